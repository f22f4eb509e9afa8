"""The plain Gaussian null model."""

import numpy as np

from skclustsig._typing import Floats, Indices
from skclustsig.nulls._base import NumericNull


def covariance_factor(centered: Floats) -> Floats:
    """Return F, of min(n, p) rows, for which F'F is the sample covariance."""
    # Unlike a Cholesky factor, this exists for collinear columns and for p > n.
    return np.linalg.qr(centered, mode="r") / np.sqrt(max(len(centered) - 1, 1))


class GaussianNull(NumericNull):
    """One Gaussian with the mean and covariance of the data.

    It calls skewed, flat or heavy-tailed data clustered, so use it where "not
    Gaussian" is the question. Given ``labels``, each cluster gets its own Gaussian.

    Attributes
    ----------
    means_ : ndarray of shape (n_clusters, n_features)
        The mean of each cluster.
    n_features_in_ : int
        The number of features seen in ``fit``.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if X was a frame with string column names.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from skclustsig.nulls import GaussianNull
    >>> GaussianNull().fit(load_iris().data).sample(0).shape
    (150, 4)
    """

    def _fit(self, X: Floats, labels: Indices) -> None:
        self._labels = labels
        clusters = [X[labels == label] for label in range(labels.max() + 1)]
        self.means_ = np.array([rows.mean(axis=0) for rows in clusters])
        self._factors = [
            covariance_factor(rows - mean)
            for rows, mean in zip(clusters, self.means_, strict=True)
        ]

    def _sample(self, rng: np.random.Generator) -> Floats:
        X = self.means_[self._labels]
        for label, factor in enumerate(self._factors):
            rows = np.flatnonzero(self._labels == label)
            X[rows] += rng.standard_normal((len(rows), len(factor))) @ factor
        return X
