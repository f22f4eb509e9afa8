"""EM for latent classes: mixtures whose columns are independent within a class.

Categories, Poisson counts and Gaussian numbers are all exponential families. So the
log-likelihood of every row in every class is one product of the rows' statistics with
the classes' coefficients, and the M step is a second product. A gap has statistics of
zero. Several starts are stacked into the same two products.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from skclustsig._typing import Floats, Indices

# All starts get so many cycles of three EM steps; only the best then run to the end.
_TRIAL_CYCLES = 4
_N_FINISHED = 2
# So many of the most promising splits, or removals, of a class are tried.
_N_MOVES = 3
# A smaller share of a row is as good as none, and subnormal floats are very slow.
_LEAST_LOG_SHARE = -40.0


@dataclass(frozen=True)
class Layout:
    """The columns of a table of values: categories, then counts, then numbers.

    Their statistics are an indicator of each level; (1, x) for each count; (1, x, x^2)
    for each number; and last a 1, whose sum is the size of a class.
    """

    n_levels: Indices
    n_counts: int = 0
    min_variances: Floats = field(default_factory=lambda: np.empty(0))

    @cached_property
    def starts(self) -> Indices:
        """The position of each category's first level."""
        return np.cumsum(self.n_levels) - self.n_levels

    @cached_property
    def _edges(self) -> list[int]:
        widths = [self.n_levels.sum(), *2 * [self.n_counts]]
        return np.cumsum([0, *widths, *3 * [len(self.min_variances)]]).tolist()

    def n_parameters(self, k: int) -> int:
        """Return the number of free parameters of k classes."""
        each = (self.n_levels - 1).sum() + self.n_counts + 2 * len(self.min_variances)
        return int(k * each + k - 1)

    def split(self, values: Floats) -> list[Floats]:
        """Return the categories, the counts and the numbers of a table of values."""
        return np.split(values, np.cumsum([len(self.n_levels), self.n_counts]), axis=1)

    def statistics(self, values: Floats, dtype: DTypeLike = np.float64) -> NDArray[Any]:
        """Return the statistics of each row; NaN is a gap."""
        codes, counts, numbers = self.split(values)
        result = np.zeros((len(values), self._edges[-1] + 1), dtype=dtype)
        # The gaps mark the last column, which is all ones anyway.
        places = np.nan_to_num(codes + self.starts, nan=-1).astype(np.intp)
        np.put_along_axis(result, places, 1, axis=1)
        others = [~np.isnan(counts), counts, ~np.isnan(numbers), numbers, numbers**2]
        result[:, self._edges[1] : -1] = np.nan_to_num(np.hstack(others))
        result[:, -1] = 1
        return result

    def column_totals(self, by_level: NDArray[Any]) -> NDArray[Any]:
        """Return, for each level along the last axis, the total of its column."""
        totals = np.add.reduceat(by_level, self.starts, axis=-1)
        return np.repeat(totals, self.n_levels, axis=-1)

    def parameters(self, sums: Floats) -> "Parameters":
        """Return the classes that have these sums of statistics."""
        edges = self._edges
        levels, n_counted, counted, n_measured, measured, squares = (
            sums[..., edges[i] : edges[i + 1]] for i in range(6)
        )
        means = measured / n_measured
        return Parameters(
            sums[..., -1] / sums[..., -1].sum(axis=-1, keepdims=True),
            levels / self.column_totals(levels),
            counted / n_counted,
            means,
            np.maximum(squares / n_measured - means**2, self.min_variances),
        )

    def coefficients(self, sums: Floats) -> Floats:
        """Return what the statistics are multiplied by, for the log of P(row, class).

        The factorials of the counts, which all classes share, are left out.
        """
        shares, probabilities, rates, means, variances = self.parameters(sums)
        parts = [np.log(probabilities)]
        if self.n_counts:
            parts += [-rates, np.log(rates)]
        if variances.size:
            constant = -(means**2 / variances + np.log(2 * np.pi * variances)) / 2
            parts += [constant, means / variances, -0.5 / variances]
        return np.concatenate([*parts, np.log(shares)[..., None]], axis=-1)


class Parameters(NamedTuple):
    """For each class: its share of the rows, and its distribution in each column."""

    shares: Floats
    probabilities: Floats
    rates: Floats
    means: Floats
    variances: Floats


class ClassFit(NamedTuple):
    """Fitted classes, as each one's sums of statistics, and their log-likelihood."""

    sums: Floats
    log_likelihood: float
    n_iter: int = 1
    converged: bool = True

    @property
    def k(self) -> int:
        """The number of classes."""
        return len(self.sums)


def distinct_rows(values: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Return each row once, with its total weight, in an order of their own."""
    # With the leading byte first, rounding in the last digits leaves the order alone.
    keys = np.where(np.isnan(values), np.inf, values + 0.0).astype(">f8", order="C")
    as_bytes = keys.view(f"V{keys.shape[1] * keys.itemsize}").ravel()
    _, first, inverse = np.unique(as_bytes, return_index=True, return_inverse=True)
    return values[first], np.bincount(inverse, weights).astype(np.float64)


def normalize_logs(joint: NDArray[Any]) -> NDArray[Any]:
    """Turn logs into shares along axis -2, in place; return the log of their total."""
    top = joint.max(axis=-2, keepdims=True)
    joint -= top
    np.exp(joint.clip(_LEAST_LOG_SHARE, 0, out=joint), out=joint)
    total = joint.sum(axis=-2, keepdims=True)
    joint *= 1 / total
    return (top + np.log(total))[..., 0, :]


def posterior(
    layout: Layout, sums: Floats, statistics: NDArray[Any]
) -> tuple[NDArray[Any], NDArray[Any]]:
    """Return each class's share of each row, as (..., k, n), and the rows' logs."""
    coefficients = layout.coefficients(sums).astype(statistics.dtype)
    joint = coefficients.reshape(-1, sums.shape[-1]) @ statistics.T
    joint = joint.reshape(*sums.shape[:-1], -1)
    return joint, normalize_logs(joint)


def draw_levels(
    layout: Layout, probabilities: NDArray[Any], rng: np.random.Generator
) -> Floats:
    """Draw a level of each category, for each row of probabilities."""
    # Each column's probabilities add up to one, so column j's run from j to j + 1.
    n_columns = len(layout.n_levels)
    marks = rng.random((len(probabilities), n_columns)) + np.arange(n_columns)
    below = probabilities.cumsum(axis=1) < np.repeat(marks, layout.n_levels, axis=1)
    codes = np.add.reduceat(below, layout.starts, axis=1, dtype=np.float64)
    return np.minimum(codes, layout.n_levels - 1)


def draw_rows(
    layout: Layout, sums: Floats, n_rows: int, rng: np.random.Generator
) -> tuple[Floats, Indices]:
    """Draw a table of values from the classes; also return the class of each row."""
    shares, probabilities, rates, means, variances = layout.parameters(sums)
    labels = rng.choice(len(shares), n_rows, p=shares)
    parts = [
        draw_levels(layout, probabilities[labels], rng),
        rng.poisson(rates[labels]),
        rng.normal(means[labels], np.sqrt(variances[labels])),
    ]
    return np.hstack(parts), labels


class ClassEM:
    """Fits latent classes to one table of values, whose rows have positive weights.

    Each class also gets ``prior_rows`` of an average row, so that no probability is
    zero. EM stops when a cycle adds less than ``tol`` to the mean log-likelihood.
    """

    def __init__(
        self,
        layout: Layout,
        values: Floats,
        weights: Floats,
        *,
        prior_rows: float,
        tol: float,
        max_iter: int = 1000,
        dtype: DTypeLike = np.float64,
    ) -> None:
        self.layout, self.max_iter = layout, max_iter
        self.values, self.weights = distinct_rows(values, weights)
        self.statistics = layout.statistics(self.values, dtype)
        self.total = float(self.weights.sum())
        self._least_gain = tol * self.total
        self._sums = self.weights @ self.statistics
        # The small constant serves levels and columns that no row has.
        self._prior = prior_rows * (self._sums / self.total + 1e-9)

    def path(self, n_init: int, rng: np.random.Generator) -> Iterator[ClassFit]:
        """Yield the best fit found for k = 1, 2, ..., without end.

        Each k starts from splits of the classes before it, from ``n_init`` sets of
        random rows, and from the classes after it with one removed.
        """
        one = (self._sums + self._prior)[None]
        yield (fit := ClassFit(one, self.log_likelihood(one)))
        fit = self._grow(fit, n_init, rng)
        while True:
            larger = self._grow(fit, n_init, rng)
            back = self.run(self._removals(larger), to_beat=fit.log_likelihood)
            if back.log_likelihood > fit.log_likelihood + 100 * self._least_gain:
                fit = back
            else:
                yield fit
                fit = larger

    def log_likelihood(self, sums: Floats) -> float:
        """Return the log-likelihood of the table under these classes."""
        return float(posterior(self.layout, sums, self.statistics)[1] @ self.weights)

    def run(
        self, starts: Floats, to_beat: float = -np.inf, least_gain: float = 0.0
    ) -> ClassFit:
        """Run EM from starts of shape (n_starts, k, n_statistics); return the best.

        It gives up if none is better than ``to_beat`` after the trial. It ends early
        once a cycle adds less than ``least_gain`` to the log-likelihood.
        """
        least_gain = max(least_gain, self._least_gain)
        sums, before, n_iter = starts, np.full(len(starts), -np.inf), 0
        while True:
            sums, reached = self._cycle(sums, self.weights)
            n_iter += 3
            converged = bool((reached - before < least_gain).all())
            is_tried = n_iter == 3 * _TRIAL_CYCLES
            is_beaten = is_tried and reached.max() < to_beat
            if converged or is_beaten or n_iter >= self.max_iter:
                best = sums[reached.argmax()]
                return ClassFit(best, self.log_likelihood(best), n_iter, converged)
            kept = np.argsort(-reached)[:_N_FINISHED] if is_tried else slice(None)
            sums, before = sums[kept], reached[kept]

    def _step(self, sums: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """Return the sums after one EM step, and the log-likelihoods before it."""
        shares, logs = posterior(self.layout, sums, self.statistics)
        shares *= weights[..., None, :].astype(shares.dtype)
        new = shares.reshape(-1, shares.shape[-1]) @ self.statistics
        return new.reshape(sums.shape) + self._prior, (logs * weights).sum(axis=-1)

    def _cycle(self, sums: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """Take two steps, leap along them, and take a third if that was no worse.

        This is SQUAREM (Varadhan and Roland, 2008).
        """
        first, _ = self._step(sums, weights)
        second, plain = self._step(first, weights)
        speed, bend = first - sums, second - 2 * first + sums
        norms = [np.square(a).sum(axis=(1, 2), keepdims=True) for a in (speed, bend)]
        length = np.sqrt(norms[0] / (norms[1] + 1e-300)).clip(1, 30)
        leap = sums + 2 * length * speed + length**2 * bend
        leap = np.where(second > 0, np.maximum(leap, second / 10), leap)
        third, leapt = self._step(leap, weights)
        is_better = (leapt >= plain)[:, None, None]
        return np.where(is_better, third, second), np.maximum(leapt, plain)

    def _grow(self, fit: ClassFit, n_init: int, rng: np.random.Generator) -> ClassFit:
        """Return the best fit found with one more class."""
        chances = np.broadcast_to(self.weights, (n_init, len(self.weights)))
        whole = np.tile(self._sums + self._prior, (n_init, 1))
        fresh = self._seeded(whole, chances, fit.k + 1, rng)
        return self.run(np.concatenate([self._splits(fit, rng), fresh]))

    def _seeded(
        self, parents: Floats, chances: Floats, k: int, rng: np.random.Generator
    ) -> Floats:
        """Return k classes for each parent, each halfway from it to a random row."""
        waits = rng.exponential(size=chances.shape) / chances
        rows = np.argsort(waits, axis=1)[:, np.arange(k) % chances.shape[1]]
        sizes = parents[:, None, -1:]
        return (parents[:, None] + sizes * self.statistics[rows]) / (2 * k)

    def _splits(self, fit: ClassFit, rng: np.random.Generator) -> Floats:
        """Return starts in which one class is halved, those that gain most."""
        weights = posterior(self.layout, fit.sums, self.statistics)[0] * self.weights
        whole = posterior(self.layout, fit.sums[:, None], self.statistics)[1]
        halves = self._seeded(fit.sums, weights, 2, rng)
        for _ in range(_TRIAL_CYCLES):
            halves, reached = self._cycle(halves, weights)
        best = np.argsort((whole * weights).sum(axis=1) - reached)[:_N_MOVES]
        return np.array([[*np.delete(fit.sums, j, axis=0), *halves[j]] for j in best])

    def _removals(self, fit: ClassFit) -> Floats:
        """Return starts that lack one class, those that lose least."""
        shares = posterior(self.layout, fit.sums, self.statistics)[0]
        sizes = fit.sums[:, -1]
        kept = np.log(np.maximum(1 - shares, 1e-30)) @ self.weights
        kept -= self.total * np.log1p(-sizes / sizes.sum())
        least_missed = np.argsort(-kept)[:_N_MOVES]
        return np.array([np.delete(fit.sums, j, axis=0) for j in least_missed])
