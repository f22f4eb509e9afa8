"""Users' own text, lists and counts, made fit to stand in a sentence."""

from collections import Counter
from collections.abc import Hashable, Sequence

_WIDTH = 40


def one_line(text: object, width: int = _WIDTH) -> str:
    """Return users' text cut to a width, without line breaks or control characters.

    The middle is cut, since long names, as of survey questions, often start alike.
    """
    shown = str(text)
    if len(shown) > width:
        n_first = max(width - 3, 0) * 2 // 5
        n_last = max(width - 3 - n_first, 0)
        shown = f"{shown[:n_first]}...{shown[len(shown) - n_last :]}"
    if shown.isprintable():
        return shown
    return "".join(c if c.isprintable() else " " for c in shown)


def short_names(names: Sequence[Hashable], width: int = _WIDTH) -> list[str]:
    """Return each name on one line, cut so that different names stay different."""
    texts = [str(name) for name in names]
    short = [one_line(text, width) for text in texts]
    for clash in (name for name, count in Counter(short).items() if count > 1):
        alike = [i for i, name in enumerate(short) if name == clash]
        # Show them from the word at which they part, and whole if that is not enough.
        letters = zip(*(texts[i] for i in alike), strict=False)
        parting = next((k for k, same in enumerate(letters) if len(set(same)) > 1), 0)
        start = texts[alike[0]].rfind(" ", 0, parting) + 1
        parts = [f"...{texts[i][start : start + width - 6]}..." for i in alike]
        if not start or len(set(parts)) < len(parts):
            parts = [texts[i] for i in alike]
        for i, part in zip(alike, parts, strict=True):
            short[i] = one_line(part, len(part))
    return short


def list_names(names: Sequence[Hashable], at_most: int = 8) -> str:
    """Return the first names, and how many more there are."""
    # One more takes no more room than to say that there is one more.
    n_shown = at_most + (len(names) == at_most + 1)
    return list_some([*short_names(names[:n_shown]), *names[n_shown:]], n_shown)


def list_some(items: Sequence[object], at_most: int = 12) -> str:
    """Return the first items as they are, and how many more there are."""
    listed, n_more = ", ".join(map(str, items[:at_most])), len(items) - at_most
    return f"{listed} and {n_more:,} more" if n_more > 0 else listed


def list_columns(names: Sequence[Hashable]) -> str:
    """Return, say, "column 'a'" or "columns 'a', 'b'", for an error message."""
    return f"{plural('column', len(names))} {list_some([*map(repr, names)], 8)}"


def plural(noun: str, count: int) -> str:
    """Return the noun in the form that fits so many."""
    return noun if count == 1 else f"{noun}s"


def counted(count: int, noun: str) -> str:
    """Return, say, "1 row" or "1,200 rows"."""
    return f"{count:,} {plural(noun, count)}"
