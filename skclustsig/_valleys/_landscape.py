"""All rows for measuring valleys, and a sample of them for finding what touches."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from skclustsig._geometry._partitions import split_by
from skclustsig._geometry._samples import nearest_point, sample_rows
from skclustsig._typing import Floats, Indices, Mask
from skclustsig._valleys._graph import Graph, neighbour_graph
from skclustsig._valleys._merging import FIRST_LEVEL, MergeTree, merge_pieces
from skclustsig._valleys._neck import neck_evidence
from skclustsig._valleys._valley_kernel import Valleys

AUTO_SAMPLES = 4_000
# Between a flat lump's kurtosis, 1.8, and a Gaussian's, 3.
_FLAT_KURTOSIS = 2.3
# More evidence than this only tells the groups' sizes, so the tree goes by their gap.
_BEYOND_DOUBT = 10.0
# A border with this many edges for each row of a group is no neck.
_MAX_NECK_EDGES = 4


def is_flat(rows: Floats) -> bool:
    """Tell whether a group is flat along its widest axis, and not peaked."""
    rows = rows - rows.mean(axis=0)
    along = rows @ np.linalg.eigh(rows.T @ rows)[1][:, -1]
    return bool(np.mean(along**4) < _FLAT_KURTOSIS * np.mean(along**2) ** 2)


class Split(NamedTuple):
    """One step of a search: the groups of the sample after it, and its evidence."""

    groups: Indices
    evidence: float
    n_rows: int


class Landscape:
    """Rows in coordinates, with the neighbour graph of a sample of them.

    Groups below ``min_size`` rows have no valley around them.
    """

    def __init__(self, rows: Floats, sample: Indices, min_size: int) -> None:
        self.rows, self.sample, self.min_size = rows, sample, min_size
        self.graph = neighbour_graph(rows[sample])
        is_whole = len(sample) == len(rows)
        self.valleys = Valleys(rows, self.graph.close_links() if is_whole else None)

    def evidence(
        self,
        sample: Indices,
        graph: Graph,
        first: Indices,
        second: Indices,
        border: Indices,
        n_rows: int,
        enough: float = -np.inf,
    ) -> float:
        """Return the evidence for a valley between two groups of rows.

        ``graph`` is that of the rows ``sample``, and ``border`` numbers its edges that
        join the groups. The chances of such a valley in ``n_rows`` are charged.
        """
        if min(len(first), len(second)) < self.min_size:
            return -np.inf
        edges = sample[graph.contacts(border)]
        found = self.valleys.evidence(first, second, edges, n_rows, enough)
        # The links of a sample that favours remote rows say nothing of the density.
        is_narrow = len(border) < _MAX_NECK_EDGES * min(len(first), len(second))
        if is_narrow and len(self.sample) == len(self.rows):
            a, b = np.searchsorted(sample, first), np.searchsorted(sample, second)
            neck = neck_evidence(graph, a, b, graph.edges[border[0]])
            found = max(found, neck - np.log(n_rows) - 1)
        return found

    def merge(
        self,
        sample: Indices,
        graph: Graph,
        pieces: Indices,
        members: list[Indices],
        level: float,
    ) -> MergeTree:
        """Merge the pieces of part of the sample, as if that part were all the data."""
        n_rows = sum(map(len, members))

        def test(a: Indices, b: Indices, border: Indices, enough: float) -> float:
            return self.evidence(sample, graph, a, b, border, n_rows, enough)

        return merge_pieces(graph, pieces, members, test, level)

    def final_tree(self, labels: Indices, splits: Sequence[Split] = ()) -> MergeTree:
        """Merge groups of all rows, charging each valley for its chances in them all.

        Chance makes valleys where the density is flat, and hardly in a group that rises
        to one peak. So the chances are counted in the pair and in the flat groups.
        Two groups that one of the ``splits`` parted keep its evidence, unless they
        show no sign of a valley themselves.
        """
        members = split_by(labels)
        flat = [is_flat(self.rows[rows[:: 1 + len(rows) // 2_000]]) for rows in members]
        is_peaked: Mask = ~np.array(flat)[labels]
        n_flat = len(labels) - is_peaked.sum()

        def test(a: Indices, b: Indices, border: Indices, _: float) -> float:
            n_rows = n_flat + is_peaked[a].sum() + is_peaked[b].sum()
            found = self.evidence(self.sample, self.graph, a, b, border, n_rows)
            edge = self.graph.edges[border[0]]
            for split in splits if found > FIRST_LEVEL else ():
                if np.ptp(split.groups[edge]):
                    charge = np.log(max(n_rows / split.n_rows, 1))
                    found = max(found, split.evidence - charge)
                    break
            if found > _BEYOND_DOUBT:
                return _BEYOND_DOUBT * (1 + math.dist(*self.graph.points[edge]))
            return found

        return merge_pieces(self.graph, labels[self.sample], members, test)


def labelled_landscape(
    rows: Floats, labels: Indices, size: int, min_size: int, rng: np.random.Generator
) -> tuple[Landscape, Indices]:
    """Return a landscape whose sample holds every label, and a label for every row.

    Rows labelled -1 take that of the nearest labelled row. Left out, they would leave
    valleys where the data has none.
    """
    sample = sample_rows(labels + 1, size, rng)
    labels, noise = labels.copy(), labels < 0
    if noise.any():
        known = sample[~noise[sample]]
        labels[noise] = labels[known[nearest_point(rows[noise], rows[known])]]
    return Landscape(rows, sample, min_size), labels
