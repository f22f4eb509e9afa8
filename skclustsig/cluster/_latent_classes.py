"""A mixture for columns of any type: latent class analysis."""

import copy
import warnings
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import islice
from numbers import Real
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import gammaln
from sklearn.base import BaseEstimator, DensityMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from skclustsig._engine._random import as_generator
from skclustsig._input._columns import read_columns
from skclustsig._input._frames import as_table
from skclustsig._input._limits import MAX_K
from skclustsig._input._validation import check_int, rollback_on_error
from skclustsig._solvers._latent_classes import (
    ClassEM,
    ClassFit,
    Layout,
    draw_rows,
    posterior,
)
from skclustsig._typing import (
    Floats,
    Indices,
    MatrixLike,
    Metric,
    PerColumn,
    RandomStateLike,
)
from skclustsig.cluster._answers import (
    Coding,
    answer_distances,
    encode,
    fit_codings,
    layout_of,
    read_answers,
    read_weights,
    solver_order,
)

_GOWER_TYPES = {"count": "continuous"}

# Each class gets this share of the table as a prior: enough to keep an answer that it
# never gave from being impossible, and too little to move the likelihood.
_PRIOR_SHARE = 1e-6


class LatentClassMixture(DensityMixin, BaseEstimator):
    """A mixture for yes/no, nominal, ordinal, count and numeric columns, with gaps.

    Each row belongs to one of ``n_components`` classes, and within a class the columns
    are independent. A category has a probability for each answer, a count is Poisson,
    and a number is Gaussian. A gap is left out of its row's likelihood, and so is an
    answer that ``fit`` never saw. Read more in the :ref:`manual <latent_classes>`.

    Parameters
    ----------
    n_components : int, default=1
        The number of classes.
    column_types : str, dict or sequence, default=None
        "binary", "nominal", "ordinal", "count" or "continuous": for all columns, by
        name, or in order. If not declared, text and whole numbers with up to 11 values
        are categories, and other numbers are continuous. An ordinal column has a free
        probability for each level, like a nominal one.
    n_init : int, default=5
        The number of random starts. EM also starts from the best fits with one class
        fewer and one more.
    tol : float, default=1e-6
        EM stops when three steps add less than this to the mean log-likelihood.
    max_iter : int, default=1000
        EM stops after about so many steps.
    random_state : int, Generator, RandomState or None, default=None
        The source of the starts, and of ``sample``.

    Attributes
    ----------
    weights_ : ndarray of shape (n_components,)
        Each class's share of the rows, from the largest.
    probabilities_ : dict
        For each column of categories, an array of shape (n_components, n_levels): each
        class's probability for each answer.
    categories_ : dict
        For each of those columns, its answers, in the same order.
    means_ : dict
        For each count or continuous column, its mean in each class.
    variances_ : dict
        For each continuous column, its variance in each class.
    column_types_ : dict
        The type of each column.
    labels_ : ndarray of shape (n_samples,)
        The most probable class of each row.
    lower_bound_ : float
        The mean log-likelihood of the rows.
    converged_ : bool
        Whether EM reached ``tol``.
    n_iter_ : int
        The number of steps that the best start took.
    n_features_in_ : int
        The number of features seen in ``fit``.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if X had names that are all strings.

    See Also
    --------
    skclustsig.separation.LatentClassClustering : Tests classes against a continuum.
    skclustsig.BootstrapKSelector : Tests k classes against k + 1.

    Examples
    --------
    >>> from skclustsig.cluster import LatentClassMixture
    >>> X = 30 * [["yes", "yes", "tea"]] + 9 * [["no", "no", "milk"]]
    >>> model = LatentClassMixture(2, random_state=0).fit([*X, ["no", None, "tea"]])
    >>> model.weights_.round(2)
    array([0.75, 0.25])
    >>> model.categories_[2], model.probabilities_[2][1].round(2)
    (['milk', 'tea'], array([0.9, 0.1]))
    """

    def __init__(
        self,
        n_components: int = 1,
        *,
        column_types: PerColumn | str = None,
        n_init: int = 5,
        tol: float = 1e-6,
        max_iter: int = 1000,
        random_state: RandomStateLike = None,
    ) -> None:
        self.n_components = n_components
        self.column_types = column_types
        self.n_init = n_init
        self.tol = tol
        self.max_iter = max_iter
        self.random_state = random_state

    def fit(
        self, X: MatrixLike, y: object = None, sample_weight: ArrayLike | None = None
    ) -> Self:
        """Fit the classes.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The table. It may hold text and gaps.
        y : None
            Ignored.
        sample_weight : array-like of shape (n_samples,), default=None
            A weight of 2 counts as the row given twice.

        Returns
        -------
        self : object
            The fitted mixture.
        """
        check_int("n_components", self.n_components, 1, MAX_K)
        with rollback_on_error(self):
            values, weights, (fit,) = self._fit_path(
                X, [self.n_components], sample_weight
            )
            self._adopt(fit, values, weights)
        return self

    def fit_predict(
        self, X: MatrixLike, y: object = None, sample_weight: ArrayLike | None = None
    ) -> Indices:
        """Fit the classes, and return the most probable one for each row.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The table.
        y : None
            Ignored.
        sample_weight : array-like of shape (n_samples,), default=None
            As in ``fit``.

        Returns
        -------
        labels : ndarray of shape (n_samples,)
            The class of each row.
        """
        return self.fit(X, sample_weight=sample_weight).labels_

    def predict(self, X: MatrixLike) -> Indices:
        """Return the most probable class of each row.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.

        Returns
        -------
        labels : ndarray of shape (n_samples,)
            The class of each row.
        """
        return self.predict_proba(X).argmax(axis=1)

    def predict_proba(self, X: MatrixLike) -> Floats:
        """Return the probability that each row belongs to each class.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.

        Returns
        -------
        probabilities : ndarray of shape (n_samples, n_components)
            Each row adds up to 1.
        """
        return self._posterior(self._encode(X))[0]

    def score_samples(self, X: MatrixLike) -> Floats:
        """Return the log-likelihood of each row.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.

        Returns
        -------
        log_likelihoods : ndarray of shape (n_samples,)
            Of the cells that are not gaps.
        """
        return self._posterior(self._encode(X))[1]

    def score(
        self, X: MatrixLike, y: object = None, sample_weight: ArrayLike | None = None
    ) -> float:
        """Return the mean log-likelihood of the rows.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.
        y : None
            Ignored.
        sample_weight : array-like of shape (n_samples,), default=None
            As in ``fit``.

        Returns
        -------
        score : float
            Higher is better.
        """
        log_likelihood, n_rows = self._totals(X, sample_weight)
        return log_likelihood / n_rows

    def bic(self, X: MatrixLike, sample_weight: ArrayLike | None = None) -> float:
        """Return the Bayesian information criterion on X.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.
        sample_weight : array-like of shape (n_samples,), default=None
            As in ``fit``: their sum is the number of rows.

        Returns
        -------
        bic : float
            Lower is better.
        """
        log_likelihood, n_rows = self._totals(X, sample_weight)
        return float(self._n_parameters() * np.log(n_rows) - 2 * log_likelihood)

    def aic(self, X: MatrixLike, sample_weight: ArrayLike | None = None) -> float:
        """Return Akaike's information criterion on X.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.
        sample_weight : array-like of shape (n_samples,), default=None
            As in ``fit``.

        Returns
        -------
        aic : float
            Lower is better.
        """
        log_likelihood = self._totals(X, sample_weight)[0]
        return 2 * (self._n_parameters() - log_likelihood)

    def sample(self, n_samples: int = 1) -> tuple[NDArray[Any], Indices]:
        """Draw rows from the fitted classes.

        Parameters
        ----------
        n_samples : int, default=1
            The number of rows.

        Returns
        -------
        X : ndarray of shape (n_samples, n_features)
            The rows, without gaps; an array of objects if any column holds text.
        labels : ndarray of shape (n_samples,)
            The class that each was drawn from.
        """
        check_is_fitted(self)
        check_int("n_samples", n_samples, 1)
        rng = as_generator(self.random_state)
        values, labels = draw_rows(self._layout, self._sums, n_samples, rng)
        in_order = values.T[np.argsort(solver_order(self._codings))]
        cells = [c.decode(v) for c, v in zip(self._codings, in_order, strict=True)]
        return np.column_stack(cells), labels

    @property
    def metric(self) -> Metric:
        """Gower's distance: that in which selectors measure the spread of classes."""
        kinds = self.column_types
        if isinstance(kinds, Mapping):
            kinds = {name: _GOWER_TYPES.get(v, v) for name, v in kinds.items()}
        elif isinstance(kinds, str):
            kinds = _GOWER_TYPES.get(kinds, kinds)
        elif kinds is not None:
            kinds = [_GOWER_TYPES.get(kind, kind) for kind in kinds]
        return partial(answer_distances, column_types=kinds)

    def _coordinate_blocks(self, X: MatrixLike) -> list[Floats]:
        """Return each column of X as coordinates, for sums of squares."""
        columns = read_columns(as_table(X))
        codings = fit_codings(
            columns, self.column_types, np.ones(len(columns[0].values))
        )
        return [c.coordinates(v) for c, v in zip(codings, columns, strict=True)]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.string = True
        return tags

    def _fit_k_values(self, X: MatrixLike, k_values: Indices) -> list[Self]:
        """Return a fitted clone for each k, from one path of EM."""
        shared = copy.copy(self)
        values, weights, fits = shared._fit_path(X, k_values.tolist(), None)
        models = [copy.copy(shared).set_params(n_components=fit.k) for fit in fits]
        for model, fit in zip(models, fits, strict=True):
            model._adopt(fit, values, weights)
        return models

    def _fit_path(
        self, X: MatrixLike, k_values: Sequence[int], sample_weight: ArrayLike | None
    ) -> tuple[Floats, Floats, list[ClassFit]]:
        """Learn to read X; return its values, its weights, and the fit for each k."""
        check_int("n_init", self.n_init, 1)
        check_int("max_iter", self.max_iter, 1)
        if not (isinstance(self.tol, Real) and 0 < float(self.tol) < np.inf):
            raise ValueError(f"tol must be a number above 0; got {self.tol!r}.")
        rng = as_generator(self.random_state)
        columns = read_answers(X, self, reset=True)
        weights = read_weights(sample_weight, len(columns[0].values))
        if (n_rows := np.count_nonzero(weights)) < k_values[-1]:
            raise ValueError(
                f"X has n_samples={n_rows} rows with any weight, too few for "
                f"n_components={k_values[-1]}. Ask for fewer classes."
            )
        self._codings: list[Coding] = fit_codings(columns, self.column_types, weights)
        self._layout: Layout = layout_of(self._codings)
        values, used = encode(self._codings, columns), weights > 0
        path = self._em(values[used], weights[used]).path(self.n_init, rng)
        fits = [fit for fit in islice(path, k_values[-1]) if fit.k in k_values]
        if not all(fit.converged for fit in fits):
            warnings.warn(
                f"EM did not converge in max_iter={self.max_iter} steps. Raise "
                "max_iter or tol.",
                ConvergenceWarning,
                stacklevel=3,
            )
        return values, weights, fits

    def _em(self, values: Floats, weights: Floats) -> ClassEM:
        return ClassEM(
            self._layout,
            values,
            weights,
            prior_rows=_PRIOR_SHARE * weights.sum(),
            tol=self.tol,
            max_iter=self.max_iter,
        )

    def _adopt(self, fit: ClassFit, values: Floats, weights: Floats) -> None:
        """Set the fitted attributes, in the units of the data."""
        self._sums = fit.sums[np.argsort(-fit.sums[:, -1], kind="stable")]
        self.converged_, self.n_iter_ = fit.converged, fit.n_iter
        self.weights_, chances, rates, means, variances = self._layout.parameters(
            self._sums
        )
        self.column_types_ = {c.name: c.kind for c in self._codings}
        self.categories_ = {c.name: c.levels for c in self._codings if c.levels}
        by_column = np.split(chances, self._layout.starts[1:], axis=1)
        self.probabilities_ = dict(zip(self.categories_, by_column, strict=False))
        counts = [c.name for c in self._codings if c.kind == "count"]
        self.means_, self.variances_ = dict(zip(counts, rates.T, strict=True)), {}
        for j, coding in enumerate(c for c in self._codings if c.kind == "continuous"):
            self.means_[coding.name] = coding.decode(means[:, j])
            with np.errstate(over="ignore"):
                self.variances_[coding.name] = variances[:, j] * coding.scale**2
        probabilities, logs = self._posterior(values)
        self.labels_ = probabilities.argmax(axis=1)
        self.lower_bound_ = float(np.average(logs, weights=weights))

    def _encode(self, X: MatrixLike) -> Floats:
        check_is_fitted(self)
        return encode(self._codings, read_answers(X, self, reset=False))

    def _posterior(self, values: Floats) -> tuple[Floats, Floats]:
        """Return each row's probability of each class, and its log-likelihood."""
        layout = self._layout
        shares, logs = posterior(layout, self._sums, layout.statistics(values))
        _, counts, numbers = layout.split(values)
        scales = [c.scale for c in self._codings if c.kind == "continuous"]
        logs -= np.nansum(gammaln(counts + 1), axis=1)
        return shares.T, logs - ~np.isnan(numbers) @ np.log(scales)

    def _totals(
        self, X: MatrixLike, sample_weight: ArrayLike | None
    ) -> tuple[float, float]:
        """Return the log-likelihood of X, and its number of rows."""
        logs = self.score_samples(X)
        if sample_weight is None:
            return float(logs.sum()), len(logs)
        weights = read_weights(sample_weight, len(logs))
        return float(logs @ weights), float(weights.sum())

    def _n_parameters(self) -> int:
        return self._layout.n_parameters(len(self._sums))
