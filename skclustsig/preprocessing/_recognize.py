"""Tell what a column holds, from its values and its name, one column at a time."""

from dataclasses import dataclass, field, replace
from datetime import date, time

import numpy as np

from skclustsig._input._columns import DURATION, Column, is_number
from skclustsig._input._text import (
    NumberFormat,
    infer_format,
    looks_like_dates,
    looks_like_numbers,
)
from skclustsig.preprocessing._codes import find_missing_codes
from skclustsig.preprocessing._read import as_amounts, as_categories
from skclustsig.preprocessing._rules import (
    FEW_LEVELS,
    MAX_LEVELS,
    NAMED_CODE,
    NUMBER_RULES,
    TEXT_RULES,
    Numbers,
    Text,
    first_rule,
)

#: The choices by which a user declares a column numeric.
AS_NUMBERS = ("numeric", "log", "linear", "circular")


@dataclass
class Reading:
    """What a column was found to hold.

    ``sort`` is "measurement"; "coarse" for numbers with few values, or "lopsided" if
    most rows share one; "category", or "scattered" for many categories; "context" for
    what may describe clusters and should never form them; or "unusable".
    ``column`` has levels if it is read as categories. ``time_dtype`` is the one that it
    came with, and ``period`` is set if it goes round.
    """

    column: Column
    sort: str
    reason: str
    number_format: NumberFormat = field(default_factory=NumberFormat)
    missing_codes: tuple[float, ...] = ()
    steps: list[str] = field(default_factory=list)
    is_unclear: bool = False
    time_dtype: str | None = None
    period: float | None = None


def recognize(column: Column, decimal: str, choice: str | None = None) -> Reading:
    """Return what the column holds, given the user's choice for it, if any."""
    as_numbers = choice in AS_NUMBERS
    if column.levels is None:
        return _recognize_numbers(column, choice)
    if column.is_nested and not as_numbers:
        return Reading(column, "unusable", "lists or other nested values")
    sample = column.levels[:: max(len(column.levels) // 200, 1)]
    is_date = looks_like_dates(sample) or all(
        isinstance(v, date | time) for v in sample
    )
    is_declared = column.ordered or all(map(is_number, column.levels))
    if as_numbers or (not is_date and not is_declared and looks_like_numbers(sample)):
        reading = _parse_numbers(column, decimal, choice)
        if as_numbers or not reading.is_unclear or len(column.levels) > FEW_LEVELS:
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


def _recognize_text(column: Column, is_date: bool) -> Reading:
    # With more levels it is plainly no category: spare the work.
    if np.unique(column.observed).size <= 10 * MAX_LEVELS:
        column = as_categories(column)
    return Reading(column, *first_rule(TEXT_RULES, Text(column, is_date)))


def _recognize_numbers(column: Column, choice: str | None) -> Reading:
    time_dtype, steps = column.time_dtype, []
    if time_dtype == DURATION:
        column, steps = as_amounts(column), ["read as days"]
    facts = Numbers(column)
    codes: tuple[float, ...] = ()
    if choice != "linear" and time_dtype is None:
        codes = find_missing_codes(facts.distinct, facts.counts)
    if codes:
        values = np.where(np.isin(column.values, codes), np.nan, column.values)
        facts = Numbers(column := replace(column, values=values))
        steps += [f"{code:.7g} read as missing" for code in codes]
    sort, reason = first_rule(NUMBER_RULES, facts)
    if reason == NAMED_CODE and choice not in AS_NUMBERS:
        column = as_categories(column)
    return Reading(
        column, sort, reason, missing_codes=codes, steps=steps, time_dtype=time_dtype
    )
