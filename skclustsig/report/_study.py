"""A table, with the columns that hold its outcomes, weights, subjects and batches."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone

from skclustsig._input._annotated import unpack
from skclustsig._input._frames import (
    Table,
    as_array,
    as_table,
    column_names,
    take_columns,
    take_rows,
)
from skclustsig._input._groups import read_groups
from skclustsig._input._wording import list_names
from skclustsig._typing import Floats, Indices, Mask
from skclustsig.preprocessing import ColumnDecision, TablePreprocessor
from skclustsig.preprocessing._read import read_raw
from skclustsig.preprocessing._roles import (
    ColumnChoices,
    check_columns,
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
    "labels": ("ignore", "the labels"),
}


@dataclass
class Study:
    """A table that is ready to cluster and describe.

    Rows of weight 0 take no part, nor do blank ones unless they came with labels. All
    is given for the others, which are at the positions ``rows`` in the caller's
    ``table``.
    """

    table: Table
    rows: Indices
    #: For each row of some weight, whether it has no value in any column used.
    is_blank: Mask
    prepared: Prepared
    preprocessor: TablePreprocessor
    #: A decision for each column of the table, in their order.
    decisions: dict[Hashable, ColumnDecision]
    #: The columns that each of "outcomes", "adjust_for", "sample_weight" and "groups"
    #: names.
    named: dict[str, list[Hashable]] = field(default_factory=dict)
    weights: Floats | None = None
    groups: Indices | None = None
    #: True if the table holds only some terms of a sparse matrix.
    is_terms: bool = False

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
    labels: NameOrValues = None,
    kinds: str | None = None,
) -> Study:
    """Check the arguments, and prepare the rows that take part.

    ``kinds`` overrules that of the preprocessor.
    """
    X, measured = unpack(X)
    X = as_table(X)
    is_default = preprocessor is None
    preprocessor = make_preprocessor(preprocessor, columns)
    if measured is not None:
        _use_matrix(preprocessor, measured, column_names(X), is_default)
    if kinds is not None:
        preprocessor.set_params(kinds=kinds)
    named: dict[str, list[Any]] = {
        "outcomes": _as_names(outcomes),
        "adjust_for": _as_names(adjust_for),
        "sample_weight": [sample_weight] if is_name(sample_weight) else [],
        "groups": [groups] if is_name(groups) else [],
        "labels": [labels] if is_name(labels) else [],
    }
    chosen = check_columns(preprocessor.columns, column_names(X))[0]
    _withhold(preprocessor, named, column_names(X))
    weights, rows = None, np.arange(X.shape[0])
    if sample_weight is not None:
        weights = read_weights(values_of(X, sample_weight), len(rows))
        rows = np.flatnonzero(weights)
    prepared = preprocessor._prepare(_take(X, rows))
    if (is_blank := prepared.is_blank).any() and labels is None:
        rows, prepared = rows[~is_blank], _of_rows(prepared, ~is_blank)
    decisions = dict(preprocessor.decisions_)
    for argument, (role, reason) in _PARTS.items():
        for name in named[argument]:
            if role == "ignore":
                prepared.columns.pop(name, None)
                decisions[name] = ColumnDecision(role, None, reason)
                continue
            choice = "category" if chosen.get(name) == "category" else role
            # The rules may have set it aside, or read its codes as amounts.
            if name not in prepared.columns or choice == "category":
                column = read_raw(_take(X, rows), column_names(X).index(name), name)
                (reading,) = read_as_chosen([column], [choice], preprocessor.decimal)
                prepared.columns[name] = reading.column
            decisions[name] = replace(decisions[name], role=role, reason=reason)
    return Study(
        X,
        rows,
        is_blank,
        prepared,
        preprocessor,
        decisions,
        named,
        None if weights is None else weights[rows],
        None
        if groups is None
        else read_subjects(values_of(X, groups), rows, X.shape[0]),
    )


def _use_matrix(
    preprocessor: TablePreprocessor,
    measured: list[str],
    known: list[Hashable],
    is_default: bool,
) -> None:
    """Cluster on an AnnData's matrix as it is, and let obs only describe."""
    given = preprocessor.columns
    if given is None or isinstance(given, Mapping):
        chosen = check_columns(given, known)[0]
        if set(chosen.values()) - {"use", "describe", "ignore"}:
            raise ValueError(
                'For an AnnData, columns can only say "use", "describe" or "ignore". '
                "Convert the column in obs itself."
            )
        roles = dict.fromkeys(measured, "use") | chosen
        preprocessor.set_params(columns=[n for n in roles if roles[n] == "use"])
    if is_default:
        preprocessor.set_params(scale=False, kinds="numbers")


def _of_rows(prepared: Prepared, kept: Mask) -> Prepared:
    return replace(
        prepared,
        matrix=prepared.matrix[kept],
        is_filled=prepared.is_filled[kept],
        is_blank=prepared.is_blank[kept],
        columns={
            n: replace(c, values=c.values[kept]) for n, c in prepared.columns.items()
        },
        ids={name: values[kept] for name, values in prepared.ids.items()},
    )


def read_subjects(values: Any, rows: Indices, n_given: int) -> Indices:
    """Return the subjects of these rows; the others need have none."""
    if len(rows) == n_given or np.shape(values)[:1] != (n_given,):
        return read_groups(values, n_given)
    return read_groups(np.asarray(values, dtype=object)[rows], len(rows))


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
    given, roles = preprocessor.columns, {}
    chosen = check_columns(given, known)[0]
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
    if roles and (given is None or isinstance(given, Mapping)):
        preprocessor.set_params(columns={**(given or {}), **roles})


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
            f"sample_weight is negative, missing or infinite in {is_bad.sum():,} of "
            f"the {n_rows:,} rows, first at position {is_bad.argmax()}. Give 0 to drop "
            "a row."
        )
    if np.count_nonzero(weights) < 2:
        raise ValueError(
            "sample_weight is above 0 in fewer than 2 rows, and 0 drops a row."
        )
    return weights


def values_of(X: Table, given: Any) -> Any:
    """Return the column of X that is named, or values that are given as they are."""
    if not is_name(given):
        return given
    return as_array(select_columns(X, [given]))[:, 0]


def select_columns(X: Table, names: list[Hashable]) -> Table:
    """Return the named columns as a table of X's kind."""
    known = column_names(X)
    return take_columns(X, [known.index(name) for name in names])


def _take(X: Table, rows: Indices) -> Table:
    return X if len(rows) == X.shape[0] else take_rows(X, rows)


def is_name(given: object) -> bool:
    """Tell whether an argument names a column, and does not hold its values."""
    return isinstance(given, str | int | np.integer)


def _as_names(given: Any) -> list[Hashable]:
    if given is None:
        return []
    is_one = isinstance(given, str) or not isinstance(given, Iterable)
    return [given] if is_one else list(dict.fromkeys(given))
