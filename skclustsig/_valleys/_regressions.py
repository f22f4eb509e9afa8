"""A mixture of regressions with common slopes: the components differ in intercept.

A row is its component's mean, plus the effect of its covariates, plus Gaussian noise.
The components' shares depend on the covariates too, or sites with different mixes
would be likeliest with their largest groups laid on each other.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import pinvh
from scipy.special import xlogy

from skclustsig._engine._random import draw_seed
from skclustsig._geometry._partitions import cluster_means, renumber
from skclustsig._solvers._kmeans import kmeans_path
from skclustsig._typing import Floats, Indices

_K_VALUES = (2, 3, 4, 5, 6, 8, 11, 15, 20)
# The search ends after this many values of k in a row without a better BIC.
_PATIENCE = 2
_ROWS_PER_COMPONENT = 10
_MAX_STEPS = 20
# EM stops when a step gains less log-likelihood than this for each row.
_TOLERANCE = 2e-3
# Added to the noise's variance, in units of the residuals', so that it has an inverse.
_LEAST_VARIANCE = 1e-4
# A site's shares are drawn towards those of all rows, as if by this many more rows.
_PRIOR_ROWS = 2.0
_RANK_TOLERANCE = 1e-10


class Regression:
    """Weighted least squares on a design matrix whose columns may be redundant."""

    def __init__(self, matrix: sparse.csr_array, weights: Floats | None = None) -> None:
        self.matrix = matrix
        self.weights = np.ones(matrix.shape[0]) if weights is None else weights
        self._weighted = matrix.multiply(self.weights[:, None]).T.tocsr()
        self.inverse, self.rank = pinvh(
            (self._weighted @ matrix).toarray(), rtol=_RANK_TOLERANCE, return_rank=True
        )

    @cached_property
    def leverage(self) -> Floats:
        """The weight of each row in its own fitted value, as a column."""
        own = self.matrix.multiply(self.matrix @ self.inverse).sum(axis=1)
        return (self.weights * own.ravel()).clip(max=1)[:, None]

    def coefficients(self, values: Floats) -> Floats:
        """Return the coefficients for each column of ``values``."""
        return self.inverse @ (self._weighted @ values)

    def fitted(self, values: Floats) -> Floats:
        """Return the part of ``values`` that the design explains."""
        return self.matrix @ self.coefficients(values)

    def within(self, values: Floats, members: Floats) -> tuple[Floats, Floats]:
        """Return the coefficients within groups, and the means of the groups.

        ``members`` holds each row's weight in each group. A difference that either the
        design or the groups could explain goes to the design.
        """
        weighted = members.T * self.weights
        pooled, crossed = self.coefficients(values), self._weighted @ members
        shares = self.inverse @ crossed
        normal = np.diag(weighted.sum(axis=1)) - crossed.T @ shares
        # This slight ridge leaves at zero the means that the rows do not determine.
        normal += 1e-9 * len(members) * np.eye(len(normal))
        means = np.linalg.solve(normal, weighted @ values - crossed.T @ pooled)
        return pooled - shares @ means, means


class Mixture(NamedTuple):
    """A fitted mixture. ``rows`` and ``means`` are adjusted, in units of the noise."""

    labels: Indices
    rows: Floats
    means: Floats
    coefficients: Floats
    whitener: Floats
    bic: float


class MixtureSearch:
    """EM for one table, and the starts and moves that lead it to the best optimum.

    ``factors`` holds, for each categorical covariate, the level of each row.
    """

    def __init__(
        self, values: Floats, regression: Regression, factors: list[Indices]
    ) -> None:
        self.values, self.regression, self.factors = values, regression, factors
        residuals = values - regression.fitted(values)
        self.floor = np.diag(_LEAST_VARIANCE * residuals.var(axis=0))

    def improving_mixtures(self, rng: np.random.Generator) -> list[Mixture]:
        """Return mixtures of ever more components, each of less BIC than the last."""
        path = [self.fit(np.zeros(len(self.values), dtype=np.intp))]
        n_misses = 0
        for k in _K_VALUES:
            if n_misses == _PATIENCE or k * _ROWS_PER_COMPONENT > len(self.values):
                break
            fits = map(self.fit, self._starts(k, path[0], path[-1], rng))
            found = self._realigned(min(fits, key=lambda fit: fit.bic))
            n_misses = 0 if found.bic < path[-1].bic else n_misses + 1
            if not n_misses:
                path.append(found)
        return path

    def fit(self, labels: Indices) -> Mixture:
        """Run EM from a partition."""
        labels = renumber(labels)
        members = np.eye(labels.max() + 1)[labels]
        n_rows, n_dims = self.values.shape
        n_free = n_rows - self.regression.rank
        score = -np.inf
        for _ in range(_MAX_STEPS):
            members = members[:, members.sum(axis=0) > 0.5]
            sizes = members.sum(axis=0)
            coefficients, means = self.regression.within(self.values, members)
            rows = self.values - self.regression.matrix @ coefficients
            scatter = rows.T @ rows - means.T * sizes @ means
            root = np.linalg.cholesky(scatter / n_free + self.floor)
            whitener = np.linalg.inv(root).T
            rows, means = rows @ whitener, means @ whitener
            squares = squared_distances(rows, means)
            least = squares.min(axis=1, keepdims=True)
            members = self._shares(members) * np.exp((least - squares) / 2)
            totals = members.sum(axis=1, keepdims=True)
            members /= totals
            # As in REML, rows spent on the effects are no evidence of a tight fit.
            volume = n_free * np.log(np.diag(root)).sum()
            before, score = score, np.log(totals).sum() - least.sum() / 2 - volume
            if len(sizes) == 1 or score - before < _TOLERANCE * n_rows:
                break
        bic = len(means) * (n_dims + 1) * np.log(n_rows) - 2 * score
        used, labels = np.unique(members.argmax(axis=1), return_inverse=True)
        return Mixture(labels, rows, means[used], coefficients, whitener, bic)

    def _shares(self, members: Floats) -> Floats:
        """Return the components' shares at each row's covariates, from the other rows.

        As a row has no say in its own shares, BIC need not charge for them.
        """
        leverage = self.regression.leverage
        others = (self.regression.fitted(members) - leverage * members).clip(0)
        shares = others + _PRIOR_ROWS * leverage * members.mean(axis=0)
        return shares / shares.sum(axis=1, keepdims=True)

    def _starts(
        self, k: int, pooled: Mixture, best: Mixture, rng: np.random.Generator
    ) -> Iterator[Indices]:
        """Yield partitions into k, for EM to start from."""

        def kmeans(rows: Floats) -> Indices:
            found = kmeans_path(rows, [k], seed=draw_seed(rng), n_init=3)
            return renumber(found.labels[0])

        residuals = self.values - self.regression.matrix @ pooled.coefficients
        yield kmeans(residuals)
        # Where the covariates nearly tell the cluster, the residuals have lost it.
        yield kmeans(self.values)
        # In units of the noise, groups show that lie across a wider direction.
        yield kmeans(best.rows)
        for codes in self.factors:
            # One site's groups are free of its effect; the others are laid on them.
            inside = residuals[codes == rng.choice(codes)]
            if len(inside) >= k * _ROWS_PER_COMPONENT / 2:
                labels = kmeans(inside)
                means = cluster_means(inside, labels)
                noise = np.square(inside - means[labels]).mean() + self.floor.max()
                yield _aligned(residuals / noise**0.5, means / noise**0.5, codes)

    def _realigned(self, mixture: Mixture) -> Mixture:
        """Return a better mixture, if moving whole sites to other components gives one.

        EM cannot make that move, as it leads through places where no component lies.
        """
        for codes in self.factors * 2:
            labels = _aligned(mixture.rows, mixture.means, codes)
            if np.mean(labels != mixture.labels) > 1 / (4 * (codes.max() + 1)):
                mixture = min(mixture, self.fit(labels), key=lambda fit: fit.bic)
        return mixture


def squared_distances(rows: Floats, means: Floats) -> Floats:
    """Return the squared distance from each row to each mean."""
    lengths = np.einsum("ij,ij->i", rows, rows)[:, None]
    return lengths - rows @ (2 * means.T) + np.square(means).sum(axis=1)


def cross_table(codes: Indices, labels: Indices, n_labels: int) -> Indices:
    """Return the number of rows for each level and label."""
    n_cells = (codes.max() + 1) * n_labels
    cells = np.bincount(codes * n_labels + labels, minlength=n_cells)
    return cells.reshape(-1, n_labels)


def _aligned(rows: Floats, means: Floats, codes: Indices) -> Indices:
    """Return labels after each level has moved to where its rows fit the means best.

    A level tries its largest group on each of the means.
    """
    labels = squared_distances(rows, means).argmin(axis=1)
    is_largest = labels == cross_table(codes, labels, len(means)).argmax(axis=1)[codes]
    centred = rows - cluster_means(rows[is_largest], codes[is_largest])[codes]
    options, scores = [], []
    for mean in means:
        squares = squared_distances(centred + mean, means)
        options.append(squares.argmin(axis=1))
        counts = cross_table(codes, options[-1], len(means))
        misfit = np.bincount(codes, squares.min(axis=1)) / 2
        scores.append(xlogy(counts, counts).sum(axis=1) - misfit)
    return np.array(options)[np.argmax(scores, axis=0)[codes], np.arange(len(rows))]
