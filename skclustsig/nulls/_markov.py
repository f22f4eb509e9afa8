"""A null model for sequences of categories: one Markov chain for all rows."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from skclustsig._engine._random import RandomStateLike, as_generator
from skclustsig._input._validation import rollback_on_error
from skclustsig._input._writing import copy_table, table_like
from skclustsig._typing import (
    Floats,
    Indices,
    MatrixLike,
)
from skclustsig.metrics._sequences import read_states
from skclustsig.nulls._tables import check_table, group_rows


@dataclass
class _Chain:
    """The model of one cluster."""

    rows: Indices
    initial: Floats
    transitions: Floats

    def run(self, regime_of_step: Indices, rng: np.random.Generator) -> Indices:
        states = np.empty((len(regime_of_step) + 1, len(self.rows)), dtype=np.intp)
        states[0] = rng.choice(len(self.initial), len(self.rows), p=self.initial)
        cumulative = np.cumsum(self.transitions, axis=2)
        cumulative /= cumulative[..., -1:]
        for t, regime in enumerate(regime_of_step):
            u = rng.random((len(self.rows), 1))
            states[t + 1] = (u >= cumulative[regime, states[t]]).sum(axis=1)
        return states.T


def initial_distribution(states: Indices, n_states: int) -> Floats:
    """Return the shares of the states at the first time at which any is observed."""
    first = states[:, (states >= 0).any(axis=0).argmax()]
    # A cluster of gaps alone draws nothing but gaps, whatever its chain.
    counts = np.bincount(first[first >= 0] if first.max() >= 0 else [0], None, n_states)
    return counts / counts.sum()


def transition_matrices(
    states: Indices, n_states: int, regime_of_step: Indices
) -> Floats:
    """Return each regime's shares of the steps between successive observed states.

    A state that is never seen to step in a regime steps as it does in all regimes
    together; one that is never seen to step at all stays as it is.
    """
    before, after = states[:, :-1], states[:, 1:]
    steps = (regime_of_step * n_states + before) * n_states + after
    shape = regime_of_step.max() + 1, n_states, n_states
    counts = np.bincount(steps[(before >= 0) & (after >= 0)], None, np.prod(shape))
    counts = counts.reshape(shape)
    for stand_in in counts.sum(axis=0), np.eye(n_states):
        counts = np.where(counts.any(axis=2, keepdims=True), counts, stand_in)
    return counts / counts.sum(axis=2, keepdims=True)


class MarkovNull(BaseEstimator):
    """One cluster of sequences: every row follows the same Markov chain.

    Sequences that tend to stay in their states fall into apparent groups by chance. The
    model keeps the initial states, the rates of moving between states and the patterns
    of gaps, which are drawn whole and independently of the states. It removes any
    lasting difference between rows.

    Parameters
    ----------
    regimes : array-like of shape (n_times - 1,), "each" or None, default=None
        A label for each step from one column to the next. Steps with the same label
        share a transition matrix: for instance "prescription day" and "other day". A
        label for each column is taken too, as that of the step into it. None is one
        matrix for all steps, and "each" is one for each.

    Attributes
    ----------
    states_ : ndarray of shape (n_states,)
        The states.
    regimes_ : ndarray of shape (n_regimes,)
        The labels of the regimes, sorted.
    initial_distribution_ : ndarray of shape (n_states,)
        The shares of the states at the first time, over all rows.
    transition_matrices_ : ndarray of shape (n_regimes, n_states, n_states)
        The probability of moving from the row's state to the column's, over all rows.
    n_features_in_ : int
        The number of times seen in ``fit``.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if X had names that are all strings.

    Examples
    --------
    >>> from skclustsig.nulls import MarkovNull
    >>> X = [[1, 1, 1, 2, 2], [1, 1, 2, 2, None], [2, 2, 2, 2, 1]]
    >>> null = MarkovNull().fit(X)
    >>> null.transition_matrices_.round(2)
    array([[[0.6 , 0.4 ],
            [0.17, 0.83]]])
    >>> null.sample(random_state=0).shape
    (3, 5)
    """

    def __init__(self, regimes: ArrayLike | None = None) -> None:
        self.regimes = regimes

    def fit(self, X: MatrixLike, labels: ArrayLike | None = None) -> Self:
        """Fit the model to the data.

        Parameters
        ----------
        X : DataFrame or array-like of shape (n_samples, n_times)
            A row for each sequence and a column for each time. States are numbers or
            text; NaN, None and ``pandas.NA`` are gaps.
        labels : array-like of shape (n_samples,), default=None
            The clusters that the null hypothesis grants, each of which gets a chain of
            its own. None is one cluster.

        Returns
        -------
        self : object
            The fitted model.
        """
        with rollback_on_error(self):
            X = check_table(X, self)
            groups = group_rows(labels, X.shape[0])
            self.regimes_, self._regime_of_step = self._check_regimes(X.shape[1])
            cells = read_states(X)
            states = np.nan_to_num(cells.values, nan=-1).astype(np.intp)
            states = states.reshape(X.shape)
            self._is_gap = states < 0
            if (self._is_gap[:, :-1] | self._is_gap[:, 1:]).all():
                raise ValueError(
                    "No sequence is observed at two successive times, so transitions "
                    "cannot be estimated. Drop or merge the columns that are gaps."
                )
            self.states_ = np.array(cells.levels)
            whole = self._fit_chain(states, np.arange(len(states)))
            self.initial_distribution_ = whole.initial
            self.transition_matrices_ = whole.transitions
            self._chains = [self._fit_chain(states, rows) for rows in groups]
            self._like = copy_table(X)
            dtype = float if self.states_.dtype.kind == "f" else object
            # The last entry, which -1 picks, is a gap.
            self._cells = np.array([*(cells.levels or ()), None], dtype=dtype)
        return self

    def _check_regimes(self, n_times: int) -> tuple[NDArray[Any], Indices]:
        if n_times < 2:
            raise ValueError(
                "Sequences need a column for each of at least two times; X has 1 "
                "feature(s). Put each sequence in one row."
            )
        regimes = self.regimes
        if regimes is None:
            regimes = np.zeros(n_times - 1, dtype=int)
        elif isinstance(regimes, str) and regimes == "each":
            regimes = np.arange(n_times - 1)
        if np.shape(regimes) not in ((n_times - 1,), (n_times,)):
            raise ValueError(
                f"regimes must be None, 'each', or a label for each of the "
                f"{n_times - 1} steps between X's {n_times} columns; got {regimes!r}."
            )
        return np.unique(np.asarray(regimes)[1 - n_times :], return_inverse=True)

    def _fit_chain(self, states: Indices, rows: Indices) -> _Chain:
        n_states = len(self.states_)
        return _Chain(
            rows,
            initial_distribution(states[rows], n_states),
            transition_matrices(states[rows], n_states, self._regime_of_step),
        )

    def sample(self, random_state: RandomStateLike = None) -> Any:
        """Draw one data set.

        Parameters
        ----------
        random_state : int, Generator, RandomState or None, default=None
            The source of randomness.

        Returns
        -------
        X : DataFrame or ndarray of shape (n_samples, n_times)
            A table with the columns and the dtypes of the fitted one.
        """
        check_is_fitted(self)
        rng = as_generator(random_state)
        states = np.empty(self._is_gap.shape, dtype=np.intp)
        for chain in self._chains:
            drawn = chain.run(self._regime_of_step, rng)
            drawn[self._is_gap[rng.choice(chain.rows, len(chain.rows))]] = -1
            states[chain.rows] = drawn
        return table_like(self._like, self._cells[states])
