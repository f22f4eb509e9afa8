"""Landscapes of several versions of the same rows, and evidence averaged over them."""

from collections.abc import Callable, Iterable
from itertools import chain
from threading import Lock

import numpy as np

from skclustsig._engine._random import child_seed, seed_sequence
from skclustsig._engine._team import ALONE, Team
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

    If the rows have labels, the sample holds every label. ``team`` shares the work on
    the versions.
    """

    def __init__(
        self,
        counted: CountedRows,
        space: Space,
        points: Floats,
        limits: Limits,
        rng: np.random.Generator,
        team: Team = ALONE,
    ) -> None:
        self.counted, self.space, self.points = counted, space, points
        self.team = team
        kept, rows = counted.draw(space, points, rng)
        sample = np.arange(len(rows))
        if len(rows) > limits.max_samples:
            labels = counted.labels
            cells = farthest_first_cells(rows) if labels is None else labels[kept] + 1
            sample = sample_rows(cells, limits.max_samples, rng)
        self.first = Landscape(rows, kept, sample, limits)
        self._seed = seed_sequence(rng)
        count = min(_MAX_VERSIONS, _MAX_ROWS // len(rows))
        self._made = {} if count > 1 else {0: self.first}
        self._locks = [Lock() for _ in range(max(count, 1))]

    def mean_evidence(
        self, evidence_in: Callable[[Landscape], float], level: float
    ) -> float:
        """Average the evidence for what was found in the first version, over others."""

        def value(number: int) -> float:
            return evidence_in(self._version(number))

        # One version settles most valleys, so no thread works ahead of it.
        others = self.team.ahead(value, range(1, len(self._locks)))
        return steady_mean(chain([value(0)], others), level)

    def _version(self, number: int) -> Landscape:
        with self._locks[number]:
            if number not in self._made:
                rng = np.random.default_rng(child_seed(self._seed, number))
                kept, rows = self.counted.draw(self.space, self.points, rng)
                self._made[number] = self.first.varied(rows, kept, rng)
            return self._made[number]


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
