"""Latent traits: categories whose chances change smoothly along a few hidden scales.

Each column is a multinomial logit on the traits (Bock's nominal response model). A
trait is a Gaussian that may be flattened and skewed, but always has one peak. The
likelihood is integrated over fixed points, which makes it that of latent classes with
tied parameters: one E step gives it and its gradient.
"""

from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import Bounds, minimize
from scipy.special import ndtr, ndtri
from scipy.stats import qmc
from sklearn.utils.extmath import randomized_svd

from skclustsig._solvers._latent_classes import Layout, draw_levels, normalize_logs
from skclustsig._solvers._trait_kernel import e_step
from skclustsig._typing import Floats

# Infinite slopes would make a trait two classes. This prior spread of a level's slope
# leaves room for yes/no items with a latent correlation of .95, whose slopes are 3.7.
_SLOPE_SPREAD = 4.0
# At this skew a trait is the standard lognormal.
_MAX_SKEW = 1.0
# The points of integration for one trait, for two, and for more.
_N_POINTS = (64, 128, 256)
# More than this leave fewer than two points along each.
_MAX_TRAITS = 8
# The search ends when a step adds less than this to the log-likelihood of a mean row.
_TOL = 2e-5
# A rough fit ends when three steps add less than this share of the trait's charge.
_ROUGH = 0.1
# It decides alone if it gains this many times more, or less, than that charge.
_PLAINLY = 2.0
# The ratio of two such odds is still a float above zero.
_MAX_LOGIT = 300.0


class TraitFit(NamedTuple):
    """Fitted traits: an intercept and slopes for each level, and each trait's shape."""

    coefficients: Floats  # Of shape (1 + n_traits, n_levels).
    shapes: Floats  # Of shape (2, n_traits): flatness from 0 to 1, and skew.
    log_likelihood: float

    @property
    def n_traits(self) -> int:
        """The number of traits."""
        return self.shapes.shape[1]

    def n_parameters(self, layout: Layout) -> int:
        """Return the number of free parameters, less those that only rotate."""
        d = self.n_traits
        return int((layout.n_levels - 1).sum() * (d + 1) + 2 * d - d * (d - 1) // 2)


class _AtPoints(NamedTuple):
    """What a fit says at each point of integration."""

    traits: Floats
    by_shape: Floats  # Their derivatives in the flatness and in the skew.
    chances: Floats
    terms: Floats  # The logs of the chances, and last that of the point's weight.


@cache
def _points(n_traits: int) -> tuple[Floats, Floats]:
    """Return points and log-weights that integrate over a standard Gaussian."""
    n_points = _N_POINTS[min(n_traits, len(_N_POINTS)) - 1]
    cube = qmc.Sobol(n_traits, scramble=False).random(n_points) + 0.5 / n_points
    # Points from a wider Gaussian reach the tails, where few dimensions can afford it.
    width = 1 + 0.5 / n_traits
    points = width * ndtri(cube)
    logs = -np.square(points).sum(axis=1) * (1 - width**-2) / 2
    return points, logs - np.log(np.exp(logs).sum())


def _shaped(gaussian: Floats, shapes: Floats) -> tuple[Floats, Floats]:
    """Return the traits at Gaussian points, and their derivatives in the shapes."""
    flatness, skew = shapes
    to_uniform = np.sqrt(12) * (ndtr(gaussian) - 0.5) - gaussian
    flat = gaussian + flatness * to_uniform
    # Both formulas have a limit at a skew of 0, which this is as near as digits allow.
    skew = np.where(np.abs(skew) < 1e-7, 1e-7, skew)
    rise = np.expm1(skew * flat)
    traits, slope = rise / skew, rise + 1
    return traits, np.array([slope * to_uniform, (flat * slope - traits) / skew])


def _chances(layout: Layout, coefficients: Floats, traits: Floats) -> Floats:
    """Return the probability of each level, at each row of traits."""
    logits = coefficients[0] + traits @ coefficients[1:]
    odds = np.exp(logits.clip(-_MAX_LOGIT, _MAX_LOGIT))
    return odds / layout.column_totals(odds)


def draw_from_traits(
    layout: Layout, fit: TraitFit, n_rows: int, rng: np.random.Generator
) -> Floats:
    """Draw a table of levels, from the continuous traits and not from the points."""
    traits = _shaped(rng.normal(size=(n_rows, fit.n_traits)), fit.shapes)[0]
    return draw_levels(layout, _chances(layout, fit.coefficients, traits), rng)


def _is_slow(least_gain: float, path: list[float]) -> bool:
    """Tell whether the last three steps gained less; one short step says little."""
    return len(path) > 3 and path[-1] - path[-4] < least_gain


class TraitSearch:
    """Fits latent traits to the statistics of weighted rows of categories."""

    def __init__(
        self, layout: Layout, statistics: NDArray[Any], weights: Floats
    ) -> None:
        self.layout, self.statistics, self.weights = layout, statistics, weights
        given = np.flatnonzero(statistics > 0)
        edges = statistics.shape[1] * np.arange(len(statistics) + 1)
        self._starts = np.searchsorted(given, edges).astype(np.int32)
        self._levels = (given % statistics.shape[1]).astype(np.int32)
        self._counts = (weights @ statistics)[:-1]
        self._margins = (self._counts + 0.1) / layout.column_totals(self._counts + 0.1)

    def best(self, charge: float) -> TraitFit:
        """Return the traits that fit best, at this charge for each parameter.

        Traits are added one by one. Each gets a rough fit, which mostly tells whether
        it is worth its charge. Only close calls and the winner are fitted to the end.
        """
        logs = np.log(self._margins)
        fit = TraitFit(logs[None], np.empty((2, 0)), float(self._counts @ logs))
        is_finished = True
        # A trait shows only in two answers or more.
        for _ in range(min((self.layout.n_levels - 1).sum() // 2, _MAX_TRAITS)):
            coefficients = np.vstack([fit.coefficients, self._next_slopes(fit)])
            larger = TraitFit(
                coefficients, np.pad(fit.shapes, [(0, 0), (0, 1)]), np.nan
            )
            n_more = larger.n_parameters(self.layout) - fit.n_parameters(self.layout)
            cost = charge * n_more
            larger = self._maximize(larger, partial(_is_slow, _ROUGH * cost))
            gain = larger.log_likelihood - fit.log_likelihood
            if gain < cost / _PLAINLY:
                break
            if is_close := gain < cost * _PLAINLY:
                fit = fit if is_finished else self._maximize(fit)
                larger = self._maximize(larger)
                if larger.log_likelihood - fit.log_likelihood <= cost:
                    return fit
            fit, is_finished = larger, is_close
        return fit if is_finished else self._maximize(fit)

    def refit(self, fit: TraitFit, goal: float) -> TraitFit:
        """Return the traits, fitted to these rows until they have gained ``goal``."""
        return self._maximize(fit, lambda path: path[-1] - path[0] > goal)

    def log_likelihood(self, fit: TraitFit) -> float:
        """Return the log-likelihood of these rows under traits fitted to any."""
        if not fit.n_traits:
            return float(self._counts @ fit.coefficients[0])
        return self._e_step(self._at_points(fit), wants_counts=False)[0]

    def _at_points(self, fit: TraitFit) -> _AtPoints:
        points, log_weights = _points(fit.n_traits)
        traits, by_shape = _shaped(points, fit.shapes)
        chances = _chances(self.layout, fit.coefficients, traits)
        terms = np.column_stack([np.log(chances), log_weights])
        return _AtPoints(traits, by_shape, chances, terms)

    def _e_step(
        self, at: _AtPoints, wants_counts: bool = True
    ) -> tuple[float, NDArray[Any]]:
        """Return the log-likelihood, and each point's sums of statistics."""
        return e_step(at.terms, self._starts, self._levels, self.weights, wants_counts)

    def _next_slopes(self, fit: TraitFit) -> Floats:
        """Return slopes along the main direction of what ``fit`` leaves unexplained."""
        answers, expected = self.statistics[:, :-1], self._margins
        if fit.n_traits:
            at = self._at_points(fit)
            shares = at.terms.astype(answers.dtype) @ self.statistics.T
            normalize_logs(shares)
            expected = shares.T @ at.chances.astype(answers.dtype)
        residuals = (answers - expected) * self.layout.column_totals(answers)
        residuals *= np.sqrt(self.weights / self.weights.sum())[:, None]
        residuals /= np.sqrt(self._margins)
        _, (size,), (axis,) = randomized_svd(residuals, 1, n_iter=3, random_state=0)
        return (size * axis / np.sqrt(self._margins)).clip(-2, 2)

    def _curvatures(self, fit: TraitFit) -> Floats:
        """Return each parameter's information, were the rows' traits known."""
        traits, by_shape, chances, _ = at = self._at_points(fit)
        expected = chances * self._e_step(at)[1][:, -1:]
        design = np.column_stack([np.ones(len(traits)), traits])
        by_level = np.square(design).T @ (expected * (1 - chances))
        slopes = fit.coefficients[1:, None]
        spreads = np.square(slopes - self.layout.column_totals(chances * slopes))
        by_point = (expected * spreads).sum(axis=2).T
        return np.append(by_level, (np.square(by_shape) * by_point).sum(axis=1)) + 1

    def _maximize(
        self, start: TraitFit, is_enough: Callable[[list[float]], bool] | None = None
    ) -> TraitFit:
        """Climb to the most probable traits, by L-BFGS.

        ``is_enough`` sees the log-likelihood at the start and after each step.
        """
        coefficients, shapes = start.coefficients, start.shapes
        total, n_traits = self.weights.sum(), shapes.shape[1]
        # In these units the curvature is about the same in every direction.
        units = np.sqrt(self._curvatures(start))
        reached: list[float] = []  # At every point tried,
        stepped: list[float] = []  # and at those that were taken.

        def check(_: Floats) -> None:
            stepped.append(reached[-1])
            if is_enough and is_enough([reached[0], *stepped]):
                raise StopIteration

        def unpack(x: Floats) -> TraitFit:
            first, last = np.split(x / units, [coefficients.size])
            return TraitFit(
                first.reshape(coefficients.shape), last.reshape(shapes.shape), np.nan
            )

        def loss(x: Floats) -> tuple[float, Floats]:
            traits, by_shape, chances, _ = at = self._at_points(fit := unpack(x))
            log_likelihood, sums = self._e_step(at)
            reached.append(log_likelihood)
            counts = sums[:, :-1]
            excess = counts - chances * self.layout.column_totals(counts)
            slopes = fit.coefficients[1:]
            gradient = [
                excess.sum(axis=0),
                traits.T @ excess - slopes / _SLOPE_SPREAD**2,
                (by_shape * (excess @ slopes.T)).sum(axis=1),
            ]
            value = log_likelihood - np.square(slopes / _SLOPE_SPREAD).sum() / 2
            return -value, -np.concatenate(gradient, axis=None) / units

        free = np.full(coefficients.size, np.inf)
        low = np.append(-free, np.repeat([0, -_MAX_SKEW], n_traits))
        high = np.append(free, np.repeat([1, _MAX_SKEW], n_traits))
        scale = max(-self._counts @ np.log(self._margins), 1)
        found = minimize(
            loss,
            np.append(coefficients, shapes) * units,
            jac=True,
            callback=check,
            method="L-BFGS-B",
            bounds=Bounds(low * units, high * units),
            options={"ftol": _TOL * total / scale, "maxfun": 300},
        )
        best = unpack(found.x)
        return best._replace(log_likelihood=self.log_likelihood(best))
