"""Propose groups: split the data wherever some set of pieces shows a valley."""

from functools import partial
from typing import NamedTuple

import numpy as np

from skclustsig._engine._random import child_seed, draw_seed
from skclustsig._engine._team import Step
from skclustsig._geometry._partitions import renumber, split_by
from skclustsig._solvers._em import EM
from skclustsig._solvers._kmeans import kmeans_path
from skclustsig._typing import Indices, Labels
from skclustsig._valleys._borders import tidy_borders
from skclustsig._valleys._graph import (
    graph_pieces,
    neighbour_graph,
    without_strays,
)
from skclustsig._valleys._landscape import Landscape
from skclustsig._valleys._merging import FIRST_LEVEL, MergeTree, merge_pieces
from skclustsig._valleys._versions import PLAIN_MARGIN, Versions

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

_Tree = tuple[Indices, MergeTree]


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
        self.graph = self._first.graph
        if self.can_split and len(inside) < len(self._place):
            self.graph = neighbour_graph(self.points)
        # Several starts often reach the same pieces, and more often the same cut.
        self._trees: dict[tuple[bytes, Landscape, float], MergeTree] = {}

    def merge(
        self, pieces: Indices, landscape: Landscape, level: float = FIRST_LEVEL
    ) -> MergeTree:
        """Merge pieces of the points in one version, from a level of evidence on."""
        key = pieces.tobytes(), landscape, level
        if key not in self._trees:
            places = self._place[landscape.owner]
            rows = np.flatnonzero(places >= 0)
            gauge = landscape.gauge(self.sample, self.graph, self.n_rows)
            self._trees[key] = merge_pieces(
                self.graph, pieces, rows, places[rows], gauge, level
            )
        return self._trees[key]

    def trees(self, start: int, level: float, rng: np.random.Generator) -> list[_Tree]:
        """Return several ways to cut the points into pieces, each with its tree."""
        team = self.versions.team
        curved = team.start(self._tree_of_graph, level) if start == 0 else None
        counts, least = _PIECES[start % len(_PIECES)]
        k_values = [k for k in counts if k == 2 or least * k <= len(self.points)]
        n_init = 1 if start else 2
        found = kmeans_path(self.points, k_values, seed=draw_seed(rng), n_init=n_init)
        # The most pieces take the longest, so they go first.
        grow = partial(self._tree, min(FIRST_LEVEL, level))
        trees = team.map(grow, found.labels[::-1])[::-1]
        if curved is not None and (pair := team.result(curved))[1].top > level:
            trees.append(pair)
        return trees

    def _tree(self, level: float, labels: Labels) -> _Tree:
        pieces = without_strays(self.graph, labels)
        return pieces, self.merge(pieces, self._first, level)

    def _tree_of_graph(self, level: float) -> _Tree:
        # These pieces follow curves. Kept waiting by a chance gap, they would join the
        # next curve. Below that start, merges are not in the order of evidence.
        least = max(_MIN_PIECE, len(self.points) // _MAX_GRAPH_PIECES)
        pieces = graph_pieces(self.graph, least)
        return pieces, self.merge(pieces, self._first, level)

    def best_cut(self, level: float, rng: np.random.Generator) -> Cut | None:
        """Return the best cut, if any shows a sign of a valley.

        A plain valley is taken at once. Otherwise luck could decide, so the cuts of
        several starts are pooled, and judged by their mean evidence over the versions.
        """
        if not self.can_split:
            return None
        plain, islands = level + PLAIN_MARGIN, self.graph.islands
        # Islands need no search, if they are plainly apart.
        apart = [(islands, self.merge(islands, self._first))] if islands.any() else []
        if cut := self._plain_cut(apart, plain):
            return cut
        pool: list[Cut] = []
        for start, least in enumerate(_GO_ON):
            trees = self.trees(start, level, rng)
            if start == 0 and (cut := self._plain_cut(trees, plain)):
                return cut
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
        judged = self.versions.team.map(partial(self._judge, level=level), pool)
        return max(judged, key=_evidence, default=None)

    def _plain_cut(self, trees: list[_Tree], plain: float) -> Cut | None:
        """Return the best cut along valleys with more than ``plain`` evidence."""
        # Square roots prefer several clear valleys to one overwhelming one.
        margins = [np.sqrt((tree.levels - plain).clip(0)).sum() for _, tree in trees]
        if not max(margins, default=0) > 0:
            return None
        # With tidy borders, the parts are the same whichever pieces won.
        groups, evidence = _cut_at(*trees[np.argmax(margins)], plain)
        return Cut(tidy_borders(self._first, self.sample, self.graph, groups), evidence)

    def _improve(self, cut: Cut, plain: float) -> Cut | None:
        """Return the cut that EM reaches, which is much the same from any start."""
        points = np.ascontiguousarray(self.points[:, :_EM_AXES])
        ridge = _EM_RIDGE * points.var(axis=0).mean() + 1e-20
        em = EM(points, "tied", ridge, tol=1e-3, max_iter=30)
        labels = em.run(cut.groups, cut.groups.max() + 1).labels
        pieces, tree = self._tree(FIRST_LEVEL, labels)
        return _cut_at(pieces, tree, plain) if tree.top > 0 else None

    def _judge(self, cut: Cut, level: float) -> Cut:
        """Return a cut with its mean evidence over the versions, if that can matter."""
        if cut.evidence < level - _SAFE_MARGIN:
            return cut
        mean = self.versions.mean_evidence(
            lambda each: self.merge(cut.groups, each).top, level
        )
        return Cut(cut.groups, mean)


def _evidence(cut: Cut) -> float:
    return cut.evidence


def _cut_at(pieces: Indices, tree: MergeTree, level: float) -> Cut:
    """Cut a tree at a level, or just below its top if that is lower."""
    level = min(level, np.nextafter(tree.top, -np.inf))
    # The groups are numbered as they first appear, like the pieces.
    groups = tree.cut(level)
    numbers = np.argsort(np.argsort(np.unique(groups, return_index=True)[1]))
    return Cut(numbers[groups][pieces], float(tree.levels[tree.levels > level][0]))


class _Explored(NamedTuple):
    """A part's points and rows, its best cut, and the search of each of its groups."""

    inside: Indices
    n_rows: int
    cut: Cut | None
    within: list["Step[_Explored]"]


def propose_splits(
    versions: Versions, level: float, seed: np.random.SeedSequence
) -> tuple[list[Split], Cut | None]:
    """Split the first sample, and then each part, while the evidence is above a level.

    Return the splits in order, and the best cut of the whole, however weak.
    """
    team = versions.team

    def explore(inside: Indices, seed: np.random.SeedSequence) -> _Explored:
        part = Part(versions, inside)
        cut = part.best_cut(level, np.random.default_rng(seed))
        groups = split_by(cut.groups) if cut and cut.evidence > level else []
        within = [
            team.start(explore, inside[group], child_seed(seed, number))
            for number, group in enumerate(groups)
        ]
        return _Explored(inside, part.n_rows, cut, within)

    labels = np.zeros(len(versions.first.sample), dtype=np.intp)
    splits: list[Split] = []
    found = whole = explore(np.arange(len(labels)), seed)
    todo: list[Step[_Explored]] = []
    while True:
        if found.cut and found.within:
            labels[found.inside] = labels.max() + 1 + found.cut.groups
            splits.append(Split(renumber(labels), found.cut.evidence, found.n_rows))
            todo += found.within
        if not todo:
            return splits, whole.cut
        found = team.result(todo.pop())


def top_evidence(versions: Versions, level: float, rng: np.random.Generator) -> float:
    """Return the most evidence that a start or two find for any split of the whole."""
    part, top = Part(versions, np.arange(len(versions.first.sample))), 0.0
    for start in range(2 * part.can_split):
        top = max([top, *(tree.top for _, tree in part.trees(start, level, rng))])
        if not FIRST_LEVEL < top < level + PLAIN_MARGIN:
            break
    return top
