"""Test clusterings of different families against each other, simplest first."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from skclustsig._adapter._clusterer import Clusterer
from skclustsig._adapter._geometry import within_ss
from skclustsig._adapter._inspect import holds_all_pairs
from skclustsig._engine._random import RandomStateLike, child_seed, seed_sequence
from skclustsig._engine._resampling import Resampler
from skclustsig._input._caveats import format_summary
from skclustsig._input._frames import count_distinct_rows, frame_library
from skclustsig._input._limits import MAX_K
from skclustsig._input._validation import (
    check_choice,
    check_data,
    check_execution,
    check_int,
    check_n_resamples,
    check_row_limit,
)
from skclustsig._stats._montecarlo import monte_carlo_pvalue
from skclustsig._typing import Floats, Labels, Mask
from skclustsig.selection._bootstrap._rows import first_false, qvalues
from skclustsig.selection._compare_models._families import (
    ShapeNull,
    count_parameters,
    log_likelihood,
    shape_of,
)

# The branches of the root seed.
_CLUSTERING, _DRAWS = range(2)


@dataclass(frozen=True)
class ModelComparison:
    """The outcome of :func:`compare_models`, with the models in order of size.

    In each matrix the row is the null model and the column the alternative; cells whose
    column has no more parameters than their row are NaN.

    Attributes
    ----------
    names : list of str
        The models.
    n_parameters : ndarray of shape (n_models,)
        The number of parameters of each.
    labels : ndarray of shape (n_models, n_samples)
        The partition of X by each.
    statistic : ndarray of shape (n_models, n_models)
        How much better the column fits than the row.
    pvalue, qvalue : ndarray of shape (n_models, n_models)
        The p-value of each cell, and the same adjusted for the false discovery rate.
    null_distribution : ndarray of shape (n_resamples, n_models, n_models)
        The statistic of each data set drawn; NaN if its clustering failed.
    row_pvalue : ndarray of shape (n_models,)
        The p-value of each model against all larger ones at once; NaN if there is none.
    alpha : float
        The significance level behind ``best``.
    """

    names: list[str]
    n_parameters: NDArray[np.int_]
    labels: Labels
    statistic: Floats
    pvalue: Floats
    qvalue: Floats
    null_distribution: Floats
    row_pvalue: Floats
    alpha: float

    @property
    def best(self) -> str:
        """The name of the simplest model that no larger one beats."""
        return self.names[first_false(self.row_pvalue <= self.alpha)]

    def summary(self) -> str:
        """Return the verdict and each model's evidence in a few plain lines."""
        evidence = []
        for name, size, p in zip(
            self.names, self.n_parameters, self.row_pvalue, strict=True
        ):
            outcome = f"{'beaten' if p <= self.alpha else 'not beaten'}, p = {p:.3g}"
            outcome = "no larger model to test it" if np.isnan(p) else outcome
            evidence.append(f"{name} ({size} parameters): {outcome}")
        caveats = []
        if np.isnan(self.row_pvalue[self.names.index(self.best)]):
            caveats.append(
                "The choice is the largest model. Add larger ones to test it."
            )
        verdict = f"The simplest model that no larger one beats is {self.best}."
        return format_summary(verdict, evidence, caveats)


@dataclass
class _Model:
    """One candidate: a clusterer with its k, and the shape of cluster it stands for."""

    name: str
    clusterer: Clusterer
    k: int

    @property
    def shape(self) -> str:
        # Earlier steps distort the clusters; full covariances allow for linear ones.
        return "full" if self.clusterer.has_steps else shape_of(self.clusterer.final)

    def partition(self, X: Any, rng: np.random.Generator) -> tuple[Labels, int]:
        """Return the labels of X, and the number of parameters behind them."""
        path = self.clusterer.fit_path(X, [self.k], rng)
        features = path.features
        if isinstance(features, np.ndarray):
            features = features[:, np.ptp(features, axis=0) > 0]
        shape = shape_of(self.clusterer.final)
        return path.labels[0], count_parameters(shape, self.k, features.shape[1])

    def fit_score(self, X: Any, labels: Labels, statistic: str) -> float:
        """Return how well the partition fits; the statistic is a difference of two."""
        X = np.asarray(X, dtype=np.float64)
        X = X[:, np.ptp(X, axis=0) > 0]
        if statistic == "likelihood":
            return log_likelihood(X, labels, self.shape)
        return -within_ss(X, labels - labels.min())


@dataclass
class _Replicate:
    """Draw from the first model, and return how much better each other one fits."""

    null: ShapeNull
    labels: Labels
    models: list[_Model]
    statistic: str

    def __call__(self, rng: np.random.Generator) -> Floats:
        X = self.null.sample(rng)
        own, *rivals = (
            model.fit_score(X, model.partition(X, rng)[0], self.statistic)
            for model in self.models
        )
        # A rare bad optimum of the null model would give the statistic a heavy tail.
        floor = self.models[0].fit_score(X, self.labels, self.statistic)
        return np.array(rivals) - max(own, floor)


def compare_models(
    X: Any,
    estimators: Any,
    *,
    statistic: str = "likelihood",
    n_resamples: int = 199,
    alpha: float = 0.05,
    random_state: RandomStateLike = None,
    n_jobs: int | None = None,
    verbose: int = 0,
) -> ModelComparison:
    """Test each clustering model against those with more parameters.

    Data sets are drawn from each model in turn: round clusters of one spread for
    k-means and other clusterers, and its own covariance type for a mixture. A larger
    model beats it by improving on it more for X than for those draws (Maitra, Melnykov
    and Lahiri, 2012, section 2.4.2).

    Parameters
    ----------
    X : array-like of shape (n_samples, n_features)
        The data, with at least two columns that vary.
    estimators : dict or list
        Clusterers, mixtures or Pipelines, each with its number of clusters set: a dict
        by name, a list of (name, estimator), or a plain list. They are not changed. A
        Pipeline's clusters are drawn and scored with full covariances in X's columns.
    statistic : {"likelihood", "difference"}, default="likelihood"
        The gain in the Gaussian log-likelihood of the partition, where a model that
        gains nothing never wins; or the paper's drop in the within-cluster sum of
        squares, which gives a mixture no credit for the shape of its clusters.
    n_resamples : int, default=199
        The data sets drawn from each model. All larger models are fitted to each.
    alpha : float, default=0.05
        The significance level at which a model is beaten.
    random_state : int, Generator, RandomState or None, default=None
        The source of randomness.
    n_jobs : int, default=None
        The number of workers; the result does not depend on it.
    verbose : int, default=0
        Above 0, show progress.

    Returns
    -------
    result : ModelComparison
        With ``names`` in order of ``n_parameters``, the matrices ``statistic``,
        ``pvalue`` and ``qvalue``, the name of the ``best`` model, and ``summary()``.

    Examples
    --------
    >>> from sklearn.cluster import KMeans
    >>> from sklearn.datasets import load_iris
    >>> from sklearn.mixture import GaussianMixture
    >>> from skclustsig.selection import compare_models
    >>> models = {"ellipses": GaussianMixture(3), "balls": KMeans(3, n_init=5)}
    >>> X = load_iris().data
    >>> result = compare_models(X, models, n_resamples=19, random_state=0)
    >>> result.names, result.n_parameters.tolist(), result.best
    (['balls', 'ellipses'], [12, 44], 'ellipses')
    """
    check_choice("statistic", statistic, ("likelihood", "difference"))
    check_n_resamples(n_resamples, alpha)
    check_execution(n_jobs, verbose)
    seed = seed_sequence(random_state)
    models = _check_models(estimators)
    X = _check_data_for(X, models)

    with Resampler(n_jobs, verbose) as resampler:
        # Each model gets the same seed, so the order of the list does not matter.
        fits = [
            m.partition(X, np.random.default_rng(child_seed(seed, _CLUSTERING)))
            for m in models
        ]
        order = sorted(range(len(models)), key=lambda i: fits[i][1])
        models = [models[i] for i in order]
        labels, sizes = map(np.array, zip(*(fits[i] for i in order), strict=True))
        if sizes[0] == sizes[-1]:
            raise ValueError(
                f"All estimators have {sizes[0]} parameters, so none is the simpler. "
                "Include other numbers of clusters."
            )
        scores = np.array(
            [m.fit_score(X, y, statistic) for m, y in zip(models, labels, strict=True)]
        )
        gains = np.where(sizes > sizes[:, None], scores - scores[:, None], np.nan)
        null = np.full((n_resamples, *gains.shape), np.nan)
        for i in range(np.count_nonzero(sizes < sizes[-1])):
            model, first = models[i], np.searchsorted(sizes, sizes[i], side="right")
            fitted = ShapeNull(model.shape).fit(X, labels[i])
            task = _Replicate(fitted, labels[i], [model, *models[first:]], statistic)
            draws = resampler.run(
                task, child_seed(seed, _DRAWS, i), n_resamples, label=model.name
            )
            null[: len(draws), i, first:] = draws

    cannot_win = (gains <= 0) & (statistic == "likelihood")
    pvalues = np.where(cannot_win, 1.0, monte_carlo_pvalue(gains, null))
    by_row = [
        _row_pvalue(gains[i], null[:, i], cannot_win[i]) for i in range(len(sizes))
    ]
    names = [model.name for model in models]
    maps = (gains, pvalues, qvalues(pvalues), null)
    return ModelComparison(names, sizes, labels, *maps, np.array(by_row), alpha)


def _row_pvalue(gains: Floats, null: Floats, cannot_win: Mask) -> float:
    """Rank the data's largest standardized gain among those of the draws."""
    tested = ~np.isnan(gains)
    if not tested.any():
        return np.nan
    table = np.vstack([gains, null])[:, tested]
    table = table[~np.isnan(table).any(axis=1)]
    spread = table.std(axis=0)
    table = (table - table.mean(axis=0)) / np.where(spread > 0, spread, 1)
    observed = table[0, ~cannot_win[tested]].max(initial=-np.inf)
    return float(monte_carlo_pvalue(observed, table[1:].max(axis=1)))


def _check_models(estimators: Any) -> list[_Model]:
    items = list(estimators.items()) if isinstance(estimators, Mapping) else estimators
    if not isinstance(items, list | tuple) or len(items) < 2:
        raise ValueError(
            "estimators must be a list or dict of at least two clusterers, such as "
            f"[KMeans(2), GaussianMixture(2)]; got {estimators!r}."
        )
    models: list[_Model] = []
    for item in items:
        name, estimator = item if isinstance(item, tuple) else (None, item)
        clusterer = Clusterer(estimator)
        k = clusterer.final.get_params()[clusterer.k_param]
        check_int(clusterer.k_param, k, 1, MAX_K)
        if name is None:
            shape = getattr(clusterer.final, "covariance_type", None)
            name = (
                f"{type(clusterer.final).__name__}({k}{f', {shape}' if shape else ''})"
            )
        if any(model.name == str(name) for model in models):
            name = f"{name}-{len(models) + 1}"
        if clusterer.pairwise:
            raise ValueError(
                f"{name} takes a precomputed matrix, and compare_models draws "
                "coordinates. Use StabilitySearch, which needs none."
            )
        models.append(_Model(str(name), clusterer, int(k)))
    return models


def _check_data_for(X: Any, models: list[_Model]) -> Any:
    """Return X as float64 or as its frame, if every model can be fitted to it."""
    values = np.asarray(check_data(X), dtype=np.float64)
    if (n_varying := np.count_nonzero(np.ptp(values, axis=0))) < 2:
        raise ValueError(
            f"compare_models redraws directions, and X has {n_varying} feature(s) that "
            "vary. Use BootstrapKSelector, which works on one."
        )
    for model in models:
        if (n_distinct := count_distinct_rows(values, model.k + 1)) <= model.k:
            raise ValueError(
                f"{model.name} has {model.k} clusters and X only {n_distinct} distinct "
                "rows. Leave that model out."
            )
        if holds_all_pairs(model.clusterer.final):
            check_row_limit(len(values), model.name, "Pass a sample of the rows.")
    return X if frame_library(X) else values
