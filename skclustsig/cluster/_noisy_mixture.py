"""A Gaussian mixture with a uniform component that takes up the noise."""

import math
import warnings
from numbers import Real
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, DensityMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.neighbors import NearestNeighbors
from sklearn.utils.validation import check_is_fitted

from skclustsig._adapter._kmeans import kmeans_path
from skclustsig._engine._random import RandomStateLike, as_generator, draw_seed
from skclustsig._input._validation import (
    check_choice,
    check_data,
    check_int,
    rollback_on_error,
)
from skclustsig._typing import Floats, Indices
from skclustsig.cluster._noisy_em import (
    COVARIANCE_TYPES,
    Run,
    log_box_volume,
    n_flat_directions,
    n_parameters,
    run_em,
)

# EM starts with this share of the rows as noise: those farthest from their neighbours.
_START_NOISE_SHARE = 0.1
_N_NEIGHBORS = 5
_MAX_NEIGHBOR_POOL = 1_000
_KMEANS_STARTS = 5


def _loneliest_rows(X: Floats, n_wanted: int, rng: np.random.Generator) -> Any:
    """Flag the rows that are farthest from their few nearest neighbours."""
    pool = X[rng.permutation(len(X))[:_MAX_NEIGHBOR_POOL]]
    search = NearestNeighbors(n_neighbors=min(_N_NEIGHBORS + 1, len(pool))).fit(pool)
    order = np.argsort(-search.kneighbors(X)[0][:, -1], kind="stable")
    return np.isin(np.arange(len(X)), order[:n_wanted])


def _start(X: Floats, is_noise: Any, k: int, rng: np.random.Generator) -> Floats:
    """Return the shares that k-means on all but the noise gives, the noise last."""
    labels = np.full(len(X), k)
    solution = kmeans_path(
        X[~is_noise], [k], seed=draw_seed(rng), n_init=_KMEANS_STARTS
    )
    labels[~is_noise] = solution.labels[0]
    return (labels == np.arange(k + 1)[:, None]).astype(float)


class NoisyGaussianMixture(DensityMixin, BaseEstimator):
    """A Gaussian mixture with a uniform component for rows that fit no cluster.

    The noise has density 1 / V everywhere, where V is the volume of the data's bounding
    box, along the features or the principal axes, whichever is smaller. Outliers then
    neither stretch a Gaussian nor claim one of their own. Constant columns are ignored.

    Parameters
    ----------
    n_components : int, default=1
        The number of Gaussians; the noise is not counted.
    covariance_type : {"full", "tied", "diag", "spherical", "auto"}, default="full"
        As in :class:`~sklearn.mixture.GaussianMixture`. "auto" fits all four and keeps
        the one with the best BIC.
    tol : float, default=1e-4
        EM stops when the mean log-likelihood changes by less.
    reg_covar : float, default=1e-6
        The share of each feature's variance that is added to every covariance.
    max_iter : int, default=500
        The most EM steps for one start.
    n_init : int, default=1
        The number of starts. Among starts and covariance types, a fit in which a
        Gaussian has collapsed onto a few rows is kept only if all are like that.
    random_state : int, RandomState, Generator or None, default=None
        Seeds the starts.

    Attributes
    ----------
    weights_ : ndarray of shape (n_components,)
        The weight of each Gaussian. With ``noise_weight_``, they sum to 1.
    noise_weight_ : float
        The weight of the noise.
    log_volume_ : float
        The logarithm of V.
    means_ : ndarray of shape (n_components, n_features)
        The mean of each Gaussian.
    covariances_ : ndarray of shape (n_components, n_features, n_features)
        The covariance of each Gaussian, as a full matrix whatever the type.
    covariance_type_ : str
        The type that was kept.
    labels_ : ndarray of shape (n_samples,)
        The most probable component of each row; -1 is noise.
    converged_ : bool
        Whether EM reached ``tol``.
    n_iter_ : int
        The number of EM steps of the start that was kept.
    n_features_in_ : int
        The number of features seen in ``fit``.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if X had any.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.datasets import make_blobs
    >>> from skclustsig.cluster import NoisyGaussianMixture
    >>> X, _ = make_blobs(200, centers=[[0, 0], [8, 8]], random_state=0)
    >>> X = np.vstack([X, [[-20, 25], [30, -15]]])
    >>> mixture = NoisyGaussianMixture(2, random_state=0).fit(X)
    >>> mixture.labels_[-2:]
    array([-1, -1])
    >>> mixture.bic(X) < NoisyGaussianMixture(3, random_state=0).fit(X).bic(X)
    True
    """

    def __init__(
        self,
        n_components: int = 1,
        *,
        covariance_type: str = "full",
        tol: float = 1e-4,
        reg_covar: float = 1e-6,
        max_iter: int = 500,
        n_init: int = 1,
        random_state: RandomStateLike = None,
    ) -> None:
        self.n_components = n_components
        self.covariance_type = covariance_type
        self.tol = tol
        self.reg_covar = reg_covar
        self.max_iter = max_iter
        self.n_init = n_init
        self.random_state = random_state

    def fit(self, X: Any, y: Any = None) -> Self:
        """Fit the mixture by expectation-maximization.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The data.
        y : None
            Ignored.

        Returns
        -------
        self : object
            The fitted mixture.
        """
        with rollback_on_error(self):
            self._check_parameters()
            X = np.asarray(check_data(X, self), dtype=np.float64)
            if len(X) < self.n_components:
                raise ValueError(
                    f"X has {len(X)} rows, too few for n_components="
                    f"{self.n_components}. Lower n_components."
                )
            self._origin, self._varies = X.mean(axis=0), np.ptp(X, axis=0) > 0
            self._varies |= not self._varies.any()
            centered = (X - self._origin)[:, self._varies]
            self._keep(self._best_run(centered))
            self.labels_ = self._labels(self._mixture.log_joint(centered))
            if not self.converged_:
                warnings.warn(
                    f"EM did not converge in max_iter={self.max_iter} steps. Raise "
                    "max_iter or tol.",
                    ConvergenceWarning,
                    stacklevel=2,
                )
        return self

    def _check_parameters(self) -> None:
        for name in ("n_components", "max_iter", "n_init"):
            check_int(name, getattr(self, name), 1)
        check_choice(
            "covariance_type", self.covariance_type, (*COVARIANCE_TYPES, "auto")
        )
        if not (isinstance(self.tol, Real) and self.tol >= 0):
            raise ValueError(f"tol must be a number of at least 0; got {self.tol!r}.")
        if not (
            isinstance(self.reg_covar, Real) and 1e-12 <= self.reg_covar < math.inf
        ):
            raise ValueError(
                f"reg_covar must be a number of at least 1e-12; got {self.reg_covar!r}."
            )

    def _best_run(self, X: Floats) -> Run:
        """Run EM for each start and covariance type, on centred data."""
        (n_rows, n_features), k = X.shape, self.n_components
        rng = as_generator(self.random_state)
        variances = X.var(axis=0)
        ridge = self.reg_covar * np.where(variances > 0, variances, 1)
        log_volume = log_box_volume(X, ridge)
        n_noise = min(math.ceil(_START_NOISE_SHARE * n_rows), n_rows - k)
        is_noise = _loneliest_rows(X, n_noise, rng)
        is_auto = self.covariance_type == "auto"
        runs = [
            run_em(X, start, name, ridge, log_volume, self.tol, self.max_iter)
            for start in (_start(X, is_noise, k, rng) for _ in range(self.n_init))
            for name in (COVARIANCE_TYPES if is_auto else [self.covariance_type])
        ]
        n_flat = n_flat_directions(X.T @ X / n_rows + np.diag(ridge), ridge)

        def badness(run: Run) -> tuple[bool, float]:
            # A collapsed Gaussian's likelihood measures the ridge, not the fit.
            collapsed = n_flat_directions(run.mixture.covariances, ridge) > n_flat
            size = n_parameters(k, n_features, run.covariance_type)
            return collapsed, size * math.log(n_rows) - 2 * run.log_likelihood

        return min(runs, key=badness)

    def _keep(self, run: Run) -> None:
        self._mixture = mixture = run.mixture
        k, varies = self.n_components, np.flatnonzero(self._varies)
        self.weights_ = mixture.weights[:-1]
        self.noise_weight_ = float(mixture.weights[-1])
        self.log_volume_ = mixture.log_volume
        self.means_ = np.tile(self._origin, (k, 1))
        self.means_[:, varies] += mixture.means
        self.covariances_ = np.zeros((k, self.n_features_in_, self.n_features_in_))
        self.covariances_[:, varies[:, None], varies] = mixture.covariances
        self.covariance_type_ = run.covariance_type
        self.converged_, self.n_iter_ = run.converged, run.n_iter

    def _centered(self, X: Any) -> Floats:
        check_is_fitted(self)
        return (check_data(X, self, reset=False) - self._origin)[:, self._varies]

    @staticmethod
    def _labels(log_joint: Floats) -> Indices:
        labels = log_joint.argmax(axis=0)
        return np.where(labels == len(log_joint) - 1, -1, labels)

    def fit_predict(self, X: Any, y: Any = None) -> Indices:
        """Fit the mixture, and return the label of each row.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The data.
        y : None
            Ignored.

        Returns
        -------
        labels : ndarray of shape (n_samples,)
            The most probable component; -1 is noise.
        """
        return self.fit(X).labels_

    def predict(self, X: Any) -> Indices:
        """Return the most probable component of each row.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.

        Returns
        -------
        labels : ndarray of shape (n_samples,)
            The component; -1 is noise.
        """
        X = self._centered(X)
        return self._labels(self._mixture.log_joint(X))

    def predict_proba(self, X: Any) -> Floats:
        """Return the probability of each component for each row.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.

        Returns
        -------
        probabilities : ndarray of shape (n_samples, n_components + 1)
            The last column is the noise, so that any label indexes its own column.
        """
        X = self._centered(X)
        return self._mixture.posterior(X)[1].T

    def score_samples(self, X: Any) -> Floats:
        """Return the log-density at each row.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.

        Returns
        -------
        log_density : ndarray of shape (n_samples,)
            That of the whole mixture, noise included.
        """
        X = self._centered(X)
        return self._mixture.posterior(X)[0]

    def score(self, X: Any, y: Any = None) -> float:
        """Return the mean log-density of the rows.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.
        y : None
            Ignored.

        Returns
        -------
        score : float
            Higher is better.
        """
        return float(self.score_samples(X).mean())

    def bic(self, X: Any) -> float:
        """Return the Bayesian information criterion, r log n - 2 log L.

        The noise adds two to the r free parameters: its weight and its volume.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.

        Returns
        -------
        bic : float
            Lower is better, as in scikit-learn.
        """
        log_densities = self.score_samples(X)
        k, n_features = self._mixture.means.shape
        size = n_parameters(k, n_features, self.covariance_type_)
        return float(size * math.log(len(log_densities)) - 2 * log_densities.sum())
