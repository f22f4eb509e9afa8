"""The transformer that prepares a table of any columns for clustering."""

import textwrap
from collections import Counter
from collections.abc import Hashable, Mapping
from copy import copy
from dataclasses import dataclass, field
from functools import cache
from itertools import compress
from typing import Self, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from skclustsig._input._columns import Column
from skclustsig._input._frames import Table, as_table, column_names, frame_library
from skclustsig._input._misread import check_header, check_separator
from skclustsig._input._validation import check_choice, rollback_on_error
from skclustsig._input._wording import list_columns
from skclustsig._typing import Floats, Mask
from skclustsig.preprocessing._circles import Circle
from skclustsig.preprocessing._encoders import (
    CategoryEncoder,
    NumberEncoder,
    encode_numbers,
    fit_encoders,
)
from skclustsig.preprocessing._impute import DonorImputer
from skclustsig.preprocessing._kinds import KINDS
from skclustsig.preprocessing._read import read_all_raw, read_raw
from skclustsig.preprocessing._roles import (
    ColumnChoices,
    ColumnDecision,
    assign_roles,
    check_columns,
    describe_decisions,
    find_gaps,
    has_value,
    nothing_usable,
    read_as_chosen,
    settle_period,
)
from skclustsig.preprocessing._rules import may_name_subjects


@dataclass
class Prepared:
    """A table as a report needs it, with a row for each of the table's.

    ``sources`` names the table's column for each column of ``matrix``, and ``endings``
    has what follows it in that column's name, such as "=yes". ``is_filled`` marks the
    cells of the matrix that were gaps; those of a missing category too.
    ``is_blank`` marks the rows that are all gaps, which must take no part in a fit.
    ``columns`` are those not set aside, in their own ``units``. ``unclear`` ones seem
    to hold numbers that could not be read. ``by_kinds`` has the columns that each
    setting of ``kinds`` would use, and ``ids`` the values of those that may name
    subjects.
    """

    matrix: Floats
    sources: list[Hashable]
    endings: list[str]
    is_filled: Mask
    is_blank: Mask
    columns: dict[Hashable, Column]
    units: dict[Hashable, str]
    unclear: list[Hashable]
    by_kinds: dict[str, list[Hashable]] = field(default_factory=dict)
    ids: dict[Hashable, Floats] = field(default_factory=dict)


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
        - "circular" uses it as a point on a circle, as for an hour or a direction. The
          period is told from the name or the range, or given: ``("circular", 24)``.
        - "category" reads it as categories, which then get the role of the others.
    kinds : {"auto", "numbers", "categories", "all"}, default="auto"
        Which kinds of columns to use. Ratings, which are numbers with up to seven
        values, count as both. "auto" takes the numbers and what ``columns`` asks for;
        or all, if there are few numbers and twice as many categories.
    scale : "auto" or bool, default="auto"
        True gives each numeric column a standard deviation of 1. "auto" does too,
        except within a block of columns in one unit, such as pixels or an embedding.
        False takes all numbers as they are, long tails included.
    impute : bool, default=True
        Whether to fill the gaps of numeric columns. False leaves NaN.
    encoding : {"onehot", "codes"}, default="onehot"
        How categories come out, if they are used. "onehot" gives a column of 0 and 1
        for each, all 0 for a missing or unseen one. "codes" numbers them, with NaN for
        those, for :func:`~skclustsig.metrics.gower_distances`; a circular column is
        then cut open at its thinnest place, and stays one column.
    decimal : {"auto", ".", ","}, default="auto"
        The decimal mark of numbers stored as text. "auto" finds it for each column,
        and sets the column aside if the text allows both, as "1,234" beside "980" does.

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

    kinds = "auto"  # For older pickles.

    def __init__(
        self,
        columns: ColumnChoices = None,
        *,
        kinds: str = "auto",
        scale: bool | str = "auto",
        impute: bool = True,
        encoding: str = "onehot",
        decimal: str = "auto",
    ) -> None:
        self.columns = columns
        self.kinds = kinds
        self.scale = scale
        self.impute = impute
        self.encoding = encoding
        self.decimal = decimal

    def fit(self, X: Table, y: object = None) -> Self:
        """Decide what to do with each column.

        Parameters
        ----------
        X : DataFrame or array-like of shape (n_samples, n_features)
            The table, from pandas, polars or pyarrow. It is not changed.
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
        check_choice("kinds", self.kinds, KINDS)
        check_choice("scale", self.scale, ("auto", True, False))
        check_choice("impute", self.impute, (True, False))
        check_choice("encoding", self.encoding, ("onehot", "codes"))
        check_choice("decimal", self.decimal, ("auto", ".", ","))
        X = as_table(X)
        if X.shape[0] < 2:
            raise ValueError("X has 1 sample; at least 2 rows are needed.")
        names = _unique_names(X)
        chosen, periods = check_columns(self.columns, names)
        choices = [chosen.get(name) for name in names]
        raw = read_all_raw(X, names)
        if not chosen:
            check_separator(raw)
            check_header(raw)
        readings = read_as_chosen(raw, choices, self.decimal)
        for name, reading in zip(names, readings, strict=True):
            settle_period(reading, chosen.get(name), periods.get(name))
        ids = {
            r.column.name: r.column.values
            for r in readings
            if may_name_subjects(r.column, r.reason)
        }
        only_chosen = not (self.columns is None or isinstance(self.columns, Mapping))
        roles_by_kinds, blocks = assign_roles(readings, choices, only_chosen)
        roles = roles_by_kinds[self.kinds]
        if all(role != "use" for role, _ in roles):
            raise nothing_usable(dict(zip(names, roles, strict=True)))

        blocks = [b for b in blocks if self.scale == "auto" and roles[b[0]][0] == "use"]
        used = {j: readings[j] for j, (role, _) in enumerate(roles) if role == "use"}
        encoders = fit_encoders(used, choices, blocks, bool(self.scale))
        self._encoders = {names[j]: encoder for j, encoder in encoders.items()}
        self._record_names(X, names)

        is_gap = find_gaps(reading.column for reading in used.values())
        is_blank = np.asarray(is_gap.all(axis=0))
        gappy = set(compress(encoders, (is_gap & ~is_blank).sum(axis=1)))
        self.decisions_, columns = {}, {}
        decision = cache(ColumnDecision)  # Thousands of columns share a few.
        for j, (name, (role, reason)) in enumerate(zip(names, roles, strict=True)):
            kind, steps = None, cast(tuple[str, ...], ())
            if role != "ignore":
                columns[name] = column = readings[j].column
                kind = _kind(column)
            if role == "use":
                steps = readings[j].steps
                if self.impute and kind == "numeric" and j in gappy:
                    steps += ("gaps filled",)
            self.decisions_[name] = decision(role, kind, reason, steps)

        matrix = self._encode(columns)
        numbers = matrix[:, : self._n_numbers()]
        numbers = numbers[~is_blank] if is_blank.any() else numbers
        self._imputer = DonorImputer(numbers) if self.impute and numbers.size else None
        units = {r.column.name: r.number_format.unit for r in readings}
        unclear = [r.column.name for r in readings if r.is_unclear]
        sources, endings = self._outputs()
        places = {name: i for i, name in enumerate(self._encoders)}
        is_filled = is_gap[[places[name] for name in sources]].T
        by_kinds = {
            kinds: [n for n, (role, _) in zip(names, own, strict=True) if role == "use"]
            for kinds, own in roles_by_kinds.items()
        }
        return Prepared(
            matrix,
            sources,
            endings,
            is_filled,
            is_blank,
            columns,
            units,
            unclear,
            by_kinds,
            ids,
        )

    def _as_codes(self) -> Self:
        """Return a fitted copy that numbers the categories, and leaves the gaps."""
        coder = copy(self).set_params(encoding="codes", impute=False)
        coder._imputer = None
        return coder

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
        matrix = self._encode(self._read(X))
        self._fill(matrix)
        return matrix

    def _read(self, X: Table) -> dict[Hashable, Column]:
        """Return the columns of new rows that are used, read as in ``fit``."""
        X = as_table(X)
        places = self._find_columns(X)
        return {
            name: encoder.read(read_raw(X, places[name], name))
            for name, encoder in self._encoders.items()
        }

    def _blank_rows(self, X: Table) -> Mask:
        """Flag the new rows that have no value in any column used."""
        return ~has_value(self._read(X).values())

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
                    f"X lacks the {list_columns(absent)}, used in fit. Add "
                    "every such column, even if all its values are missing."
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

    def _circles(self) -> dict[Hashable, tuple[Circle, float]]:
        """Return the columns that come out as points on a circle, with their scale."""
        return {
            name: (e.circle, e.spread)
            for name, e in self._encoders.items()
            if isinstance(e, NumberEncoder) and e.circle and self.encoding == "onehot"
        }

    def _outputs(self) -> tuple[list[Hashable], list[str]]:
        """Return the source of each column that comes out, and the end of its name."""
        sources = self._names_of(NumberEncoder)
        endings = [""] * len(sources)
        for name in self._circles():
            j = sources.index(name)
            sources[j : j + 1], endings[j : j + 1] = [name, name], ["_cos", "_sin"]
        for name, encoder in self._encoders.items():
            if isinstance(encoder, CategoryEncoder):
                own = [f"={level}" for level in encoder.levels]
                endings += own if self.encoding == "onehot" else [""]
                sources += [name] * (len(endings) - len(sources))
        return sources, endings

    def _n_numbers(self) -> int:
        return len(self._names_of(NumberEncoder)) + len(self._circles())

    def _encode(self, columns: Mapping[Hashable, Column]) -> Floats:
        numbers = {
            name: e
            for name, e in self._encoders.items()
            if isinstance(e, NumberEncoder)
        }
        parts = [*encode_numbers([*numbers.values()], [columns[n] for n in numbers])]
        for name, encoder in self._encoders.items():
            if isinstance(encoder, CategoryEncoder):
                values = columns[name].values
                if self.encoding == "onehot":
                    values = np.equal.outer(range(len(encoder.levels)), values)
                parts.append(values)
        matrix = rows = np.vstack(parts).T
        for name, (circle, spread) in reversed(self._circles().items()):
            j = list(numbers).index(name)
            points = circle.points(columns[name].values, rows) / spread
            matrix = np.hstack([matrix[:, :j], points.T, matrix[:, j + 1 :]])
        return np.ascontiguousarray(matrix, np.float64)

    def _fill(self, matrix: Floats) -> None:
        if self._imputer is None:
            return
        self._imputer.fill(matrix[:, : self._n_numbers()])
        for name, (circle, spread) in self._circles().items():
            j = self._outputs()[0].index(name)
            pair = matrix[:, j : j + 2]  # Filled points go back onto the circle.
            radius = circle.period / (2 * np.pi * spread)
            angles = np.arctan2(pair[:, 1], pair[:, 0])
            pair[:] = radius * np.c_[np.cos(angles), np.sin(angles)]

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
            The columns' own names; "column=category" for one-hot columns, and
            "column_cos" and "column_sin" for a circular one.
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
        shown = dict(zip(self.decisions_, given, strict=True))
        outputs = zip(*self._outputs(), strict=True)
        names = [f"{shown[name]}{ending}" for name, ending in outputs]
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
