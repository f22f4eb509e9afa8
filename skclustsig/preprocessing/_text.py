"""Numbers and dates that were stored as text."""

import math
import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real

import numpy as np

from skclustsig._typing import Floats

# What people and spreadsheets write among numbers where there is none.
_NO_VALUE = frozenset(
    {"", "-", "--", "\u2013", "\u2014", ".", "..", "?", "na", "n/a", "n.a.", "nan"}
    | {"<na>", "null", "none", "missing", "unknown", "inf", "-inf"}
    | {"#n/a", "#div/0!", "#value!", "#ref!", "#num!"}
)
# Texts that differ only in these digits have one layout, which is examined once.
_LAYOUT = str.maketrans("23456789", "11111111")
_CURRENCIES = "$€£¥₹"
_AMOUNT = re.compile(
    rf"([-+]?)([{_CURRENCIES}]?) ?(-?)"
    r"([.,]?\d(?:[\d.,' ]*\d)?\.?(?:[eE][-+]?\d+)?)"
    rf" ?([%{_CURRENCIES}]|(?:°|[^\W\d_])(?:[^\W\d_]|/){{0,7}})?"
)
_DIGITS = {
    mark: re.compile(
        rf"(?:\d*|[1-9]\d{{0,2}}(?:[{group}' ]\d{{3}})+|[1-9]\d?(?:[{group}]\d\d)+"
        rf"[{group}]\d{{3}})(?:[{mark}]\d*)?(?:[eE][-+]?\d+)?"
    )
    for mark, group in (".,", ",.")
}
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DATE = re.compile(
    r"(?:[a-z]{3,9},? )?(?:"
    r"\d{4}([-/.])\d\d?\1\d\d?|\d\d?([-/.])\d\d?\2(?:\d{4}|\d\d)"
    r"|(?:19|20)\d\d(?:[-/][01]\d|[- ]?[qw]\d\d?)|\d\d?:\d\d(?::\d\d)?(?:\.\d+)?"
    rf"|(?:\d\d?\.?[- ]?)?{_MONTH}[- ]?\d{{1,4}}(?:,? \d{{4}})?"
    r")(?:[t ,].*|z)?",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class NumberFormat:
    """How a column writes its numbers: the decimal mark, and a unit such as "kg"."""

    decimal: str = "."
    unit: str = ""

    def parse(self, levels: Sequence[object]) -> tuple[Floats, list[int]]:
        """Return the numbers, NaN where there is none, and the unreadable places."""
        readers: dict[str, Callable[[str], float | None]] = {}
        found: list[float | None] = []
        for level in levels:
            if isinstance(level, str):
                if (layout := level.translate(_LAYOUT)) not in readers:
                    readers[layout] = self._reader(layout)
                found.append(readers[layout](level))
            else:
                found.append(
                    float(level) if isinstance(level, Real | Decimal) else None
                )
        numbers = np.array(found, dtype=np.float64)
        numbers[np.isinf(numbers)] = np.nan
        return numbers, [i for i, number in enumerate(found) if number is None]

    def _read(self, text: str) -> float | None:
        if text.strip().lower() in _NO_VALUE:
            return np.nan
        digits, unit = _split(text)
        return _to_float(digits, self.decimal) if unit in ("", self.unit) else None

    def _reader(self, layout: str) -> Callable[[str], float | None]:
        """Return a quick way to read all the texts that share a layout."""
        value = self._read(layout)
        if value is None or np.isnan(value):
            return lambda text: value
        is_plain = layout.strip().strip(_CURRENCIES).isascii()
        if not is_plain or re.search(r"[eE][-+]?\d", layout):
            return self._read
        sign = math.copysign(1, value)
        table = {ord(c): None for c in layout if not c.isdigit()}
        keep = table | {ord(self.decimal): "."}
        return lambda text: sign * float(text.translate(keep))


def _split(text: str) -> tuple[str, str]:
    """Return the signed digits of an amount and its unit; no digits if it is none."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text)
        text = text.replace("\u2212", "-").replace("\u2019", "'")
    text = text.strip().removeprefix("'")  # A spreadsheet's mark for "keep as text".
    if text[:1] == "(" and text[-1:] == ")":  # An accountant's minus.
        text = "-" + text[1:-1]
    elif text[-1:] == "-":  # And an accounting system's.
        text = "-" + text[:-1]
    if not (match := _AMOUNT.fullmatch(text)):
        return "", ""
    sign, before, late_sign, digits, after = match.groups("")
    return ("-" if "-" in (sign, late_sign) else "") + digits, before + after


def _to_float(digits: str, decimal: str) -> float | None:
    if not digits or not _DIGITS[decimal].fullmatch(digits.removeprefix("-")):
        return None
    for mark in (" ", "'", "," if decimal == "." else "."):
        digits = digits.replace(mark, "")
    return float(digits.replace(",", "."))


def _written(levels: Sequence[object]) -> list[str]:
    texts = (level for level in levels if isinstance(level, str))
    return [text for text in texts if text.strip().lower() not in _NO_VALUE]


def looks_like_dates(levels: Sequence[object]) -> bool:
    """Tell whether most of the texts are dates or times of day."""
    texts = _written(levels)
    return sum(bool(_DATE.fullmatch(text.strip())) for text in texts) > len(texts) / 2


def looks_like_numbers(levels: Sequence[object]) -> bool:
    """Tell whether most values are amounts, and not codes padded with zeros."""
    digits = [_split(text)[0] for text in _written(levels)]
    if any(re.fullmatch(r"0\d+", text) for text in digits):
        return False
    n_numbers = sum(type(level) in (int, float) for level in levels)
    return n_numbers + sum(map(bool, digits)) > (n_numbers + len(digits)) / 2


def infer_format(levels: Sequence[object], decimal: str) -> tuple[NumberFormat, str]:
    """Return the format of a column of amounts, and what is unclear in it, if any."""
    examples = {t.translate(_LAYOUT): t for t in levels if isinstance(t, str)}
    amounts = {text: _split(text) for text in _written(list(examples.values()))}
    amounts = {text: parts for text, parts in amounts.items() if parts[0]}
    example_of = {unit: text for text, (_, unit) in amounts.items()}
    unit = max(example_of, key=len, default="")
    # A bare 500 beside "$20" is in dollars; beside "2k" or "3%" it may be anything.
    if len(set(example_of) - ({""} if unit in _CURRENCIES else set())) > 1:
        first, second = list(example_of.values())[:2]
        return NumberFormat(), (
            f"its numbers are in several units, as in {first!r} and {second!r}; "
            "convert them to one"
        )
    if decimal != "auto":
        return NumberFormat(decimal, unit), ""

    only, twofold = {}, None
    for text, (digits, _) in amounts.items():
        if "." not in digits and "," not in digits:
            continue
        with_point, with_comma = (_to_float(digits, mark) for mark in ".,")
        if with_point is not None and with_comma is not None:
            twofold = text
        elif with_point is not None or with_comma is not None:
            only["," if with_point is None else "."] = text
    if len(only) == 2:
        return NumberFormat(), (
            f"it has both decimal points and commas, as in {only['.']!r} and "
            f"{only[',']!r}; convert them to one"
        )
    # If all are like "1.234", the other reading is the same in a smaller unit.
    is_plain = all("." in digits for digits, _ in amounts.values())
    if only or twofold is None or is_plain or unit in ("$", "£"):
        return NumberFormat(next(iter(only), "."), unit), ""
    return NumberFormat(), (
        f"the mark in {twofold.strip()!r} may be for decimals or for thousands; say "
        "which with TablePreprocessor(decimal='.') or decimal=','"
    )
