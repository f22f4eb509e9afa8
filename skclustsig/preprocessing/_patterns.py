"""Patterns that betray numbers which measure nothing: counters, ids, dates and codes.

``distinct`` is a column's different values in rising order, ``counts`` how often each
occurs, ``values`` the column without its gaps, and ``words`` those of its name.
"""

import re

import numpy as np
from scipy.stats import chi2

from skclustsig._typing import Floats

# Up to this many values, a step between two is about half a standard deviation or more.
FEW_VALUES = 7

_DATE_WORDS = {"date", "day", "time", "datetime", "timestamp", "ts", "at", "created"}
_CALENDAR = {"year": 99, "yr": 99, "quarter": 4, "month": 12, "week": 53, "day": 366}
_CALENDAR |= {"weekday": 7, "dow": 7, "hour": 24, "minute": 59}


def find_missing_codes(distinct: Floats) -> tuple[float, ...]:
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


def are_packed_dates(distinct: Floats) -> bool:
    """Tell whether all numbers read as dates, like 20240131."""
    if not 1900_00_00 < distinct[0] <= distinct[-1] < 2100_00_00:
        return False
    month, day = distinct // 100 % 100, distinct % 100
    return bool(((month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)).all())


def are_date_serials(words: list[str], distinct: Floats) -> bool:
    """Tell whether the name says date and the numbers are Excel's or Unix's."""
    low, high = distinct[[0, -1]]
    # The years 1968 to 2064, in days; 1995 to 2039, in seconds and in milliseconds.
    ranges = (25_000, 60_000), (8e8, 2.2e9), (8e11, 2.2e12)
    in_range = any(first <= low and high <= last for first, last in ranges)
    return in_range and not _DATE_WORDS.isdisjoint(words)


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
    steps = np.diff(values[:2_000])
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
