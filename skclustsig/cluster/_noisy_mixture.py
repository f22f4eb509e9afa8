"""A Gaussian mixture with a uniform component that takes up the noise."""

import copy
import math
from collections.abc import Iterable, Iterator
from numbers import Real
from typing import Self

import numpy as np
from sklearn.base import BaseEstimator, DensityMixin, clone
from sklearn.neighbors import NearestNeighbors
from sklearn.utils.validation import check_is_fitted

from skclustsig._adapter._mixture import warn_unless_converged
from skclustsig._engine._random import RandomStateLike, as_generator, draw_seed
from skclustsig._input._validation import (
    check_choice,
    check_data,
    check_int,
    rollback_on_error,
)
from skclustsig._solvers._em import (
    COVARIANCE_TYPES,
    EM,
    MixtureFit,
    n_parameters,
    random_starts,
)
from skclustsig._solvers._kmeans import kmeans_path
from skclustsig._typing import Floats, Indices, Labels, Mask, MatrixLike
from skclustsig.cluster._noisy_em import Mixture, log_box_volume

# EM starts with this share of the rows as noise: those farthest from their neighbours.
_START_NOISE_SHARE = 0.1
_N_NEIGHBORS = 5
_MAX_NEIGHBOR_POOL = 1_000
_KMEANS_STARTS = 5


def check_em_parameters(mixture: BaseEstimator) -> None:
    """Raise if a number that sets the size or the length of a fit is invalid."""
    for name in ("n_components", "max_iter", "n_init"):
        check_int(name, getattr(mixture, name), 1)
    check_int("n_short_runs", mixture.n_short_runs, 0)
    for name, least in ("tol", 0), ("reg_covar", 1e-12):
        value = getattr(mixture, name)
        if not (isinstance(value, Real) and least <= float(value) < math.inf):
            raise ValueError(
                f"{name} must be a number of at least {least}; got {value!r}."
            )


def check_enough_rows(n_rows: int, k: int) -> None:
    """Raise unless each of k components can have a row."""
    if n_rows < k:
        raise ValueError(
            f"X has {n_rows} rows, too few for n_components={k}. Lower n_components."
        )


def _loneliest_first(X: Floats, rng: np.random.Generator) -> Indices:
    """Order the rows by their distance from their few nearest neighbours."""
    pool = X[rng.permutation(len(X))[:_MAX_NEIGHBOR_POOL]]
    search = NearestNeighbors(n_neighbors=min(_N_NEIGHBORS + 1, len(pool))).fit(pool)
    return np.argsort(-search.kneighbors(X)[0][:, -1], kind="stable")


def _starts(
    X: Floats, is_noise: Mask, k: int, n_random: int, rng: np.random.Generator
) -> Iterator[Labels]:
    """Yield partitions of all but the noise: by k-means, then by random centres."""
    X = X[~is_noise]
    solution = kmeans_path(X, [k], seed=draw_seed(rng), n_init=_KMEANS_STARTS)
    for partition in [solution.labels[0], *random_starts(X, k, n_random, rng)]:
        labels = np.full(len(is_noise), k, dtype=np.int32)
        labels[~is_noise] = partition
        yield labels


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
    n_short_runs : int, default=0
        At 0, a start is a run of k-means. Above, it is the best of that and of this
        many short runs of EM from random centres, as in :class:`EmEMGaussianMixture`.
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

    n_short_runs = 0  # For pickles that predate the parameter.

    def __init__(
        self,
        n_components: int = 1,
        *,
        covariance_type: str = "full",
        tol: float = 1e-4,
        reg_covar: float = 1e-6,
        max_iter: int = 500,
        n_init: int = 1,
        n_short_runs: int = 0,
        random_state: RandomStateLike = None,
    ) -> None:
        self.n_components = n_components
        self.covariance_type = covariance_type
        self.tol = tol
        self.reg_covar = reg_covar
        self.max_iter = max_iter
        self.n_init = n_init
        self.n_short_runs = n_short_runs
        self.random_state = random_state

    def fit(self, X: MatrixLike, y: object = None) -> Self:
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
            self._fit_prepared(*self._prepare(X))
        return self

    def _fit_k_values(self, X: MatrixLike, k_values: Iterable[int]) -> list[Self]:
        """Return a fitted clone for each k. They share the search for noise."""
        first = clone(self).set_params(n_components=1)
        *prepared, rng = first._prepare(X)
        models = []
        for k in k_values:
            models.append(model := copy.copy(first))
            model.n_components = int(k)
            model._fit_prepared(*prepared, copy.deepcopy(rng))
        return models

    def _prepare(self, X: MatrixLike) -> tuple[Floats, Indices, np.random.Generator]:
        """Return the centred columns that vary, the rows by loneliness, and the rng."""
        check_em_parameters(self)
        check_choice(
            "covariance_type", self.covariance_type, (*COVARIANCE_TYPES, "auto")
        )
        values = np.asarray(check_data(X, self), dtype=np.float64)
        self._origin, self._varies = values.mean(axis=0), np.ptp(values, axis=0) > 0
        self._varies |= not self._varies.any()
        centered = (values - self._origin)[:, self._varies]
        rng = as_generator(self.random_state)
        return centered, _loneliest_first(centered, rng), rng

    def _fit_prepared(
        self, X: Floats, loneliest: Indices, rng: np.random.Generator
    ) -> None:
        """Run EM for each start and covariance type, and keep the best."""
        (n_rows, n_features), k = X.shape, self.n_components
        check_enough_rows(n_rows, k)
        variances = X.var(axis=0)
        ridge = self.reg_covar * np.where(variances > 0, variances, 1)
        log_volume = log_box_volume(X, ridge)
        is_noise = np.zeros(n_rows, dtype=bool)
        n_noise = min(math.ceil(_START_NOISE_SHARE * n_rows), n_rows - k)
        is_noise[loneliest[:n_noise]] = True
        is_auto = self.covariance_type == "auto"
        families = [
            EM(
                X,
                name,
                ridge,
                tol=self.tol,
                max_iter=self.max_iter,
                log_volume=log_volume,
            )
            for name in (COVARIANCE_TYPES if is_auto else [self.covariance_type])
        ]

        fits = []
        for _ in range(self.n_init):
            starts = list(_starts(X, is_noise, k, self.n_short_runs, rng))
            for em in families:
                fit = em.run_em_em(starts, k) if starts[1:] else em.run(starts[0], k)
                size = n_parameters(k, n_features, fit.covariance_type, noise=True)
                bic = size * math.log(n_rows) - 2 * fit.log_likelihood
                fits.append((em.is_collapsed(fit), bic, fit))
        self._keep(best := min(fits, key=lambda entry: entry[:2])[2])
        warn_unless_converged([best])

    def _keep(self, fit: MixtureFit) -> None:
        covariances = fit.covariances
        if covariances.ndim == 2:
            covariances = covariances[:, None] * np.eye(covariances.shape[1])
        mixture = Mixture(fit.weights, fit.means, covariances, fit.log_volume)
        self._mixture = mixture
        k, varies = self.n_components, np.flatnonzero(self._varies)
        self.weights_ = mixture.weights[:-1]
        self.noise_weight_ = float(mixture.weights[-1])
        self.log_volume_ = mixture.log_volume
        self.means_ = np.tile(self._origin, (k, 1))
        self.means_[:, varies] += mixture.means
        self.covariances_ = np.zeros((k, self.n_features_in_, self.n_features_in_))
        self.covariances_[:, varies[:, None], varies] = mixture.covariances
        self.covariance_type_ = fit.covariance_type
        self.converged_, self.n_iter_ = fit.converged, fit.n_iter
        self.labels_ = np.where(fit.labels == k, -1, fit.labels)

    def _centered(self, X: MatrixLike) -> Floats:
        check_is_fitted(self)
        return (check_data(X, self, reset=False) - self._origin)[:, self._varies]

    def fit_predict(self, X: MatrixLike, y: object = None) -> Indices:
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

    def predict(self, X: MatrixLike) -> Indices:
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
        centered = self._centered(X)
        labels = self._mixture.log_joint(centered).argmax(axis=0)
        return np.where(labels == len(self.weights_), -1, labels)

    def predict_proba(self, X: MatrixLike) -> Floats:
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
        centered = self._centered(X)
        return self._mixture.posterior(centered)[1].T

    def score_samples(self, X: MatrixLike) -> Floats:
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
        centered = self._centered(X)
        return self._mixture.posterior(centered)[0]

    def score(self, X: MatrixLike, y: object = None) -> float:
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

    def bic(self, X: MatrixLike) -> float:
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
        size = n_parameters(k, n_features, self.covariance_type_, noise=True)
        return float(size * math.log(len(log_densities)) - 2 * log_densities.sum())
