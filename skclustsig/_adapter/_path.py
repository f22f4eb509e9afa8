"""The partitions of one data set for a list of k."""

import inspect
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from sklearn.pipeline import Pipeline

from skclustsig._adapter._answers import answer_coordinates, reads_answers
from skclustsig._engine._isolation import isolated
from skclustsig._geometry._assign import Assigner, distance_blocks
from skclustsig._geometry._metric import (
    PAIRWISE_METRICS,
    as_features,
    coordinates,
    is_known_metric,
)
from skclustsig._geometry._partitions import within_ss
from skclustsig._input._frames import take_rows
from skclustsig._typing import Floats, Ints, Labels, Mask, Matrix, Metric

_TRIAL_ROWS = 30


def own_predict(model: Any, X: Matrix, fit_params: Mapping[str, object]) -> Labels:
    """Call the model's ``predict``, with those of the fit parameters that it names."""
    named = inspect.signature(model.predict).parameters if fit_params else ()
    params = {
        n: v for n, v in fit_params.items() if n in named and n != "sample_weight"
    }
    return as_labels(model.predict(X, **params))


def as_labels(labels: Labels) -> Labels:
    """Return labels as signed integers, to which -1 for noise can be compared."""
    labels = np.asarray(labels)
    return labels if labels.dtype.kind == "i" else labels.astype(np.intp)


def can_predict(model: Any, X: Matrix, labels: Labels, metric: Metric) -> bool:
    """Tell whether a model's ``predict`` gives back the labels that it gave X.

    Some return the numbers of medoids instead, or cannot take precomputed rows.
    """
    if not hasattr(model, "predict"):
        return False
    spread = np.arange(0, len(labels), -(-len(labels) // _TRIAL_ROWS))
    rows = np.union1d(spread, np.unique(labels, return_index=True)[1])
    try:
        with isolated():
            predicted = np.asarray(model.predict(take_rows(X, rows)))
    except Exception:  # Otherwise it may only want X as it came, or fit parameters.
        return metric not in PAIRWISE_METRICS
    are_labels = np.isin(predicted, labels) | (predicted == -1)
    return bool(are_labels.all() and np.mean(predicted == labels[rows]) > 0.7)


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
    fit_params : dict
        What the models were fitted with, which their ``predict`` may need again.
    """

    k_values: Ints
    labels: Labels
    n_found: Labels
    features: Any
    metric: Metric
    rule: str
    preprocessor: Pipeline | None = None
    models: list[Any] | None = None
    inertia: Floats | None = None
    fit_params: Mapping[str, object] = field(default_factory=dict)

    @property
    def complete(self) -> Mask:
        """For each k, whether the clusterer returned that many clusters."""
        return self.n_found >= self.k_values

    @cached_property
    def coordinates(self) -> Any:
        """Rows whose Euclidean distances follow the metric; None if there are none."""
        if self.models and reads_answers(model := self.models[-1]):
            return answer_coordinates(model._coordinate_blocks(self.features))
        return coordinates(self.features, self.metric)

    @cached_property
    def within_ss(self) -> Floats:
        """For each k, the within-cluster sum of squares, in the clusterer's metric."""
        return (
            self._sums_of_squares(self.labels) if self.inertia is None else self.inertia
        )

    def within_ss_of(self, labels: Labels) -> float:
        """Return the within-cluster sum of squares of any partition of these rows."""
        return float(self._sums_of_squares(labels[None])[0])

    def _sums_of_squares(self, partitions: Labels) -> Floats:
        if self.metric in PAIRWISE_METRICS or not is_known_metric(self.metric):
            raise ValueError(
                "Sums of squares need coordinates or a metric that scikit-learn knows, "
                f"and the clusterer's is {self.metric!r}. Use StabilityKSelector."
            )
        partitions = partitions - partitions.min()
        if self.coordinates is not None:
            return np.array([within_ss(self.coordinates, row) for row in partitions])
        # A cluster's sum of squares is that over its pairs of rows, over its size.
        sums, first = np.zeros(len(partitions)), 0
        for block in distance_blocks(self.features, self.features, self.metric):
            squares = np.square(block)
            for i, labels in enumerate(partitions):
                own = labels[first : first + len(block)]
                to_mates = squares.sum(axis=1, where=own[:, None] == labels)
                sums[i] += np.sum(to_mates / np.bincount(labels)[own]) / 2
            first += len(block)
        return sums

    def index(self, k: int) -> int:
        """Return the position of k."""
        return self.k_values.tolist().index(k)

    def transform(self, X: Matrix) -> Matrix:
        """Return new rows as the final clusterer would be given them."""
        return X if self.preprocessor is None else self.preprocessor.transform(X)

    @cached_property
    def predicts(self) -> bool:
        """Whether the fitted models can assign new rows by themselves."""
        last = self.models[-1] if self.models else None
        return can_predict(last, self.features, self.labels[-1], self.metric)

    def predict(self, X: Matrix, rule: str | None = None) -> Labels:
        """Return the labels of new rows, of shape (n_k, n_rows).

        Without a ``rule``, use the clusterer's ``predict``, or the rule that suits it.
        A pairwise X has a column for each row that was clustered.
        """
        X = self.transform(X)
        if rule is None and self.models and self.predicts:
            one = np.zeros(X.shape[0], dtype=int)
            return np.array(
                [own_predict(m, X, self.fit_params) if m else one for m in self.models]
            )
        assigner = Assigner(self.features, self.labels, rule or self.rule, self.metric)
        return assigner.predict(as_features(X, self.metric))
