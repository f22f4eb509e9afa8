"""Look at two clusters of a labelling as if there were no others."""

import numpy as np

from skclustsig._typing import Floats, Indices, Matrix, Metric
from skclustsig._valleys._counted import Table
from skclustsig._valleys._landscape import Landscape, Limits
from skclustsig._valleys._verdict import whole_view
from skclustsig._valleys._versions import Versions


def lay_out(
    X: Matrix, codes: Indices, metric: Metric, rng: np.random.Generator
) -> tuple[Landscape, Indices]:
    """Return a landscape of X and its rows' labels. In ``codes``, -1 is noise."""
    counted, view, points = whole_view(Table(X, metric), codes, rng)
    landscape = Versions(counted, view.space, points, Limits(), rng).first
    return landscape, landscape.fill_noise(codes[landscape.kept])


def evidence_alone(landscape: Landscape, labels: Indices, a: int, b: int) -> float:
    """Return the evidence for a valley between two clusters."""
    landscape, first, second, border = _touching(landscape, labels, a, b)
    sample, graph, n_rows = landscape.sample, landscape.graph, len(first) + len(second)
    return landscape.gauge(sample, graph, n_rows)(first, second, border)


def profile(
    landscape: Landscape, labels: Indices, a: int, b: int
) -> tuple[Floats, Floats, float]:
    """Return the places of two clusters' rows on a line, and the valley's.

    The rows are those near the place where the valley is least clear.
    """
    landscape, first, second, border = _touching(landscape, labels, a, b)
    edges = landscape.sample[landscape.graph.contacts(border)]
    return landscape.valleys.profile(first, second, edges, len(first) + len(second))


def _touching(
    landscape: Landscape, labels: Indices, a: int, b: int
) -> tuple[Landscape, Indices, Indices, Indices]:
    """Return a landscape in which two clusters touch, their rows and their border."""
    sides = (labels == a).astype(np.intp) - (labels == b)
    if not len((found := landscape.pair(sides))[2]):
        # Any graph is connected, so in that of the two alone they do touch.
        rows = np.flatnonzero(sides)
        sample = np.flatnonzero(np.isin(rows, landscape.sample))
        landscape = Landscape(landscape.rows[rows], rows, sample, landscape.limits)
        found = landscape.pair(sides[rows])
    return landscape, *found
