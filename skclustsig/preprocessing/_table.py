"""The transformer that prepares a table of any columns for clustering."""

import textwrap
from collections import Counter
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from skclustsig._input._columns import Column
from skclustsig._input._frames import column_names, frame_library
from skclustsig._input._validation import check_choice, rollback_on_error
from skclustsig._typing import Floats
from skclustsig.preprocessing._encoders import (
    CategoryEncoder,
    NumberEncoder,
    fit_encoder,
    scale_blocks,
)
from skclustsig.preprocessing._impute import DonorImputer
from skclustsig.preprocessing._read import Table, check_table, read_column
from skclustsig.preprocessing._roles import (
    ColumnChoices,
    ColumnDecision,
    assign_roles,
    check_columns,
    describe_decisions,
    nothing_usable,
    read_as_chosen,
)


@dataclass
class Prepared:
    """A table as a report needs it: the matrix, and the columns in their own units."""

    matrix: Floats
    columns: dict[Hashable, Column]
    units: dict[Hashable, str]
    unclear: list[Hashable]


class TablePreprocessor(TransformerMixin, BaseEstimator):
    """Turn a table, as it came, into numbers that are fit to cluster.

    It sets aside ids, row counters, dates, free text, and constant or mostly empty
    columns. It reads numbers stored as text, tames long tails and stray values, puts
    columns of different units on one scale, and fills gaps from similar rows. Beside
    enough numeric columns, categories are left out: any category splits a table into
    exact groups, which would hide all others. Each decision is kept with its reason in
    ``decisions_``. Read more in the :ref:`manual <tables>`.

    Parameters
    ----------
    columns : list or dict, default=None
        A list names the columns to cluster on; the others can then only describe. A
        dict overrules the decision for the columns that it names:

        - "use", "describe" or "ignore" sets the column's role.
        - "numeric" uses it as numbers; text that is no number counts as missing.
        - "log" does so on a log scale, and "linear" without taming any value or
          reading any as a code for missing.
        - "category" reads it as categories, which then get the role of the others.
    scale : "auto" or bool, default="auto"
        True gives each numeric column a standard deviation of 1. "auto" does too,
        except within a block of columns in one unit, such as pixels or an embedding.
        False takes all numbers as they are, long tails included.
    impute : bool, default=True
        Whether to fill the gaps of numeric columns. False leaves NaN.
    encoding : {"onehot", "codes"}, default="onehot"
        How categories come out, if they are used. "onehot" gives a column of 0 and 1
        for each, all 0 for a missing or unseen one. "codes" numbers them, with NaN for
        those, for :func:`~skclustsig.metrics.gower_distances`.
    decimal : {"auto", ".", ","}, default="auto"
        The decimal mark of numbers stored as text. "auto" finds it for each column,
        and sets the column aside if the text allows both, as "1,234" does.

    Attributes
    ----------
    decisions_ : dict of ColumnDecision
        The role, kind, reason and steps of each column, by name (or by number, for an
        array).
    n_features_in_ : int
        The number of columns seen in ``fit``.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if X had names that are all strings.

    See Also
    --------
    skclustsig.find_clusters : Prepares a table, clusters it and writes a report.

    Examples
    --------
    >>> import pandas as pd
    >>> from skclustsig.preprocessing import TablePreprocessor
    >>> X = pd.DataFrame(
    ...     {
    ...         "id": [101, 102, 103, 104, 105, 106],
    ...         "price": ["$1,250", "$980", "n/a", "$1,100", "$2,300", "$2,150"],
    ...         "grams": [410.0, 395.5, 720.0, 402.0, 731.5, 716.0],
    ...         "shop": ["north", "south", "north", "south", "north", "south"],
    ...     }
    ... )
    >>> preprocessor = TablePreprocessor().fit(X)
    >>> print(preprocessor.summary())
    Clustered on: price, grams.
    Prepared: all (scaled); price (read from text); price (gaps filled).
    Only to describe: shop (a category).
    Set aside: id (a row counter).
    >>> preprocessor.transform(X).shape
    (6, 2)
    """

    def __init__(
        self,
        columns: ColumnChoices = None,
        *,
        scale: bool | str = "auto",
        impute: bool = True,
        encoding: str = "onehot",
        decimal: str = "auto",
    ) -> None:
        self.columns = columns
        self.scale = scale
        self.impute = impute
        self.encoding = encoding
        self.decimal = decimal

    def fit(self, X: Table, y: object = None) -> Self:
        """Decide what to do with each column.

        Parameters
        ----------
        X : DataFrame or array-like of shape (n_samples, n_features)
            The table, from pandas or polars. It is not changed.
        y : None
            Ignored.

        Returns
        -------
        self : object
            The fitted transformer.
        """
        with rollback_on_error(self):
            self._fit(X)
        return self

    def _fit(self, X: Table) -> Prepared:
        """Fit, and return the table as it was read; the matrix still has its gaps."""
        check_choice("scale", self.scale, ("auto", True, False))
        check_choice("impute", self.impute, (True, False))
        check_choice("encoding", self.encoding, ("onehot", "codes"))
        check_choice("decimal", self.decimal, ("auto", ".", ","))
        X = check_table(X)
        if X.shape[0] < 2:
            raise ValueError("X has 1 sample; at least 2 rows are needed.")
        names = _unique_names(X)
        chosen = check_columns(self.columns, names)
        choices = [chosen.get(name) for name in names]
        readings = [
            read_as_chosen(read_column(X, j, name), choices[j], self.decimal)
            for j, name in enumerate(names)
        ]
        only_chosen = not (self.columns is None or isinstance(self.columns, Mapping))
        roles, blocks = assign_roles(readings, choices, only_chosen)
        if all(role != "use" for role, _ in roles):
            raise nothing_usable(dict(zip(names, roles, strict=True)))

        blocks = blocks if self.scale == "auto" else []
        in_block = {j for block in blocks for j in block}
        encoders = {
            j: fit_encoder(
                readings[j], choices[j], bool(self.scale) and j not in in_block
            )
            for j, (role, _) in enumerate(roles)
            if role == "use"
        }
        scale_blocks(blocks, encoders, readings)
        self._encoders = {names[j]: encoder for j, encoder in encoders.items()}
        self._record_names(X, names)

        self.decisions_, columns = {}, {}
        for j, (name, (role, reason)) in enumerate(zip(names, roles, strict=True)):
            kind, steps = None, []
            if role != "ignore":
                columns[name] = column = readings[j].column
                kind = _kind(column)
            if role == "use":
                steps = readings[j].steps
                if self.impute and kind == "numeric" and np.isnan(column.values).any():
                    steps.append("gaps filled")
            self.decisions_[name] = ColumnDecision(role, kind, reason, tuple(steps))

        matrix = self._encode(columns)
        numbers = matrix[:, : len(self._names_of(NumberEncoder))]
        self._imputer = DonorImputer(numbers) if self.impute and numbers.size else None
        units = {r.column.name: r.number_format.unit for r in readings}
        unclear = [r.column.name for r in readings if r.is_unclear]
        return Prepared(matrix, columns, units, unclear)

    def _prepare(self, X: Table) -> Prepared:
        """Fit and transform, and keep the columns that were read on the way."""
        with rollback_on_error(self):
            prepared = self._fit(X)
            self._fill(prepared.matrix)
        return prepared

    def fit_transform(self, X: Table, y: object = None) -> Floats:
        """Fit to X, then transform it.

        Parameters
        ----------
        X : DataFrame or array-like of shape (n_samples, n_features)
            The table.
        y : None
            Ignored.

        Returns
        -------
        X_new : ndarray of shape (n_samples, n_features_out)
            The numeric columns that are used, then the categories that are.
        """
        return self._prepare(X).matrix

    def transform(self, X: Table) -> Floats:
        """Prepare rows as those seen in ``fit`` were.

        Parameters
        ----------
        X : DataFrame or array-like of shape (n_samples, n_features)
            The rows. A frame's columns are found by name, and it needs only those that
            are used.

        Returns
        -------
        X_new : ndarray of shape (n_samples, n_features_out)
            The numeric columns that are used, then the categories that are.
        """
        check_is_fitted(self)
        X = check_table(X)
        places = self._find_columns(X)
        columns = {
            name: encoder.read(read_column(X, places[name], name))
            for name, encoder in self._encoders.items()
        }
        matrix = self._encode(columns)
        self._fill(matrix)
        return matrix

    def _record_names(self, X: Table, names: list[Hashable]) -> None:
        self.n_features_in_ = len(names)
        self._by_name = frame_library(X) is not None
        self.__dict__.pop("feature_names_in_", None)
        if all(isinstance(name, str) for name in names):
            self.feature_names_in_ = np.array(names, dtype=object)

    def _find_columns(self, X: Table) -> dict[Hashable, int]:
        """Return the position in X of each column."""
        if self._by_name and frame_library(X):
            places = {name: j for j, name in enumerate(_unique_names(X))}
            if absent := [name for name in self._encoders if name not in places]:
                raise ValueError(
                    f"X lacks the column(s) {absent}, which were used in fit. Add "
                    "them; their values may be missing."
                )
            return places
        if X.shape[1] != self.n_features_in_:
            raise ValueError(
                f"X has {X.shape[1]} features, but {type(self).__name__} is expecting "
                f"{self.n_features_in_} features as input."
            )
        return {name: j for j, name in enumerate(self.decisions_)}

    def _names_of(self, sort: type) -> list[Hashable]:
        return [name for name, e in self._encoders.items() if isinstance(e, sort)]

    def _output_order(self) -> list[Hashable]:
        return self._names_of(NumberEncoder) + self._names_of(CategoryEncoder)

    def _encode(self, columns: Mapping[Hashable, Column]) -> Floats:
        parts: list[Floats] = []
        for name in self._output_order():
            encoder = self._encoders[name]
            if isinstance(encoder, NumberEncoder):
                parts.append(encoder.encode(columns[name].values))
            elif self.encoding == "codes":
                parts.append(columns[name].values)
            else:
                parts += [columns[name].values == i for i in range(len(encoder.levels))]
        return np.ascontiguousarray(np.array(parts, dtype=np.float64).T)

    def _fill(self, matrix: Floats) -> None:
        if self._imputer is not None:
            self._imputer.fill(matrix[:, : len(self._names_of(NumberEncoder))])

    def get_feature_names_out(
        self, input_features: ArrayLike | None = None
    ) -> NDArray[np.object_]:
        """Return the names of the columns that ``transform`` gives.

        Parameters
        ----------
        input_features : array-like of str, default=None
            If given, it must match the features seen in ``fit``.

        Returns
        -------
        feature_names_out : ndarray of str
            The columns' own names; "column=category" for one-hot columns.
        """
        check_is_fitted(self)
        given = [str(n) if self._by_name else f"x{n}" for n in self.decisions_]
        if input_features is not None:
            given = np.asarray(input_features).tolist()
            if len(given) != self.n_features_in_:
                raise ValueError(
                    "input_features should have length equal to number of features "
                    f"({self.n_features_in_}), got {len(given)}."
                )
            if given != list(getattr(self, "feature_names_in_", given)):
                raise ValueError("input_features is not equal to feature_names_in_.")
        shown, names = dict(zip(self.decisions_, given, strict=True)), []
        for name in self._output_order():
            encoder = self._encoders[name]
            if isinstance(encoder, CategoryEncoder) and self.encoding == "onehot":
                names += [f"{shown[name]}={level}" for level in encoder.levels]
            else:
                names.append(shown[name])
        return np.array(names, dtype=object)

    def summary(self) -> str:
        """Return what is done with the columns, and why, in plain words.

        Returns
        -------
        summary : str
            A few lines, ready to print.
        """
        check_is_fitted(self)
        lines = describe_decisions(self.decisions_, at_most=30)
        return "\n".join(textwrap.fill(s, 79, subsequent_indent="  ") for s in lines)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.string = True
        return tags


def _unique_names(X: Table) -> list[Hashable]:
    names = column_names(X)
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise ValueError(
            f"X has several columns named {', '.join(map(repr, repeated))}. Rename "
            "them, or drop the copies."
        )
    return names


def _kind(column: Column) -> str:
    if column.levels is None:
        return "numeric"
    return "ordinal" if column.ordered and len(column.levels) > 2 else "nominal"
