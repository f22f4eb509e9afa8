"""A fitted clusterer that can predict and score, whether or not it could by itself."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.cluster import KMeans

from skclustsig._adapter._inspect import assignment_rule, metric_of, split_pipeline
from skclustsig._adapter._path import can_predict, own_predict
from skclustsig._geometry._assign import Assigner, distance_blocks, distances
from skclustsig._geometry._metric import (
    PAIRWISE_METRICS,
    as_features,
    is_known_metric,
    metric_on,
    row_distances,
    with_fixed_scales,
)
from skclustsig._geometry._partitions import cluster_means
from skclustsig._geometry._shape import are_cut_off, nearest_rows, parted_groups
from skclustsig._input._frames import take_rows
from skclustsig._typing import ClustererLike, Floats, Labels, Matrix

# A medoid is sought among so many of a cluster's rows.
_MEDOID_ROWS = 100


class FittedClusterer:
    """A fitted ``estimator`` with what its last step saw (``Xt``) and its ``labels``.

    It holds training rows only if the clusterer has no ``predict`` and the rule that
    stands in for it needs them. To score, it sums up the sample ``rows`` in a centre
    and a spread for each cluster.
    """

    # The defaults also serve the pickles of earlier releases, which have `_averages`.
    #: The columns of new precomputed rows that stand for rows that were clustered.
    columns: Labels | None = None
    _fit_params: Mapping[str, object] = MappingProxyType({})
    _averages: Assigner | None = None
    _centers: Any = None
    _groups: Labels | None = None

    def __init__(
        self,
        estimator: ClustererLike,
        Xt: Matrix,
        labels: Labels,
        rows: Labels,
        fit_params: Mapping[str, object] | None = None,
    ) -> None:
        self.estimator, self.labels = estimator, labels
        self._fit_params = dict(fit_params or {})
        final = split_pipeline(estimator)[1]
        self.metric = metric = metric_on(Xt, metric_of(final))
        self._assigner = None
        if not can_predict(final, Xt, labels, metric):
            rule = assignment_rule(final, Xt)
            self._assigner = Assigner(
                as_features(Xt, metric), labels[None], rule, metric
            )
        if metric == "similarity" or (metric == "precomputed" and sparse.issparse(Xt)):
            features = as_features(Xt, metric)
            self._averages = Assigner(features, labels[None], "average", metric)
        else:
            self._sum_up(Xt, rows[labels[rows] >= 0])

    def _sum_up(self, Xt: Matrix, rows: Labels) -> None:
        """Keep each cluster's centre and spread, and the groups that valleys part."""
        self._names, codes = np.unique(self.labels[rows], return_inverse=True)
        if len(self._names) < 2:
            return
        sample, self._measure = take_rows(Xt, rows), self.metric
        if not is_known_metric(self.metric):
            # Its own transform gives the distances to its centres, if it has one.
            has_own = hasattr(split_pipeline(self.estimator)[1], "transform")
            self._measure = self.metric if has_own else row_distances
        features = as_features(sample, self._measure)
        self._measure = with_fixed_scales(self._measure, features)
        sizes = np.bincount(codes)
        if is_euclidean := self._measure == "euclidean":
            self._centers = cluster_means(features, codes)
        elif is_known_metric(self._measure):
            self._centers = self._medoids(Xt, rows, codes)
        to_centers = self._to_centers(sample)
        own = np.arange(len(rows)), codes
        self._spreads = np.sqrt(np.bincount(codes, to_centers[own] ** 2) / sizes)
        is_cut_off = None
        if is_euclidean:
            # A row draws its own mean towards it, which in wide data fakes a valley.
            to_centers[own] *= (sizes / np.maximum(sizes - 1, 1))[codes]
            if self._assigner is not None and self._assigner.rule == "nearest":
                is_cut_off = are_cut_off(codes, nearest_rows(features))
        self._groups = parted_groups(to_centers, codes, is_cut_off)

    def _medoids(self, Xt: Matrix, rows: Labels, codes: Labels) -> Matrix:
        """Return each cluster's most central row; of a pairwise matrix, its number."""
        is_pairwise, medoids = self.metric in PAIRWISE_METRICS, []
        for code in range(len(self._names)):
            members = rows[codes == code]
            members = members[:: -(-len(members) // _MEDOID_ROWS)]
            block = take_rows(Xt, members, pairwise=is_pairwise)
            block = as_features(block, self._measure)
            among = distances(block, block, self._measure)
            medoids.append(members[among.sum(axis=0).argmin()])
        if is_pairwise:
            return np.array(medoids)
        return as_features(take_rows(Xt, np.array(medoids)), self._measure)

    def _to_centers(self, Xt: Matrix) -> Floats:
        if self._centers is None:
            final = split_pipeline(self.estimator)[1]
            return np.asarray(final.transform(Xt))[:, self._names]
        features = as_features(Xt, self._measure)
        if self.metric in PAIRWISE_METRICS:
            return features[:, self._centers]
        return np.vstack(list(distance_blocks(features, self._centers, self._measure)))

    def predict(self, X: Matrix) -> Labels:
        """Return the cluster of each new row."""
        return self._predict(self._transform(X))

    def score(self, X: Matrix) -> float:
        """Return the mean silhouette of new rows, less a penalty for needless cuts."""
        Xt = self._transform(X)
        names = self._names if self._averages is None else self._averages.names[0]
        if len(names) < 2:
            return 0.0
        groups = np.arange(len(names)) if self._groups is None else self._groups
        parted_share = (groups.max() + 1) / len(names)
        if groups.max() == 0:
            return float(parted_share - 1)
        if self._averages is None:
            to_clusters = np.hypot(self._to_centers(Xt), self._spreads)
        else:
            blocks = self._averages.cluster_distances(as_features(Xt, self.metric))
            to_clusters = np.vstack([block for (block,) in blocks])
        is_own = self._predict(Xt)[:, None] == names
        own = np.where(is_own, to_clusters, 0).sum(axis=1)
        is_akin = groups[is_own.argmax(axis=1), None] == groups
        other = np.where(is_akin, np.inf, to_clusters).min(axis=1)
        # Similarities come negated, hence the absolute values.
        larger = np.maximum(abs(own), abs(other))
        is_scored = is_own.any(axis=1) & (larger > 0)
        widths = (other - own)[is_scored] / larger[is_scored]
        return float(parted_share * widths.sum() / len(own))

    def _transform(self, X: Matrix) -> Matrix:
        X = X if self.columns is None else X[:, self.columns]
        head = split_pipeline(self.estimator)[0]
        for _, step in head.steps if head is not None else ():
            X = step.transform(X)
        return X

    def _predict(self, Xt: Matrix) -> Labels:
        final = split_pipeline(self.estimator)[1]
        if self._assigner is not None:
            return self._assigner.predict(as_features(Xt, self.metric))[0]
        if type(final) is not KMeans or sparse.issparse(Xt):
            return own_predict(final, Xt, self._fit_params)
        # KMeans.predict does not centre the data, and loses it far from the origin.
        blocks = distance_blocks(np.asarray(Xt), final.cluster_centers_, "euclidean")
        nearest = np.concatenate([block.argmin(axis=1) for block in blocks])
        return nearest.astype(self.labels.dtype)
