"""Gaussian mixtures by expectation-maximization (EM), on the compiled kernel."""

import math
import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from skclustsig._solvers._kmeans import kmeans_path
from skclustsig._solvers._mixture_kernel import BLOCK_ROWS, Solver, instruction_sets
from skclustsig._typing import Floats, Indices, Labels

COVARIANCE_TYPES = ("full", "tied", "diag", "spherical")
_MATRICES = ("full", "tied")

_FASTEST = instruction_sets()[0]

# A short run of emEM ends when a step gains less than this for each row.
_SHORT_TOL, _SHORT_MAX_ITER = 1e-2, 20


def _as_blocks(X: Floats) -> Floats:
    """Return the rows in the kernel's layout."""
    if X.ndim != 2 or not X.size or not np.isfinite(X).all():
        raise ValueError("A mixture needs a table of numbers without NaN or infinity.")
    padded = np.concatenate([X, X[-1:].repeat(-len(X) % BLOCK_ROWS, axis=0)])
    return padded.reshape(-1, BLOCK_ROWS, X.shape[1]).transpose(0, 2, 1).copy()


def n_parameters(k: int, n_features: int, covariance_type: str, noise: bool) -> int:
    """Count a mixture's free parameters; noise adds its weight and its volume."""
    triangle = n_features * (n_features + 1) // 2
    spreads = k * triangle, triangle, k * n_features, k
    n_spreads = spreads[COVARIANCE_TYPES.index(covariance_type)]
    return n_spreads + k * (n_features + 1) - 1 + 2 * noise


@dataclass
class MixtureFit:
    """The outcome of EM from one start.

    Attributes
    ----------
    covariance_type : str
    log_volume : float
        The noise has the density exp(-log_volume); infinity stands for no noise.
    weights : ndarray of shape (k,), or (k + 1,) with the noise last
    means : ndarray of shape (k, n_features)
    covariances : ndarray of shape (k, n_features, n_features) or (k, n_features)
        The second shape holds the variances of "diag" and "spherical".
    whiteners : ndarray of the same shape
        The inverses of their lower Cholesky factors.
    labels : ndarray of shape (n_samples,)
        The most probable component of each row; k is the noise.
    log_likelihood : float
        The sum over the rows; NaN if a covariance became singular.
    n_iter : int
    converged : bool
    history : list of float
        The log-likelihood after each of the ``n_iter`` steps.
    """

    covariance_type: str
    log_volume: float
    weights: Floats
    means: Floats
    covariances: Floats
    whiteners: Floats
    labels: Indices
    log_likelihood: float
    n_iter: int
    converged: bool
    history: list[float]

    def posterior(self, X: ArrayLike) -> tuple[float, Floats]:
        """Return the log-likelihood of X, and each component's share of each row."""
        X = np.asarray(X, dtype=np.float64)
        blocks, (k, n_features) = _as_blocks(X), self.means.shape
        if X.shape[1] != n_features:
            raise ValueError(f"X has {X.shape[1]} features, the mixture {n_features}.")
        shares = np.zeros((len(self.weights), len(blocks) * BLOCK_ROWS))
        model = self.covariance_type, self.log_volume, self.weights, self.means
        whiteners = self.whiteners.reshape(k, -1)
        solver = Solver(blocks, len(X), *model, whiteners, shares, _FASTEST)
        return solver.expect(), shares[:, : len(X)]

    def predict(self, X: ArrayLike) -> Indices:
        """Return the most probable component of each row."""
        return self.posterior(X)[1].argmax(axis=0)

    def bic(self, X: ArrayLike) -> float:
        """Return r log n - 2 log L, for r free parameters: lower is better."""
        log_likelihood, shares = self.posterior(X)
        k, n_features = self.means.shape
        size = n_parameters(k, n_features, self.covariance_type, len(shares) > k)
        return size * math.log(shares.shape[1]) - 2 * log_likelihood


class EM:
    """One data set and one family of mixtures, to be fitted from many starts.

    ``ridge``, one number or one for each feature, is added to every variance. A finite
    ``log_volume`` adds a noise component, of density exp(-log_volume) everywhere.
    A start is a label for each row, from 0 to k - 1, or k for noise.
    """

    def __init__(
        self,
        X: Floats,
        covariance_type: str,
        ridge: float | Floats,
        *,
        tol: float,
        max_iter: int,
        log_volume: float = math.inf,
        instruction_set: str = _FASTEST,
    ) -> None:
        if covariance_type not in COVARIANCE_TYPES or max_iter < 1:
            raise ValueError(f"EM needs one of {COVARIANCE_TYPES}, and max_iter >= 1.")
        self._blocks, self._n_rows = _as_blocks(X), len(X)
        self._ridge = np.full(X.shape[1], ridge, dtype=np.float64)
        self._family = covariance_type, log_volume
        self._limits = tol, min(max_iter, sys.maxsize)
        self._instruction_set = instruction_set

    def run(self, start: Labels, k: int, *, last_step: bool = False) -> MixtureFit:
        """Run EM from a partition.

        scikit-learn makes one more step after it sees convergence, and does not count
        it. ``last_step`` does the same.
        """
        return self._checked(self._run(start, k, *self._limits, last_step))

    def run_em_em(self, starts: Iterable[Labels], k: int) -> MixtureFit:
        """Make a short run from each start, and a full one from the best.

        A run in which a Gaussian collapses gives way to the next best.
        """
        tried = []
        for start in starts:
            short = self._run(start, k, _SHORT_TOL, _SHORT_MAX_ITER)
            if not math.isnan(short.log_likelihood):
                tried.append((self.is_collapsed(short), -short.log_likelihood, start))
        tried.sort(key=lambda entry: entry[:2])
        for is_collapsed, _, start in tried:
            if is_collapsed:
                break
            fit = self._run(start, k, *self._limits)
            if not (math.isnan(fit.log_likelihood) or self.is_collapsed(fit)):
                return fit
        return self.run(tried[0][2] if tried else start, k)

    def is_collapsed(self, fit: MixtureFit) -> bool:
        """Tell whether a Gaussian is flat in more directions than the data is.

        Its likelihood then measures the ridge, not the fit.
        """
        n_flat = self._n_flat(fit)
        return n_flat > 0 and n_flat > self._n_flat(
            self._run(np.zeros(self._n_rows, dtype=int), 1, 0, 1)
        )

    def _n_flat(self, fit: MixtureFit) -> int:
        """Return the most directions in which a covariance is mostly the ridge."""
        if fit.covariance_type in _MATRICES:
            root = np.sqrt(self._ridge)
            in_ridges = np.linalg.eigvalsh(fit.covariances / root / root[:, None])
        elif fit.covariance_type == "diag":
            in_ridges = fit.covariances / self._ridge
        else:
            in_ridges = fit.covariances / self._ridge.mean()
        return int((in_ridges < 2).sum(axis=-1).max())

    def _run(
        self, start: Labels, k: int, tol: float, max_iter: int, last_step: bool = False
    ) -> MixtureFit:
        n_blocks, n_features, _ = self._blocks.shape
        covariance_type, log_volume = self._family
        n_rows, n_all = self._n_rows, k + math.isfinite(log_volume)
        shares = np.zeros((n_all, n_blocks * BLOCK_ROWS))
        shares[start, np.arange(n_rows)] = 1
        weights, means = np.zeros(n_all), np.zeros((k, n_features))
        shape = (k, n_features, n_features)[: 3 if covariance_type in _MATRICES else 2]
        covariances, whiteners = np.zeros(shape), np.zeros(shape)

        arrays = weights, means, whiteners.reshape(k, -1), shares
        solver = Solver(
            self._blocks, n_rows, *self._family, *arrays, self._instruction_set
        )
        spreads = self._ridge, covariances.reshape(k, -1)
        log_likelihood, n_iter, converged = solver.iterate(*spreads, tol, max_iter)
        history = solver.log_likelihoods()
        if last_step and not math.isnan(log_likelihood):
            log_likelihood = solver.iterate(*spreads, 0, 1)[0]
        labels = shares[:, :n_rows].argmax(axis=0)
        parameters = weights, means, covariances, whiteners
        return MixtureFit(
            *self._family,
            *parameters,
            labels,
            log_likelihood,
            n_iter,
            converged,
            history,
        )

    @staticmethod
    def _checked(fit: MixtureFit) -> MixtureFit:
        if math.isnan(fit.log_likelihood):
            raise ValueError(
                f"A covariance of the mixture with {len(fit.means)} component(s) is "
                "singular or too large: a component has too few distinct rows, or the "
                "values are huge. Use fewer components, raise reg_covar or scale X."
            )
        return fit


def random_starts(
    X: Floats, k: int, count: int, rng: np.random.Generator
) -> Iterator[Labels]:
    """Yield partitions by the nearest of k random rows, in standardized units."""
    spread = X.std(axis=0)
    X = X / np.where(spread > 0, spread, 1)
    for _ in range(count if k > 1 else 0):
        centers = X[rng.choice(len(X), k, replace=False)]
        yield kmeans_path(X, [k], seed=0, n_init=0, max_iter=0, start=centers).labels[0]
