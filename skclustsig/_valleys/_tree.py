"""The final tree over some groups, with the evidence and the depth of each valley."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from skclustsig._engine._team import ALONE, Team
from skclustsig._geometry._partitions import split_by
from skclustsig._typing import Floats, Indices
from skclustsig._valleys._depth import Depth
from skclustsig._valleys._graph import is_thin
from skclustsig._valleys._landscape import Landscape
from skclustsig._valleys._merging import FIRST_LEVEL, MergeTree, Pair, merge_pieces
from skclustsig._valleys._search import Split
from skclustsig._valleys._valley_kernel import BEYOND_DOUBT
from skclustsig._valleys._versions import Versions

# Between a flat lump's kurtosis, 1.8, and a Gaussian's, 3; and the bend of an arc.
_FLAT_KURTOSIS, _BENT = 2.3, 0.1
# The line's table allows for too few cuts in a flat group, above all in a bent one, and
# for too many in a thick, peaked one.
# Set on the lumps of benchmarks/errors/separation.py.
_FLAT_CHARGE, _BENT_CHARGE, PEAK_CREDIT = 0.45, 0.6, 1.3
# In the table, a chance falls by a factor of e for each 0.7 of evidence.
_PER_LOG_GROUP = 0.7
# In so few rows, a chance gap in a curve is as wide as the space between its turns. So
# only this share of them, on each side of the place where two groups meet, is evidence.
_SPARSE_CURVE, _NEAR_SHARE, _FEWEST_NEAR = 250, 1 / 8, 12


def _shape(rows: Floats) -> tuple[bool, float]:
    """Return whether a group is flat along its widest axis; and its thickness.

    That is 0 for a line, and 1 if it spreads well in two dimensions or more.
    """
    rows = rows[:: 1 + len(rows) // 2_000]
    rows = rows - rows.mean(axis=0)
    variances, axes = np.linalg.eigh(rows.T @ rows)
    along = rows @ axes[:, -1]
    is_flat = np.mean(along**4) < _FLAT_KURTOSIS * np.mean(along**2) ** 2
    return bool(is_flat), min(2 * variances[:-1].sum() / (variances[-1] or 1), 1)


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

    def depths(self, n_merges: int, team: Team = ALONE) -> Floats:
        """Return the depth, with its interval, of each of the last merges."""
        members = self.merges.members()

        def depth(children: Indices) -> Depth:
            sides = np.zeros(len(members), dtype=np.intp)
            sides[members[children[0]]], sides[members[children[1]]] = 1, -1
            return self.landscape.depth(*self.landscape.pair(sides[self.labels]))

        last = self.merges.children[len(self.merges.levels) - n_merges :]
        return np.reshape(team.map(depth, last), (-1, 3))


def final_tree(
    versions: Versions,
    labels_in: Callable[[Landscape], Indices],
    level: float,
    splits: Sequence[Split] = (),
) -> ValleyTree:
    """Merge groups of all rows, charging each valley for its chances in them all.

    ``labels_in`` gives the groups of a version's rows, and ``splits`` are the steps of
    the search that found them, if there was one.
    """
    judge, landscape = _Judge(versions, labels_in, level, splits), versions.first
    # The judge needs only the groups' names, so each stands for its rows.
    names, owners = np.unique(judge.pieces, return_index=True)
    merges = merge_pieces(landscape.graph, judge.pieces, names, owners, judge.heights)
    return ValleyTree(merges, landscape, judge.labels, judge.evidence, judge.shallow)


class _Judge:
    """Measures the valleys between unions of groups, and remembers them."""

    def __init__(
        self,
        versions: Versions,
        labels_in: Callable[[Landscape], Indices],
        level: float,
        splits: Sequence[Split],
    ) -> None:
        self.versions, self.level, self.splits = versions, level, splits
        self.doubtless = max(BEYOND_DOUBT, level)
        self.first, self.labels_in = versions.first, cache(labels_in)
        self.labels = self.labels_in(self.first)
        self.pieces = self.labels[self.first.sample]
        self.members, self.sizes = split_by(self.labels), np.bincount(self.labels)
        shapes = [_shape(self.first.rows[rows]) for rows in self.members]
        self.is_flat, thickness = map(np.array, zip(*shapes, strict=True))
        # Each further peaked group is one more that chance could split.
        n_others = max(np.sum(~self.is_flat) - 1, 1)
        credit = max(PEAK_CREDIT - _PER_LOG_GROUP * np.log(n_others), 0)
        self.charges = np.where(self.is_flat, _FLAT_CHARGE, -credit * thickness)
        for group in np.flatnonzero(self.is_flat):
            rows = self.members[group]
            if self.first.valleys.bend(rows) > _BENT or is_thin(self.first.rows[rows]):
                self.charges[group] += _BENT_CHARGE
        self.evidence: dict[frozenset[int], float] = {}
        self.shallow: list[Depth] = []

    def heights(self, pairs: Iterator[Pair]) -> Iterator[float]:
        """Yield the evidence between two sets of groups; beyond doubt, their gap."""
        graph, doubtless = self.first.graph, self.doubtless
        for (a, b, border), found, depth in self.versions.team.ahead(self._look, pairs):
            if depth is not None:
                self.shallow.append(depth)
            self.evidence[frozenset([*a.tolist(), *b.tolist()])] = found
            gap = math.dist(*graph.points[graph.edges[border[0]]])
            yield found if found <= doubtless else doubtless * (1 + gap)

    def _look(self, pair: Pair) -> tuple[Pair, float, Depth | None]:
        """Return a pair with its evidence, and its depth if that is too small."""
        *groups, border = pair
        # A union of unlike groups can hide a valley that each of them shows.
        n_groups = len(self.members)
        codes = self.pieces[self.first.graph.contacts(border)] @ [n_groups, 1]
        known = min(
            self.evidence.get(frozenset(divmod(code, n_groups)), -np.inf)
            for code in set(codes.tolist())
        )
        if known > self.doubtless:
            return pair, known, None
        sides = np.zeros(n_groups, dtype=np.intp)
        sides[groups[0]], sides[groups[1]] = 1, -1
        a, b = (np.concatenate([self.members[i] for i in each]) for each in groups)
        found, least = self._evidence(a, b, border, sides), self.first.limits.min_depth
        if least and found > self.level:
            depth = self.first.depth(a, b, border)
            if depth.depth < least:
                return pair, max(known, 0.0), depth
        return pair, max(known, found), None

    def _evidence(
        self, a: Indices, b: Indices, border: Indices, sides: Indices
    ) -> float:
        first, is_in = self.first, sides != 0
        # Chance makes valleys where the density is flat, and hardly in a group that
        # rises to one peak. So the chances are counted in the pair and the flat groups.
        n_rows, n_pair = self.sizes[is_in | self.is_flat].sum(), len(a) + len(b)
        charge = self.charges[is_in] @ self.sizes[is_in] / n_pair
        is_curve = (
            2 * _FEWEST_NEAR < n_pair <= _SPARSE_CURVE
            and self.is_flat[is_in].all()
            and any(
                is_thin(first.rows[rows]) for rows in (np.r_[a, b], max(a, b, key=len))
            )
        )
        largest = max(_FEWEST_NEAR, _NEAR_SHARE * n_pair) if is_curve else np.inf

        def evidence_in(each: Landscape) -> float:
            rows = a, b
            if each.kept is not first.kept:
                marks = sides[self.labels_in(each)]
                rows = np.flatnonzero(marks > 0), np.flatnonzero(marks < 0)
            gauge = each.gauge(first.sample, first.graph, n_rows, largest)
            return gauge(*rows, border) - charge

        # Groups that the search parted keep its evidence, unless they show no sign of
        # a valley themselves.
        edge, kept = first.graph.edges[border[0]], -np.inf
        split = next((each for each in self.splits if np.ptp(each.groups[edge])), None)
        if split is not None and not is_curve:
            kept = split.evidence - np.log(max(n_rows / split.n_rows, 1)) - charge
        level = FIRST_LEVEL if kept > self.level else self.level
        found = self.versions.mean_evidence(evidence_in, level)
        return float(max(found, kept) if found > FIRST_LEVEL else found)
