"""A report as one page: no script, no other file, and users' text only as text."""

import base64
import math
from collections import defaultdict
from collections.abc import Iterable
from html import escape

from skclustsig._input._wording import list_names, one_line
from skclustsig.plot._marks import cluster_colours
from skclustsig.plot._report import clusters_png
from skclustsig.report._content import Cluster, Content

# Up to this many clusters, all their details show at once.
_MAX_OPEN = 6

# Text takes its colour from the page or the notebook, and all shading is translucent,
# so one style serves light and dark themes. Every rule stays within the report.
_STYLE = """
.skcs{font:15px/1.5 system-ui,sans-serif;max-width:54em;overflow-wrap:anywhere}
.skcs h1{font-size:1.5em;margin:0 0 .6em}
.skcs h2{font-size:1.15em;margin:1.5em 0 .5em}
.skcs p{margin:.5em 0}
.skcs .note{border-left:4px solid #E69F00;background:#8882;padding:.4em .8em}
.skcs .aside{opacity:.8;font-size:.9em}
.skcs figure{margin:1em 0}
.skcs img{width:640px;max-width:100%;background:none}
.skcs .scroll{overflow-x:auto;margin:.6em 0}
.skcs table{border-collapse:collapse;color:inherit;font-size:.93em;table-layout:auto}
.skcs th,.skcs td{padding:.25em 1em .25em 0;text-align:left;vertical-align:top;
border-bottom:1px solid #8885;overflow-wrap:normal}
.skcs .tight td{white-space:nowrap}
.skcs details{border:1px solid #8886;border-radius:6px;padding:.5em .9em;margin:.6em 0}
.skcs summary{cursor:pointer;display:list-item}
.skcs .dot{display:inline-block;width:.75em;height:.75em;border-radius:50%;
margin-right:.4em}
.skcs .bar{display:inline-block;height:.6em;margin-right:.5em;border-radius:2px}
"""
_PAGE_STYLE = """
:root{color-scheme:light dark}
body{margin:2em auto;padding:0 1em;max-width:52em;background:#fff;color:#1b1b1b}
@media (prefers-color-scheme:dark){body{background:#16181c;color:#e6e6e6}}
"""
_TERMS = (
    "<b>Reproducible</b> says how well the cluster is found again when samples of the "
    "rows are clustered afresh, from 0 to 1. A <b>valley</b> is a place between two "
    "clusters where the rows thin out more than chance explains. <b>Effect</b> says "
    "how well one column alone tells the cluster from the rest, from 0 to 1. Figures "
    "are medians, or shares of the rows. They come without p-values, because clusters "
    "differ in the columns that formed them even when the data is noise."
)
_ROLES = {"use": "Clustered on", "describe": "Only to describe", "ignore": "Set aside"}


class _Markup(str):
    """HTML of our own. Any other text is escaped on its way into a tag."""


def _tag(name: str, *children: object, **attributes: str) -> _Markup:
    inner = "".join(c if isinstance(c, _Markup) else _text(c) for c in children)
    listed = "".join(
        f' {key.rstrip("_")}="{escape(v)}"' for key, v in attributes.items()
    )
    return _Markup(f"<{name}{listed}>{inner}</{name}>")


def _text(value: object) -> str:
    return escape(str(value))


def _table(
    header: Iterable[object], rows: Iterable[Iterable[object]], tight: bool = True
) -> _Markup:
    head = _tag("tr", *(_tag("th", cell, scope="col") for cell in header))
    body = (_tag("tr", *(_tag("td", cell) for cell in row)) for row in rows)
    table = _tag("table", _tag("thead", head), _tag("tbody", *body))
    return _tag("div", table, class_="scroll tight" if tight else "scroll")


def html_page(content: Content) -> str:
    """Return a whole document."""
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width,initial-scale=1">'
        f"{_tag('title', content.verdict)}<style>{_PAGE_STYLE}</style></head>\n"
        f"<body>{html_fragment(content)}</body></html>\n"
    )


def html_fragment(content: Content) -> str:
    """Return the report as an element, for a notebook or a page."""
    clusters = content.clusters
    colours = cluster_colours(len(clusters))
    parts = [_tag("style", _Markup(_STYLE)), _tag("h1", content.verdict)]
    parts += [_tag("p", note, class_="note") for note in content.notes]
    parts += _figure(content)
    if len(clusters) == 1:
        parts += [_tag("h2", "Typical rows"), _examples(clusters[0])]
    else:
        parts += [_tag("h2", "The clusters"), _overview(content, colours)]
        parts.append(_tag("p", _Markup(_TERMS), class_="aside"))
        pairs = zip(clusters, colours, strict=True)
        parts += [_details(content, cluster, colour) for cluster, colour in pairs]
    parts += [_tag("h2", "The columns"), _columns(content)]
    # The last two classes keep notebooks from typesetting "$5 to $9" as mathematics.
    return _tag("div", *parts, class_="skcs tex2jax_ignore mathjax_ignore")


def _figure(content: Content) -> list[_Markup]:
    picture, titles = content.picture, [c.title for c in content.clusters]
    png = clusters_png(picture.points, picture.codes, titles)
    if png is None:
        return []
    source = "data:image/png;base64," + base64.b64encode(png).decode()
    image = _Markup(f'<img alt="The rows, coloured by cluster" src="{source}">')
    return [_tag("figure", image, _tag("figcaption", picture.caption, class_="aside"))]


def _dot(colour: str) -> _Markup:
    return _tag("span", class_="dot", style=f"background:{colour}")


def _overview(content: Content, colours: list[str]) -> _Markup:
    header = "Cluster", "Size", "Reproducible", "Nearest", "Valley", "Set apart most by"
    rows = [
        (
            _tag("span", _dot(colour), cluster.title),
            cluster.size_text(content.n_rows),
            "-"
            if math.isnan(cluster.reproducibility)
            else f"{cluster.reproducibility:.2f}",
            one_line(cluster.nearest),
            {True: "yes", False: "no", None: "not tested"}[cluster.valley],
            cluster.traits[0].subject if cluster.traits else "-",
        )
        for cluster, colour in zip(content.clusters, colours, strict=True)
    ]
    return _table(header, rows)


def _details(content: Content, cluster: Cluster, colour: str) -> _Markup:
    head = f": {cluster.size_text(content.n_rows)}, {cluster.reproducibility_text}"
    parts = [_tag("summary", _dot(colour), _tag("b", f"Cluster {cluster.title}"), head)]
    same = "".join(f" Nearly the same rows as: {text}." for text in cluster.repeats[:3])
    parts.append(_tag("p", cluster.neighbour_text, same))
    rows = []
    for trait in cluster.traits:
        style = f"width:{5 * trait.effect:.1f}em;background:{colour}"
        bar = _tag(
            "span", _tag("span", class_="bar", style=style), f"{trait.effect:.2f}"
        )
        rows.append((trait.subject, *trait.figures, bar))
    if rows:
        parts.append(_table(("Set apart by", "Here", "All others", "Effect"), rows))
    else:
        parts.append(_tag("p", "No one column sets it apart."))
    is_open = {"open": ""} if len(content.clusters) <= _MAX_OPEN else {}
    return _tag("details", *parts, _examples(cluster), **is_open)


def _examples(cluster: Cluster) -> _Markup:
    header = ["Typical row", *map(one_line, cluster.examples[0].cells)]
    return _table(header, [(e.row, *e.cells.values()) for e in cluster.examples])


def _columns(content: Content) -> _Markup:
    alike = defaultdict(list)
    for role in _ROLES:
        for name, decision in content.decisions.items():
            if decision.role == role:
                alike[role, decision.reason, decision.steps].append(name)
    rows = [
        (list_names(names, 30), _ROLES[role], reason, "; ".join(steps))
        for (role, reason, steps), names in alike.items()
    ]
    return _table(("Columns", "Role", "Why", "Prepared"), rows, tight=False)
