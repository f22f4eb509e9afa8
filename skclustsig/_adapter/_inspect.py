"""Read, through their public parameters, what scikit-learn clusterers need and do."""

from typing import Any

import numpy as np
from sklearn.base import clone, is_classifier, is_regressor
from sklearn.cluster import (
    DBSCAN,
    HDBSCAN,
    OPTICS,
    AgglomerativeClustering,
    Birch,
    BisectingKMeans,
    KMeans,
    MiniBatchKMeans,
    SpectralClustering,
)
from sklearn.pipeline import Pipeline
from sklearn.utils import get_tags

from skclustsig._engine._random import draw_seed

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


def _flat_steps(estimator: Any) -> list[Any]:
    if not isinstance(estimator, Pipeline):
        return [estimator]
    *head, last = (step for _, step in estimator.steps)
    return [s for s in head if s not in (None, "passthrough")] + _flat_steps(last)


def split_pipeline(estimator: Any) -> tuple[Pipeline | None, Any]:
    """Return the steps before the clusterer (None without any), and the clusterer.

    Both share their objects with ``estimator``: fitting them fits it.
    """
    *head, final = _flat_steps(estimator)
    return Pipeline([(str(i), s) for i, s in enumerate(head)]) if head else None, final


def check_clusterer(estimator: Any, name: str = "estimator") -> None:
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


def find_k_param(estimator: Any, k_param: str) -> str:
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
            "clusterers that find k themselves, such as DBSCAN, use StabilitySearch."
        )
    name = k_param
    while isinstance(estimator, Pipeline) and isinstance(name, str):
        step, estimator = estimator.steps[-1]
        name = name.removeprefix(f"{step}__")
    if not isinstance(name, str) or name not in params:
        raise ValueError(
            f"k_param must be 'auto' or a parameter of {type(final).__name__} "
            f"({', '.join(params)}); got {k_param!r}."
        )
    return name


def seeded_clone(estimator: Any, rng: np.random.Generator) -> Any:
    """Return a clone in which each ``random_state`` left at None comes from ``rng``."""
    estimator = clone(estimator)
    seeds = {
        name: draw_seed(rng)
        for name, value in estimator.get_params().items()
        if name.rpartition("__")[2] == "random_state" and value is None
    }
    return estimator.set_params(**seeds)


def metric_of(final: Any) -> Any:
    """Return the clusterer's metric; "similarity" stands for a precomputed affinity."""
    affinity = getattr(final, "affinity", None)
    if isinstance(affinity, str) and affinity.startswith("precomputed"):
        return "similarity" if affinity == "precomputed" else "precomputed"
    return getattr(final, "metric", None) or "euclidean"


def is_pairwise(estimator: Any) -> bool:
    """Tell whether the estimator's input is a matrix of distances or affinities."""
    first = _flat_steps(estimator)[0]
    return metric_of(first) in ("precomputed", "similarity") or (
        hasattr(first, "__sklearn_tags__") and get_tags(first).input_tags.pairwise
    )


def takes_sparse(estimator: Any) -> bool:
    """Tell whether the estimator may accept a sparse matrix; if in doubt, it may."""
    head, final = split_pipeline(estimator)
    if head is not None or not hasattr(final, "__sklearn_tags__"):
        return True
    return isinstance(final, _TAKE_SPARSE) or get_tags(final).input_tags.sparse


def holds_all_pairs(final: Any) -> bool:
    """Tell whether fitting the clusterer takes memory for every pair of rows."""
    if isinstance(final, AgglomerativeClustering):
        return final.connectivity is None and final.linkage != "single"
    if getattr(final, "method", None) == "pam":  # KMedoids, and others' too.
        return True
    return isinstance(final, SpectralClustering) and "neighbors" not in str(
        final.affinity
    )


def assignment_rule(final: Any) -> str:
    """Return the rule for new points that follows the way the clusterer groups."""
    if isinstance(final, AgglomerativeClustering):
        return _RULE_OF_LINKAGE[final.linkage]
    if isinstance(final, SpectralClustering | DBSCAN | HDBSCAN | OPTICS):
        return "nearest"
    if hasattr(final, "medoid_indices_"):
        return "medoid"
    # Nothing is known of other clusterers' shapes, and the nearest member suits any.
    return "centroid" if hasattr(final, "cluster_centers_") else "nearest"
