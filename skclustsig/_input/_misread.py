"""Notice a file that was read with the wrong separator, or the wrong row as header."""

from collections.abc import Sequence

import numpy as np

from skclustsig._input._columns import Column
from skclustsig._input._text import is_word, looks_like_numbers
from skclustsig._input._wording import list_names, one_line

# Titles and remarks above a header seldom take more rows than this.
_TOP_ROWS = 20
_OVERRULE = "If the table is as it should be, name the columns to use with columns=."


def check_separator(columns: Sequence[Column]) -> None:
    """Raise if the only column holds whole lines of a file."""
    if len(columns) != 1:
        return
    name, cells = str(columns[0].name), (columns[0].levels or [])[:200]
    # A few names of two words each are categories, and no lines.
    for mark in "\t;|," + " " * (len(cells) > 20):
        count = name.count(mark)
        share = np.mean([str(cell).count(mark) == count for cell in cells] or [False])
        # With decimal commas, the cells are only the ends of the lines.
        is_header = count >= 2 and mark not in ", "
        if is_header or (count and share > 0.9 and not looks_like_numbers(cells)):
            raise ValueError(
                f"X has a single column, named {one_line(name)!r}, so its file seems "
                f"to have been read with the wrong separator. Read it with "
                f"sep={mark!r} (separator= in polars). {_OVERRULE}"
            )


def check_header(columns: Sequence[Column]) -> None:
    """Raise if one of the first rows holds names, in every column of numbers."""
    if any(c.levels is None and c.observed.size for c in columns):
        return  # A row of names would have turned these numbers into text.
    numeric = [c for c in columns if c.levels and looks_like_numbers(c.levels[:200])]
    is_unnamed = any(str(c.name).startswith(("Unnamed", "_dupl")) for c in columns)
    if len(numeric) < (1 if is_unnamed or len(columns) == 1 else 2):
        return
    for i in reversed(range(min(_TOP_ROWS, len(columns[0].values) // 2))):
        names = [_name_at(column, i) for column in numeric]
        if all(names):
            raise ValueError(
                f"Row {i} of X holds names or units ({list_names(names, 4)}) above "
                "columns of numbers, so its file seems to have extra rows at the top. "
                f"If that row is the header, read the file with header={i + 1} "
                f"(skip_rows= in polars); if not, drop the row. {_OVERRULE}"
            )


def _name_at(column: Column, i: int) -> str:
    """Return the cell of row i, if it is a word that no other row has."""
    if (
        column.levels is None
        or np.count_nonzero(column.values == column.values[i]) != 1
    ):
        return ""
    cell = column.levels[int(column.values[i])]
    return cell if is_word(cell) else ""
