"""The partitions of one data set for a list of k."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from skclustsig._adapter._assign import PAIRWISE_METRICS, Assigner, takes_tables
from skclustsig._adapter._geometry import within_ss
from skclustsig._input._frames import frame_library
from skclustsig._typing import Floats, Labels, Mask


def as_features(X: Any, metric: Any) -> Any:
    """Return a final clusterer's input as numbers, unless its metric takes tables."""
    if takes_tables(metric):
        return X
    if sparse.issparse(X):
        return X.tocsr()
    return np.asarray(X.to_numpy() if frame_library(X) else X, dtype=np.float64)


@dataclass
class ClusterPath:
    """What a clusterer made of one data set, for each k.

    Attributes
    ----------
    k_values : ndarray of shape (n_k,)
    labels : ndarray of shape (n_k, n_samples)
    n_found : ndarray of shape (n_k,)
        The number of clusters returned, which may fall short of k.
    features : array, sparse matrix or frame
        The data as the final clusterer saw it, after a Pipeline's earlier steps.
    metric : str or callable
        The final clusterer's metric.
    rule : str
        The assignment rule that suits the clusterer.
    preprocessor : Pipeline or None
        The fitted earlier steps.
    models : list or None
        The fitted clusterer of each k; None for the compiled path and for trees. The
        entry for k = 1 may be None, unless the clusterer has ``bic``.
    inertia : ndarray of shape (n_k,) or None
        The within-cluster sums of squares, where the clusterer gave them for free.
    """

    k_values: NDArray[np.int_]
    labels: Labels
    n_found: Labels
    features: Any
    metric: Any
    rule: str
    preprocessor: Any = None
    models: list[Any] | None = None
    inertia: Floats | None = None

    @property
    def complete(self) -> Mask:
        """For each k, whether the clusterer returned that many clusters."""
        return self.n_found >= self.k_values

    @cached_property
    def within_ss(self) -> Floats:
        """For each k, the within-cluster sum of squares of ``features``."""
        if self.inertia is not None:
            return self.inertia
        return np.array([self.within_ss_of(labels) for labels in self.labels])

    def within_ss_of(self, labels: Labels) -> float:
        """Return the within-cluster sum of squares of any partition of these rows."""
        if self.metric in PAIRWISE_METRICS:
            raise ValueError(
                "Sums of squares need coordinates, and the clusterer takes a "
                "precomputed matrix. Use StabilityKSelector, which needs none."
            )
        return within_ss(as_features(self.features, None), labels - labels.min())

    def index(self, k: int) -> int:
        """Return the position of k."""
        return self.k_values.tolist().index(k)

    def transform(self, X: Any) -> Any:
        """Return new rows as the final clusterer would be given them."""
        return X if self.preprocessor is None else self.preprocessor.transform(X)

    def predict(self, X: Any, rule: str | None = None) -> Labels:
        """Return the labels of new rows, of shape (n_k, n_rows).

        Without a ``rule``, use the clusterer's ``predict``, or the rule that suits it.
        A pairwise X has a column for each row that was clustered.
        """
        X = self.transform(X)
        if rule is None and self.models and hasattr(self.models[-1], "predict"):
            one_cluster = np.zeros(X.shape[0], dtype=int)
            return np.array([m.predict(X) if m else one_cluster for m in self.models])
        assigner = Assigner(self.features, self.labels, rule or self.rule, self.metric)
        return assigner.predict(as_features(X, self.metric))
