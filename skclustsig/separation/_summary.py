"""The sentences of a valley test's verdict."""

from typing import Any

import numpy as np

from skclustsig._geometry._metric import units_matter
from skclustsig._input._caveats import data_caveats
from skclustsig._input._wording import list_some, plural
from skclustsig._typing import Floats, Indices
from skclustsig._valleys._landscape import AUTO_DEPTH
from skclustsig._valleys._verdict import Verdict
from skclustsig.separation._detectable_gap import gap_likely_found
from skclustsig.separation._recipe import Recipe

MAX_LISTED = 12
# A dip with a larger p-value is a few missing rows, whose depth would only mislead.
_WORTH_TELLING = 0.3
EXPLAINED = (
    "The data does thin out, but so do draws of one population that have the same "
    "kinds of values and went through the same steps."
)


def list_sizes(labels: Indices) -> str:
    """Return the sizes of the first few groups, and that of the smallest."""
    sizes = np.bincount(labels)
    listed = ", ".join(f"{size:,}" for size in sizes[:MAX_LISTED])
    return listed + (f", ... down to {sizes.min():,}" * (len(sizes) > MAX_LISTED))


def in_brackets(pvalue: float, significant: Any, is_borderline: bool) -> str:
    """Return the p-value of the whole, with that of the weakest split that counts."""
    text = f"p = {pvalue:.3g}"
    if len(significant) > 1:
        text += f"; weakest split p = {max(significant):.3g}"
    return f"({text}, borderline)" if is_borderline else f"({text})"


def sentences(model: Any, verdict: Verdict, names: list[Any]) -> list[str]:
    """Return a fitted estimator's headline, what it found, and then what it did not."""
    if model.n_clusters_ > 1:
        found = valley_lines(verdict, model.labels_, model.node_depths_, names)
        return [headline(model), *found, *level_lines(model)]
    return [headline(model), *level_lines(model), *no_valley_lines(verdict)]


def headline(model: Any) -> str:
    """Return the first sentence of a fitted estimator's summary."""
    pvalues = in_brackets(model.pvalue_, model.node_pvalues_, model.borderline_)
    if model.n_clusters_ == 1:
        text = f"No evidence of separated clusters {pvalues}"
        if model.n_subclusters_ > 1:
            text += f", but of {model.n_subclusters_} groups that overlap"
        return text + "."
    text, counts = f"{model.n_clusters_} separated clusters {pvalues}", _n_inside(model)
    if divided := counts[counts > 1].tolist():
        who = (
            "one of them holds" if len(divided) == 1 else f"{len(divided)} of them hold"
        )
        text += f"; {who} {sum(divided)} groups that overlap"
    return text + "."


def _n_inside(model: Any) -> Indices:
    """Return the number of subclusters in each cluster."""
    parents = np.empty(model.n_subclusters_, dtype=np.intp)
    parents[model.subcluster_labels_] = model.labels_
    return np.bincount(parents)


def level_lines(model: Any) -> list[str]:
    """Say what the subclusters and the segments add, if anything."""
    lines = []
    if model.n_subclusters_ > model.n_clusters_:
        divided = np.flatnonzero(_n_inside(model) > 1)
        which = f"cluster{'s' * (len(divided) > 1)} {list_some(divided.tolist())}"
        pvalue = model.subcluster_pvalues_[divided].max()
        lines.append(
            f"One compact group does not explain "
            f"{'the data' if model.n_clusters_ == 1 else which} "
            f"(p {'=' if len(divided) == 1 else '<='} {pvalue:.3g}), though no valley "
            f"is significant there. subcluster_labels_ has {model.n_subclusters_} "
            f"subclusters, of {list_sizes(model.subcluster_labels_)} rows."
        )
    sizes = f"{model.n_segments_} segments, of {list_sizes(model.segment_labels_)} rows"
    if model.n_segments != "auto":
        lines.append(f"As asked, segment_labels_ has {sizes}.")
    elif model.n_segments_ > model.n_subclusters_:
        lines.append(
            f"If you must divide the data further, segment_labels_ has {sizes}. The "
            "extra cuts are reproducible, but segments are not clusters."
        )
    return lines


def _depth(depth: Any) -> str:
    interval = f"95% interval {depth[1]:.0%} to {depth[2]:.0%}"
    return f"{depth[0]:.0%} below the lower peak ({interval})"


def valley_lines(
    verdict: Verdict, labels: Indices, depths: Floats, names: list[Any]
) -> list[str]:
    """Say what parts the clusters, and where they were found."""
    valley = "The valley" if len(depths) == 1 else "The shallowest valley"
    lines = [
        f"Rows in each: {list_sizes(labels)}.",
        f"The data thins out between each two. {valley} lies "
        f"{_depth(depths[depths[:, 0].argmin()])}.",
    ]
    levels = verdict.tree.merges.levels
    nearest = verdict.chance.pvalue(levels[levels <= verdict.level]).min(initial=1)
    if verdict.is_borderline and nearest < _WORTH_TELLING:
        lines.append(f"One more split falls just short, with p = {nearest:.2g}.")
    view, n_axes = verdict.view, verdict.view.space.axes.shape[1]
    columns = [] if view.columns is None else [repr(names[j]) for j in view.columns]
    where = {
        "columns": f"in {plural('column', len(columns))} {list_some(columns)} alone",
        "directions": f"along a narrow direction, mainly of {list_some(columns)}",
        "components": f"in the principal components that stand above noise ({n_axes})",
    }
    if view.name in ("shared", "angles"):
        lines.append(
            f"They were found in the directions ({n_axes}) in which columns vary "
            "together more than they do when shuffled."
        )
    if view.name in where:
        lines.append(
            f"They were found {where[view.name]}; the rest of the table blurs them. "
            "The p-values allow for that search."
        )
    return lines


def no_valley_lines(verdict: Verdict) -> list[str]:
    """Say what came nearest to a valley, and what could not have been found."""
    tree, first = verdict.tree, verdict.versions.first
    lines, least = [], first.limits.min_depth
    if not verdict.view.share:
        lines.append("No columns vary together more than they do when shuffled.")
    elif tree.shallow:
        lines.append(
            f"The data does thin out, to {_depth(max(tree.shallow))}, but min_depth "
            f"asks for {least:.0%}."
        )
    elif verdict.is_explained:
        lines.append(EXPLAINED)
    elif verdict.chance.pvalue(tree.merges.top) < _WORTH_TELLING:
        lines.append(
            f"The clearest dip lies {_depth(tree.depths(1)[0])}. A search of one lump "
            "can find such a dip by chance."
        )
    unit = "rows" if verdict.versions.counted.table.subjects is None else "subjects"
    lines.append(
        f"Groups of fewer than {first.limits.min_size} {unit}, and valleys less than "
        f"{AUTO_DEPTH if least is None else least:.0%} deep, do not count."
    )
    n_rows = len(first.rows)
    gap = gap_likely_found(n_rows, verdict.versions.counted.table.X.shape[1])
    is_usual = verdict.view.name == "whole" and not (verdict.is_explained or least)
    if is_usual and gap < np.inf:
        lines.append(
            f"With {n_rows:,} {unit}, two equal round groups {gap:.1f} standard "
            "deviations apart would probably have been found."
        )
    return lines


def caveats_of(
    verdict: Verdict, recipe: Recipe, X: Any, names: list[Any], metric: Any
) -> list[str]:
    """Return what in X, and in how it was made, may mislead the test."""
    counted, first = verdict.versions.counted, verdict.versions.first
    points = verdict.versions.points
    caveats = data_caveats(
        X, names, points, len(first.rows), units_matter=units_matter(metric)
    )
    caveats += counted.caveats()
    if recipe.table.subjects is not None:
        caveats.append(
            f"The {len(points):,} rows come from {recipe.table.subjects.max() + 1:,} "
            "subjects, and each subject counts once as evidence."
        )
    if recipe.adjuster is not None:
        caveats += recipe.adjuster.adjustment.notes(verdict.n_clusters)
    return caveats + recipe.caveats
