"""Test wide, coarse data on its principal components, by a model of its columns."""

from typing import Self

import numpy as np
from scipy.linalg import polar
from sklearn.base import clone
from sklearn.utils.extmath import randomized_svd

from skclustsig._adapter._geometry import cluster_means
from skclustsig._engine._random import as_generator
from skclustsig._typing import Floats, Labels, NullModel, RandomStateLike
from skclustsig.nulls._stack import whiten_clusters

# Draws are dealt from this many data sets, since each costs far more than a clustering.
_N_COPIES = 8
# With the covariance held, draws vary by less than the model's own error. So the weak
# axes are drawn a little weaker still, which errs towards too few clusters.
_EXAGGERATION = 0.02


def is_coarse(X: Floats) -> bool:
    """Tell whether most cells repeat a value of their column, as answers do."""
    return bool(np.mean(np.diff(np.sort(X, axis=0), axis=0) == 0) > 0.5)


def _own_components(X: Floats, loadings: Floats) -> Floats:
    """Return X's scores on its own leading components, turned to match ``loadings``."""
    left, singular, right = randomized_svd(
        X - X.mean(axis=0), loadings.shape[1], n_iter=3, random_state=0
    )
    return (left * singular) @ polar(right @ loadings)[0]


class OnComponents:
    """A null that is fitted to ``columns``, and draws their principal components.

    The components of yes/no answers can form a ring or a U although one Gaussian trait
    lies behind them. Only a model of the answers themselves can know that.
    """

    def __init__(self, null: NullModel, columns: Floats) -> None:
        self.null, self.columns = null, columns

    def __sklearn_clone__(self) -> "OnComponents":
        return OnComponents(self.null, self.columns)

    def fit(self, X: Floats, labels: Labels | None = None) -> Self:
        """Fit to X, the rows' scores on the components."""
        codes = np.zeros(len(X), dtype=np.intp)
        if labels is not None:
            codes = np.unique(labels, return_inverse=True)[1]
        columns = vars(self).pop("columns")  # The workers have no use for them.
        members = [codes == c for c in range(codes.max() + 1)]
        # One cluster at a time, since a stack of wide ones would be mostly padding.
        nulls = [(r, clone(self.null).fit(columns[r])) for r in members if r.sum() > 1]
        loadings = columns.T @ np.linalg.pinv(X - X.mean(axis=0)).T
        rng, drawn, copies = np.random.default_rng(0), columns.copy(), []
        for _ in range(_N_COPIES):
            for rows, null in nulls:
                drawn[rows] = null.sample(rng)
            copies.append(_own_components(drawn, loadings))

        self._centers = cluster_means(X, codes)[codes]
        stack = self._stack = whiten_clusters(X, self._centers, codes)[1]
        self._clouds = []
        for rows, axes, rank in zip(members, stack.axes, stack.ranks, strict=True):
            cloud = np.array([c[rows] for c in copies]) @ np.linalg.pinv(axes[:rank])
            # Repeated rows must not leave a draw with no spread along some axis.
            self._clouds.append(cloud + 1e-3 * rng.standard_normal(cloud.shape))
            spreads = np.linalg.norm(axes[:rank], axis=1, keepdims=True)
            axes[:rank] *= (spreads / spreads[:1]) ** _EXAGGERATION
        return self

    def sample(self, random_state: RandomStateLike) -> Floats:
        """Draw scores with each cluster's mean, and all but exactly its covariance."""
        rng, stack = as_generator(random_state), self._stack
        scores = np.zeros(stack.is_used.shape)
        for c, cloud in enumerate(self._clouds):
            n_copies, size, rank = cloud.shape
            copies = rng.integers(n_copies, size=size)
            scores[c, :size, :rank] = cloud[copies, np.arange(size)]
        return self._centers + stack.to_rows(stack.color_exactly(scores))
