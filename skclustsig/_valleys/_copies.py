"""Tell copies of a row, which are no new evidence, from rows that round alike."""

from itertools import chain
from typing import NamedTuple

import numpy as np
from sklearn.neighbors import NearestNeighbors

from skclustsig._input._limits import MAX_SHORT_SCALE
from skclustsig._typing import Floats, Indices, Labels

# Among fewer distinct rows, the counts can share a factor by chance.
_MIN_DISTINCT = 12
# A pile has this many times the copies of a usual row, and lies this many times as far
# from all others as nearly any row does from its fifth neighbour.
_PILE_COPIES, _PILE_DISTANCE = 6, 1.5
_MAX_PROBE = 2_000
_ODD = np.uint64(0x9E3779B97F4A7C15)


class Equals(NamedTuple):
    """The sets of equal rows: the first and the size of each, and each row's set."""

    first: Indices
    sizes: Indices
    sets: Indices

    def keep(self, counts: Indices) -> Indices:
        """Return the first ``counts`` rows of each set."""
        if (counts == self.sizes).all():
            return np.arange(len(self.sets))
        order = np.argsort(self.sets, kind="stable")
        place = np.arange(len(order)) - np.repeat(
            self.sizes.cumsum() - self.sizes, self.sizes
        )
        return np.sort(order[place < np.repeat(counts, self.sizes)])

    @property
    def repeats(self) -> int:
        """How many times the whole table is repeated."""
        return int(np.gcd.reduce(self.sizes)) if len(self.sizes) >= _MIN_DISTINCT else 1


def find_equals(points: Floats, labels: Labels | None) -> Equals:
    """Return the sets of rows that are equal, in their ``labels`` too."""
    keys = np.zeros(len(points), dtype=np.uint64)
    columns = chain(points.T, [] if labels is None else [labels])
    for column in columns:  # A hash: two other rows share one once in 2^64.
        keys ^= (np.round(column, 10) + 0.0).view(np.uint64)
        keys = (keys ^ (keys >> np.uint64(29))) * _ODD
    if np.diff(np.sort(keys)).all():
        each = np.arange(len(points))
        return Equals(each, np.ones_like(each), each)
    _, first, sets, sizes = np.unique(keys, True, True, True)
    return Equals(first, sizes, sets)


def exceeds_rounding(distinct: Floats, sizes: Indices) -> bool:
    """Tell whether rounded rows are equal more often than the rounding explains.

    Rounding puts a second row on a row's own values less often than it puts one a
    step away. On short scales, where one step changes the density much, any one counts.
    """
    if len(sizes) < _MIN_DISTINCT or sizes.max() == 1:
        return False
    codes = np.array([np.unique(x, return_inverse=True)[1] for x in distinct.T])
    tops = codes.max(axis=1)
    # Any odd factors serve, as only equality is asked of the sums, which wrap around.
    factors = np.cumprod(np.full(len(codes), _ODD))
    keys = factors @ codes.astype(np.uint64)
    if tops.max() >= MAX_SHORT_SCALE:
        finest = tops.argmax()
        asked = np.flatnonzero(codes[finest] < tops[finest])[:_MAX_PROBE]
        steps = factors[[finest]]
    else:
        asked, steps = np.arange(len(keys))[:_MAX_PROBE], np.r_[factors, -factors]
    has_neighbour = np.isin(keys[asked, None] + steps, keys).any(axis=1)
    excess = (sizes[asked] > 1).astype(float) - has_neighbour
    return bool(excess.mean() > 2 * excess.std() / np.sqrt(len(excess)))


def find_piles(points: Floats, equals: Equals) -> tuple[Indices, float]:
    """Return the large sets of copies that lie apart, and how far rows usually do."""
    least = _PILE_COPIES * np.median(equals.sizes)
    large = np.flatnonzero(equals.sizes >= least)
    if not len(large) or len(equals.sizes) < _MIN_DISTINCT:
        return large[:0], 0.0
    distinct = points[equals.first]
    search = NearestNeighbors(n_neighbors=6).fit(distinct)
    usual = search.kneighbors(distinct[:: 1 + len(distinct) // _MAX_PROBE])[0][:, -1]
    gaps = search.kneighbors(distinct[large])[0][:, 1]
    is_apart = gaps > _PILE_DISTANCE * np.quantile(usual, 0.9)
    return large[is_apart], float(np.median(usual))
