"""The fitted steps of ``find_clusters``."""

from collections.abc import Hashable, Mapping
from typing import Any, Self

import numpy as np
from sklearn.base import clone
from sklearn.pipeline import Pipeline
from sklearn.utils.metaestimators import available_if

from skclustsig._input._annotated import unpack
from skclustsig._input._frames import Table, as_table, column_names, take_rows
from skclustsig._input._wording import list_columns
from skclustsig._typing import Floats, Indices, Labels
from skclustsig.preprocessing import TablePreprocessor
from skclustsig.report._levels import LevelPredictor
from skclustsig.report._study import read_weights, select_columns, values_of
from skclustsig.separation import LatentClassClustering, SignificantClustering


def _last_step_has(method: str) -> Any:
    return available_if(lambda self: hasattr(self[-1], method))


class TablePipeline(Pipeline):
    """A Pipeline that leaves out the rows with no value in any column used.

    ``named`` lists, under "groups", "adjust_for" and "sample_weight", the columns of
    the raw table that the last step gets beside the prepared ones.
    """

    named: Mapping[str, list[Hashable]] | None = None  # For older pickles.

    def __init__(
        self,
        steps: list[tuple[str, Any]],
        *,
        named: Mapping[str, list[Hashable]] | None = None,
        transform_input: list[str] | None = None,
        memory: Any = None,
        verbose: bool = False,
    ) -> None:
        super().__init__(
            steps, transform_input=transform_input, memory=memory, verbose=verbose
        )
        self.named = named

    def fit(self, X: Table, y: object = None, **params: Any) -> Self:
        """Fit the steps to the rows of a raw table that take part."""
        if not self._is_whole:
            return super().fit(X, y, **params)
        self.fit_predict(X, **params)
        return self

    def fit_predict(self, X: Table, y: object = None, **params: Any) -> Labels:
        """Fit the steps, and return each row's cluster; -1 if it takes no part."""
        if not self._is_whole:
            return super().fit_predict(X, y, **params)
        X = as_table(unpack(X)[0])
        labels, weights = np.full(X.shape[0], -1), np.ones(X.shape[0])
        for name in self._names("sample_weight"):
            weights = read_weights(values_of(X, name), len(weights))
        rows = np.flatnonzero(weights)
        rows = rows[~clone(self[0])._fit(take_rows(X, rows)).is_blank]
        X, last = take_rows(X, rows), self[-1]
        clusterer = last.estimator if isinstance(last, LevelPredictor) else last
        if not isinstance(clusterer, SignificantClustering | LatentClassClustering):
            labels[rows] = super().fit_predict(X, **params)
            return labels
        design = self._covariates(X)
        for name in self._names("groups"):
            design["groups"] = values_of(X, name)
        design |= {key.partition("__")[2] or key: v for key, v in params.items()}
        prepared = self[0]._prepare(X)
        if isinstance(last, LevelPredictor):
            clusterer = clone(clusterer)
        if isinstance(clusterer, SignificantClustering):
            design = {"groups": None, "covariates": None} | design
            clusterer._fit(prepared.matrix, gaps=prepared.is_filled, **design)
        else:
            clusterer.fit(prepared.matrix, **{"sample_weight": weights[rows]} | design)
        if isinstance(last, LevelPredictor):
            last._adopt(clusterer)
        labels[rows] = last.labels_
        return labels

    def predict(self, X: Table, **params: Any) -> Labels:
        """Return the cluster of each row of a raw table; -1 for a blank one."""
        X = unpack(X)[0]
        labels: Indices = self._call("predict", X, params)
        if not self._is_whole:
            return labels
        return np.where(self[0]._blank_rows(X), -1, labels)

    @_last_step_has("predict_proba")
    def predict_proba(self, X: Table, **params: Any) -> Floats:
        """Return the probability of each cluster, for each row of a raw table."""
        return self._call("predict_proba", unpack(X)[0], params)

    @_last_step_has("score_samples")
    def score_samples(self, X: Table, **params: Any) -> Floats:
        """Return how typical each row of a raw table is of its cluster."""
        return self._call("score_samples", unpack(X)[0], params)

    @property
    def _is_whole(self) -> bool:
        """False for a slice of the steps."""
        return len(self) > 1 and isinstance(self[0], TablePreprocessor)

    def _call(self, method: str, X: Table, params: Mapping[str, Any]) -> Any:
        if "covariates" not in params:
            params = {**params, **self._covariates(X)}
        prepared = self[:-1].transform(X) if len(self) > 1 else X
        return getattr(self[-1], method)(prepared, **params)

    def _names(self, argument: str) -> list[Hashable]:
        return (self.named or {}).get(argument, [])

    def _covariates(self, X: Table) -> dict[str, Any]:
        """Return the keyword that gives the last step its covariates, if it has any."""
        if not (names := self._names("adjust_for")):
            return {}
        X = as_table(X)
        if absent := [name for name in names if name not in column_names(X)]:
            raise ValueError(
                f"X lacks the {list_columns(absent)}. New rows need every column "
                "that was adjusted for."
            )
        return {"covariates": select_columns(X, names)}
