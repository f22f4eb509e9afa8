"""What a reader should know before acting on the clusters."""

from collections import defaultdict
from collections.abc import Hashable, Mapping

import numpy as np

from skclustsig._input._columns import Column
from skclustsig._input._limits import FEW_POINTS
from skclustsig._input._wording import list_names, one_line, plural
from skclustsig._typing import Indices, Mask
from skclustsig.preprocessing import ColumnDecision
from skclustsig.report._compare import cross_table
from skclustsig.report._content import Cluster
from skclustsig.report._levels import families
from skclustsig.report._profile import FEW_VALUES
from skclustsig.report._traits import repeat_text

# A cluster is still of one batch with this share of rows from others.
_STRAYS = 0.1
_BATCHES_PER_CLUSTER = 3


def are_classes(clusters: list[Cluster]) -> bool:
    """Tell whether the test found that the categories agree on these clusters."""
    return len({dict(cluster.sides).get("classes") for cluster in clusters}) > 1


def repeat_notes(
    clusters: list[Cluster],
    repeats: list[dict[Hashable, list[str]]],
    used: list[Hashable],
) -> list[str]:
    """Point out clusters that are just the rows of some categories."""
    by_column, noun = defaultdict(list), clusters[0].noun
    for cluster, found in zip(clusters, repeats, strict=True):
        for name, levels in found.items():
            by_column[name].append((cluster, levels))
    # Columns that mark the same clusters share a note.
    by_clusters = defaultdict(list)
    for name, pairs in by_column.items():
        by_clusters[tuple(cluster.title for cluster, _ in pairs)].append(name)
    notes = []
    for titles, names in by_clusters.items():
        if (len(names) > 1 or are_classes(clusters)) and set(names) <= set(used):
            continue  # That the columns used agree with each other is the finding.
        if len(titles) == 1 and len(names) == 1:
            where = repeat_text(names[0], by_column[names[0]][0][1])
            note = (
                f"{noun.capitalize()} {titles[0]} merely repeats a category: {where}."
            )
        else:
            who = f"The {noun}s" if len(titles) == len(clusters) else noun.capitalize()
            if len(titles) < len(clusters):
                who += f"{'s' * (len(titles) > 1)} {list_names(titles)}"
            note = (
                f"{who} merely repeat{'s' * (len(titles) == 1)} the categories of "
                f"{list_names(names, 4)}."
            )
        if set(names).isdisjoint(used):
            note += " If that is a batch or a site, this may show only how the data was"
            note += " collected: see adjust_for."
        notes.append(note)
    return notes


def crossing_notes(
    columns: Mapping[Hashable, Column], names: list[Hashable], codes: Indices, noun: str
) -> list[str]:
    """Point out clusters that may be fewer groups, found again in each batch."""
    crossed = []
    for name in names if codes.max() >= 3 else ():
        if (levels := columns[name].levels) is None:
            continue
        table = cross_table(columns[name].values, len(levels), codes)
        if not table.any(axis=1).all():
            continue
        # Batches that share a cluster are alike, and count as one.
        is_link = table > _STRAYS * np.minimum.outer(
            table.sum(axis=1), table.sum(axis=0)
        )
        is_link |= (table == table.max(axis=1, keepdims=True)) & (table > 0)
        n_inside = np.bincount(families(*np.nonzero(is_link)))
        is_clean = table[is_link].sum() >= (1 - _STRAYS) * len(codes)
        # Enough tiny categories, such as subjects, nest in any clusters.
        is_batch = len(levels) <= _BATCHES_PER_CLUSTER * len(table)
        if is_clean and is_batch and np.count_nonzero(n_inside > 1) >= 2:
            crossed.append((name, n_inside.max()))
    return [
        f"Each {noun} keeps to its own values of {one_line(name)}, and up to {most} "
        f"share a value. If that is a batch or a site, they may be the same {most} "
        f"groups, found again in each: try adjust_for={one_line(repr(name), 200)}."
        for name, most in crossed[:2]
    ]


def cross_table_notes(
    columns: Mapping[Hashable, Column], used: list[Hashable], codes: Indices, noun: str
) -> list[str]:
    """Point out clusters that are the cells of a cross table of a few categories."""
    names = [name for name in used if columns[name].levels is not None]
    if len(names) < 2 or codes.max() < 1:
        return []
    table = np.transpose([np.nan_to_num(columns[n].values, nan=-1) for n in names])
    counts = np.sort(np.unique(table, axis=0, return_counts=True)[1])
    if counts[-1 - codes.max() :].sum() < 0.8 * len(codes):
        return []
    return [
        f"The {noun}s are little more than the commonest combinations of "
        f"{list_names(names)}. A cross table of those says the same."
    ]


def size_notes(clusters: list[Cluster], codes: Indices, is_blank: Mask) -> list[str]:
    """Point out blank rows, others in no cluster, and clusters of a few rows."""
    notes, noun = [], clusters[0].noun
    if n_blank := np.count_nonzero(is_blank):
        rows = "1 row has" if n_blank == 1 else f"{n_blank:,} rows have"
        fate = f"are in no {noun} (label -1)"
        if (codes[is_blank] >= 0).any():
            fate = "take no part in distances and valleys"
        notes.append(f"{rows} no value in any column used. Such rows {fate}.")
    if n_noise := np.count_nonzero((codes < 0) & ~is_blank):
        rows = "1 row is" if n_noise == 1 else f"{n_noise:,} rows are"
        notes.append(f"{rows} in no {noun}, and left out of the comparisons.")
    few = min(FEW_POINTS, len(codes) / 10)
    if small := [cluster.title for cluster in clusters if cluster.size <= few]:
        notes.append(
            f"{noun.capitalize()}s of so few rows may be outliers: {list_names(small)}."
        )
    return notes


def pile_notes(
    columns: Mapping[Hashable, Column],
    used: list[Hashable],
    clusters: list[Cluster],
    members: list[Indices],
) -> list[str]:
    """Point out clusters that are one repeated value, far from all of its column."""
    notes = []
    for name in used if len(clusters) > 1 else ():
        values, distinct = columns[name].values, np.unique(columns[name].observed)
        if columns[name].levels is not None or len(distinct) < 4:
            continue
        for value, rest in ((distinct[0], distinct[1:]), (distinct[-1], distinct[:-1])):
            if np.abs(rest - value).min() < np.ptp(rest) / 2:
                continue
            shares = [np.mean(values[rows] == value) for rows in members]
            piles = [c.title for c, s in zip(clusters, shares, strict=True) if s > 0.9]
            if piles:
                noun = plural(clusters[0].noun, len(piles))
                notes.append(
                    f"In {noun} {list_names(piles)}, "
                    f"{one_line(name)} is nearly always exactly {value:.7g}, far from "
                    'its other values. If that is a code for "missing", replace it '
                    "with NaN."
                )
    return notes


def code_notes(
    columns: Mapping[Hashable, Column],
    decisions: Mapping[Hashable, ColumnDecision],
    outcomes: list[Hashable],
) -> list[str]:
    """Point out columns that were used as amounts, and may number categories."""
    by_top = defaultdict(list)
    for name, decision in decisions.items():
        is_averaged = name in outcomes and columns[name].levels is None
        if is_averaged or (decision.role, decision.kind) == ("use", "numeric"):
            distinct = np.unique(columns[name].observed)
            is_numbering = np.isin(distinct[:1], (0, 1)).any()
            is_numbering &= (np.diff(distinct) == 1).all()
            is_short = len(distinct) <= FEW_VALUES < len(columns[name].values) / 2
            if is_numbering and is_short and decision.reason != "as you asked":
                by_top[distinct[-1]].append(name)
    names = [name for alike in by_top.values() for name in alike]
    # Three or more on one scale are ratings.
    if not names or max(map(len, by_top.values())) >= 3:
        return []
    return [
        f"The few whole numbers in {list_names(names)} were used as amounts. If they "
        "stand for categories, say so, as in "
        f"columns={{{one_line(repr(names[0]), 200)}: 'category'}}."
    ]


def gap_notes(
    columns: Mapping[Hashable, Column], used: list[Hashable], codes: Indices, noun: str
) -> list[str]:
    """Point out columns that rest on filled values."""
    if codes.max() < 1:
        return []
    shares = {name: np.isnan(columns[name].values[codes >= 0]).mean() for name in used}
    if not (gappy := [name for name in used if shares[name] > 1 / 3]):
        return []
    return [
        f"Over a third of the values are missing in {list_names(gappy)}. Trust a "
        f"{noun} less if only such columns set it apart."
    ]


def unclear_notes(names: list[Hashable]) -> list[str]:
    """Point out columns of numbers that were lost to doubt about their text."""
    if not names:
        return []
    return [
        f"{list_names(names)} seem{'s' * (len(names) == 1)} to hold numbers, but could "
        'not be read safely; see "Set aside".'
    ]
