"""The uniform null model on a bounding box."""

from typing import NamedTuple

import numpy as np

from skclustsig._input._validation import check_choice
from skclustsig._typing import Floats, Indices
from skclustsig.nulls._base import NumericNull


class _Box(NamedTuple):
    """A box from ``corner``, with ``widths`` along ``axes`` (None: the features)."""

    corner: Floats
    widths: Floats
    axes: Floats | None

    def sample(self, n_rows: int, rng: np.random.Generator) -> Floats:
        steps = rng.random((n_rows, len(self.widths))) * self.widths
        return self.corner + (steps if self.axes is None else steps @ self.axes)


def _bounding_box(X: Floats, principal_axes: bool) -> _Box:
    if not principal_axes:
        return _Box(X.min(axis=0), np.ptp(X, axis=0), None)
    mean = X.mean(axis=0)
    axes = np.linalg.svd(X - mean, full_matrices=False)[2]
    scores = (X - mean) @ axes.T
    return _Box(mean + scores.min(axis=0) @ axes, np.ptp(scores, axis=0), axes)


class UniformNull(NumericNull):
    """The uniform distribution on the smallest box that holds the data.

    This is the reference distribution of the gap statistic. Given ``labels``, each
    cluster gets its own box.

    Parameters
    ----------
    principal_axes : bool, default=False
        If True, the box lies along the principal axes of the data, which follows
        correlated features. If False, it lies along the features.

    Attributes
    ----------
    n_features_in_ : int
        The number of features seen in ``fit``.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if X was a frame with string column names.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from skclustsig.nulls import UniformNull
    >>> X = load_iris().data
    >>> drawn = UniformNull().fit(X).sample(0)
    >>> bool((drawn >= X.min(axis=0)).all() and (drawn <= X.max(axis=0)).all())
    True
    """

    def __init__(self, *, principal_axes: bool = False) -> None:
        self.principal_axes = principal_axes

    def _fit(self, X: Floats, labels: Indices) -> None:
        check_choice("principal_axes", self.principal_axes, (False, True))
        self._labels = labels
        self._boxes = [
            _bounding_box(X[labels == label], self.principal_axes)
            for label in range(labels.max() + 1)
        ]

    def _sample(self, rng: np.random.Generator) -> Floats:
        X = np.empty((len(self._labels), len(self._boxes[0].corner)))
        for label, box in enumerate(self._boxes):
            rows = np.flatnonzero(self._labels == label)
            X[rows] = box.sample(len(rows), rng)
        return X
