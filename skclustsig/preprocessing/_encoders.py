"""What is learned about each column that is used, and applied again to new rows."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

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
    centres_and_spreads,
    fit_fences,
    fit_logarithms,
)
from skclustsig.preprocessing._wide import observed_stacks, stacks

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


Encoder: TypeAlias = NumberEncoder | CategoryEncoder


def encode_numbers(
    encoders: Sequence[NumberEncoder], columns: Sequence[Column]
) -> Iterator[Floats]:
    """Yield the tamed and scaled columns, as the rows of a few arrays."""
    for batch, stack in stacks(columns):
        own = encoders[batch]
        if rows := [i for i, e in enumerate(own) if e.logarithm]:
            figures = [(m.start, m.unit) for e in own if (m := e.logarithm)]
            stack[rows] = Logarithm(*np.array(figures).T[..., None])(stack[rows])
        if rows := [i for i, e in enumerate(own) if e.fences]:
            limits = [(f.low, f.high, f.unit) for e in own if (f := e.fences)]
            stack[rows] = Fences(*np.array(limits).T[..., None])(stack[rows])
        stack -= np.array([e.centre for e in own])[:, None]
        stack /= np.array([e.spread for e in own])[:, None]
        yield stack


def fit_encoders(
    readings: Mapping[int, Reading],
    choices: Sequence[str | None],
    blocks: list[list[int]],
    scale: bool,
) -> dict[int, Encoder]:
    """Return each column's encoder, and add what it does to the reading's steps."""
    encoders = {j: _make_encoder(r, choices[j], scale) for j, r in readings.items()}
    numbers = {
        j: e
        for j, e in encoders.items()
        if isinstance(e, NumberEncoder) and not e.circle
    }
    for block in blocks:
        members = [numbers.pop(j) for j in block]
        _scale_block(members, [readings[j] for j in block], len(block) == len(readings))
    single = [j for j in numbers if scale or choices[j] == "log"]
    for places, values in observed_stacks([readings[j].column for j in single]):
        own = [single[i] for i in places]
        _tame(
            np.sort(values, axis=1),
            [numbers[j] for j in own],
            [readings[j] for j in own],
            [choices[j] for j in own],
            scale,
        )
    return encoders


def _make_encoder(reading: Reading, choice: str | None, scale: bool) -> Encoder:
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
        reading.steps += (f"circular, with a period of {circle.period:.4g}",)
        if scale:  # Its two coordinates together count as one column.
            variance = circle.points(column.observed).var(axis=1).sum()
            encoder.spread = max(float(np.sqrt(variance)), 1e-9 * circle.period)
            reading.steps += ("scaled",)
    return encoder


def _tame(
    ordered: Floats,
    encoders: list[NumberEncoder],
    readings: list[Reading],
    choices: list[str | None],
    scale: bool,
) -> None:
    """Fit the logarithms, fences and scales of columns with these sorted values."""
    is_forced = np.array([choice == "log" for choice in choices])
    is_tamed = np.array([choice != "linear" for choice in choices])
    logarithms = fit_logarithms(ordered, is_forced)
    rows = np.flatnonzero(is_tamed & ~np.isnan(logarithms[0]))
    ordered[rows] = Logarithm(*logarithms[:, rows, None])(ordered[rows])
    for i, figures in zip(rows, logarithms.T[rows].tolist(), strict=True):
        encoders[i].logarithm = Logarithm(*figures)
        readings[i].steps += ("log scale" + " for a long tail" * (choices[i] != "log"),)
    low, high, unit = fences = fit_fences(ordered)
    rows = np.flatnonzero(is_tamed & (unit > 0))
    for i, figures in zip(rows, fences.T[rows].tolist(), strict=True):
        encoders[i].fences = Fences(*figures)
    for i in rows[((ordered[:, 0] < low) | (ordered[:, -1] > high))[rows]]:
        readings[i].steps += ("stray values drawn in",)
    if scale:
        scales = centres_and_spreads(ordered).tolist()
        for encoder, reading, *figures in zip(encoders, readings, *scales, strict=True):
            encoder.centre, encoder.spread = figures
            reading.steps += ("scaled",)


def _scale_block(
    encoders: list[NumberEncoder], readings: list[Reading], is_alone: bool
) -> None:
    """Scale a block as a whole, so that its average column counts as any other."""
    columns = [reading.column for reading in readings]
    size = max(np.nanmax(np.abs(stack)) for _, stack in stacks(columns))
    steps = ("in one unit, so not scaled",)
    # Alone, there is nothing to weigh it against.
    if not is_alone or is_extreme(size):
        steps = ("in one unit, so scaled together",)
        unit = size if is_extreme(size) else 1.0
        means, variances = np.empty((2, len(columns)))
        for places, values in observed_stacks(columns):
            means[places] = values.mean(axis=1)
            variances[places] = (values / unit).var(axis=1)
        spread = float(unit * np.sqrt(variances.mean()))
        for encoder, mean in zip(encoders, means.tolist(), strict=True):
            encoder.centre, encoder.spread = mean, spread
    for reading in readings:
        reading.steps += steps
