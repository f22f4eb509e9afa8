"""Put a given labelling to the valley test."""

from dataclasses import dataclass

import numpy as np

from skclustsig._engine._random import child_seed
from skclustsig._engine._resampling import Resampler
from skclustsig._geometry._coordinates import fit_space
from skclustsig._input._limits import MIN_CLUSTER_SIZE
from skclustsig._typing import Floats, Indices, Matrix, Metric
from skclustsig._valleys._landscape import AUTO_SAMPLES, Landscape, labelled_landscape
from skclustsig._valleys._merging import MergeTree
from skclustsig._valleys._null import ChanceEvidence, draw_chance_evidence
from skclustsig._valleys._ties import untie


@dataclass(frozen=True)
class Labelling:
    """The coordinates of all rows, and the landscape and labels of those that count."""

    points: Floats
    land: Landscape
    labels: Indices

    def evidence_alone(self, a: int, b: int) -> float:
        """Return the evidence between two clusters as if there were no others."""
        land, first, second, border = self._pair(a, b)
        n_rows = len(first) + len(second)
        return land.evidence(land.sample, land.graph, first, second, border, n_rows)

    def profile(self, a: int, b: int) -> tuple[Floats, Floats, float]:
        """Return the places of two clusters' rows on a line, and the valley's.

        The rows are those near the place where the valley is least clear.
        """
        land, first, second, border = self._pair(a, b)
        edges = land.sample[land.graph.contacts(border)]
        return land.valleys.profile(first, second, edges, len(first) + len(second))

    def _pair(self, a: int, b: int) -> tuple[Landscape, Indices, Indices, Indices]:
        """Return a landscape in which two clusters touch, their rows and border."""
        land, labels = self.land, self.labels
        while True:
            ends = np.sort(labels[land.sample][land.graph.edges])
            border = np.flatnonzero((ends == sorted((a, b))).all(axis=1))
            if len(border):
                return (
                    land,
                    np.flatnonzero(labels == a),
                    np.flatnonzero(labels == b),
                    border,
                )
            # Any graph is connected, so in that of the two alone they do touch.
            rows = np.flatnonzero(np.isin(labels, (a, b)))
            sample = np.flatnonzero(np.isin(rows, land.sample))
            land, labels = (
                Landscape(land.rows[rows], sample, land.min_size),
                labels[rows],
            )


def lay_out(
    X: Matrix, codes: Indices, metric: Metric, rng: np.random.Generator
) -> Labelling:
    """Prepare X for tests between the clusters 0, 1, ... of ``codes``; -1 is noise."""
    space = fit_space(X, metric, rng)
    points = space.transform(X)
    kept, rows = untie(X, space, points, codes, rng)
    found = labelled_landscape(rows, codes[kept], AUTO_SAMPLES, MIN_CLUSTER_SIZE, rng)
    return Labelling(points, *found)


def merge_labels(
    X: Matrix,
    codes: Indices,
    metric: Metric,
    n_resamples: int,
    seed: np.random.SeedSequence,
    resampler: Resampler,
) -> tuple[Labelling, MergeTree, ChanceEvidence]:
    """Return the tree over the clusters of ``codes``, and what chance would give."""
    laid = lay_out(X, codes, metric, np.random.default_rng(child_seed(seed, 0)))
    n_rows = len(laid.labels)
    chance = draw_chance_evidence(n_rows, n_resamples, child_seed(seed, 1), resampler)
    return laid, laid.land.final_tree(laid.labels), chance
