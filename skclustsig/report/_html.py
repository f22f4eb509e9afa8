"""A report as one page: no script, no other file, and users' text only as text."""

import base64
import math
from collections import defaultdict

from skclustsig._input._wording import counted, list_names, one_line, short_names
from skclustsig.plot._marks import cluster_colours
from skclustsig.plot._report import clusters_png
from skclustsig.report._content import Cluster, Content, Section
from skclustsig.report._html_tables import (
    BORDERS,
    heat_table,
    level_tree,
    outcome_table,
)
from skclustsig.report._markup import Markup, dot, table, tag
from skclustsig.report._traits import column_titles

# Up to this many clusters, all their details show at once.
_MAX_OPEN = 6

# Text takes its colour from the page or the notebook, and all shading is translucent,
# so one style serves light and dark themes. Every rule stays within the report.
_STYLE = """
.skcs{font:15px/1.5 system-ui,sans-serif;max-width:54em;overflow-wrap:anywhere}
.skcs h1{font-size:1.5em;margin:0 0 .6em}
.skcs h2{font-size:1.25em;margin:1.5em 0 .5em}
.skcs h3{font-size:1.05em;margin:1.5em 0 .4em}
.skcs p{margin:.5em 0}
.skcs .note{border-left:4px solid #E69F00;background:#8882;padding:.4em .8em}
.skcs .aside{opacity:.8;font-size:.9em}
.skcs figure{margin:1em 0}
.skcs .plot{display:grid;grid-template-columns:auto minmax(0,600px);
justify-content:start;font-size:.85em;line-height:1.25;text-align:center;margin:.5em 0}
.skcs img{width:100%;background:none}
.skcs .up{writing-mode:vertical-rl;transform:rotate(180deg);max-height:min(380px,52vw);
align-self:center}
.skcs .across{grid-column:2}
.skcs .scroll{overflow-x:auto;margin:.6em 0}
.skcs table{border-collapse:collapse;color:inherit;font-size:.93em;table-layout:auto}
.skcs th,.skcs td{padding:.25em 1em .25em 0;text-align:left;vertical-align:top;
border-bottom:1px solid #8885;overflow-wrap:normal}
.skcs .tight td{white-space:nowrap}
.skcs .wrap{white-space:normal;min-width:9em}
.skcs .heat td,.skcs .heat thead th+th{text-align:right;padding:.25em .6em;
white-space:nowrap;font-variant-numeric:tabular-nums}
.skcs tbody th{font-weight:400;min-width:8em;overflow-wrap:anywhere}
.skcs .tree td{vertical-align:middle;border:0;padding:.35em 1.2em .35em 0}
.skcs .tree td.valley,.skcs .tree td.classes{border-top:3px solid}
.skcs .tree td.overlap{border-top:2px dashed}
.skcs .tree td.cut{border-top:1px dotted}
.skcs details{border:1px solid #8886;border-radius:6px;padding:.5em .9em;margin:.6em 0}
.skcs summary{cursor:pointer;display:list-item}
.skcs .dot{display:inline-block;width:.75em;height:.75em;border-radius:50%;
margin-right:.4em}
.skcs .dot,.skcs .bar,.skcs td{print-color-adjust:exact}
.skcs .bar{display:inline-block;height:.6em;margin-right:.5em;border-radius:2px}
"""
_PAGE_STYLE = """
:root{color-scheme:light dark}
body{margin:2em auto;padding:0 1em;max-width:52em;background:#fff;color:#1b1b1b}
@media (prefers-color-scheme:dark){body{background:#16181c;color:#e6e6e6}}
"""
_REPRODUCIBLE = (
    "<b>Reproducible</b> says how well the {noun} is found again when samples of the "
    "rows are clustered afresh, from 0 to 1."
)
_EFFECT = (
    "<b>Effect</b> says how well one column alone tells the {noun} from the rest, from "
    "0 to 1. Figures are medians, or shares of the rows. They come without p-values, "
    "because groups differ in the columns that formed them even when the data is noise."
)
_ROLES = {"use": "Clustered on", "describe": "Only to describe", "ignore": "Set aside"}


def html_page(content: Content) -> str:
    """Return a whole document."""
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width,initial-scale=1">'
        f"{tag('title', content.headline)}<style>{_PAGE_STYLE}</style></head>\n"
        f"<body>{html_fragment(content)}</body></html>\n"
    )


def html_fragment(content: Content) -> str:
    """Return the report as an element, for a notebook or a page."""
    parts = [tag("style", Markup(_STYLE)), tag("h1", content.headline)]
    parts += [tag("p", line) for line in content.lead]
    parts += [tag("p", note, class_="note") for note in content.notes]
    for section in content.sections:
        parts += _section(section, content.total)
    if content.tree is not None:
        parts.append(tag("h2", "The three levels"))
        parts += level_tree(content.tree, content.levels, content.total)
    parts += [tag("h2", "The columns"), _columns(content)]
    # The last two classes keep notebooks from typesetting "$5 to $9" as mathematics.
    return tag("div", *parts, class_="skcs tex2jax_ignore mathjax_ignore")


def _section(section: Section, total: float) -> list[Markup]:
    clusters, noun = section.clusters, section.noun
    if len(clusters) == 1:
        parts = _figure(section) + outcome_table(section) + heat_table(section)
        return [*parts, tag("h3", "Typical rows"), _examples(clusters[0])]
    pairs = list(zip(clusters, cluster_colours(len(clusters)), strict=True))
    return [
        tag("h2", f"The {counted(len(clusters), noun)}"),
        *([tag("p", section.borders_text)] if section.borders_text else []),
        *_figure(section),
        _overview(pairs, total),
        _terms(section),
        *outcome_table(section),
        *heat_table(section),
        tag("h3", f"Each {noun}"),
        tag("p", Markup(_EFFECT.format(noun=noun)), class_="aside"),
        *(_details(*pair, total, len(pairs) <= _MAX_OPEN) for pair in pairs),
    ]


def _figure(section: Section) -> list[Markup]:
    picture, titles = section.picture, [c.title for c in section.clusters]
    png = clusters_png(picture.points, picture.codes, titles, picture.ticks)
    if png is None:
        return []
    source = "data:image/png;base64," + base64.b64encode(png).decode()
    image = Markup(f'<img alt="The rows, coloured by {section.noun}" src="{source}">')
    # The axes are named in the page's own text, which has every script and both themes.
    across, up = picture.axes
    plot = tag("div", up, class_="up"), image, tag("div", across, class_="across")
    caption = tag("figcaption", picture.caption, class_="aside")
    return [tag("figure", tag("div", *plot, class_="plot"), caption)]


def _terms(section: Section) -> Markup:
    borders = {cluster.nearest_border for cluster in section.clusters}
    if "no valley" in borders:
        borders.add("valley")
    terms = [
        _REPRODUCIBLE,
        *(text for kind, text in BORDERS.items() if kind in borders),
    ]
    return tag("p", Markup(" ".join(terms).format(noun=section.noun)), class_="aside")


def _overview(pairs: list[tuple[Cluster, str]], total: float) -> Markup:
    noun = pairs[0][0].noun.capitalize()
    header = noun, "Size", "Reproducible", "Nearest", "Border", "Set apart most by"
    rows = [
        (
            tag("span", dot(colour), cluster.title),
            cluster.size_text(total),
            "-"
            if math.isnan(cluster.reproducibility)
            else f"{cluster.reproducibility:.2f}",
            one_line(cluster.nearest),
            cluster.nearest_border or "not tested",
            list_names(cluster.terms[:4])
            or (cluster.traits[0].subject if cluster.traits else "-"),
        )
        for cluster, colour in pairs
    ]
    return table(header, rows)


def _details(cluster: Cluster, colour: str, total: float, is_open: bool) -> Markup:
    head = f": {cluster.size_text(total)}, {cluster.reproducibility_text}"
    parts = [tag("summary", dot(colour), tag("b", cluster.heading), head)]
    same = f" Nearly the same rows as: {'; '.join(cluster.repeats[:3])}."
    parts.append(tag("p", cluster.neighbour_text, same if cluster.repeats else ""))
    if cluster.terms:
        parts.append(tag("p", f"Top terms: {list_names(cluster.terms, 20)}."))
    rows = []
    for trait in cluster.traits:
        style = f"width:{4 * trait.effect:.1f}em;background:{colour}"
        bar = tag("span", tag("span", class_="bar", style=style), f"{trait.effect:.2f}")
        subject = [trait.subject]
        if trait.duplicates:
            _, *others = column_titles([trait.column, *trait.duplicates]).values()
            names = list_names(others, 3)
            subject.append(tag("div", f"Nearly the same: {names}", class_="aside"))
        rows.append((tag("div", *subject, class_="wrap"), *trait.figures, bar))
    if rows:
        parts.append(table(("Set apart by", "Here", "All others", "Effect"), rows))
    elif not cluster.terms:
        parts.append(tag("p", "No one column sets it apart."))
    return tag(
        "details", *parts, _examples(cluster), **({"open": ""} if is_open else {})
    )


def _examples(cluster: Cluster) -> Markup:
    header = ["Typical row", *short_names([*cluster.examples[0].cells])]
    return table(header, [(e.row, *e.cells.values()) for e in cluster.examples])


def _columns(content: Content) -> Markup:
    alike = defaultdict(list)
    for role in _ROLES:
        for name, decision in content.decisions.items():
            if decision.role == role:
                alike[role, decision.reason, decision.steps].append(name)
    rows = [
        (list_names(names, 30), _ROLES[role], reason, "; ".join(steps))
        for (role, reason, steps), names in alike.items()
    ]
    return table(("Columns", "Role", "Why", "Prepared"), rows, tight=False)
