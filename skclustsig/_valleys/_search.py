"""Propose groups: split the data wherever some set of pieces shows a valley."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from skclustsig._engine._random import draw_seed
from skclustsig._geometry._partitions import renumber, split_by
from skclustsig._solvers._em import EM
from skclustsig._solvers._kmeans import kmeans_path
from skclustsig._typing import Indices
from skclustsig._valleys._borders import tidy_borders
from skclustsig._valleys._graph import (
    Graph,
    graph_pieces,
    neighbour_graph,
    without_strays,
)
from skclustsig._valleys._landscape import Landscape
from skclustsig._valleys._merging import FIRST_LEVEL, MergeTree, merge_pieces
from skclustsig._valleys._versions import PLAIN_MARGIN, Versions, steady_mean

# Starts take turns with these numbers of pieces, as long as a piece has so many rows.
_PIECES = (((2, 3, 4, 6, 9, 14, 20), 20), ((2, 3, 5, 7, 11), 10))
_MIN_PIECE = 8
_MAX_GRAPH_PIECES = 150
# The starts go on while the best evidence so far is above these; so a plain lump takes
# few, and a valley in doubt takes all. Of their cuts, the best few are judged.
_GO_ON = (0.5, 1.0, 1.0, 1.5, 1.5, 2.0, 2.0, np.inf)
_N_JUDGED = 3
# A miss in the whole turns the verdict, so a small one always gets four starts.
_FEW_POINTS = 300
# Further than this from the level, another start or version hardly ever turns a cut.
_SAFE_MARGIN = 2.0
# EM improves a cut in the widest axes, to whose variances it adds this share of theirs.
_EM_AXES, _EM_RIDGE = 10, 0.05


class Cut(NamedTuple):
    """Groups of some points, and the evidence for the weakest valley among them."""

    groups: Indices
    evidence: float


class Split(NamedTuple):
    """One step of a search: the groups of the sample after it, and its evidence."""

    groups: Indices
    evidence: float
    n_rows: int


class Part:
    """Some points of a sample and the rows that they own, as if there were no more."""

    def __init__(self, versions: Versions, inside: Indices) -> None:
        self.versions, self._first = versions, versions.first
        self.sample, self.points = (
            self._first.sample[inside],
            self._first.points[inside],
        )
        self._place = np.full(len(self._first.sample), -1)
        self._place[inside] = np.arange(len(inside))
        self.n_rows = int(np.sum(self._place[self._first.owner] >= 0))
        least = 2 * self._first.limits.min_size
        self.can_split = len(inside) >= 2 and self.n_rows >= least

    @cached_property
    def graph(self) -> Graph:
        """The neighbour graph of the points."""
        is_all = len(self.points) == len(self._place)
        return self._first.graph if is_all else neighbour_graph(self.points)

    def merge(
        self, pieces: Indices, landscape: Landscape, level: float = FIRST_LEVEL
    ) -> MergeTree:
        """Merge pieces of the points in one version, from a level of evidence on."""

        def test(a: Indices, b: Indices, border: Indices, enough: float) -> float:
            return landscape.evidence(
                self.sample, self.graph, a, b, border, self.n_rows, enough
            )

        # The rows of other parts go to a last piece, which is left out.
        n_pieces = pieces.max() + 1
        codes = np.append(pieces, n_pieces)[self._place][landscape.owner]
        members = split_by(np.append(codes, n_pieces))[:-1]
        return merge_pieces(self.graph, pieces, members, test, level)

    def trees(
        self, start: int, level: float, rng: np.random.Generator
    ) -> Iterator[tuple[Indices, MergeTree]]:
        """Yield several ways to cut the points into pieces, each with its tree."""
        n, landscape = len(self.points), self._first
        counts, least = _PIECES[start % len(_PIECES)]
        k_values = [k for k in counts if k == 2 or least * k <= n]
        n_init = 1 if start else 2
        found = kmeans_path(self.points, k_values, seed=draw_seed(rng), n_init=n_init)
        for labels in found.labels:
            pieces = without_strays(self.graph, renumber(labels))
            yield pieces, self.merge(pieces, landscape, min(FIRST_LEVEL, level))
        if start == 0:
            # These follow curves. Kept waiting by a chance gap, they would join the
            # next curve. Below that start, merges are not in the order of evidence.
            pieces = graph_pieces(self.graph, max(_MIN_PIECE, n // _MAX_GRAPH_PIECES))
            if (tree := self.merge(pieces, landscape, level)).top > level:
                yield pieces, tree

    def best_cut(self, level: float, rng: np.random.Generator) -> Cut | None:
        """Return the best cut, if any shows a sign of a valley.

        A plain valley is taken at once. Otherwise luck could decide, so the cuts of
        several starts are pooled, and judged by their mean evidence over the versions.
        """
        plain = level + PLAIN_MARGIN
        pool: list[Cut] = []
        for start, least in enumerate(_GO_ON if self.can_split else ()):
            trees = list(self.trees(start, level, rng))
            # Square roots prefer several clear valleys to one overwhelming one.
            margins = [np.sqrt((t.levels - plain).clip(0)).sum() for _, t in trees]
            if start == 0 and max(margins) > 0:
                # With tidy borders, the parts are the same whichever pieces won.
                groups, evidence = _cut_at(*trees[np.argmax(margins)], plain)
                return Cut(
                    tidy_borders(self._first, self.sample, self.graph, groups), evidence
                )
            cuts = [_cut_at(*pair, plain) for pair in trees if pair[1].top > 0]
            pool = sorted(pool + cuts, key=_evidence, reverse=True)
            best = max(cuts, key=_evidence, default=None)
            if (
                best
                and best.evidence > FIRST_LEVEL
                and (better := self._improve(best, plain))
            ):
                pool = sorted([*pool, better], key=_evidence, reverse=True)
            is_due = len(self.points) == len(self._place) <= _FEW_POINTS and start < 3
            if not pool or (pool[0].evidence <= least and not is_due):
                break
            if pool[0].evidence > level + _SAFE_MARGIN:
                pool[0] = self._judge(pool[0], level)
                if pool[0].evidence > level + _SAFE_MARGIN:
                    return pool[0]
        pool = sorted(pool, key=_evidence, reverse=True)[:_N_JUDGED]
        return max(
            (self._judge(cut, level) for cut in pool), key=_evidence, default=None
        )

    def _improve(self, cut: Cut, plain: float) -> Cut | None:
        """Return the cut that EM reaches, which is much the same from any start."""
        points = np.ascontiguousarray(self.points[:, :_EM_AXES])
        ridge = _EM_RIDGE * points.var(axis=0).mean() + 1e-20
        em = EM(points, "tied", ridge, tol=1e-3, max_iter=30)
        labels = em.run(cut.groups, cut.groups.max() + 1).labels
        pieces = without_strays(self.graph, renumber(labels))
        tree = self.merge(pieces, self._first)
        return _cut_at(pieces, tree, plain) if tree.top > 0 else None

    def _judge(self, cut: Cut, level: float) -> Cut:
        """Return a cut with its mean evidence over the versions, if that can matter."""
        if cut.evidence < level - _SAFE_MARGIN:
            return cut
        values = (self.merge(cut.groups, each).top for each in self.versions)
        return Cut(cut.groups, steady_mean(values, level))


def _evidence(cut: Cut) -> float:
    return cut.evidence


def _cut_at(pieces: Indices, tree: MergeTree, level: float) -> Cut:
    """Cut a tree at a level, or just below its top if that is lower."""
    level = min(level, np.nextafter(tree.top, -np.inf))
    return Cut(tree.cut(level)[pieces], float(tree.levels[tree.levels > level][0]))


def propose_splits(
    versions: Versions, level: float, rng: np.random.Generator
) -> tuple[list[Split], Cut | None]:
    """Split the first sample, and then each part, while the evidence is above a level.

    Return the splits in order, and the best cut of the whole, however weak.
    """
    labels = np.zeros(len(versions.first.sample), dtype=np.intp)
    splits: list[Split] = []
    todo, whole = [0], None
    while todo:
        group = todo.pop()
        part = Part(versions, np.flatnonzero(labels == group))
        cut = part.best_cut(level, rng)
        whole = whole if splits else cut
        if cut is not None and cut.evidence > level:
            first_new = labels.max() + 1
            labels[labels == group] = first_new + cut.groups
            splits.append(Split(renumber(labels), cut.evidence, part.n_rows))
            todo += range(first_new, labels.max() + 1)
    return splits, whole


def top_evidence(versions: Versions, level: float, rng: np.random.Generator) -> float:
    """Return the most evidence that a start or two find for any split of the whole."""
    part, top = Part(versions, np.arange(len(versions.first.sample))), 0.0
    for start in range(2 * part.can_split):
        top = max([top, *(tree.top for _, tree in part.trees(start, level, rng))])
        if not FIRST_LEVEL < top < level + PLAIN_MARGIN:
            break
    return top
