"""Work on thousands of columns at once, where a call for each would take seconds."""

from collections.abc import Iterator, Sequence

import numpy as np

from skclustsig._input._columns import Column
from skclustsig._typing import Floats, Indices

# A stack and the few arrays made from it then stay in the processor's cache.
_STACK_CELLS = 2**16


def stacks(columns: Sequence[Column]) -> Iterator[tuple[slice, Floats]]:
    """Yield the places of some columns, and a new array with these as its rows."""
    size = max(_STACK_CELLS // len(columns[0].values), 1) if columns else 1
    for start in range(0, len(columns), size):
        batch = slice(start, start + size)
        yield batch, np.array([column.values for column in columns[batch]])


def observed_stacks(columns: Sequence[Column]) -> Iterator[tuple[list[int], Floats]]:
    """Yield the same without the gaps, by stacking columns that have equally many."""
    for batch, stack in stacks(columns):
        is_known = ~np.isnan(stack)
        counts = np.count_nonzero(is_known, axis=1)
        for count in np.unique(counts):
            rows = np.flatnonzero(counts == count)
            values = stack if len(rows) == len(stack) else stack[rows]
            if count < stack.shape[1]:
                values = values[is_known[rows]].reshape(len(rows), count)
            yield (batch.start + rows).tolist(), values


def count_distinct(columns: Sequence[Column]) -> Indices:
    """Return the number of different values in each column."""
    counts = np.zeros(len(columns), dtype=np.intp)
    for batch, stack in stacks(columns):
        stack.sort(axis=1)
        n_rises = np.count_nonzero(stack[:, 1:] > stack[:, :-1], axis=1)
        counts[batch] = n_rises + ~np.isnan(stack[:, 0])
    return counts
