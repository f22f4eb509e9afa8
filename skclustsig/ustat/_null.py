"""Distance matrices of one Gaussian that resembles the data."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from scipy import linalg, sparse
from sklearn.utils.extmath import safe_sparse_dot

from skclustsig._geometry._metric import metric_facts, metrics_of
from skclustsig._typing import Floats, Labels, Metric
from skclustsig.nulls._spiked import Spectrum, SpikedGaussianNull
from skclustsig.ustat._distances import distance_matrix

_EUCLIDEAN_METRICS = metrics_of("euclidean", "scaled")
# These distort a Gaussian, so each draw must go through the metric itself.
_ANGULAR_METRICS, _AXIS_METRICS = metrics_of("angle"), metrics_of("axes")

_N_PIVOTS = 20

Sampler: TypeAlias = Callable[[np.random.Generator], Floats]
#: The ``null`` parameter of this package.
UNull: TypeAlias = str | SpikedGaussianNull


def check_null(null: object, metric: Metric) -> None:
    """Raise unless ``null`` names a null that works with ``metric``."""
    if not isinstance(null, SpikedGaussianNull):
        if not (isinstance(null, str) and null in ("simulated", "asymptotic")):
            raise ValueError(
                "null must be 'simulated', 'asymptotic' or a SpikedGaussianNull(); "
                f"got {null!r}."
            )
    elif null._pools_noise() and metric not in ("sqeuclidean", "euclidean"):
        raise ValueError(
            "SpikedGaussianNull(spectrum='spiked') needs the features and a Euclidean "
            f"metric; got metric={metric!r}. Use null='simulated'."
        )


class DistanceNull:
    """The simulated null of one data set, for any subset of its rows.

    Attributes
    ----------
    squared : ndarray of shape (n_samples, n_samples)
        The dissimilarities D as squared lengths: D itself, or its square.
    assumes_euclidean : bool
        Whether the draws treat as Euclidean a dissimilarity that may not be.
    """

    def __init__(self, X: Any, D: Floats, metric: Metric, null: UNull) -> None:
        self._lengths = holds_lengths(D, metric)
        self.squared = D**2 if self._lengths else D
        self._n_features = self._features = None
        self._metric = metric
        if isinstance(null, SpikedGaussianNull) and null._pools_noise():
            spread = X.max(axis=0) - X.min(axis=0)
            self._n_features = int((spread != 0).sum())
        elif metric in _ANGULAR_METRICS:
            self._features, self._metric = _same_angles(X, metric), "cosine"
        elif metric in _AXIS_METRICS and not sparse.issparse(X):
            self._features = X
        self.assumes_euclidean = (
            self._features is None and metric not in _EUCLIDEAN_METRICS
        )

    def sampler(self, rows: Labels) -> Sampler:
        """Return a function that draws the dissimilarities of so many rows."""
        if self._features is not None:
            model = SpikedGaussianNull("observed").fit(self._features[rows])
            return partial(_from_features, model, self._metric)
        eigenvalues = gram_eigenvalues(self.squared[np.ix_(rows, rows)])
        spectrum = Spectrum(eigenvalues, len(rows), self._n_features)
        return partial(_from_gram, spectrum, self._lengths)


def _from_features(
    model: SpikedGaussianNull, metric: Metric, rng: np.random.Generator
) -> Floats:
    return distance_matrix(model.sample(rng), metric)


def _from_gram(spectrum: Spectrum, lengths: bool, rng: np.random.Generator) -> Floats:
    D = spectrum.draw_gram(rng)
    norms = D.diagonal().copy()
    D *= -2
    D += norms
    D += norms[:, None]
    return np.sqrt(np.maximum(D, 0, out=D), out=D) if lengths else D


def _same_angles(X: Any, metric: str) -> Floats:
    """Return at most n_samples features whose cosine distances are X's ``metric``."""
    X = X.astype(np.float64, copy=False)
    if metric == "correlation":
        X = X - X.mean(axis=1, keepdims=True)
    if X.shape[1] <= X.shape[0]:
        return X.toarray() if sparse.issparse(X) else X
    values, vectors = linalg.eigh(safe_sparse_dot(X, X.T, dense_output=True))
    return vectors * np.sqrt(np.maximum(values, 0))


def _double_center(squared: Floats) -> Floats:
    """Return the inner products of centred points with these squared distances."""
    gram = squared.mean(axis=0) - squared
    gram -= gram.mean(axis=1, keepdims=True)
    return gram / 2


def gram_eigenvalues(squared: Floats) -> Floats:
    """Return the eigenvalues of the points that these squared distances describe.

    Distances that are not Euclidean give negative eigenvalues, and positive ones of the
    same size that are as spurious. Both are dropped.
    """
    values = linalg.eigvalsh(_double_center(squared), check_finite=False)
    return values[values >= min(-values[0], values[-1])]


def holds_lengths(D: Floats, metric: Metric) -> bool:
    """Tell whether D holds lengths, or their squares.

    Taking lengths for squares bends one long cluster into a horseshoe, which looks like
    several. The opposite mistake costs power.
    """
    if metric_facts(metric).is_squared:
        return False
    if metric in _EUCLIDEAN_METRICS + _AXIS_METRICS:
        return True
    distinct = np.flatnonzero(~np.tril(D == 0, -1).any(axis=1))
    if len(distinct) < 4:
        return False
    D = D[np.ix_(distinct, distinct)] / D.max()
    central = np.argsort(D.sum(axis=1), kind="stable")[:_N_PIVOTS]
    if any(np.max(D - D[i] - D[i, :, None]) > 1e-6 for i in central):
        return False  # Lengths obey the triangle inequality.
    # So do squares, if the features are many. Then choose the straighter reading.
    as_squares, as_lengths = _bend(D), _bend(D**2)
    if as_lengths is None or as_squares is None:
        return as_squares is not None
    is_telling = as_squares - as_lengths > 0.5
    return as_squares > 2 or (is_telling and abs(as_lengths) < abs(as_squares))


def _bend(squared: Floats) -> float | None:
    """Return the excess variance along the first axis's square, in standard errors.

    None means that the points fit exactly in fewer dimensions than they could span.
    """
    gram = _double_center(squared)
    values, vectors = linalg.eigh(gram, check_finite=False)
    others = np.delete(values[:-1], np.abs(values[:-1]).argmin())
    if min(np.abs(others).min(), others.std()) < 1e-7 * values[-1]:
        return None
    axis = vectors[:, -1]
    bend = np.linalg.qr(np.column_stack([np.ones(len(gram)), axis, axis**2]))[0][:, -1]
    error = others.std() * np.sqrt(2 / len(gram))
    return float((bend @ gram @ bend - others.mean()) / error)
