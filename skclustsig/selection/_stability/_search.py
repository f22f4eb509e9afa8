"""Search a grid of parameters for the most stable clustering."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from numbers import Integral, Real
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray
from sklearn.base import MetaEstimatorMixin, clone
from sklearn.model_selection import ParameterGrid
from sklearn.utils.validation import check_is_fitted

from skclustsig._adapter._clusterer import Clusterer, Fit
from skclustsig._adapter._fitted import FittedClusterer
from skclustsig._adapter._holdout import check_resamplable, minds_copies
from skclustsig._adapter._inspect import check_clusterer
from skclustsig._engine._isolation import all_threads
from skclustsig._engine._random import child_seed, seed_sequence
from skclustsig._engine._resampling import Resampler
from skclustsig._input._caveats import format_summary
from skclustsig._input._columns import count_distinct_rows
from skclustsig._input._validation import check_n_resamples
from skclustsig._typing import (
    ClustererLike,
    Columns,
    Mask,
    MatrixLike,
    MaxSamples,
    RandomStateLike,
)
from skclustsig.selection._selector import BaseSelector
from skclustsig.selection._stability._instability import (
    FORMER_TEST_ADVICE,
    UNSTABLE,
    advice_on_tests,
    mean_and_error,
)
from skclustsig.selection._stability._search_draws import (
    compare_candidates,
    warn_of_failure,
)
from skclustsig.selection._stability._subjects import (
    Subjects,
    count_subjects,
    subject_caveats,
    subject_evidence,
)
from skclustsig.selection._study import Study, sample_rows

# The branch of the seed, after those that a Study takes for the rows and the fits.
_PAIRS = 2


def _given_k(candidate: Clusterer) -> int | None:
    """Return the number of clusters that the estimator is told to find, if it is."""
    params = candidate.final.get_params()
    k = params.get("n_clusters", params.get("n_components"))
    return int(k) if isinstance(k, Integral) else None


@dataclass
class _GridStudy(Study):
    """A study whose candidates are settings, each with its clusterer for all rows."""

    grid: list[dict[str, Any]] = field(default_factory=list)
    candidates: list[Clusterer] = field(default_factory=list)


class StabilitySearch(MetaEstimatorMixin, BaseSelector):
    """Search a grid of parameters for the clustering most stable under resampling.

    It is ``GridSearchCV`` for clusterers, with no labels and no folds. Each candidate
    clusters pairs of bootstrap samples, and scores 1 minus the adjusted Rand index
    between the two. Use it for DBSCAN's ``eps``, HDBSCAN's ``min_cluster_size``, a
    kernel's ``gamma``, or the steps of a Pipeline. Given ``groups``, ``fit`` resamples
    whole subjects.

    A noise row (label -1) is together with no other row. A candidate that finds fewer
    than two clusters, or too much noise, never wins. Ties go to more clusters, then to
    less noise, then to the earlier candidate.

    Read more in the :ref:`User Guide <stability_search>`.

    Parameters
    ----------
    estimator : estimator
        A clusterer, a mixture, or a Pipeline that ends in one, which is refitted whole
        on every resample.
    param_grid : dict or list of dict
        The values to try for each parameter, as in ``GridSearchCV``.
    n_resamples : int, default=20
        The number of pairs of bootstrap samples.
    max_noise : float, default=0.5
        The largest share of rows that the winner may call noise.
    max_samples : "auto", int or None, default="auto"
        The number of rows used to choose; None is all. "auto" is about 2,000 if every
        candidate is given its number of clusters, and otherwise all, since a radius or
        a least cluster size that suits a sample does not suit the whole.
    random_state : int, Generator, RandomState or None, default=None
        One seed gives one result, whatever ``n_jobs``.
    n_jobs : int or None, default=None
        The number of pairs to cluster at once.
    verbose : int, default=0
        Above 0, show progress.

    Attributes
    ----------
    best_params_ : dict
        The parameters of the winner.
    best_estimator_ : estimator
        A clone of ``estimator`` with those parameters, fitted to all rows.
    best_index_ : int
        The winner's row in ``results_``.
    best_score_ : float
        Its stability: the mean adjusted Rand index, higher being better.
    labels_ : ndarray of shape (n_samples,)
        The cluster of each row, or -1 for noise.
    n_clusters_ : int
        The number of clusters, noise aside.
    results_ : dict of ndarray
        One row per candidate, with the columns ``params``, ``param_<name>``,
        ``n_clusters``, ``noise_share``, ``instability``, ``instability_se`` (its Monte
        Carlo error) and ``rank``. A candidate that cannot win has a NaN instability.
    n_samples_used_ : int
        The number of rows on which the choice was made.
    n_features_in_ : int
        The number of columns seen in ``fit``.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if X had names that are all strings.

    See Also
    --------
    StabilityKSelector : Faster, and with more evidence, where only k varies.
    skclustsig.merge_clusters : Tests whether the winner's clusters are separate.

    Examples
    --------
    >>> from sklearn.cluster import DBSCAN
    >>> from sklearn.datasets import make_moons
    >>> from skclustsig import StabilitySearch
    >>> X, _ = make_moons(300, noise=0.05, random_state=0)
    >>> grid = {"eps": [0.01, 0.08, 0.2, 1.0]}
    >>> search = StabilitySearch(DBSCAN(), grid, random_state=0).fit(X)
    >>> search.best_params_, search.n_clusters_
    ({'eps': 0.2}, 2)
    """

    _takes_sparse = True
    _takes_groups = True
    __metadata_request__fit: ClassVar = {"groups": True}  # As GroupKFold does.
    _n_subjects: int | None = None
    _test_advice = FORMER_TEST_ADVICE

    def __init__(
        self,
        estimator: ClustererLike,
        param_grid: Mapping[str, Sequence[object]] | Sequence[Mapping[str, Any]],
        *,
        n_resamples: int = 20,
        max_noise: float = 0.5,
        max_samples: MaxSamples = "auto",
        random_state: RandomStateLike = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.estimator = estimator
        self.param_grid = param_grid
        self.n_resamples = n_resamples
        self.max_noise = max_noise
        self.max_samples = max_samples
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _check_parameters(self) -> None:
        check_clusterer(self.estimator)
        check_n_resamples(self.n_resamples)
        if not (isinstance(self.max_noise, Real) and 0 <= self.max_noise <= 1):
            raise ValueError(
                f"max_noise must be a share from 0 to 1; got {self.max_noise!r}."
            )

    def _make_clusterer(self) -> Clusterer:
        return Clusterer(self.estimator, sets_k=False)

    def _prepare(self, X: MatrixLike, **fit_params: object) -> _GridStudy:
        self._check_parameters()
        seed = seed_sequence(self.random_state)
        if not (grid := list(ParameterGrid(self.param_grid))):
            raise ValueError(
                "param_grid is empty. Pass one such as {'eps': [0.1, 0.2]}."
            )
        candidates = []
        for params in grid:
            estimator = clone(self.estimator).set_params(**clone(params, safe=False))
            check_clusterer(estimator, "Each candidate")
            candidates.append(Clusterer(estimator, sets_k=False))
        if len({candidate.pairwise for candidate in candidates}) > 1:
            raise ValueError(
                "param_grid mixes candidates that take a precomputed matrix with ones "
                "that take features. Search them apart."
            )
        full, columns, candidates, kept = self._read(X, candidates, fit_params)
        for candidate in candidates:
            check_resamplable(candidate.estimator, full)
        given, first = list(map(_given_k, candidates)), candidates[0]
        needs_all = None in given and str(self.max_samples) == "auto"
        max_k = max(k or 1 for k in given)
        size = None if needs_all else self._sample_size(full, first)
        rows = sample_rows(full.shape[0], size, max_k, seed)
        shared = full, rows, columns, first, np.array([max_k]), seed
        return _GridStudy(*shared, kept=kept, grid=grid, candidates=candidates)

    def _fit_study(self, study: _GridStudy, resampler: Resampler) -> None:  # type: ignore[override]
        self.n_samples_used_ = len(study.rows)
        self._n_subjects = count_subjects(study.sampled_groups)
        self._test_advice = advice_on_tests(study.groups is not None)
        self._rows_are_equal = count_distinct_rows(study.X, 2) == 1
        self.results_ = self._describe(study)
        self._score_candidates(study, resampler)
        best = self._refit(study)
        self.best_params_ = study.grid[self.best_index_]
        self.best_score_ = 1 - float(self.results_["instability"][self.best_index_])
        self.n_clusters_ = best.n_clusters
        params = study.candidates[self.best_index_].final_params
        self._adopt(FittedClusterer(*best, study.rows, params), study)

    def _describe(self, study: _GridStudy) -> Columns:
        """Return the parameters of each candidate, and what it makes of the data."""
        grid = study.grid
        n_clusters, noise_share = (
            np.zeros(len(grid), dtype=int),
            np.full(len(grid), np.nan),
        )
        errors = []
        for i, candidate in enumerate(study.candidates):
            try:
                # The seed is the refit's: on all rows, both give the same labels.
                rng = study.clustering_rng()
                fit = candidate.on_rows(study.rows).fit_once(study.X, rng)
                n_clusters[i], noise_share[i] = fit.n_clusters, fit.noise_share
            except MemoryError:
                raise
            except Exception as error:
                errors.append(error)
                warn_of_failure("on the data, and is left out", error)
        if len(errors) == len(grid):
            raise ValueError(
                f"Every candidate failed. The first error: {errors[0]!r}"
            ) from errors[0]
        columns: dict[str, Any] = {"params": grid}
        for name in sorted(set().union(*grid)):
            columns[f"param_{name}"] = [params.get(name) for params in grid]
        results = {name: _as_column(values) for name, values in columns.items()}
        return results | {"n_clusters": n_clusters, "noise_share": noise_share}

    def _can_win(self, n_clusters: Any, noise_share: Any) -> Mask:
        if self._rows_are_equal:
            return n_clusters == 1
        return (n_clusters > 1) & (noise_share <= self.max_noise)

    def _score_candidates(self, study: _GridStudy, pool: Resampler) -> None:
        """Add the instability and the rank of each candidate to ``results_``."""
        n_clusters, noise = self.results_["n_clusters"], self.results_["noise_share"]
        running = np.flatnonzero(self._can_win(n_clusters, noise))
        instability, error = np.full((2, len(study.grid)), np.nan)
        if self._rows_are_equal:
            instability[running] = error[running] = 0
        elif running.size:
            X, rivals = (
                study.X,
                [study.candidates[i].on_rows(study.rows) for i in running],
            )
            drops = [minds_copies(rival, X, _given_k(rival)) for rival in rivals]
            least = min(int(study.k_values[-1]), X.shape[0] // 2)
            subjects = Subjects.of(np.arange(X.shape[0]), study.sampled_groups)
            task = partial(compare_candidates, rivals, drops, X, subjects, least)
            pairs = pool.run(
                task, child_seed(study.root_seed, _PAIRS), self.n_resamples
            )
            instability[running], error[running] = mean_and_error(np.array(pairs))
        rank = np.lexsort((noise, -n_clusters, instability)).argsort() + 1
        self.results_ |= {
            "instability": instability,
            "instability_se": error,
            "rank": rank,
        }

    def _refit(self, study: _GridStudy) -> Fit:
        """Fit the best candidate that, on all rows too, is fit to win."""
        results = self.results_
        for i in np.argsort(results["rank"])[
            : np.isfinite(results["instability"]).sum()
        ]:
            with all_threads():
                rng = study.clustering_rng()
                fit = study.candidates[i].fit_once(study.full, rng, caches=True)
            if self._can_win(fit.n_clusters, fit.noise_share):
                self.best_index_ = int(i)
                return fit
        counts, noise = results["n_clusters"], results["noise_share"]
        is_noisy = noise > self.max_noise
        n_single = np.count_nonzero((counts == 1) & ~is_noisy)
        raise ValueError(
            f"No candidate gives two or more clusters with at most max_noise="
            f"{self.max_noise} of the rows as noise: of {len(counts)}, "
            f"{np.count_nonzero(is_noisy)} gave more noise and {n_single} gave one "
            "cluster; any others failed on resamples or on all rows. Try a wider or "
            "finer param_grid, on the scale of the data. X may also have no clusters: "
            "skclustsig.SignificantClustering tests that."
        )

    def summary(self) -> str:
        """Return the winner, its evidence and its caveats, in plain words.

        Returns
        -------
        summary : str
            A few lines, ready to print.
        """
        check_is_fitted(self)
        if self._rows_are_equal:
            return format_summary("One cluster: all rows are equal.", [], [])
        settings = ", ".join(
            f"{name}={value:.4g}" if isinstance(value, float) else f"{name}={value}"
            for name, value in self.best_params_.items()
        )
        n_noise = np.count_nonzero(self.labels_ < 0)
        verdict = (
            f"{settings or 'The estimator'} gives {self.n_clusters_} clusters, and "
            f"calls {n_noise:,} of {len(self.labels_):,} rows noise."
        )
        instability = self.results_["instability"]
        evidence = [
            f"Its instability is {1 - self.best_score_:.3f} (Monte Carlo error "
            f"{self.results_['instability_se'][self.best_index_]:.3f}); 0 is full "
            "agreement between resamples and 1 is chance.",
            f"{np.isfinite(instability).sum()} of {len(instability)} candidates were "
            "compared; any others gave one cluster or too much noise, or failed.",
            *subject_evidence(self._n_subjects),
        ]
        return format_summary(verdict, evidence, self.caveats_)

    @property
    def caveats_(self) -> list[str]:
        """The notes of ``summary()``: what may mislead in this fit, in sentences."""
        check_is_fitted(self)
        return self._caveats() + self._data_caveats

    def _caveats(self) -> list[str]:
        caveats = [f"A stable clustering need not be a real one. {self._test_advice}"]
        caveats += subject_caveats(self._n_subjects)
        if self.best_score_ < 1 - UNSTABLE:
            caveats.append(
                "Even the winner is unstable: the clusterings of two resamples have a "
                f"mean adjusted Rand index of {self.best_score_:.2f}."
            )
        if self.results_["rank"][self.best_index_] > 1:
            caveats.append(
                "Candidates that ranked higher on the sample gave one cluster or too "
                "much noise on all rows, and were passed over."
            )
        for name, best in self.best_params_.items():
            tried = {v for v in self.results_[f"param_{name}"] if isinstance(v, Real)}
            if len(tried) > 2 and best in (min(tried), max(tried)):
                caveats.append(f"{name} is at the edge of the values tried.")
        if self.n_samples_used_ < len(self.labels_):
            caveats.append(
                f"The choice was made on a sample of {self.n_samples_used_:,} of the "
                f"{len(self.labels_):,} rows. max_samples=None uses all."
            )
        return caveats


def _as_column(values: list[Any]) -> NDArray[Any]:
    """Return numbers as an array of numbers, and anything else as one of objects."""
    if all(isinstance(value, Real) for value in values):
        return np.array(values)
    return np.fromiter(values, dtype=object, count=len(values))
