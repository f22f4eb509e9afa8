"""The fitted steps of ``find_clusters``."""

from typing import Self

import numpy as np
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from skclustsig._input._frames import Table, as_table, take_rows
from skclustsig._typing import Labels, Mask
from skclustsig.preprocessing import TablePreprocessor


def for_all_rows(labels: Labels, is_blank: Mask) -> Labels:
    """Return the labels of the rows that were fitted, with -1 for the blank ones."""
    spread = np.full(len(is_blank), -1, dtype=labels.dtype)
    spread[~is_blank] = labels
    return spread


class TablePipeline(Pipeline):
    """A Pipeline that leaves out the rows with no value in any column used."""

    def fit(self, X: Table, y: object = None, **params: object) -> Self:
        """Fit the steps to the rows of a raw table that are not blank."""
        return super().fit(self._without_blanks(X)[0], **params)

    def fit_predict(self, X: Table, y: object = None, **params: object) -> Labels:
        """Fit the steps, and return the cluster of each row; -1 for a blank one."""
        X, is_blank = self._without_blanks(X)
        return for_all_rows(super().fit_predict(X, **params), is_blank)

    def predict(self, X: Table, **params: object) -> Labels:
        """Return the cluster of each row of a raw table; -1 for a blank one."""
        labels = super().predict(X, **params)
        if not isinstance(self[0], TablePreprocessor):  # A slice of the steps.
            return labels
        return np.where(self[0]._blank_rows(X), -1, labels)

    def _without_blanks(self, X: Table) -> tuple[Table, Mask]:
        X = as_table(X)
        if not isinstance(self[0], TablePreprocessor):
            return X, np.zeros(X.shape[0], dtype=bool)
        is_blank = clone(self[0])._fit(X).is_blank
        return take_rows(X, np.flatnonzero(~is_blank)), is_blank
