"""Groups made of latent classes: the clusters, and exactly so many segments."""

from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import xlogy
from sklearn.cluster import KMeans

from skclustsig._engine._random import draw_seed
from skclustsig._solvers._latent_classes import ClassFit, Layout, posterior
from skclustsig._typing import Floats, Indices
from skclustsig.separation._classes._contest import N_INIT, class_em, class_score


@dataclass
class Groups:
    """Latent classes, the cluster that each lies in, and the group that it is part of.

    A row goes to its most probable cluster first, so that the groups divide clusters.
    """

    layout: Layout
    #: The sums of statistics of the clusters, and of the classes in each.
    clusters: Floats
    inner: list[Floats]
    group_of: Indices

    @property
    def n_groups(self) -> int:
        """The number of groups."""
        return int(self.group_of.max() + 1)

    def assign(self, statistics: NDArray[Any]) -> tuple[Indices, Floats]:
        """Return each row's class, and its probability of each group."""
        outer = posterior(self.layout, self.clusters, statistics)[0]
        within = [posterior(self.layout, sums, statistics)[0] for sums in self.inner]
        parents = np.repeat(np.arange(len(within)), [len(part) for part in within])
        shares = np.vstack(within)
        classes = np.argmax(shares * (parents[:, None] == outer.argmax(axis=0)), axis=0)
        members = np.eye(self.n_groups)[self.group_of]
        return classes, (shares * outer[parents]).T @ members

    def predict(self, statistics: NDArray[Any]) -> Indices:
        """Return each row's group."""
        return self.group_of[self.assign(statistics)[0]]

    def numbered(self, statistics: NDArray[Any]) -> "Groups":
        """Return the groups numbered from the one with most of these rows."""
        sizes = np.bincount(self.predict(statistics), minlength=self.n_groups)
        rank = np.argsort(np.argsort(-sizes, kind="stable"))
        return Groups(self.layout, self.clusters, self.inner, rank[self.group_of])


def occupied(layout: Layout, sums: Floats, statistics: NDArray[Any]) -> Floats:
    """Return the classes that are the most probable for some row."""
    return sums[np.unique(posterior(layout, sums, statistics)[0].argmax(axis=0))]


def as_groups(layout: Layout, clusters: Floats) -> Groups:
    """Return each cluster as a group."""
    return Groups(layout, clusters, list(clusters[:, None]), np.arange(len(clusters)))


def _joined(layout: Layout, classes: Floats, n_groups: int) -> Indices:
    """Return each class's group, after joining those whose answers differ least."""

    def fit_of(members: list[int]) -> float:
        counts = classes[members, :-1].sum(axis=0)
        return xlogy(counts, counts / layout.column_totals(counts)).sum()

    groups = [[j] for j in range(len(classes))]
    while len(groups) > n_groups:
        a, b = min(
            combinations(groups, 2),
            key=lambda pair: sum(map(fit_of, pair)) - fit_of(pair[0] + pair[1]),
        )
        groups.remove(b)
        a += b
    group_of = np.empty(len(classes), dtype=np.intp)
    for number, members in enumerate(groups):
        group_of[members] = number
    return group_of


def exact_segments(
    layout: Layout,
    clusters: Floats,
    codes: Floats,
    weights: Floats,
    n_segments: int,
    rng: np.random.Generator,
) -> Groups:
    """Join the clusters, or divide those that gain most, into so many segments."""
    inner = list(clusters[:, None])
    if n_segments > len(clusters) and len(codes):
        labels = posterior(layout, clusters, layout.statistics(codes))[0].argmax(axis=0)
        parts = [
            _Divisions(layout, codes[labels == j], weights[labels == j], rng)
            for j in range(len(clusters))
        ]
        while sum(len(part.classes) for part in parts) < n_segments:
            best = max(parts, key=lambda part: part.gain)
            if best.gain == -np.inf:
                break
            best.advance()
        inner = [part.segments(rng) for part in parts]
    if (n_found := sum(map(len, inner))) < n_segments:
        raise ValueError(
            f"The answers in X fall into only {n_found} distinct class(es), too few "
            f"for n_segments={n_segments}. Ask for {n_found} or fewer."
        )
    return Groups(
        layout, clusters, inner, _joined(layout, np.vstack(inner), n_segments)
    )


class _Divisions:
    """One cluster's rows in ever more classes, and the gain of the next division."""

    # A class may be the most probable for no row; so many more are then tried.
    _N_TRIES = 5

    def __init__(
        self, layout: Layout, codes: Floats, weights: Floats, rng: np.random.Generator
    ) -> None:
        self._em = class_em(layout, codes, weights)
        self._statistics = layout.statistics(self._em.values)
        self._path = self._em.path(N_INIT, rng)
        self._next: ClassFit = next(self._path)
        self._best_score = -np.inf
        self.advance()

    def segments(self, rng: np.random.Generator) -> Floats:
        """Return the classes; or as many compact groups, if BIC prefers fewer.

        Classes beyond BIC's number fit chance, and are often tiny. k-means has far
        fewer parameters: its groups share one size and one spread.
        """
        em, k = self._em, len(self.classes)
        if self._is_supported:
            return self.classes
        answers = self._statistics[:, :-1]
        means = em.weights @ answers
        means /= np.maximum(em.layout.column_totals(means), 1e-300)
        filled = answers + means * (1 - em.layout.column_totals(answers))
        kmeans = KMeans(k, n_init=10, random_state=draw_seed(rng))
        members = np.eye(k)[kmeans.fit_predict(filled, sample_weight=em.weights)]
        sums = (members.T * em.weights) @ self._statistics
        sums += 0.1 * self.classes.sum(axis=0) / em.total  # No answer is impossible.
        sums = occupied(em.layout, sums, self._statistics)
        return sums if len(sums) == k else self.classes

    def advance(self) -> None:
        """Take the next division, and look for the one after it."""
        self.classes, reached = self._next.sums, self._next.log_likelihood
        score = class_score(self._em, self._next)
        self._is_supported = score > self._best_score
        self._best_score, self.gain = max(score, self._best_score), -np.inf
        for _ in range(self._N_TRIES):
            fit = next(self._path)
            sums = occupied(self._em.layout, fit.sums, self._statistics)
            if len(sums) > len(self.classes):
                self._next = fit._replace(sums=sums)
                self.gain = fit.log_likelihood - reached
                return


def fit_to_class(
    layout: Layout,
    classes: Floats,
    statistics: NDArray[Any],
    n_unknown: Indices | int = 0,
) -> Floats:
    """Return how well each row fits its most probable class, in standard deviations.

    Its log-likelihood is set against what that class gives the same columns, so that
    rows with gaps compare with whole ones. An unknown answer is as likely as one that a
    single row of the class gave.
    """
    own = posterior(layout, classes, statistics)[0].argmax(axis=0)
    chances = layout.parameters(classes).probabilities
    logs = np.log(chances)
    logs -= layout.column_totals(chances * logs)
    variances = layout.column_totals(chances * logs**2)
    answers, rows = statistics[:, :-1], np.arange(len(own))
    spreads = np.sqrt((answers @ variances.T)[rows, own] + 1e-12)
    surprise = n_unknown * np.log1p(classes[own, -1])
    return (((answers @ logs.T)[rows, own] - surprise) / spreads).round(8)
