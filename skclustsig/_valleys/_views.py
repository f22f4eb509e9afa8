"""Views of a table in which valleys can show that its other dimensions hide.

Each is a linear map, found without labels, and has its own share of alpha. A curve's
shadow piles up where it turns, so a view keeps what depends on the part that it shows.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from skclustsig._geometry._coordinates import (
    MAX_DIMENSIONS,
    Space,
    as_dense,
    features_of,
    fit_space,
)
from skclustsig._geometry._metric import metrics_of
from skclustsig._input._limits import MAX_SHORT_SCALE
from skclustsig._typing import Floats, Indices
from skclustsig._valleys._chance import ChanceEvidence
from skclustsig._valleys._counted import CountedRows
from skclustsig._valleys._graph import is_thin
from skclustsig._valleys._valley_kernel import line_evidence

#: The share of alpha for the whole table. Each of the other three views has a third of
#: the rest, divided among the ways in which it could have been chosen.
WHOLE_SHARE = 0.9
_VIEW_SHARE = (1 - WHOLE_SHARE) / 3
_EUCLIDEAN = metrics_of("euclidean")
_MAX_ROWS, _MIN_ROWS = 4_000, 40
_MAX_SCANNED, _MANY_VALUES = 100, 50
# With more of the columns than this, a view shows nothing that the whole does not.
_MOST_COLUMNS = 0.75
_BLOCK_COLUMNS = 64
# With fewer rows for each dimension, some direction has two peaks by chance.
_ROWS_PER_DIMENSION = 10
# The directions kept beside the best, and their width: enough to part a curve's folds.
_N_BESIDE, _BESIDE_WIDTH = 6, 0.4
# On a bent lump, the square of the widest axis explains this share of another.
_SHADOW_BEND = 0.3
# Whitening sharpens a curve that noise has blurred, so a faint one counts here.
_SHADOW_RATIO = 0.84


class View(NamedTuple):
    """A space, its name, its share of alpha, and the columns that make it, or None."""

    name: str
    space: Space
    share: float
    columns: Indices | None = None
    min_depth: float | None = None


#: Takes the counted rows, the whole space and a generator.
ViewFinder = Callable[[CountedRows, Space, np.random.Generator], View | None]


def peakedness(scores: Floats) -> Floats:
    """Return each standardized column's kurtosis less its squared skewness.

    It is 1 for two points, 1.8 for a flat lump, 3 for a Gaussian, more for a long tail.
    """
    squares = np.square(scores)
    return np.mean(squares * squares, axis=0) - np.mean(squares * scores, axis=0) ** 2


def _unusually_flat(n_rows: int, n_errors: float) -> float:
    """Return the peakedness that is this many standard errors below a Gaussian's."""
    # Its reciprocal is nearer to normal. Above 2.6, a valley is too faint to matter.
    return min(3 / (1 + n_errors * np.sqrt(24 / n_rows) / 3), 2.6)


def _standardized(values: Floats) -> Floats:
    centred = values - values[0]  # So a constant column is exactly 0.
    centred -= centred.mean(axis=0)
    centred /= np.maximum(np.abs(centred).max(axis=0), 1e-300)
    return centred / np.maximum(centred.std(axis=0), 1e-300)


def _some_values(counted: CountedRows, rng: np.random.Generator) -> Floats | None:
    """Return some rows of one version, if other views of them make sense."""
    X, metric = counted.table.X, counted.table.metric
    if metric not in _EUCLIDEAN or X.shape[1] < 2:
        return None
    values = counted.draw_values(rng, _MAX_ROWS)[1]
    return as_dense(values).astype(np.float64) if values.shape[0] >= _MIN_ROWS else None


def few_columns(
    counted: CountedRows, whole: Space, rng: np.random.Generator
) -> View | None:
    """Return the columns with a valley, or the flattest, and those related to them."""
    if (values := _some_values(counted, rng)) is None:
        return None
    (n_rows, n_columns), scores = values.shape, _standardized(values)
    peaks = peakedness(scores)
    # A short scale is flat or hollow by its nature.
    scanned = [
        column
        for column in np.argsort(peaks)[:_MAX_SCANNED]
        if peaks[column] < 3 and counted.n_values(column) > MAX_SHORT_SCALE
    ]
    share = _VIEW_SHARE / n_columns
    level = ChanceEvidence(n_rows, 1 / n_columns).level(0.2)
    chosen = [j for j in scanned if line_evidence(np.sort(scores[:, j])) > level]
    if not chosen and scanned and peaks[scanned[0]] < _unusually_flat(n_rows, 2.5):
        chosen = scanned[:1]
    if not chosen:
        return None
    columns = _with_related(scores, np.array(chosen))
    # The gaps in one column of few values may be those of a code, or of round numbers.
    is_coarse = counted.n_values(columns[0]) < min(n_rows / 4, _MANY_VALUES)
    if len(columns) > _MOST_COLUMNS * n_columns or (len(columns) == 1 and is_coarse):
        return None
    part = fit_space(values[:, columns], "euclidean", rng)
    origin, axes = values.mean(axis=0), np.zeros((n_columns, part.axes.shape[1]))
    axes[columns] = part.axes
    return View("columns", Space(whole.metric, None, origin, axes), share, columns)


def _with_related(scores: Floats, chosen: Indices) -> Indices:
    """Add, again and again, the columns whose level or spread follows a chosen one."""
    n_rows, n_columns = scores.shape
    scores = scores.clip(-3, 3)
    terms = _standardized(np.hstack([scores, np.square(scores)])).T.copy()
    # A chance of about 1 in 200 that any unrelated column comes along.
    least = -ndtri(0.005 / (16 * n_columns)) * np.sqrt(n_rows)
    is_chosen, todo = np.isin(np.arange(n_columns), chosen), chosen
    while len(todo) and is_chosen.mean() <= _MOST_COLUMNS:
        some, todo = todo[:_BLOCK_COLUMNS], todo[_BLOCK_COLUMNS:]
        # Those already chosen need no more looks, so a related table is soon done.
        others = np.flatnonzero(~is_chosen)
        ours, theirs = (terms[np.r_[j, j + n_columns]] for j in (some, others))
        products = ours @ theirs.T
        new = others[(abs(products) > least).reshape(-1, len(others)).any(axis=0)]
        is_chosen[new], todo = True, np.r_[todo, new]
    return np.flatnonzero(is_chosen)


def hidden_directions(
    counted: CountedRows, whole: Space, rng: np.random.Generator
) -> View | None:
    """Return the flattest directions, however narrow, once all have the same spread."""
    if (values := _some_values(counted, rng)) is None:
        return None
    points = whole.transform(values)
    n_rows, n_axes = points.shape
    if n_axes < 2 or n_rows < _ROWS_PER_DIMENSION * n_axes:
        return None
    points -= points.mean(axis=0)
    variances, axes = np.linalg.eigh(points.T @ points / n_rows)
    is_kept = variances > 1e-10 * variances[-1]
    rest = axes[:, is_kept] / np.sqrt(variances[is_kept])
    limit = _unusually_flat(n_rows, 2.5 + np.sqrt(n_axes))
    found: list[Floats] = []
    while len(found) < 2 and rest.shape[1]:
        direction, peak = _flattest(points @ rest)
        if peak > limit:
            break
        found.append(rest @ direction)
        rest = rest @ np.linalg.svd(direction[:, None])[0][:, 1:]
    if not found or any(_is_shadow(points, each) for each in found):
        return None
    if rest.shape[1] > _N_BESIDE:
        # The directions that the found ones predict best, by their powers up to four.
        along = points @ np.transpose(found)
        powers = np.linalg.qr(np.hstack([along**power for power in range(5)]))[0]
        rest = rest @ np.linalg.svd(powers.T @ points @ rest)[2][:_N_BESIDE].T
    axes = whole.axes @ np.column_stack([*found, _BESIDE_WIDTH * rest])
    weights = np.square(axes[:, : len(found)] * values.std(axis=0)[:, None]).sum(axis=1)
    order = np.argsort(-weights)
    # The columns that carry nine tenths of the weight.
    n_main = np.searchsorted(weights[order].cumsum(), 0.9 * weights.sum()) + 1
    space = Space(whole.metric, None, whole.origin, axes)
    return View("directions", space, _VIEW_SHARE / n_axes, order[:n_main])


def _is_shadow(points: Floats, direction: Floats) -> bool:
    """Tell whether rows are bent as a whole, or thin at either end of a direction."""
    squares = _standardized(np.square(points[:, :1]))
    bends = np.square(squares.T @ _standardized(points[:, 1:]) / len(points))
    is_above = points @ direction > 0
    return bends.max() > _SHADOW_BEND or any(
        is_thin(points[side], _SHADOW_RATIO) for side in (is_above, ~is_above)
    )


def _flattest(white: Floats) -> tuple[Floats, float]:
    """Return the least peaked direction of whitened rows, and its peakedness."""
    lengths = np.square(white).sum(axis=1)
    # Starts that need no seed: the axes of the fourth moments, and the skew's.
    starts = np.linalg.eigh(white.T * lengths @ white)[1]
    directions = np.column_stack([starts, lengths @ white + 1e-9, np.eye(len(starts))])
    directions /= np.linalg.norm(directions, axis=0)
    peaks, steps = peakedness(white @ directions), np.full(directions.shape[1], 0.5)
    for _ in range(25):
        scores = white @ directions
        squares = np.square(scores)
        skews = np.mean(squares * scores, axis=0)
        slopes = white.T @ (squares * (4 * scores - 6 * skews))
        slopes -= directions * np.sum(slopes * directions, axis=0)
        tried = directions - steps * slopes / (np.linalg.norm(slopes, axis=0) + 1e-300)
        tried /= np.linalg.norm(tried, axis=0)
        is_better = (new := peakedness(white @ tried)) < peaks
        directions[:, is_better], peaks[is_better] = tried[:, is_better], new[is_better]
        steps[~is_better] /= 2
    return directions[:, peaks.argmin()], float(peaks.min())


def strong_components(
    counted: CountedRows, whole: Space, rng: np.random.Generator
) -> View | None:
    """Return the components of a wide table that are wider than any of noise."""
    X = counted.table.adjusted
    n_columns = X.shape[1]
    is_wide = n_columns > max(MAX_DIMENSIONS, len(counted.rows) / _ROWS_PER_DIMENSION)
    if whole.landmarks is not None or not is_wide:
        return None
    rows = counted.rows[:: 1 + len(counted.rows) // 1_000]
    features = as_dense(features_of(X[rows], whole.metric, None)) - whole.origin
    lengths = np.linalg.norm(whole.axes, axis=0)
    widths = np.square(features @ whole.axes).sum(axis=0) / np.square(lengths)
    noise = rng.permuted(features, axis=0)
    products = noise @ noise.T if len(rows) < n_columns else noise.T @ noise
    n_strong = np.sum(widths > np.linalg.eigvalsh(products)[-1])
    if not 0 < n_strong <= _MOST_COLUMNS * whole.axes.shape[1]:
        return None
    space = Space(whole.metric, None, whole.origin, whole.axes[:, :n_strong])
    return View("components", space, _VIEW_SHARE)
