"""Work on thousands of columns at once, where a call for each would take seconds."""

from collections.abc import Iterator, Sequence

import numpy as np
from sklearn.utils import gen_batches

from skclustsig._input._columns import Column
from skclustsig._typing import Floats, Indices, Mask
from skclustsig.preprocessing._codes import looks_like_code
from skclustsig.preprocessing._patterns import COUNTER_ROWS, FEW_VALUES, LEAST_DATE

_BATCH_CELLS = 1_000_000


def stacks(columns: Sequence[Column]) -> Iterator[Floats]:
    """Yield the columns as the rows of arrays, a few megabytes at a time."""
    if columns:
        size = max(_BATCH_CELLS // len(columns[0].values), 1)
        for batch in gen_batches(len(columns), size):
            yield np.array([column.values for column in columns[batch]])


def quantiles(ordered: Floats, counts: Indices, shares: Sequence[float]) -> Floats:
    """Return each row's quantiles, from its first ``counts`` values in rising order."""
    places = np.multiply.outer(shares, counts - 1)
    rows = np.arange(len(ordered))
    low = ordered[rows, np.floor(places).astype(np.intp)]
    high = ordered[rows, np.ceil(places).astype(np.intp)]
    return low + (places % 1) * (high - low)


def plain_measurements(columns: Sequence[Column]) -> Mask:
    """Flag columns that hold no codes, and to which only the last number rule applies.

    This is a shortcut: those that it does not flag go through the rules one by one.
    """
    flags = np.array([c.levels is None and c.time_dtype is None for c in columns])
    if flags.sum() <= len(columns[0].values) / 100:  # Then the calls cost nothing.
        return np.zeros_like(flags)
    numeric = [column for column, flag in zip(columns, flags, strict=True) if flag]
    with np.errstate(over="ignore", invalid="ignore"):
        flags[flags] = np.concatenate([_are_plain(stack) for stack in stacks(numeric)])
    return flags


def _are_plain(values: Floats) -> Mask:
    is_gap, ordered = np.isnan(values), np.sort(values, axis=1)
    counts = (~is_gap).sum(axis=1)
    low, high = ordered[:, 0], ordered[np.arange(len(values)), counts - 1]
    n_distinct = 1 + (np.diff(ordered, axis=1) > 0).sum(axis=1)
    is_plain = n_distinct > np.maximum(counts / 2 + 1, FEW_VALUES)
    is_plain &= (values % 1 > 0).any(axis=1) & (low < LEAST_DATE)
    is_plain &= high - low > 1e-9 * np.maximum(np.abs(low), np.abs(high))

    # A counter takes one step in four rows of five, and so at these two quantiles.
    packed = np.take_along_axis(values, is_gap.argsort(axis=1, kind="stable"), axis=1)
    steps = np.sort(np.diff(packed[:, :COUNTER_ROWS], axis=1), axis=1)
    n_steps = counts.clip(2, COUNTER_ROWS) - 1
    short, long = quantiles(steps, n_steps, [0.4, 0.6])
    is_plain &= long - short > 1e-5 * np.abs(long)

    ends = zip(low.tolist(), high.tolist(), strict=True)
    return is_plain & [not (looks_like_code(a) or looks_like_code(b)) for a, b in ends]
