"""What a report holds, and the sentences that its text and its page share."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, field

from skclustsig._input._wording import one_line
from skclustsig._typing import Floats, Indices
from skclustsig.preprocessing import ColumnDecision
from skclustsig.report._traits import Trait, percent

# Arbitrary slices of one round lump mostly score below the first.
_FAIRLY_REPRODUCIBLE = 0.75
HIGHLY_REPRODUCIBLE = 0.85


@dataclass
class Example:
    """A typical row as text: its label in the frame's index, and some of its cells."""

    row: str
    cells: dict[Hashable, str]


@dataclass
class Picture:
    """Sampled rows in one or two dimensions, with the place of each one's cluster."""

    points: Floats
    codes: Indices
    axes: tuple[str, str]
    caption: str


@dataclass
class Cluster:
    """All that is said about one cluster."""

    name: Hashable
    size: int
    typical_rows: list[int]
    reproducibility: float = math.nan
    nearest: Hashable = None
    valley: bool | None = None
    traits: list[Trait] = field(default_factory=list)
    repeats: list[str] = field(default_factory=list)
    examples: list[Example] = field(default_factory=list)

    @property
    def title(self) -> str:
        return one_line(self.name)

    def size_text(self, n_rows: int) -> str:
        return (
            f"{self.size:,} row{'s' * (self.size > 1)} ({percent(self.size / n_rows)})"
        )

    @property
    def reproducibility_text(self) -> str:
        score = round(self.reproducibility, 2)
        if math.isnan(score):
            return "too small to resample"
        words = "fairly" if score >= _FAIRLY_REPRODUCIBLE else "poorly"
        words = "highly" if score >= HIGHLY_REPRODUCIBLE else words
        return f"{words} reproducible ({score:.2f})"

    @property
    def neighbour_text(self) -> str:
        nearest = f"Nearest is cluster {one_line(self.nearest)}"
        if self.valley is None:
            return f"{nearest}."
        return f"{nearest}; {'a' if self.valley else 'no'} valley parts them."


@dataclass
class Content:
    """A whole report, as its text and its page need it."""

    n_rows: int
    pvalue: float | None
    clusters: list[Cluster]
    decisions: dict[Hashable, ColumnDecision]
    notes: list[str]
    picture: Picture

    @property
    def verdict(self) -> str:
        count, rows = len(self.clusters), f"in {self.n_rows:,} rows"
        if self.pvalue is None:
            return f"{count} cluster{'s' * (count > 1)} {rows}, as labelled."
        found = f"{count} clusters" if count > 1 else "No evidence of clusters"
        return f"{found} {rows} (p = {self.pvalue:.2g})."
