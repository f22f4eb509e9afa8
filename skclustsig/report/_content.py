"""What a report holds, and the sentences that its text and its page share.

Reports are pickled, so a field that is added needs a plain default, which older ones
then find on the class.
"""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from skclustsig._input._wording import counted, list_names, one_line
from skclustsig._typing import Floats, Indices
from skclustsig.plot._report import Ticks
from skclustsig.preprocessing import ColumnDecision
from skclustsig.report._profile import ProfileRow
from skclustsig.report._traits import Trait, percent

# Hennig calls a cluster dissolved at this score or below.
_DISSOLVED = 0.5
# Arbitrary slices of one round lump mostly score below the first.
_FAIRLY_REPRODUCIBLE = 0.75
HIGHLY_REPRODUCIBLE = 0.85

LEVELS = ("clusters", "subclusters", "segments")

#: What is said of two neighbours, by the kind of their border.
_NEIGHBOURS = {
    "valley": "a valley parts them",
    "no valley": "no valley parts them",
    "classes": "they are distinct classes",
    "overlap": "they overlap",
    "cut": "only a cut parts them",
}
_MAX_SETS = 4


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
    axes: tuple[str, ...]
    caption: str
    ticks: tuple[Ticks, ...] = ()


@dataclass
class Cluster:
    """All that is said about one cluster, subcluster or segment, as ``noun`` says."""

    name: Hashable
    size: int
    typical_rows: list[int]
    reproducibility: float = math.nan
    nearest: Hashable = None
    valley: bool | None = None
    traits: list[Trait] = field(default_factory=list)
    repeats: list[str] = field(default_factory=list)
    examples: list[Example] = field(default_factory=list)
    noun: str = "cluster"
    #: The sum of its rows' weights, if they have any.
    weight: float | None = None
    #: For each kind of border, the strongest first, on which side of it this one lies.
    sides: tuple[tuple[str, int], ...] = ()
    border: str | None = None
    terms: tuple[Hashable, ...] = ()

    @property
    def title(self) -> str:
        return one_line(self.name)

    @property
    def heading(self) -> str:
        return f"{self.noun.capitalize()} {self.title}"

    @property
    def weighted_size(self) -> float:
        return self.size if self.weight is None else self.weight

    def size_text(self, total: float) -> str:
        share = percent(self.weighted_size / total)
        of_what = "" if self.weight is None else " by weight"
        return f"{counted(self.size, 'row')} ({share}{of_what})"

    @property
    def reproducibility_text(self) -> str:
        score = round(self.reproducibility, 2)
        if math.isnan(score):
            return "too small to resample"
        words = "fairly" if score >= _FAIRLY_REPRODUCIBLE else "poorly"
        words = "highly" if score >= HIGHLY_REPRODUCIBLE else words
        return f"{words} reproducible ({score:.2f})"

    @property
    def nearest_border(self) -> str | None:
        """The kind of border with its nearest neighbour; None if it was not tested."""
        if self.border is None and self.valley is not None:
            return "valley" if self.valley else "no valley"
        return self.border

    @property
    def neighbour_text(self) -> str:
        nearest = f"Nearest is {self.noun} {one_line(self.nearest)}"
        border = self.nearest_border
        return f"{nearest}." if border is None else f"{nearest}; {_NEIGHBOURS[border]}."

    def border_with(self, other: "Cluster") -> str | None:
        """Return the strongest kind of border that parts the two, if any was tested."""
        pairs = zip(self.sides, other.sides, strict=True)
        return next((own[0] for own, theirs in pairs if own != theirs), None)


@dataclass(frozen=True)
class Verdict:
    """The outcome of the test for clusters.

    ``border`` is what parts two of them: a "valley", or for categories "classes".
    """

    pvalue: float
    weakest_pvalue: float | None = None
    is_borderline: bool = False
    border: str = "valley"

    @classmethod
    def of(cls, clusterer: Any, border: str = "valley") -> "Verdict":
        splits = getattr(clusterer, "node_pvalues_", ())
        return cls(
            float(clusterer.pvalue_),
            float(np.max(splits)) if len(splits) > 1 else None,
            bool(getattr(clusterer, "borderline_", False)),
            border,
        )

    @property
    def evidence(self) -> str:
        parts = [f"p = {self.pvalue:.2g}"]
        if self.weakest_pvalue is not None:
            parts.append(f"weakest split p = {self.weakest_pvalue:.2g}")
        return "; ".join(parts + ["borderline"] * self.is_borderline)

    def plain_text(self, n_clusters: int, n_rows: int) -> str:
        """Return what the test alone says."""
        found = (
            f"{n_clusters} clusters" if n_clusters > 1 else "No evidence of clusters"
        )
        return f"{found} in {n_rows:,} rows ({self.evidence})."

    def text(self, clusters: Sequence[Cluster], n_rows: int) -> str:
        """Return the headline, which announces no clusters that hardly reproduce."""
        n_weak = _count_weak(clusters)
        is_any_sound = any(c.reproducibility >= _FAIRLY_REPRODUCIBLE for c in clusters)
        if n_weak > len(clusters) / 2 and not is_any_sound:
            return (
                f"No reliable clusters in {n_rows:,} rows: the test parts "
                f"{len(clusters)} groups ({self.evidence}), but {n_weak} of them "
                "hardly reproduce."
            )
        weak = f" Of these, {n_weak} hardly reproduce{'s' * (n_weak == 1)}."
        return self.plain_text(len(clusters), n_rows) + weak * (n_weak > 0)


def _count_weak(clusters: Sequence[Cluster]) -> int:
    return sum(round(c.reproducibility, 2) <= _DISSOLVED for c in clusters)


@dataclass
class Section:
    """All that is said about one level."""

    clusters: list[Cluster]
    picture: Picture
    profile: list[ProfileRow]

    @property
    def noun(self) -> str:
        return self.clusters[0].noun

    @property
    def outcomes(self) -> list[ProfileRow]:
        return [r for r in self.profile if r.intervals is not None and not r.is_implied]

    @property
    def borders_text(self) -> str:
        """Say which borders of a finer level are cuts, overlaps and valleys."""
        if self.noun == "cluster" or len(self.clusters) == 1:
            return ""
        tested = self.clusters[0].sides[0][0]
        words = {"valley": "is a valley", "classes": "parts distinct classes"}[tested]
        cuts, overlaps = self._sets(2), self._sets(1)
        sentences = []
        for sets, what, so in (
            (cuts, "are parted only by cuts that no test supports", "so are"),
            (overlaps, "overlap, but one compact group does not explain them", "so do"),
        ):
            if sets:
                others = "".join(f"; {so} {s}" for s in sets[1:_MAX_SETS])
                others += "; and more" * (len(sets) > _MAX_SETS)
                sentences.append(f"{self.noun.capitalize()}s {sets[0]} {what}{others}.")
        if len({cluster.sides[0] for cluster in self.clusters}) > 1:
            sentences.append(f"Every {'other ' * bool(sentences)}border {words}.")
        if n_weak := _count_weak(self.clusters):
            sentences.append(
                f"Of the {self.noun}s, {n_weak} hardly reproduce{'s' * (n_weak == 1)}: "
                "another sample may well be divided differently."
            )
        return " ".join(sentences)

    def _sets(self, depth: int) -> list[str]:
        """List the sets that no border stronger than that of this depth divides."""
        sets: dict[object, dict[object, list[str]]] = {}
        for cluster in self.clusters:
            parts = sets.setdefault(cluster.sides[depth - 1], {})
            parts.setdefault(cluster.sides[depth], []).append(cluster.title)
        return [
            _and(["+".join(part) for part in parts.values()])
            for parts in sets.values()
            if len(parts) > 1
        ]


@dataclass
class Tree:
    """How the levels divide each other: a row for each set of rows that none divides.

    ``cells`` has a column for each level, and rows that belong together are adjacent.
    """

    cells: Indices
    sizes: Floats


@dataclass
class Content:
    """A whole report, as its text and its page need it."""

    #: The rows, or the sum of their weights.
    total: float
    headline: str
    #: What else to know before the sections: the verdict, or the other levels.
    lead: list[str]
    sections: list[Section]
    decisions: dict[Hashable, ColumnDecision]
    notes: list[str]
    #: All three levels, where they differ.
    levels: Sequence[Section] = ()
    tree: Tree | None = None
    #: How to get at the other levels, for a reader who has Python at hand.
    hint: str = ""


def _and(names: list[str]) -> str:
    if len(names) > 9:
        return list_names(names)
    return f"{list_names(names[:-1])} and {one_line(names[-1])}"
