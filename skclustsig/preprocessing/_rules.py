"""The ordered rules that tell what a column holds. The first that applies decides."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from skclustsig._input._columns import DATE, TIME_OF_DAY, Column
from skclustsig.preprocessing import _patterns as patterns
from skclustsig.preprocessing._patterns import FEW_VALUES, head_word, name_words

#: More categories than this are names or codes, which no reader can take in.
MAX_LEVELS = 100
#: With more categories, nearly every two rows differ, which says little of either.
FEW_LEVELS = 20
MEASUREMENT = "measurement", "a measurement"
NAMED_CODE = "a code, by its name"

_ID_WORDS = {"id", "uid", "uuid", "guid", "zip", "zipcode", "postcode", "fips", "ssn"}
_ID_WORDS |= {"postalcode", "postal", "plz", "areacode", "barcode", "pincode"}
_ID_NAMES = {"index", "idx", "row", "rowname", "rownames", "rowid", "unnamed", "obs"}
_CODE_WORDS = {"code", "key", "sku", "phone", "batch", "site", "plate"}
_CODE_WORDS |= {"subject", "group", "cluster", "label", "region", "type", "category"}
_CODE_WORDS |= {"district", "tract", "station", "participant", "respondent"}
#: Words that name the one on whom several rows may be measured.
SUBJECT_WORDS = {"id", "subject", "subj", "participant", "respondent", "patient"}
SUBJECT_WORDS |= {"donor", "person", "animal", "mouse", "firm", "customer", "user"}
_CODE_WORDS |= SUBJECT_WORDS
_SERIAL_WORDS = {"no", "nr", "num", "number", "timestamp", "date"}


class Facts:
    """What the rules ask of any column. Its gaps are left out."""

    def __init__(self, column: Column) -> None:
        self.column, self.values = column, column.observed
        self.distinct, self.counts = np.unique(self.values, return_counts=True)
        self.n_rows, self.n_distinct = len(self.values), len(self.distinct)
        self.repeats = self.n_distinct <= self.n_rows / 2
        self.words = name_words(column.name)
        self.head = head_word(self.words)

    def is_empty(self) -> bool:
        return not self.n_rows


class Text(Facts):
    """A column with levels."""

    def __init__(self, column: Column, holds_dates: bool) -> None:
        super().__init__(column)
        self.holds_dates = holds_dates

    def is_constant(self) -> bool:
        return self.n_distinct == 1

    def is_date(self) -> bool:
        return self.holds_dates

    def is_batch_date(self) -> bool:
        return self.holds_dates and not (
            self.has_many_levels() or self.mostly_differs()
        )

    def is_prose(self) -> bool:
        some = (self.column.levels or [])[:: self.n_distinct // 200 + 1]
        lengths = [len(str(level).split()) for level in some]
        is_varied = self.mostly_differs() or self.has_many_levels()
        return bool(is_varied and np.mean(lengths) >= 4)

    def mostly_differs(self) -> bool:
        return not self.repeats and self.n_distinct > 2

    def has_too_many_levels(self) -> bool:
        return self.n_distinct > MAX_LEVELS

    def is_named_code(self) -> bool:
        return self.head in _ID_WORDS

    def has_many_levels(self) -> bool:
        return self.n_distinct > FEW_LEVELS


class Numbers(Facts):
    """A column of numbers, dates or durations."""

    @cached_property
    def is_whole(self) -> bool:
        # Beyond the largest integer type, floats are whole for want of digits.
        x = self.distinct
        return bool(((x == np.round(x)) & (np.abs(x) < 2.0**64)).all())

    def is_constant(self) -> bool:
        # Or constant but for rounding, as a sum of shares is.
        return bool(np.ptp(self.distinct) <= 1e-14 * np.abs(self.distinct).max())

    def is_date(self) -> bool:
        return (
            self.column.time_dtype in (DATE, TIME_OF_DAY)
            or patterns.are_date_serials(self.words, self.distinct)
            or (self.is_whole and patterns.are_packed_dates(self.distinct))
        )

    def is_batch_date(self) -> bool:
        return self.repeats and self.n_distinct <= FEW_LEVELS and self.is_date()

    def is_calendar_part(self) -> bool:
        return self.is_whole and patterns.is_calendar(self.words, self.distinct)

    def is_counter(self) -> bool:
        return patterns.is_counter(self.values, self.n_distinct)

    def is_repeated_counter(self) -> bool:
        return self.repeats and self.is_counter()

    def is_named_code(self) -> bool:
        if not (self.is_whole and self.words):
            return False
        if self.head in _ID_WORDS or self.words[0] == "id":
            return True
        if "".join(self.words) in _ID_NAMES:
            return True
        # These words name measurements too, so the values can speak against them.
        return self.head in _CODE_WORDS and not patterns.is_bell_shaped(self.values)

    def is_named_id(self) -> bool:
        if self.is_named_code():
            return not self.repeats or self.n_distinct > MAX_LEVELS
        is_serial = self.words[-1:] == [self.head] and self.head in _SERIAL_WORDS
        return is_serial and self.is_whole and self.n_distinct > 0.9 * self.n_rows

    def is_serial(self) -> bool:
        all_differ = self.is_whole and self.n_distinct == self.n_rows
        return all_differ and patterns.are_serial(self.values, self.distinct)

    def has_two_values(self) -> bool:
        return self.n_distinct == 2 and self.repeats

    def has_usual_value(self) -> bool:
        # "That value or another" is then a yes/no column in disguise.
        return self.counts.max() > self.n_rows / 2 and self.n_distinct > 2

    def has_few_values(self) -> bool:
        return self.n_distinct <= FEW_VALUES and self.repeats

    def numbers_groups(self) -> bool:
        may_be = self.is_whole and self.repeats
        return may_be and patterns.numbers_groups(self.values, self.counts)

    def has_few_common_values(self) -> bool:
        return self.repeats and np.sort(self.counts)[-5:].sum() >= 0.9 * self.n_rows

    def is_even_cycle(self) -> bool:
        return self.is_whole and patterns.is_even_cycle(self.distinct, self.counts)


_F = TypeVar("_F", bound=Facts)


class Rule(NamedTuple, Generic[_F]):
    """A test of a column, and the ``sort`` and ``reason`` of its ``Reading``."""

    applies: Callable[[_F], bool]
    sort: str
    reason: str


TEXT_RULES: Sequence[Rule[Text]] = (
    Rule(Text.is_empty, "unusable", "empty"),
    Rule(Text.is_constant, "unusable", "constant"),
    Rule(Text.is_batch_date, "context", "a date or time"),
    Rule(Text.is_date, "unusable", "a date or time"),
    Rule(Text.is_prose, "unusable", "free text"),
    Rule(Text.mostly_differs, "unusable", "an id or a name: most values differ"),
    Rule(Text.has_too_many_levels, "unusable", "too many categories: {n_distinct:,}"),
    Rule(Text.is_named_code, "context", NAMED_CODE),
    Rule(Text.has_many_levels, "scattered", "many small categories"),
    Rule(lambda _: True, "category", "a category"),
)

# _wide.plain_measurements skips these for columns that none but the last can match.
NUMBER_RULES: Sequence[Rule[Numbers]] = (
    Rule(Numbers.is_empty, "unusable", "empty"),
    Rule(Numbers.is_constant, "unusable", "constant"),
    Rule(Numbers.is_batch_date, "context", "a date or time"),
    Rule(Numbers.is_date, "unusable", "a date or time"),
    Rule(Numbers.is_calendar_part, "context", "part of a date"),
    Rule(Numbers.is_repeated_counter, "unusable", "a counter that starts again"),
    Rule(Numbers.is_counter, "unusable", "a row counter"),
    Rule(Numbers.is_named_id, "unusable", "an id, by its name"),
    Rule(Numbers.is_named_code, "context", NAMED_CODE),
    Rule(Numbers.is_serial, "unusable", "an id: whole numbers that never repeat"),
    Rule(Numbers.has_two_values, "category", "a category"),
    Rule(Numbers.has_usual_value, "lopsided", "the same value in most rows"),
    Rule(Numbers.has_few_values, "coarse", "only a few different values"),
    Rule(Numbers.numbers_groups, "context", "the number of a group of adjacent rows"),
    Rule(Numbers.has_few_common_values, "coarse", "a few values in nearly all rows"),
    Rule(
        Numbers.is_even_cycle, "coarse", "whole numbers used equally often, like a code"
    ),
    Rule(lambda _: True, *MEASUREMENT),
)

_ID_REASONS = (
    "an id, by its name",
    NAMED_CODE,
    "the number of a group of adjacent rows",
)
# Unless their name says otherwise, these count visits or time.
_COUNTERS = ("a counter that starts again",)


def may_name_subjects(column: Column, reason: str) -> bool:
    """Tell whether a column that the rules gave this reason may hold subjects' ids."""
    if column.levels is not None:
        return reason not in ("a date or time", "a category") or _is_named(column)
    return reason in _ID_REASONS or (reason in _COUNTERS and _is_named(column))


def _is_named(column: Column) -> bool:
    return head_word(name_words(column.name)) in SUBJECT_WORDS


def first_rule(rules: Sequence[Rule[_F]], facts: _F) -> tuple[str, str]:
    """Return the sort and the reason of the first rule that applies."""
    rule = next(rule for rule in rules if rule.applies(facts))
    return rule.sort, rule.reason.format(n_distinct=facts.n_distinct)
