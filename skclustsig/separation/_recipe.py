"""How the matrix to test was made, so that the same can be done to draws."""

from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse

from skclustsig._adapter._inspect import flat_steps, join_steps, seeded_clone
from skclustsig._engine._random import draw_seed
from skclustsig._geometry._coordinates import Space, as_dense, fit_space
from skclustsig._geometry._metric import metrics_of
from skclustsig._input._frames import (
    as_floats,
    column_names,
    frame_library,
    has_number_types,
    make_frame,
)
from skclustsig._input._validation import check_data
from skclustsig._typing import Floats, Indices, Mask, Metric
from skclustsig._valleys._adjustment import Adjustment, fit_adjustment
from skclustsig._valleys._counted import Table
from skclustsig.nulls._base import NullModel
from skclustsig.nulls._redraw import Redrawing, Remake, one_null
from skclustsig.preprocessing._impute import DonorImputer

# A sparse table with more cells is not made dense to adjust it.
_MAX_DENSE_CELLS = 20_000_000
# Fewer filled cells than this share cannot make a valley.
_FEW_GAPS = 0.01


@dataclass(frozen=True)
class _Refill:
    """Fills the gaps of a matrix, each time from other donors."""

    holed: Floats
    imputer: DonorImputer

    @classmethod
    def of(cls, X: Floats, gaps: Mask) -> "_Refill":
        holed = np.where(gaps & ~gaps.all(axis=0), np.nan, X)
        return cls(holed, DonorImputer(holed))

    def __call__(self, rng: np.random.Generator) -> Floats:
        X = self.holed.copy()
        self.imputer.fill(X, salt=draw_seed(rng))
        return X


@dataclass(frozen=True)
class _Steps:
    """Fits a Pipeline's steps anew, on a table with the user's gaps and names."""

    steps: Any
    gaps: Mask
    library: str | None
    names: list[Any]

    def __call__(self, X: Floats, rng: np.random.Generator) -> Any:
        X = make_frame(np.where(self.gaps, np.nan, X), self.library, self.names)
        made = seeded_clone(self.steps, rng).fit_transform(X)
        return check_data(made, accept_sparse=True)


@dataclass(frozen=True)
class _Preparation:
    """Gives a draw the table's gaps and effects, and mends them in the same way."""

    gaps: Mask | None
    effect: Floats | None
    covariates: Any

    def __call__(self, X: Floats, rng: np.random.Generator) -> Floats:
        if self.effect is not None:
            X = X + self.effect
        if self.gaps is not None:
            X = _Refill.of(X, self.gaps)(rng)
        if self.effect is not None:
            X = _adjusted_anew(X, self.covariates, rng)
        return X


@dataclass(frozen=True)
class _StepsThenAdjustment:
    steps: _Steps
    covariates: Any

    def __call__(self, X: Floats, rng: np.random.Generator) -> Floats:
        return _adjusted_anew(as_dense(self.steps(X, rng)), self.covariates, rng)


def _adjusted_anew(X: Floats, covariates: Any, rng: np.random.Generator) -> Floats:
    return X - fit_adjustment(X, covariates, rng).effect(covariates)


@dataclass(frozen=True)
class Adjuster:
    """Takes the effect of covariates out of rows, after a ``base`` space, if any."""

    base: Space | None
    adjustment: Adjustment

    def __call__(self, X: Any, covariates: Any) -> Floats:
        values = as_dense(X) if self.base is None else self.base.transform(X)
        return values - self.adjustment.effect(covariates, len(values))


@dataclass
class Recipe:
    """A table to test, with the numbers that it was made from and the way to do so."""

    table: Table
    source: Any
    remake: Remake | None = None
    adjuster: Adjuster | None = None
    caveats: list[str] = field(default_factory=list)

    def draws(
        self, model: NullModel | None, null: object
    ) -> tuple[Redrawing | None, bool]:
        """Return the way to draw rows as one lump, and whether it is always needed."""
        if model is None:
            return None, False
        is_needed = self.remake is not None or not _is_auto(null)
        return Redrawing(self.source, model, self.remake), is_needed


def _is_auto(value: object) -> bool:
    return isinstance(value, str) and value == "auto"


def check_null(null: object, metric: Metric) -> NullModel | None:
    """Return the model that ``null`` stands for, if it can serve with the metric."""
    if metric == "precomputed" and not (null is None or _is_auto(null)):
        raise ValueError(
            "A null draws rows, and with metric='precomputed' X holds distances. Pass "
            "the rows and their metric, or leave null='auto'."
        )
    return one_null(null)


def check_min_depth(min_depth: Any) -> float | None:
    """Return ``min_depth`` as a share, or None for "auto"."""
    if _is_auto(min_depth):
        return None
    if isinstance(min_depth, bool) or not (
        isinstance(min_depth, Real) and 0 <= float(min_depth) < 1
    ):
        raise ValueError(
            "min_depth must be 'auto', or a share of the lower peak from 0 to below 1; "
            f"got {min_depth!r}."
        )
    return float(min_depth)


def make_recipe(
    X: Any,
    metric: Metric,
    rng: np.random.Generator,
    *,
    subjects: Indices | None = None,
    covariates: Any = None,
    gaps: Mask | None = None,
    labels: Indices | None = None,
) -> Recipe:
    """Return the recipe for a matrix, some of whose cells may be filled ``gaps``."""
    if gaps is not None and not gaps.any():
        gaps = None
    effect = adjuster = None
    if covariates is not None:
        base, is_large = None, X.shape[0] * X.shape[1] > _MAX_DENSE_CELLS
        # An effect is a shift, which only such distances between rows follow.
        if metric not in metrics_of("euclidean", "axes") or (
            sparse.issparse(X) and is_large
        ):
            base = fit_space(X, metric, rng)
            X, metric, gaps = base.transform(X), "euclidean", None
        X = as_dense(X)
        adjuster = Adjuster(base, fit_adjustment(X, covariates, rng, labels))
        effect = adjuster.adjustment.effect(covariates)
    refill = None if gaps is None else _Refill.of(X, gaps)
    table = Table(X, metric, subjects, refill, effect)
    if gaps is not None and gaps.mean() < _FEW_GAPS:
        gaps = None
    is_plain = gaps is None and effect is None
    remake = None if is_plain else _Preparation(gaps, effect, covariates)
    return Recipe(table, table.adjusted, remake, adjuster)


def refit_steps(
    recipe: Recipe,
    fitted: Any,
    X: Any,
    covariates: Any,
    rng: np.random.Generator,
) -> None:
    """Let draws go through the steps of a fitted Pipeline, which made X the table.

    They enter before the first step that gets a dense table of numbers.
    """
    steps, n_fixed = flat_steps(fitted)[:-1], 0
    while n_fixed < len(steps) and not _is_numeric(X):
        X, n_fixed = steps[n_fixed].transform(X), n_fixed + 1
    if recipe.adjuster is not None and recipe.adjuster.base is not None:
        n_fixed = len(steps)
    if n_fixed:
        names = ", ".join(type(step).__name__ for step in steps[:n_fixed])
        recipe.caveats.append(
            f"{names} could not be fitted anew to draws, which are dense tables of "
            "numbers. If that part of the Pipeline seeks groups, it can make valleys."
        )
    if n_fixed == len(steps):
        return
    source = np.array(as_floats(X))
    gaps = np.isnan(source)
    if gaps.any():
        source[:, gaps.all(axis=0)] = 0
        source = _Refill.of(source, gaps)(rng)
    remake = _Steps(
        join_steps(steps[n_fixed:]), gaps, frame_library(X), column_names(X)
    )
    recipe.source = source
    recipe.remake = (
        remake if covariates is None else _StepsThenAdjustment(remake, covariates)
    )


def _is_numeric(X: Any) -> bool:
    if frame_library(X):
        return all(has_number_types(X))
    if sparse.issparse(X):
        return False
    values = X if isinstance(X, np.ndarray) else np.asarray(X, dtype=object)
    return (
        values.ndim == 2 and values.dtype.kind in "biuf" and not np.isinf(values).any()
    )
