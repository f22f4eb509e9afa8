"""Users' own text, made fit to stand in a sentence."""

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
    if len(names) <= at_most + 1:
        return ", ".join(short_names(names))
    return f"{list_names(names[:at_most], at_most)} and {len(names) - at_most:,} more"
