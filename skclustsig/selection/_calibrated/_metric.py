"""Turn rows into distances, for a clusterer that takes them precomputed."""

from typing import Self

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin

from skclustsig._geometry._assign import distances
from skclustsig._geometry._metric import as_features
from skclustsig._input._validation import check_row_limit
from skclustsig._typing import (
    Floats,
    Matrix,
    Metric,
)


def check_distance_rows(n_rows: int) -> None:
    """Raise if the matrix of distances among so many rows would be too large."""
    advice = "Use KMedoids(metric=...), which has no such limit, or fit on a sample."
    check_row_limit(n_rows, "An estimator that takes precomputed distances", advice)


class DistancesToRows(TransformerMixin, BaseEstimator):
    """The step that maps rows to their distances from the rows it was fitted to."""

    def __init__(self, distance: Metric) -> None:
        self.distance = distance

    def fit(self, X: Matrix, y: None = None) -> Self:
        """Keep the rows."""
        check_distance_rows(X.shape[0])
        self.rows_ = as_features(X, self.distance)
        return self

    def transform(self, X: Matrix) -> Floats:
        """Return the distance from each row of X to each row kept."""
        return distances(as_features(X, self.distance), self.rows_, self.distance)

    def fit_transform(self, X: Matrix, y: None = None) -> Floats:
        """Keep the rows, and return the distances among them."""
        matrix = distances(self.fit(X).rows_, self.rows_, self.distance)
        np.fill_diagonal(matrix, 0)
        return matrix
