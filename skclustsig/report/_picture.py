"""Choose the two directions along which a report draws the rows."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np
from scipy import linalg, stats
from scipy.spatial import KDTree

from skclustsig._geometry._partitions import cluster_means
from skclustsig._input._wording import one_line
from skclustsig._typing import Floats, Indices
from skclustsig.plot._report import Ticks
from skclustsig.preprocessing._table import Prepared
from skclustsig.report._content import Picture
from skclustsig.report._profile import FEW_VALUES
from skclustsig.report._sample import Sample
from skclustsig.report._traits import amount

# Given enough directions, one of them parts any labels, even in noise. With this many
# rows for each direction searched, the best shows no gap that is not there.
_ROWS_PER_DIRECTION = 15
# A view that is harder to read must put this many more rows among their own.
_WORTHWHILE_GAIN = 0.02
_N_COLUMNS_TRIED = 5
_N_NEIGHBOURS = 5
_PROBE_ROWS = 600
# An axis is named for up to three columns that correlate with it at least this much.
_MIN_CORRELATION = 0.3
_PARTING = "the directions that best tell the {}s apart"


@dataclass
class Features:
    """The prepared columns of the rows that are drawn."""

    prepared: Prepared
    rows: Indices
    #: The titles of the table's columns.
    titles: Mapping[Hashable, str]

    @cached_property
    def values(self) -> Floats:
        return self.prepared.matrix[self.rows]

    @cached_property
    def centred(self) -> Floats:
        return self.values - self.values.mean(axis=0)

    @cached_property
    def norms(self) -> Floats:
        return np.sqrt(np.einsum("ij,ij->j", self.centred, self.centred))

    def title(self, j: int) -> str:
        name, ending = self.prepared.sources[j], self.prepared.endings[j]
        return self.titles[name] + one_line(ending)

    def is_plain(self, j: int) -> bool:
        """Tell whether column j stands for one numeric column of the table."""
        return not self.prepared.endings[j]

    def ticks(self, j: int) -> Ticks:
        """Return ticks for such a column, in the table's own values."""
        name = self.prepared.sources[j]
        own = self.prepared.columns[name].values[self.rows]
        return _ticks(self.values[:, j], own, self.prepared.units.get(name, ""))


def make_picture(
    features: Features, sample: Sample, codes: Indices, coarsest: Indices
) -> Picture:
    """Return the plainest view of the sample that parts the clusters about best.

    A view of a finer level must not hide the borders of the ``coarsest``.
    """
    n_rows, codes = np.count_nonzero(codes >= 0), codes[sample.rows]
    drawn = "" if len(codes) == n_rows else f" {len(codes):,} rows are drawn."
    n_features = features.values.shape[1]
    if n_features <= 2 and all(map(features.is_plain, range(n_features))):
        return _by_columns(features, tuple(range(n_features)), codes, drawn)

    partitions = [c for c in (codes, coarsest[sample.rows]) if c.any()]
    points = sample.points[:, :2]
    how = "the directions in which they vary most"
    if codes.any():
        score = _agreement(points, partitions)
        parting = _parting_view(sample.points, codes)
        if (
            parting_score := _agreement(parting, partitions)
        ) > score + _WORTHWHILE_GAIN:
            points, score = parting, parting_score
            how = _PARTING.format("cluster")
        pairs = {
            pair: _agreement(features.values[:, pair], partitions)
            for pair in _promising_pairs(features, codes)
        }
        if pairs and max(pairs.values()) >= score - _WORTHWHILE_GAIN:
            best = max(pairs, key=pairs.__getitem__)
            return _by_columns(features, best, codes, drawn)
    signs, names = zip(*(_name_axis(axis, features) for axis in points.T), strict=True)
    caption = (
        f"The rows, seen along {how}. Each axis mixes columns, and is named for those "
        f"that rise (+) or fall (-) most along it.{drawn}"
    )
    if "=" in "".join(features.prepared.endings):
        caption += " Any categories leave gaps, so a gap here proves nothing."
    return Picture(points * signs, codes, (*names, "Rows")[:2], caption)


def for_level(picture: Picture, noun: str) -> Picture:
    """Return a copy whose caption calls the groups by this noun."""
    old, new = _PARTING.format("cluster"), _PARTING.format(noun)
    return replace(picture, caption=picture.caption.replace(old, new))


def _by_columns(
    features: Features, pair: tuple[int, ...], codes: Indices, drawn: str
) -> Picture:
    titles = [features.title(j) for j in pair]
    caption = f"The rows by {' and '.join(titles)}, as prepared.{drawn}"
    ticks = tuple(map(features.ticks, pair))
    axes = titles[0], titles[1] if len(pair) == 2 else "Rows"
    return Picture(features.values[:, pair], codes, axes, caption, ticks)


def _agreement(points: Floats, partitions: list[Indices]) -> float:
    """Return the mean over clusters of the share of neighbours that are their own."""
    # Scattered, or among equal points the order of the clusters would decide.
    probe = np.argsort(np.arange(len(points)) * 0.618034 % 1)[:_PROBE_ROWS]
    spread = points.std(axis=0)
    points = points[probe] / np.where(spread > 0, spread, 1)
    near = KDTree(points).query(points, k=min(_N_NEIGHBOURS + 1, len(points)))[1][:, 1:]
    scores = []
    for codes in (codes[probe] for codes in partitions):
        agree, sizes = (codes[near] == codes[:, None]).mean(axis=1), np.bincount(codes)
        scores.append(np.mean(np.bincount(codes, agree)[sizes > 0] / sizes[sizes > 0]))
    return float(np.mean(scores))


def _parting_view(components: Floats, codes: Indices) -> Floats:
    """Return Fisher's discriminants among the widest principal components."""
    spread = components.std(axis=0)
    points = components[:, spread > 1e-8 * spread.max()]
    points = points[:, : max(len(points) // _ROWS_PER_DIRECTION, 2)]
    if points.shape[1] < 2:
        return components[:, :2]
    white = points / points.std(axis=0)
    centres = cluster_means(white, codes)[codes]
    view = white @ linalg.eigh(centres.T @ centres)[1][:, :-3:-1]
    if codes.max() == 1:  # One direction parts two; the other shows the most it can.
        first = view[:, :1] / linalg.norm(view[:, 0])
        rest = points - first @ (first.T @ points)
        view[:, 1] = rest @ linalg.eigh(rest.T @ rest)[1][:, -1]
    return view


def _promising_pairs(features: Features, codes: Indices) -> Iterator[tuple[int, int]]:
    """Return pairs of the measurements whose means or spreads differ most."""
    values, sizes = features.values, np.bincount(codes)
    total = features.norms**2 / len(values) + np.finfo(float).tiny
    squares = np.square(values - cluster_means(values, codes)[codes])
    # One typical row more keeps a tiny cluster's spread from being 0.
    within = (cluster_means(squares, codes) * sizes[:, None] + total) / sizes[:, None]
    evidence = sizes @ np.log(total / within)
    # Of very many columns, some part any labels by chance.
    if evidence.max() < stats.chi2.isf(0.05 / len(evidence), 2 * len(sizes) - 2):
        return iter(())
    # A column of few values leaves gaps whatever the clusters are.
    tried = [
        j
        for j in np.argsort(-evidence)[: 4 * _N_COLUMNS_TRIED].tolist()
        if features.is_plain(j) and len(np.unique(values[:, j])) > FEW_VALUES
    ]
    return combinations(tried[:_N_COLUMNS_TRIED], 2)


def _name_axis(axis: Floats, features: Features) -> tuple[float, str]:
    """Return the sign with which an axis's main column rises, and the axis's name."""
    axis = axis - axis.mean()
    norms = features.norms * linalg.norm(axis)
    correlations = axis @ features.centred / np.where(norms > 0, norms, 1)
    # Of two opposite categories, the later is named, as in the profile.
    strength = np.round(abs(correlations), 9)
    order = np.argsort(strength, kind="stable")[::-1][:12]
    least = max(_MIN_CORRELATION, 0.6 * strength[order[0]])
    by_column: dict[Hashable, int] = {}
    for j in order[strength[order] >= least]:
        by_column.setdefault(features.prepared.sources[j], j)
    main = list(by_column.values())
    if not main:
        return 1.0, "many columns, each a little"
    sign = float(np.sign(correlations[main[0]]))
    return sign, ", ".join(
        f"{features.title(j)} ({'+' if sign * correlations[j] > 0 else '-'})"
        for j in main[:3]
    )


def _ticks(prepared: Floats, own: Floats, unit: str) -> Ticks:
    """Return places on a prepared column, and round values of the table's for them."""
    known = np.flatnonzero(~np.isnan(own))
    values, first = np.unique(own[known], return_index=True)
    places = prepared[known[first]]
    if len(values) < 2 or (np.diff(places) < 0).any():
        return [], []
    even = np.interp(np.linspace(places[0], places[-1], 9), places, values)
    if (np.diff(even) <= 0).any():
        return [], []
    gaps = even[2::2] - even[:-2:2]
    if gaps.max() < 2 * gaps.min():
        steps = _round_down(1.4 * gaps.mean(keepdims=True))
        chosen = steps * (np.ceil(values[0] / steps) + np.arange(10))
    else:  # As on a log scale: each is rounded no further than its neighbours allow.
        steps = _round_down(gaps)
        chosen = np.unique(np.round(even[1::2] / steps) * steps)
    chosen = chosen[(chosen >= values[0]) & (chosen <= values[-1])]
    texts = [amount(value, float(steps.min()), unit) for value in chosen]
    return np.interp(chosen, values, places).tolist(), texts


def _round_down(values: Floats) -> Floats:
    """Return the next lower of 1, 2, 5, 10, 20 and so on."""
    powers = 10 ** np.floor(np.log10(values))
    return powers * np.select([values >= 5 * powers, values >= 2 * powers], [5, 2], 1)
