"""The valley test from end to end: for groups that it finds, or that it is given."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from sklearn.metrics.cluster import contingency_matrix

from skclustsig._engine._random import child_seed, seed_sequence
from skclustsig._engine._resampling import Resampler
from skclustsig._geometry._coordinates import fit_space
from skclustsig._geometry._samples import nearest_point
from skclustsig._typing import Floats, Indices, Metric
from skclustsig._valleys._borders import tidy_borders
from skclustsig._valleys._chance import ChanceEvidence
from skclustsig._valleys._counted import CountedRows, Table
from skclustsig._valleys._draws import Redraw, beat_draws, has_short_scales
from skclustsig._valleys._landscape import Limits
from skclustsig._valleys._merging import NO_MERGES
from skclustsig._valleys._search import Split, propose_splits, top_evidence
from skclustsig._valleys._sparse_views import angles, is_sparse, shared_components
from skclustsig._valleys._tree import PEAK_CREDIT, ValleyTree, final_tree
from skclustsig._valleys._valley_kernel import BEYOND_DOUBT
from skclustsig._valleys._versions import Versions
from skclustsig._valleys._views import (
    WHOLE_SHARE,
    View,
    ViewFinder,
    few_columns,
    hidden_directions,
    strong_components,
)


class _OtherView(NamedTuple):
    """A view, the one it starts from, and whether to try it after a plain valley."""

    find: ViewFinder
    base: str
    can_refine: bool


_VIEWS = {
    "columns": _OtherView(few_columns, "whole", True),
    "components": _OtherView(strong_components, "whole", False),
    "directions": _OtherView(hidden_directions, "whole", False),
    "angles": _OtherView(angles, "shared", True),
}
# A view adds to the clusters so far only if its own lie within them, for these rows.
_WITHIN_SHARE = 0.85
# Within this factor of alpha, a p-value is borderline: evidence differs by about 1.
_BORDER = 4


@dataclass(frozen=True)
class Verdict:
    """A tree of valleys in one view, with the versions of the rows that it judged."""

    view: View
    versions: Versions
    tree: ValleyTree
    alpha: float
    #: Whether there is one cluster only because draws show such valleys too.
    is_explained: bool = False

    @property
    def groups(self) -> Indices:
        """The leaf of each point sampled."""
        return self.tree.labels[self.versions.first.sample]

    @cached_property
    def chance(self) -> ChanceEvidence:
        """What chance gives in this view."""
        return ChanceEvidence(len(self.versions.first.rows), self.view.share)

    @cached_property
    def level(self) -> float:
        """The evidence above which a valley is significant."""
        return float(self.chance.level(self.alpha))

    @cached_property
    def clusters(self) -> Indices:
        """The cluster of each leaf."""
        return self.tree.merges.cut(self.level)

    @property
    def n_clusters(self) -> int:
        """The number of clusters."""
        return int(self.clusters.max() + 1)

    def pvalues(self, evidence: ArrayLike, n_resamples: int) -> Floats:
        """Return p-values, down to the least that so many draws could show."""
        return np.maximum(self.chance.pvalue(evidence), 1 / (n_resamples + 1))

    @property
    def is_borderline(self) -> bool:
        """Whether another seed, or a few other rows, could change the clusters."""
        ratios = self.chance.pvalue(self.tree.merges.levels) / self.alpha
        return bool(np.any((ratios > 1 / _BORDER) & (ratios < _BORDER)))

    @cached_property
    def labels_of_all(self) -> tuple[Indices, Indices]:
        """The cluster of each row of the table, and of each point sampled."""
        first, points = self.versions.first, self.versions.points
        labels, sampled = self.versions.counted.labels, self.clusters[self.groups]
        if self.n_clusters == 1:
            return np.zeros(len(points), dtype=np.intp), sampled
        if labels is not None:
            if (is_noise := labels < 0).any():
                labels = labels.copy()
                nearest = nearest_point(points[is_noise], self.sampled_points)
                labels[is_noise] = self.groups[nearest]
            return self.clusters[labels], sampled
        sampled = tidy_borders(first, first.sample, first.graph, sampled)
        if first.rows is points:
            return sampled[first.owner], sampled
        nearest = nearest_point(points, self.sampled_points)
        # Equal rows share a cluster, unless that would leave one empty.
        if len(np.unique(sampled[nearest])) < self.n_clusters:
            nearest[first.kept] = first.owner
        return sampled[nearest], sampled

    @property
    def sampled_points(self) -> Floats:
        """The coordinates of the rows sampled, as they were before any was spread."""
        first = self.versions.first
        return self.versions.points[first.kept[first.sample]]


@dataclass(frozen=True)
class ValleyTest:
    """The settings of the test, and its two uses.

    ``redraw`` makes the draws that a split must also beat: ``always``, or only where
    the table has short scales.
    """

    alpha: float
    n_resamples: int
    seed: np.random.SeedSequence
    resampler: Resampler
    limits: Limits = Limits()  # noqa: RUF009 (a tuple)
    redraw: Redraw | None = None
    always: bool = False

    def search(self, table: Table) -> Verdict:
        """Find the clusters, in the view that shows the most."""
        rng = np.random.default_rng(child_seed(self.seed, 0))
        counted, view, points = whole_view(table, None, rng, WHOLE_SHARE)
        team = self.resampler.team
        kinds = [x for x in _VIEWS.values() if view.share and x.base == view.name]

        def look(number: int) -> Verdict | None:
            rng = np.random.default_rng(child_seed(self.seed, 0, number))
            if (other := kinds[number].find(counted, view.space, rng)) is None:
                return None
            points = other.space.transform(table.adjusted)
            return self._search_in(counted, other, points, rng)

        # Idle threads begin each view as soon as it is likely to be needed.
        steps = {i: team.start(look, i) for i, x in enumerate(kinds) if x.can_refine}
        best = self._confirm(self._search_in(counted, view, points, rng))
        for number, kind in enumerate(kinds):
            if best.tree.merges.top < BEYOND_DOUBT:
                later = [i for i in range(number, len(kinds)) if i not in steps]
                steps |= {i: team.start(look, i) for i in later}
            elif not kind.can_refine:
                continue
            if found := team.result(steps[number]):
                found = self._confirm(found)
                best = found if _shows_more(found, best) else best
        return best

    def merge(self, table: Table, labels: Indices) -> Verdict:
        """Test the groups 0, 1, ... of ``labels``, in which -1 is noise."""
        rng = np.random.default_rng(child_seed(self.seed, 0))
        counted, view, points = whole_view(table, labels, rng)
        team = self.resampler.team
        versions = Versions(counted, view.space, points, self.limits, rng, team)
        return self.merge_in(view, versions, labels)

    def merge_in(self, view: View, versions: Versions, labels: Indices) -> Verdict:
        """Test the groups of ``labels`` in a view that is already chosen."""
        chance = ChanceEvidence(len(versions.first.rows), view.share)
        tree = final_tree(
            versions,
            lambda landscape: landscape.fill_noise(labels[landscape.kept]),
            float(chance.level(self.alpha)),
        )
        return self._confirm(Verdict(view, versions, tree, self.alpha))

    def _search_in(
        self, counted: CountedRows, view: View, points: Floats, rng: np.random.Generator
    ) -> Verdict:
        limits = self.limits
        if (view.min_depth or 0) > (limits.min_depth or 0):
            limits = limits._replace(min_depth=view.min_depth)
        versions = Versions(
            counted, view.space, points, limits, rng, self.resampler.team
        )
        first = versions.first
        level = float(ChanceEvidence(len(first.rows), view.share).level(self.alpha))
        splits, whole = (
            propose_splits(versions, level - PEAK_CREDIT, seed_sequence(rng))
            if view.share
            else ([], None)
        )
        if whole is None:
            none = np.zeros(len(first.rows), dtype=np.intp)
            tree = ValleyTree(NO_MERGES, first, none, {}, [])
            return Verdict(view, versions, tree, self.alpha)
        # The best cut, though too weak, gives the p-value and the clearest dip.
        splits = splits or [Split(*whole, len(first.rows))]
        groups = splits[-1].groups
        tree = final_tree(versions, lambda each: groups[each.owner], level, splits)
        return Verdict(view, versions, tree, self.alpha)

    def _confirm(self, verdict: Verdict) -> Verdict:
        """Hold the significant splits against the draws, if there are to be any."""
        counted, view = verdict.versions.counted, verdict.view
        columns = view.columns if view.name == "columns" else None
        if self.redraw is None or verdict.n_clusters == 1:
            return verdict
        if not (self.always or has_short_scales(counted, columns)):
            return verdict
        search = _SearchOnce(
            counted.table.metric, view.name, self.limits, verdict.level
        )
        tree = beat_draws(
            verdict.tree,
            verdict.chance,
            self.redraw,
            search,
            self.alpha,
            self.n_resamples,
            child_seed(self.seed, 1),
            self.resampler,
        )
        return replace(
            verdict, tree=tree, is_explained=tree.merges.top <= verdict.level
        )


def whole_view(
    table: Table, labels: Indices | None, rng: np.random.Generator, share: float = 1.0
) -> tuple[CountedRows, View, Floats]:
    """Return the rows that count, the view of the whole table, and all rows in it."""
    space = fit_space(table.adjusted, table.metric, rng)
    points = space.transform(table.adjusted)
    counted = CountedRows(table, points, labels)
    if not is_sparse(table.adjusted, table.metric):
        return counted, View("whole", space, share), points
    view = shared_components(counted, space, share, rng)
    return counted, view, view.space.transform(table.adjusted)


@dataclass(frozen=True)
class _SearchOnce:
    """Return a draw's evidence, in the kind of view that the table's came from."""

    metric: Metric
    view_name: str
    limits: Limits
    level: float

    def __call__(self, X: Any, rng: np.random.Generator) -> float:
        counted, view, points = whole_view(Table(X, self.metric), None, rng)
        kind = _VIEWS.get(self.view_name)
        is_due = kind is not None and kind.base == view.name and view.share
        if kind and is_due and (other := kind.find(counted, view.space, rng)):
            view, points = other, other.space.transform(X)
        if not view.share:
            return 0.0
        versions = Versions(counted, view.space, points, self.limits, rng)
        # The table's evidence has had up to this much added.
        return top_evidence(versions, self.level, rng) + PEAK_CREDIT


def _shows_more(new: Verdict, old: Verdict) -> bool:
    """Tell whether a view divides the clusters so far, or comes nearer to any."""
    if new.n_clusters == old.n_clusters == 1:
        pvalues = [float(v.chance.pvalue(v.tree.merges.top)) for v in (new, old)]
        return pvalues[0] < min(pvalues[1], _BORDER * new.alpha)
    if new.n_clusters == old.n_clusters:
        # The same number, with every valley beyond the doubt that one of the old is in.
        weakest = [v.tree.merges.levels[1 - v.n_clusters] for v in (new, old)]
        return bool(weakest[1] < BEYOND_DOUBT < weakest[0])
    if new.n_clusters < old.n_clusters:
        return False
    counts = contingency_matrix(new.labels_of_all[0], old.labels_of_all[0])
    return bool(counts.max(axis=1).sum() >= _WITHIN_SHARE * counts.sum())
