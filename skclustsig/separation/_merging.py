"""Merge pieces, those with the least evidence of a valley between them first."""

import heapq
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from skclustsig._typing import Floats, Indices
from skclustsig.separation._graph import Graph, renumber

# Pairs with less evidence than this show no sign of a valley, and merge at once.
_FIRST_LEVEL = 1.0

#: Takes two groups' rows, the edges between them, and a level that is low enough.
PairTest = Callable[[Indices, Indices, Indices, float], float]


@dataclass(frozen=True)
class MergeTree:
    """Merges, numbered as in SciPy's linkage, and the evidence that each overrode.

    Each level is the most evidence of that merge and those before it.
    """

    children: Indices
    levels: Floats

    @property
    def top(self) -> float:
        """The highest level at which two or more groups are left."""
        return float(self.levels[-1]) if len(self.levels) else -np.inf

    def cut(self, level: float) -> Indices:
        """Return each piece's group after the merges up to ``level``."""
        return renumber(self._roots(level))

    def above(self, level: float, names: Indices) -> "MergeTree":
        """Return the tree over the groups of ``cut(level)``, numbered by ``names``."""
        n_pieces, n_groups = len(self.levels) + 1, len(names)
        n_below = n_pieces - n_groups
        number = np.arange(2 * n_pieces - 1) - 2 * n_below
        number[np.unique(self._roots(level))] = names
        return MergeTree(number[self.children[n_below:]], self.levels[n_below:])

    def _roots(self, level: float) -> Indices:
        n_pieces = len(self.levels) + 1
        n_merges = int(np.searchsorted(self.levels, level, side="right"))
        root = np.arange(n_pieces + n_merges)
        for merge in range(n_merges - 1, -1, -1):
            root[self.children[merge]] = root[n_pieces + merge]
        return root[:n_pieces]


NO_MERGES = MergeTree(np.empty((0, 2), dtype=np.intp), np.empty(0))


def split_by(labels: Indices) -> list[Indices]:
    """Return the positions of each label."""
    order = np.argsort(labels, kind="stable")
    ends = np.cumsum(np.bincount(labels)).tolist()
    return [order[start:end] for start, end in zip([0, *ends], ends, strict=False)]


def merge_pieces(
    graph: Graph, pieces: Indices, rows: list[Indices], test: PairTest
) -> MergeTree:
    """Merge the ``pieces`` of the graph's points, which hold ``rows``, into one.

    Of the pairs whose evidence is within the present level, the most strongly linked
    goes first. When none is left, the level rises to the least evidence. So a piece
    joins its own lump before it is compared with the next, when it is still too small
    to show a valley.
    """
    n_pieces, rows = len(rows), list(rows)
    if n_pieces == 1:
        return NO_MERGES
    ends = np.sort(pieces[graph.edges], axis=1)
    volume = np.bincount(ends.ravel(), np.repeat(graph.weights, 2), n_pieces).tolist()
    crossing = np.flatnonzero(ends[:, 0] != ends[:, 1])
    codes, pair = np.unique(ends[crossing] @ [n_pieces, 1], return_inverse=True)
    # For each group and neighbour: the numbers of the edges between them, rising.
    borders: dict[int, dict[int, Indices]] = {piece: {} for piece in range(n_pieces)}
    ready: list[tuple[float, int, int, float | None]] = []
    waiting: list[tuple[float, float, int, int]] = []

    def connect(a: int, b: int, border: Indices) -> None:
        borders[a][b] = borders[b][a] = border
        link = graph.weights[border].sum() / (volume[a] * volume[b]) ** 0.5
        heapq.heappush(ready, (-link, a, b, None))

    for code, members in zip(codes.tolist(), split_by(pair), strict=True):
        connect(*divmod(code, n_pieces), crossing[members])

    level, children, levels = _FIRST_LEVEL, [], []
    while len(borders) > 1:
        if not ready:
            least, link, a, b = heapq.heappop(waiting)
            if a in borders and b in borders:
                level = least
                ready.append((link, a, b, least))
            continue
        link, a, b, evidence = heapq.heappop(ready)
        if a not in borders or b not in borders:
            continue
        if evidence is None:
            evidence = test(rows[a], rows[b], graph.edges[borders[a][b]], level)
            if evidence > level:
                heapq.heappush(waiting, (evidence, link, a, b))
                continue
        merged = len(rows)
        children.append((a, b))
        levels.append(evidence)
        rows.append(np.concatenate([rows[a], rows[b]]))
        rows[a] = rows[b] = rows[a][:0].copy()
        volume.append(volume[a] + volume[b])
        first, second = borders.pop(a), borders.pop(b)
        borders[merged] = {}
        for other in (first | second).keys() - {a, b}:
            parts = [borders[other].pop(end) for end in (a, b) if end in borders[other]]
            connect(other, merged, np.sort(np.concatenate(parts)))
    return MergeTree(
        np.array(children, dtype=np.intp).reshape(-1, 2), np.maximum.accumulate(levels)
    )
