"""All clusters side by side in one array, so that a draw needs no loop over them."""

from collections.abc import Sequence

import numpy as np

from skclustsig._typing import Floats, Indices


def principal_axes(centered: Floats, noise: float = 0.0) -> tuple[Floats, Floats]:
    """Return ``scores`` with unit covariance and ``axes`` whose product is the input.

    There are as many axes as the rank, so that tiny clusters and p > n work.
    ``noise`` is the rounding error that the values carry.
    """
    n_rows = len(centered)
    left, singular, right = np.linalg.svd(centered, full_matrices=False)
    floor = max(1e-12 * singular[0], noise * np.sqrt(centered.size))
    rank = min(int(np.sum(singular > floor)), n_rows - 1)
    root_n = np.sqrt(n_rows)
    return left[:, :rank] * root_n, singular[:rank, None] * right[:rank] / root_n


class ClusterStack:
    """The layout (cluster, member, axis), padded to the largest size and rank.

    ``axes`` has a (rank, n_features) matrix for each cluster, with rank < size.
    """

    def __init__(self, labels: Indices, axes: Sequence[Floats]) -> None:
        self.sizes = np.bincount(labels)
        self.ranks = np.array([len(matrix) for matrix in axes])
        n_slots, n_axes = self.sizes.max(), max(self.ranks.max(), 1)
        self.is_member = np.arange(n_slots) < self.sizes[:, None]
        has_axis = np.arange(n_axes) < self.ranks[:, None]
        self.is_used = self.is_member[:, :, None] & has_axis[:, None, :]
        self.axes = np.zeros((len(axes), n_axes, axes[0].shape[1]))
        self.axes[has_axis] = np.vstack(axes)
        self._slot_of_row = np.empty_like(labels)
        self._slot_of_row[np.argsort(labels, kind="stable")] = np.flatnonzero(
            self.is_member
        )
        self._n_used = int(self.is_used.sum())
        self._averager = (self.is_member / self.sizes[:, None])[:, None, :]
        # Ones on the diagonal of unused axes keep each covariance invertible.
        self._unused = np.eye(n_axes) * ~has_axis[:, None, :]

    def normal(self, rng: np.random.Generator) -> Floats:
        """Return standard normal scores, 0 in the padding."""
        scores = np.zeros(self.is_used.shape)
        scores[self.is_used] = rng.standard_normal(self._n_used)
        return scores

    def color_exactly(self, scores: Floats) -> Floats:
        """Map scores to features with mean 0 and covariance ``axes.T @ axes``, exactly.

        The map is triangular, so the first axis keeps the shape it was drawn with.
        """
        scores = (scores - self._averager @ scores) * self.is_used
        covariance = scores.swapaxes(1, 2) @ scores / self.sizes[:, None, None]
        root = np.linalg.cholesky(covariance + self._unused)
        return scores @ np.linalg.solve(root.swapaxes(1, 2), self.axes)

    def to_rows(self, stacked: Floats) -> Floats:
        """Return a (cluster, member, feature) array in the row order of the labels."""
        return stacked.reshape(-1, stacked.shape[2]).take(self._slot_of_row, axis=0)


def whiten_clusters(
    X: Floats, centers: Floats, labels: Indices
) -> tuple[list[Floats], ClusterStack]:
    """Return each cluster's scores on its principal axes, and the stack of the axes."""
    noise = float(np.spacing(np.abs(X).max()))
    residuals = X - centers
    fits = [
        principal_axes(residuals[labels == c], noise) for c in range(labels.max() + 1)
    ]
    return [scores for scores, _ in fits], ClusterStack(labels, [a for _, a in fits])
