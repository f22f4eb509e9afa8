"""Find blocks of columns in one unit, such as pixels, ratings or an embedding.

Within such a block a column's spread is information: scaling the nearly blank edge of
an image up to the spread of its centre would drown the picture in noise.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from skclustsig._input._columns import Column
from skclustsig._typing import Floats, Mask
from skclustsig.preprocessing._wide import quantiles, stacks

# Fewer columns than this can have like ranges by chance.
_MIN_COLUMNS = 8


def find_blocks(columns: Sequence[Column]) -> list[list[int]]:
    """Return the positions of the columns of each block.

    Columns whose names differ only in their numbers are tried together, and then all
    the rest. Names only propose a block: the values must bear it out.
    """
    by_stem = defaultdict(list)
    for j, column in enumerate(columns):
        by_stem[re.sub(r"\d+", "", str(column.name))].append(j)
    blocks = [_block_among(columns, group) for group in by_stem.values()]
    taken = {j for block in blocks for j in block}
    # A yes/no column fits within any range, so only its name can make it a member.
    rest = [j for j in range(len(columns)) if j not in taken]
    if len(rest) >= _MIN_COLUMNS:
        rest = list(compress(rest, ~_are_binary([columns[j] for j in rest])))
    return [block for block in (*blocks, _block_among(columns, rest)) if block]


def is_extreme(size: float) -> bool:
    """Tell whether sums of the squares of such numbers may overflow or vanish."""
    return not 1e-100 < size < 1e100


def _each(figure: Callable[..., Floats], columns: Sequence[Column]) -> Floats:
    """Return a figure, such as ``np.nanmean``, for each column."""
    return np.concatenate([figure(stack, axis=1) for stack in stacks(columns)])


def _are_binary(columns: Sequence[Column]) -> Mask:
    def n_between(values: Floats, axis: int) -> Floats:
        is_above = values > np.nanmin(values, axis, keepdims=True)
        return (is_above & (values < np.nanmax(values, axis, keepdims=True))).sum(axis)

    return _each(n_between, columns) == 0


def _block_among(columns: Sequence[Column], group: list[int]) -> list[int]:
    members = [columns[j] for j in group]
    if len(group) < _MIN_COLUMNS or _are_binary(members).mean() > 0.5:
        return []
    size = np.median(_each(lambda x, axis: np.nanmax(np.abs(x), axis), members))
    if is_extreme(size):
        members = [replace(c, values=c.values / size) for c in members]
    for rule in (_share_bounds, _are_components, _share_spread):
        with np.errstate(over="ignore", invalid="ignore"):  # Then it is no member.
            is_member = rule(members)
        if is_member.sum() >= max(_MIN_COLUMNS, 0.8 * len(group)):
            return np.array(group)[is_member].tolist()
    return []


def _share_bounds(columns: list[Column]) -> Mask:
    """Pixels and ratings: half the columns run from one bound to nearly the other."""
    lows, highs = _each(np.nanmin, columns), _each(np.nanmax, columns)
    low, high = np.median(lows), np.median(highs)
    slack = 0.05 * (high - low)
    shared = np.mean((lows == low) & (np.abs(highs - high) <= slack)) >= 0.5
    return shared & (lows >= low - slack) & (highs <= high + slack)


def _are_components(columns: list[Column]) -> Mask:
    """Principal components: centred, uncorrelated, and ever narrower."""
    means, spreads = _each(np.nanmean, columns), _each(np.nanstd, columns)
    holds = (np.abs(means) < 0.2 * spreads).all()
    holds = holds and (spreads[1:] < 1.1 * spreads[:-1]).all()
    if holds:
        leading = np.corrcoef([np.nan_to_num(c.values) for c in columns[:_MIN_COLUMNS]])
        holds = np.abs(leading - np.eye(len(leading))).mean() < 0.1
    return np.full(len(columns), holds)


def _share_spread(columns: list[Column]) -> Mask:
    """Embeddings: like spreads around like centres, without long tails."""
    least, low, centre, high, most = np.hstack(
        [
            quantiles(np.sort(x), (~np.isnan(x)).sum(axis=1), [0, 0.05, 0.5, 0.95, 1])
            for x in stacks(columns)
        ]
    )
    width, typical = high - low, np.median(high - low)
    is_alike = (width <= 2 * typical) & (width >= typical / 2)
    is_near = np.abs(centre - np.median(centre)) <= 3 * typical
    is_tame = most - least <= 6 * np.maximum(width, typical)
    is_tame &= np.abs(high + low - 2 * centre) <= 0.8 * width
    if np.mean(is_alike & is_near & is_tame) < 0.8:
        return np.zeros(len(columns), dtype=bool)
    # The columns that hold the clusters are the wider ones, so allow them more.
    return (width <= 5 * typical) & (width >= typical / 5) & is_near & is_tame
