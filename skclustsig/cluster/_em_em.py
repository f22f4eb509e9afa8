"""A Gaussian mixture that starts from the best of many short runs."""

from itertools import chain
from typing import Self

import numpy as np
from sklearn.mixture import GaussianMixture

from skclustsig._adapter._mixture import set_attributes, warn_unless_converged
from skclustsig._engine._random import as_generator, draw_seed
from skclustsig._input._validation import check_choice, check_data, rollback_on_error
from skclustsig._solvers._em import COVARIANCE_TYPES, EM, random_starts
from skclustsig._solvers._kmeans import kmeans_path
from skclustsig._typing import Indices, MatrixLike
from skclustsig.cluster._noisy_mixture import check_em_parameters, check_enough_rows


class EmEMGaussianMixture(GaussianMixture):
    """A Gaussian mixture fitted from the best of many short runs: the emEM start.

    EM climbs to the nearest peak of the likelihood, so its result depends on where it
    starts. :class:`~sklearn.mixture.GaussianMixture` starts from k-means, which is a
    poor guess for long or overlapping clusters. This class runs a few steps of EM from
    many starts and continues only the best. The idea is that of Biernacki, Celeux and
    Govaert (2003). Once fitted, it has the methods of ``GaussianMixture``.

    A run in which a Gaussian collapses onto a few rows has a high likelihood and no
    meaning. It is kept only if all runs are like that.

    Parameters
    ----------
    n_components : int, default=1
        The number of Gaussians.
    covariance_type : {"full", "tied", "diag", "spherical"}, default="full"
        As in :class:`~sklearn.mixture.GaussianMixture`.
    n_short_runs : int, default=30
        The number of short runs from random rows as centres. One more starts from
        k-means. Each ends when a step adds less than 0.01 to the mean log-likelihood,
        or after 20 steps.
    tol : float, default=1e-4
        The last run stops when the mean log-likelihood changes by less.
    reg_covar : float, default=1e-6
        Added to every variance, in the squared units of X.
    max_iter : int, default=500
        The most EM steps of the last run.
    random_state : int, RandomState or None, default=None
        Seeds the starts.

    Attributes
    ----------
    weights_ : ndarray of shape (n_components,)
        The weight of each Gaussian.
    means_ : ndarray of shape (n_components, n_features)
        The mean of each Gaussian.
    covariances_, precisions_, precisions_cholesky_ : ndarray
        As in :class:`~sklearn.mixture.GaussianMixture`.
    converged_ : bool
        Whether EM reached ``tol``.
    n_iter_ : int
        The number of EM steps of the run that was kept.
    lower_bound_ : float
        The mean log-likelihood of the rows.
    lower_bounds_ : list of float
        The same after each of those steps.
    n_features_in_ : int
        The number of features seen in ``fit``.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if X had any.

    Examples
    --------
    Two long clusters side by side, which k-means cuts across:

    >>> import numpy as np
    >>> from sklearn.metrics import adjusted_rand_score
    >>> from skclustsig.cluster import EmEMGaussianMixture
    >>> side = np.repeat([0, 1], 100)
    >>> X = np.random.default_rng(0).normal(size=(200, 2)) * [30, 1]
    >>> X[:, 1] += 10 * side
    >>> labels = EmEMGaussianMixture(2, random_state=0).fit_predict(X)
    >>> adjusted_rand_score(side, labels)
    1.0
    """

    def __init__(
        self,
        n_components: int = 1,
        *,
        covariance_type: str = "full",
        n_short_runs: int = 30,
        tol: float = 1e-4,
        reg_covar: float = 1e-6,
        max_iter: int = 500,
        random_state: int | np.random.RandomState | None = None,
    ) -> None:
        super().__init__(
            n_components,
            covariance_type=covariance_type,
            tol=tol,
            reg_covar=reg_covar,
            max_iter=max_iter,
            random_state=random_state,
        )
        self.n_short_runs = n_short_runs

    def fit(self, X: MatrixLike, y: object = None) -> Self:
        """Fit the mixture.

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
        self.fit_predict(X)
        return self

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
            The most probable component.
        """
        with rollback_on_error(self):
            check_em_parameters(self)
            check_choice("covariance_type", self.covariance_type, COVARIANCE_TYPES)
            values = np.asarray(check_data(X, self), dtype=np.float64)
            check_enough_rows(len(values), k := self.n_components)
            rng = as_generator(self.random_state)
            starts = chain(
                kmeans_path(values, [k], seed=draw_seed(rng), n_init=5).labels,
                random_starts(values, k, self.n_short_runs, rng),
            )
            limits = {"tol": self.tol, "max_iter": self.max_iter}
            em = EM(values, self.covariance_type, self.reg_covar, **limits)
            fit = em.run_em_em(starts, k)
            set_attributes(self, fit)
            warn_unless_converged([fit])
        return fit.labels
