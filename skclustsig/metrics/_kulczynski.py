"""Kulczynski's distance for presence-absence data."""

from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils import check_array, gen_batches
from sklearn.utils.extmath import safe_sparse_dot

from skclustsig._input._column_types import check_same_columns
from skclustsig._input._frames import column_names, frame_library
from skclustsig._input._wording import counted
from skclustsig._typing import Floats, MatrixLike
from skclustsig.metrics._gower import check_square_size

_BLOCK_CELLS = 4_000_000


def check_presences(X: Any, name: str = "X") -> Any:
    """Return a table of zeros and ones as a float array, or as CSR if it is sparse."""
    X = check_array(X, accept_sparse="csr", dtype=np.float64, input_name=name)
    values = X.data if sparse.issparse(X) else X
    if (others := values[(values != 0) & (values != 1)]).size:
        raise ValueError(
            f"{name} must hold only 0 (absent) and 1 (present); it has {others[0]:g}. "
            f"For counts, pass {name} > 0."
        )
    return X


def _sizes(X: Any, name: str) -> Floats:
    sizes = np.asarray(X.sum(axis=1)).ravel()
    if (empty := np.flatnonzero(sizes == 0)).size:
        raise ValueError(
            f"{name} has {counted(empty.size, 'row')} without any presence, for which "
            "the Kulczynski distance is not defined. Drop such rows."
        )
    return sizes


def kulczynski_distances(X: MatrixLike, Y: MatrixLike | None = None) -> Floats:
    """Compute Kulczynski's distances between sets, such as the ranges of species.

    For sets A and B it is ``1 - (|A & B| / |A| + |A & B| / |B|) / 2``. Unlike Jaccard's
    distance, it keeps a small set fairly close to a large one that contains it.

    Parameters
    ----------
    X : {array-like, sparse matrix} of shape (n_samples_X, n_sites)
        1 or True where the row is present, 0 or False elsewhere. No row may be empty.
    Y : {array-like, sparse matrix} of shape (n_samples_Y, n_sites), default=None
        The rows to compare them with; None is X.

    Returns
    -------
    distances : ndarray of shape (n_samples_X, n_samples_Y)
        From 0 for equal sets to 1 for disjoint ones.

    Examples
    --------
    >>> from skclustsig.metrics import kulczynski_distances
    >>> kulczynski_distances([[1, 0, 0, 0]], [[1, 1, 1, 1], [0, 1, 1, 0]])
    array([[0.375, 1.   ]])
    """
    left = check_presences(X)
    if Y is None:
        check_square_size(left, "kulczynski_distances")
        right = left
    else:
        right = check_presences(Y, "Y")
        names = column_names(Y) if frame_library(Y) else None
        check_same_columns(names, right.shape[1], X if frame_library(X) else left)
    left_sizes, right_sizes = _sizes(left, "X")[:, None], _sizes(right, "Y")
    D = np.empty((len(left_sizes), len(right_sizes)))
    for rows in gen_batches(len(D), max(_BLOCK_CELLS // D.shape[1], 1)):
        shared = safe_sparse_dot(left[rows], right.T, dense_output=True)
        D[rows] = 1 - (shared / left_sizes[rows] + shared / right_sizes) / 2
    return D


vars(kulczynski_distances).update(takes_tables=True)
