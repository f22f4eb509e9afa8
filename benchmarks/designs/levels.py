"""A fit of SignificantClustering with all three levels."""

import numpy as np

from skclustsig import SignificantClustering
from skclustsig._engine._resampling import Resampler
from skclustsig._valleys._ties import untie
from skclustsig.separation._segments import find_segments
from skclustsig.separation._subclusters import find_subclusters


def fit_levels(X: np.ndarray, seed: int, n_segments="auto") -> SignificantClustering:
    model = SignificantClustering(random_state=seed).fit(X)
    points, rng = model._space.transform(X), np.random.default_rng(seed)
    with Resampler() as resampler:
        subclusters, _ = find_subclusters(
            points,
            model.labels_,
            counted=untie(X, model._space, points, None, rng),
            alpha=model.alpha,
            n_resamples=model.n_resamples,
            seed=np.random.SeedSequence(seed),
            resampler=resampler,
            min_size=6,
        )
    model.subcluster_labels_, model.n_subclusters_ = subclusters, subclusters.max() + 1
    model.segment_labels_ = find_segments(
        points, model.labels_, subclusters, model.linkage_, n_segments, 6, rng
    )
    return model
