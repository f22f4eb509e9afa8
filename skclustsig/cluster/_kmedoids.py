"""The k-medoids estimator."""

import copy
import warnings
from collections.abc import Iterator, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from sklearn.base import (
    BaseEstimator,
    ClassNamePrefixFeaturesOutMixin,
    ClusterMixin,
    TransformerMixin,
    clone,
)
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from skclustsig._engine._random import RandomStateLike, seed_sequence
from skclustsig._geometry._assign import takes_tables
from skclustsig._geometry._metric import metric_facts
from skclustsig._input._frames import as_floats, take_rows
from skclustsig._input._limits import MAX_PAIRWISE_ROWS
from skclustsig._input._validation import (
    check_choice,
    check_data,
    check_int,
    check_pairwise,
    check_row_limit,
    rollback_on_error,
)
from skclustsig._typing import Floats, Indices, Matrix, MatrixLike, Metric
from skclustsig.cluster._kmedoids_kernel import is_distance_matrix
from skclustsig.cluster._kmedoids_search import Measure, Search, Solution

# Up to this many rows "auto" holds all distances: 200 MB.
_AUTO_PAM_ROWS = 5_000


def _check_precomputed(X: NDArray[np.floating]) -> None:
    # The checks that allow for rounding and name the fault take longer than the search.
    if X.shape[0] == X.shape[1] <= MAX_PAIRWISE_ROWS and is_distance_matrix(X):
        return
    check_pairwise(X)
    if X.diagonal().max() > 1e-6 * X.max():
        raise ValueError(
            "A precomputed distance from a row to itself must be 0; X has "
            f"{X.diagonal().max():g} on its diagonal. If it holds similarities, turn "
            "them into distances, such as X.max() - X."
        )


class KMedoids(
    ClassNamePrefixFeaturesOutMixin, ClusterMixin, TransformerMixin, BaseEstimator
):
    """K-medoids clustering (partitioning around medoids), for any distance.

    Chooses ``n_clusters`` rows, the medoids, so that the sum of the distances from each
    row to its nearest medoid is small. Unlike k-means it needs no coordinates, and
    outliers move it little.

    Parameters
    ----------
    n_clusters : int, default=8
        The number of clusters.
    metric : str or callable, default="euclidean"
        A metric of :func:`sklearn.metrics.pairwise_distances`, a function of two rows,
        "precomputed", or a function of two tables such as
        :func:`~skclustsig.metrics.gower_distances`, which is given X as it came, text
        and missing values included. Set a function's options with
        :func:`functools.partial`. The distance must be symmetric.
    method : {"auto", "pam", "clara"}, default="auto"
        "pam" searches among all rows, and holds all their distances: it takes at most
        20,000 rows. "clara" runs that search on a few samples of the rows, and keeps
        the medoids that serve all rows best. "auto" is "pam" up to 5,000 rows and for
        precomputed distances, and "clara" otherwise.
    n_init : int or "auto", default="auto"
        The number of searches, of which the best is kept. The first is the original
        PAM, which is deterministic; the others are FasterPAM from random medoids.
        "auto" is 10 up to 300 rows, and falls to 2 beyond 1,000.
    max_iter : int, default=300
        The most passes over the rows in one search.
    sample_size : int or "auto", default="auto"
        The rows in each of CLARA's samples. "auto" is 1,000, or ``40 + 2 * n_clusters``
        if that is more.
    n_draws : int, default=5
        The number of CLARA's samples.
    random_state : int, Generator, RandomState or None, default=None
        The source of the random starts and samples.

    Attributes
    ----------
    medoid_indices_ : ndarray of shape (n_clusters,)
        The rows of X that are medoids, in rising order.
    cluster_centers_ : array or DataFrame of shape (n_clusters, n_features)
        Those rows. Not set for precomputed distances.
    labels_ : ndarray of shape (n_samples,)
        The nearest medoid of each row.
    inertia_ : float
        The sum of the distances (not squared) from the rows to their medoids.
    method_ : {"pam", "clara"}
        The method that was used.
    n_iter_ : int
        The passes made by the search that was kept.
    n_features_in_ : int
        The number of columns seen in ``fit``.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if X had names that are all strings.

    Examples
    --------
    >>> from skclustsig.cluster import KMedoids
    >>> X = [[0, 0], [1, 0], [2, 0], [10, 5], [11, 5], [13, 5]]
    >>> model = KMedoids(2, metric="manhattan", random_state=0).fit(X)
    >>> model.medoid_indices_, model.inertia_
    (array([1, 4]), 5.0)
    >>> model.predict([[3, 1], [9, 9]])
    array([0, 1])
    """

    def __init__(
        self,
        n_clusters: int = 8,
        *,
        metric: Metric = "euclidean",
        method: str = "auto",
        n_init: int | str = "auto",
        max_iter: int = 300,
        sample_size: int | str = "auto",
        n_draws: int = 5,
        random_state: RandomStateLike = None,
    ) -> None:
        self.n_clusters = n_clusters
        self.metric = metric
        self.method = method
        self.n_init = n_init
        self.max_iter = max_iter
        self.sample_size = sample_size
        self.n_draws = n_draws
        self.random_state = random_state

    def fit(self, X: MatrixLike, y: object = None) -> Self:
        """Find the medoids.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The data, or the square matrix of its distances.
        y : None
            Ignored.

        Returns
        -------
        self : object
            The fitted clusterer.
        """
        with rollback_on_error(self):
            data = self._prepare(X, self.n_clusters)
            (outcome,) = self._search(data, [self.n_clusters])
            self._adopt(data, *outcome)
        if (n_found := np.unique(self.labels_).size) < self.n_clusters:
            warnings.warn(
                f"Only {n_found} of the {self.n_clusters} clusters have members, since "
                "too few rows are distinct. Lower n_clusters.",
                ConvergenceWarning,
                stacklevel=2,
            )
        return self

    def _fit_k_values(self, X: MatrixLike, k_values: ArrayLike) -> list[Self]:
        """Return what ``fit`` would for each rising k, from one set of distances."""
        sizes = np.asarray(k_values).tolist()
        template = clone(self)
        data = template._prepare(X, max(sizes))
        models = []
        for solution, to_medoids in template._search(data, sizes):
            model = copy.copy(template)
            model.n_clusters = len(solution.medoids)
            model._adopt(data, solution, to_medoids)
            models.append(model)
        return models

    def _check_parameters(self, k: int) -> None:
        check_int("n_clusters", k, 1)
        check_choice("method", self.method, ("auto", "pam", "clara"))
        check_int("max_iter", self.max_iter, 1)
        check_int("n_draws", self.n_draws, 1)
        if self.n_init != "auto":
            check_int("n_init, unless 'auto',", self.n_init, 1)
        if self.sample_size != "auto":
            name = "sample_size, unless 'auto',"
            check_int(name, self.sample_size, k, MAX_PAIRWISE_ROWS)
        if not (isinstance(self.metric, str) or callable(self.metric)):
            raise ValueError(
                "metric must be the name of a metric, 'precomputed' or a function; got "
                f"{self.metric!r}."
            )
        if self.metric in ("gower", "kulczynski", "sequence"):
            raise ValueError(
                f"metric={self.metric!r} is not a name that scikit-learn knows. Pass "
                f"the function: metric=skclustsig.metrics.{self.metric}_distances."
            )

    def _check_rows(self, X: Any, *, reset: bool) -> Any:
        """Return X as the metric takes it."""
        tags = self.__sklearn_tags__().input_tags
        if tags.string and isinstance(X, list | tuple):
            X = np.array(X, dtype=object)  # Or text would turn the numbers into text.
        X = check_data(
            X,
            self,
            reset=reset,
            accept_sparse=tags.sparse,
            accept_mixed=tags.allow_nan,
            min_rows=1,
        )
        if tags.string or tags.pairwise:
            return X
        if sparse.issparse(X):
            return X.astype(np.float64, copy=False)
        return as_floats(X)

    def _prepare(self, X: MatrixLike, k: int) -> Any:
        """Check the parameters and the data, and settle the method and the scales."""
        self._check_parameters(k)
        X = self._check_rows(X, reset=True)
        n_rows, is_pairwise = X.shape[0], self.metric == "precomputed"
        if n_rows < k:
            raise ValueError(
                f"X has n_samples={n_rows}, too few for n_clusters={k}. Lower it."
            )
        self.method_ = self.method
        if self.method == "auto":
            self.method_ = "pam" if is_pairwise or n_rows <= _AUTO_PAM_ROWS else "clara"
        if is_pairwise:
            _check_precomputed(X)
        elif self.method_ == "pam":
            check_row_limit(n_rows, "method='pam'", "Use method='clara'.")
        self._measure = None if is_pairwise else Measure(self.metric, X)
        return X

    def _search(
        self, X: Matrix, k_values: Sequence[int]
    ) -> Iterator[tuple[Solution, NDArray[np.floating]]]:
        """Yield the solution for each k, and the distances from X to its medoids."""
        search = Search(self.n_init, self.max_iter, seed_sequence(self.random_state))
        measure = self._measure

        def pairs_of(rows: Indices) -> NDArray[np.floating]:
            if measure is None:
                return np.ascontiguousarray(X[np.ix_(rows, rows)])
            return measure.all_pairs(take_rows(X, rows))

        def to_rows(rows: Indices) -> NDArray[np.floating]:
            if measure is None:
                return X[:, rows]
            return measure.to_medoids(X, take_rows(X, rows))

        if self.method_ == "clara":
            sampling = self.sample_size, self.n_draws
            for found in search.clara(
                X.shape[0], k_values, pairs_of, to_rows, *sampling
            ):
                yield found, to_rows(found.medoids)
            return
        D = np.ascontiguousarray(X) if measure is None else measure.all_pairs(X)
        # Tables are slow to read again. Numbers are not, and then ties fall exactly as
        # they will in predict.
        reuse = takes_tables(self.metric)
        for found in search.pam(D, k_values):
            yield found, D[:, found.medoids] if reuse else to_rows(found.medoids)

    def _adopt(
        self, X: Matrix, solution: Solution, to_medoids: NDArray[np.floating]
    ) -> None:
        if not solution.converged:
            warnings.warn(
                f"The search for medoids stopped after max_iter={self.max_iter} passes "
                "while it was still improving. Raise max_iter.",
                ConvergenceWarning,
                stacklevel=3,
            )
        self.medoid_indices_, self.n_iter_ = solution.medoids, solution.n_iter
        self._n_features_out = len(solution.medoids)
        if self._measure is None:
            self.__dict__.pop("cluster_centers_", None)  # Of a fit with another metric.
        else:
            self.cluster_centers_ = take_rows(X, solution.medoids)
        self.labels_ = to_medoids.argmin(axis=1)
        self.inertia_ = float(to_medoids.min(axis=1).sum(dtype=np.float64))

    def _to_medoids(self, X: MatrixLike) -> Floats:
        check_is_fitted(self)
        X = self._check_rows(X, reset=False)
        if self._measure is None:
            return X[:, self.medoid_indices_].astype(np.float64)
        return self._measure.to_medoids(X, self.cluster_centers_)

    def predict(self, X: MatrixLike) -> Indices:
        """Assign rows to their nearest medoids.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            New rows. With a precomputed metric, their distances to the training rows.

        Returns
        -------
        labels : ndarray of shape (n_samples,)
            The cluster of each row.
        """
        return self._to_medoids(X).argmin(axis=1)

    def transform(self, X: MatrixLike) -> Floats:
        """Return the distances from rows to the medoids.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            New rows. With a precomputed metric, their distances to the training rows.

        Returns
        -------
        distances : ndarray of shape (n_samples, n_clusters)
            The distance to each medoid.
        """
        return self._to_medoids(X)

    def score(self, X: MatrixLike, y: object = None) -> float:
        """Return minus the sum of the distances from rows to their nearest medoids.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            New rows. With a precomputed metric, their distances to the training rows.
        y : None
            Ignored.

        Returns
        -------
        score : float
            Higher is better. It rises with ``n_clusters``, so it cannot choose that.
        """
        return -float(self._to_medoids(X).min(axis=1).sum())

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        inputs, tables = tags.input_tags, takes_tables(self.metric)
        name = self.metric if isinstance(self.metric, str) else None
        inputs.pairwise = inputs.positive_only = name == "precomputed"
        inputs.string = tables
        inputs.allow_nan = tables or name == "nan_euclidean"
        inputs.sparse = tables or metric_facts(name).takes_sparse
        return tags
