"""A null model for tables of mixed types: a copula with unimodal margins."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri, stdtr
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from skclustsig._engine._random import RandomStateLike, as_generator
from skclustsig._input._column_types import declared_types, per_column
from skclustsig._input._columns import Column, read_columns
from skclustsig._input._validation import check_choice, rollback_on_error
from skclustsig._input._writing import (
    as_list,
    cast_like,
    copy_table,
    join_like,
    take_cells,
)
from skclustsig._typing import (
    Floats,
    Indices,
    MatrixLike,
)
from skclustsig.nulls._joint_tails import copula_degrees
from skclustsig.nulls._margins import Margin, find_point_masses, fit_margin
from skclustsig.nulls._polychoric import (
    mean_correlation_order,
    polychoric_matrix,
    principal_order,
)
from skclustsig.nulls._tables import check_table, group_rows

# A continuous column is cut into this many categories to estimate its correlations.
_N_BINS = 10
# Numbers with at most this many distinct values may be a rating scale or a small count.
_MAX_ORDINAL_LEVELS = 20
# A nominal column with more categories holds names or free text.
_MAX_NOMINAL_LEVELS = 1_000


def infer_type(column: Column) -> str:
    """Return the type that a column's dtype and distinct values suggest."""
    observed = column.observed
    distinct = np.unique(observed)
    if len(distinct) <= 2:
        return "binary"
    if column.levels is not None:
        return "ordinal" if column.ordered else "nominal"
    is_short = len(distinct) <= min(_MAX_ORDINAL_LEVELS, len(observed) / 2)
    # Even steps mark a scale whatever its units, as after standardizing.
    steps = np.diff(distinct) / np.diff(distinct).min()
    is_even = np.allclose(steps, steps.round(), rtol=0, atol=1e-3)
    return "ordinal" if is_short and is_even and steps.sum() <= 50 else "continuous"


def _codes(values: Floats, kind: str) -> Indices:
    """Return ordered categories for a column; each has members."""
    codes, is_observed = np.full(len(values), -1, dtype=np.intp), ~np.isnan(values)
    observed = values[is_observed]
    if kind == "continuous" and observed.size:
        # Mid-ranks keep equal values together, and a large tie in a bin of its own.
        _, inverse, counts = np.unique(
            observed, return_inverse=True, return_counts=True
        )
        middles = (np.cumsum(counts) - counts / 2) / len(observed)
        observed = np.floor(_N_BINS * middles)[inverse]
    codes[is_observed] = np.unique(observed, return_inverse=True)[1]
    return codes


def _normal_scores(codes: Indices) -> Floats:
    counts = np.bincount(codes[codes >= 0])
    shares = counts / counts.sum()
    scores = ndtri(np.cumsum(shares) - shares / 2)
    scores -= shares @ scores
    return scores / (np.sqrt(shares @ scores**2) or 1)


def _order_nominal(
    values: list[Floats], codes: list[Indices], kinds: list[str], rule: str
) -> list[Indices]:
    """Return the codes, those of nominal columns renumbered in their latent order."""
    varying = [j for j, column in enumerate(codes) if column.max() > 0]
    scores = {j: _normal_scores(codes[j]) for j in varying if kinds[j] != "nominal"}
    ordered = list(codes)
    for j in set(varying) - set(scores):
        if rule == "principal":
            others = [(codes[i], scores.get(i)) for i in varying if i != j]
            order = principal_order(codes[j], others)
        else:
            order = mean_correlation_order(codes[j], [values[i] for i in scores])
        ordered[j] = np.append(np.argsort(order), -1)[codes[j]]
    return ordered


@dataclass
class _Copula:
    """The model of one cluster.

    A continuous column has a ``Margin``. Any other has the table's rows in the order
    of their categories: a quantile is then a cell of the data, of the right type.
    """

    rows: Indices
    correlation: Floats
    margins: list[Margin | Indices]
    degrees: float = np.inf

    def uniforms(self, rng: np.random.Generator) -> Floats:
        noise = rng.standard_normal((len(self.correlation), len(self.rows)))
        latent = np.linalg.cholesky(self.correlation) @ noise
        if np.isinf(self.degrees):
            return ndtr(latent)
        scales = np.sqrt(self.degrees / rng.chisquare(self.degrees, len(self.rows)))
        return stdtr(self.degrees, latent * scales)


class CopulaNull(BaseEstimator):
    """One cluster of mixed types: a copula with margins that have one mode.

    Every column is a rising function of a latent variable. The model keeps the
    correlations between columns, the frequencies of categories, the skew of continuous
    columns, values that very many rows share (such as zero savings) and the patterns
    of missing values. It removes further modes and gaps from continuous columns, and
    all dependence that correlations and heavy tails do not explain.

    Parameters
    ----------
    column_types : dict, sequence or str, default=None
        "continuous", "ordinal", "binary" or "nominal": by column name (or number, for
        an array), for each column in turn, or one for all. Where none is given, a
        column of two values is binary; ordered pandas categories, polars Enums and
        numbers on an even scale with up to 20 repeated values are ordinal; other
        categories and text are nominal; other numbers and dates are continuous.
    point_masses : "auto", dict or None, default="auto"
        Values of continuous columns that keep their share of the rows, and so are no
        evidence of clusters. "auto" takes those held by at least 5 rows, 2% of the
        rows, and four times the rows of either neighbouring value. A dict gives a
        value or a list by column, and no others are taken. None takes none.
    unimodal : {"flatten", "widen"}, default="flatten"
        How a kernel density estimate loses its extra modes. "flatten" levels each with
        the valley beside it, and leaves the rest as it is. "widen" raises the bandwidth
        until one mode is left, as Hennig and Lin do; on skewed data that blurs the
        whole margin. Both stay within the range of the data.
    nominal_order : {"principal", "mean_correlation"}, default="principal"
        How nominal categories are put in order. "principal" follows the direction in
        which their means on all other columns differ the most. "mean_correlation" is
        Hennig and Lin's mean correlation with the ordered columns, in which positive
        and negative correlations cancel.
    copula : {"t", "gaussian"}, default="t"
        "t" lets some rows be extreme in all columns at once, as far as the continuous
        columns show it; where they do not, it is the same as "gaussian", which is
        Hennig and Lin's model.

    Attributes
    ----------
    column_types_ : dict
        The type of each column.
    correlation_ : ndarray of shape (n_features, n_features)
        The polychoric correlations over all rows, made positive definite.
    degrees_of_freedom_ : float
        Those of the copula: from 2, for the heaviest joint tails, to inf for none.
    categories_ : dict
        The categories of each column that is not continuous, in their latent order.
    point_masses_ : dict
        The point masses of each continuous column that has any.
    n_features_in_ : int
        The number of columns seen in ``fit``.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if X had names that are all strings.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> from skclustsig.nulls import CopulaNull
    >>> wealth = np.random.default_rng(0).normal(size=200)
    >>> homes = np.select([wealth > 1, wealth > 0], ["owns", "rents"], "shares")
    >>> X = pd.DataFrame({"savings": np.maximum(wealth, 0), "home": homes})
    >>> null = CopulaNull().fit(X)
    >>> null.point_masses_, null.categories_
    ({'savings': [0.0]}, {'home': ['shares', 'rents', 'owns']})
    >>> null.sample(random_state=0).dtypes.equals(X.dtypes)
    True
    """

    # The value for models that were pickled before there was a choice of copula.
    copula = "gaussian"

    def __init__(
        self,
        *,
        column_types: Mapping[str | int, str] | Sequence[str] | None = None,
        point_masses: Mapping[str | int, ArrayLike] | str | None = "auto",
        unimodal: str = "flatten",
        nominal_order: str = "principal",
        copula: str = "t",
    ) -> None:
        self.column_types = column_types
        self.point_masses = point_masses
        self.unimodal = unimodal
        self.nominal_order = nominal_order
        self.copula = copula

    def fit(self, X: MatrixLike, labels: ArrayLike | None = None) -> Self:
        """Fit the model to the data.

        Parameters
        ----------
        X : DataFrame or array-like of shape (n_samples, n_features)
            The data, which may hold text, dates and missing values.
        labels : array-like of shape (n_samples,), default=None
            The clusters that the null hypothesis grants, each of which gets a model of
            its own. None is one cluster.

        Returns
        -------
        self : object
            The fitted model.
        """
        check_choice("unimodal", self.unimodal, ("flatten", "widen"))
        check_choice("copula", self.copula, ("t", "gaussian"))
        orders = ("principal", "mean_correlation")
        check_choice("nominal_order", self.nominal_order, orders)
        with rollback_on_error(self):
            X = check_table(X, self)
            groups = group_rows(labels, X.shape[0])
            self._columns = read_columns(X)
            self._kinds = self._settle_types(self._columns)
            masses = self._settle_point_masses()
            whole = self._fit_copula(np.arange(X.shape[0]), masses)
            self._copulas = [whole]
            if len(groups) > 1:
                self._copulas = [self._fit_copula(rows, masses) for rows in groups]
            self._table = copy_table(X)
            self._describe(whole, masses)
        return self

    def _settle_types(self, columns: list[Column]) -> list[str]:
        declared = declared_types(self.column_types, columns)
        kinds = [k or infer_type(c) for c, k in zip(columns, declared, strict=True)]
        for column, kind in zip(columns, kinds, strict=True):
            n_values = np.unique(column.observed).size
            if kind != "continuous" and n_values > _MAX_NOMINAL_LEVELS:
                raise ValueError(
                    f"Column {column.name!r} has {n_values:,} categories; at most "
                    f"{_MAX_NOMINAL_LEVELS:,} are taken. Drop it if it names the rows, "
                    "or merge its rare categories."
                )
            if kind == "continuous" and column.levels is not None:
                column.as_numbers()  # Text gets its own message.
                raise ValueError(
                    f"Column {column.name!r} has a categorical dtype, which cannot "
                    "hold the draws of a continuous column. Convert it to float."
                )
        if self.nominal_order == "mean_correlation" and set(kinds) == {"nominal"}:
            raise ValueError(
                "nominal_order='mean_correlation' needs a column that is not nominal. "
                "Use nominal_order='principal'."
            )
        return kinds

    def _settle_point_masses(self) -> list[Floats]:
        given = self.point_masses
        if not isinstance(given, Mapping):
            check_choice("point_masses, unless a dict,", given, ("auto", None))
            return [
                find_point_masses(column.observed)
                if given and kind == "continuous"
                else np.empty(0)
                for column, kind in zip(self._columns, self._kinds, strict=True)
            ]
        listed = per_column("point_masses", given, [c.name for c in self._columns], [])
        masses = []
        for column, kind, wanted in zip(
            self._columns, self._kinds, listed, strict=True
        ):
            masses.append(np.empty(0))
            # The categories of other columns keep their shares in any case.
            for value in np.ravel(wanted) if kind == "continuous" else ():
                gaps = abs(column.observed - float(value))
                if not (gaps <= 1e-6 * abs(float(value))).any():
                    raise ValueError(
                        f"point_masses gives {value} for column {column.name!r}, where "
                        "no row has that value. Give it as it is in X."
                    )
                masses[-1] = np.append(masses[-1], column.observed[gaps.argmin()])
        return masses

    def _fit_copula(self, rows: Indices, masses: list[Floats]) -> _Copula:
        values = [column.values[rows] for column in self._columns]
        codes = [_codes(*pair) for pair in zip(values, self._kinds, strict=True)]
        codes = _order_nominal(values, codes, self._kinds, self.nominal_order)
        margins: list[Margin | Indices] = []
        for j, kind in enumerate(self._kinds):
            seen = codes[j] >= 0
            if kind == "continuous" and seen.any():
                margins.append(fit_margin(values[j][seen], masses[j], self.unimodal))
            else:
                margins.append(rows[seen][np.argsort(codes[j][seen], kind="stable")])
        copula = _Copula(rows, polychoric_matrix(codes), margins)
        smooth = [
            j
            for j, margin in enumerate(margins)
            if isinstance(margin, Margin) and codes[j].max() > 0 and not masses[j].size
        ]
        if self.copula == "t":
            copula.degrees = copula_degrees(
                np.transpose(values)[:, smooth], copula.correlation[smooth][:, smooth]
            )
        return copula

    def _describe(self, whole: _Copula, masses: list[Floats]) -> None:
        self.correlation_, self.degrees_of_freedom_ = whole.correlation, whole.degrees
        self.column_types_, self.categories_, self.point_masses_ = {}, {}, {}
        for j, column in enumerate(self._columns):
            self.column_types_[column.name] = self._kinds[j]
            if masses[j].size:
                self.point_masses_[column.name] = masses[j].tolist()
            if not isinstance(margin := whole.margins[j], Margin):
                firsts = np.sort(np.unique(column.values[margin], return_index=True)[1])
                cells = take_cells(self._table, j, margin[firsts])
                self.categories_[column.name] = as_list(cells)

    def sample(self, random_state: RandomStateLike = None) -> Any:
        """Draw one data set.

        Parameters
        ----------
        random_state : int, Generator, RandomState or None, default=None
            The source of randomness.

        Returns
        -------
        X : DataFrame or ndarray of shape (n_samples, n_features)
            A table with the columns and the dtypes of the fitted one.
        """
        check_is_fitted(self)
        rng = as_generator(random_state)
        n_rows = self._table.shape[0]
        uniforms = np.empty((len(self._columns), n_rows))
        # Each row takes the whole pattern of missing values from one row of the data.
        patterns = np.empty(n_rows, dtype=np.intp)
        for copula in self._copulas:
            uniforms[:, copula.rows] = copula.uniforms(rng)
            patterns[copula.rows] = rng.choice(copula.rows, len(copula.rows))
        drawn = [self._draw_column(j, u, patterns) for j, u in enumerate(uniforms)]
        return join_like(self._table, drawn)

    def _draw_column(self, j: int, uniforms: Floats, patterns: Indices) -> Any:
        column = self._columns[j]
        is_missing = np.isnan(column.values[patterns])
        values, cells = np.full(len(patterns), np.nan), patterns.copy()
        for copula in self._copulas:
            margin, rows = copula.margins[j], copula.rows[~is_missing[copula.rows]]
            if isinstance(margin, Margin):
                values[rows] = margin.quantile(uniforms[rows])
            else:
                ranks = (uniforms[rows] * len(margin)).astype(np.intp)
                cells[rows] = margin[np.minimum(ranks, len(margin) - 1)]
        if self._kinds[j] != "continuous":
            return take_cells(self._table, j, cells)
        if (column.observed % 1 == 0).all():
            values = values.round()
        return cast_like(self._table, j, values, column.time_dtype)
