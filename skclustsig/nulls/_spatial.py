"""A null model for presence-absence data: ranges that spread to neighbouring sites."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_array, check_is_fitted

from skclustsig._engine._random import RandomStateLike, as_generator
from skclustsig._input._frames import take_rows
from skclustsig._input._validation import check_data, rollback_on_error
from skclustsig._input._writing import table_like
from skclustsig._typing import (
    Indices,
    MatrixLike,
)
from skclustsig.metrics._kulczynski import check_presences
from skclustsig.nulls._spatial_kernel import count_patches, grow_ranges
from skclustsig.nulls._tables import group_rows

#: The ``indptr`` and ``indices`` of an adjacency matrix in CSR format.
Graph = tuple[Indices, Indices]

# Presences simulated for each trial value, which gives its ratio to about 0.003.
_SIMULATED_PRESENCES = 20_000


@dataclass
class _Ranges:
    """The model of one cluster: the sizes of its ranges, and its rows at each site."""

    rows: Indices
    sizes: Indices
    richness: NDArray[np.int64]

    @classmethod
    def of(cls, presences: Any, rows: Indices) -> "_Ranges":
        part = presences[rows]
        richness = np.bincount(part.indices, minlength=part.shape[1])
        return cls(
            rows, np.diff(part.indptr).astype(np.intp), richness.astype(np.int64)
        )

    def grow(
        self, sizes: Indices, graph: Graph, disjunction: float, rng: np.random.Generator
    ) -> Indices:
        uniforms = rng.random((sizes.sum(), 2))
        return grow_ranges(sizes, self.richness, *graph, disjunction, uniforms)


def disjunction_ratio(sizes: Indices, sites: Indices, graph: Graph) -> float:
    """Return the ranges' pieces beyond their first, over their sites beyond it."""
    n_ranges = int(np.count_nonzero(sizes))
    extra_pieces = count_patches(sizes, sites, *graph) - n_ranges
    return float(extra_pieces / max(len(sites) - n_ranges, 1))


def estimate_disjunction(ratio: float, models: list[_Ranges], graph: Graph) -> float:
    """Return the probability of a jump at which the model gives the observed ratio."""
    # The simulation stands in for an integral. A fixed seed makes the fit repeatable.
    rng = np.random.default_rng(0)
    n_presences = sum(int(model.sizes.sum()) for model in models)
    repeats = math.ceil(_SIMULATED_PRESENCES / n_presences)
    sizes = [np.tile(model.sizes[model.sizes > 0], repeats) for model in models]

    def simulated(disjunction: float) -> float:
        pairs = zip(models, sizes, strict=True)
        sites = [model.grow(size, graph, disjunction, rng) for model, size in pairs]
        return disjunction_ratio(np.concatenate(sizes), np.concatenate(sites), graph)

    # The relation is curved, so the line is fitted near a first, coarse answer.
    trials = np.linspace(0, 1, 11)
    coarse = trials[np.argmin([abs(simulated(p) - ratio) for p in trials])]
    trials = np.linspace(max(coarse - 0.1, 0), min(coarse + 0.1, 1), 11)
    slope, intercept = np.polyfit(trials, [simulated(p) for p in trials], 1)
    if slope < 1e-9:  # The ratio does not respond, as when all sites are neighbours.
        return float(coarse)
    return float(np.clip((ratio - intercept) / slope, trials[0], trials[-1]))


class SpatialNull(BaseEstimator):
    """One cluster of ranges: every row spreads over the sites in the same way.

    Ranges that are connected overlap a lot or not at all, which looks like clustering.
    In this model a range takes its size from the data, starts at a site, and grows one
    site at a time: with probability ``disjunction_`` to a site that does not border it,
    otherwise to one that does. Sites are chosen in proportion to the rows that they
    hold in the data. No group of rows prefers any region.

    Parameters
    ----------
    neighbors : {array-like, sparse matrix} of shape (n_sites, n_sites)
        The symmetric adjacency matrix of the sites, in the order of the columns of X:
        not zero where two sites are neighbours. The diagonal is ignored.
    disjunction : float or "auto", default="auto"
        The probability of a jump. "auto" simulates ranges for several values,
        regresses their ``disjunction_ratio_`` on the value, and solves for the data's.

    Attributes
    ----------
    disjunction_ : float
        The probability of a jump.
    disjunction_ratio_ : float
        Its naive estimate: the ranges' connected pieces beyond their first, over their
        sites beyond the first. It is biased, since pieces grow together.
    range_sizes_ : ndarray of shape (n_samples,)
        The number of sites of each row.
    attractiveness_ : ndarray of shape (n_sites,)
        Each site's share of all presences.
    n_features_in_ : int
        The number of sites seen in ``fit``.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if X had names that are all strings.

    Examples
    --------
    >>> import numpy as np
    >>> from skclustsig.nulls import SpatialNull
    >>> chain = np.eye(6, k=1) + np.eye(6, k=-1)  # Six islands in a row.
    >>> X = [[1, 1, 1, 0, 0, 0], [0, 0, 1, 1, 1, 0], [1, 0, 0, 0, 1, 1]]
    >>> null = SpatialNull(chain).fit(X)
    >>> round(null.disjunction_ratio_, 3)
    0.167
    >>> null.sample(random_state=0).sum(axis=1)
    array([3, 3, 3])
    """

    def __init__(
        self, neighbors: MatrixLike, *, disjunction: float | str = "auto"
    ) -> None:
        self.neighbors = neighbors
        self.disjunction = disjunction

    def fit(self, X: Any, labels: ArrayLike | None = None) -> Self:
        """Fit the model to the data.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_sites)
            1 or True where a row, such as a species, is present; 0 or False elsewhere.
        labels : array-like of shape (n_samples,), default=None
            The clusters that the null hypothesis grants, each of which gets its own
            sizes and attractiveness. None is one cluster.

        Returns
        -------
        self : object
            The fitted model.
        """
        given = self.disjunction
        if not (
            given == "auto" or (isinstance(given, Real) and 0 <= float(given) <= 1)
        ):
            raise ValueError(
                f"disjunction must be 'auto' or a number from 0 to 1; got {given!r}."
            )
        with rollback_on_error(self):
            X = np.asarray(X) if isinstance(X, list | tuple) else X
            checked = check_data(X, self, accept_sparse=True)
            presences = sparse.csr_array(check_presences(checked) != 0)
            if not presences.nnz:
                raise ValueError("X has no presences: all of it is 0.")
            self._graph = self._check_neighbors(presences.shape[1])
            groups = group_rows(labels, presences.shape[0])
            self._models = [_Ranges.of(presences, rows) for rows in groups]

            whole = _Ranges.of(presences, np.arange(presences.shape[0]))
            self.range_sizes_ = whole.sizes
            self.attractiveness_ = whole.richness / presences.nnz
            sites = presences.indices.astype(np.intp)
            ratio = disjunction_ratio(whole.sizes, sites, self._graph)
            if given == "auto":
                given = estimate_disjunction(ratio, self._models, self._graph)
            self.disjunction_ratio_, self.disjunction_ = ratio, float(given)
            self._like = take_rows(X.tocsr() if sparse.issparse(X) else X, np.arange(1))
        return self

    def _check_neighbors(self, n_sites: int) -> Graph:
        try:
            matrix = check_array(self.neighbors, accept_sparse="csr")
        except (TypeError, ValueError) as error:
            raise ValueError(
                "neighbors must be an adjacency matrix of finite numbers, with a row "
                "and a column for each site."
            ) from error
        if matrix.shape != (n_sites, n_sites):
            raise ValueError(
                f"neighbors must be an adjacency matrix of shape {n_sites, n_sites}, "
                f"since X has {n_sites} sites (columns); got shape {matrix.shape}."
            )
        edges = sparse.csr_array(matrix != 0)
        if (one_way := (edges > edges.T).tocoo()).nnz:
            raise ValueError(
                f"neighbors must be symmetric; site {one_way.row[0]} has the neighbour "
                f"{one_way.col[0]} but not the reverse. Pass neighbors + neighbors.T."
            )
        if edges.nnz == edges.diagonal().sum():
            raise ValueError("neighbors joins no two sites. Mark neighbours with 1.")
        return edges.indptr.astype(np.intp), edges.indices.astype(np.intp)

    def sample(self, random_state: RandomStateLike = None) -> Any:
        """Draw one data set.

        Parameters
        ----------
        random_state : int, Generator, RandomState or None, default=None
            The source of randomness.

        Returns
        -------
        X : ndarray, sparse matrix or DataFrame of shape (n_samples, n_sites)
            Presences and absences, in a table of the fitted one's type.
        """
        check_is_fitted(self)
        rng = as_generator(random_state)
        rows, sites = [], []
        for model in self._models:
            sizes = rng.choice(model.sizes, len(model.sizes))
            rows.append(np.repeat(model.rows, sizes))
            sites.append(model.grow(sizes, self._graph, self.disjunction_, rng))
        cells = tuple(np.concatenate(part).astype(np.int32) for part in (rows, sites))
        shape = len(self.range_sizes_), self.n_features_in_
        drawn = sparse.coo_array((np.ones(len(cells[0])), cells), shape)
        if sparse.issparse(self._like):
            return type(self._like)(drawn, dtype=self._like.dtype)
        return table_like(self._like, drawn.toarray())
