"""Sparse input, such as documents by words: each cluster's top terms."""

from collections.abc import Hashable
from typing import Any

import numpy as np
from scipy import sparse

from skclustsig._input._columns import Column
from skclustsig._input._frames import frame_library
from skclustsig._input._validation import check_data
from skclustsig._typing import Floats, Indices, Mask
from skclustsig.preprocessing import ColumnDecision, TablePreprocessor
from skclustsig.preprocessing._table import Prepared
from skclustsig.report._study import Study

_N_TERMS = 10
# The profile holds the top terms densely, so their number has a limit.
_MAX_CELLS = 20_000_000
_A_TERM = ColumnDecision("use", "numeric", "terms, compared by cosine distance")


def is_sparse_frame(X: Any) -> bool:
    """Tell whether X is a pandas frame whose columns are all sparse."""
    return frame_library(X) == "pandas" and hasattr(X, "sparse") and X.shape[1] > 0


def read_terms(X: Any, feature_names: Any) -> tuple[sparse.csr_array, list[Hashable]]:
    """Return a sparse matrix or frame as a checked matrix, and its columns' names."""
    names = range(X.shape[1])
    if is_sparse_frame(X):
        X, names = X.sparse.to_coo(), X.columns
    matrix = sparse.csr_array(check_data(X, accept_sparse=True), dtype=np.float64)
    given = np.asarray(names if feature_names is None else feature_names, dtype=object)
    if given.shape != (X.shape[1],) or len(set(given)) < len(given):
        raise ValueError(
            f"feature_names must hold a different name for each of X's {X.shape[1]:,} "
            "columns, as a vectorizer's get_feature_names_out() does; got shape "
            f"{given.shape}, with {len(set(given.ravel())):,} different names."
        )
    return matrix, given.tolist()


def top_terms(X: sparse.csr_array, codes: Indices, weights: Floats) -> list[Indices]:
    """Return for each cluster the columns that correlate most with being in it."""
    rows = np.flatnonzero(codes >= 0)
    shares = weights[rows] / weights[rows].sum()
    members = sparse.csr_array(
        (shares, (codes[rows], rows)), shape=(codes.max() + 1, len(codes))
    )
    totals, everyone = members @ X, members.sum(axis=0)
    mean = everyone @ X
    spread = np.sqrt((everyone @ X.multiply(X) - mean**2).clip(0))
    # Of so many terms, some reach this by chance.
    least = np.sqrt(2 * np.log(max(X.shape[1], 2)) * (shares @ shares))
    found = []
    for i, share in enumerate(members.sum(axis=1)):
        covariance = totals[[i]].toarray()[0] - share * mean
        scale = spread * np.sqrt(share * max(1 - share, 0))
        correlation = covariance / np.where(scale > 1e-6 * abs(mean), scale, np.inf)
        best = np.argsort(-correlation, kind="stable")[:_N_TERMS]
        found.append(best[correlation[best] > min(least, 0.5)])
    return found


def study_terms(
    X: sparse.csr_array,
    names: list[Hashable],
    terms: list[Indices],
    rows: Indices,
    weights: Floats | None,
    groups: Indices | None,
) -> Study:
    """Return a study of the given rows, whose table is the top terms made dense."""
    by_rank = [own[i] for i in range(_N_TERMS) for own in terms if i < len(own)]
    chosen = list(dict.fromkeys(by_rank))[: max(_MAX_CELLS // X.shape[0], _N_TERMS)]
    chosen = chosen or np.argsort(-abs(X).sum(axis=0))[:_N_TERMS].tolist()
    table, shown = X[:, chosen].toarray(), [names[j] for j in chosen]
    matrix, is_blank = table[rows], is_empty(X)[rows]
    columns = {name: Column(name, matrix[:, j]) for j, name in enumerate(shown)}
    is_filled = np.zeros(matrix.shape, dtype=bool)
    return Study(
        table,
        rows,
        is_blank,
        Prepared(
            matrix, shown, [""] * len(shown), is_filled, is_blank, columns, {}, []
        ),
        TablePreprocessor(),
        dict.fromkeys(names, _A_TERM),
        weights=weights,
        groups=groups,
        is_terms=True,
    )


def is_empty(X: sparse.csr_array) -> Mask:
    """Flag the rows that hold no term, and so have no direction."""
    return abs(X).sum(axis=1) == 0
