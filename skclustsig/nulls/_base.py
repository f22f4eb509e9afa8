"""What the null models for numeric data share."""

from abc import ABC, abstractmethod
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from skclustsig._engine._random import as_generator
from skclustsig._input._frames import column_names, frame_library, make_frame
from skclustsig._input._labels import check_labels
from skclustsig._input._validation import check_data, rollback_on_error
from skclustsig._typing import Floats, Indices, MatrixLike, RandomStateLike
from skclustsig._typing import NullModel as NullModel


class NumericNull(BaseEstimator, ABC):
    """Base of the null models that work on a float array and give frames for frames."""

    def fit(self, X: MatrixLike, labels: ArrayLike | None = None) -> Self:
        """Fit the model to the data.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The data.
        labels : array-like of shape (n_samples,), default=None
            The clusters that the null hypothesis grants. None is one cluster.

        Returns
        -------
        self : object
            The fitted model.
        """
        with rollback_on_error(self):
            values = np.asarray(check_data(X, self), dtype=np.float64)
            n_rows = len(values)
            codes = check_labels(np.zeros(n_rows) if labels is None else labels, n_rows)
            self._library = frame_library(X)
            self._columns = column_names(X) if self._library else []
            self._fit(values, codes)
        return self

    def sample(self, random_state: RandomStateLike = None) -> Any:
        """Draw one data set.

        Parameters
        ----------
        random_state : int, Generator, RandomState or None, default=None
            The source of randomness.

        Returns
        -------
        X : ndarray or DataFrame of shape (n_samples, n_features)
            A data set of the shape and type of the fitted one.
        """
        if not hasattr(self, "n_features_in_"):  # check_is_fitted is slow for a draw.
            check_is_fitted(self)
        values = self._sample(as_generator(random_state))
        return make_frame(values, self._library, self._columns)

    @abstractmethod
    def _fit(self, X: Floats, labels: Indices) -> None:
        """Fit to checked data, with labels that run from 0 without gaps."""

    @abstractmethod
    def _sample(self, rng: np.random.Generator) -> Floats:
        """Draw one array; row i belongs to the cluster that row i of X did."""
