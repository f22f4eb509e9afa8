"""Every column in every cluster, and the outcomes with their intervals."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from scipy import linalg, stats

from skclustsig._input._columns import Column
from skclustsig._input._wording import one_line
from skclustsig._typing import Floats, Indices
from skclustsig.report._compare import Comparison
from skclustsig.report._traits import amount, column_title, percent

# The medians of a rating or a small count mostly tie, and hide what the means show.
FEW_VALUES = 12
_CONFIDENCE = 0.95


@dataclass
class ProfileRow:
    """One column, or one category of it: its value in each cluster, then overall."""

    column: Hashable
    category: str | None
    statistic: str
    values: Floats
    #: How far each cluster lies above the whole table, from -1 to 1.
    lean: Floats
    unit: str = ""
    #: True for the first of two categories, which the second implies.
    is_implied: bool = False
    #: For an outcome, the lower and upper ends of an interval for each value.
    intervals: Floats | None = None
    #: The column's name, cut so that it differs from the table's other names.
    heading: str = ""

    @property
    def title(self) -> str:
        name = self.heading or column_title(self.column)
        if self.category is None:
            return f"{name} ({self.statistic})"
        return f"{name} is {one_line(self.category)}"

    def text(self, value: float) -> str:
        """Return one of the row's values in its unit."""
        if np.isnan(value):
            return "-"
        if self.statistic == "share":
            return percent(round(value, 12))
        shown = (
            self.values if self.intervals is None else [self.values, *self.intervals]
        )
        spread = np.nanmax(shown) - np.nanmin(shown)
        if spread > 1e-9 * abs(value):  # More digits would only show a value near 0.
            value = round(value, max(2 - int(np.floor(np.log10(spread))), 0))
        return amount(value, float(spread), self.unit)

    def interval_text(self, i: int) -> str:
        """Return the interval of value i in brackets, if it has one."""
        if self.intervals is None or np.isnan(self.intervals[:, i]).any():
            return ""
        return "({} to {})".format(*map(self.text, self.intervals[:, i]))


def make_profile(
    comparison: Comparison,
    overall: Comparison,
    columns: Mapping[Hashable, Column],
    units: Mapping[Hashable, str],
    by_mean: set[Hashable],
) -> list[ProfileRow]:
    """Return a row for each numeric column and each category, in the table's order."""
    own, whole = comparison.numbers, overall.numbers
    means, medians = np.r_[own.mean, whole.mean].T, np.r_[own.median, whole.median].T
    rows = {
        name: [
            ProfileRow(
                name,
                None,
                "mean" if name in by_mean else "median",
                means[j] if name in by_mean else medians[j],
                own.lean[:, j],
                units.get(name, ""),
            )
        ]
        for j, name in enumerate(comparison.numeric)
    }
    for name, table in comparison.tables.items():
        table, levels = np.r_[table, overall.tables[name]], columns[name].levels or []
        with np.errstate(invalid="ignore"):  # A cluster may have no value here.
            shares = (table / table.sum(axis=1, keepdims=True)).T
        rows[name] = [
            ProfileRow(name, level, "share", share, share[:-1] - share[-1])
            for level, share in zip(levels, shares, strict=True)
        ]
        if len(levels) == 2:
            rows[name][0].is_implied = True
    return [row for name in columns for row in rows[name]]


def columns_by_mean(columns: Mapping[Hashable, Column], rows: Indices) -> set[Hashable]:
    """Return the numeric columns that have few values, or mostly one, in these rows."""
    names = [name for name, column in columns.items() if column.levels is None]
    if not names:
        return set()
    values = np.sort([columns[name].values[rows] for name in names], axis=1)
    n_known = np.count_nonzero(~np.isnan(values), axis=1)
    n_distinct = 1 + np.count_nonzero(np.diff(values, axis=1) > 0, axis=1)
    middle = values[np.arange(len(names)), n_known // 2]
    n_middle = np.count_nonzero(values == middle[:, None], axis=1)
    is_coarse = (n_distinct <= FEW_VALUES) | (n_middle > n_known / 2)
    return {names[j] for j in np.flatnonzero(is_coarse)}


def add_intervals(
    row: ProfileRow, column: Column, codes: Indices, weights: Floats, subjects: Indices
) -> None:
    """Give an outcome's row a 95% interval for each of its means or shares."""
    known = np.flatnonzero(~np.isnan(column.values) & (codes >= 0))
    values = column.values
    if column.levels is not None:
        values = (values == column.levels.index(row.category)).astype(np.float64)
    interval = _share_interval if row.statistic == "share" else _mean_interval
    row.intervals = np.transpose(
        [
            interval(mean, *_by_subject(values[at] - mean, weights[at], subjects[at]))
            if len(at)
            else (np.nan, np.nan)
            for mean, at in zip(row.values, _each_then_all(known, codes), strict=True)
        ]
    )


def _each_then_all(rows: Indices, codes: Indices) -> Iterator[Indices]:
    own = codes[rows]
    for code in range(codes.max() + 1):
        yield rows[own == code]
    yield rows


def _by_subject(
    residuals: Floats, weights: Floats, subjects: Indices
) -> tuple[Floats, Floats]:
    """Return each subject's part in the error of a weighted mean, and its weight.

    Subjects are independent, so the squares of the parts add up to the variance.
    """
    shares = weights / weights.sum()
    sums = np.array([np.bincount(subjects, x) for x in (shares * residuals, shares)])
    parts, totals = sums[:, sums[1] > 0]
    return parts, totals


def _mean_interval(mean: float, parts: Floats, _: Floats) -> tuple[float, float]:
    """Return Student's interval."""
    if (n := len(parts)) < 2:
        return np.nan, np.nan
    error = linalg.norm(parts) * np.sqrt(n / (n - 1))
    reach = error * stats.t.ppf((1 + _CONFIDENCE) / 2, n - 1)
    return mean - reach, mean + reach


def _share_interval(share: float, parts: Floats, totals: Floats) -> tuple[float, float]:
    """Return Wilson's interval, for as many plain rows as would be as precise."""
    if len(parts) < 2:
        return np.nan, np.nan
    variance, spread = float(parts @ parts), share * (1 - share)
    # Where the subjects do not differ, only their weights tell that number (Kish).
    n = spread / variance if min(variance, spread) > 1e-20 else 1 / (totals @ totals)
    z = stats.norm.ppf((1 + _CONFIDENCE) / 2)
    middle = (n * share + z**2 / 2) / (n + z**2)
    reach = z * np.sqrt(n * max(spread, 0) + z**2 / 4) / (n + z**2)
    return max(middle - reach, 0.0), min(middle + reach, 1.0)
