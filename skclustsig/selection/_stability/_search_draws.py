"""Fit and compare the candidates of a search, which may call rows noise."""

import warnings

import numpy as np
from sklearn.exceptions import FitFailedWarning
from sklearn.neighbors import NearestNeighbors

from skclustsig._adapter._clusterer import Clusterer, Fit
from skclustsig._adapter._holdout import label_rows
from skclustsig._adapter._inspect import assignment_rule, split_pipeline
from skclustsig._adapter._path import ClusterPath
from skclustsig._geometry._metric import as_features, metric_on
from skclustsig._input._frames import take_rows
from skclustsig._typing import Floats, Labels, Matrix
from skclustsig.metrics._partition_distance import pair_disagreement
from skclustsig.selection._stability._subjects import Subjects


def noise_as_singletons(labels: Labels) -> Labels:
    """Give each noise row a label of its own: two such rows are not together."""
    return np.where(labels < 0, labels.max() + 1 + np.cumsum(labels < 0), labels)


def _label_all_rows(
    candidate: Clusterer, fit: Fit, clustered: Labels, X: Matrix
) -> Labels:
    head, final = split_pipeline(fit.estimator)
    # A resample may lack the gaps that X has.
    metric = metric_on(X if head is None else fit.Xt, candidate.metric)
    features, rule = as_features(fit.Xt, metric), assignment_rule(final, fit.Xt)
    takes_nearest = rule == "nearest" and not hasattr(final, "predict")
    if takes_nearest and metric == "euclidean" and not candidate.pairwise:
        # Density methods run on all rows, where trying every pair would be too slow.
        every = as_features(X if head is None else head.transform(X), metric)
        nearest = NearestNeighbors(n_neighbors=1).fit(features).kneighbors(every)[1]
        return fit.labels[nearest[:, 0]]
    found, labels = np.array([fit.n_clusters]), fit.labels[None]
    path = ClusterPath(found, labels, found, features, metric, rule, head, [final])
    path.fit_params = candidate.final_params
    return label_rows(path, clustered, X, np.arange(X.shape[0]), candidate.pairwise)[0]


def _distance(
    candidate: Clusterer, X: Matrix, resamples: list[Labels], rng: np.random.Generator
) -> float:
    labels = []
    for rows in resamples:
        resample = take_rows(X, rows, pairwise=candidate.pairwise)
        fit = candidate.on_rows(rows).fit_once(resample, rng)
        if fit.n_clusters < 2:
            return 1.0  # Finding nothing twice is not agreement.
        labels.append(noise_as_singletons(_label_all_rows(candidate, fit, rows, X)))
    return pair_disagreement(*labels)[1]


def compare_candidates(
    candidates: list[Clusterer],
    drops_copies: list[bool],
    X: Matrix,
    subjects: Subjects,
    min_distinct: int,
    rng: np.random.Generator,
) -> Floats:
    """Return each candidate's normalized distance on one pair of bootstrap samples.

    All get the same pair, so that their differences are not due to the samples.
    """
    resamples = [subjects.bootstrap(X, 1, min_distinct, rng).rows for _ in range(2)]
    distances = np.full(len(candidates), np.nan)
    for i, candidate in enumerate(candidates):
        try:
            own = list(map(np.unique, resamples)) if drops_copies[i] else resamples
            distances[i] = _distance(candidate, X, own, rng)
        except MemoryError:
            raise
        except Exception as error:
            warn_of_failure("on a resample, which is left out for it", error)
    return distances


def warn_of_failure(where: str, error: Exception) -> None:
    """Report a candidate's error; the ``Resampler`` merges repeats into one warning."""
    message = f"A candidate failed {where}: {error!r}"
    warnings.warn(message, FitFailedWarning, stacklevel=2)
