"""Landscapes of several versions of the same rows, and evidence averaged over them."""

from collections.abc import Iterable, Iterator

import numpy as np

from skclustsig._geometry._coordinates import Space
from skclustsig._geometry._samples import farthest_first_cells, sample_rows
from skclustsig._typing import Floats
from skclustsig._valleys._counted import CountedRows
from skclustsig._valleys._landscape import Landscape, Limits

# The versions together hold at most this many rows. In a large table one is enough, as
# evidence counts only so many rows of a peak, and so varies less.
_MAX_VERSIONS, _MAX_ROWS = 32, 130_000
#: Evidence further than this from the level leaves no doubt, whatever the version.
PLAIN_MARGIN = 6.0


class Versions:
    """The landscapes of some counted rows in a space, each made when first asked for.

    If the rows have labels, the sample holds every label.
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
        self._rng = rng
        kept, rows = counted.draw(space, points, self._rng)
        sample = np.arange(len(rows))
        if len(rows) > limits.max_samples:
            labels = counted.labels
            cells = farthest_first_cells(rows) if labels is None else labels[kept] + 1
            sample = sample_rows(cells, limits.max_samples, self._rng)
        self.first = Landscape(rows, kept, sample, limits)
        self._count = min(_MAX_VERSIONS, _MAX_ROWS // len(rows))
        self._made = [] if self._count > 1 else [self.first]

    def __iter__(self) -> Iterator[Landscape]:
        """Yield the versions on which to judge what was found in the first."""
        for number in range(max(self._count, 1)):
            if number == len(self._made):
                kept, rows = self.counted.draw(self.space, self.points, self._rng)
                self._made.append(self.first.varied(rows, kept, self._rng))
            yield self._made[number]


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
