"""Tell what a column holds, from its values and its name, one column at a time."""

import re
from collections.abc import Hashable
from dataclasses import dataclass, field

import numpy as np
from scipy.stats import chi2

from skclustsig._typing import Floats
from skclustsig.metrics._columns import Column
from skclustsig.preprocessing._read import (
    DURATION,
    as_categories,
    holds_lists,
    holds_times,
    is_number,
)
from skclustsig.preprocessing._text import (
    NumberFormat,
    infer_format,
    looks_like_dates,
    looks_like_numbers,
)

#: The choices by which a user declares a column numeric.
AS_NUMBERS = ("numeric", "log", "linear")
#: More categories than this are names or codes, which no reader can take in.
MAX_LEVELS = 100
# Up to this many values, a step between two is about half a standard deviation or more.
_FEW_VALUES = 7
# With more categories, nearly every two rows differ, which says little of either.
_FEW_LEVELS = 20

_CODE = "a code, by its name"
_ID_WORDS = {"id", "uid", "uuid", "guid", "zip", "zipcode", "postcode", "fips", "ssn"}
_ID_NAMES = {"index", "idx", "row", "rowname", "rownames", "rowid", "unnamed", "obs"}
_CODE_WORDS = _ID_WORDS | {"code", "key", "sku", "phone", "batch", "site", "plate"}
_CODE_WORDS |= {"subject", "group", "cluster", "label", "region", "type", "category"}
_SERIAL_WORDS = {"no", "nr", "num", "number", "timestamp", "date"}
_DATE_WORDS = {"date", "day", "time", "datetime", "timestamp", "ts", "at", "created"}
_CALENDAR = {"year": 99, "yr": 99, "quarter": 4, "month": 12, "week": 53, "day": 366}
_CALENDAR |= {"weekday": 7, "dow": 7, "hour": 24, "minute": 59}


@dataclass
class Reading:
    """What a column was found to hold.

    ``sort`` is "measurement"; "coarse" for numbers with few values; "category";
    "scattered" for many categories; "context" for what may describe clusters and
    should never form them; or "unusable".
    ``column`` has levels if it is read as categories.
    """

    column: Column
    sort: str
    reason: str
    number_format: NumberFormat = field(default_factory=NumberFormat)
    missing_codes: tuple[float, ...] = ()
    steps: list[str] = field(default_factory=list)
    is_unclear: bool = False


def name_words(name: Hashable) -> list[str]:
    """Return the words of a name such as "customerID" or "birth_year"."""
    words = re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", str(name))
    return [word.lower() for word in words]


def recognize(column: Column, decimal: str, choice: str | None = None) -> Reading:
    """Return what the column holds, given the user's choice for it, if any."""
    as_numbers = choice in AS_NUMBERS
    if column.levels is None:
        return _recognize_numbers(column, choice)
    if holds_lists(column) and not as_numbers:
        return Reading(column, "unusable", "lists or other nested values")
    sample = column.levels[:: max(len(column.levels) // 200, 1)]
    is_date = holds_times(column) or looks_like_dates(sample)
    is_declared = column.ordered or all(map(is_number, column.levels))
    if as_numbers or (not is_date and not is_declared and looks_like_numbers(sample)):
        reading = _parse_numbers(column, decimal, choice)
        if as_numbers or not reading.is_unclear or len(column.levels) > _FEW_LEVELS:
            return reading
    return _recognize_text(column, is_date)


def _parse_numbers(column: Column, decimal: str, choice: str | None) -> Reading:
    levels = column.levels or []
    number_format, doubt = infer_format(levels, decimal)
    if not doubt:
        numbers, unreadable = number_format.parse(levels)
        if unreadable and (choice not in AS_NUMBERS or np.isnan(numbers).all()):
            listed = ", ".join(repr(str(levels[i])[:20]) for i in unreadable[:3])
            doubt = f"it has text that is no number ({listed}); correct that"
            if not np.isnan(numbers).all():
                doubt += ", or declare the column 'numeric' to count it as missing"
    if doubt:
        return Reading(column, "unusable", doubt, is_unclear=True)
    reading = _recognize_numbers(Column(column.name, column.recoded(numbers)), choice)
    reading.number_format = number_format
    mark = ", with a decimal comma" if number_format.decimal == "," else ""
    reading.steps.insert(0, f"read from text{mark}")
    return reading


def _why_empty(column: Column, n_distinct: int) -> str:
    share = np.isnan(column.values).mean()
    if share == 1:
        return "empty"
    if share > 0.5:
        return f"mostly empty: {min(share, 0.99):.0%} missing"
    return "constant" if n_distinct == 1 else ""


def _recognize_text(column: Column, is_date: bool) -> Reading:
    counts = np.bincount(column.observed.astype(np.intp))
    n_levels = int(np.count_nonzero(counts))
    if n_levels <= 10 * MAX_LEVELS:  # Or it is plainly no category: spare the work.
        column = as_categories(column)
        n_levels = len(column.levels or ())
    if reason := _why_empty(column, n_levels):
        return Reading(column, "unusable", reason)
    mostly_distinct = n_levels > max(counts.sum() / 2, 2)
    if is_date:
        is_batch = n_levels <= _FEW_LEVELS and not mostly_distinct
        return Reading(column, "context" if is_batch else "unusable", "a date or time")
    sample = (column.levels or [])[:200]
    is_prose = np.mean([len(str(level).split()) for level in sample]) >= 4
    if is_prose and (mostly_distinct or n_levels > _FEW_LEVELS):
        return Reading(column, "unusable", "free text")
    if mostly_distinct:
        return Reading(column, "unusable", "an id or a name: most values differ")
    if n_levels > MAX_LEVELS:
        return Reading(column, "unusable", f"too many categories: {n_levels:,}")
    if _ID_WORDS & set(name_words(column.name)[-1:]):
        return Reading(column, "context", _CODE)
    if n_levels > _FEW_LEVELS:
        return Reading(column, "scattered", "many small categories")
    return Reading(column, "category", "a category")


def _recognize_numbers(column: Column, choice: str | None) -> Reading:
    distinct, counts = np.unique(column.observed, return_counts=True)
    codes, steps = () if choice == "linear" else _missing_codes(distinct), []
    if codes:
        values = np.where(np.isin(column.values, codes), np.nan, column.values)
        column = Column(column.name, values)
        distinct, counts = np.unique(column.observed, return_counts=True)
        steps += [f"{code:.0f} read as missing" for code in codes]
    if column.time_dtype == DURATION:
        steps.append("read as days")
    sort, reason = _sort_numbers(column, distinct, counts)
    if reason == _CODE and choice not in AS_NUMBERS:
        column = as_categories(column)
    return Reading(column, sort, reason, missing_codes=codes, steps=steps)


def _missing_codes(distinct: Floats) -> tuple[float, ...]:
    """Return the extremes such as -999 or 9999 that lie far from all other values."""
    if len(distinct) < 4:
        return ()
    ends = [
        end for end in distinct[[0, -1]] if re.fullmatch(r"-?99+\.0|-9\.0", str(end))
    ]
    rest = distinct[~np.isin(distinct, ends)]
    low, high = rest[[0, -1]]
    return tuple(
        float(end)
        for end in ends
        if max(low - end, end - high) > high - low or (end <= -99 and low >= 0)
    )


def _sort_numbers(
    column: Column, distinct: Floats, counts: np.ndarray
) -> tuple[str, str]:
    if reason := _why_empty(column, len(distinct)):
        return "unusable", reason
    n_rows, n_distinct = counts.sum(), len(distinct)
    if np.ptp(distinct) <= 1e-14 * np.abs(distinct).max():
        return "unusable", "constant"  # But for rounding, as a sum of shares is.
    repeats = n_distinct <= n_rows / 2
    # Beyond the largest integer type, floats are whole for want of digits.
    is_whole = ((distinct == np.round(distinct)) & (np.abs(distinct) < 2.0**64)).all()
    words = name_words(column.name)
    is_date = holds_times(column) or _are_date_serials(words, distinct)
    if is_date or (is_whole and _are_packed_dates(distinct)):
        is_batch = repeats and n_distinct <= _FEW_LEVELS
        return "context" if is_batch else "unusable", "a date or time"
    if is_whole and _is_calendar(words, distinct):
        return "context", "part of a date"
    if _is_counter(column.observed, n_distinct):
        return "unusable", "a row counter"
    if is_whole and words:
        if words[-1] in _CODE_WORDS or words[0] == "id" or "".join(words) in _ID_NAMES:
            if not repeats or n_distinct > MAX_LEVELS:
                return "unusable", "an id, by its name"
            return "context", _CODE
        if words[-1] in _SERIAL_WORDS and n_distinct > 0.9 * n_rows:
            return "unusable", "an id, by its name"
    if is_whole and n_distinct == n_rows and _are_serial(column.observed, distinct):
        return "unusable", "an id: whole numbers that never repeat"
    if n_distinct == 2 and repeats:
        return "category", "a category"
    if n_distinct <= _FEW_VALUES and repeats:
        return "coarse", "only a few different values"
    if counts.max() >= 0.8 * n_rows:
        return "coarse", "the same value in most rows"
    if is_whole and _is_even_cycle(distinct, counts):
        return "coarse", "whole numbers used equally often, like a code"
    return "measurement", "a measurement"


def _are_packed_dates(distinct: Floats) -> bool:
    """Tell whether all numbers read as dates, like 20240131."""
    if not 1900_00_00 < distinct[0] <= distinct[-1] < 2100_00_00:
        return False
    month, day = distinct // 100 % 100, distinct % 100
    return bool(((month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)).all())


def _are_date_serials(words: list[str], distinct: Floats) -> bool:
    """Tell whether the name says date and the numbers are Excel's or Unix's."""
    low, high = distinct[[0, -1]]
    # The years 1968 to 2064, in days; 1995 to 2039, in seconds and in milliseconds.
    ranges = (25_000, 60_000), (8e8, 2.2e9), (8e11, 2.2e12)
    in_range = any(first <= low and high <= last for first, last in ranges)
    return in_range and not _DATE_WORDS.isdisjoint(words)


def _is_calendar(words: list[str], distinct: Floats) -> bool:
    low, high = distinct[[0, -1]]
    # Hardly any measurement keeps to so narrow a range, so years need no name.
    if low >= 1900 and high <= 2050:
        return True
    if {"year", "yr"} & set(words) and low >= 1000 and high <= 2200:
        return True
    if not words or "per" in words or low < 0:
        return False
    if len(words) == 1 or words[1] == "of":
        return high <= _CALENDAR.get(words[0], -1)
    # "order_month" is a date. "visits_last_month" is a count, and starts at 0.
    limit = {"month": 12, "day": 31, "quarter": 4, "weekday": 7}.get(words[-1], -1)
    return low >= 1 and high <= limit


def _is_counter(values: Floats, n_distinct: int) -> bool:
    """Tell whether nearly every row is one fixed step on from the row before."""
    if n_distinct <= _FEW_VALUES and (n_distinct < len(values) or n_distinct < 5):
        return False
    steps = np.diff(values[:2_000])
    step = np.median(steps)
    return bool(step and np.mean(np.abs(steps - step) <= 1e-6 * abs(step)) >= 0.8)


def _are_serial(values: Floats, distinct: Floats) -> bool:
    """Tell whether whole numbers that all differ were handed out, and not measured."""
    n_rows, gaps = len(distinct), np.diff(distinct)
    if n_rows < 10:
        return False
    # Measurements tie about half as often as they differ by 1. With 20 such pairs,
    # 10 ties are expected, and the chance of none is below 1 in 20,000.
    if np.count_nonzero(gaps == 1) >= min(20, n_rows - 1):
        return True
    spread = (distinct - distinct[0]) / np.ptp(distinct)
    unevenness = np.abs(spread - np.linspace(0, 1, n_rows)).max()
    if (np.diff(values) > 0).all():  # Row numbers, with some rows taken out.
        return n_rows >= 30 and unevenness < 0.1
    # Random ids are long, and pass Kolmogorov's test of an even spread. Fewer rows
    # cannot tell that from a bell curve.
    return n_rows >= 100 and distinct[-1] >= 5e5 and unevenness < 1.6 / np.sqrt(n_rows)


def _is_even_cycle(distinct: Floats, counts: np.ndarray) -> bool:
    """Tell whether the values are 1 to at most 31, equally often, as months are."""
    expected = counts.mean()
    if distinct[0] not in (0, 1) or distinct[-1] > 31 or expected < 5:
        return False
    statistic = ((counts - expected) ** 2).sum() / expected
    is_complete = np.ptp(distinct) == len(distinct) - 1
    return bool(is_complete and chi2.sf(statistic, len(counts) - 1) > 0.001)
