"""Decide which columns form the clusters, which describe them, and which do neither."""

import textwrap
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import TypeAlias

import numpy as np

from skclustsig._input._columns import TIME_OF_DAY, Column
from skclustsig._input._validation import check_choice
from skclustsig._input._wording import list_names
from skclustsig._typing import Mask
from skclustsig.preprocessing._blocks import find_blocks
from skclustsig.preprocessing._circles import declared_period, find_period
from skclustsig.preprocessing._kinds import columns_by_kinds
from skclustsig.preprocessing._read import as_amounts, as_categories
from skclustsig.preprocessing._recognize import AS_NUMBERS, Reading, recognize
from skclustsig.preprocessing._rules import MAX_LEVELS
from skclustsig.preprocessing._wide import stacks

ColumnChoices: TypeAlias = (
    Mapping[Hashable, str | tuple[str, float]] | Iterable[Hashable] | None
)
#: A column's role, and the reason for it.
Role: TypeAlias = tuple[str, str]

_CHOICES = ("use", "describe", "ignore", "category", *AS_NUMBERS)


@dataclass(frozen=True)
class ColumnDecision:
    """What :class:`TablePreprocessor` does with one column, and why.

    Attributes
    ----------
    role : {"use", "describe", "ignore"}
        Whether the column forms the clusters, only describes them, or is set aside.
    kind : {"numeric", "nominal", "ordinal"} or None
        How it is read: as numbers, or as categories without or with an order. None
        if it is set aside.
    reason : str
        Why it has that role.
    steps : tuple of str
        What is done to its values.

    Examples
    --------
    >>> from skclustsig.preprocessing import TablePreprocessor
    >>> X = [[1.5, "a"], [2.5, "a"], [2.0, "a"]]
    >>> TablePreprocessor().fit(X).decisions_[1]
    ColumnDecision(role='ignore', kind=None, reason='constant', steps=())
    """

    role: str
    kind: str | None
    reason: str
    steps: tuple[str, ...] = ()


def check_columns(
    columns: ColumnChoices, names: list[Hashable]
) -> tuple[dict[Hashable, str], dict[Hashable, float]]:
    """Return the user's choice for each column that has one, and the periods given."""
    if columns is None:
        return {}, {}
    if isinstance(columns, str) or not isinstance(columns, Iterable):
        raise ValueError(
            "columns must be a list of the columns to cluster on, or a dict such as "
            f"{{'year': 'ignore'}}; got {columns!r}."
        )
    choices = dict(columns if isinstance(columns, Mapping) else dict.fromkeys(columns))
    known = set(names)
    if unknown := [name for name in choices if name not in known]:
        raise ValueError(
            f"columns names {unknown}, which X does not have. Its columns are "
            f"{list_names(names, 30)}."
        )
    if not isinstance(columns, Mapping):
        return dict.fromkeys(choices, "use"), {}
    periods = {}
    for name, choice in choices.items():
        match choice:
            case ("circular", Real() as period) if 0 < float(period) < np.inf:
                choices[name], periods[name] = "circular", float(period)
            case ("circular", *_):
                raise ValueError(
                    f"columns[{name!r}] needs a period above 0, as in "
                    f"('circular', 24); got {choice!r}."
                )
        check_choice(f"columns[{name!r}]", choices[name], _CHOICES)
    return {name: str(choice) for name, choice in choices.items()}, periods


def read_as_chosen(
    columns: Sequence[Column], choices: Sequence[str | None], decimal: str
) -> list[Reading]:
    """Return what each column holds, read as the user asks."""
    free = [j for j, c in enumerate(choices) if c not in ("ignore", "category")]
    found = iter(
        recognize([columns[j] for j in free], [choices[j] for j in free], decimal)
    )
    readings = []
    for column, choice in zip(columns, choices, strict=True):
        if choice == "ignore":
            reading = Reading(column, "unusable", "as you asked")
        elif choice == "category":
            reading = Reading(as_categories(column), "category", "a category")
        else:
            reading = next(found)
        if choice not in (None, "ignore") and reading.sort != "measurement":
            reading = _overrule(reading, column, choice)
        readings.append(reading)
    return readings


def _overrule(reading: Reading, column: Column, choice: str | None) -> Reading:
    """Return the reading of a column that the user wants, if it can be used at all."""
    if reading.is_unclear:
        raise ValueError(
            f"Column {column.name!r} cannot be read as numbers: {reading.reason}."
        )
    n_distinct = np.unique(reading.column.observed).size
    if n_distinct < 2:
        reason = "constant" if n_distinct else "empty"
        return Reading(column, "unusable", reason)
    if reading.column.levels is not None and n_distinct > 10 * MAX_LEVELS:
        raise ValueError(
            f"Column {column.name!r} has {n_distinct:,} different values, too many for "
            f"categories (at most {10 * MAX_LEVELS:,}). Group them, turn them into "
            "numbers, or leave the column out."
        )
    if choice in AS_NUMBERS:
        reading.sort = "measurement"
    elif reading.sort == "unusable":
        reading.sort = "context"
    return reading


def settle_period(reading: Reading, choice: str | None, given: float | None) -> None:
    """Record the period of a column that goes round, by its nature or as declared."""
    column = reading.column
    if column.levels is not None or reading.sort == "unusable":
        return
    if choice not in (None, "use", "circular"):
        return
    if column.time_dtype == TIME_OF_DAY:
        reading.period = given or 24.0
    elif choice == "circular":
        distinct = np.unique(as_amounts(column).observed)
        reading.period = given or declared_period(column.name, distinct)
    elif reading.time_dtype is None:
        reading.period = find_period(column.name, column.values)


def has_value(columns: Iterable[Column]) -> Mask:
    """Flag the rows that have a value in any of the columns."""
    return ~np.asarray(find_gaps(columns).all(axis=0))


def find_gaps(columns: Iterable[Column]) -> Mask:
    """Flag the missing values, in a row for each column."""
    return np.vstack([np.isnan(stack) for _, stack in stacks(list(columns))])


def assign_roles(
    readings: Sequence[Reading], choices: Sequence[str | None], only_chosen: bool
) -> tuple[dict[str, list[Role]], list[list[int]]]:
    """Return each column's role for each of ``KINDS``, and the blocks in one unit.

    The readings of mostly empty columns, and of those in blocks, get a new sort.
    """
    by_kinds, blocks = _roles_by_sort(readings, choices, only_chosen)
    # Blank rows must not make a column look empty, even if they have an id and a site.
    # But a few sparse columns do not make blanks of rows that many others fill.
    usable = [
        j for j, r in enumerate(readings) if r.sort not in ("unusable", "context")
    ]
    used = [j for j, (role, _) in enumerate(by_kinds["auto"]) if role == "use"]
    judges = used if only_chosen or 2 * len(used) >= len(usable) else usable + used
    is_gap = find_gaps(reading.column for reading in readings)
    rows = ~is_gap[judges or slice(None)].all(axis=0)
    shares = np.ones(len(readings))
    if rows.any():
        shares = np.count_nonzero(is_gap & rows, axis=1) / np.count_nonzero(rows)
    sparse = [
        j
        for j in np.flatnonzero(shares > 0.5).tolist()
        if choices[j] is None and readings[j].reason != "empty"
    ]
    for j in sparse:
        readings[j].sort, readings[j].is_unclear = "unusable", False
        readings[j].reason = f"mostly empty: {min(shares[j], 0.99):.0%} missing"
    if sparse:
        by_kinds, blocks = _roles_by_sort(readings, choices, only_chosen)
    for block in blocks:
        for j in block:
            readings[j].sort = "measurement"
    return by_kinds, blocks


def _roles_by_sort(
    readings: Sequence[Reading], choices: Sequence[str | None], only_chosen: bool
) -> tuple[dict[str, list[Role]], list[list[int]]]:
    roles: dict[int, Role] = {}
    for j, (reading, choice) in enumerate(zip(readings, choices, strict=True)):
        if reading.sort == "unusable":
            roles[j] = "ignore", reading.reason
        elif choice not in (None, "category"):
            roles[j] = "describe" if choice == "describe" else "use", "as you asked"
        elif only_chosen:
            roles[j] = "describe", "not among the columns given"
        elif reading.sort == "context":
            roles[j] = "describe", reading.reason
    in_play = [
        j for j in range(len(readings)) if j not in roles or roles[j][0] == "use"
    ]

    numbers = [j for j in in_play if readings[j].column.levels is None]
    numbers = [j for j in numbers if choices[j] != "log" and not readings[j].period]
    found = find_blocks([as_amounts(readings[j].column) for j in numbers])
    blocks = [[numbers[i] for i in block] for block in found]
    for block in blocks:
        role = "use", f"one of {len(block)} columns in one unit"
        roles = dict.fromkeys(block, role) | roles

    asked = {j for j in in_play if j in roles}
    unused = [
        roles[j] if j in roles and j not in asked else ("describe", reading.reason)
        for j, reading in enumerate(readings)
    ]
    if_used = [roles.get(j) or ("use", r.reason) for j, r in enumerate(readings)]
    by_kinds = {
        kinds: [if_used[j] if j in used else unused[j] for j in range(len(readings))]
        for kinds, used in columns_by_kinds(readings, in_play, asked, blocks).items()
    }
    return by_kinds, blocks


def describe_decisions(
    decisions: Mapping[Hashable, ColumnDecision], at_most: int = 8
) -> list[str]:
    """Return a sentence for each role and one for the steps, like columns together."""
    groups: dict[str, dict[str, list[Hashable]]] = defaultdict(
        lambda: defaultdict(list)
    )
    for name, decision in decisions.items():
        groups[decision.role][decision.reason].append(name)
        for step in decision.steps:
            groups["steps"][step].append(name)
    used = [name for name, decision in decisions.items() if decision.role == "use"]
    lines = [f"Clustered on: {list_names(used, at_most)}."]
    titles = {
        "steps": "Prepared",
        "describe": "Only to describe",
        "ignore": "Set aside",
    }
    for key, title in titles.items():
        parts = []
        # The steps that most columns share come first.
        for why, names in sorted(groups[key].items(), key=lambda item: -len(item[1])):
            is_all = names == used and len(used) > 1
            parts.append(f"{'all' if is_all else list_names(names, at_most)} ({why})")
        if parts:
            lines.append(f"{title}: {'; '.join(parts)}.")
    return lines


def nothing_usable(decisions: Mapping[Hashable, tuple[str, str]]) -> ValueError:
    """Return the error that says, for each column, why it cannot form clusters."""
    by_reason = defaultdict(list)
    for name, (_, reason) in decisions.items():
        by_reason[reason].append(name)
    lines = [
        textwrap.shorten(f"- {list_names(names, 50)}: {reason}", 2_000)
        for reason, names in by_reason.items()
    ]
    return ValueError(
        "No column of X can form clusters:\n"
        + "\n".join(lines)
        + "\nAdd columns of measurements or categories. To use one of these anyway, "
        "name it, as in columns={name: 'use'}."
    )
