"""Test clusterings of different families against each other, simplest first."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from skclustsig._adapter._data import read_input
from skclustsig._engine._random import RandomStateLike, child_seed, seed_sequence
from skclustsig._engine._resampling import Resampler
from skclustsig._input._caveats import (
    SelectorWarning,
    format_summary,
    square_matrix_caveats,
)
from skclustsig._input._validation import (
    check_choice,
    check_execution,
    check_n_resamples,
)
from skclustsig._stats._maximum import standardize
from skclustsig._stats._montecarlo import monte_carlo_pvalue
from skclustsig._typing import (
    ClustererLike,
    Floats,
    Labels,
    Mask,
    MatrixLike,
    NullLike,
    NullModel,
)
from skclustsig.nulls._named import draw_from, fit_null, resolve_nulls
from skclustsig.selection._bootstrap._rows import first_false, qvalues
from skclustsig.selection._compare_models._families import (
    ShapeNull,
)
from skclustsig.selection._compare_models._models import (
    Model,
    check_models,
    in_common_space,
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
        The statistic of each data set drawn, from the null that is hardest to beat; NaN
        if its clustering failed.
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
class _Replicate:
    """Draw from the first model, and return how much better each other one fits."""

    null: NullModel
    labels: Labels
    models: list[Model]
    statistic: str

    def __call__(self, rng: np.random.Generator) -> Floats:
        X = draw_from(self.null, rng)
        fits = [model.partition(X, rng) for model in self.models]
        own, *rivals = (
            model.fit_score(fit.X, fit.labels, self.statistic)
            for model, fit in zip(self.models, fits, strict=True)
        )
        # A rare bad optimum of the null model would give the statistic a heavy tail.
        floor = self.models[0].fit_score(fits[0].X, self.labels, self.statistic)
        return np.array(rivals) - max(own, floor)


def compare_models(
    X: MatrixLike,
    estimators: Mapping[str, ClustererLike]
    | Sequence[ClustererLike | tuple[str, ClustererLike]],
    *,
    null: NullLike | None = None,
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
        by name, a list of (name, estimator), or a plain list. They are not changed. If
        all share their scalers or their metric, the test sees X as they do (see
        :ref:`what_the_test_sees`). After any other steps, the clusters are drawn and
        scored with full covariances.
    null : str, null model, list of them or None, default=None
        The shape that a model's clusters may have, named as for
        :class:`~skclustsig.BootstrapKSelector`; a larger model must beat each of a
        list. None is the shape that the model itself assumes, so that a mixture can
        beat k-means by its shape alone.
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
    models = check_models(estimators)
    nulls = None if null is None else list(resolve_nulls(null).values())
    checked = read_input(X, [m.clusterer for m in models], sparse_ok=False).X
    for caveat in square_matrix_caveats(checked):
        warnings.warn(caveat, SelectorWarning, stacklevel=2)

    def clustering_rng() -> np.random.Generator:
        # Each model gets the same seed, so the order of the list does not matter.
        return np.random.default_rng(child_seed(seed, _CLUSTERING))

    with Resampler(n_jobs, verbose) as resampler:
        data, models = in_common_space(checked, models, clustering_rng)
        fits = [model.partition(data, clustering_rng()) for model in models]
        order = sorted(range(len(models)), key=lambda i: fits[i].size)
        models, fits = [models[i] for i in order], [fits[i] for i in order]
        labels, sizes = (
            np.array([f.labels for f in fits]),
            np.array([f.size for f in fits]),
        )
        if sizes[0] == sizes[-1]:
            raise ValueError(
                f"All estimators have {sizes[0]} parameters, so none is the simpler. "
                "Include other numbers of clusters."
            )
        scores = np.array(
            [m.fit_score(*f[:2], statistic) for m, f in zip(models, fits, strict=True)]
        )
        gains = np.where(sizes > sizes[:, None], scores - scores[:, None], np.nan)
        cannot_win = (gains <= 0) & (statistic == "likelihood")
        hardest = np.full((n_resamples, *gains.shape), np.nan)
        pvalues, by_row = np.full(gains.shape, np.nan), np.full(len(sizes), np.nan)
        for i in range(np.count_nonzero(sizes < sizes[-1])):
            model, first = models[i], np.searchsorted(sizes, sizes[i], side="right")
            for j, own in enumerate(nulls or [ShapeNull(model.shape)]):
                fitted = fit_null(own, data, labels[i])
                task = _Replicate(
                    fitted, labels[i], [model, *models[first:]], statistic
                )
                key = (i, j) if nulls else (i,)
                draws = resampler.run(
                    task, child_seed(seed, _DRAWS, *key), n_resamples, label=model.name
                )
                table = np.full((n_resamples, len(sizes)), np.nan)
                table[: len(draws), first:] = draws
                pvalues[i] = np.fmax(pvalues[i], monte_carlo_pvalue(gains[i], table))
                if not (p := _row_pvalue(gains[i], table, cannot_win[i])) <= by_row[i]:
                    by_row[i], hardest[:, i] = p, table

    pvalues[cannot_win] = 1.0
    names = [model.name for model in models]
    maps = (gains, pvalues, qvalues(pvalues), hardest)
    return ModelComparison(names, sizes, labels, *maps, by_row, alpha)


def _row_pvalue(gains: Floats, null: Floats, cannot_win: Mask) -> float:
    """Rank the data's largest standardized gain among those of the draws."""
    tested = ~np.isnan(gains)
    null = null[:, tested]
    observed, null = standardize(gains[tested], null[~np.isnan(null).any(axis=1)])
    largest = observed[~cannot_win[tested]].max(initial=-np.inf)
    return float(monte_carlo_pvalue(largest, null.max(axis=1)))
