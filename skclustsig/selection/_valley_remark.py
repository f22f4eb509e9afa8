"""The remark that a selector's clusters may be slices of a curved lump."""

import numpy as np
from scipy import sparse

from skclustsig._engine._random import child_seed
from skclustsig._engine._resampling import Resampler
from skclustsig._geometry._coordinates import DIRECT_METRICS
from skclustsig._input._labels import encode_labels
from skclustsig._valleys._counted import Table
from skclustsig._valleys._verdict import ValleyTest
from skclustsig.selection._study import Study

# A remark should not question a borderline valley.
_ALPHA = 0.2
_SEED_KEY = 1_000


def valley_caveats(study: Study, k: int, resampler: Resampler) -> list[str]:
    """Say so if valleys part fewer groups than the ``k`` clusters chosen."""
    if k == 1:
        return []
    path = study.observed
    X = path.features
    is_table = sparse.issparse(X) or (isinstance(X, np.ndarray) and X.ndim == 2)
    if not (is_table and path.metric in DIRECT_METRICS and X.dtype.kind == "f"):
        return []
    names, codes = encode_labels(path.labels[path.index(k)], X.shape[0])
    if len(names) < 2 or not np.isfinite(X.data if sparse.issparse(X) else X).all():
        return []
    seed = child_seed(study.root_seed, _SEED_KEY)
    test = ValleyTest(_ALPHA, 0, seed, resampler)
    n_parted = test.merge(Table(X, path.metric), codes).n_clusters
    if n_parted == len(names):
        return []
    finding = "No valley parts these clusters"
    if n_parted > 1:
        finding = f"Valleys part these clusters into only {n_parted} groups"
    return [
        f"{finding}. They may overlap, or be slices of a curved lump. "
        "SignificantClustering finds separated groups of any shape."
    ]
