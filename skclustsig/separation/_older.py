"""Bring a SignificantClustering that release 0.2 stored up to date."""

from typing import Any

import numpy as np

from skclustsig.separation._scoring import Scorer
from skclustsig.separation._summary import list_sizes


def upgrade(state: dict[str, Any]) -> dict[str, Any]:
    """Return the attributes of a pickle, with any that it lacks.

    What that release did not measure is NaN, and its summary keeps its words.
    """
    state = {"null": "auto", "min_depth": "auto", "n_segments": "auto"} | state
    if "_point_labels" not in state:
        return state
    points, sampled = state.pop("_points"), state.pop("_point_labels")
    labels, n_clusters = state["labels_"], state["n_clusters_"]
    scorer, segments = Scorer(points, sampled), state["segment_labels_"]
    rng = np.random.default_rng(0)
    if np.array_equal(segments, labels):
        scorer.add_levels(points, sampled, sampled, sampled, rng)
    else:  # Unless the sample is all rows, the segments of its points are unknown.
        known = segments if len(points) == len(labels) else None
        scorer.add_levels(points, sampled, sampled, known, rng)
    return state | {
        "borderline_": False,
        "node_depths_": np.full((n_clusters - 1, 3), np.nan),
        "features_used_": None,
        "subcluster_labels_": labels.copy(),
        "n_subclusters_": n_clusters,
        "subcluster_pvalues_": np.full(n_clusters, np.nan),
        "_adjuster": None,
        "_scorer": scorer,
        "_sentences": _sentences(state),
    }


def _sentences(state: dict[str, Any]) -> list[str]:
    n_clusters, pvalue = state["n_clusters_"], state["pvalue_"]
    if n_clusters == 1:
        sentences = [
            f"No evidence of separated clusters (p = {pvalue:.3g}).",
            "The data does not thin out anywhere by more than chance. Groups that "
            "overlap heavily, or have few rows, look like this too.",
        ]
    else:
        sentences = [
            f"{n_clusters} separated clusters (p = {pvalue:.3g}).",
            f"Rows in each: {list_sizes(state['labels_'])}.",
            "The data thins out between each two. The weakest of these valleys has "
            f"p = {state['node_pvalues_'][0]:.3g}.",
        ]
    if state["n_segments_"] > n_clusters:
        sentences.append(
            f"If you must divide the data further, segment_labels_ has "
            f"{state['n_segments_']} segments, of "
            f"{list_sizes(state['segment_labels_'])} rows. The extra cuts are "
            "reproducible, but they run through a continuum: segments are not clusters."
        )
    return sentences
