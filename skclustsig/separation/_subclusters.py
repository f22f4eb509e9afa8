"""Groups that overlap within a cluster, where one compact group does not explain it."""

from dataclasses import dataclass
from functools import partial
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.special import ndtr, ndtri, stdtr

from skclustsig._engine._random import child_seed, draw_seed
from skclustsig._engine._resampling import Resampler
from skclustsig._geometry._partitions import cluster_means, renumber, split_by
from skclustsig._geometry._samples import nearest_point
from skclustsig._solvers._em import MixtureFit
from skclustsig._solvers._kmeans import kmeans_path
from skclustsig._stats._montecarlo import monte_carlo_pvalue, plainly_not_significant
from skclustsig._typing import Floats, Indices
from skclustsig.separation._dips import dips, held_out_dip, standardize
from skclustsig.separation._halves import halves_pvalue
from skclustsig.separation._mixtures import best_mixture, widest_axes
from skclustsig.separation._segments import DOMINANT_SHARE

_MAX_ROWS = 2_000
_MAX_AXES = 6
_MAX_COMPONENTS = 12
# The fewest rows for each component with which a dip could show.
_ROWS_PER_COMPONENT = 12
# An L-kurtosis halfway between a Gaussian's and that of a flat stretch, which is 0.
_MIDDLE_PEAK = 0.061
# Over the root of the rows, the L-kurtosis that counts as one standard error of dip:
# about two of its own. Peaks earn at most one, as heavy tails have them without a dip.
# The false splits that result are measured by benchmarks/errors/subclusters.py.
_PEAK_UNIT = 0.6
# An L-skewness halfway between a Gaussian's and that of half a Gaussian.
_MAX_LEAN = 0.09
# The halves of a curve, sheet or box are flat, lengthwise or across the cut: their
# L-kurtosis is below this, or within two standard errors of 0. Draws cannot mimic them.
_FLAT_PEAK = 0.04
# A smaller half may be a few outliers, which gain more than any lump's tail does.
_MIN_HALF = 0.1


class _Division(NamedTuple):
    """The evidence for some parts of a cluster, and the part of each of its rows."""

    pvalue: float
    parts: Indices


_WHOLE = _Division(1.0, np.empty(0, dtype=np.intp))


@dataclass(frozen=True)
class _Cluster:
    """A cluster on its widest axes, and the terms on which it is tested."""

    #: All of its rows.
    members: Floats
    #: A sample of those that count, with ties spread and without.
    rows: Floats
    as_given: Floats
    n_counted: int
    min_size: int
    level: float
    n_resamples: int
    resampler: Resampler

    @property
    def max_k(self) -> int:
        least = max(self.min_size, _ROWS_PER_COMPONENT)
        return min(_MAX_COMPONENTS, len(self.rows) // least)


def find_subclusters(
    points: Floats,
    labels: Indices,
    *,
    counted: tuple[Indices, Floats],
    alpha: float,
    n_resamples: int,
    seed: np.random.SeedSequence,
    resampler: Resampler,
    min_size: int,
) -> tuple[Indices, Floats]:
    """Return labels nested in ``labels``, and a p-value for each cluster.

    ``counted`` holds the numbers of the independent rows, and their coordinates with
    ties spread. The p-values are corrected for the number of clusters, and a cluster
    is divided if its own is at most ``alpha``. It is 1 where there is nothing to test.
    The subclusters of cluster 0 are numbered first, then those of cluster 1, and so on.
    """
    kept, spread = counted
    members = split_by(labels)
    counts = np.bincount(labels[kept], minlength=len(members))
    least = max(min_size, _ROWS_PER_COMPONENT)
    tested = np.flatnonzero(counts >= 2 * least)
    within, pvalues = np.zeros(len(labels), dtype=np.intp), np.ones(len(members))
    for label in tested.tolist():
        rng = np.random.default_rng(child_seed(seed, label, 0))
        sample = np.flatnonzero(labels[kept] == label)
        sample = rng.permutation(sample)[:_MAX_ROWS]
        if not np.ptp(points[kept[sample]], axis=0).any():
            continue
        axes = widest_axes(spread[sample], _MAX_AXES)
        cluster = _Cluster(
            members=axes.transform(points[members[label]]),
            rows=axes.transform(spread[sample]),
            as_given=axes.transform(points[kept[sample]]),
            n_counted=counts[label],
            min_size=min_size,
            level=alpha / len(tested),
            n_resamples=n_resamples,
            resampler=resampler,
        )
        mixture, gain = best_mixture(cluster.rows, cluster.max_k, draw_seed(rng))
        if gain <= 0:
            continue
        found = _by_dips(cluster, mixture, gain, rng, child_seed(seed, label, 1))
        # A bent cluster can pass for two halves, so they are a last resort: for when
        # the valleys have left nearly all rows together.
        is_dominant = len(members[label]) > DOMINANT_SHARE * len(labels)
        if found.pvalue > cluster.level and is_dominant:
            halves = _by_halves(cluster, rng, child_seed(seed, label, 2))
            found = min(found, halves, key=attrgetter("pvalue"))
        pvalues[label] = min(found.pvalue * len(tested), 1)
        if pvalues[label] <= alpha:
            within[members[label]] = found.parts
    return renumber(labels * _MAX_COMPONENTS + within), pvalues


def _by_dips(
    cluster: _Cluster,
    mixture: MixtureFit,
    gain: float,
    rng: np.random.Generator,
    seed: np.random.SeedSequence,
) -> _Division:
    """Divide a cluster where the rows dip between the components of its mixture."""
    rows, level = cluster.rows, cluster.level
    smallest = np.ceil(cluster.min_size * len(rows) / cluster.n_counted)
    owners = _join_components(rows, mixture, smallest)
    owns = owners == np.arange(owners.max() + 1)[:, None]
    parts = (owns @ mixture.posterior(cluster.members)[1]).argmax(axis=0)
    sizes, groups = np.bincount(parts), owners[mixture.labels]
    if len(sizes) == 1 or sizes.min() < cluster.min_size:
        return _WHOLE
    if _inward_lean(cluster.as_given, groups) > _MAX_LEAN:
        return _WHOLE

    # Both rivals must lose: one lump of any shape, and then one Gaussian.
    peak = (_peakedness(rows, groups) - _MIDDLE_PEAK) * len(rows) ** 0.5 / _PEAK_UNIT
    peak = min(peak, 1)
    dip = held_out_dip(rows, mixture, rng, needed=-ndtri(level) - peak)
    pvalue = float(ndtr(-dip - peak))
    if pvalue <= level:
        draws = cluster.resampler.run(
            partial(_chance_gain, rows.std(axis=0), len(rows), cluster.max_k),
            seed,
            cluster.n_resamples,
            stop=partial(_is_settled, gain, level),
            label="looking for subclusters",
        )
        pvalue = max(pvalue, _gain_pvalue(gain, draws))
    return _Division(pvalue, parts)


def _by_halves(
    cluster: _Cluster, rng: np.random.Generator, seed: np.random.SeedSequence
) -> _Division:
    """Halve a cluster by k-means, if the halves look like compact groups."""
    rows = cluster.rows
    centers = kmeans_path(rows, [2], seed=draw_seed(rng), n_init=3).centers[0]
    halves, parts = (nearest_point(x, centers) for x in (rows, cluster.members))
    smaller = np.bincount(halves, minlength=2).min() / len(rows)
    if smaller < _MIN_HALF or np.bincount(parts, minlength=2).min() < cluster.min_size:
        return _WHOLE
    across = rows @ (centers[1] - centers[0])[:, None]
    peak = min(_peakedness(rows, halves), _peakedness(across, halves))
    if peak < max(_FLAT_PEAK, _PEAK_UNIT / len(rows) ** 0.5):
        return _WHOLE
    if _inward_lean(cluster.as_given, halves) > _MAX_LEAN:
        return _WHOLE
    level, n_resamples = cluster.level, cluster.n_resamples
    pvalue = halves_pvalue(rows, level, n_resamples, seed, cluster.resampler)
    return _Division(pvalue, parts)


def _join_components(rows: Floats, mixture: MixtureFit, smallest: float) -> Indices:
    """Return a group for each component: neighbours with no dip between share one."""
    k = len(mixture.means)
    pairs, parts = dips(rows, mixture, np.ones(len(rows), dtype=bool))
    depths = standardize(parts)
    is_joined = depths <= 0
    while True:
        links = sparse.coo_array((is_joined[is_joined], pairs[is_joined].T), (k, k))
        n_groups, groups = connected_components(links, directed=False)
        is_small = np.bincount(groups[mixture.labels], minlength=n_groups) < smallest
        borders = np.flatnonzero(~is_joined & is_small[groups[pairs]].any(axis=1))
        if not len(borders):
            return groups
        is_joined[borders[depths[borders].argmin()]] = True


def _l_moment_ratios(values: Floats) -> Floats:
    """Return the L-skewness and L-kurtosis, which a few far values barely move."""
    ranks = (2 * np.arange(len(values)) + 1) / len(values) - 1
    ordered = np.sort(values) - values.mean()
    moments = ordered @ np.polynomial.legendre.legvander(ranks, 3)
    # Equal values are the limit of a pile with ever fewer beside it.
    return moments[2:] / moments[1] if np.ptp(values) > 1e-9 else np.ones(2)


def _peakedness(rows: Floats, groups: Indices) -> float:
    """Return the groups' mean L-kurtosis, each along its widest axis."""
    total = 0.0
    for members in split_by(groups):
        centered = rows[members] - rows[members].mean(axis=0)
        widest = np.linalg.eigh(centered.T @ centered)[1][:, -1]
        total += len(members) * _l_moment_ratios(centered @ widest)[1]
    return total / len(rows)


def _inward_lean(rows: Floats, groups: Indices) -> float:
    """Return how far the two outermost groups both trail off towards each other.

    Rows pile up like that at the floor and ceiling of a scale, such as a set of yes/no
    items. Compact groups trail off outwards too.
    """
    means = cluster_means(rows, groups)
    gaps = np.linalg.norm(means[:, None] - means, axis=2)
    a, b = np.unravel_index(gaps.argmax(), gaps.shape)
    place = rows @ (means[b] - means[a])
    first, second = place[groups == a], -place[groups == b]
    return float(min(_l_moment_ratios(first)[0], _l_moment_ratios(second)[0]))


def _chance_gain(
    spreads: Floats, n_rows: int, max_k: int, rng: np.random.Generator
) -> float:
    """Return the best mixture's gain in BIC on a draw of one Gaussian."""
    rows = spreads * rng.standard_normal((n_rows, len(spreads)))
    return best_mixture(rows, max_k, draw_seed(rng))[1]


def _gain_pvalue(gain: float, draws: list[float]) -> float:
    """Return the share of draws that gain as much; past them all, a fitted tail's."""
    counted = float(monte_carlo_pvalue(gain, draws))
    if gain <= max(draws) or len(draws) < 3:
        return counted
    # Gains are skewed like a chi-square, so the lead is halved to be on the safe side.
    lead = (gain - np.mean(draws)) / (np.std(draws, ddof=1) + 1e-12)
    return min(counted, float(stdtr(len(draws) - 1, -lead / 2)))


def _is_settled(gain: float, level: float, draws: list[float]) -> bool:
    """Tell whether more draws would leave the verdict as it is."""
    return _gain_pvalue(gain, draws) <= level or bool(
        plainly_not_significant(gain, draws, level)
    )
