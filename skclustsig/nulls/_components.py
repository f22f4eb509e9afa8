"""Test wide, coarse data on its principal components, by a model of its columns."""

from typing import Self

import numpy as np
from scipy.linalg import polar
from sklearn.base import clone
from sklearn.utils.extmath import randomized_svd

from skclustsig._engine._random import as_generator, draw_seed
from skclustsig._geometry._partitions import cluster_means
from skclustsig._typing import Floats, Labels, NullModel, RandomStateLike
from skclustsig.nulls._stack import whiten_clusters

# With the covariance held, draws vary by less than the model's own error. So the weak
# axes are drawn a little weaker still, which errs towards too few clusters.
_EXAGGERATION = 0.02


def is_coarse(X: Floats) -> bool:
    """Tell whether most cells repeat a value of their column, as answers do."""
    return bool(np.mean(np.diff(np.sort(X, axis=0), axis=0) == 0) > 0.5)


class OnComponents:
    """A null that is fitted to ``columns``, and draws their principal components.

    The components of yes/no answers can form a ring or a U although one Gaussian trait
    lies behind them. Only a model of the answers themselves can know that.
    """

    def __init__(self, null: NullModel, columns: Floats) -> None:
        self.null, self.columns = null, columns

    def __sklearn_clone__(self) -> "OnComponents":
        return OnComponents(self.null, self.columns)  # No copy: they are only read.

    def fit(self, X: Floats, labels: Labels | None = None) -> Self:
        """Fit to X, the rows' scores on the components."""
        codes = np.zeros(len(X), dtype=np.intp)
        if labels is not None:
            codes = np.unique(labels, return_inverse=True)[1]
        self._members = [codes == c for c in range(codes.max() + 1)]
        # One cluster at a time, since a stack of wide ones would be mostly padding.
        self._nulls = [
            (rows, clone(self.null).fit(self.columns[rows]))
            for rows in self._members
            if rows.sum() > 1
        ]
        self._loadings = self.columns.T @ np.linalg.pinv(X - X.mean(axis=0)).T
        self._centers = cluster_means(X, codes)[codes]
        self._stack = whiten_clusters(X, self._centers, codes)[1]
        self._whiteners = []
        for axes, rank in zip(self._stack.axes, self._stack.ranks, strict=True):
            self._whiteners.append(np.linalg.pinv(axes[:rank]))
            spreads = np.linalg.norm(axes[:rank], axis=1, keepdims=True)
            axes[:rank] *= (spreads / spreads[:1]) ** _EXAGGERATION
        return self

    def sample(self, random_state: RandomStateLike) -> Floats:
        """Draw scores with each cluster's mean, and all but exactly its covariance."""
        rng, stack, drawn = as_generator(random_state), self._stack, self.columns.copy()
        for rows, null in self._nulls:
            drawn[rows] = null.sample(rng)
        drawn -= drawn.mean(axis=0)
        # The weak components fit the noise of their own data set, so a draw needs its
        # own. They are then turned to match the data's.
        left, singular, right = randomized_svd(
            drawn, self._loadings.shape[1], n_iter=3, random_state=draw_seed(rng)
        )
        components = (left * singular) @ polar(right @ self._loadings)[0]
        # Repeated rows must not leave a draw with no spread along some axis.
        scores = 1e-3 * stack.normal(rng)
        for c, whitener in enumerate(self._whiteners):
            whitened = components[self._members[c]] @ whitener
            scores[c, : len(whitened), : whitened.shape[1]] += whitened
        return self._centers + stack.to_rows(stack.color_exactly(scores))
