"""Prediction strength: do the clusters of one half of the data predict the other's?"""

from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from skclustsig._adapter._clusterer import Clusterer
from skclustsig._adapter._data import read_input
from skclustsig._adapter._holdout import assign_rows, check_resamplable
from skclustsig._adapter._inspect import (
    check_clusterer,
    is_pairwise,
    seeded_clone,
)
from skclustsig._adapter._path import as_labels
from skclustsig._engine._random import RandomStateLike, seed_sequence
from skclustsig._engine._resampling import Resampler
from skclustsig._geometry._assign import ASSIGNMENT_RULES
from skclustsig._input._frames import take_rows
from skclustsig._input._limits import MAX_K, MAX_RESAMPLES
from skclustsig._input._validation import (
    check_choice,
    check_execution,
    check_int,
)
from skclustsig._typing import (
    ClustererLike,
    Floats,
    KValuesLike,
    Labels,
    Matrix,
    MatrixLike,
)
from skclustsig.metrics._partition_distance import contingency_cells

# Halvings of a held-out fold, for a clusterer that cannot predict it.
_SCORER_SPLITS = 5


def weakest_cluster_share(found: Labels, predicted: Labels) -> float:
    """Return the least share, over the clusters found, of pairs predicted together."""
    # Shifting makes noise (-1) a cluster like the others.
    clusters, cells = contingency_cells(found + 1, predicted + 1)
    sizes = np.bincount(clusters, cells)
    kept, pairs = np.bincount(clusters, cells * (cells - 1)), sizes * (sizes - 1)
    # A cluster of one point has no pair to get wrong.
    return float((kept[pairs > 0] / pairs[pairs > 0]).min(initial=1.0))


def _split_strength(
    X: Matrix,
    clusterer: Clusterer,
    k_values: ArrayLike,
    rule: str | None,
    rng: np.random.Generator,
) -> Floats:
    """Return each k's strength on one split; NaN where a half has too few clusters."""
    order = rng.permutation(X.shape[0])
    halves = order[: len(order) // 2], order[len(order) // 2 :]
    pairwise = clusterer.pairwise
    paths = [
        clusterer.on_rows(half).fit_path(
            take_rows(X, half, pairwise=pairwise), k_values, rng
        )
        for half in halves
    ]
    shares = []
    for train, test in ((0, 1), (1, 0)):
        guess = assign_rows(
            paths[train], halves[train], X, halves[test], pairwise, rule
        )
        shares.append(list(map(weakest_cluster_share, paths[test].labels, guess)))
    return np.where(paths[0].complete & paths[1].complete, np.mean(shares, 0), np.nan)


def _mean_of_splits(strengths: ArrayLike) -> Floats:
    n_scored = np.isfinite(strengths).sum(axis=0)
    return np.nansum(strengths, axis=0) / np.where(n_scored, n_scored, np.nan)


def prediction_strength_path(
    X: Matrix,
    clusterer: Clusterer,
    k_values: ArrayLike,
    rng: np.random.Generator,
    *,
    n_splits: int,
    rule: str | None = None,
) -> Floats:
    """Return the prediction strength of checked data for each of the rising k.

    No k may exceed half the rows. A split in which the clusterer returns fewer than k
    clusters warns and is left out for that k; a k with no split left is NaN.
    """
    X, clusterer = clusterer.restored(X)
    return _mean_of_splits(
        [_split_strength(X, clusterer, k_values, rule, rng) for _ in range(n_splits)]
    )


def _check_k(k_values: Any, n_rows: int) -> NDArray[np.int_]:
    limit = min(n_rows // 2, MAX_K)
    if isinstance(k_values, Integral):
        k_values = range(1, min(int(k_values), limit + 1) + 1)
    ks = np.asarray(k_values)
    if (
        ks.ndim != 1
        or ks.dtype.kind not in "iu"
        or not 1 <= ks.min() <= ks.max() <= limit
    ):
        raise ValueError(
            f"Each half of X has {n_rows // 2} rows, so the number of clusters must be "
            f"an integer from 1 to {limit}. Change k_values or the estimator's own k."
        )
    return ks


def prediction_strength(
    estimator: ClustererLike | None,
    X: MatrixLike,
    *,
    k_values: KValuesLike | None = None,
    k_param: str = "auto",
    n_splits: int = 50,
    rule: str | None = None,
    random_state: RandomStateLike = None,
    n_jobs: int | None = None,
) -> Any:
    """Measure how well the clusters of half the rows predict those of the other half.

    Both halves are clustered, and the rows of each are also assigned to the clusters of
    the other. Each cluster scores the share of its pairs of rows that are assigned
    together, and the weakest cluster counts. The result is the mean over both halves of
    every split. The usual advice is to take the largest k that scores above 0.8.

    Parameters
    ----------
    estimator : estimator or None
        A clusterer, a mixture, or a Pipeline that ends in one. None is k-means.
    X : {array-like, sparse matrix} of shape (n_samples, n_features)
        The data, or a square matrix if the estimator takes a precomputed one.
    k_values : int, sequence of int or None, default=None
        The numbers of clusters to score; an int means every k from 1 up to it. None
        scores the estimator's own.
    k_param : str, default="auto"
        The parameter that sets k. "auto" finds ``n_clusters`` or ``n_components``.
    n_splits : int, default=50
        The number of random splits into halves.
    rule : {"centroid", "medoid", "average", "farthest", "nearest"}, default=None
        How a row joins a cluster of the other half: by its distance to the cluster's
        mean or medoid, or by its average, largest or smallest distance to the members.
        None uses the estimator's ``predict``, or else the rule that suits it.
    random_state : int, Generator, RandomState or None, default=None
        Seeds the splits and the estimator.
    n_jobs : int or None, default=None
        The number of splits to run at once. It does not change the result.

    Returns
    -------
    strength : float or ndarray of shape (n_k,)
        From 0 to 1; an array, in the order of ``k_values``, if those are given. A
        single cluster always scores 1.

    See Also
    --------
    prediction_strength_scorer : The same measure, for ``GridSearchCV``.

    References
    ----------
    The measure is Tibshirani and Walther's, as described in C. Hennig and C.-J. Lin,
    "Flexible parametric bootstrap for testing homogeneity against clustering and
    assessing the number of clusters".

    Examples
    --------
    >>> from sklearn.cluster import KMeans
    >>> from sklearn.datasets import load_iris
    >>> from skclustsig.metrics import prediction_strength
    >>> X = load_iris().data
    >>> prediction_strength(KMeans(2), X, random_state=0) > 0.9
    True
    >>> prediction_strength(KMeans(), X, k_values=[2, 5], random_state=0) > 0.8
    array([ True, False])
    """
    check_int("n_splits", n_splits, 1, MAX_RESAMPLES)
    check_choice("rule", rule, (None, *ASSIGNMENT_RULES))
    check_execution(n_jobs, 0)
    clusterer = Clusterer(estimator, k_param)
    if rule == "centroid" and clusterer.metric in ("precomputed", "similarity"):
        raise ValueError("A precomputed matrix has no centroids. Use rule='medoid'.")
    seed = seed_sequence(random_state)
    data = read_input(X, [clusterer]).X
    check_resamplable(clusterer.estimator, data)
    own_k = [clusterer.final.get_params()[clusterer.k_param]]
    asked = _check_k(own_k if k_values is None else k_values, data.shape[0])
    rising, positions = np.unique(asked, return_inverse=True)

    task = partial(_split_strength, data, clusterer, rising, rule)
    with Resampler(n_jobs, releases_gil=clusterer.is_plain_kmeans) as resampler:
        strengths = _mean_of_splits(resampler.run(task, seed, n_splits))[positions]
    return float(strengths[0]) if k_values is None else strengths


def prediction_strength_scorer(
    estimator: ClustererLike, X: MatrixLike, y: object = None
) -> float:
    """Score a fitted clusterer by how well it predicts the clusters of held-out rows.

    Pass it as ``scoring`` to ``GridSearchCV`` or ``cross_val_score``. A clone clusters
    the held-out rows afresh, and the score is the least share, over those clusters, of
    pairs that ``estimator.predict`` also puts together. A clusterer without ``predict``
    keeps nothing to predict from, so it gets :func:`prediction_strength` on the
    held-out rows alone.

    Shuffle the folds if the rows are in any order, and keep k = 1, which always scores
    1, out of the grid. Two folds give the halves of the original method.

    Parameters
    ----------
    estimator : estimator
        A clusterer, a mixture or a Pipeline that ends in one, fitted to other rows.
    X : {array-like, sparse matrix} of shape (n_samples, n_features)
        The held-out rows.
    y : None
        Ignored.

    Returns
    -------
    strength : float
        From 0 to 1, higher being better.

    Examples
    --------
    >>> from sklearn.cluster import KMeans
    >>> from sklearn.datasets import load_iris
    >>> from sklearn.model_selection import GridSearchCV, RepeatedKFold
    >>> from skclustsig.metrics import prediction_strength_scorer
    >>> search = GridSearchCV(
    ...     KMeans(random_state=0),
    ...     {"n_clusters": [2, 3, 4, 5]},
    ...     scoring=prediction_strength_scorer,
    ...     cv=RepeatedKFold(n_splits=2, n_repeats=3, random_state=0),
    ... )
    >>> search.fit(load_iris().data).best_params_
    {'n_clusters': 2}
    """
    check_clusterer(estimator)
    if is_pairwise(estimator):
        raise ValueError(
            "A held-out fold of a precomputed matrix lacks the distances among its own "
            "rows. Call prediction_strength on all of it, or use StabilitySearch."
        )
    # A scorer has no random_state, and must give one fit the same score every time.
    if not hasattr(estimator, "predict"):
        return prediction_strength(
            estimator, X, n_splits=_SCORER_SPLITS, random_state=0
        )
    predicted = as_labels(estimator.predict(X))
    found = seeded_clone(estimator, np.random.default_rng(0)).fit_predict(X)
    return weakest_cluster_share(as_labels(found), predicted)
