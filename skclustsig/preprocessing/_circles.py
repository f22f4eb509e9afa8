"""Columns that go round, such as the hour of the day or a compass direction.

On a line, 23:59 and 00:01 are as far apart as can be, and one group around midnight
passes for two. So such a column becomes a point on a circle.
"""

import re
from collections.abc import Hashable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from skclustsig._typing import Floats
from skclustsig.preprocessing._impute import uniform_hashes
from skclustsig.preprocessing._patterns import head_word, name_words

_ANGLES = {"angle", "aspect", "azimuth", "bearing", "dir", "direction", "heading"}
_ANGLES |= {"hue", "lng", "lon", "long", "longitude", "phase", "wd", "wdir", "winddir"}
_CYCLES = {"hour": 24, "hr": 24, "hourofday": 24, "timeofday": 24, "tod": 24}
_CYCLES |= {"weekday": 7, "dow": 7, "dayofweek": 7, "month": 12}
_CYCLES |= {"doy": 366, "dayofyear": 366, "weekofyear": 53}
_NUMBER = re.compile(r"\d+")
_USUAL_PERIODS = (1, 2 * np.pi, 7, 12, 24, 360, 366)
# Values that leave a quarter of the circle empty at the seam lose little on a line.
_SPAN = 0.75


def _named_periods(name: Hashable) -> tuple[float, ...]:
    # Thousands of names mostly differ only in their numbers.
    return _periods_of_stem(_NUMBER.sub("0", str(name)))


@lru_cache(maxsize=256)
def _periods_of_stem(name: str) -> tuple[float, ...]:
    words = name_words(name)
    if "per" in words:
        return ()
    for key in ("".join(words), "".join(words[-3:]), head_word(words)):
        if key in _CYCLES:
            return (_CYCLES[key],)
    # A unit or a height may follow, as in "wind_dir_deg" or "direction_10m".
    is_angle = _ANGLES.intersection(words[-2:]) - {"long"} or words[-1:] == ["long"]
    return (2 * np.pi, 360) if is_angle else ()


def _goes_round(distinct: Floats, period: float) -> bool:
    low, high = distinct[[0, -1]]
    is_whole = (distinct == np.round(distinct)).all()
    if is_whole and period < 7:
        return False
    is_within = low >= -0.501 * period and high <= 1.001 * period + (not is_whole)
    return bool(is_within and _SPAN * period <= high - low <= 1.001 * period)


def find_period(name: Hashable, values: Floats) -> float | None:
    """Return the period, if the name suggests one and the values reach its seam."""
    if not (periods := _named_periods(name)):
        return None
    distinct = np.unique(values[~np.isnan(values)])
    return next((p for p in periods if _goes_round(distinct, p)), None)


def declared_period(name: Hashable, distinct: Floats) -> float:
    """Return the period of a column that the user calls circular."""
    for period in _named_periods(name):
        if np.ptp(distinct) <= 1.001 * period:
            return period
    for period in _USUAL_PERIODS:
        if _goes_round(distinct, period):
            return period
    raise ValueError(
        f"The period of the circular column {name!r} cannot be told from its values, "
        f"which run from {distinct[0]:g} to {distinct[-1]:g}. Give it, as in "
        f"columns={{{name!r}: ('circular', 24)}}."
    )


@dataclass(frozen=True)
class Circle:
    """A period, the thinnest place on it, and the step to which values are rounded."""

    period: float
    start: float
    step: float

    @classmethod
    def of(cls, values: Floats, period: float) -> "Circle":
        ordered = np.sort(values % period)
        # The thinnest place is the widest gap in the widest arc that holds few rows.
        n_few = max(len(ordered) // 20, 1)
        twice = np.r_[ordered, ordered + period]
        first = int(np.argmax(twice[n_few:][: len(ordered)] - ordered))
        at = first + int(np.argmax(np.diff(twice[first : first + n_few + 1])))
        cut = (twice[at] + twice[at + 1]) / 2 % period
        # Of the turns that start there, take the one that changes the fewest values.
        start = cut + period * np.floor((np.median(values) - cut) / period)
        gaps = np.diff(np.unique(ordered))
        is_rounded = 0 < len(gaps) < len(values) / 2
        return cls(period, float(start), float(np.median(gaps)) if is_rounded else 0.0)

    def unroll(self, values: Floats) -> Floats:
        """Return the values on a line, with the circle cut at its thinnest place."""
        return values - self.period * np.floor((values - self.start) / self.period)

    def points(self, values: Floats, rows: Floats | None = None) -> Floats:
        """Return two rows of coordinates, whose unit is that of the values.

        Given the ``rows`` of the table, rounded values are spread over what they stand
        for, or the twelve months would be twelve clusters.
        """
        if rows is not None and self.step:
            values = values + self.step * (uniform_hashes(rows, 2).sum(axis=0) - 1)
        angles = 2 * np.pi * values / self.period
        return self.period / (2 * np.pi) * np.array([np.cos(angles), np.sin(angles)])
