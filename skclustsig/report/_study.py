"""A table with the columns that have a part in the study: outcomes, weights, and so on."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import clone

from skclustsig._input._frames import column_names, frame_library
from skclustsig._input._groups import read_groups
from skclustsig._typing import Floats, Indices
from skclustsig.preprocessing import ColumnDecision, TablePreprocessor
from skclustsig.preprocessing._read import Table, check_table, read_column
from skclustsig.preprocessing._roles import (
    ColumnChoices,
    check_columns,
    list_names,
    read_as_chosen,
)
from skclustsig.preprocessing._table import Prepared

#: The name of a column, or a list of names.
Names: TypeAlias = Hashable | Iterable[Hashable] | None
#: The name of a column, or a value for each row.
NameOrValues: TypeAlias = Hashable | ArrayLike | None

#: For each argument that names columns, their role and its reason.
_PARTS = {
    "outcomes": ("describe", "an outcome"),
    "adjust_for": ("describe", "adjusted for"),
    "sample_weight": ("ignore", "the weights"),
    "groups": ("ignore", "the subjects"),
}


@dataclass
class Study:
    """A table that is ready to cluster and describe.

    All is given for the rows that take part, which are at the positions ``rows`` among
    the ``n_given`` of the caller's ``table``.
    """

    table: Table
    rows: Indices
    prepared: Prepared
    preprocessor: TablePreprocessor
    decisions: dict[Hashable, ColumnDecision]
    #: The columns that each of "outcomes", "adjust_for", "sample_weight" and "groups"
    #: names.
    named: dict[str, list[Hashable]] = field(default_factory=dict)
    weights: Floats | None = None
    groups: Indices | None = None

    @property
    def n_given(self) -> int:
        return self.table.shape[0]

    @property
    def X(self) -> Table:
        """The rows of the table that take part."""
        return _take(self.table, self.rows)

    @property
    def covariates(self) -> Table | None:
        """The columns to adjust for, as they came."""
        names = self.named.get("adjust_for")
        return select_columns(self.X, names) if names else None

    @property
    def features(self) -> list[tuple[Hashable, str]]:
        """For each prepared column, the table's column that it is, if any, and a title."""
        by_name = frame_library(self.table) is not None
        own = {str(n) if by_name else f"x{n}": n for n in self.decisions}
        return [
            (own.get(title), title) for title in self.preprocessor.get_feature_names_out()
        ]

    def spread(self, labels: Indices) -> Indices:
        """Return a label for each row given; -1 for those that take no part."""
        everyone = np.full(self.n_given, -1, dtype=np.intp)
        everyone[self.rows] = labels
        return everyone


def prepare_study(
    X: Table,
    preprocessor: TablePreprocessor | None = None,
    columns: ColumnChoices = None,
    *,
    outcomes: Names = None,
    sample_weight: NameOrValues = None,
    groups: NameOrValues = None,
    adjust_for: Names = None,
) -> Study:
    """Check the arguments, drop rows of no weight, and prepare the others."""
    X = check_table(X)
    preprocessor = make_preprocessor(preprocessor, columns)
    named = {
        "outcomes": _as_names(outcomes),
        "adjust_for": _as_names(adjust_for),
        "sample_weight": [sample_weight] if _is_name(sample_weight) else [],
        "groups": [groups] if _is_name(groups) else [],
    }
    _withhold(preprocessor, named, column_names(X))
    weights, rows = None, np.arange(X.shape[0])
    if sample_weight is not None:
        weights = read_weights(values_of(X, sample_weight), len(rows))
        rows = np.flatnonzero(weights)
        weights = weights[rows]
    subjects = None
    if groups is not None:
        subjects = read_groups(values_of(X, groups), X.shape[0])
        if len(rows) < len(subjects):
            subjects = read_groups(subjects[rows], len(rows))

    kept = _take(X, rows)
    prepared = preprocessor._prepare(kept)
    decisions = dict(preprocessor.decisions_)
    for argument, (role, reason) in _PARTS.items():
        for name in named[argument]:
            if role == "ignore":
                prepared.columns.pop(name, None)
                decisions[name] = ColumnDecision(role, None, reason)
                continue
            if name not in prepared.columns:  # The rules would set it aside.
                column = read_column(kept, column_names(X).index(name), name)
                reading = read_as_chosen(column, role, preprocessor.decimal)
                prepared.columns[name] = reading.column
            decisions[name] = replace(decisions[name], role=role, reason=reason)
    return Study(X, rows, prepared, preprocessor, decisions, named, weights, subjects)


def make_preprocessor(
    preprocessor: TablePreprocessor | None, columns: ColumnChoices
) -> TablePreprocessor:
    """Return an unfitted preprocessor that gives an array without gaps."""
    if preprocessor is None:
        preprocessor = TablePreprocessor()
    if not isinstance(preprocessor, TablePreprocessor):
        raise TypeError(
            f"preprocessor must be a TablePreprocessor or None; got {preprocessor!r}. "
            "To prepare the table in another way, pass the result as X."
        )
    preprocessor = clone(preprocessor).set_params(impute=True, encoding="onehot")
    if columns is not None:
        preprocessor.set_params(columns=columns)
    return preprocessor.set_output(transform="default")


def _withhold(
    preprocessor: TablePreprocessor,
    named: Mapping[str, list[Hashable]],
    known: list[Hashable],
) -> None:
    """Keep the named columns from forming the clusters."""
    chosen, roles = check_columns(preprocessor.columns, known), {}
    for argument, names in named.items():
        if unknown := [name for name in names if name not in known]:
            raise ValueError(
                f"{argument} names {unknown}, which X does not have. Its columns are "
                f"{list_names(known, 30)}."
            )
        for name in names:
            if name in roles:
                raise ValueError(
                    f"{argument} names {name!r}, which has another part already. Name "
                    f"a column in only one of {', '.join(named)}."
                )
            if chosen.get(name, "describe") not in ("describe", "ignore", "category"):
                raise ValueError(
                    f"{argument} names {name!r}, so it cannot form the clusters, as "
                    "columns asks. Leave it out of one of the two."
                )
            roles[name] = _PARTS[argument][0]
    # With a list, all other columns are withheld already.
    if roles and (preprocessor.columns is None or isinstance(preprocessor.columns, Mapping)):
        preprocessor.set_params(columns=chosen | roles)


def read_weights(values: Any, n_rows: int) -> Floats:
    """Return the checked weight of each row."""
    try:
        weights = np.array(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"sample_weight must hold a number for each row ({error})."
        ) from error
    if weights.shape != (n_rows,):
        raise ValueError(
            f"sample_weight must name a column, or hold a number for each of X's "
            f"{n_rows:,} rows; got shape {weights.shape}."
        )
    if (is_bad := ~(np.isfinite(weights) & (weights >= 0))).any():
        raise ValueError(
            f"sample_weight is negative, missing or infinite in {is_bad.sum():,} of the "
            f"{n_rows:,} rows, first at position {is_bad.argmax()}. Give 0 to drop a row."
        )
    if np.count_nonzero(weights) < 2:
        raise ValueError(
            "sample_weight is above 0 in fewer than 2 rows, and a weight of 0 drops a row."
        )
    return weights


def values_of(X: Table, given: Any) -> Any:
    """Return the column of X that is named, or values that are given as they are."""
    if not _is_name(given):
        return given
    column: NDArray[Any] = np.asarray(select_columns(X, [given]))
    return column[:, 0]


def select_columns(X: Table, names: list[Hashable]) -> Table:
    """Return the named columns as a table of X's kind."""
    known = column_names(X)
    places = [known.index(name) for name in names]
    return X.iloc[:, places] if frame_library(X) == "pandas" else X[:, places]


def _take(X: Table, rows: Indices) -> Table:
    if len(rows) == X.shape[0]:
        return X
    return X.iloc[rows] if frame_library(X) == "pandas" else X[rows]


def _is_name(given: object) -> bool:
    return isinstance(given, str | int | np.integer)


def _as_names(given: Any) -> list[Hashable]:
    if given is None:
        return []
    is_one = isinstance(given, str) or not isinstance(given, Iterable)
    return [given] if is_one else list(dict.fromkeys(given))
