"""Fill gaps with values like those of similar rows.

A mean or a median puts every filled row on one plane, which then passes for a cluster.
Here a row takes its values from one of its nearest rows, the donor, so filled values
are spread as the observed ones are, and stay within the row's own cluster.

The choices look random, but are computed from the row's values. So no seed is needed,
and a row is filled alike whenever it is seen.
"""

import numpy as np
from numpy.typing import NDArray
from sklearn.utils import gen_batches

from skclustsig._typing import Floats, Indices, Mask

# A row is compared with one panel of donors, which keeps the work linear in the rows.
_PANEL_ROWS = 400
_MAX_PANELS = 10
_N_NEAREST = 8
_N_TIE_BREAKS = 251

_Keys = NDArray[np.uint64]


def _scramble(keys: _Keys) -> _Keys:
    """Return SplitMix64's hash of each key."""
    keys = keys + np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        keys = (keys ^ (keys >> np.uint64(shift))) * np.uint64(factor)
    return keys ^ (keys >> np.uint64(31))


def _rounded(X: Floats) -> _Keys:
    # Rounding keeps the last bits, which differ between machines, out of a hash.
    cells = np.round(np.fmin(np.fmax(X, -1e9), 1e9) * 1e6)
    return cells.astype(np.int64).view(np.uint64)


def uniform_hashes(X: Floats, count: int) -> Floats:
    """Return, for each row, ``count`` numbers from 0 to 1 that look random."""
    keys = _scramble(_rounded(X)).sum(axis=1)
    return np.array([_digit(keys, place, 10**6) for place in range(count)]) / 10**6


def _row_keys(X: Floats) -> _Keys:
    """Return a hash of each row. Equal rows get different ones, or they would pile."""
    weights = _scramble(np.arange(X.shape[1], dtype=np.uint64))
    keys = np.empty(len(X), dtype=np.uint64)
    for rows in gen_batches(len(X), max(2**18 // X.shape[1], 1)):
        keys[rows] = _rounded(X[rows]) @ weights
    order = np.argsort(keys, kind="stable")
    repeat = np.arange(len(keys)) - np.searchsorted(keys[order], keys[order])
    keys[order] += repeat.astype(np.uint64)
    return _scramble(keys)


def _digit(keys: _Keys, place: int, base: int) -> Indices:
    """Return a number below ``base`` for each key, unrelated between places."""
    return (_scramble(keys + np.uint64(place)) % np.uint64(base)).astype(np.intp)


def _tie_breaks(n_rows: int, n_donors: int) -> Floats:
    keys = np.arange(n_rows * n_donors, dtype=np.uint64)
    return 1e-12 * _digit(keys, 0, 10**6).astype(np.float64).reshape(n_rows, n_donors)


class DonorImputer:
    """Fills the gaps of rows from a sample of the rows of X."""

    def __init__(self, X: Floats) -> None:
        sample = X[:: len(X) // (5 * _PANEL_ROWS * _MAX_PANELS) + 1]
        # A forced column may have so few values that the sample misses them all.
        sample = X if np.isnan(sample).all(axis=0).any() else sample
        self.centre = np.nanmean(sample, axis=0)
        self.spread = float(np.median(np.nanstd(sample, axis=0))) or 1.0
        n_distinct = 1 + (np.diff(np.sort(sample, axis=0), axis=0) > 0).sum(axis=0)
        self.is_discrete = n_distinct <= (~np.isnan(sample)).sum(axis=0) / 2
        donors = sample[~np.isnan(sample).all(axis=1)]
        order = np.argsort(_row_keys(self._standardize(donors)))
        donors = donors[order[: _PANEL_ROWS * _MAX_PANELS]]
        self.panels = [
            self._complete(panel, sample)
            for panel in np.array_split(donors, -(-len(donors) // _PANEL_ROWS))
        ]

    def _standardize(self, X: Floats) -> Floats:
        return (X - self.centre) / self.spread

    def _complete(self, panel: Floats, sample: Floats) -> Floats:
        """Return the panel with each gap filled from the nearest row that has none."""
        is_gap = np.isnan(panel)
        if not is_gap.any():
            return panel
        known, present = np.nan_to_num(self._standardize(panel)), 1.0 - is_gap
        squares = known**2 @ present.T
        shared = present @ present.T
        # The 2 is one more column of a usual difference: few shared ones prove little.
        distances = (squares + squares.T - 2 * known @ known.T + 2) / (shared + 1)
        distances += _tie_breaks(len(panel), len(panel))
        # Each row goes through the others from the nearest, until it has all values.
        filled, nearest = panel.copy(), distances.argsort(axis=1)
        is_void = is_gap.all(axis=0)
        rows, columns = np.nonzero(is_gap & ~is_void)
        for givers in nearest.T:
            filled[rows, columns] = values = panel[givers[rows], columns]
            rows, columns = rows[np.isnan(values)], columns[np.isnan(values)]
            if not rows.size:
                break
        for j in np.flatnonzero(is_void):
            filled[:, j] = np.resize(sample[~np.isnan(sample[:, j]), j], len(panel))
        return filled

    def fill(self, X: Floats, salt: int = 0) -> None:
        """Fill the gaps of X, in place. Each ``salt`` makes other choices."""
        is_gap = np.isnan(X)
        rows = np.flatnonzero(is_gap.any(axis=1))
        if not rows.size:
            return
        keys = _row_keys(self._standardize(X[rows])) ^ np.uint64(salt)
        panel_of = _digit(keys, 0, len(self.panels))
        tie_breaks = _tie_breaks(_N_TIE_BREAKS, len(self.panels[0]))
        for i, panel in enumerate(self.panels):
            members = np.flatnonzero(panel_of == i)
            for start in range(0, len(members), 256):
                batch = members[start : start + 256]
                at = rows[batch]
                X[at] = self._draw(X[at], is_gap[at], keys[batch], panel, tie_breaks)
        # Counts and ratings keep to their own values.
        for j in np.flatnonzero(is_gap.any(axis=0) & self.is_discrete):
            seen = np.unique(np.concatenate([panel[:, j] for panel in self.panels]))
            gaps = np.flatnonzero(is_gap[:, j])
            X[gaps, j] = seen[np.searchsorted((seen[1:] + seen[:-1]) / 2, X[gaps, j])]

    def _draw(
        self, X: Floats, is_gap: Mask, keys: _Keys, panel: Floats, tie_breaks: Floats
    ) -> Floats:
        known = np.where(is_gap, 0, self._standardize(X))
        donors = self._standardize(panel)
        # Squared distances in the row's known columns, less a constant for each row.
        distances = np.hstack([~is_gap, -2 * known]) @ np.hstack([donors**2, donors]).T
        distances += tie_breaks[_digit(keys, 1, _N_TIE_BREAKS), : len(panel)]
        n_nearest = int(np.clip(len(panel) // 10, 1, _N_NEAREST))
        nearest = np.argpartition(distances, n_nearest - 1, axis=1)[:, :n_nearest]
        nearest.sort(axis=1)
        each, chosen = np.arange(len(X)), _digit(keys, 2, n_nearest)
        donor = panel[nearest[each, chosen]]
        # Copies would deepen every chance dip among the observed values. So move along
        # the line to another candidate: one of the more similar, which is unlikely to
        # be in another cluster.
        steps = panel[nearest] - donor[:, None]
        lengths = np.einsum("ikj,ikj,ij->ik", steps, steps, is_gap.astype(np.float64))
        partner = lengths.argsort(axis=1, kind="stable")[:, (n_nearest - 1) // 2]
        share = 1.5 * _digit(keys, 3, 1_000) / 1_000 - 0.75
        moved = donor + share[:, None] * steps[each, partner]
        return np.where(is_gap, moved, X)
