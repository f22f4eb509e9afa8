"""What is learned about each column that is used, and applied again to new rows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from skclustsig._input._columns import DATE, DURATION, TIME_OF_DAY, Column
from skclustsig._input._text import NumberFormat
from skclustsig._typing import Floats
from skclustsig.preprocessing._blocks import is_extreme
from skclustsig.preprocessing._circles import Circle
from skclustsig.preprocessing._read import as_amounts, as_categories
from skclustsig.preprocessing._recognize import AS_NUMBERS, Reading
from skclustsig.preprocessing._tails import (
    Fences,
    Logarithm,
    centre_and_spread,
    fit_fences,
    fit_logarithm,
)
from skclustsig.preprocessing._wide import stacks

_HELD = {
    None: "numbers",
    DATE: "dates",
    DURATION: "durations",
    TIME_OF_DAY: "times of day",
}


@dataclass
class NumberEncoder:
    """Reads a numeric column, tames it and scales it."""

    number_format: NumberFormat
    missing_codes: tuple[float, ...]
    skips_unreadable: bool
    logarithm: Logarithm | None = None
    fences: Fences | None = None
    centre: float = 0.0
    spread: float = 1.0
    circle: Circle | None = None
    held: str | None = None  # One of _HELD; older pickles do not know.

    def read(self, column: Column) -> Column:
        """Return the column of new rows as numbers in its own unit."""
        holds = _HELD[column.time_dtype]
        if self.held not in (None, holds) and column.observed.size:
            raise ValueError(
                f"Column {column.name!r} held {self.held} in fit, and now holds "
                f"{holds if column.levels is None else 'text'}, whose unit may "
                f"differ. Convert it to {self.held}."
            )
        values = as_amounts(column).values
        if column.levels is not None:
            numbers, unreadable = self.number_format.parse(column.levels)
            found = np.intersect1d(unreadable, values).astype(np.intp)
            if found.size and not self.skips_unreadable:
                raise ValueError(
                    f"Column {column.name!r} held numbers in fit, and now has "
                    f"{column.levels[found[0]]!r}, which cannot be read as those were. "
                    "Correct it, or replace it with a missing value."
                )
            values = column.recoded(numbers)
        if self.missing_codes:  # 999.9 is another number in float32.
            is_code = np.isclose(values[:, None], self.missing_codes, rtol=1e-7, atol=0)
            values = np.where(is_code.any(axis=1), np.nan, values)
        return Column(
            column.name, self.circle.unroll(values) if self.circle else values
        )

    def encode(self, values: Floats) -> Floats:
        for tame in (self.logarithm, self.fences):
            values = values if tame is None else tame(values)
        return (values - self.centre) / self.spread


@dataclass
class CategoryEncoder:
    """Numbers the categories of a column as they were numbered in fit."""

    levels: list[str]

    def read(self, column: Column) -> Column:
        """Return the column of new rows as codes, NaN for an unseen category."""
        column = as_categories(column)
        places = {level: i for i, level in enumerate(self.levels)}
        # One gap turns a column of True and False into 1.0 and 0.0.
        for word, number in (("False", "0"), ("True", "1")):
            if word in places or number in places:
                place = places.get(word, places.get(number, 0))
                places = {word: place, number: place} | places
        codes = [places.get(level, np.nan) for level in column.levels or ()]
        return Column(column.name, column.recoded(codes), self.levels)


def fit_encoder(
    reading: Reading, choice: str | None, scale: bool
) -> NumberEncoder | CategoryEncoder:
    """Return the encoder of a column, and add what it does to the reading's steps."""
    if reading.sort == "category" or reading.column.levels is not None:
        reading.column = as_categories(reading.column)
        return CategoryEncoder(list(reading.column.levels or ()))
    encoder = NumberEncoder(
        reading.number_format,
        reading.missing_codes,
        choice in AS_NUMBERS,
        held=_HELD[reading.time_dtype],
    )
    reading.column = column = as_amounts(reading.column)
    if reading.period is not None:
        encoder.circle = circle = Circle.of(column.observed, reading.period)
        reading.column = Column(column.name, circle.unroll(column.values))
        reading.steps.append(f"circular, with a period of {circle.period:.4g}")
        if scale:  # Its two coordinates together count as one column.
            variance = circle.points(column.observed).var(axis=1).sum()
            encoder.spread = max(float(np.sqrt(variance)), 1e-9 * circle.period)
            reading.steps.append("scaled")
        return encoder
    if not scale and choice != "log":
        return encoder
    ordered = np.sort(reading.column.observed)
    if choice != "linear":
        encoder.logarithm = fit_logarithm(ordered, force=choice == "log")
        if encoder.logarithm is not None:
            ordered = encoder.logarithm(ordered)
            reading.steps.append("log scale" + " for a long tail" * (choice != "log"))
        encoder.fences = fences = fit_fences(ordered)
        if fences is not None and (
            ordered[0] < fences.low or ordered[-1] > fences.high
        ):
            reading.steps.append("stray values drawn in")
    if scale:
        encoder.centre, encoder.spread = centre_and_spread(ordered)
        reading.steps.append("scaled")
    return encoder


def scale_blocks(
    blocks: list[list[int]],
    encoders: Mapping[int, NumberEncoder | CategoryEncoder],
    readings: Sequence[Reading],
) -> None:
    """Scale each block as a whole, so that its average column counts as any other."""
    for block in blocks:
        members = [readings[j].column for j in block]
        size = max(np.nanmax(np.abs(stack)) for stack in stacks(members))
        # Alone, there is nothing to weigh it against.
        if len(block) == len(encoders) and not is_extreme(size):
            for j in block:
                readings[j].steps.append("in one unit, so not scaled")
            continue
        values = [column.observed for column in members]
        unit = size if is_extreme(size) else 1.0
        spread = float(unit * np.sqrt(np.mean([(x / unit).var() for x in values])))
        for j, x in zip(block, values, strict=True):
            encoder = encoders[j]
            if isinstance(encoder, NumberEncoder):
                encoder.centre, encoder.spread = float(x.mean()), spread
                readings[j].steps.append("in one unit, so scaled together")
