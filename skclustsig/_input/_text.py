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
_SIGNS = "$€£¥₹₩₽₺₪₦₱฿"
# Any three capitals would also take ids such as "ORD 1041" for amounts.
_CURRENCY = (
    rf"[A-Z]{{0,3}}[{_SIGNS}]|USD|EUR|GBP|JPY|CNY|CHF|CAD|AUD|NZD|HKD|SGD|INR|BRL|MXN"
    r"|SEK|NOK|DKK|PLN|CZK|HUF|RUB|TRY|ZAR|KRW|IDR|AED|SAR|NGN|[Kk]r\.?|Rs\.?|Rp|RM"
)
_AMOUNT = re.compile(
    rf"([-+]?)({_CURRENCY})? ?(-?)"
    r"([.,]?\d(?:[\d.,' ]*\d)?\.?(?:[eE][-+]?\d+)?)"
    rf" ?(%|{_CURRENCY}|(?:°|[^\W\d_²³])(?:[^\W\d_]|/){{0,7}})?"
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
    rf"|(?:19|20)\d\d[- ]{_MONTH}"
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
                if (layout := _layout(level)) not in readers:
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
        is_plain = layout.strip().strip(_SIGNS).isascii()
        if not is_plain or re.search(r"[eE][-+]?\d|[a-z]\.", layout):
            return self._read
        sign = math.copysign(1, value)
        table = {ord(c): None for c in layout if not c.isdigit()}
        keep = table | {ord(self.decimal): "."}
        return lambda text: sign * float(text.translate(keep))


def _with_powers(text: str) -> str:
    return text.replace("m2", "m²").replace("m3", "m³")


def _layout(text: str) -> str:
    return _with_powers(text).translate(_LAYOUT)


def _split(text: str) -> tuple[str, str]:
    """Return the signed digits of an amount and its unit; no digits if it is none."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text)
        text = text.replace("\u2212", "-").replace("\u2019", "'")
    text = (
        _with_powers(text).strip().removeprefix("'")
    )  # A spreadsheet's mark for "keep as text".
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


def is_word(cell: object) -> bool:
    """Tell whether a cell is text with a letter, and neither an amount nor a gap."""
    texts = _written([cell])
    return bool(texts) and any(map(str.isalpha, texts[0])) and not _split(texts[0])[0]


def looks_like_dates(levels: Sequence[object]) -> bool:
    """Tell whether most of the texts are dates or times of day."""
    texts = _written(levels)
    return sum(bool(_DATE.fullmatch(text.strip())) for text in texts) > len(texts) / 2


def looks_like_numbers(levels: Sequence[object]) -> bool:
    """Tell whether most values are amounts, and not codes padded with zeros."""
    digits = [_split(text)[0] for text in _written(levels)]
    if any(re.fullmatch(r"0\d+", text) for text in digits):
        return False
    n_numbers = sum(isinstance(level, Real | Decimal) for level in levels)
    return n_numbers + sum(map(bool, digits)) > (n_numbers + len(digits)) / 2


def infer_format(levels: Sequence[object], decimal: str) -> tuple[NumberFormat, str]:
    """Return the format of a column of amounts, and what is unclear in it, if any."""
    examples = {_layout(t): t for t in levels if isinstance(t, str)}
    amounts = {text: _split(text) for text in _written(list(examples.values()))}
    amounts = {text: parts for text, parts in amounts.items() if parts[0]}
    example_of = {unit: text for text, (_, unit) in amounts.items()}
    unit = max(example_of, key=len, default="")
    # A bare 500 beside "$20" is in dollars; beside "2k" or "3%" it may be anything.
    if len(set(example_of) - ({""} if re.fullmatch(_CURRENCY, unit) else set())) > 1:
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
    # If all are like "1.234", or all like "1,234", the two readings scale alike.
    is_plain = any(all(mark in d for d, _ in amounts.values()) for mark in ".,")
    if only or twofold is None or is_plain or unit in ("$", "£", "US$", "USD", "GBP"):
        return NumberFormat(next(iter(only), "."), unit), ""
    return NumberFormat(), (
        f"the mark in {twofold.strip()!r} may be for decimals or for thousands; say "
        "which with TablePreprocessor(decimal='.') or decimal=','"
    )
