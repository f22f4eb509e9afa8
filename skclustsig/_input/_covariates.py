"""Read covariates, such as a site or an age, into the columns of a regression."""

import warnings
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.interpolate import CubicSpline

from skclustsig._input._columns import Column, read_columns
from skclustsig._input._frames import as_rows, as_table, column_names, frame_library
from skclustsig._input._wording import counted, list_some
from skclustsig._typing import Floats, Indices

# Whole numbers are codes if they are few, or not many and each is common. To read ages
# so loses little, while a curve through the codes of sites would leave their effects.
_FEW_CODES, _MAX_CODES, _ROWS_PER_CODE = 20, 100, 10
# With fewer rows for each effect, a cluster and an effect can seldom be told apart.
_MIN_ROWS_PER_EFFECT = 3
# The regression inverts a matrix with a row and a column for each effect.
_MAX_EFFECTS = 1_000
_MAX_KNOTS = 12
_MAX_LISTED = 5


@dataclass(frozen=True)
class Categories:
    """A covariate with an effect for each level. The level None stands for a gap."""

    name: str
    levels: list[Any]

    @property
    def width(self) -> int:
        """The number of columns in the regression."""
        return len(self.levels)

    def encode(self, column: Column) -> sparse.csr_array:
        """Return an indicator for each level; a row of an unseen level has none."""
        levels, codes = _levels_and_codes(column)
        known = {level: i for i, level in enumerate(self.levels)}
        codes = np.array([known.get(level, -1) for level in levels])[codes]
        rows = np.flatnonzero(codes >= 0)
        if unseen := [level for level in levels if level not in known]:
            warnings.warn(
                f"{self.name} has {list_levels(unseen)} in "
                f"{counted(len(codes) - len(rows), 'row')}, which fit did not see. "
                "Such rows are adjusted by the average effect, so their clusters may "
                "be wrong. To estimate their own effect, fit again with them included.",
                UserWarning,
                stacklevel=2,
            )
        entries = np.ones(len(rows)), (rows, codes[rows])
        return sparse.csr_array(entries, shape=(len(codes), self.width))


@dataclass(frozen=True)
class Curve:
    """A covariate whose effect is a natural cubic spline, straight beyond its knots."""

    name: str
    knots: Floats

    @property
    def width(self) -> int:
        """The number of columns in the regression."""
        return len(self.knots)

    def encode(self, column: Column) -> sparse.csr_array:
        """Return the weight that each row gives to the effect at each knot."""
        if column.levels is not None:
            raise ValueError(
                f"{self.name} held numbers in fit, and now holds categories such as "
                f"{column.levels[0]!r}. Pass the same covariates, in the same order."
            )
        if n_gaps := np.isnan(column.values).sum():
            raise ValueError(
                f"{self.name} is missing in {counted(n_gaps, 'row')}, which therefore "
                "cannot be adjusted. Fill the gaps or drop such rows."
            )
        # In units of the range, as the cube of a date in microseconds loses all digits.
        start, span = self.knots[0], np.ptp(self.knots)
        knots, values = (self.knots - start) / span, (column.values - start) / span
        spline = CubicSpline(knots, np.eye(self.width), bc_type="natural")
        inside = values.clip(0, 1)
        basis, beyond = spline(inside), values != inside
        basis[beyond] += (values - inside)[beyond, None] * spline(inside[beyond], 1)
        return sparse.csr_array(basis)


@dataclass(frozen=True)
class Design:
    """How the covariates of ``fit`` were read, so that new rows are read alike.

    ``terms`` has an entry for each covariate: None for a constant, which is left out.
    ``notes`` says in sentences what was decided for the user.
    """

    terms: list[Categories | Curve | None]
    frame_names: list[Hashable] | None
    notes: list[str]

    def spans(self) -> list[tuple[Categories | Curve, slice]]:
        """Return each term that is used, with its columns in the encoded matrix."""
        used = [term for term in self.terms if term is not None]
        ends = 1 + np.cumsum([term.width for term in used], dtype=int)
        return [
            (term, slice(end - term.width, end))
            for term, end in zip(used, ends.tolist(), strict=True)
        ]

    def encode(self, covariates: Any, n_rows: int | None = None) -> sparse.csr_array:
        """Return a column of ones and then each term's columns, which sum to one."""
        if covariates is None:
            raise ValueError(
                "The model was fitted with covariates, so new rows need them too. "
                "Pass covariates=, with the same columns as in fit."
            )
        columns, names = _read(covariates, n_rows)
        if len(columns) != len(self.terms):
            raise ValueError(
                f"covariates has {counted(len(columns), 'column')}, and had "
                f"{len(self.terms)} in fit. Pass the same covariates, in the same "
                "order."
            )
        if names and self.frame_names and names != self.frame_names:
            raise ValueError(
                f"covariates has the columns {names}, and had {self.frame_names} in "
                "fit. Pass the same covariates, in the same order."
            )
        blocks = [sparse.csr_array(np.ones((len(columns[0].values), 1)))]
        for term, column in zip(self.terms, columns, strict=True):
            if term is not None:
                blocks.append(term.encode(column))
        return sparse.csr_array(sparse.hstack(blocks, format="csr"))


def read_covariates(covariates: Any, n_rows: int) -> Design:
    """Return the design for one or several covariates of ``n_rows`` rows."""
    columns, names = _read(covariates, n_rows)
    terms, notes = [], []
    for column in columns:
        is_bare = len(columns) == 1 and column.name in (0, "")
        name = "The covariate" if is_bare else f"Covariate {column.name!r}"
        term, remarks = _term(name, column)
        terms.append(term)
        notes += remarks
    design = Design(terms, names, notes)
    _check_size([term for term, _ in design.spans()], n_rows)
    return design


def list_levels(levels: list[Any]) -> str:
    """Return the first few levels as text."""
    words = ["a gap" if level is None else repr(level) for level in levels]
    return list_some(words, _MAX_LISTED)


def _read(
    covariates: Any, n_rows: int | None
) -> tuple[list[Column], list[Hashable] | None]:
    """Return the columns of a vector or a table, and their names if it is a frame."""
    names = column_names(covariates) if frame_library(covariates) else None
    if hasattr(covariates, "categories") and hasattr(covariates, "codes"):
        import pandas as pd

        covariates = pd.Series(covariates)
    if names is None and hasattr(covariates, "to_frame"):
        covariates = covariates.to_frame()
    if not (frame_library(covariates) or sparse.issparse(covariates)):
        rows = as_rows(covariates)
        if rows.ndim == 0:
            raise ValueError(
                f"covariates must hold a value for each row; got {covariates!r}. Pass "
                "the column itself, not its name."
            )
        if rows.dtype.kind in "US" and rows.size == len(rows):
            rows = rows.astype(object)  # Or codes given as text would become numbers.
        covariates = rows[:, None] if rows.ndim == 1 else rows
    table = as_table(covariates, "covariates")
    if n_rows is not None and table.shape[0] != n_rows:
        raise ValueError(
            f"covariates must have a row for each of X's {n_rows:,} rows; got "
            f"{table.shape[0]:,}. Several covariates go side by side, as columns."
        )
    try:
        return read_columns(table), names
    except (TypeError, ValueError) as error:
        raise ValueError(
            "Each value in covariates must be a finite number, a date or a category. "
            "Replace any infinity or complex number."
        ) from error


def _levels_and_codes(column: Column) -> tuple[list[Any], Indices]:
    """Return the levels that occur, with None for a gap, and each row's position."""
    column = column.as_categories()
    levels = [
        int(level) if isinstance(level, float) and level.is_integer() else level
        for level in [*(column.levels or ()), None]
    ]
    codes = np.nan_to_num(column.values, nan=len(levels) - 1).astype(np.intp)
    used, codes = np.unique(codes, return_inverse=True)
    return [levels[i] for i in used], codes


def _term(name: str, column: Column) -> tuple[Categories | Curve | None, list[str]]:
    """Return how a covariate enters the regression, and what to say about that."""
    n_rows, distinct = len(column.values), np.unique(column.observed)
    n_gaps = n_rows - len(column.observed)
    if len(distinct) + (n_gaps > 0) < 2:
        return None, [f"{name} is the same in every row, so it adjusts nothing."]
    notes = []
    if column.levels is None:
        is_whole = column.time_dtype is None and not (distinct % 1).any()
        most = max(
            min(_FEW_CODES, n_rows // _MIN_ROWS_PER_EFFECT),
            min(_MAX_CODES, n_rows // _ROWS_PER_CODE),
        )
        if len(distinct) > 1 and not (is_whole and len(distinct) <= most):
            if is_whole and len(distinct) <= n_rows // _MIN_ROWS_PER_EFFECT:
                notes.append(
                    f"{name} was read as a quantity with a smooth effect. If its "
                    f"{len(distinct):,} whole numbers are codes, pass them as text."
                )
            return Curve(name, _knots(column.observed, distinct)), notes
        if len(distinct) > 2:
            notes.append(
                f"{name} holds {len(distinct)} whole numbers, read as categories."
            )
    if n_gaps:
        notes.append(
            f"{name} is missing in {counted(n_gaps, 'row')}. Such rows count as one "
            "more category."
        )
    return Categories(name, _levels_and_codes(column)[0]), notes


def _knots(values: Floats, distinct: Floats) -> Floats:
    """Return quantiles of the values: more of them, slowly, as the rows grow."""
    n_knots = min(max(round(len(values) ** (1 / 3)), 2), _MAX_KNOTS)
    if len(distinct) <= n_knots:
        return distinct
    # Evenly through the distinct values, or a common one would take most of the knots.
    return np.quantile(distinct, np.linspace(0, 1, n_knots))


def _check_size(terms: list[Categories | Curve], n_rows: int) -> None:
    """Raise if there are too many effects for the rows, naming the widest term."""
    n_effects = 1 + sum(term.width - 1 for term in terms)
    most = min(n_rows // _MIN_ROWS_PER_EFFECT, _MAX_EFFECTS)
    if not terms or n_effects <= most:
        return
    widest = max(terms, key=lambda term: term.width)
    advice = "Use fewer covariates."
    if isinstance(widest, Categories) and 2 * widest.width > n_effects:
        advice = (
            f"{widest.name} has {widest.width:,} categories. If they are subjects, "
            "pass them as groups instead; otherwise join the rare ones."
        )
    raise ValueError(
        f"The covariates have {n_effects:,} effects to estimate, and {n_rows:,} rows "
        f"allow at most {most:,}. {advice}"
    )
