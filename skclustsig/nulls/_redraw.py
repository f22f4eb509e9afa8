"""Draw some rows of a table as one lump, for the valley test to search."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from skclustsig._geometry._coordinates import as_dense
from skclustsig._input._limits import MAX_SHORT_SCALE
from skclustsig._typing import Floats, Indices
from skclustsig.nulls._base import NullModel
from skclustsig.nulls._named import draw_from, fit_null, resolve_nulls
from skclustsig.nulls._unimodal import UnimodalNull

#: Takes a table as the null draws it, and does to it what was done to the user's.
Remake = Callable[[Floats, np.random.Generator], Any]


class AnswersKeptNull(UnimodalNull):
    """As :class:`UnimodalNull`, but a short scale keeps the share of each answer.

    A rare middle answer is a trait of the question, and no gap between people.
    """

    def _margin(self, column: Floats, step: float) -> Floats:
        if len(np.unique(column)) <= MAX_SHORT_SCALE:
            return np.sort(column)
        return super()._margin(column, step)


def one_null(null: object) -> NullModel | None:
    """Return the model that the valley test's ``null`` parameter stands for."""
    if null is None:
        return None
    if isinstance(null, list | tuple):
        raise ValueError(f"null must be one null model, 'auto' or None; got {null!r}.")
    if isinstance(null, str) and null == "auto":
        return AnswersKeptNull()
    return next(iter(resolve_nulls(null).values()))


@dataclass(frozen=True)
class Redrawing:
    """Fit a null to given rows of ``source``, and return a way to draw them anew."""

    source: Any
    null: NullModel
    remake: Remake | None = None

    def __call__(self, rows: Indices) -> "_Draw":
        fitted = fit_null(self.null, as_dense(self.source[rows]))
        return _Draw(fitted, rows, self if self.remake else None)


@dataclass(frozen=True)
class _Draw:
    fitted: NullModel
    rows: Indices
    whole: Redrawing | None

    def __call__(self, rng: np.random.Generator) -> Any:
        drawn = np.asarray(draw_from(self.fitted, rng), dtype=np.float64)
        if self.whole is None or self.whole.remake is None:
            return drawn
        # What was learnt from all rows is learnt from all again.
        table = np.array(as_dense(self.whole.source), dtype=np.float64)
        table[self.rows] = drawn
        return self.whole.remake(table, rng)[self.rows]
