"""A report as plain text."""

import math
import textwrap

from skclustsig._input._wording import one_line
from skclustsig.preprocessing._roles import describe_decisions
from skclustsig.report._content import Cluster, Content

_WIDTH = 79
_MAX_PARAGRAPHS = 6
_MAX_LINES = 50
_NAME_WIDTH = 16


def summary_text(content: Content) -> str:
    """Return the verdict, the clusters, the notes and what became of the columns."""
    clusters, parts = content.clusters, [[content.verdict]]
    if len(clusters) > _MAX_PARAGRAPHS:
        parts.append(_table(clusters))
    elif len(clusters) > 1:
        parts[0].append(
            "Figures are medians or shares: the cluster against all others."
        )
        parts += [_paragraph(cluster, content.n_rows) for cluster in clusters]
    closing = [f"Note: {note}" for note in content.notes]
    parts.append([_wrap(s) for s in closing + describe_decisions(content.decisions, 6)])
    return "\n\n".join("\n".join(lines) for lines in parts)


def _wrap(text: str, indent: str = "") -> str:
    return textwrap.fill(
        text,
        _WIDTH,
        initial_indent=indent,
        subsequent_indent=" " * (len(indent) or 2),
        break_on_hyphens=False,
    )


def _paragraph(cluster: Cluster, n_rows: int) -> list[str]:
    head = f"{cluster.size_text(n_rows)}, {cluster.reproducibility_text}"
    rows = ", ".join(example.row for example in cluster.examples)
    traits = list(map(str, cluster.traits[:3])) or ["No one column sets it apart."]
    return [
        _wrap(f"Cluster {cluster.title}: {head}."),
        _wrap(f"{cluster.neighbour_text} Typical rows: {rows}.", "  "),
        *(_wrap(trait, "  - ") for trait in traits),
    ]


def _table(clusters: list[Cluster]) -> list[str]:
    rows = [["Cluster", "Rows", "Reprod.", "Nearest", "Valley", "Set apart by"]]
    largest = sorted(range(len(clusters)), key=lambda i: -clusters[i].size)
    shown = [clusters[i] for i in sorted(largest[:_MAX_LINES])]
    for cluster in shown:
        score = cluster.reproducibility
        rows.append(
            [
                one_line(cluster.name, _NAME_WIDTH),
                f"{cluster.size:,}",
                "-" if math.isnan(score) else f"{score:.2f}",
                one_line(cluster.nearest, _NAME_WIDTH),
                {True: "yes", False: "no", None: "-"}[cluster.valley],
                "",
            ]
        )
    widths = [max(len(row[j]) for row in rows) for j in range(5)]
    room = _WIDTH - sum(widths) - 6
    for row, cluster in zip(rows[1:], shown, strict=True):
        row[5] = _brief_traits(cluster, room)
    lines = [" ".join(map(str.rjust, row, widths)) + "  " + row[5] for row in rows]
    if len(shown) < len(clusters):
        lines.append(f"... and {len(clusters) - len(shown):,} smaller clusters.")
    legend = (
        "Reprod. is how well a cluster is found again in resamples, from 0 to 1. "
        "to_html() and .clusters give more traits, their figures and typical rows."
    )
    return [*lines, *textwrap.wrap(legend, _WIDTH)]


def _brief_traits(cluster: Cluster, room: int) -> str:
    """Return as many traits as fit, each with the cluster's own figure."""
    texts = [
        trait.subject
        if trait.inside > 0.9 and trait.level
        else f"{trait.subject} ({trait.figures[0]})"
        for trait in cluster.traits
    ]
    while len(texts) > 1 and len(", ".join(texts)) > room:
        texts.pop()
    if texts and len(texts[0]) > room:
        texts = [cluster.traits[0].subject]
    return one_line(", ".join(texts), room) or "-"
