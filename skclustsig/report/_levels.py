"""How the three levels relate, and a model that predicts one of them."""

from collections.abc import Sequence
from copy import copy
from typing import Any, Self

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from sklearn.base import BaseEstimator, ClusterMixin, clone
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from skclustsig._typing import Floats, Indices, MatrixLike
from skclustsig.report._content import Tree

_LABELS = {"subclusters": "subcluster_labels_", "segments": "segment_labels_"}


def families(first: Indices, second: Indices) -> Indices:
    """Return a number for each label of ``first``, equal if ``second`` links them.

    Two are linked if they share a label of ``second``, or through others that do.
    """
    n_first = first.max() + 1
    size = n_first + second.max() + 1
    links = sparse.coo_matrix(
        (np.ones(len(first)), (first, n_first + second)), shape=(size, size)
    )
    return connected_components(links, directed=False)[1][:n_first].astype(np.intp)


def common_cells(partitions: Sequence[Indices]) -> tuple[Indices, Indices]:
    """Return the combinations of labels that occur, and each row's, or -1."""
    cell = partitions[0]
    for codes in partitions[1:]:
        cell = np.unique(cell * (codes.max() + 2) + codes, return_inverse=True)[1]
    _, first, cell = np.unique(cell, return_index=True, return_inverse=True)
    cells = np.array([codes[first] for codes in partitions]).T
    return (cells[1:], cell - 1) if cells[0, 0] < 0 else (cells, cell)


def make_tree(cells: Indices, sizes: Floats) -> Tree:
    """Order the cells so that those of each group, at any level, are adjacent."""
    clusters, subclusters, segments = cells.T
    # A segment may join several of the others, if fewer were asked for.
    keys = [
        families(clusters, segments)[clusters],
        clusters,
        families(subclusters, segments)[subclusters],
        subclusters,
        segments,
    ]
    order = np.lexsort(keys[::-1])
    return Tree(cells[order], sizes[order])


class LevelPredictor(ClusterMixin, BaseEstimator):
    """A clusterer of three levels, seen as one that predicts a finer ``level``."""

    def __init__(self, estimator: Any, level: str) -> None:
        self.estimator = estimator
        self.level = level

    def fit(self, X: MatrixLike, y: object = None, **params: Any) -> Self:
        """Fit a clone of the estimator."""
        return self._adopt(clone(self.estimator).fit(X, **params))

    def _adopt(self, fitted: Any) -> Self:
        self.estimator_, self.labels_ = fitted, getattr(fitted, _LABELS[self.level])
        return self

    def predict(self, X: MatrixLike, **params: Any) -> Indices:
        """Return each row's label at this level."""
        check_is_fitted(self)
        return self.estimator_.predict(X, level=self.level, **params)

    def predict_proba(self, X: MatrixLike, **params: Any) -> Floats:
        """Return each row's probability of each label at this level."""
        check_is_fitted(self)
        return self.estimator_.predict_proba(X, level=self.level, **params)

    def score_samples(self, X: MatrixLike, **params: Any) -> Floats:
        """Return how typical each row is of its cluster."""
        check_is_fitted(self)
        return self.estimator_.score_samples(X, **params)

    def summary(self) -> str:
        """Return the estimator's summary."""
        check_is_fitted(self)
        return self.estimator_.summary()


def model_at(model: Pipeline | None, level: str) -> Pipeline | None:
    """Return a Pipeline that shares the model's fitted steps, and predicts a level."""
    if model is None or level not in _LABELS:
        return model
    name, clusterer = model.steps[-1]
    last = LevelPredictor(clusterer, level)._adopt(clusterer)
    model = copy(model)
    model.steps = [*model.steps[:-1], (name, last)]
    return model
