"""The final tree over some groups, with the evidence and the depth of each valley."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from skclustsig._geometry._partitions import split_by
from skclustsig._typing import Floats, Indices
from skclustsig._valleys._depth import Depth
from skclustsig._valleys._landscape import BEYOND_DOUBT, Landscape
from skclustsig._valleys._merging import FIRST_LEVEL, MergeTree, merge_pieces
from skclustsig._valleys._search import Split
from skclustsig._valleys._versions import Versions, steady_mean

# Between a flat lump's kurtosis, 1.8, and a Gaussian's, 3.
_FLAT_KURTOSIS = 2.3
# The line's table allows for too few cuts in a flat group, above all in a bent one, and
# for too many in a peaked one. Set on the lumps of benchmarks/errors/separation.py.
_FLAT_CHARGE, _BENT_CHARGE, PEAK_CREDIT = 0.3, 0.9, 0.7
_BENT = 0.1


def is_flat(rows: Floats) -> bool:
    """Tell whether a group is flat along its widest axis, and not peaked."""
    rows = rows - rows.mean(axis=0)
    along = rows @ np.linalg.eigh(rows.T @ rows)[1][:, -1]
    return bool(np.mean(along**4) < _FLAT_KURTOSIS * np.mean(along**2) ** 2)


@dataclass(frozen=True)
class ValleyTree:
    """The merges of groups, whose ``labels`` are those of a landscape's rows.

    ``evidence`` has that of each valley tested, by the groups on its two sides.
    ``shallow`` has the depths of those that only ``min_depth`` ruled out.
    """

    merges: MergeTree
    landscape: Landscape
    labels: Indices
    evidence: dict[frozenset[int], float]
    shallow: list[Depth]

    def capped(self, caps: Floats) -> "ValleyTree":
        """Return the tree in which no merge's level is above its cap."""
        return replace(self, merges=self.merges.capped(caps))

    def depths(self, level: float) -> Floats:
        """Return the depth, with its interval, of each merge above a level."""
        members, found = self.merges.members(), []
        for first, second in self.merges.children[self.merges.levels > level]:
            sides = _sides(len(members), members[first], members[second])
            found.append(self.landscape.depth(*self.landscape.pair(sides[self.labels])))
        return np.reshape(found, (-1, 3))


def _sides(n_groups: int, first: ArrayLike, second: ArrayLike) -> Indices:
    sides = np.zeros(n_groups, dtype=np.intp)
    sides[np.asarray(first)], sides[np.asarray(second)] = 1, -1
    return sides


def final_tree(
    versions: Versions,
    labels_in: Callable[[Landscape], Indices],
    level: float,
    splits: Sequence[Split] = (),
) -> ValleyTree:
    """Merge groups of all rows, charging each valley for its chances in them all.

    Chance makes valleys where the density is flat, and hardly in a group that rises to
    one peak. So the chances are counted in the pair and in the flat groups. Two groups
    that one of the ``splits`` parted keep its evidence, unless they show no sign of a
    valley themselves.
    """
    labels_in, landscape = cache(labels_in), versions.first
    labels, graph = labels_in(landscape), landscape.graph
    members, min_depth = split_by(labels), landscape.limits.min_depth
    sizes, some = np.bincount(labels), [x[:: 1 + len(x) // 2_000] for x in members]
    flat = np.array([is_flat(landscape.rows[rows]) for rows in some])
    bent = np.array([landscape.valleys.bend(rows) > _BENT for rows in members])
    n_peaked, charges = (
        np.where(flat, 0, sizes),
        np.where(flat, _FLAT_CHARGE + _BENT_CHARGE * bent, -PEAK_CREDIT),
    )
    evidence: dict[frozenset[int], float] = {}
    shallow: list[Depth] = []

    def test(a: Indices, b: Indices, border: Indices, _: float) -> float:
        first, second = (np.flatnonzero(np.bincount(labels[x])) for x in (a, b))
        sides = _sides(len(members), first, second)
        n_rows = len(labels) - n_peaked[sides == 0].sum()
        charge = np.average(charges, weights=sizes * (sides != 0))

        @cache
        def evidence_in(each: Landscape) -> float:
            rows = a, b
            if each.kept is not landscape.kept:
                marks = sides[labels_in(each)]
                rows = np.flatnonzero(marks > 0), np.flatnonzero(marks < 0)
            return each.evidence(each.sample, graph, *rows, border, n_rows) - charge

        def mean_beside(level: float) -> float:
            if len(versions) == 1:
                return evidence_in(landscape)
            return steady_mean(map(evidence_in, versions), level)

        edge = graph.edges[border[0]]
        split = next((each for each in splits if np.ptp(each.groups[edge])), None)
        kept = -np.inf
        if split is not None:
            kept = split.evidence - np.log(max(n_rows / split.n_rows, 1)) - charge
        if kept > level and (found := mean_beside(FIRST_LEVEL)) > FIRST_LEVEL:
            found = max(found, kept)
        elif (found := mean_beside(level)) > FIRST_LEVEL:
            found = max(found, min(kept, level))
        if min_depth and found > level:
            depth = landscape.depth(a, b, border)
            if depth.depth < min_depth:
                shallow.append(depth)
                found = 0.0
        evidence[frozenset(np.flatnonzero(sides).tolist())] = found
        if found > max(BEYOND_DOUBT, level):
            return max(BEYOND_DOUBT, level) * (1 + math.dist(*graph.points[edge]))
        return found

    merges = merge_pieces(graph, labels[landscape.sample], members, test)
    return ValleyTree(merges, landscape, labels, evidence, shallow)
