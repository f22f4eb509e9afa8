"""Tables that can fool a search: one lump made to look like more, and hidden groups.

Each design takes a generator and a number of rows. A lump returns a function that fits
it; hidden groups return the table, the true labels and the metric.
"""

import numpy as np
from scipy import sparse
from scipy.cluster.hierarchy import fcluster, ward
from scipy.stats import special_ortho_group
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.cluster import AgglomerativeClustering
from sklearn.feature_extraction.text import TfidfTransformer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import scale

from skclustsig import SignificantClustering, find_clusters


class WardColumns(TransformerMixin, BaseEstimator):
    """Keep the 50 columns that best part Ward's two groups."""

    def fit(self, X, y=None):
        gram = X @ X.T
        squares = np.diag(gram)[:, None] + np.diag(gram) - 2 * gram
        distances = np.sqrt(squares[np.triu_indices(len(X), 1)].clip(0))
        side = fcluster(ward(distances), 2, "maxclust") == 1
        gaps = np.abs(X[side].mean(axis=0) - X[~side].mean(axis=0)) / X.std(axis=0)
        self.kept_ = np.argsort(-gaps)[:50]
        return self

    def transform(self, X):
        return X[:, self.kept_]


def texts(rng, n, n_words, n_topics=1):
    """Return TF-IDF of short texts, and their topics, which give half the words."""
    chances = 1 / np.arange(1, 2_001)
    words = rng.choice(2_000, (n, n_words), p=chances / chances.sum())
    topics = rng.integers(n_topics, size=n)
    if n_topics > 1:
        own = 1 / np.arange(1, 61) ** 0.5
        special = rng.choice(60, words.shape, p=own / own.sum()) + 60 * topics[:, None]
        words = np.where(rng.random(words.shape) < 0.5, 2_000 + special, words)
    cells = np.repeat(np.arange(n), n_words), words.ravel()
    counts = sparse.csr_matrix((np.ones(words.size), cells))
    return TfidfTransformer().fit_transform(counts), topics


def _plain(X, **options):
    return lambda seed: SignificantClustering(random_state=seed, **options).fit(X)


def _copies(rng, n):
    X = rng.normal(size=(n // 2, 3)).round(rng.choice([0, 1]))
    return _plain(X.repeat(rng.choice([5, 0]) or rng.integers(1, 9, len(X)), axis=0))


def _gaps(rng, n):
    X = np.where(rng.random((n, 3)) < 0.45, np.nan, rng.normal(size=(n, 3)))
    return lambda seed: find_clusters(X, random_state=seed).model[-1]


def _picked(rng, n):
    steps = make_pipeline(WardColumns(), AgglomerativeClustering(2))
    return _plain(rng.normal(size=(n, 2_000)), estimator=steps)


def _sharp_curve(rng, n):
    """Return a zigzag of four straight legs, evenly filled, in 20 dimensions."""
    legs = [np.eye(3)[0]]
    while len(legs) < 4:
        leg = special_ortho_group.rvs(3, random_state=rng)[0]
        # Past 120 degrees, two legs overlap in a real peak.
        if -0.5 < leg @ legs[-1] < 0.5:
            legs.append(leg)
    corners = np.cumsum(legs, axis=0)
    along = rng.uniform(0, 4, n)
    X = np.transpose([np.interp(along, range(5), [0, *x]) for x in corners.T])
    axes = special_ortho_group.rvs(20, random_state=rng)[:3]
    return _plain(X @ axes + rng.normal(scale=rng.uniform(0.02, 0.1), size=(n, 20)))


def _helix(rng, n):
    angle = rng.uniform(0, rng.uniform(2, 6) * np.pi, n)
    X = np.c_[np.cos(angle), np.sin(angle), angle / rng.uniform(2, 5)]
    X = np.c_[X, np.zeros((n, rng.choice([0, 3])))]
    return _plain(X + rng.normal(scale=rng.uniform(0.03, 0.12), size=X.shape))


def _likert(rng, n):
    """Return 6 to 20 items of one trait, each with its own thresholds."""
    p, loading = rng.integers(6, 21), rng.uniform(0.6, 2)
    latent = loading * rng.normal(size=(n, 1)) + rng.normal(size=(n, p))
    cuts = np.sort(rng.normal(scale=1.3, size=(rng.choice([4, 6]), 1, p)), axis=0)
    return _plain(1.0 * (latent > cuts).sum(axis=0))


MADE_LUMPS = {
    "rounded rows, copied": _copies,
    "45% gaps": _gaps,
    "random words": lambda rng, n: _plain(
        texts(rng, n, rng.choice([6, 12]))[0], metric="cosine"
    ),
    "sharp curve, 20-D": _sharp_curve,
    "helix": _helix,
    "thin Gaussian": lambda rng, n: _plain(rng.normal(size=(n, 3)) * [20, 1, 1]),
    "Likert items, uneven": _likert,
    "50 of 2,000 columns picked": _picked,
}


def _three_groups(rng, n, others):
    labels = np.arange(n) % 3
    angles = 2 * np.pi * labels / 3 + rng.uniform(0, 2 * np.pi)
    X = 6 / np.sqrt(3) * np.c_[np.cos(angles), np.sin(angles)] + rng.normal(size=(n, 2))
    return scale(np.c_[X, others]), labels, "euclidean"


def _size_factor(rng, n):
    labels, shape = np.arange(n) % 2, rng.normal(size=6)
    shape -= shape.mean()
    X = 10 * rng.normal(size=(n, 1)) + rng.normal(size=(n, 6))
    X += 6 * labels[:, None] * shape / np.linalg.norm(shape)
    return scale(X), labels, "euclidean"


def _wide(rng, n):
    X, labels = rng.normal(size=(100, 2_000)), np.arange(100) % 2
    X[:, :20] += 2 * labels[:, None]
    return X, labels, "euclidean"


HIDDEN = {
    "3 groups in 2 of 22": lambda rng, n: _three_groups(
        rng, n, rng.normal(size=(n, 20))
    ),
    "in 2 of 102": lambda rng, n: _three_groups(rng, n, rng.normal(size=(n, 100))),
    "beside 20 correlated": lambda rng, n: _three_groups(
        rng, n, rng.normal(size=(n, 20)) + 1.5 * rng.normal(size=(n, 1))
    ),
    "beside 20 flat": lambda rng, n: _three_groups(rng, n, rng.random((n, 20))),
    "2 groups under a size factor": _size_factor,
    "100 x 2,000, shifted in 20": _wide,
    "4 topics, 12 words": lambda rng, n: (*texts(rng, 2 * n, 12, 4), "cosine"),
    "4 topics, 6 words": lambda rng, n: (*texts(rng, 2 * n, 6, 4), "cosine"),
}
