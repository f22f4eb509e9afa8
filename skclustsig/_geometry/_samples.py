"""Samples of rows that keep rare groups, and each row's nearest in a sample."""

import numpy as np

from skclustsig._geometry._partitions import renumber, split_by
from skclustsig._typing import Floats, Indices

_N_CELLS = 64
_ROWS_PER_CELL = 25
_BLOCK = 128


def farthest_first_cells(rows: Floats) -> Indices:
    """Return each row's nearest of some rows, each as far as can be from those before.

    A group that lies apart gets a cell of its own, however few its rows are.
    """
    norms = np.einsum("ij,ij->i", rows, rows)
    nearest, cells = np.full(len(rows), np.inf), np.zeros(len(rows), dtype=np.intp)
    centre = norms.argmin()
    for cell in range(_N_CELLS):
        squares = norms + norms[centre] - rows @ (2 * rows[centre])
        cells[squares < nearest] = cell
        centre = np.minimum(nearest, squares, out=nearest).argmax()
    return renumber(cells)


def sample_rows(cells: Indices, size: int, rng: np.random.Generator) -> Indices:
    """Return ``size`` random rows, and more so that no cell is left with too few."""
    order = rng.permutation(len(cells))
    extra = [order[cell[:_ROWS_PER_CELL]] for cell in split_by(cells[order])]
    return np.unique(np.concatenate([order[:size], *extra]))


def nearest_point(rows: Floats, points: Floats) -> Indices:
    """Return the position of each row's nearest point."""
    # On few columns, thrice as fast as pairwise_distances_argmin on one thread.
    terms = np.r_[-2 * points.T, [np.square(points).sum(axis=1)]]
    nearest = np.empty(len(rows), dtype=np.intp)
    padded = np.ones((_BLOCK, len(terms)))
    for start in range(0, len(rows), _BLOCK):
        size = min(_BLOCK, len(rows) - start)
        padded[:size, :-1] = rows[start : start + size]
        nearest[start : start + size] = (padded[:size] @ terms).argmin(axis=1)
    return nearest
