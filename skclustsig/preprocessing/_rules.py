"""The ordered rules that tell what a column holds. The first that applies decides."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from scipy.special import chdtrc

from skclustsig._input._columns import DATE, TIME_OF_DAY, Column
from skclustsig._typing import Floats, Indices, Mask
from skclustsig.preprocessing import _patterns as patterns
from skclustsig.preprocessing._patterns import FEW_VALUES, head_word, name_words

#: More categories than this are names or codes, which no reader can take in.
MAX_LEVELS = 100
#: With more categories, nearly every two rows differ, which says little of either.
FEW_LEVELS = 20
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


class Text:
    """What the rules ask of a column with levels. Its gaps are left out."""

    def __init__(self, column: Column, holds_dates: bool) -> None:
        self.column, self.holds_dates = column, holds_dates
        values = column.observed
        self.n_rows, self.n_distinct = len(values), len(np.unique(values))
        self.repeats = self.n_distinct <= self.n_rows / 2
        self.head = head_word(name_words(column.name))

    def is_empty(self) -> bool:
        return not self.n_rows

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


class Numbers:
    """The same for many columns of numbers, dates or durations: an answer for each.

    ``values`` has a row for each column, without its gaps.
    """

    def __init__(self, columns: Sequence[Column], values: Floats) -> None:
        self.columns, self.values, self.n_rows = columns, values, values.shape[1]
        self.ordered = ordered = np.sort(values, axis=1)
        self.is_first = np.ones(values.shape, dtype=bool)
        self.is_first[:, 1:] = ordered[:, 1:] != ordered[:, :-1]
        self.n_distinct = np.count_nonzero(self.is_first, axis=1)
        self.repeats = self.n_distinct <= self.n_rows / 2
        ends = ordered[:, [0, -1]].T if self.n_rows else np.zeros((2, len(values)))
        self.low, self.high = ends

    def distinct(self, j: int) -> Floats:
        """Return the different values of column j, in rising order."""
        return self.ordered[j, self.is_first[j]]

    def counts(self, j: int) -> Indices:
        """Return how often each of them occurs."""
        return np.diff(np.flatnonzero(self.is_first[j]), append=self.n_rows)

    def _each(self, among: Mask, test: Callable[[int], bool]) -> Mask:
        """Apply a test of one column to only those that may pass it."""
        passes = among.copy()
        passes[among] = [test(j) for j in np.flatnonzero(among).tolist()]
        return passes

    def _words(self, j: int) -> list[str]:
        return name_words(self.columns[j].name)

    @cached_property
    def _runs(self) -> Indices:
        """The counts of the columns that repeat, in rising order after zeros."""
        is_first = self.is_first[self.repeats]
        width = self.n_distinct[self.repeats].max(initial=1)
        runs = np.zeros((len(is_first), width), dtype=np.intp)
        is_used = np.arange(width) < self.n_distinct[self.repeats, None]
        runs[is_used] = np.diff(np.flatnonzero(is_first), append=is_first.size)
        return np.sort(runs, axis=1)

    def _of_repeating(self, answers: Mask) -> Mask:
        passes = self.repeats.copy()
        passes[self.repeats] = answers
        return passes

    @cached_property
    def is_whole(self) -> Mask:
        # Beyond the largest integer type, floats are whole for want of digits.
        is_small = np.maximum(-self.low, self.high) < 2.0**64
        return is_small & (self.ordered == np.rint(self.ordered)).all(axis=1)

    def is_empty(self) -> Mask:
        return self.n_distinct == 0

    def is_constant(self) -> Mask:
        # Or constant but for rounding, as a sum of shares is.
        return self.high - self.low <= 1e-14 * np.maximum(-self.low, self.high)

    @cached_property
    def _is_date(self) -> Mask:
        def reads_as_dates(j: int) -> bool:
            return patterns.are_date_serials(
                self._words(j), self.low[j], self.high[j]
            ) or (self.is_whole[j] and patterns.are_packed_dates(self.ordered[j]))

        is_typed = [c.time_dtype in (DATE, TIME_OF_DAY) for c in self.columns]
        return is_typed | self._each(self.low >= patterns.LEAST_DATE, reads_as_dates)

    def is_date(self) -> Mask:
        return self._is_date

    def is_batch_date(self) -> Mask:
        return self.repeats & (self.n_distinct <= FEW_LEVELS) & self._is_date

    def is_calendar_part(self) -> Mask:
        low, high = self.low.tolist(), self.high.tolist()
        return self._each(
            self.is_whole,
            lambda j: patterns.is_calendar(self._words(j), low[j], high[j]),
        )

    @cached_property
    def _is_counter(self) -> Mask:
        return patterns.are_counters(self.values, self.n_distinct)

    def is_counter(self) -> Mask:
        return self._is_counter

    def is_repeated_counter(self) -> Mask:
        return self.repeats & self._is_counter

    @cached_property
    def _is_named_code(self) -> Mask:
        def is_code(j: int) -> bool:
            head = head_word(words := self._words(j))
            if head in _ID_WORDS or words[:1] == ["id"] or "".join(words) in _ID_NAMES:
                return True
            # These words name measurements too, so the values can speak against them.
            return head in _CODE_WORDS and not patterns.is_bell_shaped(self.values[j])

        return self._each(self.is_whole, is_code)

    def is_named_code(self) -> Mask:
        return self._is_named_code

    def is_named_id(self) -> Mask:
        def is_serial(j: int) -> bool:
            head = head_word(words := self._words(j))
            return words[-1:] == [head] and head in _SERIAL_WORDS

        are_many = ~self.repeats | (self.n_distinct > MAX_LEVELS)
        most_differ = self.is_whole & (self.n_distinct > 0.9 * self.n_rows)
        return np.where(
            self._is_named_code, are_many, self._each(most_differ, is_serial)
        )

    def is_serial(self) -> Mask:
        return self._each(
            self.is_whole & (self.n_distinct == self.n_rows),
            lambda j: patterns.are_serial(self.values[j], self.ordered[j]),
        )

    def has_two_values(self) -> Mask:
        return (self.n_distinct == 2) & self.repeats

    def has_usual_value(self) -> Mask:
        # "That value or another" is then a yes/no column in disguise.
        middle = self.ordered[:, [self.n_rows // 2]]
        n_usual = np.count_nonzero(self.ordered == middle, axis=1)
        return (n_usual > self.n_rows / 2) & (self.n_distinct > 2)

    def has_few_values(self) -> Mask:
        return (self.n_distinct <= FEW_VALUES) & self.repeats

    @cached_property
    def _is_numbering(self) -> Mask:
        """Whether the values are 0 or 1 and all whole numbers up to the last."""
        is_complete = self.high - self.low == self.n_distinct - 1
        return self.is_whole & ((self.low == 0) | (self.low == 1)) & is_complete

    def numbers_groups(self) -> Mask:
        """Whether the values run 1, 1, 1, 2, 2, 2, ..., as those of subjects do."""
        rises = (self.values == self.ordered).all(axis=1)
        # A table that is sorted by a count runs so too, but in runs of unlike lengths.
        return self._each(
            self._is_numbering & self.repeats & rises,
            lambda j: bool(np.mean((c := self.counts(j)) == np.median(c)) > 0.5),
        )

    def has_few_common_values(self) -> Mask:
        return self._of_repeating(self._runs[:, -5:].sum(axis=1) >= 0.9 * self.n_rows)

    def is_even_cycle(self) -> Mask:
        """Whether the values are 1 to at most 31, equally often, as months are."""
        n_distinct = self.n_distinct[self.repeats]
        expected = self.n_rows / n_distinct
        pearson = np.square(self._runs).sum(axis=1) / expected - self.n_rows
        is_even = (expected >= 5) & (chdtrc(n_distinct - 1, pearson.clip(0)) > 0.001)
        return self._is_numbering & (self.high <= 31) & self._of_repeating(is_even)


_F = TypeVar("_F", Text, Numbers)


class Rule(NamedTuple, Generic[_F]):
    """A test of a column, and the ``sort`` and ``reason`` of its ``Reading``."""

    applies: Callable[[_F], bool | Mask]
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
    Rule(lambda _: True, "measurement", "a measurement"),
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


def text_rule(facts: Text) -> tuple[str, str]:
    """Return the sort and the reason of the first rule that applies."""
    rule = next(rule for rule in TEXT_RULES if rule.applies(facts))
    return rule.sort, rule.reason.format(n_distinct=facts.n_distinct)


def number_rules(facts: Numbers) -> list[Rule[Numbers]]:
    """Return the first rule that applies to each column."""
    first = np.full(len(facts.columns), -1)
    with np.errstate(over="ignore", invalid="ignore"):
        for i, rule in enumerate(NUMBER_RULES):
            first[(first < 0) & rule.applies(facts)] = i
            if first.min() >= 0:
                break
    return [NUMBER_RULES[i] for i in first.tolist()]
