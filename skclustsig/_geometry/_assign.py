"""Assign new points to clusters, for clusterers that have no ``predict``."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.metrics import pairwise_distances
from sklearn.utils import gen_batches

from skclustsig._geometry._metric import (
    BOOLEAN_METRICS,
    PAIRWISE_METRICS,
    metric_facts,
    takes_tables,
    with_fixed_scales,
)
from skclustsig._geometry._partitions import cluster_means
from skclustsig._input._frames import take_rows
from skclustsig._typing import Floats, Labels, Matrix, Metric

ASSIGNMENT_RULES = ("centroid", "medoid", "average", "farthest", "nearest")

# Distances are held this many at a time: 32 MB.
_BLOCK_CELLS = 4_000_000


def distance_function(
    metric: Metric, reference: Matrix
) -> Callable[[Matrix, Matrix], Floats]:
    """Return ``f(X, Y)``, with any scales of the metric fixed by a reference table."""
    return partial(distances, metric=with_fixed_scales(metric, reference))


def distances(X: Any, Y: Any, metric: Any) -> Floats:
    """Return the distances from the rows of X to those of Y.

    With a pairwise metric X holds them already. A callable takes two rows, as in
    scikit-learn, unless it is marked ``takes_tables`` (as ``gower_distances`` is).
    Scales come from Y, so that they do not change with the block of rows in X.
    """
    if metric in PAIRWISE_METRICS:
        if not sparse.issparse(X):
            return -X if metric == "similarity" else X
        dense = X.toarray()
        if metric == "similarity":
            return -dense
        # In a sparse graph of distances, a pair that is absent is a distant one.
        stored = X.tocoo()
        far = np.full(X.shape, 2 * dense.max() + 1.0)
        far[stored.row, stored.col] = stored.data
        return far
    if takes_tables(metric) or getattr(metric, "func", None) is pairwise_distances:
        return metric(X, Y)
    if metric_facts(metric).family == "scaled":
        return distance_function(metric, Y)(X, Y)
    if metric in BOOLEAN_METRICS and not (sparse.issparse(X) or sparse.issparse(Y)):
        # Validation turns booleans into floats, of which scikit-learn would warn.
        X, Y = (Z.astype(bool) if np.isin(Z, (0, 1)).all() else Z for Z in (X, Y))
    if metric == "euclidean" and not (sparse.issparse(X) or sparse.issparse(Y)):
        if X.shape[1] <= 16:
            return cdist(X, Y)
        # The matrix product is faster on wide data, but cancels far from the origin.
        origin = Y.mean(axis=0, dtype=float)
        X, Y = X - origin, Y - origin
    return pairwise_distances(X, Y, metric=metric)


def distance_blocks(X: Matrix, Y: Matrix, metric: Metric) -> Iterator[Floats]:
    """Yield ``distances(X, Y, metric)`` a few rows at a time, in bounded memory."""
    n_columns = X.shape[1] if metric in PAIRWISE_METRICS else Y.shape[0]
    for rows in gen_batches(X.shape[0], max(_BLOCK_CELLS // n_columns, 1)):
        yield distances(take_rows(X, np.arange(rows.start, rows.stop)), Y, metric)


class Assigner:
    """The members of one or more partitions of X, and a rule to join the closest.

    ``partitions`` has a row of labels for each. Any integer is a label, so that noise
    (-1) is assigned like a cluster. With a pairwise metric, X is square, and new
    points come as their distances to the rows of X.
    """

    def __init__(
        self, X: Matrix, partitions: Labels, rule: str, metric: Metric
    ) -> None:
        if rule == "centroid" and metric in PAIRWISE_METRICS:
            raise ValueError(
                "Precomputed distances have no centroids. Assign by 'medoid' or "
                "'average' instead."
            )
        self.rule, self.metric = rule, metric
        holds_rows = metric not in PAIRWISE_METRICS and rule != "centroid"
        self.members: Any = X if holds_rows else None
        found = [np.unique(labels, return_inverse=True) for labels in partitions]
        self.names = [names for names, _ in found]
        self.codes = [codes for _, codes in found]
        if rule == "centroid":
            self.centers = [cluster_means(X, codes) for codes in self.codes]
        elif rule == "medoid":
            self.medoids = self._find_medoids(X)

    def predict(self, X: Matrix) -> Labels:
        """Return the label of each row of X in each partition."""
        blocks = [
            [
                names[to_clusters.argmin(axis=1)]
                for names, to_clusters in zip(self.names, block, strict=True)
            ]
            for block in self.cluster_distances(X)
        ]
        return np.concatenate(blocks, axis=1)

    def cluster_distances(self, X: Matrix) -> Iterator[list[Floats]]:
        """Yield, by block of rows, each partition's (rows, clusters) distances."""
        if self.rule == "centroid":
            edges = np.cumsum([len(centers) for centers in self.centers])[:-1]
            for block in distance_blocks(X, np.vstack(self.centers), "euclidean"):
                yield np.split(block, edges, axis=1)
            return
        for block in distance_blocks(X, self.members, self.metric):
            if self.rule == "medoid":
                yield [block[:, medoids] for medoids in self.medoids]
            elif self.rule == "average":
                yield [cluster_means(block.T, codes).T for codes in self.codes]
            else:
                yield [self._extremes(block, codes) for codes in self.codes]

    def _extremes(self, block: Floats, codes: Labels) -> Floats:
        order = np.argsort(codes, kind="stable")
        starts = np.searchsorted(codes[order], np.arange(codes.max() + 1))
        extreme = np.minimum if self.rule == "nearest" else np.maximum
        return extreme.reduceat(block.take(order, axis=1), starts, axis=1)

    def _find_medoids(self, X: Matrix) -> list[Labels]:
        blocks = [
            [cluster_means(block.T, codes) for codes in self.codes]
            for block in distance_blocks(X, X, self.metric)
        ]
        medoids = []
        for codes, parts in zip(self.codes, zip(*blocks, strict=True), strict=True):
            to_clusters = np.hstack(parts)
            is_member = codes == np.arange(len(to_clusters))[:, None]
            medoids.append(np.where(is_member, to_clusters, np.inf).argmin(axis=1))
        return medoids
