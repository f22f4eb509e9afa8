"""Tell what a column holds, from its values and its name."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, time

import numpy as np

from skclustsig._input._columns import DURATION, Column, is_number
from skclustsig._input._text import (
    NumberFormat,
    infer_format,
    looks_like_dates,
    looks_like_numbers,
)
from skclustsig.preprocessing._codes import find_missing_codes, may_have_codes
from skclustsig.preprocessing._read import as_amounts, as_categories
from skclustsig.preprocessing._rules import (
    FEW_LEVELS,
    MAX_LEVELS,
    NAMED_CODE,
    Numbers,
    Text,
    number_rules,
    text_rule,
)
from skclustsig.preprocessing._wide import observed_stacks

#: The choices by which a user declares a column numeric.
AS_NUMBERS = ("numeric", "log", "linear", "circular")
_PLAIN = NumberFormat()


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
    number_format: NumberFormat = _PLAIN
    missing_codes: tuple[float, ...] = ()
    steps: tuple[str, ...] = ()
    is_unclear: bool = False
    time_dtype: str | None = None
    period: float | None = None


def recognize(
    columns: Sequence[Column], choices: Sequence[str | None], decimal: str
) -> list[Reading]:
    """Return what each column holds, given the user's choice for it, if any."""
    plain = [j for j, column in enumerate(columns) if column.levels is None]
    numbers = iter(
        _recognize_numbers([columns[j] for j in plain], [choices[j] for j in plain])
    )
    return [
        next(numbers)
        if column.levels is None
        else _recognize_levels(column, choice, decimal)
        for column, choice in zip(columns, choices, strict=True)
    ]


def _recognize_levels(column: Column, choice: str | None, decimal: str) -> Reading:
    as_numbers, levels = choice in AS_NUMBERS, column.levels or []
    if column.is_nested and not as_numbers:
        return Reading(column, "unusable", "lists or other nested values")
    sample = levels[:: max(len(levels) // 200, 1)]
    is_date = looks_like_dates(sample) or all(
        isinstance(v, date | time) for v in sample
    )
    is_declared = column.ordered or all(map(is_number, levels))
    if as_numbers or (not is_date and not is_declared and looks_like_numbers(sample)):
        reading = _parse_numbers(column, decimal, choice)
        if as_numbers or not reading.is_unclear or len(levels) > FEW_LEVELS:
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
    parsed = Column(column.name, column.recoded(numbers))
    (reading,) = _recognize_numbers([parsed], [choice])
    reading.number_format = number_format
    mark = ", with a decimal comma" if number_format.decimal == "," else ""
    reading.steps = (f"read from text{mark}", *reading.steps)
    return reading


def _recognize_text(column: Column, is_date: bool) -> Reading:
    # With more levels it is plainly no category: spare the work.
    if np.unique(column.observed).size <= 10 * MAX_LEVELS:
        column = as_categories(column)
    return Reading(column, *text_rule(Text(column, is_date)))


def _recognize_numbers(
    columns: Sequence[Column], choices: Sequence[str | None]
) -> list[Reading]:
    readings = [Reading(c, "", "", time_dtype=c.time_dtype) for c in columns]
    for reading in readings:
        if reading.time_dtype == DURATION:
            reading.column = as_amounts(reading.column)
            reading.steps = ("read as days",)
    may_be_coded = [
        choice != "linear" and column.time_dtype is None
        for column, choice in zip(columns, choices, strict=True)
    ]
    _apply_rules(readings, may_be_coded)
    coded = [reading for reading in readings if reading.missing_codes]
    _apply_rules(coded, [False] * len(coded))  # Again, now that the codes are gaps.
    for reading, choice in zip(readings, choices, strict=True):
        if reading.reason == NAMED_CODE and choice not in AS_NUMBERS:
            reading.column = as_categories(reading.column)
    return readings


def _apply_rules(readings: list[Reading], may_be_coded: list[bool]) -> None:
    """Give each reading its sort and reason, and turn codes for missing into gaps."""
    columns = [reading.column for reading in readings]
    for places, values in observed_stacks(columns):
        facts = Numbers([columns[j] for j in places], values)
        for j, rule in zip(places, number_rules(facts), strict=True):
            readings[j].sort, readings[j].reason = rule.sort, rule.reason
        for i in np.flatnonzero(may_have_codes(facts.low, facts.high)).tolist():
            reading, column = readings[places[i]], columns[places[i]]
            if may_be_coded[places[i]] and (
                codes := find_missing_codes(facts.distinct(i), facts.counts(i))
            ):
                holed = np.where(np.isin(column.values, codes), np.nan, column.values)
                reading.column = replace(column, values=holed)
                reading.missing_codes = codes
                reading.steps += tuple(f"{code:.7g} read as missing" for code in codes)
