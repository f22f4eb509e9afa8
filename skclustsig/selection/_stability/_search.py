"""Search a grid of parameters for the most stable clustering."""

from functools import partial
from numbers import Integral, Real
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, ClusterMixin, MetaEstimatorMixin, clone
from sklearn.model_selection import ParameterGrid
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from skclustsig._adapter._assign import takes_tables
from skclustsig._adapter._fitted import FittedClusterer
from skclustsig._adapter._holdout import check_resamplable
from skclustsig._adapter._inspect import (
    check_clusterer,
    holds_all_pairs,
    is_pairwise,
    metric_of,
    split_pipeline,
    takes_sparse,
)
from skclustsig._engine._random import RandomStateLike, child_seed, seed_sequence
from skclustsig._engine._resampling import Resampler
from skclustsig._input._caveats import (
    format_summary,
    small_cluster_caveats,
    wide_column_caveats,
)
from skclustsig._input._frames import (
    column_names,
    count_distinct_rows,
    frame_library,
    take_rows,
)
from skclustsig._input._validation import (
    check_data,
    check_execution,
    check_n_resamples,
    check_pairwise,
    check_row_limit,
    rollback_on_error,
)
from skclustsig._typing import Labels
from skclustsig.selection._stability._instability import UNSTABLE, mean_and_error
from skclustsig.selection._stability._search_draws import (
    Fit,
    compare_candidates,
    fit_candidate,
    warn_of_failure,
)
from skclustsig.selection._study import sample_rows

# The branches of the seed; sample_rows takes the first.
_FITS, _PAIRS = 1, 2


def _given_k(estimator: Any) -> int | None:
    """Return the number of clusters that the estimator is told to find, if it is."""
    params = split_pipeline(estimator)[1].get_params()
    k = params.get("n_clusters", params.get("n_components"))
    return int(k) if isinstance(k, Integral) else None


class StabilitySearch(ClusterMixin, MetaEstimatorMixin, BaseEstimator):
    """Search a grid of parameters for the clustering most stable under resampling.

    It is ``GridSearchCV`` for clusterers, with no labels and no folds. Each candidate
    clusters pairs of bootstrap samples, and scores 1 minus the adjusted Rand index
    between the two. Use it for DBSCAN's ``eps``, HDBSCAN's ``min_cluster_size``, a
    kernel's ``gamma``, or the steps of a Pipeline.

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

    def __init__(
        self,
        estimator: Any,
        param_grid: Any,
        *,
        n_resamples: int = 20,
        max_noise: float = 0.5,
        max_samples: Any = "auto",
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

    def fit(self, X: Any, y: Any = None) -> Self:
        """Score every candidate, and cluster X with the most stable.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            The data, or a square matrix if the estimator takes a precomputed one.
        y : None
            Ignored.

        Returns
        -------
        self : object
            The fitted search.
        """
        with rollback_on_error(self):
            self._check_parameters()
            seed = seed_sequence(self.random_state)
            grid, candidates = self._make_candidates()
            full = self._check_input(X, candidates)
            rows = self._choose_rows(full.shape[0], candidates, seed)
            sample = full
            if len(rows) < full.shape[0]:
                sample = take_rows(full, rows, pairwise=is_pairwise(candidates[0]))
            self.n_samples_used_ = len(rows)
            self._rows_are_equal = count_distinct_rows(sample, 2) == 1

            with Resampler(self.n_jobs, self.verbose) as resampler:
                self.results_ = self._describe(grid, candidates, sample, seed)
                self._score_candidates(candidates, sample, seed, resampler)
                best = self._refit(candidates, full, seed)

            self.best_params_ = grid[self.best_index_]
            self.best_score_ = 1 - float(self.results_["instability"][self.best_index_])
            self.best_estimator_, self.labels_ = best.estimator, best.labels
            self.n_clusters_ = best.n_clusters
            self._fitted = FittedClusterer(*best, rows)
            self._data_caveats = small_cluster_caveats(self.labels_)
            if not (split_pipeline(best.estimator)[0] or is_pairwise(best.estimator)):
                names = column_names(X if frame_library(X) else full)
                self._data_caveats += wide_column_caveats(sample, names)
        return self

    def _check_parameters(self) -> None:
        check_clusterer(self.estimator)
        check_n_resamples(self.n_resamples)
        if not (isinstance(self.max_noise, Real) and 0 <= self.max_noise <= 1):
            raise ValueError(
                f"max_noise must be a share from 0 to 1; got {self.max_noise!r}."
            )
        check_execution(self.n_jobs, self.verbose)

    def _make_candidates(self) -> tuple[list[dict[str, Any]], list[Any]]:
        grid = list(ParameterGrid(self.param_grid))
        if not grid:
            raise ValueError(
                "param_grid is empty. Pass one such as {'eps': [0.1, 0.2]}."
            )
        candidates = [
            clone(self.estimator).set_params(**clone(params, safe=False))
            for params in grid
        ]
        for candidate in candidates:
            check_clusterer(candidate, "Each candidate")
            check_resamplable(candidate)
        if len({bool(is_pairwise(candidate)) for candidate in candidates}) > 1:
            raise ValueError(
                "param_grid mixes candidates that take a precomputed matrix with ones "
                "that take features. Search them apart."
            )
        return grid, candidates

    def _check_input(self, X: Any, candidates: list[Any]) -> Any:
        heads, finals = zip(*map(split_pipeline, candidates), strict=True)
        pairwise = is_pairwise(candidates[0])
        mixed = not pairwise and all(
            head is not None or takes_tables(metric_of(final))
            for head, final in zip(heads, finals, strict=True)
        )
        self._input = {
            "accept_sparse": all(map(takes_sparse, candidates)),
            "accept_mixed": mixed,
            "keep_frame": mixed,
        }
        full = check_data(X, self, **self._input)
        if pairwise:
            is_affinity = metric_of(finals[0]) == "similarity"
            check_pairwise(full, what="affinity" if is_affinity else "distance")
        for final in filter(holds_all_pairs, finals):
            advice = "Fit on a sample, and call predict for the other rows."
            check_row_limit(full.shape[0], type(final).__name__, advice)
        return full

    def _choose_rows(
        self, n_rows: int, candidates: list[Any], seed: np.random.SeedSequence
    ) -> Labels:
        given = [_given_k(candidate) for candidate in candidates]
        needs_all = None in given and str(self.max_samples) == "auto"
        max_k = max(k or 1 for k in given)
        return sample_rows(n_rows, None if needs_all else self.max_samples, max_k, seed)

    def _fit_all(self, candidate: Any, X: Any, seed: np.random.SeedSequence) -> Fit:
        # One seed for the sample and the refit: on all rows, both give the same labels.
        rng = np.random.default_rng(child_seed(seed, _FITS))
        return fit_candidate(candidate, X, rng)

    def _describe(
        self,
        grid: list[Any],
        candidates: list[Any],
        X: Any,
        seed: np.random.SeedSequence,
    ) -> dict[str, NDArray[Any]]:
        """Return the parameters of each candidate, and what it makes of the data."""
        n_clusters, noise_share = (
            np.zeros(len(grid), dtype=int),
            np.full(len(grid), np.nan),
        )
        errors = []
        for i, candidate in enumerate(candidates):
            try:
                fit = self._fit_all(candidate, X, seed)
                n_clusters[i], noise_share[i] = fit.n_clusters, fit.noise_share
            except MemoryError:
                raise
            except Exception as error:
                errors.append(error)
                warn_of_failure("on the data, and is left out", error)
        if len(errors) == len(grid):
            raise ValueError(
                f"Every candidate failed. {_unclean_columns(X)}The first error: "
                f"{errors[0]!r}"
            ) from errors[0]
        columns: dict[str, Any] = {"params": grid}
        for name in sorted(set().union(*grid)):
            columns[f"param_{name}"] = [params.get(name) for params in grid]
        results = {name: _as_column(values) for name, values in columns.items()}
        return results | {"n_clusters": n_clusters, "noise_share": noise_share}

    def _can_win(self, n_clusters: Any, noise_share: Any) -> Any:
        if self._rows_are_equal:
            return n_clusters == 1
        return (n_clusters > 1) & (noise_share <= self.max_noise)

    def _score_candidates(
        self,
        candidates: list[Any],
        X: Any,
        seed: np.random.SeedSequence,
        pool: Resampler,
    ) -> None:
        """Add the instability and the rank of each candidate to ``results_``."""
        n_clusters, noise = self.results_["n_clusters"], self.results_["noise_share"]
        running = np.flatnonzero(self._can_win(n_clusters, noise))
        instability, error = np.full((2, len(candidates)), np.nan)
        if self._rows_are_equal:
            instability[running] = error[running] = 0
        elif running.size:
            least = min(max(_given_k(c) or 1 for c in candidates), X.shape[0] // 2)
            task = partial(
                compare_candidates, [candidates[i] for i in running], X, least
            )
            pairs = pool.run(task, child_seed(seed, _PAIRS), self.n_resamples)
            instability[running], error[running] = mean_and_error(np.array(pairs))
        rank = np.lexsort((noise, -n_clusters, instability)).argsort() + 1
        self.results_ |= {
            "instability": instability,
            "instability_se": error,
            "rank": rank,
        }

    def _refit(
        self, candidates: list[Any], X: Any, seed: np.random.SeedSequence
    ) -> Fit:
        """Fit the best candidate that, on all rows too, is fit to win."""
        results = self.results_
        for i in np.argsort(results["rank"])[
            : np.isfinite(results["instability"]).sum()
        ]:
            fit = self._fit_all(candidates[i], X, seed)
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
            "finer param_grid, on the scale of the data, or X may have no clusters."
        )

    def predict(self, X: Any) -> Labels:
        """Assign rows to the winner's clusters.

        A density method has no ``predict``, so a row gets the label of the nearest
        training row, which may be noise.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            New rows. With a precomputed metric, their distances to the training rows.

        Returns
        -------
        labels : ndarray of shape (n_samples,)
            The cluster of each row.
        """
        X = self._check_new(X)
        return self._fitted.predict(X)

    def score(self, X: Any, y: Any = None) -> float:
        """Return the mean silhouette of held-out rows among the fitted clusters.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            Held-out rows. Noise counts as one more cluster.
        y : None
            Ignored.

        Returns
        -------
        score : float
            From -1 to 1, higher being better.
        """
        X = self._check_new(X)
        return self._fitted.score(X)

    def _check_new(self, X: Any) -> Any:
        check_is_fitted(self)
        return check_data(X, self, reset=False, **self._input)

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
        ]
        return format_summary(verdict, evidence, self._caveats() + self._data_caveats)

    def _caveats(self) -> list[str]:
        caveats = [
            "A stable clustering need not be a real one. BootstrapKSelector tests "
            "whether there are clusters at all."
        ]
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

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        try:
            check_clusterer(self.estimator)
        except TypeError:
            return tags  # fit reports what is wrong.
        tags.input_tags.sparse = takes_sparse(self.estimator)
        pairwise = is_pairwise(self.estimator)
        tags.input_tags.pairwise = tags.input_tags.positive_only = pairwise
        return tags


def _as_column(values: list[Any]) -> NDArray[Any]:
    """Return numbers as an array of numbers, and anything else as one of objects."""
    if all(isinstance(value, Real) for value in values):
        return np.array(values)
    return np.fromiter(values, dtype=object, count=len(values))


def _unclean_columns(X: Any) -> str:
    """Name the columns with text or gaps, which a Pipeline was trusted to handle."""
    try:
        check_data(X, accept_sparse=True)
    except ValueError as error:
        return f"{error} "
    return ""
