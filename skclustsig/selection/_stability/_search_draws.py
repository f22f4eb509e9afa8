"""Fit and compare the candidates of a search, which may call rows noise."""

import warnings
from typing import Any, NamedTuple

import numpy as np
from sklearn.exceptions import FitFailedWarning
from sklearn.neighbors import NearestNeighbors

from skclustsig._adapter._holdout import counts_neighbors, label_rows
from skclustsig._adapter._inspect import (
    assignment_rule,
    is_pairwise,
    metric_of,
    seeded_clone,
    split_pipeline,
)
from skclustsig._adapter._path import ClusterPath, as_features
from skclustsig._input._frames import take_rows
from skclustsig._typing import Floats, Labels
from skclustsig.metrics._partition_distance import pair_disagreement
from skclustsig.selection._stability._instability import bootstrap_rows

# Unless these parameters are True, an estimator may write into its input.
_COPY = ("copy", "copy_x")


class Fit(NamedTuple):
    """A fitted estimator, what its last step saw, and the labels that it gave."""

    estimator: Any
    Xt: Any
    labels: Labels

    @property
    def n_clusters(self) -> int:
        """The number of clusters, noise aside."""
        return np.unique(self.labels[self.labels >= 0]).size

    @property
    def noise_share(self) -> float:
        """The share of rows in no cluster."""
        return float(np.mean(self.labels < 0))


def fit_candidate(estimator: Any, X: Any, rng: np.random.Generator) -> Fit:
    """Fit a seeded clone to X, which is left as it was."""
    estimator = seeded_clone(estimator, rng)
    head, final = split_pipeline(estimator)
    params = estimator.get_params().items()
    if any(name.lower().endswith(_COPY) and on is not True for name, on in params):
        X = X.copy() if hasattr(X, "copy") else X
    Xt = X if head is None else head.fit_transform(X)
    return Fit(estimator, Xt, np.asarray(final.fit_predict(Xt)))


def noise_as_singletons(labels: Labels) -> Labels:
    """Give each noise row a label of its own: two such rows are not together."""
    return np.where(labels < 0, labels.max() + 1 + np.cumsum(labels < 0), labels)


def _label_all_rows(fit: Fit, clustered: Labels, X: Any) -> Labels:
    head, final = split_pipeline(fit.estimator)
    metric, rule = metric_of(final), assignment_rule(final)
    features, rows = as_features(fit.Xt, metric), np.arange(X.shape[0])
    pairwise = is_pairwise(fit.estimator)
    takes_nearest = rule == "nearest" and not hasattr(final, "predict")
    if takes_nearest and metric == "euclidean" and not pairwise:
        # Density methods run on all rows, where trying every pair would be too slow.
        every = as_features(X if head is None else head.transform(X), metric)
        nearest = NearestNeighbors(n_neighbors=1).fit(features).kneighbors(every)[1]
        return fit.labels[nearest[:, 0]]
    found = np.array([fit.n_clusters])
    path = ClusterPath(
        found, fit.labels[None], found, features, metric, rule, head, [final]
    )
    return label_rows(path, clustered, X, rows, pairwise)[0]


def _distance(
    estimator: Any, X: Any, resamples: list[Labels], rng: np.random.Generator
) -> float:
    labels = []
    for rows in resamples:
        rows = np.unique(rows) if counts_neighbors(estimator) else rows
        resample = take_rows(X, rows, pairwise=is_pairwise(estimator))
        fit = fit_candidate(estimator, resample, rng)
        if fit.n_clusters < 2:
            return 1.0  # Finding nothing twice is not agreement.
        labels.append(noise_as_singletons(_label_all_rows(fit, rows, X)))
    return pair_disagreement(*labels)[1]


def compare_candidates(
    candidates: list[Any], X: Any, min_distinct: int, rng: np.random.Generator
) -> Floats:
    """Return each candidate's normalized distance on one pair of bootstrap samples.

    All get the same pair, so that their differences are not due to the samples.
    """
    rows = np.arange(X.shape[0])
    resamples = [
        bootstrap_rows(X, rows, len(rows), min_distinct, rng) for _ in range(2)
    ]
    distances = np.full(len(candidates), np.nan)
    for i, candidate in enumerate(candidates):
        try:
            distances[i] = _distance(candidate, X, resamples, rng)
        except MemoryError:
            raise
        except Exception as error:
            warn_of_failure("on a resample, which is left out for it", error)
    return distances


def warn_of_failure(where: str, error: Exception) -> None:
    """Report a candidate's error; the ``Resampler`` merges repeats into one warning."""
    message = f"A candidate failed {where}: {error!r}"
    warnings.warn(message, FitFailedWarning, stacklevel=2)
