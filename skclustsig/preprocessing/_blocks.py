"""Find blocks of columns in one unit, such as pixels, ratings or an embedding.

Within such a block a column's spread is information: scaling the nearly blank edge of
an image up to the spread of its centre would drown the picture in noise.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from skclustsig._input._columns import Column
from skclustsig._typing import Mask

# Fewer columns than this can have like ranges by chance.
_MIN_COLUMNS = 8
_MAX_ROWS = 5_000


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
    rest = [j for j, c in enumerate(columns) if j not in taken and not _is_binary(c)]
    return [block for block in (*blocks, _block_among(columns, rest)) if block]


def is_extreme(size: float) -> bool:
    """Tell whether sums of the squares of such numbers may overflow or vanish."""
    return not 1e-100 < size < 1e100


def _is_binary(column: Column) -> bool:
    values = column.observed
    return bool(((values == values.min()) | (values == values.max())).all())


def _block_among(columns: Sequence[Column], group: list[int]) -> list[int]:
    if len(group) < _MIN_COLUMNS:
        return []
    if np.mean([_is_binary(columns[j]) for j in group]) > 0.5:
        return []
    members = [columns[j] for j in group]
    size = np.median([np.nanmax(np.abs(column.values)) for column in members])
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
    lows = np.array([np.nanmin(column.values) for column in columns])
    highs = np.array([np.nanmax(column.values) for column in columns])
    low, high = np.median(lows), np.median(highs)
    slack = 0.05 * (high - low)
    shared = np.mean((lows == low) & (np.abs(highs - high) <= slack)) >= 0.5
    return shared & (lows >= low - slack) & (highs <= high + slack)


def _are_components(columns: list[Column]) -> Mask:
    """Principal components: centred, uncorrelated, and ever narrower."""
    means = np.array([np.nanmean(column.values) for column in columns])
    spreads = np.array([np.nanstd(column.values) for column in columns])
    holds = (np.abs(means) < 0.2 * spreads).all()
    holds = holds and (spreads[1:] < 1.1 * spreads[:-1]).all()
    if holds:
        leading = np.corrcoef([np.nan_to_num(c.values) for c in columns[:_MIN_COLUMNS]])
        holds = np.abs(leading - np.eye(len(leading))).mean() < 0.1
    return np.full(len(columns), holds)


def _share_spread(columns: list[Column]) -> Mask:
    """Embeddings: like spreads around like centres, without long tails."""
    samples = (c.observed for c in columns)
    low, centre, high, least, most = np.transpose(
        [
            [*np.quantile(x[:: len(x) // _MAX_ROWS + 1], [0.05, 0.5, 0.95]), *_ends(x)]
            for x in samples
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


def _ends(values: np.ndarray) -> tuple[float, float]:
    return values.min(), values.max()
