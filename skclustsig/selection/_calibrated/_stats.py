"""Compare an index of the data with its values on null draws, over all k.

Throughout, ``scores`` has shape (n_k,) and ``null_scores`` (n_draws, n_k). A NaN is a
k that could not be scored on that data set, and is left out.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr
from scipy.stats import rankdata

from skclustsig._stats._maximum import nanmean, standardize
from skclustsig._stats._montecarlo import monte_carlo_pvalue, plainly_not_significant
from skclustsig._typing import Floats

AGGREGATES = ("max", "rank", "mean", "bonferroni", "gaussian")

# A spread this small, relative to the scores, is rounding.
_LEAST_SPREAD = 1e-12


def mean_and_spread(values: Floats) -> tuple[Floats, Floats]:
    """Return the mean and the sample standard deviation along axis 0."""
    mean, counts = nanmean(values, 0), np.sum(~np.isnan(values), axis=0)
    squares = np.nansum((values - mean) ** 2, axis=0)
    return mean, np.sqrt(squares / np.where(counts > 1, counts - 1, np.nan))


def calibrate(scores: Floats, null_scores: Floats) -> Floats:
    """Return how many null standard deviations the scores lie above the null mean."""
    mean, spread = mean_and_spread(null_scores)
    least = _LEAST_SPREAD * np.maximum(abs(scores), abs(mean)) + np.finfo(float).tiny
    return (scores - mean) / np.maximum(spread, least)


def pooled_statistics(scores: Floats, null_scores: Floats, aggregate: str) -> Floats:
    """Return one number for each data set, the data first; larger is more clustered.

    All data sets are treated alike, so that under the null the data's rank is uniform.
    """
    pooled = np.vstack([scores, null_scores])[:, ~np.isnan(scores)]
    if aggregate == "mean":
        return nanmean(pooled, 1)
    if aggregate == "rank":
        # rankdata's nan_policy="omit" casts NaN to an integer in SciPy 1.12.
        ranks = rankdata(np.where(np.isnan(pooled), np.inf, -pooled), "max", axis=0)
        n_as_large = np.where(np.isnan(pooled), np.nan, ranks)
        return -nanmean(n_as_large / np.sum(~np.isnan(pooled), axis=0), 1)
    standardized = np.vstack(standardize(pooled[0], pooled[1:]))
    if aggregate == "max":
        return np.fmax.reduce(standardized, axis=1)
    return nanmean(standardized, 1)


def pvalues_by_k(scores: Floats, null_scores: Floats, aggregate: str) -> Floats:
    """Return the p-value of each k alone."""
    if aggregate == "gaussian":
        return ndtr(-calibrate(scores, null_scores))
    return monte_carlo_pvalue(scores, null_scores)


def aggregate_pvalue(scores: Floats, null_scores: Floats, aggregate: str) -> float:
    """Return the p-value of "no clusters", over all k."""
    scored = ~np.isnan(scores)
    scores, null_scores = scores[scored], null_scores[:, scored]
    if aggregate == "bonferroni":
        pvalues = monte_carlo_pvalue(scores, null_scores)
        adjusted = float(pvalues.min() * len(pvalues))
        return min(round(adjusted, 14), 1.0)  # Rounding must not lift it over alpha.
    if aggregate == "gaussian":
        # The k are correlated, so the spread of their mean is taken from the draws.
        means = nanmean(calibrate(np.vstack([scores, null_scores]), null_scores), 1)
        return float(ndtr(-calibrate(means[0], means[1:])))
    statistics = pooled_statistics(scores, null_scores, aggregate)
    return float(monte_carlo_pvalue(statistics[0], statistics[1:]))


def gap_rule(gaps: Floats, standard_errors: Floats) -> int:
    """Return the position of the first gap within one standard error of the next."""
    is_enough = gaps[:-1] >= (gaps - standard_errors)[1:]
    return int(np.append(is_enough, True).argmax())


@dataclass
class CalibrationTest:
    """The data's ``scores`` at ``k_values``, to be compared with those of any null.

    k = 1 takes no part in the test or the choice. If ``from_one``, each k counts by its
    gain over k = 1, so that a null's larger or smaller spread is no evidence.
    """

    scores: Floats
    k_values: NDArray[np.int_]
    aggregate: str
    alpha: float
    from_one: bool

    def pvalue(self, null_scores: Floats) -> float:
        """Return the p-value over all k."""
        return aggregate_pvalue(*self._above_one(null_scores), self.aggregate)

    def pvalues(self, null_scores: Floats) -> Floats:
        """Return the p-value of each k."""
        return pvalues_by_k(*self._compared(null_scores), self.aggregate)

    def calibrated(self, null_scores: Floats) -> Floats:
        """Return the calibrated score of each k."""
        return calibrate(*self._compared(null_scores))

    def best_k(self, null_scores: Floats) -> int:
        """Return the k with the largest calibrated score."""
        calibrated = calibrate(*self._above_one(null_scores))
        best = np.nan_to_num(calibrated, nan=-np.inf).argmax()
        return int(self.k_values[self.k_values > 1][best])

    def margin(self, null_scores: Floats) -> tuple[float, float]:
        """Return a key that puts the null that is hardest to beat first."""
        calibrated = calibrate(*self._above_one(null_scores))
        return -self.pvalue(null_scores), np.fmax.reduce(calibrated)

    def hardest_by_k(self, by_null: dict[str, Floats]) -> tuple[list[str], Floats]:
        """Return, for each k, the null that calibrates it lowest, and its scores."""
        names = sorted(by_null, key=lambda name: self.margin(by_null[name]))
        if self.from_one:  # Gains over k = 1 need all columns from the same draws.
            names = names[:1]
        n_draws = min(len(by_null[name]) for name in names)
        stacked = np.array([by_null[name][:n_draws] for name in names])
        calibrated = [self.calibrated(null_scores) for null_scores in stacked]
        lowest = np.nan_to_num(calibrated, nan=np.inf).argmin(axis=0)
        columns = stacked[lowest, :, np.arange(len(lowest))]
        return [names[i] for i in lowest], columns.T

    def is_hopeless(self, null_scores: Floats) -> bool:
        """Tell whether more draws would all but surely leave p above alpha."""
        scores, null_scores = self._above_one(null_scores)
        if self.aggregate == "bonferroni":
            scored = ~np.isnan(scores)
            level = self.alpha / scored.sum()
            return plainly_not_significant(scores, null_scores, level)[scored].all()
        pooled = pooled_statistics(scores, null_scores, self.aggregate)
        return plainly_not_significant(pooled[0], pooled[1:], self.alpha)

    def _compared(self, null_scores: Floats) -> tuple[Floats, Floats]:
        if not self.from_one:
            return self.scores, null_scores
        return self.scores - self.scores[0], null_scores - null_scores[:, :1]

    def _above_one(self, null_scores: Floats) -> tuple[Floats, Floats]:
        scores, null_scores = self._compared(null_scores)
        return scores[self.k_values > 1], null_scores[:, self.k_values > 1]
