"""Read what clusterers need and do from their public parameters and attributes.

A class is never asked for its name or its package, so that a clusterer from another
library is treated like its counterpart in scikit-learn.
"""

from collections.abc import Iterator
from functools import partial
from numbers import Integral
from os import PathLike
from typing import Any

import numpy as np
from joblib import Memory
from scipy import sparse
from sklearn.base import clone, is_classifier, is_regressor
from sklearn.cluster import (
    DBSCAN,
    HDBSCAN,
    Birch,
    BisectingKMeans,
    KMeans,
    MiniBatchKMeans,
    SpectralClustering,
)
from sklearn.metrics import DistanceMetric, pairwise_distances
from sklearn.pipeline import Pipeline
from sklearn.utils import get_tags

from skclustsig._engine._random import draw_seed
from skclustsig._geometry._metric import PAIRWISE_METRICS, is_known_metric, takes_tables
from skclustsig._input._frames import take_rows
from skclustsig._typing import ClustererLike, Estimator, Matrix, Metric

_RULE_OF_LINKAGE = {
    "ward": "centroid",
    "average": "average",
    "complete": "farthest",
    "single": "nearest",
}

# scikit-learn 1.6.0 does not yet tag these as taking sparse input.
_TAKE_SPARSE = (
    Birch,
    BisectingKMeans,
    DBSCAN,
    HDBSCAN,
    KMeans,
    MiniBatchKMeans,
    SpectralClustering,
)


def named_steps(estimator: Estimator, path: str = "") -> Iterator[tuple[str, Any]]:
    """Yield each step down to the clusterer, with the prefix of its parameters."""
    if not isinstance(estimator, Pipeline):
        yield path, estimator
        return
    *head, (name, last) = estimator.steps
    yield from ((f"{path}{n}__", s) for n, s in head if s not in (None, "passthrough"))
    yield from named_steps(last, f"{path}{name}__")


def flat_steps(estimator: Estimator) -> list[Any]:
    """Return the steps of a Pipeline in order, or the estimator alone."""
    return [step for _, step in named_steps(estimator)]


def join_steps(steps: list[Estimator]) -> Pipeline:
    """Return a Pipeline of these very objects."""
    return Pipeline([(str(i), step) for i, step in enumerate(steps)])


def split_pipeline(estimator: Estimator) -> tuple[Pipeline | None, Any]:
    """Return the steps before the clusterer (None without any), and the clusterer.

    Both share their objects with ``estimator``: fitting them fits it.
    """
    *head, final = flat_steps(estimator)
    return join_steps(head) if head else None, final


def check_clusterer(estimator: ClustererLike, name: str = "estimator") -> None:
    """Raise unless ``estimator`` is a clusterer, a mixture, or a Pipeline to one."""
    final = split_pipeline(estimator)[1]
    if isinstance(final, type):
        raise TypeError(
            f"{name} must be an instance, not a class: pass {final.__name__}()."
        )
    if not (hasattr(final, "get_params") and hasattr(final, "fit_predict")) or (
        hasattr(final, "__sklearn_tags__")
        and (is_classifier(final) or is_regressor(final))
    ):
        raise TypeError(
            f"{name} must be a clusterer such as KMeans(), a mixture such as "
            f"GaussianMixture(), or a Pipeline that ends in one; got {final!r}."
        )


def find_k_param(estimator: ClustererLike, k_param: str) -> str:
    """Return the name, on the final step, of the parameter that sets k."""
    final = split_pipeline(estimator)[1]
    params = final.get_params()
    if k_param == "auto":
        for name in ("n_clusters", "n_components"):
            if name in params and params.get("distance_threshold") is None:
                return name
        raise ValueError(
            f"estimator={final!r} does not take its number of clusters from n_clusters "
            "or n_components. If another parameter sets it, name that in k_param. For "
            "clusterers that find k themselves, such as DBSCAN or Leiden, "
            "skclustsig.merge_clusters(X, labels) tests which of their clusters are "
            "separate, skclustsig.SignificantClustering(estimator) does so in one fit, "
            "and StabilitySearch tunes their parameters."
        )
    name = k_param
    if isinstance(name, str):
        name = name.removeprefix(list(named_steps(estimator))[-1][0])
    if not isinstance(name, str) or name not in params:
        raise ValueError(
            f"k_param must be 'auto' or a parameter of {type(final).__name__} "
            f"({', '.join(params)}); got {k_param!r}."
        )
    return name


def seeded_clone(
    estimator: Estimator, rng: np.random.Generator, *, caches: bool = False
) -> Any:
    """Return a clone in which each ``random_state`` left at None comes from ``rng``.

    Unless it ``caches``, each ``memory`` is off: no draw is ever seen twice.
    """
    estimator = clone(estimator)
    changes: dict[str, object] = {}
    for name, value in estimator.get_params().items():
        own = name.rpartition("__")[2]
        if own == "random_state" and value is None:
            changes[name] = draw_seed(rng)
        elif own == "memory" and not caches and _is_cache(value):
            changes[name] = Memory(None)
    return estimator.set_params(**changes)


def _is_cache(value: object) -> bool:
    return isinstance(value, str | PathLike) or hasattr(value, "cache")


def metric_of(final: Estimator) -> Metric:
    """Return the clusterer's metric; "similarity" stands for a precomputed affinity.

    With ``p`` or ``metric_params`` it is a partial of ``pairwise_distances``.
    """
    affinity = getattr(final, "affinity", None)
    if isinstance(affinity, str) and affinity.startswith("precomputed"):
        return "similarity" if affinity == "precomputed" else "precomputed"
    metric: Any = getattr(final, "metric", None) or "euclidean"
    if metric == "euclidean" and affinity == "cosine":
        return "cosine"
    params = dict(getattr(final, "metric_params", None) or {})
    if metric == "minkowski":
        params = {"p": getattr(final, "p", None) or 2} | params
        if params == {"p": 2}:
            return "euclidean"
    if not params or metric == "precomputed" or not is_known_metric(metric):
        return metric
    if takes_tables(metric):
        return partial(metric, **params)
    return partial(pairwise_distances, metric=metric, **params)


def pairwise_input(estimator: Estimator) -> str | None:
    """Return "distance" or "affinity" if the estimator's X is a matrix of such."""
    first = flat_steps(estimator)[0]
    if metric_of(first) in PAIRWISE_METRICS:
        return "distance" if metric_of(first) == "precomputed" else "affinity"
    if not _is_tagged(first) or not get_tags(first).input_tags.pairwise:
        return None
    return "distance" if hasattr(first, "dissimilarity") else "affinity"


def is_pairwise(estimator: Estimator) -> bool:
    """Tell whether the estimator's input is a matrix of distances or affinities."""
    return pairwise_input(estimator) is not None


def _is_tagged(estimator: Estimator) -> bool:
    return hasattr(estimator, "__sklearn_tags__")


def takes_sparse(estimator: Estimator) -> bool:
    """Tell whether the estimator may accept a sparse matrix; if in doubt, it may."""
    head, final = split_pipeline(estimator)
    if head is not None or not _is_tagged(final):
        return True
    return isinstance(final, _TAKE_SPARSE) or get_tags(final).input_tags.sparse


def holds_all_pairs(final: Estimator) -> bool:
    """Tell whether fitting the clusterer takes memory for every pair of rows."""
    params = final.get_params(deep=False)
    if params.get("connectivity") is not None:
        return False
    if params.get("linkage") == "single" or "cluster_selection_method" in params:
        # A spanning tree grows row by row, but only in the metrics of a search tree.
        metric = metric_of(final)
        return metric in (
            "cosine",
            "correlation",
            "sqeuclidean",
            *PAIRWISE_METRICS,
        ) or ("linkage" in params and not _has_search_tree(metric))
    if "pam" in str(params.get("method")):
        return True
    affinity = params.get("affinity", params.get("kernel"))
    return "linkage" in params or not (affinity is None or "neighbors" in str(affinity))


def _has_search_tree(metric: Metric) -> bool:
    try:
        DistanceMetric.get_metric(metric)
    except (TypeError, ValueError):
        return False
    return not callable(metric)


def counts_neighbors(estimator: Estimator) -> bool:
    """Tell whether the estimator links each row to a fixed number of nearest rows.

    The copies of a row would use up its neighbours, and cut the graph into pieces.
    """
    for step in flat_steps(estimator):
        if hasattr(step, "min_cluster_size"):
            return True
        if callable(getattr(step, "connectivity", None)):
            return True
        affinity = str(getattr(step, "affinity", "neighbors"))
        if hasattr(step, "n_neighbors") and "neighbors" in affinity:
            return True
    return False


def assignment_rule(final: Estimator, X: Matrix) -> str:
    """Return the rule for new points that follows how the clusterer grouped X."""
    metric = metric_of(final)
    if isinstance(linkage := getattr(final, "linkage", None), str):
        rule = _RULE_OF_LINKAGE.get(linkage, "average")
    elif hasattr(final, "medoid_indices_"):
        rule = "medoid"
    elif metric == "similarity" and sparse.issparse(X):
        rule = "average"  # The edges of a graph often all weigh the same.
    else:
        # Nothing is known of other clusterers' shapes; the nearest member suits any.
        rule = "centroid" if hasattr(final, "cluster_centers_") else "nearest"
    return "medoid" if rule == "centroid" and metric != "euclidean" else rule


def row_parameters(estimator: Estimator, X: Matrix) -> list[str]:
    """Name the estimator's parameters that hold an entry for each row of X."""
    n_rows, *widths = X.shape
    names = []
    for name, value in estimator.get_params().items():
        own = name.rpartition("__")[2]
        for item in value.values() if isinstance(value, dict) else [value]:
            is_numbers = isinstance(item, list | tuple) and all(map(np.isscalar, item))
            shape = np.shape(item) if is_numbers else getattr(item, "shape", ())
            # Of square data, it may as well describe the columns.
            is_by_row = isinstance(shape, tuple) and shape[:1] == (n_rows,)
            is_by_row &= widths != [n_rows]
            if is_by_row or (own == "connectivity" and _is_fixed_graph(item, X)):
                names.append(name)
    return names


def _is_fixed_graph(connectivity: Any, X: Matrix) -> bool:
    """Tell whether it is a matrix, or a function that returns one whatever it gets."""
    if not callable(connectivity):
        return connectivity is not None
    n_rows = min(X.shape[0] - 1, 200)
    try:
        return connectivity(take_rows(X, np.arange(n_rows))).shape[0] != n_rows
    except Exception:  # It may expect the output of earlier steps; fit will tell.
        return False


def remarks_on_starts(final: KMeans) -> list[str]:
    """Return, for ``summary()``, what the compiled path adds to a given ``n_init``."""
    if not isinstance(final.n_init, Integral):
        return []
    return [
        f"For each k, k-means ran from n_init={final.n_init} random start(s) and also "
        "from solutions already found, and kept the best."
    ]
