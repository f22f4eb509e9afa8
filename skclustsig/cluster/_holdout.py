"""Cluster some rows of a data set, and carry the clusters over to other rows."""

from typing import Any

import numpy as np

from skclustsig._frames import take_rows
from skclustsig.cluster._geometry import Labels
from skclustsig.cluster._inspect import split_pipeline
from skclustsig.cluster._path import ClusterPath

# Rows are assigned so many at a time, so that X is never copied whole.
_BLOCK_ROWS = 50_000


def check_resamplable(estimator: Any) -> None:
    """Raise if a parameter of the clusterer is tied to the rows of the whole data."""
    connectivity = getattr(split_pipeline(estimator)[1], "connectivity", None)
    if connectivity is not None and not callable(connectivity):
        raise ValueError(
            "A connectivity matrix describes all rows, and cannot follow a resample of "
            "them. Pass a function instead, such as "
            "connectivity=functools.partial(kneighbors_graph, n_neighbors=10)."
        )


def counts_neighbors(estimator: Any) -> bool:
    """Tell whether the estimator links each row to a fixed number of nearest rows.

    The copies of a row would use up its neighbours, and cut the graph into pieces.
    """
    head, final = split_pipeline(estimator)
    for step in [final, *([] if head is None else head.named_steps.values())]:
        if callable(getattr(step, "connectivity", None)):
            return True
        affinity = str(getattr(step, "affinity", "neighbors"))
        if hasattr(step, "n_neighbors") and "neighbors" in affinity:
            return True
    return False


def assign_rows(
    path: ClusterPath,
    X: Any,
    rows: Labels,
    clustered: Labels,
    pairwise: bool,
    rule: str | None = None,
) -> Labels:
    """Return the labels that the path of ``X[clustered]`` gives ``rows``, by k."""
    blocks = []
    for first in range(0, len(rows), _BLOCK_ROWS):
        block = take_rows(X, rows[first : first + _BLOCK_ROWS])
        blocks.append(path.predict(block[:, clustered] if pairwise else block, rule))
    return np.concatenate(blocks, axis=1)
