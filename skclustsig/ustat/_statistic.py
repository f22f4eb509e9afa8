"""The statistic B_n, and its exact variance over permutations of the labels."""

import math

import numpy as np

from skclustsig._typing import Floats, Indices, Labels

# Parts of the distances this small, beside their mean, are rounding errors.
_NEGLIGIBLE = 1e-12


class CenteredDistances:
    """Distances split as ``D[i, j] = scale * (1 + a[i] + a[j] + R[i, j])``.

    The ``effects`` a sum to 0, and so does each row of the ``residuals`` R. B_n does
    not depend on the constant, and on a only through a one-point group. D needs three
    rows or more and a zero diagonal.
    """

    def __init__(self, D: Floats) -> None:
        n = self.n = len(D)
        row_sums = D.sum(axis=1)
        mean = row_sums.sum() / (n * (n - 1))
        self.scale = float(mean) or 1.0
        self.effects = (row_sums - row_sums.mean()) / ((n - 2) * self.scale)
        self.residuals = np.divide(D, self.scale, order="C")
        shift = self.effects + mean / self.scale / 2
        self.residuals -= shift
        self.residuals -= shift[:, None]
        np.fill_diagonal(self.residuals, 0)
        self.effect_squares = _sum_of_squares(self.effects)
        self.residual_squares = _sum_of_squares(self.residuals)

        # The variance of n (n - 1) B_n / 2 with s one-point groups is
        # base_variance[s] plus variance_terms[s, m] for each group of m points.
        s, m = np.arange(2.0)[:, None], np.arange(n + 1.0)
        weight = self.residual_squares / (2 * n * max(n - 3, 1))
        self.variance_terms = weight * (
            m * (n - m + s) ** 2 / np.maximum(m - 1, 1) - m * (m - 1)
        )
        self.variance_terms[:, :2] = 0
        self.base_variance = weight * n * (n - 1) * np.array([1, 1 - 2 / (n - 2)])
        self.base_variance[1] += n * self.effect_squares

    def bn(self, labels: Labels) -> float:
        """Return B_n of a partition, in the units of the distances."""
        sizes = np.bincount(labels)
        members = (labels == np.arange(len(sizes))[:, None]).astype(float)
        within = np.sum((members @ self.residuals) * members, axis=1) / 2
        lone = sizes[labels] == 1
        total = self.n * self.effects[lone].sum()
        total -= (self.n - 1 + lone.sum()) * np.sum(within / np.maximum(sizes - 1, 1))
        return float(total * self._unit(sizes))

    def standard_deviation(self, labels: Labels) -> float:
        """Return the standard deviation of B_n over all permutations of the labels."""
        sizes = np.bincount(labels)
        s = int(sizes.min() == 1)
        if s and len(sizes) == 2:  # The residuals' terms cancel, but for rounding.
            variance = self.n * self.effect_squares
        else:
            variance = self.base_variance[s] + self.variance_terms[s, sizes].sum()
        return math.sqrt(variance) * self._unit(sizes)

    def standardized(self, labels: Labels) -> float:
        """Return B_n in standard deviations; 0 if all permutations give the same."""
        deviation = self.standard_deviation(labels)
        return self.bn(labels) / deviation if deviation else 0.0

    def _unit(self, sizes: Indices) -> float:
        # One point against all others is defined as half of the general formula.
        factor = 1 if len(sizes) == 2 and sizes.min() == 1 else 2
        return factor * self.scale / (self.n * (self.n - 1))


def _sum_of_squares(values: Floats) -> float:
    """Return the sum of squares, having zeroed values that are all rounding errors."""
    total = float(np.vdot(values, values))
    if total > _NEGLIGIBLE**2 * values.size:
        return total
    values.fill(0)
    return 0.0
