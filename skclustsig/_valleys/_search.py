"""Propose groups: split the data wherever some set of pieces shows a valley."""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from skclustsig._engine._random import draw_seed
from skclustsig._geometry._partitions import renumber, split_by
from skclustsig._geometry._samples import nearest_point
from skclustsig._solvers._kmeans import kmeans_path
from skclustsig._typing import Indices
from skclustsig._valleys._graph import graph_pieces, neighbour_graph, without_strays
from skclustsig._valleys._landscape import Landscape
from skclustsig._valleys._merging import FIRST_LEVEL, MergeTree, merge_pieces
from skclustsig._valleys._versions import PLAIN_MARGIN, Versions, steady_mean

_K_VALUES = (2, 3, 4, 6, 9, 14, 20)
_ROWS_PER_K = 20
_MIN_PIECE = 8
_MAX_GRAPH_PIECES = 150
import os
_N_STARTS = int(os.environ.get("ST", 4))
_SIGN = float(os.environ.get("SIGN", 0.0))
_N_POOLED = int(os.environ.get("PO", 3))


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

    def __init__(self, landscape: Landscape, inside: Indices) -> None:
        self.landscape, self.sample = landscape, landscape.sample[inside]
        self.points = landscape.points[inside]
        place = np.full(len(landscape.sample), -1)
        place[inside] = np.arange(len(inside))
        owners = place[landscape.owner]
        self.rows = np.flatnonzero(owners >= 0)
        self.owners = owners[self.rows]
        least = 2 * landscape.limits.min_size
        self.can_split = len(inside) >= 2 and len(self.rows) >= least
        if self.can_split:
            is_all = len(inside) == len(place)
            self.graph = landscape.graph if is_all else neighbour_graph(self.points)

    def merge(self, pieces: Indices, level: float = FIRST_LEVEL) -> MergeTree:
        """Merge pieces of the points into one, from this level of evidence on."""

        def test(a: Indices, b: Indices, border: Indices, enough: float) -> float:
            return self.landscape.evidence(
                self.sample, self.graph, a, b, border, len(self.rows), enough
            )

        members = [self.rows[piece] for piece in split_by(pieces[self.owners])]
        return merge_pieces(self.graph, pieces, members, test, level)

    def trees(
        self, level: float, rng: np.random.Generator, *, with_graph: bool = True
    ) -> Iterator[tuple[Indices, MergeTree]]:
        """Yield several ways to cut the points into pieces, each with its tree."""
        n = len(self.points)
        k_values = [k for k in _K_VALUES if k == 2 or _ROWS_PER_K * k <= n]
        found = kmeans_path(self.points, k_values, seed=draw_seed(rng), n_init=2)
        for labels in found.labels:
            pieces = without_strays(self.graph, renumber(labels))
            yield pieces, self.merge(pieces, min(FIRST_LEVEL, level))
        if with_graph:
            # These follow curves. Kept waiting by a chance gap, they would join the
            # next curve. Below that start, merges are not in the order of evidence.
            pieces = graph_pieces(self.graph, max(_MIN_PIECE, n // _MAX_GRAPH_PIECES))
            if (tree := self.merge(pieces, level)).top > level:
                yield pieces, tree

    def adopt(self, groups: Indices, source: "Part") -> Indices:
        """Return the groups of another version of this part, for these points."""
        if source is self:
            return groups
        nearest = nearest_point(self.points, source.points)
        return without_strays(self.graph, renumber(groups[nearest]))


def _cut_at(pieces: Indices, tree: MergeTree, level: float) -> Cut:
    """Cut a tree at a level, or just below its top if that is lower."""
    level = min(level, np.nextafter(tree.top, -np.inf))
    return Cut(tree.cut(level)[pieces], float(tree.levels[tree.levels > level][0]))


def _best_cut(
    versions: Versions, labels: Indices, group: int, level: float, rng: np.random.Generator
) -> tuple[Cut | None, int]:
    """Return a group's best cut, if any shows a sign of a valley, and its rows.

    A plain valley is taken at once. Otherwise luck could decide, so the cuts of several
    starts are pooled, and each is judged by its mean evidence over the versions.
    """

    @cache
    def part_in(landscape: Landscape) -> Part:
        inside = versions.carry(labels, landscape) == group
        return Part(landscape, np.flatnonzero(inside))

    def evidence_in(part: Part, groups: Indices, source: Part) -> float:
        return part.merge(part.adopt(groups, source)).top if part.can_split else 0.0

    first, plain = part_in(versions.first), level + PLAIN_MARGIN
    if not first.can_split:
        return None, len(first.rows)
    pool: list[tuple[Cut, Part]] = []
    for start in range(_N_STARTS):
        if not (part := part_in(versions[start])).can_split:
            continue
        trees = list(part.trees(level, rng, with_graph=start < len(versions)))
        # Square roots prefer several clear valleys to one overwhelming one.
        margins = [np.sqrt((tree.levels - plain).clip(0)).sum() for _, tree in trees]
        if start == 0 and max(margins) > 0:
            return _cut_at(*trees[np.argmax(margins)], plain), len(first.rows)
        pool += [(_cut_at(*pair, plain), part) for pair in trees if pair[1].top > _SIGN]
        if not pool:
            return None, len(first.rows)
        if start == 0 and len(versions) == 1 and max(c.evidence for c, _ in pool) > level + 2:
            break

    pool.sort(key=lambda entry: -entry[0].evidence)
    best = None
    for cut, source in pool[: _N_POOLED if len(versions) > 1 else 1]:
        values = (evidence_in(part_in(each), cut.groups, source) for each in versions)
        found = steady_mean(values, level) if len(versions) > 1 else cut.evidence
        groups = first.adopt(cut.groups, source)
        if groups.max() > 0 and (best is None or found > best.evidence):
            best = Cut(groups, found)
            if found > level + 1:
                break
    return best, len(first.rows)


def propose_splits(
    versions: Versions, level: float, rng: np.random.Generator
) -> tuple[list[Split], Cut | None]:
    """Split the first sample, and then each part, while the evidence is above a level.

    Return the splits in order, and the best cut of the whole, however weak.
    """
    labels = np.zeros(len(versions.first.sample), dtype=np.intp)
    todo, splits, whole = [0], [], None
    while todo:
        group = todo.pop()
        cut, n_rows = _best_cut(versions, labels, group, level, rng)
        whole = whole if splits else cut
        if cut is not None and cut.evidence > level:
            first_new = labels.max() + 1
            labels[labels == group] = first_new + cut.groups
            splits.append(Split(renumber(labels), cut.evidence, n_rows))
            todo += range(first_new, labels.max() + 1)
    return splits, whole


def top_evidence(landscape: Landscape, level: float, rng: np.random.Generator) -> float:
    """Return the most evidence that one start finds for any split of the whole."""
    part = Part(landscape, np.arange(len(landscape.sample)))
    tops = [tree.top for _, tree in part.trees(level, rng)] if part.can_split else []
    return max([0.0, *tops])
