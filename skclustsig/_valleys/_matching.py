"""From the components of a mixture of regressions to groups that valleys part.

Rows and means are in units of the noise. A level is a value of a categorical
covariate, such as one site.
"""

from itertools import combinations, product

import numpy as np
from scipy.special import erf, ndtr

from skclustsig._geometry._partitions import cluster_means, renumber, split_by
from skclustsig._geometry._samples import nearest_point
from skclustsig._typing import Floats, Indices, Mask
from skclustsig._valleys._regressions import Regression, cross_table, squared_distances

# A valley has at most this share of the lower peak's rows, and this many standard
# errors fewer. Two equal Gaussians 4 SD apart have a share of 0.35; a flat lump has 1.
_VALLEY_SHARE, _VALLEY_ERRORS = 0.6, 2.5
# A site holds a cluster if it has this share of its rows there; strays make up less.
_HELD_SHARE = 0.03
# Two sites' groups are the same if their means are within this many SD of the noise.
_SAME_GROUP = 3.0


def join_components(rows: Floats, labels: Indices, regression: Regression) -> Indices:
    """Return a group for each component, such that valleys part the groups.

    Pairs go in the order of the rows midway between them, and a dip is compared with
    the peaks of the groups so far, so a few strays between two clusters join only one.
    """
    members, means = split_by(labels), cluster_means(rows, labels)
    sizes = np.bincount(labels)
    # Each row goes where the effect fitted to the other rows would put it. Or the rows
    # of small sites, each site moved to suit them, would seem to lie in clumps.
    residuals = (rows - means[labels]) / (1 - regression.leverage).clip(0.1)
    rows = means[labels] + residuals
    shares = regression.fitted(np.eye(len(means))[labels])
    # Rows of a site that all but lacks a component say nothing of the dip towards it.
    presence = (2 * shares / shares.mean(axis=0)).clip(0, 1)

    def is_near(component: int, centre: Floats, step: Floats) -> Mask:
        """Tell which rows lie in the window, a third of ``step`` long, at a centre."""
        return np.abs((rows[members[component]] - centre) @ step) <= step @ step / 6

    def midway(a: int, b: int) -> float:
        middle, step = (means[a] + means[b]) / 2, means[b] - means[a]
        return sum(
            presence[members[own], other] @ is_near(own, middle, step)
            for own, other in ((a, b), (b, a))
        )

    def peak(group: int, a: int, b: int) -> float:
        step = means[b] - means[a]
        parts = np.flatnonzero(groups == group)
        # A site may have been moved to any component. So its rows are evidence only
        # as far as it has rows of other groups, beside which they stand.
        own = shares[:, parts].sum(axis=1).clip(1e-9, 1)
        counts = np.minimum((1 - own) / own, 1)
        top = parts[sizes[parts].argmax()]
        # On a curve the top may lie across the step, and seem narrower than it is.
        spread = np.std(residuals[np.r_[members[a], members[b]]] @ step) + 1e-12
        most = erf(step @ step / 6 / spread / np.sqrt(2))
        in_window = min(is_near(top, means[top], step).mean(), most)
        return counts[members[top]].sum() * in_window

    groups = np.arange(len(means))
    dips = {pair: midway(*pair) for pair in combinations(range(len(means)), 2)}
    for a, b in sorted(dips, key=lambda p: (-dips[p], np.ptp(means[list(p)], 0).max())):
        if groups[a] != groups[b]:
            dip, lower = dips[a, b], min(peak(groups[a], a, b), peak(groups[b], a, b))
            is_sure = lower - dip > _VALLEY_ERRORS * np.sqrt(lower + dip)
            if not (is_sure and dip < _VALLEY_SHARE * lower):
                groups[groups == groups[b]] = groups[a]
    return renumber(groups)


def held_groups(codes: Indices, groups: Indices, means: Floats) -> Mask:
    """Tell, for each level and group, whether the level holds rows of the group."""
    counts = cross_table(codes, groups, groups.max() + 1)
    # Of a group that is rare everywhere, a level need hold only its part.
    least = _HELD_SHARE * np.minimum(counts.sum(axis=1)[:, None], counts.sum(axis=0))
    # A close group spills rows over the border: allow for noise half as wide again.
    spill = ndtr(-np.sqrt(squared_distances(means, means).clip(0)) / 3)
    np.fill_diagonal(spill, 0)
    return counts > np.maximum(least, counts @ spill)


def is_loose(held: Mask) -> Mask:
    """Tell which levels have at most one group in common with all the others."""
    return (held & (held.sum(axis=0) > 1)).sum(axis=1) <= 1


def smallest_shifts(
    points: Floats, regression: Regression, codes: Indices, groups: Indices
) -> Indices:
    """Return the groups after moving each level that one group ties to the others.

    Any of its groups could be any of theirs, at the same likelihood. It goes where
    most of its groups meet theirs, and among such places by the smallest shift.
    """
    coefficients, means = regression.within(points, np.eye(groups.max() + 1)[groups])
    held = held_groups(codes, groups, means)
    if not is_loose(held).any():
        return groups
    shifts = cluster_means(regression.matrix, codes) @ coefficients
    # A level with several groups is the safer guide to what is a usual shift.
    trust = np.where(held.sum(axis=1) > 1, 1, 1e-6) * np.bincount(codes)
    groups = groups.copy()
    for level, rows in enumerate(split_by(codes)):
        is_other = np.arange(len(held)) != level
        own = np.flatnonzero(held[level])
        theirs = np.flatnonzero(held[is_other].any(axis=0))
        if len(np.intersect1d(own, theirs)) > 1 or not (len(own) and len(theirs)):
            continue
        usual = np.average(shifts[is_other], axis=0, weights=trust[is_other])
        options = []
        for a, b in product(own, theirs):
            step = means[a] - means[b]
            squares = squared_distances(means[own] - step, means[theirs])
            meets = squares.min(axis=1) < _SAME_GROUP**2
            cost = -meets.sum(), np.linalg.norm(shifts[level] + step - usual)
            options.append((cost, step, meets, theirs[squares.argmin(axis=1)]))
        _, step, meets, nearest = min(options, key=lambda option: option[0])
        if step.any():
            # Its groups that meet none, and its strays, become groups of their own.
            names = len(means) + np.arange(len(means))
            names[own[meets]] = nearest[meets]
            groups[rows] = names[groups[rows]]
            used, groups = np.unique(groups, return_inverse=True)
            means = np.r_[means, means - step][used]
            shifts[level] += step
            held = held_groups(codes, groups, means)
    # Strays that were left alone join the nearest group that some level holds.
    is_large = np.bincount(groups) >= _VALLEY_ERRORS**2
    if not is_large.any():
        return np.zeros_like(groups)
    return renumber(nearest_point(means, means[is_large])[groups])
