"""Run any scikit-learn clusterer, mixture or Pipeline over a list of k."""

import warnings
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from sklearn.base import clone
from sklearn.cluster import AgglomerativeClustering, KMeans
from sklearn.exceptions import ConvergenceWarning

from skclustsig._adapter._assign import takes_tables
from skclustsig._adapter._geometry import cluster_means, cut_tree
from skclustsig._adapter._inspect import (
    assignment_rule,
    check_clusterer,
    find_k_param,
    is_pairwise,
    metric_of,
    seeded_clone,
    split_pipeline,
    takes_sparse,
)
from skclustsig._adapter._kmeans import kmeans_path
from skclustsig._adapter._path import ClusterPath, as_features
from skclustsig._engine._random import draw_seed
from skclustsig._input._validation import check_data
from skclustsig._typing import Floats, Labels

# Five starts, for the data and for its replicates alike. Only ever cloned.
_DEFAULT_KMEANS = KMeans(n_init=5)

_COPY = ("copy", "copy_x", "copy_X")


def _kernel_settings(final: Any) -> dict[str, Any] | None:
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


class Clusterer:
    """A user's ``estimator`` and ``k_param``, checked and ready to run for many k.

    No work is done twice: a Pipeline's earlier steps run once per data set, a tree is
    built once, and plain k-means takes the compiled path. A clusterer can share work of
    its own by defining ``_fit_k_values(X, k_values)``, which returns a fitted clone
    for each k.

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
    """

    def __init__(self, estimator: Any = None, k_param: str = "auto") -> None:
        if estimator is None:
            estimator = _DEFAULT_KMEANS
        check_clusterer(estimator)
        self.estimator = estimator
        self.k_param = find_k_param(estimator, k_param)
        head, self.final = split_pipeline(estimator)
        self.has_steps = head is not None
        self.metric = metric_of(self.final)
        self.pairwise = is_pairwise(estimator)
        self._settings = _kernel_settings(self.final)
        self.compiled = self._settings is not None and self.k_param == "n_clusters"

    @property
    def is_plain_kmeans(self) -> bool:
        """Whether the compiled path is all there is: fast, and free of the GIL."""
        return self.compiled and not self.has_steps

    @property
    def takes_mixed(self) -> bool:
        """Whether text and missing values may be the estimator's own business."""
        return self.has_steps or takes_tables(self.metric)

    @property
    def takes_sparse(self) -> bool:
        """Whether the estimator may accept a sparse matrix."""
        return takes_sparse(self.estimator)

    def check_steps_clean(self, X: Any) -> None:
        """Raise, naming the columns, if text or gaps get past the earlier steps."""
        if not self.has_steps or takes_tables(self.metric):
            return
        try:
            check_data(X, accept_sparse=True)
        except ValueError as unclean:
            try:
                Xt = self._preprocess(X, np.random.default_rng(0))[2]
                check_data(Xt, accept_sparse=True)
            except (ValueError, TypeError) as error:
                raise unclean from error

    def fit_path(
        self,
        X: Any,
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
            estimator, head, Xt = self._preprocess(X, rng)
            final = split_pipeline(estimator)[1]
        features = as_features(Xt, self.metric)
        models = inertia = None
        if self.compiled and not sparse.issparse(features):
            centers = None if start is None else _centers_of(features, start)
            labels, _, inertia, n_found = self._kmeans(features, k_values, rng, centers)
            rule = "centroid"
        else:
            labels, models = self._fit_each(final, Xt, k_values)
            n_found = np.array([np.unique(row).size for row in labels])
            rule = assignment_rule(models[-1] if models else final)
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
            self.metric,
            rule,
            head,
            models,
            inertia,
        )

    def fit_final(
        self, X: Any, k: int, rng: np.random.Generator, rows: Labels, start: Labels
    ) -> tuple[Any, Any, Labels]:
        """Fit a clone to all of X; return it, what its last step saw, and the labels.

        ``start`` is the partition of ``X[rows]`` that was tested. With the generator
        that ``fit_path`` got, and all rows, any clusterer finds that one again.
        """
        estimator, _, Xt = self._preprocess(X, rng)
        final = split_pipeline(estimator)[1].set_params(**{self.k_param: k})
        if not self.compiled or sparse.issparse(Xt):
            return estimator, Xt, final.fit_predict(Xt)
        sample = np.asarray(np.asarray(Xt)[rows], dtype=np.float64)
        centers = self._kmeans(sample, [k], rng, _centers_of(sample, start)).centers[0]
        settings = {"init": final.init, "n_init": final.n_init}
        labels = final.set_params(init=centers, n_init=1).fit_predict(Xt)
        final.set_params(**settings)
        return estimator, Xt, labels

    def _preprocess(self, X: Any, rng: np.random.Generator) -> tuple[Any, Any, Any]:
        """Return a seeded clone, its earlier steps fitted to X, and their output."""
        estimator = seeded_clone(self.estimator, rng)
        head = split_pipeline(estimator)[0]
        # A step with copy=False would otherwise write into the caller's data.
        if not all(v for n, v in estimator.get_params().items() if n.endswith(_COPY)):
            X = X.copy() if hasattr(X, "copy") else X
        return estimator, head, X if head is None else head.fit_transform(X)

    def _kmeans(
        self, X: Any, k_values: ArrayLike, rng: np.random.Generator, start: Any
    ) -> Any:
        seed = self.final.random_state
        seed = draw_seed(rng) if seed is None else seed
        return kmeans_path(X, k_values, seed=seed, start=start, **self._settings or {})

    def _fit_each(
        self, final: Any, X: Any, k_values: NDArray[np.int_]
    ) -> tuple[Labels, list[Any] | None]:
        if type(final) is AgglomerativeClustering:
            tree = final.set_params(n_clusters=1, compute_full_tree=True).fit(X)
            return np.array([cut_tree(tree.children_, k) for k in k_values]), None
        if "_fit_k_values" in vars(type(final)):  # A subclass may have changed fit.
            models = final._fit_k_values(X, k_values)
            return np.array([model.labels_ for model in models]), models
        labels, models = [], []
        for k in k_values.tolist():
            if k == 1 and not hasattr(final, "bic"):
                labels.append(np.zeros(X.shape[0], dtype=int))
                models.append(None)
            else:
                models.append(clone(final).set_params(**{self.k_param: k}))
                labels.append(models[-1].fit_predict(X))
        return np.array(labels), models
