"""A distance for aligned sequences of categories with gaps."""

from numbers import Real
from typing import Any

import numpy as np
from sklearn.utils import gen_batches

from skclustsig._input._column_types import check_same_columns
from skclustsig._input._columns import Column, from_array, read_column
from skclustsig._input._frames import as_array, as_table, column_names, frame_library
from skclustsig._typing import Floats, Indices, MatrixLike
from skclustsig.metrics._gower import check_fill_value, check_square_size

# More distinct values than this are measurements, not categories.
_MAX_STATES = 200
_BLOCK_CELLS = 2_000_000


def read_states(X: Any) -> Column:
    """Return the cells of a table, row after row, as one column of categories."""
    columns = []
    if frame_library(X):
        columns = [read_column(X, j, j) for j in range(X.shape[1])]
        if all(c.levels is None and c.time_dtype is None for c in columns):
            X = np.transpose([column.values for column in columns])
    cells = from_array("X", as_array(X).ravel()).as_categories()
    levels = cells.levels or []
    if len(levels) > _MAX_STATES or np.inf in levels or -np.inf in levels:
        raise ValueError(
            f"Sequences must hold at most {_MAX_STATES} finite categories; X has "
            f"{len(levels):,} distinct values. Cut measurements into bins first, and "
            "mark gaps with NaN."
        )
    order = columns[0].levels if columns else None
    # Columns that differ in their order share none.
    if order is None or not all(c.ordered and c.levels == order for c in columns):
        return cells
    return Column("X", cells.recoded(map(order.index, levels)), order, ordered=True)


class _SequenceDistance:
    """The distance, with the order and the range of one reference table's states."""

    def __init__(
        self,
        reference: MatrixLike,
        *,
        ordinality: object = 0.0,
        gap_cost: object = 1.0,
        fill_value: float = np.nan,
    ) -> None:
        if not (isinstance(ordinality, Real) and 0 <= float(ordinality) <= 1):
            raise ValueError(f"ordinality must be from 0 to 1; got {ordinality!r}.")
        if gap_cost is not None and not (
            isinstance(gap_cost, Real) and 0 <= float(gap_cost) < np.inf
        ):
            raise ValueError(
                f"gap_cost must be None or a number of at least 0; got {gap_cost!r}."
            )
        self.ordinality = float(ordinality)
        self.gap_cost = None if gap_cost is None else float(gap_cost)
        self.fill_value = check_fill_value(fill_value)
        reference = as_table(reference)
        self.names = column_names(reference) if frame_library(reference) else None
        self.length = reference.shape[1]
        self.order: list[Any] = []
        if ordinality:
            states = read_states(reference)
            if not states.ordered:
                raise ValueError(
                    "With ordinality above 0 the states need an order. Code them with "
                    "numbers, or give all columns one ordered pandas Categorical or "
                    "polars Enum dtype."
                )
            self.order = states.levels or []

    def __call__(self, X: MatrixLike, Y: MatrixLike) -> Floats:
        left, left_levels = self._encode(X)
        right, right_levels = (left, left_levels) if Y is X else self._encode(Y)
        costs = self._costs(left_levels, right_levels)
        D = np.zeros((len(left), len(right)))
        for rows in gen_batches(len(D), max(_BLOCK_CELLS // len(right), 1)):
            for state in range(costs.shape[1]):
                D[rows] += costs[:, state][left[rows]] @ (right == state).T.astype(
                    float
                )
            if self.gap_cost is None:
                seen = (left[rows] < len(left_levels)).astype(float)
                shared = seen @ (right < len(right_levels)).T.astype(float)
                means = D[rows] / np.maximum(shared, 1)
                D[rows] = np.where(shared > 0, means, self.fill_value)
            else:
                D[rows] /= self.length
        return D

    def _encode(self, X: MatrixLike) -> tuple[Indices, list[Any]]:
        """Return the codes of the cells, a gap's being the last, and their levels."""
        X = as_table(X)
        check_same_columns(self.names, self.length, X)
        states = read_states(X)
        levels = states.levels or []
        codes = np.where(np.isnan(states.values), len(levels), states.values)
        return codes.astype(np.intp).reshape(X.shape), levels

    def _costs(self, left: list[Any], right: list[Any]) -> Floats:
        """Return the cost of each pair of states; the last row and column are gaps."""
        costs = np.full((len(left) + 1, len(right) + 1), float(self.gap_cost or 0))
        costs[-1, -1] = 0
        if left and right:
            costs[:-1, :-1] = [[a != b for b in right] for a in left]
            if self.order:
                steps = abs(self._ranks(left)[:, None] - self._ranks(right))
                costs[:-1, :-1] *= 1 - self.ordinality
                costs[:-1, :-1] += self.ordinality * steps
        return costs

    def _ranks(self, levels: list[Any]) -> Floats:
        """Return each level's place in the order, from 0 to 1."""
        places = np.linspace(0, 1, len(self.order))
        if not (unknown := [level for level in levels if level not in self.order]):
            return places[[self.order.index(level) for level in levels]]
        if not all(isinstance(level, Real) for level in (*levels, *self.order)):
            raise ValueError(
                f"The place of the states {unknown} in the order is unknown. Give all "
                "tables the same ordered categories."
            )
        rising = np.argsort(self.order)
        return np.interp(levels, np.array(self.order)[rising], places[rising])


def sequence_distances(
    X: MatrixLike,
    Y: MatrixLike | None = None,
    *,
    ordinality: float = 0.0,
    gap_cost: float | None = 1.0,
    fill_value: float = np.nan,
) -> Floats:
    """Compute distances between aligned sequences of categories, with gaps.

    The distance is the mean over time of a cost for the two states. By default that is
    0 for equal states and 1 for different ones, and a gap is one more state.

    Parameters
    ----------
    X : DataFrame or array-like of shape (n_samples_X, n_times)
        A row for each sequence and a column for each time. States are numbers or text;
        NaN, None and ``pandas.NA`` are gaps.
    Y : DataFrame or array-like of shape (n_samples_Y, n_times), default=None
        The sequences to compare them with; None is X. The order of states is Y's.
    ordinality : float, default=0.0
        How much the order of the states counts, from 0 (nominal) to 1 (ordinal). Two
        different states cost ``1 - ordinality + ordinality * steps / (n_states - 1)``,
        where ``steps`` is how far apart they are in the order. Above 0, states must be
        numbers or ordered categories.
    gap_cost : float or None, default=1.0
        The cost of a gap against any state; two gaps cost nothing. None leaves out the
        times at which either sequence has a gap.
    fill_value : float, default=nan
        With ``gap_cost=None``, the distance between sequences that are never observed
        at the same time.

    Returns
    -------
    distances : ndarray of shape (n_samples_X, n_samples_Y)
        From 0 to 1, if ``gap_cost`` is at most 1.

    Examples
    --------
    >>> from skclustsig.metrics import sequence_distances
    >>> doses = [[1, 1, 2, 2], [1, 2, 3, None], [3, 3, 3, 3]]
    >>> sequence_distances(doses)[0]
    array([0.  , 0.75, 1.  ])
    >>> sequence_distances(doses, ordinality=1, gap_cost=None)[0].round(2)
    array([0.  , 0.33, 0.75])
    """
    X = as_table(X)
    if Y is None:
        check_square_size(X, "sequence_distances")
    reference = X if Y is None else as_table(Y, "Y")
    D = _SequenceDistance(
        reference, ordinality=ordinality, gap_cost=gap_cost, fill_value=fill_value
    )(X, reference)
    if Y is None:
        np.fill_diagonal(D, 0)
        for i in range(1, len(D)):  # The sums of a pair are taken in different orders.
            D[i, :i] = D[:i, i]
    return D


vars(sequence_distances).update(takes_tables=True, fitted_to=_SequenceDistance)
