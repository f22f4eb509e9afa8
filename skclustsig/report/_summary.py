"""A report as plain text."""

import math
import textwrap

from skclustsig._input._wording import counted, list_names, one_line
from skclustsig.preprocessing._roles import describe_decisions
from skclustsig.report._content import Cluster, Content, Section
from skclustsig.report._traits import percent

_WIDTH = 79
_MAX_PARAGRAPHS = 6
_MAX_LINES = 50
_NAME_WIDTH = 16


def summary_text(content: Content) -> str:
    """Return the verdict, the clusters, the notes and what became of the columns."""
    parts = [[_wrap(line) for line in [content.headline, *content.lead]]]
    for section in content.sections:
        clusters = section.clusters
        if len(clusters) == 1:
            parts += _outcomes(section)
            continue
        if section.noun != "cluster":
            count = counted(len(clusters), section.noun)
            opening = "" if content.headline.startswith(count) else f"{count} follow. "
            parts.append([_wrap(opening + section.borders_text)])
        if len(clusters) > _MAX_PARAGRAPHS:
            parts.append(_table(clusters, content.total))
        else:
            key = (
                f"Figures are medians or shares: the {section.noun} against all others."
            )
            parts[-1] += [key] * (not all(cluster.terms for cluster in clusters))
            parts += [_paragraph(cluster, content.total) for cluster in clusters]
        parts += _outcomes(section)
    closing = [content.hint] * bool(content.hint) + [
        f"Note: {n}" for n in content.notes
    ]
    parts.append([_wrap(s) for s in closing + describe_decisions(content.decisions, 6)])
    return "\n\n".join("\n".join(lines) for lines in parts)


def _outcomes(section: Section) -> list[list[str]]:
    """Return a block for each outcome, with a line for each cluster."""
    names = [cluster.heading for cluster in section.clusters] + ["Overall"]
    shown = _largest(section.clusters) if len(section.clusters) > 1 else []
    width = max(map(len, names))
    return [
        [
            _wrap(f"Outcome: {row.title}, with 95% intervals."),
            *(
                f"  {names[i]:<{width}}  {row.text(row.values[i]):>4} "
                f"{row.interval_text(i)}".rstrip()
                for i in [*shown, -1]
            ),
        ]
        for row in section.outcomes
    ]


def _largest(clusters: list[Cluster]) -> list[int]:
    """Return the places of as many of the largest clusters as there are lines for."""
    return sorted(
        sorted(range(len(clusters)), key=lambda i: -clusters[i].size)[:_MAX_LINES]
    )


def _wrap(text: str, indent: str = "") -> str:
    return textwrap.fill(
        text,
        _WIDTH,
        initial_indent=indent,
        subsequent_indent=" " * (len(indent) or 2),
        break_on_hyphens=False,
    )


def _paragraph(cluster: Cluster, total: float) -> list[str]:
    head = f"{cluster.size_text(total)}, {cluster.reproducibility_text}"
    rows = ", ".join(example.row for example in cluster.examples)
    traits = list(map(str, cluster.traits[:3])) or ["No one column sets it apart."]
    if cluster.terms:
        traits = [f"Top terms: {list_names(cluster.terms, len(cluster.terms))}."]
    return [
        _wrap(f"{cluster.heading}: {head}."),
        _wrap(f"{cluster.neighbour_text} Typical rows: {rows}.", "  "),
        *(_wrap(trait, "  - ") for trait in traits),
    ]


def _table(clusters: list[Cluster], total: float) -> list[str]:
    shown, noun = [clusters[i] for i in _largest(clusters)], clusters[0].noun
    columns = {
        noun.capitalize(): [one_line(c.name, _NAME_WIDTH) for c in shown],
        "Rows": [f"{c.size:,}" for c in shown],
        "Weight": [percent(c.weighted_size / total) for c in shown],
        "Reprod.": [
            "-" if math.isnan(c.reproducibility) else f"{c.reproducibility:.2f}"
            for c in shown
        ],
        "Nearest": [one_line(c.nearest, _NAME_WIDTH) for c in shown],
        "Valley": [{True: "yes", False: "no", None: "-"}[c.valley] for c in shown],
        "Border": [c.border or "-" for c in shown],
    }
    del columns["Border" if noun == "cluster" else "Valley"]
    if clusters[0].weight is None:
        del columns["Weight"]
    widths = [max(map(len, [title, *cells])) for title, cells in columns.items()]
    room = _WIDTH - sum(widths) - len(widths) - 1
    rows = zip(*([title, *cells] for title, cells in columns.items()), strict=True)
    last = ["Set apart by", *(_brief_traits(cluster, room) for cluster in shown)]
    lines = [
        " ".join(map(str.rjust, row, widths)) + "  " + traits
        for row, traits in zip(rows, last, strict=True)
    ]
    if len(shown) < len(clusters):
        lines.append(f"... and {len(clusters) - len(shown):,} smaller {noun}s.")
    legend = (
        f"Reprod. is how well a {noun} is found again in resamples, from 0 to 1. "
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
    texts = list(map(one_line, cluster.terms)) or texts
    while len(texts) > 1 and len(", ".join(texts)) > room:
        texts.pop()
    if not cluster.terms and texts and len(texts[0]) > room:
        texts = [cluster.traits[0].subject]
    return one_line(", ".join(texts), room) or "-"
