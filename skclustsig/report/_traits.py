"""The columns that set each cluster apart, in the table's own units and words.

There are no p-values here. The clusters were made to differ in these very columns, so
a test of the difference would reject even on noise.
"""

from collections.abc import Callable, Collection, Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.stats import rankdata

from skclustsig._input._columns import Column
from skclustsig._input._wording import list_names, one_line, short_names
from skclustsig._typing import Floats, Indices
from skclustsig.report._compare import Comparison, Numbers, cross_table

# Smaller effects are not worth a reader's time.
_MIN_EFFECT = 0.2
# The correlation from which a cluster and a set of categories are the same rows, and
# from which two traits say the same.
_SAME_ROWS = 0.9
_N_TRAITS = 5
# So many of a cluster's strongest columns are searched for traits that say more.
_N_CANDIDATES = 50


@dataclass(frozen=True)
class Trait:
    """How a cluster differs from all other rows in one column.

    ``effect`` runs from 0, no difference, to 1, where the column alone tells the
    cluster's rows from the others. ``level`` is a category, or a range of numbers.
    ``duplicates`` are the other columns that say nearly the same.
    """

    column: Hashable
    level: str | None
    direction: str
    effect: float
    inside: float
    outside: float
    statistic: str
    unit: str = ""
    verb: str | None = None
    duplicates: tuple[Hashable, ...] = ()
    #: The column's name, cut so that it differs from the table's other names.
    heading: str = ""

    @property
    def subject(self) -> str:
        name = self.heading or column_title(self.column)
        if self.level is None:
            return f"{name} {self.direction}"
        # A report that an earlier release stored has no verb, and keeps its words.
        verb = self.verb or ("is" if self.direction == "more often" else "is seldom")
        return f"{name} {verb} {one_line(self.level)}"

    @property
    def figures(self) -> tuple[str, str]:
        """The cluster's figure and that of the others, with digits to tell them by."""
        if self.level is not None:
            return percent(self.inside), percent(self.outside)
        gap = abs(self.inside - self.outside)
        inside, outside = (
            amount(x, gap, self.unit) for x in (self.inside, self.outside)
        )
        return "mean " * (self.statistic == "mean") + inside, outside

    def __str__(self) -> str:
        return f"{self.subject}: {' against '.join(self.figures)}"


def column_title(name: Hashable) -> str:
    """Return a column's name as text, where the table's other names are not known."""
    return column_titles([name])[name]


def column_titles(names: Collection[Hashable]) -> dict[Hashable, str]:
    """Return each column's name as text, cut so that different names stay different."""
    # A bare number would read as a value.
    texts = [f"column {name}" if isinstance(name, int) else name for name in names]
    return dict(zip(names, short_names(texts), strict=True))


def percent(share: float) -> str:
    """Return a share as text, never rounding some to none or nearly all to all."""
    if 0 < share < 0.01:
        return "<1%"
    return ">99%" if 0.99 < share < 1 else f"{share:.0%}"


def amount(value: float, gap: float, unit: str) -> str:
    """Return a value as text, with digits enough to tell it from one ``gap`` away."""
    size = abs(value)
    digits = 3 + (int(np.clip(np.log10(size / gap), 0, 12)) if size and gap else 0)
    is_long = 10**digits <= size + 0.5 < 1e15
    text = f"{value:,.0f}" if is_long else f"{value + 0.0:,.{digits}g}"
    if unit in ("$", "£"):
        return unit + text
    return text + unit if unit in ("", "%") else f"{text} {unit}"


def strongest_traits(
    comparison: Comparison,
    columns: Mapping[Hashable, Column],
    units: Mapping[Hashable, str],
    probe: Indices,
) -> list[list[Trait]]:
    """Return each cluster's traits among ``columns``, the strongest first.

    Columns are told to be near duplicates from the rows ``probe``.
    """
    numbers, numeric = comparison.numbers, comparison.numeric
    # What chance allows: three standard errors, or more among very many columns.
    n_errors = max(3, np.sqrt(2 * np.log(max(len(columns), 1))))
    # A cluster between two others has a delta near 0, however distinct it is.
    excess = numbers.in_range - (1 - numbers.others_below - numbers.others_above)
    is_range = np.minimum(numbers.others_below, numbers.others_above) > 0.1
    is_range &= excess > abs(numbers.delta) + 0.1
    effects = np.where(is_range, excess, abs(numbers.delta))
    is_clear = effects >= _least_effect(numbers.n_known, n_errors)
    effects = np.where(
        is_clear & np.array([n in columns for n in numeric], bool), effects, 0
    )
    least = {
        n: _least_effect(c, n_errors)
        for n, c in comparison.counts.items()
        if n in columns
    }

    @cache
    def pattern(name: Hashable, level: str | None) -> Floats:
        values, levels = columns[name].values[probe], columns[name].levels
        if levels is None:
            return rankdata(values, nan_policy="omit")
        return np.where(np.isnan(values), np.nan, values == levels.index(level))

    found = []
    for i in range(comparison.n_clusters):
        traits = [
            _numeric_trait(
                numeric[j],
                Numbers(*(figure[i, j] for figure in numbers)),
                is_range[i, j],
                units.get(numeric[j], ""),
            )
            for j in np.argsort(-effects[i].round(9), kind="stable")[:_N_CANDIDATES]
            if effects[i, j]
        ]
        for name in least:
            levels, table = columns[name].levels or [], comparison.tables[name]
            trait = _category_trait(name, levels, table, i)
            if trait is not None and trait.effect >= least[name][i]:
                traits.append(trait)
        traits.sort(key=lambda trait: -round(trait.effect, 9))
        found.append(_distinct(traits[:_N_CANDIDATES], pattern))
    return found


def _least_effect(counts: Floats, n_errors: float) -> Floats:
    """Return the effect that clusters with so many known values must show."""
    with np.errstate(divide="ignore"):
        error = 0.5 * np.sqrt(1 / counts + 1 / (counts.sum(axis=0) - counts))
    return np.clip(n_errors * error, _MIN_EFFECT, 0.9)


def _numeric_trait(name: Hashable, own: Numbers, is_range: bool, unit: str) -> Trait:
    if is_range:
        low, high = float(own.low), float(own.high)
        ends = dict.fromkeys(amount(end, high - low, unit) for end in (low, high))
        outside = max(float(1 - own.others_below - own.others_above), 0.0)
        return _share_trait(name, " to ".join(ends), float(own.in_range), outside)
    statistic, inside, outside = "median", float(own.median), float(own.others_median)
    if inside == outside:
        statistic, inside, outside = "mean", float(own.mean), float(own.others_mean)
    direction = "higher" if own.delta > 0 else "lower"
    effect = min(abs(float(own.delta)), 1.0)
    return Trait(name, None, direction, effect, inside, outside, statistic, unit)


def _category_trait(
    name: Hashable, levels: list[str], table: Floats, i: int
) -> Trait | None:
    own, others = table[i], np.delete(table, i, axis=0).sum(axis=0)
    if not own.any() or not others.any():
        return None
    inside, outside = own / own.sum(), others / others.sum()
    excess = inside - outside
    # What a cluster is says more than what it is not.
    at = excess.argmax() if excess.max() >= -0.7 * excess.min() else excess.argmin()
    return _share_trait(name, levels[at], float(inside[at]), float(outside[at]))


def _share_trait(name: Hashable, level: str, inside: float, outside: float) -> Trait:
    inside, outside = round(inside, 12), round(outside, 12)  # So that none is 0.
    direction = "more often" if inside > outside else "less often"
    verb = "is" if inside > max(outside, 0.5) else f"is {direction}"
    verb = "is never" if outside > inside == 0 else verb
    effect = abs(inside - outside)
    return Trait(name, level, direction, effect, inside, outside, "share", verb=verb)


def _distinct(
    traits: Iterable[Trait], pattern: Callable[[Hashable, str | None], Floats]
) -> list[Trait]:
    """Return the first traits that differ, each with the columns that repeat it."""
    kept: list[Trait] = []
    for trait in traits:
        own = pattern(trait.column, trait.level)
        for i, other in enumerate(kept):
            if abs(_correlation(own, pattern(other.column, other.level))) >= _SAME_ROWS:
                kept[i] = replace(other, duplicates=(*other.duplicates, trait.column))
                break
        else:
            if len(kept) == _N_TRAITS:
                break
            kept.append(trait)
    return kept


def _correlation(a: Floats, b: Floats) -> float:
    """Return the correlation in the rows that have both values; 0 if under half do."""
    known = ~np.isnan(a + b)
    if known.sum() <= np.count_nonzero(~np.isnan(a) | ~np.isnan(b)) / 2:
        return 0.0
    a, b = a[known] - a[known].mean(), b[known] - b[known].mean()
    spread = np.sqrt((a @ a) * (b @ b))
    return float(a @ b / spread) if spread else 0.0


def repeated_categories(
    columns: Mapping[Hashable, Column], codes: Indices
) -> list[dict[Hashable, list[str]]]:
    """Return for each cluster the columns, with categories, that pick out its rows."""
    sizes = np.bincount(codes[codes >= 0])
    repeats: list[dict[Hashable, list[str]]] = [{} for _ in sizes]
    for name, column in columns.items():
        if column.levels is None:
            continue
        table = cross_table(column.values, len(column.levels), codes)
        totals, n_rows = table.sum(axis=0), table.sum()
        for i, counts in enumerate(table):
            taken = counts > totals / 2
            size, n_taken = counts.sum(), totals[taken].sum()
            # Enough tiny categories add up to any cluster.
            if size < max(5 * taken.sum(), sizes[i] / 2):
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
