"""Divide groups, or join them, until there are exactly as many as were asked for."""

import heapq
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import eigh
from scipy.spatial.distance import cdist

from skclustsig._engine._random import draw_seed
from skclustsig._geometry._partitions import (
    cluster_means,
    renumber,
    split_by,
    within_ss,
)
from skclustsig._geometry._samples import nearest_point, sample_rows
from skclustsig._solvers._kmeans import kmeans_path
from skclustsig._typing import Floats, Indices
from skclustsig._valleys._graph import Graph, graph_pieces, neighbour_graph
from skclustsig._valleys._valley_kernel import BEYOND_DOUBT, line_evidence
from skclustsig.separation._mixtures import FAMILIES, bic, fit_mixture, widest_axes

_MAX_ROWS = 4_000
# The graph is cut between pieces of at least this many rows, and at most so many.
_PIECE_ROWS, _MAX_PIECES = 4, 400
# A cut along the graph must sever this many times less than k-means does, and leave
# this share of the rows on each side.
_NECK_RATIO, _NECK_SHARE = 3, 0.1
# It winds if the best plane misplaces as many rows as this share of its smaller side.
_WINDING = 0.5
# A mixture that explains less than this share of what k-means does has parted a core
# from its tail, which makes poor segments.
_MIN_EXPLAINED = 2 / 3
# The rows must spread about evenly over more dimensions than this to show a halo.
_HALO_DIMENSIONS = 8


class _Cut(NamedTuple):
    """A way to halve some rows of a group; the best sorts first."""

    is_small: bool
    loss: float
    first_row: int
    group: int
    halves: tuple[Indices, Indices]


def join_groups(
    points: Floats, labels: Indices, groups: Indices, k: int, rng: np.random.Generator
) -> Indices:
    """Join the most closely linked groups of one label, until ``k`` are left."""
    n_groups = groups.max() + 1
    if k == n_groups:
        return groups.copy()
    sample = sample_rows(groups, _MAX_ROWS, rng)
    links = _links(neighbour_graph(points[sample]), groups[sample])
    parent, names = np.empty(n_groups, dtype=np.intp), np.arange(n_groups)
    parent[groups] = labels
    allowed = np.triu(parent[:, None] == parent, 1)
    for _ in range(n_groups - k):
        volumes = np.maximum(links.sum(axis=1), 1e-12)
        closeness = np.where(allowed, links / volumes + links / volumes[:, None], -1)
        a, b = np.unravel_index(closeness.argmax(), closeness.shape)
        links[a] += links[b]
        links[:, a] += links[:, b]
        links[b] = links[:, b] = allowed[b] = allowed[:, b] = 0
        names[names == b] = a
    return renumber(names)[groups]


def divide_groups(
    points: Floats, groups: Indices, k: int, min_size: int, rng: np.random.Generator
) -> Indices:
    """Return ``k`` parts of the groups: winding ones cut along them, others across."""
    members = _cut_windings(points, split_by(groups), k, min_size, rng)
    segments, n_done = np.empty_like(groups), 0
    for rows, parts in zip(
        members, _bisect(points, members, k, min_size, rng), strict=True
    ):
        for number, part in enumerate(parts):
            segments[part] = number
        if len(parts) > 1:
            segments[rows] = _refine(points[rows], segments[rows], min_size, rng)
        segments[rows] += n_done
        n_done += len(parts)
    return segments


def core_and_halo(rows: Floats, rng: np.random.Generator) -> Indices | None:
    """Return 1 for the rows of a halo and 0 for those of its core, if there are both.

    Two groups with one centre differ only in their distance from it. Unlike a heavy
    tail, they leave a valley in that distance. In few dimensions, so does any bend.
    """
    sample = _sample(rows, rng)
    centre, variances = sample.mean(axis=0), sample.var(axis=0)
    if variances.sum() ** 2 <= _HALO_DIMENSIONS * np.square(variances).sum():
        return None
    radii = np.log(cdist([centre], rows, "sqeuclidean")[0] + 1e-12 * variances.sum())
    line = np.unique(_sample(radii, rng))
    if line_evidence(line) < BEYOND_DOUBT:
        return None
    middle = kmeans_path(line[:, None], [2], seed=draw_seed(rng)).centers[0].mean()
    return (radii > middle).astype(np.intp)


def _sample(rows: Floats, rng: np.random.Generator) -> Floats:
    if len(rows) <= _MAX_ROWS:
        return rows
    return rows[rng.choice(len(rows), _MAX_ROWS, replace=False)]


def _links(graph: Graph, labels: Indices) -> Floats:
    """Return the weight of the edges between each two labels."""
    members = sparse.csr_array((np.ones(len(labels)), (np.arange(len(labels)), labels)))
    return (members.T @ graph.matrix @ members).toarray()


def _cut_windings(
    points: Floats,
    members: list[Indices],
    k: int,
    min_size: int,
    rng: np.random.Generator,
) -> list[Indices]:
    """Cut groups whose arms wind around each other, the plainest first, up to ``k``."""
    found = [_winding_cut(points[rows], min_size, rng) for rows in members]
    while len(members) < k:
        best = int(np.argmax([ratio for ratio, _ in found]))
        if found[best][0] < _NECK_RATIO:
            break
        rows, side = members.pop(best), found.pop(best)[1]
        for half in (rows[side == 0], rows[side == 1]):
            members.append(half)
            found.append(_winding_cut(points[half], min_size, rng))
    return members


def _winding_cut(
    rows: Floats, min_size: int, rng: np.random.Generator
) -> tuple[float, Indices]:
    """Return how much better than k-means the graph's cut is, and each row's side.

    The first is 0 unless the cut winds.
    """
    nothing = 0.0, np.empty(0, dtype=np.intp)
    sample = np.unique(_sample(rows, rng), axis=0)
    if _NECK_SHARE * len(sample) < _PIECE_ROWS:
        return nothing
    graph = neighbour_graph(sample)
    pieces = graph_pieces(graph, max(_PIECE_ROWS, len(sample) // _MAX_PIECES))
    if not pieces.any():
        return nothing
    # Shi and Malik's normalized cut: the best place along the second eigenvector.
    links = _links(graph, pieces)
    volumes = links.sum(axis=1)
    laplacian = np.diag(volumes) - links
    vector = eigh(laplacian, np.diag(volumes), subset_by_index=[1, 1])[1][:, 0]
    sides = vector > np.sort(vector)[:-1, None]
    shares = sides @ np.bincount(pieces) / len(sample)
    sides = sides[np.minimum(shares, 1 - shares) >= _NECK_SHARE]
    if not len(sides):
        return nothing
    costs = _normalized_cuts(links, sides)
    side = sides[costs.argmin()][pieces].astype(np.intp)

    design = np.c_[sample, np.ones(len(sample))]
    fitted = design @ np.linalg.lstsq(design, side, rcond=None)[0]
    # Errors of a threshold at each place along the discriminant.
    errors = np.sum(1 - side) + np.cumsum(2 * side[np.argsort(fitted)] - 1)
    if errors.min() < _WINDING * np.bincount(side).min():
        return nothing
    across = kmeans_path(sample, [2], seed=draw_seed(rng)).labels[0].astype(np.intp)
    straight = _normalized_cuts(_links(graph, across), np.array([[True, False]]))[0]
    side = side[nearest_point(rows, sample)]
    if np.bincount(side, minlength=2).min() < min_size:
        return nothing
    return float(straight / costs.min()), side


def _normalized_cuts(links: Floats, sides: np.ndarray) -> Floats:
    """Return, for each row of ``sides``, the shares of both sides' links severed."""
    volumes, severed = links.sum(axis=1), ((sides @ links) * ~sides).sum(axis=1)
    return severed / (sides @ volumes) + severed / (~sides @ volumes)


def _bisect(
    points: Floats,
    members: list[Indices],
    k: int,
    min_size: int,
    rng: np.random.Generator,
) -> list[list[Indices]]:
    """Return each group's parts, after the halvings that remove the most variance."""
    parts: list[list[Indices]] = [[] for _ in members]
    cuts: list[_Cut] = []

    def add(group: int, rows: Indices) -> None:
        side = _halve(points[rows], min_size, rng)
        halves = rows[side == 0], rows[side == 1]
        smaller = min(map(len, halves))
        if not smaller:
            parts[group].append(rows)
            return
        step = points[halves[0]].mean(axis=0) - points[halves[1]].mean(axis=0)
        gain = step @ step * smaller * (1 - smaller / len(rows))
        heapq.heappush(cuts, _Cut(smaller < min_size, -gain, rows[0], group, halves))

    for group, rows in enumerate(members):
        add(group, rows)
    for n_parts in range(len(members), k):
        if not cuts:
            raise ValueError(
                f"n_segments is {k}, but X has only {n_parts} distinct rows. Ask for "
                f"at most {n_parts} segments."
            )
        cut = heapq.heappop(cuts)
        for half in cut.halves:
            add(cut.group, half)
    for cut in cuts:
        parts[cut.group].append(np.concatenate(cut.halves))
    return parts


def _halve(rows: Floats, min_size: int, rng: np.random.Generator) -> Indices:
    """Return each row's side by 2-means, or by the median if that cuts off a few."""
    # Equal rows can differ in their last digits once they are turned.
    if np.ptp(rows, axis=0).max() < 1e-10:
        return np.zeros(len(rows), dtype=np.intp)
    centers = kmeans_path(_sample(rows, rng), [2], seed=draw_seed(rng)).centers[0]
    side = nearest_point(rows, centers)
    if np.bincount(side, minlength=2).min() >= min_size:
        return side
    place = np.round(rows @ widest_axes(rows, 1).axes[:, 0], 8)
    middle = np.median(place)
    return max(place > middle, place >= middle, key=np.var).astype(np.intp)


def _refine(
    rows: Floats, start: Indices, min_size: int, rng: np.random.Generator
) -> Indices:
    """Return the best partition into as many parts as ``start``, none of them small."""
    k = start.max() + 1
    least = min(min_size, np.bincount(start).min())
    for labels in _partitions(rows, start, rng):
        if np.bincount(labels, minlength=k).min() >= least:
            return labels
    return start


def _partitions(
    rows: Floats, start: Indices, rng: np.random.Generator
) -> Iterator[Indices]:
    """Yield the mixtures that beat one Gaussian, the best first, and then k-means."""
    k, sample = start.max() + 1, _sample(rows, rng)
    if 2 * k > len(sample) or np.ptp(sample, axis=0).max() < 1e-10:
        return
    if k == 2 and (side := core_and_halo(rows, rng)) is not None:
        yield side
    means = kmeans_path(
        sample, [k], seed=draw_seed(rng), start=cluster_means(rows, start)
    )
    axes = widest_axes(sample, rows.shape[1])
    reduced, first = axes.transform(sample), means.labels[0]
    single = bic(fit_mixture(reduced, "full", np.zeros_like(first), 1))
    total = within_ss(sample, np.zeros_like(first))
    needed = _MIN_EXPLAINED * (total - means.inertia[0])
    for fit in sorted((fit_mixture(reduced, f, first, k) for f in FAMILIES), key=bic):
        if bic(fit) < single and total - within_ss(sample, fit.labels) >= needed:
            yield fit.predict(axes.transform(rows))
    yield nearest_point(rows, means.centers[0])
