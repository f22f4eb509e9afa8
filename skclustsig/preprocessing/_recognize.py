"""Tell what a column holds, from its values and its name, one column at a time."""

import re
from collections.abc import Hashable
from dataclasses import dataclass, field

import numpy as np

from skclustsig._input._columns import Column
from skclustsig._typing import Floats
from skclustsig.preprocessing._patterns import (
    FEW_VALUES,
    are_date_serials,
    are_packed_dates,
    are_serial,
    find_missing_codes,
    is_calendar,
    is_counter,
    is_even_cycle,
    numbers_groups,
)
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
# With more categories, nearly every two rows differ, which says little of either.
_FEW_LEVELS = 20

_CODE = "a code, by its name"
_ID_WORDS = {"id", "uid", "uuid", "guid", "zip", "zipcode", "postcode", "fips", "ssn"}
_ID_NAMES = {"index", "idx", "row", "rowname", "rownames", "rowid", "unnamed", "obs"}
_CODE_WORDS = _ID_WORDS | {"code", "key", "sku", "phone", "batch", "site", "plate"}
_CODE_WORDS |= {"subject", "group", "cluster", "label", "region", "type", "category"}
_CODE_WORDS |= {"district", "tract", "station", "participant", "respondent"}
_SERIAL_WORDS = {"no", "nr", "num", "number", "timestamp", "date"}


@dataclass
class Reading:
    """What a column was found to hold.

    ``sort`` is "measurement"; "coarse" for numbers with few values, or "lopsided" if
    most rows share one; "category", or "scattered" for many categories; "context" for
    what may describe clusters and should never form them; or "unusable".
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
    codes, steps = () if choice == "linear" else find_missing_codes(distinct), []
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
    is_date = holds_times(column) or are_date_serials(words, distinct)
    if is_date or (is_whole and are_packed_dates(distinct)):
        is_batch = repeats and n_distinct <= _FEW_LEVELS
        return "context" if is_batch else "unusable", "a date or time"
    if is_whole and is_calendar(words, distinct):
        return "context", "part of a date"
    if is_counter(column.observed, n_distinct):
        return "unusable", "a counter that starts again" if repeats else "a row counter"
    if is_whole and words:
        if words[-1] in _CODE_WORDS or words[0] == "id" or "".join(words) in _ID_NAMES:
            if not repeats or n_distinct > MAX_LEVELS:
                return "unusable", "an id, by its name"
            return "context", _CODE
        if words[-1] in _SERIAL_WORDS and n_distinct > 0.9 * n_rows:
            return "unusable", "an id, by its name"
    if is_whole and n_distinct == n_rows and are_serial(column.observed, distinct):
        return "unusable", "an id: whole numbers that never repeat"
    if n_distinct == 2 and repeats:
        return "category", "a category"
    # "That value or another" is then a yes/no column in disguise.
    if counts.max() > n_rows / 2 and n_distinct > 2:
        return "lopsided", "the same value in most rows"
    if n_distinct <= FEW_VALUES and repeats:
        return "coarse", "only a few different values"
    if is_whole and repeats and numbers_groups(column.observed, counts):
        return "context", "the number of a group of adjacent rows"
    if repeats and np.sort(counts)[-5:].sum() >= 0.9 * n_rows:
        return "coarse", "a few values in nearly all rows"
    if is_whole and is_even_cycle(distinct, counts):
        return "coarse", "whole numbers used equally often, like a code"
    return "measurement", "a measurement"
