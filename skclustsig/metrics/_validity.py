"""Validity indexes for every k of a clusterer's path. Larger is always better."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np

from skclustsig._adapter._clusterer import Clusterer
from skclustsig._adapter._holdout import check_resamplable
from skclustsig._adapter._path import ClusterPath
from skclustsig._geometry._assign import ASSIGNMENT_RULES
from skclustsig._geometry._metric import PAIRWISE_METRICS, takes_tables
from skclustsig._input._limits import MAX_RESAMPLES
from skclustsig._input._validation import check_choice, check_int
from skclustsig._typing import Floats, Ints, Matrix, Metric
from skclustsig.metrics._prediction_strength import prediction_strength_path
from skclustsig.metrics._silhouette import is_estimated, silhouette_path

#: A name from INDEX_TITLES, or a function of X and labels.
Index: TypeAlias = str | Callable[..., float]

INDEX_TITLES = {
    "silhouette": "average silhouette width",
    "prediction_strength": "prediction strength",
    "bic": "BIC",
    "adjusted_bic": "adjusted BIC",
    "calinski_harabasz": "Calinski-Harabasz index",
    "gap": "-log W",
    "krzanowski_lai": "log Krzanowski-Lai index",
    "hartigan": "Hartigan index",
}

# The draws are as noisy as the data, so few splits cost power but not validity.
_DEFAULT_SPLITS = 10
# As many as max_samples="auto" keeps, so that a default fit is exact.
_DEFAULT_EXACT_ROWS = 2_000

_PARAMS = {"prediction_strength": ("n_splits", "rule"), "silhouette": ("exact_rows",)}


def _positive_within_ss(path: ClusterPath) -> Floats:
    """Return W for each k, kept above 0 where each cluster is one repeated row."""
    return np.maximum(path.within_ss, path.within_ss[0] * np.finfo(float).eps)


def calinski_harabasz(path: ClusterPath) -> Floats:
    """Return the ratio of the variance between clusters to that within them."""
    within, n_rows, k = _positive_within_ss(path), path.labels.shape[1], path.n_found
    return (within[0] / within - 1) * (n_rows - k) / np.maximum(k - 1, 1)


def negative_log_within_ss(path: ClusterPath) -> Floats:
    """Return -log W; less its mean under the null, it is the gap statistic."""
    return -np.log(_positive_within_ss(path))


def krzanowski_lai(path: ClusterPath) -> Floats:
    """Return the log of how much more k gains on k - 1 than k + 1 does on k.

    The gains are those of k^(2/p) W, which is level for one uniform lump. Their plain
    ratio has no mean under a null, since the second can be all but 0.
    """
    levelled = path.k_values ** (2 / path.features.shape[1]) * _positive_within_ss(path)
    gains = np.maximum(abs(np.diff(levelled)), levelled[0] * np.finfo(float).eps)
    return np.r_[np.nan, np.log(gains[:-1] / gains[1:]), np.nan]


def hartigan(path: ClusterPath) -> Floats:
    """Return, at each k, Hartigan's H(k - 1): the F ratio of one more cluster."""
    within, n_rows = _positive_within_ss(path), path.labels.shape[1]
    return np.r_[np.nan, (n_rows - path.k_values[1:]) * (within[:-1] / within[1:] - 1)]


def bic(path: ClusterPath) -> Floats:
    """Return 2 log L - r log n, which is scikit-learn's BIC with the sign turned."""
    return -np.array([model.bic(path.features) for model in path.models or ()])


def adjusted_bic(path: ClusterPath) -> Floats:
    """Return the gain in BIC over one component, relative to that BIC's size."""
    values = bic(path)
    return (values - values[0]) / abs(values[0])


_OF_PATH: dict[str, Callable[[ClusterPath], Floats]] = {
    "bic": bic,
    "adjusted_bic": adjusted_bic,
    "calinski_harabasz": calinski_harabasz,
    "gap": negative_log_within_ss,
    "krzanowski_lai": krzanowski_lai,
    "hartigan": hartigan,
}
# These compare each k with those at the given offsets, candidates or not.
_NEIGHBOURS = {"krzanowski_lai": (-1, 1), "hartigan": (-1,)}
_OF_COORDINATES = ("calinski_harabasz", "gap", *_NEIGHBOURS)

# The thresholds of Hartigan, and of Tibshirani and Walther.
_LEAST_HARTIGAN, _LEAST_STRENGTH = 10, 0.8


def compares_neighbours(index: Index) -> bool:
    """Tell whether the index at k rests on the clusterings at k - 1 or k + 1."""
    return isinstance(index, str) and index in _NEIGHBOURS


def usual_choice(index: Index, k_values: Ints, scores: Floats) -> int:
    """Return the k that the index's authors would choose, with no null model."""
    if np.isnan(scores).all():
        return 1
    if index == "hartigan":
        return int(min(k_values[scores <= _LEAST_HARTIGAN] - 1, default=k_values[-1]))
    if index == "prediction_strength":
        return int(max(k_values[scores > _LEAST_STRENGTH], default=1))
    if index == "adjusted_bic" and np.nanmax(scores) <= 0:
        return 1
    return int(k_values[np.nanargmax(scores)])


def is_defined_for_one_cluster(index: Index) -> bool:
    """Tell whether the index has a value at k = 1 that depends on the data."""
    return isinstance(index, str) and index in ("bic", "gap")


def index_title(index: Index) -> str:
    """Return what a plot or a summary calls the index."""
    if isinstance(index, str):
        return INDEX_TITLES[index]
    return getattr(index, "__name__", "index").strip("<>")


def check_index(
    index: object, params: object, clusterer: Clusterer, metric: Metric
) -> None:
    """Raise unless the index takes ``params``, and suits the clusterer and metric."""
    if not (callable(index) or (isinstance(index, str) and index in INDEX_TITLES)):
        raise ValueError(
            f"index must be one of {', '.join(map(repr, INDEX_TITLES))}, or a function "
            f"index(X, labels); got {index!r}."
        )
    if not isinstance(params, Mapping):
        raise ValueError(f"index_params must be a dict or None; got {params!r}.")
    if callable(index):
        try:
            inspect.signature(index).bind(None, None, **params)
        except TypeError as error:
            raise TypeError(
                f"index must take (X, labels, **index_params), but: {error}."
            ) from error
        return

    allowed = _PARAMS.get(index, ())
    if set(params) - set(allowed):
        raise ValueError(
            f"index={index!r} takes {' and '.join(allowed) or 'nothing'} in "
            f"index_params; got {dict(params)!r}."
        )
    if params.get("exact_rows") is not None:
        check_int("exact_rows", params["exact_rows"], 1)
    if index == "prediction_strength":
        check_int("n_splits", params.get("n_splits", 1), 1, MAX_RESAMPLES)
        check_choice("rule", params.get("rule"), (None, *ASSIGNMENT_RULES))
        check_resamplable(clusterer.estimator)
    elif index in ("bic", "adjusted_bic") and not hasattr(clusterer.final, "bic"):
        raise ValueError(
            f"index={index!r} needs a mixture with a bic method, which "
            f"{type(clusterer.final).__name__} lacks. Pass estimator=GaussianMixture() "
            "or NoisyGaussianMixture()."
        )
    elif index == "silhouette" and metric == "similarity":
        raise ValueError(
            "The silhouette needs distances, and the clusterer takes affinities. Use "
            "index='prediction_strength'."
        )
    elif index in _OF_COORDINATES and (
        clusterer.metric in PAIRWISE_METRICS or takes_tables(clusterer.metric)
    ):
        raise ValueError(
            f"index={index!r} needs coordinates, and the clusterer works on distances. "
            "Use index='silhouette' or 'prediction_strength'."
        )


class ValidityIndex:
    """Cluster a data set for each k, and score each clustering.

    Parameters
    ----------
    index, params
        A name or a function, and its keyword arguments, that passed ``check_index``.
    clusterer : Clusterer
    k_values : ndarray
        The rising k to score.
    metric : str or callable
        The distance of the silhouette, in the space that the final clusterer sees.
    """

    def __init__(
        self,
        index: Index,
        params: Mapping[str, Any],
        clusterer: Clusterer,
        k_values: Ints,
        metric: Metric,
    ) -> None:
        self.index, self.params, self.clusterer = index, params, clusterer
        self.k_values, self.metric = k_values, metric
        self.exact_rows = params.get("exact_rows", _DEFAULT_EXACT_ROWS)

    @property
    def needs_path(self) -> bool:
        """Whether one clustering of the whole data set for each k is all it needs."""
        return not (
            self.index == "prediction_strength" or compares_neighbours(self.index)
        )

    def is_estimated(self, path: ClusterPath) -> bool:
        """Tell whether the index of this path rests on ``exact_rows`` of its rows."""
        return is_estimated(path.features, self.metric, self.exact_rows)

    def of_data(self, X: Matrix, rng: np.random.Generator) -> Floats:
        """Return the index of X for each k."""
        if self.index != "prediction_strength":
            offsets = _NEIGHBOURS.get(str(self.index), ())
            k_values = np.union1d([1], np.add.outer(self.k_values, [0, *offsets]))
            return self.of_path(self.clusterer.fit_path(X, k_values, rng))
        params = {"n_splits": _DEFAULT_SPLITS, **self.params}
        return prediction_strength_path(X, self.clusterer, self.k_values, rng, **params)

    def of_path(self, path: ClusterPath) -> Floats:
        """Return the index for each k, from clusterings that start at k = 1."""
        wanted = np.searchsorted(path.k_values, self.k_values)
        if self.index == "silhouette":
            partitions = path.labels[wanted]
            return silhouette_path(
                path.features, partitions, self.metric, self.exact_rows
            )
        if callable(self.index):
            values = [
                float(self.index(path.features, labels, **self.params))
                for labels in path.labels[wanted]
            ]
            scores = np.array(values)
        else:
            scores = _OF_PATH[self.index](path)[wanted]
        if not (is_finite := np.isfinite(scores)).all():
            raise ValueError(
                f"The index is {scores[~is_finite][0]} for k = "
                f"{self.k_values[~is_finite][0]}; it must be a finite number."
            )
        return scores
