"""Estimate the effect of covariates within clusters that are not yet known.

To centre each site would be wrong where sites hold different mixes of the clusters. So
a mixture of regressions is fitted, its components are joined unless the rows thin out
between them, and the effect is estimated within what is left. In one lump all join,
and a plain regression remains: the mixture has no chance to arrange rows into clumps.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import chdtri
from sklearn.utils.extmath import randomized_svd

from skclustsig._engine._random import draw_seed
from skclustsig._geometry._partitions import renumber
from skclustsig._geometry._samples import nearest_point, sample_rows
from skclustsig._input._covariates import (
    Categories,
    Design,
    list_levels,
    read_covariates,
)
from skclustsig._typing import Floats, Indices
from skclustsig._valleys._matching import (
    held_groups,
    is_loose,
    join_components,
    smallest_shifts,
)
from skclustsig._valleys._regressions import (
    MixtureSearch,
    Regression,
)

# The mixture sees this many rows and principal components. The effect is fitted to all.
_SAMPLE_SIZE, _MAX_DIMENSIONS, _ROWS_PER_DIMENSION = 2_000, 12, 20
# Rows beyond this many median distances from their cluster's centre count for less.
_FAR = 2.0
_ROBUST_STEPS = 3
# When groupings are compared, this tail of the noise counts as if at its edge.
_TRIMMED = 0.1
# Given labels are of no use if the covariates explain more than this share of them.
# Sites mixed 10:90 and 90:10 explain 0.64.
_MAX_EXPLAINED = 0.75
# More labels than this are pieces of clusters, and too many to compare in pairs.
_MAX_LABELS = 50


@dataclass(frozen=True)
class Adjustment:
    """The effect of covariates on each column of a table.

    ``n_groups`` counts the groups within which it was estimated. ``one_type`` lists,
    for each categorical covariate that has any, the levels with one of several groups;
    ``one_shared``, those with more, of which only one is found at other levels.
    """

    design: Design
    coefficients: Floats
    n_groups: int
    one_type: dict[str, list[Any]]
    one_shared: dict[str, list[Any]]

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
        if n_clusters > 1 and self.n_groups == 1 and self.design.spans():
            notes.append(
                "No clusters showed while the covariates' effect was estimated, so it "
                "was fitted to all rows together. If the mix of clusters changes with "
                "the covariates, that can split a cluster."
            )
        for name, levels in self.one_type.items() if n_clusters > 1 else ():
            notes.append(
                f"{name} showed rows of one type only at {list_levels(levels)}. There "
                "a cluster cannot be told from the covariate's effect, so the rows "
                "were moved to the cluster that needs the smallest shift."
            )
        for name, levels in self.one_shared.items() if n_clusters > 1 else ():
            notes.append(
                f"{name} showed at most one type at {list_levels(levels)} that occurs "
                "elsewhere too. The data cannot tell which, so the types were matched "
                "by the smallest shift."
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
    regression = Regression(matrix, weights)
    coefficients = regression.within(values, members)[0]

    doubts = _doubts(points, regression, factors, groups) if groups.any() else ({}, {})

    # With each term's effect centred, a level that is unseen gets the average one.
    coefficients[0] = 0
    column_means = matrix.mean(axis=0)
    for _, span in design.spans():
        coefficients[span] -= column_means[span] @ coefficients[span]
    return Adjustment(design, coefficients, members.shape[1], *doubts)


def _doubts(
    points: Floats,
    regression: Regression,
    factors: list[tuple[Categories, Indices]],
    groups: Indices,
) -> tuple[dict[str, list[Any]], dict[str, list[Any]]]:
    """Return ``one_type`` and ``one_shared``: the levels whose shift is a guess."""
    coefficients, means = regression.within(points, np.eye(groups.max() + 1)[groups])
    means = means @ _whitener(points - regression.matrix @ coefficients - means[groups])
    one_type: dict[str, list[Any]] = {}
    one_shared: dict[str, list[Any]] = {}
    for term, codes in factors:
        held = held_groups(codes, groups, means)
        is_mixed = held.sum(axis=1) > 1
        # If one level alone is mixed, the doubt is about the others.
        is_adrift = is_mixed & is_loose(held) & (is_mixed.sum() > 1)
        for facts, applies in (one_type, ~is_mixed), (one_shared, is_adrift):
            if applies.any():
                facts[term.name] = [term.levels[i] for i in np.flatnonzero(applies)]
    return one_type, one_shared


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
    if n_axes < min(n_free, n_columns := values.shape[1]):
        # Axes that noise alone would give (Marchenko and Pastur) only mislead k-means.
        rest = np.square(residuals).sum() - np.square(singular).sum()
        noise = rest / (n_free - n_axes) / (n_columns - n_axes)
        kept[2:] &= singular[2:] ** 2 > noise * (n_free**0.5 + n_columns**0.5) ** 2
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
    joined = join_components(mixture.rows, mixture.labels, regression)
    # Components that were added for a cluster's skew or tails can come to hold sites
    # that are out of line. So fewer groups are preferred if, as groups, they fit.
    for other in reversed(simpler[1:] if joined.max() > 1 else []):
        fewer = join_components(other.rows, other.labels, regression)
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
    whole = Regression(matrix)
    for codes in factors:
        groups = smallest_shifts(points, whole, codes, groups)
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
    if not 2 <= len(names) <= _MAX_LABELS:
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
    if join_components(rows[known], codes, regression).max() + 1 < len(names):
        return None
    is_named = np.isin(labels, names)
    return np.where(is_named, names.searchsorted(labels), nearest_point(rows, means))


def _whitener(residuals: Floats) -> Floats:
    """Return the matrix that makes the residuals round, with variance 1."""
    variances, axes = np.linalg.eigh(residuals.T @ residuals / len(residuals))
    return axes / np.sqrt(variances.clip(0) + 1e-12)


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
