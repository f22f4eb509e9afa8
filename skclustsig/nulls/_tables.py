"""The table and the clusters that a null model of mixed data is fitted to."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator

from skclustsig._input._frames import as_table
from skclustsig._input._labels import check_labels
from skclustsig._input._validation import check_data
from skclustsig._typing import (
    Indices,
)


def check_table(X: Any, model: BaseEstimator) -> Any:
    """Return a frame or an array of any types, and record its columns on the model."""
    if isinstance(X, list | tuple):
        X = as_table(X)
    return check_data(X, model, accept_mixed=True)


def group_rows(labels: ArrayLike | None, n_rows: int) -> list[Indices]:
    """Return the rows of each cluster that the null hypothesis grants."""
    codes = check_labels(np.zeros(n_rows) if labels is None else labels, n_rows)
    return [np.flatnonzero(codes == code) for code in range(codes.max() + 1)]
