"""A fitted clusterer that can predict and score, whether or not it could by itself."""

from typing import Any

import numpy as np
from scipy import sparse
from sklearn.cluster import KMeans

from skclustsig._adapter._assign import PAIRWISE_METRICS, Assigner, distance_blocks
from skclustsig._adapter._inspect import assignment_rule, metric_of, split_pipeline
from skclustsig._adapter._path import as_features
from skclustsig._input._frames import take_rows
from skclustsig._typing import Labels


class FittedClusterer:
    """A fitted ``estimator`` with what its last step saw (``Xt``) and its ``labels``.

    Of the training data it keeps what assigning new points takes, and the sample
    ``rows`` to score against.
    """

    def __init__(self, estimator: Any, Xt: Any, labels: Labels, rows: Labels) -> None:
        self.estimator, self.labels = estimator, labels
        final = split_pipeline(estimator)[1]
        self.metric = metric = metric_of(final)

        def assigner(rows: Labels, rule: str) -> Assigner:
            if metric in PAIRWISE_METRICS:
                return Assigner(as_features(Xt, metric), labels[None], rule, metric)
            members = as_features(take_rows(Xt, rows), metric)
            return Assigner(members, labels[None, rows], rule, metric)

        self._averages = assigner(rows, "average")
        self._assigner = None
        if not hasattr(final, "predict"):
            self._assigner = assigner(np.arange(len(labels)), assignment_rule(final))

    def predict(self, X: Any) -> Labels:
        """Return the cluster of each new row."""
        return self._predict(self._transform(X))

    def score(self, X: Any) -> float:
        """Return the mean silhouette of new rows among the training clusters."""
        Xt = self._transform(X)
        (names,) = self._averages.names
        if len(names) == 1:
            return 0.0
        blocks = self._averages.cluster_distances(as_features(Xt, self.metric))
        to_clusters = np.vstack([block for (block,) in blocks])
        is_own = self._predict(Xt)[:, None] == names
        own = np.where(is_own, to_clusters, 0).sum(axis=1)
        other = np.where(is_own, np.inf, to_clusters).min(axis=1)
        # Similarities come negated, hence the absolute values.
        larger = np.maximum(abs(own), abs(other))
        is_scored = is_own.any(axis=1) & (larger > 0)
        return float(np.sum((other - own)[is_scored] / larger[is_scored]) / len(own))

    def _transform(self, X: Any) -> Any:
        head = split_pipeline(self.estimator)[0]
        for _, step in head.steps if head is not None else ():
            X = step.transform(X)
        return X

    def _predict(self, Xt: Any) -> Labels:
        final = split_pipeline(self.estimator)[1]
        if self._assigner is not None:
            return self._assigner.predict(as_features(Xt, self.metric))[0]
        if type(final) is not KMeans or sparse.issparse(Xt):
            return final.predict(Xt)
        # KMeans.predict does not centre the data, and loses it far from the origin.
        blocks = distance_blocks(np.asarray(Xt), final.cluster_centers_, "euclidean")
        nearest = np.concatenate([block.argmin(axis=1) for block in blocks])
        return nearest.astype(self.labels.dtype)
