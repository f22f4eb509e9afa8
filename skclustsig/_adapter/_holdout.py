"""Cluster some rows of a data set, and carry the clusters over to other rows."""

import itertools
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.neighbors import kneighbors_graph
from sklearn.utils.validation import has_fit_parameter

from skclustsig._adapter._clusterer import Clusterer
from skclustsig._adapter._inspect import (
    counts_neighbors,
    row_parameters,
    seeded_clone,
    split_pipeline,
)
from skclustsig._adapter._path import ClusterPath
from skclustsig._geometry._assign import distances
from skclustsig._geometry._metric import as_features
from skclustsig._input._frames import take_rows
from skclustsig._typing import ClustererLike, Floats, Labels, Matrix

# Rows are assigned so many at a time, so that X is never copied whole.
_BLOCK_ROWS = 50_000

# Up to so many (row, centre) pairs, the overhead of each k outweighs the arithmetic.
_SMALL_CELLS = 200_000

_TRIAL_ROWS = 2_000


def check_resamplable(estimator: ClustererLike, X: Matrix | None = None) -> None:
    """Raise if a parameter of the estimator is tied to the observed rows."""
    graph = getattr(split_pipeline(estimator)[1], "connectivity", None)
    names = [] if graph is None or callable(graph) else ["connectivity"]
    if X is not None and not names:
        names = row_parameters(estimator, X)
    if names:
        raise ValueError(
            f"The estimator's {names[0]} describes the observed rows, and would be "
            "wrong for a resample or a draw. Have the estimator compute it from the "
            "data that it is given: for a graph, pass a function, such as "
            "connectivity=functools.partial(kneighbors_graph, n_neighbors=10)."
        )


def minds_copies(clusterer: Clusterer, X: Matrix, k: int | None) -> bool:
    """Tell whether a row that a bootstrap sample repeats must be given only once.

    Copies look like tight groups to a clusterer that counts neighbours or members. Its
    parameters usually say so. If not, and it is given no ``k``, it is tried: copies
    make it find more clusters.
    """
    if counts_neighbors(clusterer.estimator) or is_graph(clusterer, X):
        return True
    # One that takes weights reads a copy as a weight.
    if k or has_fit_parameter(clusterer.final, "sample_weight"):
        return False
    rng = np.random.default_rng(0)

    def n_found(rows: Labels) -> int:
        part = take_rows(X, rows, pairwise=clusterer.pairwise)
        return clusterer.on_rows(rows).fit_once(part, rng).n_clusters

    rows = np.sort(rng.permutation(X.shape[0])[:_TRIAL_ROWS])
    samples = [np.sort(rng.choice(rows, len(rows))) for _ in range(3)]
    try:
        on_all = n_found(rows)
        return sum(n_found(s) > max(on_all, n_found(np.unique(s))) for s in samples) > 1
    except Exception:  # The resamples will report it.
        return False


def is_graph(clusterer: Clusterer, X: Matrix) -> bool:
    """Tell whether X is a sparse matrix of affinities: the edges of a graph."""
    return clusterer.metric == "similarity" and sparse.issparse(X)


def cuts_graph(clusterer: Clusterer, X: Matrix) -> bool:
    """Tell whether the clusterer cuts a graph: X, or that of its nearest neighbours."""
    if is_graph(clusterer, X):
        return not clusterer.has_steps
    params = clusterer.final.get_params(deep=False)
    return params.get("affinity") == "nearest_neighbors" and "n_neighbors" in params


def fit_weighted_graph(
    clusterer: Clusterer,
    X: Matrix,
    weights: Floats,
    k_values: ArrayLike,
    rng: np.random.Generator,
) -> ClusterPath:
    """Cut a graph as if each row of X came ``weights`` times.

    Copies of a row use up its neighbours, and dropping them leaves gaps across which
    clusters link. With weights every row stays, and each edge counts once for every
    pair of copies, as it would in a dense affinity.
    """
    head, final = split_pipeline(seeded_clone(clusterer.estimator, rng))
    n_rows = len(weights)
    scaling = sparse.diags(weights / weights.mean())
    if clusterer.pairwise:
        return clusterer.fit_path(scaling @ X @ scaling, k_values, rng)
    if head is not None:
        drawn = rng.choice(n_rows, n_rows, p=weights / weights.sum())
        X = head.fit(take_rows(X, np.unique(drawn))).transform(X)
    features = as_features(X, "euclidean")
    graph = kneighbors_graph(features, final.n_neighbors, include_self=True)
    on_graph = Clusterer(final.set_params(affinity="precomputed"), clusterer.k_param)
    on_graph.fit_params = clusterer.final_params
    path = on_graph.fit_path(scaling @ (graph + graph.T) @ scaling, k_values, rng)
    return replace(
        path, features=features, metric="euclidean", rule="nearest", preprocessor=head
    )


def _nearest_centroids(path: ClusterPath, X: Matrix) -> Labels:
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
    X: Matrix,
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
    path: ClusterPath, clustered: Labels, X: Matrix, rows: Labels, pairwise: bool
) -> Labels:
    """Like ``assign_rows``, but a row that was clustered keeps the label it got."""
    position = np.full(X.shape[0], -1)
    position[clustered] = np.arange(len(clustered))
    position = position[rows]
    labels = path.labels.take(position, axis=1)
    if (unseen := np.flatnonzero(position < 0)).size:
        labels[:, unseen] = assign_rows(path, clustered, X, rows[unseen], pairwise)
    return labels
