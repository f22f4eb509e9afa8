"""Patterns that betray numbers which measure nothing: counters, ids, dates and codes.

``distinct`` is a column's different values in rising order, ``counts`` how often each
occurs, ``values`` the column without its gaps, and ``words`` those of its name.
"""

import re
from collections.abc import Hashable

import numpy as np
from scipy.special import ndtri
from scipy.stats import chi2

from skclustsig._typing import Floats

# Up to this many values, a step between two is about half a standard deviation or more.
FEW_VALUES = 7
# The smallest number that is taken for a date: the year 1968, in Excel's days.
LEAST_DATE = 25_000
# So many rows tell whether a column counts them.
COUNTER_ROWS = 2_000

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
    words = re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", str(name))
    return [word.lower() for word in words]


def _subject(words: list[str]) -> list[str]:
    """Return the words that say what is named: "salary" of "salary_at_hire"."""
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


def are_packed_dates(distinct: Floats) -> bool:
    """Tell whether all numbers read as dates, like 20240131."""
    if not 1900_00_00 < distinct[0] <= distinct[-1] < 2100_00_00:
        return False
    month, day = distinct // 100 % 100, distinct % 100
    return bool(((month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)).all())


def are_date_serials(words: list[str], distinct: Floats) -> bool:
    """Tell whether the name says date and the numbers are Excel's or Unix's."""
    low, high = distinct[[0, -1]]
    subject = _subject(words)
    says_date = _DATE_WORDS.intersection(subject) or head_word(words) in _DATE_ENDINGS
    # The years 1968 to 2064 in days. Salaries and milliseconds lie there too.
    if low >= LEAST_DATE and high <= 60_000:
        return bool(says_date) or words == ["day"]
    # The years 1995 to 2039, in seconds or in milliseconds.
    is_unix = any(low >= 8e8 * unit and high <= 2.2e9 * unit for unit in (1, 1_000))
    return is_unix and bool(says_date or _TIME_WORDS.intersection(subject))


def is_calendar(words: list[str], distinct: Floats) -> bool:
    """Tell whether whole numbers are years, months, days or the like."""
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


def is_counter(values: Floats, n_distinct: int) -> bool:
    """Tell whether nearly every row is one fixed step on from the row before."""
    if n_distinct <= FEW_VALUES and (n_distinct < len(values) or n_distinct < 5):
        return False
    steps = np.diff(values[:COUNTER_ROWS])
    step = np.median(steps)
    return bool(step and np.mean(np.abs(steps - step) <= 1e-6 * abs(step)) >= 0.8)


def are_serial(values: Floats, distinct: Floats) -> bool:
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


def numbers_groups(values: Floats, counts: np.ndarray) -> bool:
    """Tell whether the values run 1, 1, 1, 2, 2, 2, ..., as those of subjects do."""
    steps = np.diff(values)
    counts_up = values[0] in (0, 1) and ((steps == 0) | (steps == 1)).all()
    # A table that is sorted by a count runs so too, but in runs of unlike lengths.
    return bool(counts_up and np.mean(counts == np.median(counts)) > 0.5)


def is_even_cycle(distinct: Floats, counts: np.ndarray) -> bool:
    """Tell whether the values are 1 to at most 31, equally often, as months are."""
    expected = counts.mean()
    if distinct[0] not in (0, 1) or distinct[-1] > 31 or expected < 5:
        return False
    statistic = ((counts - expected) ** 2).sum() / expected
    is_complete = np.ptp(distinct) == len(distinct) - 1
    return bool(is_complete and chi2.sf(statistic, len(counts) - 1) > 0.001)
