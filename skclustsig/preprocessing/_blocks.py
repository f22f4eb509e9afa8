"""Find blocks of columns in one unit, such as pixels, ratings or an embedding.

Within such a block a column's spread is information: scaling the nearly blank edge of
an image up to the spread of its centre would drown the picture in noise.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from skclustsig._input._columns import Column
from skclustsig._typing import Floats, Mask
from skclustsig.preprocessing._wide import observed_stacks

# Fewer columns than this can have like ranges by chance.
_MIN_COLUMNS = 8
_NUMBER = re.compile(r"\d+")


class _Figures(NamedTuple):
    """Figures for each column; ``low`` and ``high`` are its 5% and 95% points."""

    least: Floats
    low: Floats
    centre: Floats
    high: Floats
    most: Floats
    mean: Floats
    spread: Floats


def find_blocks(columns: Sequence[Column]) -> list[list[int]]:
    """Return the positions of the columns of each block.

    Columns whose names differ only in their numbers are tried together, and then all
    the rest. Names only propose a block: the values must bear it out.
    """
    if len(columns) < _MIN_COLUMNS:
        return []
    figures, is_binary = _measure(columns)

    def block_among(group: list[int]) -> list[int]:
        if len(group) < _MIN_COLUMNS or is_binary[group].mean() > 0.5:
            return []
        leading = [columns[j].values for j in group[:_MIN_COLUMNS]]
        return np.array(group)[_members(figures[:, group], leading)].tolist()

    by_stem = defaultdict(list)
    for j, column in enumerate(columns):
        by_stem[_NUMBER.sub("", str(column.name))].append(j)
    blocks = [block for group in by_stem.values() if (block := block_among(group))]
    # A yes/no column fits within any range, so only its name can make it a member.
    is_left = ~is_binary
    for block in blocks:
        is_left[block] = False
    last = block_among(np.flatnonzero(is_left).tolist())
    return [*blocks, last] if last else blocks


def is_extreme(size: float) -> bool:
    """Tell whether sums of the squares of such numbers may overflow or vanish."""
    return not 1e-100 < size < 1e100


def _measure(columns: Sequence[Column]) -> tuple[Floats, Mask]:
    """Return the rows of ``_Figures``, and which columns have only two values."""
    figures = np.empty((len(_Figures._fields), len(columns)))
    is_binary = np.empty(len(columns), dtype=bool)
    for places, values in observed_stacks(columns):
        values.sort(axis=1)
        least, most = values[:, :1], values[:, -1:]
        is_binary[places] = ~((values > least) & (values < most)).any(axis=1)
        # A power of two keeps the squares in range, and changes no digit.
        size = np.ldexp(0.5, np.frexp(np.maximum(-least, most))[1])
        values /= size
        at = np.array([0, 0.05, 0.5, 0.95, 1]) * (values.shape[1] - 1)
        below, above = values[:, at.astype(int)], values[:, np.ceil(at).astype(int)]
        quantiles = below + (at % 1) * (above - below)
        moments = values.mean(axis=1), values.std(axis=1)
        figures[:, places] = (np.column_stack([quantiles, *moments]) * size).T
    return figures, is_binary


def _members(figures: Floats, leading: list[Floats]) -> Mask:
    """Flag the columns of a group that are in one unit; none, unless most are."""
    size = np.median(np.abs(figures).max(axis=0))
    size = size if is_extreme(size) else 1.0
    with np.errstate(over="ignore", invalid="ignore"):  # Then it is no member.
        own = _Figures(*figures / size)
        for is_member in (
            _share_bounds(own),
            _are_components(own, [values / size for values in leading]),
            _share_spread(own),
        ):
            if is_member.sum() >= max(_MIN_COLUMNS, 0.8 * len(is_member)):
                return is_member
    return np.zeros_like(is_member)


def _share_bounds(figures: _Figures) -> Mask:
    """Pixels and ratings: half the columns run from one bound to nearly the other."""
    lows, highs = figures.least, figures.most
    low, high = np.median(lows), np.median(highs)
    slack = 0.05 * (high - low)
    shared = np.mean((lows == low) & (np.abs(highs - high) <= slack)) >= 0.5
    return shared & (lows >= low - slack) & (highs <= high + slack)


def _are_components(figures: _Figures, leading: list[Floats]) -> Mask:
    """Principal components: centred, uncorrelated, and ever narrower."""
    spreads = figures.spread
    holds = (np.abs(figures.mean) < 0.2 * spreads).all()
    holds = holds and (spreads[1:] < 1.1 * spreads[:-1]).all()
    if holds:
        correlations = np.corrcoef(np.nan_to_num(leading))
        holds = np.abs(correlations - np.eye(len(leading))).mean() < 0.1
    return np.full(len(spreads), holds)


def _share_spread(figures: _Figures) -> Mask:
    """Embeddings: like spreads around like centres, without long tails."""
    least, low, centre, high, most = figures[:5]
    width, typical = high - low, np.median(high - low)
    is_alike = (width <= 2 * typical) & (width >= typical / 2)
    is_near = np.abs(centre - np.median(centre)) <= 3 * typical
    is_tame = most - least <= 6 * np.maximum(width, typical)
    is_tame &= np.abs(high + low - 2 * centre) <= 0.8 * width
    if np.mean(is_alike & is_near & is_tame) < 0.8:
        return np.zeros(len(width), dtype=bool)
    # The columns that hold the clusters are the wider ones, so allow them more.
    return (width <= 5 * typical) & (width >= typical / 5) & is_near & is_tame
