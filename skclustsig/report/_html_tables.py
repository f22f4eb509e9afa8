"""The page's larger tables: the outcomes, the profile and the tree of the levels."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from skclustsig.plot._marks import cluster_colours
from skclustsig.report._content import Section, Tree
from skclustsig.report._markup import Markup, dot, framed, tag
from skclustsig.report._profile import ProfileRow
from skclustsig.report._traits import percent

# A table shows so many rows at once, and the others when it is opened.
_OPEN_ROWS = 40
# More cells than this would make the page slow, and nobody would read them.
_MAX_CELLS = 5_000
# A smaller difference from the whole table is left unshaded.
_FAINTEST = 0.05
_ABOVE, _BELOW = "230,130,0", "40,130,220"

BORDERS = {
    "valley": "At a <b>valley</b> the rows thin out more than chance explains.",
    "classes": "<b>Classes</b> fit the answers better than any continuum tried.",
    "overlap": "Groups that <b>overlap</b> show no clear border, but one compact group "
    "does not explain them.",
    "cut": "A <b>cut</b> may be useful, but is no evidence of separate groups.",
}
_LINES = {"valley": "solid", "classes": "solid", "overlap": "dashed", "cut": "dotted"}


def outcome_table(section: Section) -> list[Markup]:
    """Return each outcome in each cluster, with its interval."""
    if not section.outcomes:
        return []
    rows, clusters = section.outcomes, _labels(section)
    titles = section.noun.capitalize() if clusters else "", *(row.title for row in rows)
    lines = [
        tag("tr", tag("th", label, scope="row"), *(_cell(row, i) for row in rows))
        for i, label in [*enumerate(clusters), (-1, "Overall")]
    ]
    head = tag("tr", *(tag("th", title, scope="col") for title in titles))
    note = "These took no part in forming the groups. In brackets are 95% intervals."
    return [
        tag("h3", "Outcomes"),
        framed(head, lines, "heat"),
        tag("p", note, class_="aside"),
    ]


def heat_table(section: Section) -> list[Markup]:
    """Return the profile, shaded by how far each cluster lies from the whole table."""
    rows = [r for r in section.profile if r.intervals is None and not r.is_implied]
    if not rows:
        return []
    strength = np.nan_to_num(np.abs([row.lean for row in rows])).max(axis=1)
    order = np.argsort(-strength, kind="stable")
    order = order[: max(_MAX_CELLS // (len(section.clusters) + 1), 10)]
    n_open = len(order)
    if n_open > _OPEN_ROWS:
        n_open = int(
            np.clip(np.sum(strength >= _FAINTEST), 10, min(_OPEN_ROWS, n_open))
        )
    # The columns that differ most come first, each with its categories in their order.
    rank = {
        name: i for i, name in enumerate(dict.fromkeys(rows[i].column for i in order))
    }
    first, rest = (
        sorted((rows[i] for i in sorted(part)), key=lambda row: rank[row.column])
        for part in np.split(order, [n_open])
    )
    parts = [tag("h3", "Profile"), _shaded(section, first)]
    if len(section.clusters) > 1:
        note = "Orange is above the table as a whole and blue below; deeper is farther."
        if len(first) < len(rows):
            note += f" These {len(first)} of {len(rows):,} lines differ most."
        parts.append(tag("p", note, class_="aside"))
    if rest:
        title = tag("summary", f"{len(rest):,} more lines")
        parts.append(tag("details", title, _shaded(section, rest)))
    if n_left := len(rows) - len(order):
        note = f"{n_left:,} lines are left out here; report.profile has all."
        parts.append(tag("p", note, class_="aside"))
    return parts


def _labels(section: Section) -> list[Markup]:
    """Return each cluster's title with its colour; none if all rows are in one."""
    clusters = section.clusters if len(section.clusters) > 1 else []
    pairs = zip(clusters, cluster_colours(len(clusters)), strict=True)
    return [tag("span", dot(colour), cluster.title) for cluster, colour in pairs]


def _shaded(section: Section, rows: Sequence[ProfileRow]) -> Markup:
    labels = _labels(section)
    titles = section.noun.capitalize() if labels else "", *labels, "Overall"
    places = [*range(len(labels)), -1]
    lines = [
        tag("tr", tag("th", row.title, scope="row"), *(_cell(row, i) for i in places))
        for row in rows
    ]
    return framed(
        tag("tr", *(tag("th", t, scope="col") for t in titles)), lines, "heat"
    )


def _cell(row: ProfileRow, i: int) -> Markup:
    """Return the row's value in cluster i, or for -1 overall."""
    parts, lean = [row.text(row.values[i])], row.lean[i] if i >= 0 else 0
    if interval := row.interval_text(i):
        parts.append(tag("span", f" {interval}", class_="aside"))
    if not abs(lean) >= _FAINTEST:
        return tag("td", *parts)
    # Never so deep that text of either theme is lost on it.
    shade = f"rgba({_ABOVE if lean > 0 else _BELOW},{min(0.75 * abs(lean), 0.6):.2f})"
    return tag("td", *parts, style=f"background:{shade}")


def level_tree(tree: Tree, levels: Sequence[Section], total: float) -> list[Markup]:
    """Return a table in which each group stands beside those that it divides into."""
    lines: list[list[Markup]] = [[] for _ in tree.cells]
    kinds = set()
    for level, codes in zip(levels, tree.cells.T, strict=True):
        colours, start = cluster_colours(len(level.clusters)), 0
        for code, run in groupby(codes):
            cluster, span = level.clusters[code], len(list(run))
            kind = (
                cluster.border_with(level.clusters[codes[start - 1]]) if start else ""
            )
            share = tree.sizes[start : start + span].sum() / total
            text = dot(colours[code]), f"{cluster.title} ({percent(share)})"
            if len(level.clusters) == 1:
                text = Markup(""), "none found"
            lines[start].append(tag("td", *text, rowspan=str(span), class_=kind or ""))
            kinds.add(kind)
            start += span
    titles = (tag("th", f"{level.noun.capitalize()}s", scope="col") for level in levels)
    whole = framed(
        tag("tr", *titles), (tag("tr", *line) for line in lines), "tight tree"
    )
    if len(lines) > _OPEN_ROWS:
        whole = tag("details", tag("summary", f"{len(lines):,} lines"), whole)
    key = " ".join(
        f"{text[:-1]} ({_LINES[kind]} line)."
        for kind, text in BORDERS.items()
        if kind in kinds
    )
    return [whole, tag("p", Markup(key), class_="aside")]
