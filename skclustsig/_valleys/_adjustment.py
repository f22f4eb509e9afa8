"""Estimate the effect of covariates within clusters that are not yet known.

To centre each site would be wrong where sites hold different mixes of the clusters. So
a mixture of regressions is fitted, its components are joined unless the rows thin out
between them, and the effect is estimated within what is left. In one lump all join,
and a plain regression remains: the mixture has no chance to arrange rows into clumps.
"""

from dataclasses import dataclass
from itertools import combinations, product
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import chdtri, erf
from sklearn.utils.extmath import randomized_svd

from skclustsig._engine._random import draw_seed
from skclustsig._geometry._partitions import cluster_means, renumber, split_by
from skclustsig._geometry._samples import nearest_point, sample_rows
from skclustsig._input._covariates import (
    Categories,
    Design,
    list_levels,
    read_covariates,
)
from skclustsig._typing import Floats, Indices
from skclustsig._valleys._regressions import (
    MixtureSearch,
    Regression,
    cross_table,
    squared_distances,
)

# The mixture sees this many rows and principal components. The effect is fitted to all.
_SAMPLE_SIZE, _MAX_DIMENSIONS, _ROWS_PER_DIMENSION = 2_000, 12, 20
# A valley has at most this share of the lower peak's rows, and this many standard
# errors fewer. Two equal Gaussians 4 SD apart have a share of 0.35; a flat lump has 1.
_VALLEY_SHARE, _VALLEY_ERRORS = 0.6, 2.5
# A site holds a cluster if it has this share of its rows there; strays make up less.
_HELD_SHARE = 0.03
# Two sites' groups are the same if their means are within this many SD of the noise.
_SAME_GROUP = 3.0
# Rows beyond this many median distances from their cluster's centre count for less.
_FAR = 2.0
_ROBUST_STEPS = 3
# When groupings are compared, this tail of the noise counts as if at its edge.
_TRIMMED = 0.1
# Given labels are of no use if the covariates explain more than this share of them.
# Sites mixed 10:90 and 90:10 explain 0.64.
_MAX_EXPLAINED = 0.75


@dataclass(frozen=True)
class Adjustment:
    """The effect of covariates on each column of a table.

    ``n_groups`` counts the groups within which it was estimated. ``one_type`` lists,
    for each categorical covariate that has any, the levels with one of several groups.
    """

    design: Design
    coefficients: Floats
    n_groups: int
    one_type: dict[str, list[Any]]

    def effect(self, covariates: Any, n_rows: int | None = None) -> Floats:
        """Return what to subtract from old or new rows; over the old it averages 0."""
        return self.design.encode(covariates, n_rows) @ self.coefficients

    def notes(self, n_clusters: int) -> list[str]:
        """Return the caveats for a fit that found so many clusters after adjusting."""
        notes = list(self.design.notes)
        if n_clusters == 1 and self.design.spans():
            notes.append(
                "Clusters that coincide with the covariates, such as one type at each "
                "site, cannot be told from their effect and are removed with it."
            )
        for name, levels in self.one_type.items() if n_clusters > 1 else ():
            notes.append(
                f"{name} has rows of one type only at {list_levels(levels)}. There a "
                "cluster cannot be told from the covariate's effect, so the rows were "
                "moved to the cluster that needs the smallest shift."
            )
        return notes


def fit_adjustment(
    values: Floats,
    covariates: Any,
    rng: np.random.Generator,
    labels: Indices | None = None,
) -> Adjustment:
    """Estimate the effect of ``covariates``, as the user gave them, on ``values``.

    ``labels`` (-1 for noise) serve as the clusters if they can: if valleys part them
    all, and they are not the covariates over again. Otherwise clusters are sought.

    Spread rounded values before the effect is subtracted. Afterwards each site's lie
    on a grid of their own, which no longer looks like rounding.
    """
    design = read_covariates(covariates, len(values))
    matrix = design.encode(covariates)
    factors = [
        (term, matrix[:, span].indices.astype(np.intp))
        for term, span in design.spans()
        if isinstance(term, Categories)
    ]
    codes = [levels for _, levels in factors]
    sample = _sample(codes, len(values), rng)
    regression = Regression(matrix[sample])
    axes = _residual_axes(values[sample], regression, rng)
    groups, weights = np.zeros(len(values), dtype=np.intp), None
    if design.spans() and axes.size:
        points = values @ axes
        points -= points.mean(axis=0)
        found = None
        if labels is not None:
            found = _given_groups(points, matrix, sample, regression, labels)
        if found is None:
            found = _found_groups(points, matrix, sample, regression, codes, rng)
        groups = found
        weights = _robust_weights(points, matrix, groups)
    members = np.eye(groups.max() + 1)[groups]
    coefficients = Regression(matrix, weights).within(values, members)[0]

    # With each term's effect centred, a level that is unseen gets the average one.
    coefficients[0] = 0
    column_means = matrix.mean(axis=0)
    for _, span in design.spans():
        coefficients[span] -= column_means[span] @ coefficients[span]
    one_type = {}
    for term, levels in factors if groups.any() else ():
        if len(alone := np.flatnonzero(_held(levels, groups).sum(axis=1) == 1)):
            one_type[term.name] = [term.levels[i] for i in alone]
    return Adjustment(design, coefficients, members.shape[1], one_type)


def _sample(factors: list[Indices], n_rows: int, rng: np.random.Generator) -> Indices:
    """Return random rows, among them some of every level."""
    cells = factors or [np.zeros(n_rows, dtype=np.intp)]
    parts = [sample_rows(codes, _SAMPLE_SIZE // len(cells), rng) for codes in cells]
    return np.unique(np.concatenate(parts) if n_rows > _SAMPLE_SIZE else range(n_rows))


def _residual_axes(
    values: Floats, regression: Regression, rng: np.random.Generator
) -> Floats:
    """Return the widest axes of the pooled residuals, in units of the widest."""
    values = values - values[0].astype(np.float64)
    residuals = values - regression.fitted(values)
    n_free = len(values) - regression.rank
    n_axes = min(max(n_free // _ROWS_PER_DIMENSION, 2), _MAX_DIMENSIONS, *values.shape)
    _, singular, axes = randomized_svd(residuals, n_axes, random_state=draw_seed(rng))
    kept = singular > max(1e-6 * singular[0], 1e-10 * np.linalg.norm(values))
    return axes[kept].T / (singular[0] or 1) * np.sqrt(len(values))


def _found_groups(
    points: Floats,
    matrix: sparse.csr_array,
    sample: Indices,
    regression: Regression,
    factors: list[Indices],
    rng: np.random.Generator,
) -> Indices:
    """Return each row's group of the best mixture's components."""
    sampled = [codes[sample] for codes in factors]
    search = MixtureSearch(points[sample], regression, sampled)
    *simpler, mixture = search.improving_mixtures(rng)
    joined = _join_components(mixture.rows, mixture.labels, regression)
    # Components that were added for a cluster's skew or tails can come to hold sites
    # that are out of line. So fewer groups are preferred if, as groups, they fit.
    for other in reversed(simpler[1:] if joined.max() > 1 else []):
        fewer = _join_components(other.rows, other.labels, regression)
        if 0 < fewer.max() < joined.max():
            rows = points[sample] @ other.whitener
            bic = _robust_bic(rows, regression, joined[mixture.labels])
            if _robust_bic(rows, regression, fewer[other.labels]) < bic:
                mixture, joined = other, fewer
    if not joined.any():
        return np.zeros(len(points), dtype=np.intp)
    points = points @ mixture.whitener
    rows = points - matrix @ (mixture.coefficients @ mixture.whitener)
    groups = renumber(joined[nearest_point(rows, mixture.means)])
    for codes in factors:
        groups = _smallest_shifts(points, matrix, codes, groups)
    return groups


def _robust_bic(points: Floats, regression: Regression, groups: Indices) -> float:
    """Return the BIC of groups, up to a constant, with a limit on each row's misfit."""
    (n_rows, n_dims), n_groups = points.shape, groups.max() + 1
    coefficients, means = regression.within(points, np.eye(n_groups)[groups])
    residuals = points - regression.matrix @ coefficients - means[groups]
    misfit = np.square(residuals).sum(axis=1).clip(max=chdtri(n_dims, _TRIMMED)).sum()
    return float(misfit + n_groups * (n_dims + 1) * np.log(n_rows))


def _given_groups(
    points: Floats,
    matrix: sparse.csr_array,
    sample: Indices,
    regression: Regression,
    labels: Indices,
) -> Indices | None:
    """Return the labels, with noise in the nearest, if they can serve as clusters."""
    known = sample[labels[sample] >= 0]
    names, codes = np.unique(labels[known], return_inverse=True)
    if len(names) < 2 or len(names) > len(known) / _ROWS_PER_DIMENSION * 2:
        return None
    if len(known) < len(sample):
        regression = Regression(matrix[known])
    members = np.eye(len(names))[codes]
    units = members / np.sqrt(members.sum(axis=0))
    # These are squared canonical correlations. The largest, 1, is the intercept's.
    if np.linalg.eigvalsh(units.T @ regression.fitted(units))[-2] > _MAX_EXPLAINED:
        return None
    coefficients, means = regression.within(points[known], members)
    rows = points - matrix @ coefficients
    whitener = _whitener(rows[known] - means[codes])
    rows, means = rows @ whitener, means @ whitener
    if _join_components(rows[known], codes, regression).max() + 1 < len(names):
        return None
    is_named = np.isin(labels, names)
    return np.where(is_named, names.searchsorted(labels), nearest_point(rows, means))


def _whitener(residuals: Floats) -> Floats:
    """Return the matrix that makes the residuals round, with variance 1."""
    variances, axes = np.linalg.eigh(residuals.T @ residuals / len(residuals))
    return axes / np.sqrt(variances.clip(0) + 1e-12)


def _join_components(rows: Floats, labels: Indices, regression: Regression) -> Indices:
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

    def is_near(component: int, centre: Floats, step: Floats) -> Any:
        """Tell which rows lie in the window, a third of ``step`` long, at a centre."""
        return np.abs((rows[members[component]] - centre) @ step) <= step @ step / 6

    def midway(pair: tuple[int, int]) -> int:
        a, b = means[list(pair)]
        return sum(is_near(end, (a + b) / 2, b - a).sum() for end in pair)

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
    dips = {pair: midway(pair) for pair in combinations(range(len(means)), 2)}
    for a, b in sorted(dips, key=lambda p: (-dips[p], np.ptp(means[list(p)], 0).max())):
        if groups[a] != groups[b]:
            dip, lower = dips[a, b], min(peak(groups[a], a, b), peak(groups[b], a, b))
            is_sure = lower - dip > _VALLEY_ERRORS * np.sqrt(lower + dip)
            if not (is_sure and dip < _VALLEY_SHARE * lower):
                groups[groups == groups[b]] = groups[a]
    return renumber(groups)


def _held(codes: Indices, groups: Indices) -> Any:
    """Tell, for each level and group, whether the level holds rows of the group."""
    counts = cross_table(codes, groups, groups.max() + 1)
    # Of a group that is rare everywhere, a level need hold only its part.
    least = _HELD_SHARE * np.minimum(counts.sum(axis=1)[:, None], counts.sum(axis=0))
    return counts > least


def _smallest_shifts(
    points: Floats, matrix: sparse.csr_array, codes: Indices, groups: Indices
) -> Indices:
    """Return the groups after moving each level that one group ties to the others.

    Any of its groups could be any of theirs, at the same likelihood. It goes where
    most of its groups meet theirs, and among such places by the smallest shift.
    """
    held = _held(codes, groups)
    is_loose = (held & (held.sum(axis=0) > 1)).sum(axis=1) <= 1
    if not is_loose.any():
        return groups
    members = np.eye(held.shape[1])[groups]
    coefficients, means = Regression(matrix).within(points, members)
    shifts = cluster_means(matrix, codes) @ coefficients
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
            held = _held(codes, groups)
    # Strays that were left alone join the nearest group that some level holds.
    is_large = np.bincount(groups) >= _VALLEY_ERRORS**2
    if not is_large.any():
        return np.zeros_like(groups)
    return renumber(nearest_point(means, means[is_large])[groups])


def _robust_weights(
    points: Floats, matrix: sparse.csr_array, groups: Indices
) -> Floats:
    """Return weights that keep a far row from dragging its site away from the rest."""
    members = np.eye(groups.max() + 1)[groups]
    weights = np.ones(len(points))
    for _ in range(_ROBUST_STEPS):
        coefficients, means = Regression(matrix, weights).within(points, members)
        distances = np.linalg.norm(
            points - matrix @ coefficients - means[groups], axis=1
        )
        if not (far := _FAR * np.median(distances)) > 1e-6 * distances.max():
            break
        weights = np.square(far / np.maximum(distances, far))
    return weights
