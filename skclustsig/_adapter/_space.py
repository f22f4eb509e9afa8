"""The space in which a null model is fitted: the data as the clusterer sees it.

One lump has a simple shape only in the clusterer's own coordinates, so the null belongs
after a scaler, and on the unit sphere for the cosine. But a step that learns from the
rows, such as PCA, can make noise look clustered. It must be refitted on every draw, so
the null belongs before it.
"""

import copy
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import clone
from sklearn.impute import KNNImputer

from skclustsig._adapter._answers import AsAnswers, answer_coordinates, reads_answers
from skclustsig._adapter._clusterer import Clusterer, spared
from skclustsig._adapter._inspect import flat_steps, join_steps, seeded_clone
from skclustsig._adapter._path import ClusterPath
from skclustsig._engine._isolation import isolated
from skclustsig._geometry._directions import lump_lengths
from skclustsig._geometry._metric import (
    as_features,
    compares_exactly,
    coordinates,
    is_known_metric,
    takes_tables,
)
from skclustsig._geometry._shape import curved_k
from skclustsig._input._frames import (
    as_floats,
    column_names,
    frame_library,
    has_categories,
    make_frame,
    take_columns,
    take_rows,
)
from skclustsig._typing import Estimator, Floats, Mask, Matrix

# A step is fixed if its fits to so many parts of the rows all agree with that to all.
_N_PARTS = 4

# With more columns than this, a sphere is as good as flat where a lump lies.
_CURVED_WIDTH = 100


@dataclass
class AsObserved:
    """Turns a null model's draw into data like the observed.

    That is data in its units, with its gaps and its column names, and if the clusterer
    may depend on it, within its range or on its values.
    """

    scales: Floats
    gaps: Mask
    floors: Floats
    levels: list[Floats] | None
    library: str | None
    columns: list[Any]

    def __call__(self, draw: Floats) -> Matrix:
        X = np.maximum(np.asarray(draw) / self.scales, self.floors)
        for column, levels in zip(X.T, self.levels or (), strict=False):
            column[:] = levels[np.searchsorted((levels[1:] + levels[:-1]) / 2, column)]
        X[self.gaps] = np.nan
        return make_frame(X, self.library, self.columns)


def null_space(
    X: Matrix, clusterer: Clusterer, rng: np.random.Generator
) -> tuple[Matrix, Clusterer]:
    """Return the data to fit a null of numbers to, and the clusterer for its draws.

    Data that cannot be put into numbers comes back as it is, for the null to refuse.
    """
    metric = clusterer.metric
    if reads_answers(clusterer.final) and not clusterer.has_steps:
        blocks, clusterer = clusterer.final._coordinate_blocks(X), copy.copy(clusterer)
        clusterer.restore = AsAnswers(X, blocks)
        return answer_coordinates(blocks), clusterer
    if clusterer.pairwise or takes_tables(metric) or sparse.issparse(X):
        return X, clusterer
    if not is_known_metric(metric):
        raise ValueError(
            f"The test must measure clusters in the clusterer's metric, and {metric!r} "
            "is known only to its own library. Use StabilityKSelector, which needs no "
            "distances, or pass the metric as a function of two rows."
        )
    with isolated():  # The fits to the observed rows have their own warnings.
        if clusterer.has_steps:
            X = _without_unused_text(X, clusterer)
            X, clusterer = _after_fixed_steps(X, clusterer, rng)
        if (values := _numbers(X)) is None or np.isinf(values).any():
            return X, clusterer
        if np.isnan(values).any():
            return _as_observed(X, values, clusterer, rng)
        if clusterer.has_steps:
            return X, clusterer
        if (embedded := coordinates(values, metric)) is None:
            return _as_observed(X, values, clusterer, rng)
    if embedded is values:
        return X, clusterer
    clusterer = copy.copy(clusterer)
    clusterer.restore = partial(coordinates, metric=metric)
    return embedded, clusterer


def _numbers(X: Any) -> Floats | None:
    """Return a dense table as floats, with NaN for its gaps; None for anything else."""
    try:
        if frame_library(X):
            return None if has_categories(X) else as_floats(X)
        values = None if sparse.issparse(X) else as_features(X, None)
    except (TypeError, ValueError):
        return None
    return values if np.ndim(values) == 2 else None  # type: ignore[arg-type]


def _fit_transform(step: Estimator, X: Matrix) -> Matrix:
    fitted = clone(step)
    return join_steps([fitted]).fit_transform(spared(X, fitted))


def _numeric_columns(X: Any) -> list[Any]:
    places = range(X.shape[1])
    return [j for j in places if _numbers(take_columns(X, [j])) is not None]


def _without_unused_text(X: Matrix, clusterer: Clusterer) -> Matrix:
    """Return only a frame's numeric columns, if the steps make the same of them."""
    if not frame_library(X) or _numbers(X) is not None:
        return X
    numeric = take_columns(X, _numeric_columns(X))
    try:
        own, other = (
            as_features(clusterer.preprocess(Z, np.random.default_rng(0))[2], None)
            for Z in (X, numeric)
        )
        return numeric if np.array_equal(own, other, equal_nan=True) else X
    except Exception:  # A step asks for one of the others.
        return X


def _after_fixed_steps(
    X: Matrix, clusterer: Clusterer, rng: np.random.Generator
) -> tuple[Matrix, Clusterer]:
    """Apply the leading steps that learn nothing but units; return the others."""
    steps = flat_steps(clusterer.estimator)
    n_fixed, repeats = 0, False
    if clusterer.fit_params.keys() != clusterer.final_params.keys():
        return X, clusterer  # Its steps have fit parameters, which go by their names.
    for step in flat_steps(seeded_clone(clusterer.estimator, rng))[:-1]:
        if (output := _fixed_output(step, X)) is None:
            break
        repeats = _projects(step, X, output)
        X, n_fixed = output, n_fixed + 1
    if n_fixed == 0:
        return X, clusterer
    rest = steps[n_fixed - repeats :]
    after = Clusterer(join_steps(rest) if rest[1:] else rest[0], clusterer.k_param)
    after.fit_params = clusterer.fit_params
    return X if after.has_steps else np.ascontiguousarray(_numbers(X)), after


def _fixed_output(step: Estimator, X: Matrix) -> Matrix | None:
    """Return the step's output, unless it adds columns, fills gaps or learns.

    It learns if its fit to a part of the rows puts them in another order, in some
    column, than its fit to all.
    """
    try:
        output = _fit_transform(step, X)
        values, given = _numbers(output), _numbers(X)
        width = len(_numeric_columns(X)) if given is None else given.shape[1]
        if values is None or values.shape[1] > width:
            return None
        for first in range(_N_PARTS):
            rows = np.arange(first, X.shape[0], _N_PARTS)
            part = _numbers(_fit_transform(step, take_rows(X, rows)))
            if part is None or not _have_same_order(values[rows], part):
                return None
        # One filled gap need not change any order, but it must be lost again in draws.
        has_gaps = given is not None and np.isnan(given).any()
        if has_gaps and not np.isnan(values).any() and _reads_gaps(step, X, given):
            return None
    except MemoryError:
        raise
    except Exception:  # It needs all the rows, or the observed fit will report it.
        return None
    return output


def _reads_gaps(step: Estimator, X: Matrix, values: Any) -> bool:
    """Tell whether the step's output depends on the cells that are missing."""
    filled = np.where(np.isnan(values), np.nanmax(values) + 1, values)
    other = _fit_transform(step, make_frame(filled, frame_library(X), column_names(X)))
    return not np.array_equal(_numbers(other), _numbers(_fit_transform(step, X)))  # type: ignore[arg-type]


def _have_same_order(A: Floats, B: Floats) -> bool:
    if A.shape != B.shape or (np.isnan(A) != np.isnan(B)).any():
        return False
    in_order = np.take_along_axis(B, np.lexsort((B, A), axis=0), axis=0)
    return not (np.diff(in_order, axis=0) < -1e-9 * np.fmax.reduce(abs(B))).any()


def _projects(step: Estimator, X: Matrix, output: Matrix) -> bool:
    """Tell whether the step puts each row on a surface, as ``Normalizer`` does.

    A draw misses that surface, so it must go through the step again.
    """
    before, after = _numbers(X), _numbers(output)
    if before is None or after is None or after.shape[1] > _CURVED_WIDTH:
        return False
    if before.shape != after.shape or _have_same_order(before, after):
        return False
    try:
        return np.allclose(_numbers(_fit_transform(step, output)), after)  # type: ignore[arg-type]
    except Exception:
        return False


def _as_observed(
    X: Matrix, values: Floats, clusterer: Clusterer, rng: np.random.Generator
) -> tuple[Floats, Clusterer]:
    """Return X with its gaps filled, and a clusterer that makes each draw like X."""
    gaps = np.isnan(values)
    spreads = np.ma.masked_invalid(values).std(axis=0).filled(0)
    spreads[spreads == 0] = 1
    if gaps.any():
        # A value from the nearest row keeps the clusters' shapes; a mean would not.
        nearest = KNNImputer(n_neighbors=1, keep_empty_features=True)
        values = np.where(
            gaps, nearest.fit_transform(values / spreads) * spreads, values
        )
    least, levels = values.min(axis=0), None
    if not clusterer.has_steps and compares_exactly(clusterer.metric, len(least)):
        levels = [np.unique(column) for column in values.T]
    # Logarithms, and metrics for amounts, cannot take a value that crosses zero.
    floors = np.where(least >= 0, least, -np.inf)
    restore = AsObserved(
        np.ones(len(least)), gaps, floors, levels, frame_library(X), column_names(X)
    )
    if clusterer.has_steps:
        restore.scales = _column_scales(X, values, spreads, clusterer, rng)
    clusterer = copy.copy(clusterer)
    clusterer.restore = restore
    return values * restore.scales, clusterer


def _column_scales(
    X: Matrix,
    filled: Floats,
    spreads: Floats,
    clusterer: Clusterer,
    rng: np.random.Generator,
) -> Floats:
    """Return how far a row moves, after the steps, for a unit of each column."""
    probes = np.median(filled, axis=0) + np.diag(np.append(spreads, 0))[:, :-1]
    try:
        head: Any = clusterer.preprocess(X, rng)[1]
        frame = make_frame(probes, frame_library(X), column_names(X))
        moved = as_features(head.transform(frame), None)
        lengths = np.linalg.norm(moved[:-1] - moved[-1], axis=1)
    except Exception:  # A step has no transform.
        return np.ones(len(spreads))
    if not (np.isfinite(lengths).all() and lengths.any()):
        return np.ones(len(spreads))
    return np.maximum(lengths, 1e-3 * lengths.max()) / spreads


def with_lengths(X: Matrix, clusterer: Clusterer) -> Matrix:
    """Return unit vectors at their ``lump_lengths``, if the clusterer ignores those."""
    units = _numbers(X) if clusterer.restore or clusterer.has_steps else None
    if units is None:
        return X
    norms = np.linalg.norm(units, axis=1)
    if not (norms.any() and np.allclose(norms[norms > 0], 1)):
        return X
    norms[norms > 0] = lump_lengths(units[norms > 0])
    rows = make_frame(units * norms[:, None], frame_library(X), column_names(X))
    with isolated():
        seen = _numbers(clusterer.preprocess(rows, np.random.default_rng(0))[2])
    is_same = (
        seen is not None and seen.shape == units.shape and np.allclose(seen, units)
    )
    return rows if is_same else X


def check_compact(path: ClusterPath, clusterer: Clusterer) -> None:
    """Raise if the clusterer finds clear clusters that a test of spread cannot see."""
    if path.rule != "nearest" or path.metric != "euclidean" or path.predicts:
        return
    X = path.features
    if sparse.issparse(X) or X.shape[1] < 2 or not (k := curved_k(X, path.labels)):
        return
    more = " If there may be more, raise k_values." if k == path.n_found[-1] else ""
    raise ValueError(
        f"{type(clusterer.final).__name__} finds {k} clusters that are well apart but "
        "not compact, like rings or moons. This test measures compactness, and would "
        "miss them. Use skclustsig.SignificantClustering, which takes any shape, or "
        f"skclustsig.merge_clusters(X, labels) to test these very clusters.{more}"
    )
