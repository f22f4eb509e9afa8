"""What the positions of the rows say about clusters, whatever found them.

All of it is computed on a sample, so its cost does not grow with the table.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import pdist, squareform
from sklearn.decomposition import PCA

from skclustsig._engine._random import draw_seed
from skclustsig._geometry._partitions import split_by
from skclustsig._typing import Floats, Indices, Mask

_SAMPLE_ROWS = 1_500
_MAX_COMPONENTS = 30


def sample_within(
    strata: Sequence[Indices],
    sizes: Sequence[int],
    subjects: Indices,
    rng: np.random.Generator,
) -> list[Indices]:
    """Return so many rows of each stratum, taking one subject's after another's."""
    keys = rng.permutation(subjects.max() + 1)[subjects] + rng.random(len(subjects))
    return [
        np.sort(rows[np.argpartition(keys[rows], size - 1)[:size]])
        for rows, size in zip(strata, sizes, strict=True)
    ]


@dataclass
class Sample:
    """Rows from every stratum, such as a cluster, with their distances."""

    rows: Indices
    strata: list[Indices]  # Positions in ``rows``.
    subjects: Indices
    points: Floats  # On their principal components.
    distances: Floats

    @classmethod
    def of(
        cls,
        X: Floats,
        strata: list[Indices],
        rng: np.random.Generator,
        subjects: Indices | None = None,
    ) -> "Sample":
        subjects = np.arange(len(X)) if subjects is None else subjects
        share = _SAMPLE_ROWS / sum(map(len, strata))
        at_least = int(np.clip(_SAMPLE_ROWS // len(strata), 3, 40))
        sizes = [min(len(s), max(round(share * len(s)), at_least)) for s in strata]
        # By rows: a few subjects of many rows each would not stand for the rest.
        rows = np.concatenate(sample_within(strata, sizes, np.arange(len(X)), rng))
        points = X[rows] - X[rows].mean(axis=0)
        if points.any():
            points /= np.abs(points).max()
            n_components = min(*points.shape, _MAX_COMPONENTS)
            pca = PCA(n_components, random_state=draw_seed(rng))
            points = pca.set_output(transform="default").fit_transform(points)
        places = np.split(np.arange(len(rows)), np.cumsum(sizes)[:-1])
        subjects = np.unique(subjects[rows], return_inverse=True)[1]
        return cls(rows, places, subjects, points, squareform(pdist(points)))


def nearest_clusters(sample: Sample, codes: Indices) -> Indices:
    """Return for each cluster the one that its rows come closest to.

    Centres would mislead: those of two rings coincide. The closest tenth of the rows
    is heard, and not the one closest row, which may be a stray.
    """
    groups = split_by(codes[sample.rows])
    to_cluster = np.array([sample.distances[g].min(axis=0) for g in groups]).T
    reach = np.array([np.quantile(to_cluster[g], 0.1, axis=0) for g in groups])
    np.fill_diagonal(reach, np.inf)
    return (reach + reach.T).argmin(axis=1)


def typical_rows(
    sample: Sample, codes: Indices, has_gaps: Mask, count: int = 3
) -> list[Indices]:
    """Return each cluster's most central rows; those without gaps come first."""
    typical = []
    for group in split_by(codes[sample.rows]):
        remoteness = sample.distances[np.ix_(group, group)].sum(axis=1)
        rows = sample.rows[group]
        typical.append(rows[np.lexsort([remoteness, has_gaps[rows]])[:count]])
    return typical
