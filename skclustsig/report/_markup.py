"""HTML in which any text that is not our own markup is escaped."""

from collections.abc import Iterable
from html import escape


class Markup(str):
    """HTML of our own. Any other text is escaped on its way into a tag."""


def tag(name: str, *children: object, **attributes: str) -> Markup:
    """Return an element; a trailing underscore is dropped from an attribute's name."""
    inner = "".join(c if isinstance(c, Markup) else escape(str(c)) for c in children)
    listed = "".join(
        f' {key.rstrip("_")}="{escape(v)}"' for key, v in attributes.items()
    )
    return Markup(f"<{name}{listed}>{inner}</{name}>")


def table(
    header: Iterable[object], rows: Iterable[Iterable[object]], tight: bool = True
) -> Markup:
    """Return a plain table; a tight one keeps each cell on one line."""
    head = tag("tr", *(tag("th", cell, scope="col") for cell in header))
    body = (tag("tr", *(tag("td", cell) for cell in row)) for row in rows)
    return framed(head, body, "tight" if tight else "loose")


def framed(head: Markup, rows: Iterable[Markup], kind: str) -> Markup:
    """Return a table that scrolls sideways where the page is too narrow for it."""
    whole = tag("table", tag("thead", head), tag("tbody", *rows))
    return tag("div", whole, class_=f"scroll {kind}")


def dot(colour: str) -> Markup:
    """Return the mark of a cluster's colour."""
    return tag("span", class_="dot", style=f"background:{colour}")
