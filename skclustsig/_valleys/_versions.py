"""Landscapes of several versions of the same rows, and evidence averaged over them."""

from collections.abc import Iterable, Iterator

import numpy as np

from skclustsig._geometry._coordinates import Space
from skclustsig._geometry._samples import (
    farthest_first_cells,
    nearest_point,
    sample_rows,
)
from skclustsig._typing import Floats, Indices
from skclustsig._valleys._counted import CountedRows
from skclustsig._valleys._landscape import Landscape, Limits

# The versions together hold at most this many rows. In a large table one is enough, as
# evidence counts only so many rows of a peak, and so varies less.
_MAX_VERSIONS, _MAX_ROWS = 24, 60_000
#: Evidence further than this from the level leaves no doubt, whatever the version.
PLAIN_MARGIN = 6.0


class Versions:
    """The landscapes of some counted rows in a space, each made when first asked for.

    If the rows have labels, every sample holds every label.
    """

    def __init__(
        self,
        counted: CountedRows,
        space: Space,
        points: Floats,
        limits: Limits,
        rng: np.random.Generator,
    ) -> None:
        self.counted, self.space, self.points = counted, space, points
        self.limits, self._rng = limits, rng.spawn(1)[0]
        self._made = [self._make()]
        self._sources: dict[Landscape, Indices] = {}
        self.first = self._made[0]
        most = min(_MAX_VERSIONS, _MAX_ROWS // len(self.first.rows))
        self._count = max(most, 1) if counted.varies else 1

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, number: int) -> Landscape:
        while len(self._made) <= number % len(self):
            self._made.append(self._make())
        return self._made[number % len(self)]

    def __iter__(self) -> Iterator[Landscape]:
        return (self[number] for number in range(len(self)))

    def carry(self, marks: Indices, to: Landscape) -> Indices:
        """Carry marks of the first version's sample over to another's, by position."""
        if to is self.first:
            return marks
        if to not in self._sources:
            self._sources[to] = nearest_point(to.points, self.first.points)
        return marks[self._sources[to]]

    def _make(self) -> Landscape:
        kept, rows = self.counted.draw(self.space, self.points, self._rng)
        labels, size = self.counted.labels, self.limits.max_samples
        if len(rows) <= size:
            sample = np.arange(len(rows))
        else:
            cells = farthest_first_cells(rows) if labels is None else labels[kept] + 1
            sample = sample_rows(cells, size, self._rng)
        return Landscape(rows, kept, sample, self.limits)


def steady_mean(values: Iterable[float], level: float) -> float:
    """Average evidence over versions, until its side of the ``level`` is clear."""
    seen: list[float] = []
    for value in values:
        if not seen and abs(value - level) > PLAIN_MARGIN:
            return value
        # One version with overwhelming evidence must not outvote the others.
        seen.append(min(max(value, -1), level + PLAIN_MARGIN))
        n, mean = len(seen), sum(seen) / len(seen)
        # Until the versions show their own spread, a wide one is supposed.
        squares = sum((x - mean) ** 2 for x in seen) + (PLAIN_MARGIN / 3) ** 2 / n
        if abs(mean - level) > 3 * np.sqrt(squares) / n:
            break
    return sum(seen) / len(seen)
