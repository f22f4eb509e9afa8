"""Patterns that betray numbers which measure nothing: counters, ids, dates and codes.

``values`` is a column without its gaps, ``ordered`` the same in rising order from
``low`` to ``high``, and ``words`` are those of its name.
"""

import re
from collections.abc import Hashable

import numpy as np
from scipy.special import ndtri

from skclustsig._typing import Floats, Indices, Mask

# Up to this many values, a step between two is about half a standard deviation or more.
FEW_VALUES = 7
# The smallest number that is taken for a date: the year 1968, in Excel's days.
LEAST_DATE = 25_000
# So many rows tell whether a column counts them.
_COUNTER_ROWS = 2_000

_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+")
_PREPOSITIONS = {"of", "at", "per", "to", "by", "in", "since", "for", "from"}
_DATE_WORDS = {"date", "datetime", "timestamp"}
# These end the names of dates, as in "created_at".
_DATE_ENDINGS = {"at", "created"}
# These name durations and amounts too.
_TIME_WORDS = {"day", "time", "ts"}
_CALENDAR = {"year": 99, "yr": 99, "quarter": 4, "month": 12, "week": 53, "day": 366}
_CALENDAR |= {"weekday": 7, "dow": 7, "hour": 24, "minute": 59}


def name_words(name: Hashable) -> list[str]:
    """Return the words of a name such as "customerID" or "birth_year"."""
    return [word.lower() for word in _WORD.findall(str(name))]


def _subject(words: list[str]) -> list[str]:
    """Return the words that say what is named: "salary" of "salary_at_hire"."""
    if len(words) < 3:
        return words
    inner = (i for i in range(1, len(words) - 1) if words[i] in _PREPOSITIONS)
    return words[: next(inner, None)]


def head_word(words: list[str]) -> str:
    """Return "code" for "area_code", but "lines" for "lines_of_code"."""
    return "".join(_subject(words)[-1:])


def is_bell_shaped(values: Floats) -> bool:
    """Tell whether many different values, or their logarithms, follow a bell curve."""
    ordered = np.sort(values[:: len(values) // 5_000 + 1])
    if np.count_nonzero(np.diff(ordered)) < 50:
        return False
    shares = (np.arange(len(ordered)) + 0.5) / len(ordered)
    scales = [ordered, np.log(ordered)] if ordered[0] > 0 else [ordered]
    # Evenly spread values, as ids are, reach 0.977.
    return any(np.corrcoef(x, ndtri(shares))[0, 1] > 0.99 for x in scales)


def are_packed_dates(ordered: Floats) -> bool:
    """Tell whether all numbers read as dates, like 20240131."""
    if not 1900_00_00 < ordered[0] <= ordered[-1] < 2100_00_00:
        return False
    month, day = ordered // 100 % 100, ordered % 100
    return bool(((month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)).all())


def are_date_serials(words: list[str], low: float, high: float) -> bool:
    """Tell whether the name says date and the numbers are Excel's or Unix's."""
    subject = _subject(words)
    says_date = _DATE_WORDS.intersection(subject) or head_word(words) in _DATE_ENDINGS
    # The years 1968 to 2064 in days. Salaries and milliseconds lie there too.
    if low >= LEAST_DATE and high <= 60_000:
        return bool(says_date) or words == ["day"]
    # The years 1995 to 2039, in seconds or in milliseconds.
    is_unix = any(low >= 8e8 * unit and high <= 2.2e9 * unit for unit in (1, 1_000))
    return is_unix and bool(says_date or _TIME_WORDS.intersection(subject))


def is_calendar(words: list[str], low: float, high: float) -> bool:
    """Tell whether whole numbers are years, months, days or the like."""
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


def are_counters(values: Floats, n_distinct: Indices) -> Mask:
    """Tell for each of these columns whether nearly all its steps are the same."""
    steps = np.sort(np.diff(values[:, :_COUNTER_ROWS], axis=1), axis=1)
    step = steps[:, [steps.shape[1] // 2]]
    is_even = np.mean(np.abs(steps - step) <= 1e-6 * np.abs(step), axis=1) >= 0.8
    all_differ = (n_distinct == values.shape[1]) & (n_distinct >= 5)
    return ((n_distinct > FEW_VALUES) | all_differ) & (step[:, 0] != 0) & is_even


def are_serial(values: Floats, ordered: Floats) -> bool:
    """Tell whether whole numbers that all differ were handed out, and not measured."""
    n_rows, gaps = len(ordered), np.diff(ordered)
    if n_rows < 10:
        return False
    # Measurements tie about half as often as they differ by 1. With 20 such pairs,
    # 10 ties are expected, and the chance of none is below 1 in 20,000.
    if np.count_nonzero(gaps == 1) >= min(20, n_rows - 1):
        return True
    spread = (ordered - ordered[0]) / np.ptp(ordered)
    unevenness = np.abs(spread - np.linspace(0, 1, n_rows)).max()
    if (np.diff(values) > 0).all():  # Row numbers, with some rows taken out.
        return n_rows >= 30 and unevenness < 0.1
    # Random ids are long, and pass Kolmogorov's test of an even spread. Fewer rows
    # cannot tell that from a bell curve.
    return n_rows >= 100 and ordered[-1] >= 5e5 and unevenness < 1.6 / np.sqrt(n_rows)
