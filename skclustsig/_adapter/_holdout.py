"""Cluster some rows of a data set, and carry the clusters over to other rows."""

import itertools
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.cluster import HDBSCAN, OPTICS, SpectralClustering
from sklearn.neighbors import kneighbors_graph

from skclustsig._adapter._assign import distances
from skclustsig._adapter._clusterer import Clusterer
from skclustsig._adapter._inspect import seeded_clone, split_pipeline
from skclustsig._adapter._path import ClusterPath, as_features
from skclustsig._input._frames import take_rows
from skclustsig._typing import Floats, Labels

# Rows are assigned so many at a time, so that X is never copied whole.
_BLOCK_ROWS = 50_000

# Up to so many (row, centre) pairs, the overhead of each k outweighs the arithmetic.
_SMALL_CELLS = 200_000


def check_resamplable(estimator: Any) -> None:
    """Raise if a parameter of the clusterer is tied to the rows of the whole data."""
    connectivity = getattr(split_pipeline(estimator)[1], "connectivity", None)
    if connectivity is not None and not callable(connectivity):
        raise ValueError(
            "A connectivity matrix describes all rows, and cannot follow a resample of "
            "them. Pass a function instead, such as "
            "connectivity=functools.partial(kneighbors_graph, n_neighbors=10)."
        )


def counts_neighbors(estimator: Any) -> bool:
    """Tell whether the estimator links each row to a fixed number of nearest rows.

    The copies of a row would use up its neighbours, and cut the graph into pieces.
    """
    head, final = split_pipeline(estimator)
    if isinstance(final, HDBSCAN | OPTICS):
        return True
    for step in [final, *([] if head is None else head.named_steps.values())]:
        if callable(getattr(step, "connectivity", None)):
            return True
        affinity = str(getattr(step, "affinity", "neighbors"))
        if hasattr(step, "n_neighbors") and "neighbors" in affinity:
            return True
    return False


def is_graph_spectral(clusterer: Clusterer) -> bool:
    """Tell whether the clusterer cuts a nearest-neighbour graph that it builds."""
    final = clusterer.final
    return type(final) is SpectralClustering and final.affinity == "nearest_neighbors"


def fit_weighted_graph(
    clusterer: Clusterer,
    X: Any,
    weights: Floats,
    k_values: ArrayLike,
    rng: np.random.Generator,
) -> ClusterPath:
    """Run spectral clustering as if each row of X came ``weights`` times.

    Copies of a row use up its neighbours, and dropping them leaves gaps across which
    clusters link. With weights every row stays, and each edge counts once for every
    pair of copies, as it would in a dense affinity.
    """
    head, final = split_pipeline(seeded_clone(clusterer.estimator, rng))
    n_rows = len(weights)
    if head is not None:
        drawn = rng.choice(n_rows, n_rows, p=weights / weights.sum())
        X = head.fit(take_rows(X, np.unique(drawn))).transform(X)
    features = as_features(X, "euclidean")
    graph = kneighbors_graph(features, final.n_neighbors, include_self=True)
    scaling = sparse.diags(weights / weights.mean())
    affinity = scaling @ (graph + graph.T) @ scaling
    on_graph = Clusterer(final.set_params(affinity="precomputed"), clusterer.k_param)
    path = on_graph.fit_path(affinity, k_values, rng)
    return replace(path, features=features, metric="euclidean", preprocessor=head)


def _nearest_centroids(path: ClusterPath, X: Any) -> Labels:
    """Do ``path.predict`` for all k at once, which on small data is most of a draw."""
    edges = np.append(0, path.k_values.cumsum())
    n_rows = path.labels.shape[1]
    members = np.zeros((edges[-1], n_rows))
    members[path.labels + edges[:-1, None], np.arange(n_rows)] = 1
    sizes = members.sum(axis=1)
    centers = members @ path.features / np.maximum(sizes, 1)[:, None]
    features = as_features(path.transform(X), "euclidean")
    to_centers = distances(features, centers, "euclidean")
    to_centers[:, sizes == 0] = np.inf
    return np.array(
        [to_centers[:, a:b].argmin(axis=1) for a, b in itertools.pairwise(edges)]
    )


def assign_rows(
    path: ClusterPath,
    clustered: Labels,
    X: Any,
    rows: Labels,
    pairwise: bool,
    rule: str | None = None,
) -> Labels:
    """Return the labels that the path of ``X[clustered]`` gives ``rows``, by k."""
    n_cells = path.k_values.sum() * max(len(rows), len(clustered))
    is_kmeans = path.inertia is not None and rule in (None, "centroid")
    is_small_kmeans = is_kmeans and n_cells <= _SMALL_CELLS
    blocks = []
    for first in range(0, len(rows), _BLOCK_ROWS):
        block = take_rows(X, rows[first : first + _BLOCK_ROWS])
        if is_small_kmeans:
            blocks.append(_nearest_centroids(path, block))
        else:
            block = block[:, clustered] if pairwise else block
            blocks.append(path.predict(block, rule))
    return np.concatenate(blocks, axis=1)


def label_rows(
    path: ClusterPath, clustered: Labels, X: Any, rows: Labels, pairwise: bool
) -> Labels:
    """Like ``assign_rows``, but a row that was clustered keeps the label it got."""
    position = np.full(X.shape[0], -1)
    position[clustered] = np.arange(len(clustered))
    position = position[rows]
    labels = path.labels.take(position, axis=1)
    if (unseen := np.flatnonzero(position < 0)).size:
        labels[:, unseen] = assign_rows(path, clustered, X, rows[unseen], pairwise)
    return labels
