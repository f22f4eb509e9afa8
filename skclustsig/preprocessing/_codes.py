"""Find the numbers that stand for "missing", "refused" or "don't know".

A code must look like one, such as 98 or -999, and lie apart from the real values.
"""

import re
from itertools import product, takewhile

import numpy as np

from skclustsig._typing import Floats, Indices, Mask

_NINES = re.compile(r"-?99+(\.9+)?|-9")
_CODE = re.compile(r"-?(9+[6-9]|([678])\2+|99+\.9+)|-[1-9]|[789]")
# Surveys tell apart up to four reasons for a gap, as 96 to 99 do.
_MAX_CODES = 4
# Fewer rows on one far value are strays.
_MIN_ROWS = 3
# The odds against a tail whose rows all fall on one value, from which they are a pile.
_PILE_ODDS = 100


def find_missing_codes(distinct: Floats, counts: Indices) -> tuple[float, ...]:
    """Return the codes among a column's sorted values, which occur so many times."""
    n_low, n_high = (
        len(list(takewhile(_looks_like_code, end[:_MAX_CODES])))
        for end in (distinct, distinct[::-1])
    )
    ways = product(range(n_low + 1), range(n_high + 1))
    for low, high in sorted(ways, key=sum, reverse=True)[:-1]:
        stop = len(distinct) - high
        rest = distinct[low:stop]
        if len(rest) < 2 or _are_prices(rest):
            continue
        ends = [slice(0, low)] * (low > 0) + [slice(stop, None)] * (high > 0)
        if all(_are_codes(distinct[end], counts[end], rest) for end in ends):
            return tuple(np.r_[distinct[:low], distinct[stop:]].tolist())
    return ()


def may_have_codes(lows: Floats, highs: Floats) -> Mask:
    """Flag the columns whose least or greatest value is written as codes are."""
    ends, places = np.unique([lows, highs], return_inverse=True)
    # Codes are whole, but for 99.9 and longer ones.
    may_be = (np.abs(ends - np.rint(ends)) < 1e-4) | (np.abs(ends) > 99)
    may_be[may_be] = [_looks_like_code(end) for end in ends[may_be].tolist()]
    return may_be[places.reshape(2, -1)].any(axis=0)


def _looks_like_code(value: float) -> bool:
    """Tell whether a number is written as codes are."""
    return bool(_CODE.fullmatch(f"{value:.7g}"))  # Seven digits, as float32 has.


def _are_prices(values: Floats) -> bool:
    """Tell whether the other values end in 9 too, as 19 and 4.99 do."""
    return bool(np.mean([f"{x:.7g}"[-1] == "9" for x in values[-50:]]) > 0.5)


def _are_codes(codes: Floats, counts: Indices, rest: Floats) -> bool:
    """Tell whether the values at one end of a column lie apart from the rest."""
    is_above = codes[0] > rest[-1]
    inner, edge = (codes[0], rest[-6:]) if is_above else (codes[-1], rest[:6])
    gap, span = np.abs(edge - inner).min(), np.ptp(rest)
    has_nines = any(_NINES.fullmatch(f"{code:.7g}") for code in codes)
    is_scale = rest[0] in (0, 1) and bool((np.diff(rest) == 1).all())
    is_impossible = inner < 0 <= rest[0]
    if is_above != (inner > 0) or (len(rest) < 3 and not is_scale):
        return False
    # One digit is a code only beside a rating scale, or where no value is negative.
    # Counts start at 0, and may well skip to 8.
    if 0 < inner < 10 and not (is_scale and codes[-1] >= 9 - rest[0]):
        return False
    if -9 < codes[0] < 0 and not (is_impossible and (inner == -1 or codes[0] <= -7)):
        return False
    if has_nines and (gap > span or (is_impossible and inner <= -99)):
        return True
    if counts.sum() < _MIN_ROWS:
        return False
    # In a tail, the places that were skipped would each be as likely as the code's.
    n_places = gap / np.median(np.diff(edge))
    is_pile = n_places >= 2 and (counts.max() - 1) * np.log(n_places) >= np.log(
        _PILE_ODDS
    )
    if is_impossible:
        return bool(is_pile or gap > span or (inner <= -7 and len(rest) > 20))
    # A pile just past the other values is a ceiling at which they were cut off.
    return bool(gap > span or (is_pile and gap > 0.1 * span))
