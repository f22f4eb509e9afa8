"""Which rows of the map to test, and with how many draws, to find the answer."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from skclustsig._engine._resampling import Resampler
from skclustsig._engine._team import ALONE, Step
from skclustsig._input._validation import min_resamples
from skclustsig._typing import Floats, Ints, Matrix, NullModel
from skclustsig.nulls._named import fit_null
from skclustsig.selection._bootstrap._rows import (
    CLEAR_MARGIN,
    PLAIN_MARGIN,
    Replicate,
    RowTest,
    run_row_test,
)
from skclustsig.selection._study import Study

# A screen sets K against the candidate this many places on. The next one alone gains
# little while many clusters are still merged, and the last one costs the most.
_SCREEN_REACH = 8
# In a search, the tests of K > 1 get this share of the draws: the rows just below the
# answer are often close calls, and would use them all.
_SEARCH_SHARE = 0.2
# They also keep to two principal components for each cluster, and at least this many.
_MIN_COMPONENTS = 30
# On a smaller table, fitting a null is mostly Python, which threads cannot share.
_SHARED_CELLS = 10_000


def first_unbeaten(is_beaten: Callable[[int], bool], first: int, last: int) -> int:
    """Return a position that is not beaten, just after one that is; ``last`` never is.

    Strides double from ``first``, and the final one is then halved. Small positions
    are thus tried most closely, and the calls grow with the logarithm of the answer.
    """
    low, high, stride = first - 1, last, 0
    while high - low > 1:
        is_climbing = high == last
        probe = min(first + stride, last - 1) if is_climbing else (low + high) // 2
        low, high = (probe, high) if is_beaten(probe) else (low, probe)
        stride = 2 * stride + 1
    return high


def leading_scores(X: Floats, max_k: int) -> Floats:
    """Return X's leading principal components, where they are fewer than its columns.

    k centres span k - 1 dimensions, and k-means puts them where the variance is.
    """
    n_components = max(_MIN_COMPONENTS, 2 * max_k)
    if min(X.shape) <= n_components:
        return X
    left, singular, _ = np.linalg.svd(X - X.mean(axis=0), full_matrices=False)
    return left[:, :n_components] * singular[:n_components]


@dataclass
class MapTests:
    """The tests of one fit, as p-values by null, row and column; NaN if not made.

    Row and column i stand for ``study.observed.k_values[i]``, of which the first is 1
    even if that is no candidate.
    """

    study: Study
    nulls: dict[str, NullModel]
    resampler: Resampler
    statistic: str
    n_resamples: int
    alpha: float

    def __post_init__(self) -> None:
        self._k = self.study.observed.k_values
        self.first = len(self._k) - len(self.study.k_values)
        self.by_row: Floats = np.full((len(self.nulls), len(self._k)), np.nan)
        self.by_cell: Floats = np.full((*self.by_row.shape, len(self._k)), np.nan)
        self.n_draws: Ints = np.zeros(len(self._k), dtype=int)

    def fill(self, stop_on: str | None) -> None:
        """Test every row under every null."""
        for i in range(len(self._k) - 1):
            for j, step in self._replicates(self.study.X, i):
                self._test(step, i, j, self.n_resamples, stop_on)

    def walk(self, *, fills_map: bool) -> None:
        """Test the rows in turn up to the first unbeaten one, and lightly after it."""
        n_resamples = self.n_resamples
        answered: set[int] = set()
        for i in range(len(self._k) - 1):
            # pvalue_ is worth its full precision, if that is cheap.
            stop_on = "row" if i == 0 and self.study.clusterer.compiled else "verdict"
            is_unbeaten = False
            for j, step in self._replicates(self.study.X, i):
                if is_unbeaten and j in answered:
                    continue  # Neither the row's verdict nor this null's could change.
                if self._test(step, i, j, n_resamples, stop_on) or i < self.first:
                    continue
                if not fills_map:
                    return
                # The remaining tests are only there to be looked at.
                n_resamples = min(n_resamples, min_resamples(self.alpha / 2))
                is_unbeaten = True
                answered.add(j)

    def search(self, *, reduces: bool) -> None:
        """Test as few rows as it takes to find an unbeaten one after a beaten one.

        The test of one cluster keeps all draws and columns: the verdict rests on it.
        """
        X, last = self.study.X, len(self._k) - 1
        scores = leading_scores(X, self._k[-1]) if reduces else X
        fewer = max(_SEARCH_SHARE * self.n_resamples, min_resamples(self.alpha / 2))
        fewer = min(self.n_resamples, int(fewer))

        def is_beaten(i: int) -> bool:
            data, n_resamples = (scores, fewer) if i else (X, self.n_resamples)
            steps = self._replicates(data, i)
            return all(self._screen(data, x, i, j, n_resamples) for j, x in steps)

        if self.first and last:
            is_beaten(0)
        first_unbeaten(is_beaten, self.first, last)

    def _screen(
        self, X: Matrix, step: Step[Replicate], i: int, j: int, n_resamples: int
    ) -> bool:
        """Test row i against one column, and against all unless that is decisive.

        Only a lead that chance all but never gives is decisive. Any other is forgotten,
        and the whole row is tested on new draws, so the level of that test is kept.
        """
        task = self.resampler.team.result(step)
        column = min(i + _SCREEN_REACH, len(self._k) - 1)
        pair = replace(task, k_values=self._k[[i, column]])
        least = min(n_resamples, min_resamples(self.alpha if i else self.alpha / 2))
        test = self._run(self._refit(X, pair), pair, i, j, least, "doubt")
        needed = CLEAR_MARGIN if i else PLAIN_MARGIN
        if test.pvalue <= self.alpha and test.margin > needed:
            return self._record(i, j, slice(column, column + 1), test)
        within_ss = self._refit(X, task) if i else self.study.observed.within_ss
        test = self._run(within_ss, task, i, j, n_resamples, "verdict")
        return self._record(i, j, slice(i + 1, None), test)

    def _test(
        self,
        step: Step[Replicate],
        i: int,
        j: int,
        n_resamples: int,
        stop_on: str | None,
    ) -> bool:
        """Test row i under null j, and tell whether it is beaten."""
        task = self.resampler.team.result(step)
        within_ss = self.study.observed.within_ss[i:]
        test = self._run(within_ss, task, i, j, n_resamples, stop_on)
        return self._record(i, j, slice(i + 1, None), test)

    def _replicates(self, X: Matrix, i: int) -> list[tuple[int, Step[Replicate]]]:
        """Start to fit each null to row i; an idle thread does so between draws."""
        labels = self.study.observed.labels[i] if i else None
        clusterer = self.study.clusterer
        team = self.resampler.team if np.prod(X.shape) >= _SHARED_CELLS else ALONE

        def fit(null: NullModel) -> Replicate:
            return Replicate(fit_null(null, X, labels), clusterer, self._k[i:], labels)

        return list(enumerate(team.start(fit, null) for null in self.nulls.values()))

    def _refit(self, X: Matrix, task: Replicate) -> Floats:
        """Return the data's W, found with the same effort as that of the draws."""
        return task.cluster(X, np.random.default_rng(self.study.seed()))

    def _run(
        self,
        within_ss: Floats,
        task: Replicate,
        i: int,
        j: int,
        n_resamples: int,
        stop_on: str | None,
    ) -> RowTest:
        branch = (1,) if stop_on == "doubt" else ()
        test = run_row_test(
            within_ss,
            task,
            self.resampler,
            self.study.seed(self._k[i], j, *branch),
            n_resamples=n_resamples,
            alpha=self.alpha,
            statistic=self.statistic,
            stop_on=stop_on,
            label=f"k = {self._k[i]}, {list(self.nulls)[j]}",
        )
        self.n_draws[i] += test.n_draws
        return test

    def _record(self, i: int, j: int, columns: slice, test: RowTest) -> bool:
        self.by_row[j, i], self.by_cell[j, i, columns] = test.pvalue, test.cell_pvalues
        return test.pvalue <= self.alpha
