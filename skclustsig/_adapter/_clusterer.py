"""Run any scikit-learn clusterer, mixture or Pipeline over a list of k."""

import copy
import warnings
from collections.abc import Callable, Mapping
from numbers import Integral, Real
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.base import clone
from sklearn.cluster import AgglomerativeClustering, KMeans
from sklearn.exceptions import ConvergenceWarning
from sklearn.pipeline import Pipeline

from skclustsig._adapter._fit_params import (
    check_fit_params,
    entries_by_row,
    params_of_step,
)
from skclustsig._adapter._inspect import (
    assignment_rule,
    check_clusterer,
    find_k_param,
    is_pairwise,
    metric_of,
    named_steps,
    seeded_clone,
    split_pipeline,
    takes_sparse,
)
from skclustsig._adapter._mixture import (
    fit_final_mixture,
    fit_mixtures,
    is_plain_mixture,
)
from skclustsig._adapter._path import ClusterPath, as_labels, own_predict
from skclustsig._engine._random import draw_seed
from skclustsig._geometry._metric import as_features, metric_on, takes_tables
from skclustsig._geometry._partitions import cluster_means, cut_tree
from skclustsig._solvers._kmeans import KMeansSolutions, kmeans_path
from skclustsig._typing import ClustererLike, Floats, Ints, Labels, Matrix

# Five starts, for the data and for its replicates alike. Only ever cloned.
DEFAULT_KMEANS = KMeans(n_init=5)

_COPY = ("copy", "copy_x", "copy_X")


def _kernel_settings(final: KMeans) -> dict[str, Any] | None:
    """Return the compiled path's settings for a KMeans that it can honour."""
    if type(final) is not KMeans:
        return None
    n_init = 1 if final.n_init == "auto" else final.n_init
    is_plain = (
        isinstance(final.init, str)
        and final.init == "k-means++"
        and final.algorithm in ("lloyd", "elkan")  # Both reach the same solution.
        and not final.verbose
        and all(
            isinstance(v, Integral) and int(v) > 0 for v in (n_init, final.max_iter)
        )
        and isinstance(final.tol, Real)
        and float(final.tol) >= 0
        and isinstance(final.random_state, Integral | None)
    )
    settings = {"n_init": n_init, "max_iter": final.max_iter, "tol": final.tol}
    return settings if is_plain else None


def _centers_of(X: Floats, labels: Labels) -> Floats:
    return cluster_means(X, labels)[np.bincount(labels) > 0]


def spared(X: Matrix, estimator: ClustererLike) -> Matrix:
    """Return X, or a copy if the estimator is allowed to write into it."""
    params = estimator.get_params().items()
    may_write = any(name.endswith(_COPY) and on is not True for name, on in params)
    return X.copy() if may_write and hasattr(X, "copy") else X


class Fit(NamedTuple):
    """A fitted estimator, what its last step saw, and the labels that it gave."""

    estimator: ClustererLike
    Xt: Matrix
    labels: Labels

    @property
    def n_clusters(self) -> int:
        """The number of clusters, noise aside."""
        return np.unique(self.labels[self.labels >= 0]).size

    @property
    def noise_share(self) -> float:
        """The share of rows in no cluster."""
        return float(np.mean(self.labels < 0))


class Clusterer:
    """A user's ``estimator`` and ``k_param``, checked and ready to run for many k.

    No work is done twice: a Pipeline's earlier steps run once per data set, a tree is
    built once, and plain k-means and Gaussian mixtures take compiled paths. A clusterer
    can share work of its own by defining ``_fit_k_values(X, k_values)``, which returns
    a fitted clone for each k.

    Attributes
    ----------
    estimator : estimator
        The user's, or k-means. It is only ever cloned.
    final : estimator
        Its last step, or itself.
    has_steps : bool
        Whether steps come before ``final``.
    metric : str or callable
        The metric of ``final``.
    pairwise : bool
        Whether X is a matrix of distances or affinities.
    compiled : bool
        Whether dense data takes the compiled k-means path.
    fit_params : dict
        What ``fit`` is given: by their own names for ``final``, and with a step's
        prefix for that step.
    by_row : list of str
        Those of them that hold an entry for each row.
    restore : callable or None
        What turns a null model's draw into data like the observed, before all steps.
    """

    def __init__(
        self,
        estimator: ClustererLike | None = None,
        k_param: str = "auto",
        *,
        sets_k: bool = True,
    ) -> None:
        if estimator is None:
            estimator = DEFAULT_KMEANS
        check_clusterer(estimator)
        self.estimator = estimator
        self.k_param = find_k_param(estimator, k_param) if sets_k else ""
        self.fit_params: dict[str, Any] = {}
        self.by_row: list[str] = []
        self.restore: Callable[[Floats], Matrix] | None = None
        head, self.final = split_pipeline(estimator)
        self.has_steps = head is not None
        self.metric = metric_of(self.final)
        self.pairwise = is_pairwise(estimator)
        self._settings = _kernel_settings(self.final)
        self.compiled = self._settings is not None and self.k_param == "n_clusters"

    @property
    def is_plain_kmeans(self) -> bool:
        """Whether the compiled path is all there is: fast, and free of the GIL."""
        return self.compiled and not (self.has_steps or self.restore)

    @property
    def takes_mixed(self) -> bool:
        """Whether text and missing values are surely the estimator's own business."""
        return self.has_steps or takes_tables(self.metric)

    @property
    def takes_sparse(self) -> bool:
        """Whether the estimator may accept a sparse matrix."""
        return takes_sparse(self.estimator)

    @property
    def final_params(self) -> dict[str, Any]:
        """The fit parameters of ``final``."""
        return {name: v for name, v in self.fit_params.items() if "__" not in name}

    def with_fit_params(self, params: Mapping[str, object], n_rows: int) -> Self:
        """Return a copy that passes these to ``fit``, on data of so many rows."""
        other = copy.copy(self)
        other.fit_params = check_fit_params(self.estimator, params)
        by_row = entries_by_row(other.fit_params, n_rows)
        other.fit_params, other.by_row = other.fit_params | by_row, list(by_row)
        return other

    def on_rows(self, rows: Labels) -> Self:
        """Return the clusterer for ``X[rows]``, with fit parameters to match."""
        if not self.by_row:
            return self
        taken = {name: self.fit_params[name][rows] for name in self.by_row}
        other = copy.copy(self)
        other.fit_params = self.fit_params | taken
        return other

    def restored(self, X: Any) -> tuple[Matrix, Self]:
        """Return a whole draw as observed, and the clusterer for any of its rows."""
        if self.restore is None:
            return X, self
        other = copy.copy(self)
        other.restore = None
        return self.restore(X), other

    def fit_path(
        self,
        X: Matrix,
        k_values: ArrayLike,
        rng: np.random.Generator,
        *,
        start: Labels | None = None,
    ) -> ClusterPath:
        """Cluster X for each of the rising ``k_values``.

        ``start`` is a partition into at most ``k_values[0]`` clusters, from which the
        compiled path makes one more run. Fewer clusters than asked give a warning; a
        single cluster for every k is an error.
        """
        k_values = np.asarray(k_values)
        head, final, Xt = None, self.final, X
        if not self.is_plain_kmeans or sparse.issparse(X):
            estimator, head, Xt = self.preprocess(X, rng)
            final = split_pipeline(estimator)[1]
        metric = self.metric if final is self.final else metric_on(Xt, self.metric)
        features = as_features(Xt, metric)
        labels: Labels
        models = inertia = None
        if self.compiled and metric == "euclidean" and not sparse.issparse(features):
            centers = None if start is None else _centers_of(features, start)
            labels, _, inertia, n_found = self._kmeans(
                final, features, k_values, rng, centers
            )
            rule = "centroid"
        else:
            labels, models = self._fit_each(final, Xt, k_values)
            n_found = np.array([np.unique(row).size for row in labels])
            rule = assignment_rule(models[-1] if models else final, features)
        if n_found.max() == 1 < k_values[-1]:
            raise ValueError(
                f"{type(final).__name__} returned one cluster for every k up to "
                f"{k_values[-1]}. Check its settings and the scale of the data."
            )
        if (n_found < k_values).any():
            warnings.warn(
                f"{type(final).__name__} returned fewer clusters than asked for, from "
                f"k = {k_values[n_found < k_values][0]}. Lower k_values to avoid this.",
                ConvergenceWarning,
                stacklevel=2,
            )
        return ClusterPath(
            k_values,
            labels,
            n_found,
            features,
            metric,
            rule,
            head,
            models,
            inertia,
            self.final_params,
        )

    def fit_once(
        self, X: Matrix, rng: np.random.Generator, *, caches: bool = False
    ) -> Fit:
        """Fit a seeded clone to X, with the k that it has or finds."""
        estimator, _, Xt = self.preprocess(X, rng, caches=caches)
        return Fit(estimator, Xt, self.fit_predict(split_pipeline(estimator)[1], Xt))

    def fit_final(
        self, X: Matrix, k: int, rng: np.random.Generator, rows: Labels, start: Labels
    ) -> Fit:
        """Fit a clone to all of X, with k clusters.

        ``start`` is the partition of ``X[rows]`` that was tested. With the generator
        that ``fit_path`` got, and all rows, any clusterer finds that one again.
        """
        estimator, _, Xt = self.preprocess(X, rng, caches=True)
        final = split_pipeline(estimator)[1].set_params(**{self.k_param: k})
        if self._compiles_mixture(final, Xt):
            return Fit(estimator, Xt, fit_final_mixture(final, Xt, rows))
        if not self.compiled or sparse.issparse(Xt):
            return Fit(estimator, Xt, self.fit_predict(final, Xt))
        sample = np.asarray(np.asarray(Xt)[rows], dtype=np.float64)
        found = self._kmeans(self.final, sample, [k], rng, _centers_of(sample, start))
        settings = {"init": final.init, "n_init": final.n_init}
        labels = self.fit_predict(final.set_params(init=found.centers[0], n_init=1), Xt)
        final.set_params(**settings)
        return Fit(estimator, Xt, labels)

    def preprocess(
        self, X: Any, rng: np.random.Generator, *, caches: bool = False
    ) -> tuple[ClustererLike, Pipeline | None, Matrix]:
        """Return a seeded clone, its earlier steps fitted to X, and their output."""
        estimator = seeded_clone(self.estimator, rng, caches=caches)
        X = spared(X if self.restore is None else self.restore(X), estimator)
        for prefix, step in list(named_steps(estimator))[:-1]:
            params = params_of_step(self.fit_params, prefix)
            if hasattr(step, "fit_transform"):
                X = step.fit_transform(X, None, **params)
            else:
                X = step.fit(X, None, **params).transform(X)
        return estimator, split_pipeline(estimator)[0], X

    def fit_predict(self, final: Any, Xt: Matrix) -> Labels:
        """Fit a clone of ``final`` that the caller made, and return its labels."""
        if not (params := self.final_params):
            return as_labels(final.fit_predict(Xt))
        final.fit(Xt, **params)  # Not every fit_predict passes them on.
        if hasattr(final, "labels_"):
            return as_labels(final.labels_)
        return own_predict(final, Xt, params)

    def _kmeans(
        self,
        final: KMeans,
        X: Floats,
        k_values: ArrayLike,
        rng: np.random.Generator,
        start: Floats | None,
    ) -> KMeansSolutions:
        seed = draw_seed(rng) if final.random_state is None else final.random_state
        return kmeans_path(X, k_values, seed=seed, start=start, **self._settings or {})

    def _compiles_mixture(self, final: ClustererLike, X: Matrix) -> bool:
        is_usual = self.k_param == "n_components" and not self.final_params
        return is_usual and is_plain_mixture(final, X)

    def _fit_each(
        self, final: Any, X: Matrix, k_values: Ints
    ) -> tuple[Labels, list[Any] | None]:
        if type(final) is AgglomerativeClustering:
            tree = final.set_params(n_clusters=1, compute_full_tree=True).fit(X)
            return np.array([cut_tree(tree.children_, k) for k in k_values]), None
        if self._compiles_mixture(final, X):
            fits = fit_mixtures(final, X, k_values)
            return np.array([fit.labels for fit in fits]), fits
        # A subclass may have changed fit, so an inherited hook does not count.
        if "_fit_k_values" in vars(type(final)) and not self.final_params:
            models = final._fit_k_values(X, k_values)
            return np.array([model.labels_ for model in models]), models
        labels, models = [], []
        for k in k_values.tolist():
            if k == 1 and not hasattr(final, "bic"):
                labels.append(np.zeros(X.shape[0], dtype=int))
                models.append(None)
            else:
                models.append(clone(final).set_params(**{self.k_param: k}))
                labels.append(self.fit_predict(models[-1], X))
        return np.array(labels), models
