"""The columns that set each cluster apart, in the table's own units and words.

There are no p-values here. The clusters were made to differ in these very columns, so
a test of the difference would reject even on noise.
"""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from skclustsig._input._columns import Column
from skclustsig._input._wording import list_names, one_line
from skclustsig._typing import Floats, Indices

# Smaller effects are not worth a reader's time.
_MIN_EFFECT = 0.2
# The correlation from which a cluster and a set of categories are the same rows.
_SAME_ROWS = 0.9


@dataclass(frozen=True)
class Trait:
    """How a cluster differs from all other rows in one column.

    ``effect`` runs from 0, no difference, to 1, where the column alone tells the
    cluster's rows from the others. ``level`` is a category, or a range of numbers.
    """

    column: Hashable
    level: str | None
    direction: str
    effect: float
    inside: float
    outside: float
    statistic: str
    unit: str = ""

    @property
    def subject(self) -> str:
        name = one_line(self.column)
        if isinstance(self.column, int):
            name = f"column {name}"
        if self.level is None:
            return f"{name} {self.direction}"
        verb = "is" if self.direction == "more often" else "is seldom"
        return f"{name} {verb} {one_line(self.level)}"

    @property
    def figures(self) -> tuple[str, str]:
        """The cluster's figure and that of the others, with digits to tell them by."""
        if self.level is not None:
            return percent(self.inside), percent(self.outside)
        gap = abs(self.inside - self.outside)
        inside, outside = (
            _amount(x, gap, self.unit) for x in (self.inside, self.outside)
        )
        return "mean " * (self.statistic == "mean") + inside, outside

    def __str__(self) -> str:
        return f"{self.subject}: {' against '.join(self.figures)}"


def percent(share: float) -> str:
    """Return a share as text, never rounding some to none or nearly all to all."""
    if 0 < share < 0.01:
        return "<1%"
    return ">99%" if 0.99 < share < 1 else f"{share:.0%}"


def _amount(value: float, gap: float, unit: str) -> str:
    size = abs(value)
    digits = 3 + (int(np.clip(np.log10(size / gap), 0, 12)) if size and gap else 0)
    is_long = 10**digits <= size + 0.5 < 1e15
    text = f"{value:,.0f}" if is_long else f"{value + 0.0:,.{digits}g}"
    if unit in ("$", "£"):
        return unit + text
    return text + unit if unit in ("", "%") else f"{text} {unit}"


def find_traits(
    columns: Mapping[Hashable, Column],
    units: Mapping[Hashable, str],
    members: list[Indices],
    count: int = 5,
) -> list[list[Trait]]:
    """Return each cluster's strongest traits, the strongest first."""
    rows = np.concatenate(members)
    ends = np.cumsum([len(group) for group in members])[:-1]
    found: list[list[Trait]] = [[] for _ in members]
    for name, column in columns.items():
        values = column.values[rows]
        parts = [part[~np.isnan(part)] for part in np.split(values, ends)]
        if column.levels is None:
            traits = _numeric_traits(name, parts, units.get(name, ""))
        else:
            traits = _category_traits(name, column.levels, parts)
        n_known = sum(map(len, parts))
        for i, trait in traits:
            # What three standard errors of a difference in shares allow by chance.
            chance = 1.5 * np.sqrt(1 / len(parts[i]) + 1 / (n_known - len(parts[i])))
            if trait.effect >= np.clip(chance, _MIN_EFFECT, 0.9):
                found[i].append(trait)
    return [sorted(traits, key=lambda t: -t.effect)[:count] for traits in found]


def _numeric_traits(
    name: Hashable, parts: list[Floats], unit: str
) -> Iterator[tuple[int, Trait]]:
    everyone = np.sort(np.concatenate(parts))
    for i, part in enumerate(parts):
        n_inside, n_outside = len(part), len(everyone) - len(part)
        if not n_inside or not n_outside:
            continue
        own = np.sort(part)
        # For evenly spaced rows of the cluster, the shares of others below and above.
        probes = own[:: n_inside // 1_000 + 1]
        below, up_to = (
            np.searchsorted(everyone, probes, side) - np.searchsorted(own, probes, side)
            for side in ("left", "right")
        )
        below, above = below / n_outside, 1 - up_to / n_outside
        effect = float(np.mean(below - above))  # Cliff's delta.
        direction = "higher" if effect > 0 else "lower"
        # A cluster between two others has a delta near 0, however distinct it is.
        edge = len(probes) // 20
        if min(below[edge], above[-1 - edge]) > 0.1:
            low, high = probes[edge], probes[-1 - edge]
            inside = float(np.mean((own >= low) & (own <= high)))
            outside = float(1 - below[edge] - above[-1 - edge])
            if (excess := inside - outside) > abs(effect) + 0.1:
                ends = dict.fromkeys(_amount(x, high - low, unit) for x in (low, high))
                level = " to ".join(ends)
                yield (
                    i,
                    Trait(name, level, "more often", excess, inside, outside, "share"),
                )
                continue
        if abs(effect) < _MIN_EFFECT:
            continue
        inside = float(own[(n_inside - 1) // 2] + own[n_inside // 2]) / 2
        outside, statistic = _median_without(everyone, own), "median"
        if inside == outside:
            inside, statistic = float(own.mean()), "mean"
            outside = float(everyone.sum() - own.sum()) / n_outside
        yield (
            i,
            Trait(name, None, direction, abs(effect), inside, outside, statistic, unit),
        )


def _median_without(everyone: Floats, own: Floats) -> float:
    """Return the median of sorted values, less a sorted part of them."""
    # Equal values of the part take consecutive places among the equal ones of all.
    repeat = np.arange(len(own)) - np.searchsorted(own, own)
    others_before = np.searchsorted(everyone, own) + repeat - np.arange(len(own))
    n_others = len(everyone) - len(own)
    middle = np.array([(n_others - 1) // 2, n_others // 2])
    return float(
        everyone[middle + np.searchsorted(others_before, middle, "right")].mean()
    )


def _cross_table(levels: list[str], parts: list[Floats]) -> Floats:
    counts = [np.bincount(p.astype(np.intp), minlength=len(levels)) for p in parts]
    return np.array(counts, dtype=np.float64)


def _category_traits(
    name: Hashable, levels: list[str], parts: list[Floats]
) -> Iterator[tuple[int, Trait]]:
    table = _cross_table(levels, parts)
    for i, counts in enumerate(table):
        others = table.sum(axis=0) - counts
        if not counts.any() or not others.any():
            continue
        inside, outside = counts / counts.sum(), others / others.sum()
        excess = inside - outside
        # What a cluster is says more than what it is not.
        at = excess.argmax() if excess.max() >= -0.7 * excess.min() else excess.argmin()
        direction = "more often" if excess[at] > 0 else "less often"
        here, there = float(inside[at]), float(outside[at])
        yield (
            i,
            Trait(name, levels[at], direction, abs(here - there), here, there, "share"),
        )


def find_repeats(
    columns: Mapping[Hashable, Column], members: list[Indices]
) -> list[dict[Hashable, list[str]]]:
    """Return for each cluster the columns, with categories, that pick out its rows."""
    repeats: list[dict[Hashable, list[str]]] = [{} for _ in members]
    for name, column in columns.items():
        if column.levels is None:
            continue
        parts = [column.values[group] for group in members]
        table = _cross_table(column.levels, [part[~np.isnan(part)] for part in parts])
        totals, n_rows = table.sum(axis=0), table.sum()
        for i, counts in enumerate(table):
            taken = counts > totals / 2
            size, n_taken = counts.sum(), totals[taken].sum()
            # Enough tiny categories add up to any cluster.
            if size < max(5 * taken.sum(), len(members[i]) / 2):
                continue
            spread = np.sqrt(size * (n_rows - size) * n_taken * (n_rows - n_taken))
            covariance = n_rows * counts[taken].sum() - size * n_taken
            if spread and covariance / spread >= _SAME_ROWS:
                repeats[i][name] = [column.levels[j] for j in np.flatnonzero(taken)]
    return repeats


def repeat_text(name: Hashable, levels: list[str]) -> str:
    """Return, say, "site is A or B"."""
    if len(levels) > 2:
        return f"{one_line(name)} is one of {list_names(levels, 5)}"
    return f"{one_line(name)} is {' or '.join(map(one_line, levels))}"
