"""Read a table, or a sparse matrix, with the labels that the caller gives it."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from skclustsig._geometry._coordinates import fit_space
from skclustsig._input._frames import (
    Table,
    as_table,
    is_annotated,
    take_rows,
)
from skclustsig._input._labels import as_labels, encode_labels, in_reading_order
from skclustsig._input._limits import MAX_K
from skclustsig._typing import Floats, Indices, Mask
from skclustsig._valleys._adjustment import fit_adjustment
from skclustsig.report._study import (
    NameOrValues,
    Study,
    is_name,
    prepare_study,
    read_subjects,
    read_weights,
    values_of,
)
from skclustsig.report._terms import (
    is_empty,
    is_sparse_frame,
    read_terms,
    study_terms,
    top_terms,
)


@dataclass
class Given:
    """A study with its labels: as they came, and as ``names`` and ``codes``."""

    study: Study
    labels: NDArray[np.generic]
    names: list[Hashable]
    codes: Indices
    #: What is tested for valleys, and where distances are measured if that differs.
    matrix: Any
    coordinates: Floats | None = None
    terms: list[tuple[Hashable, ...]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def read_given(
    X: Table,
    labels: Any,
    sample_weight: NameOrValues,
    groups: NameOrValues,
    feature_names: ArrayLike | None,
    settings: Mapping[str, Any],
    rng: np.random.Generator,
) -> Given:
    """Read a table or a sparse matrix; ``settings`` apply to tables only."""
    asked = [name for name, value in settings.items() if value is not None]
    asked += ["naming a column"] * any(map(is_name, (labels, sample_weight, groups)))
    if sparse.issparse(X) and asked:
        raise ValueError(
            f"X is sparse, so {asked[0]} does not apply. Pass labels, sample_weight "
            "and groups as arrays, and the names of X's columns as feature_names; or "
            "make a dense frame of X."
        )
    if sparse.issparse(X) or (is_sparse_frame(X) and not asked):
        return _read_sparse(X, labels, feature_names, sample_weight, groups, rng)
    if feature_names is not None:
        raise ValueError(
            "feature_names is for sparse input. Pass a dense table as a DataFrame "
            "with these column names."
        )
    return _read_table(X, labels, sample_weight, groups, settings, rng)


def _read_table(
    X: Table,
    labels: Any,
    sample_weight: NameOrValues,
    groups: NameOrValues,
    settings: Mapping[str, Any],
    rng: np.random.Generator,
) -> Given:
    X = X if is_annotated(X) else as_table(X)
    if not is_name(labels):
        labels = as_labels(labels, X.shape[0])
    study = prepare_study(
        X, labels=labels, sample_weight=sample_weight, groups=groups, **settings
    )
    labels = as_labels(values_of(study.table, labels), X.shape[0])
    matrix, is_blank = study.prepared.matrix, study.prepared.is_blank
    names, codes = _read_labels(labels[study.rows], is_blank)
    given = Given(study, labels, names, codes, matrix)
    if (covariates := study.covariates) is not None:
        rows = np.flatnonzero(~is_blank)
        covariates = take_rows(covariates, rows)
        adjustment = fit_adjustment(matrix[rows], covariates, rng, codes[rows])
        given.coordinates = matrix.copy()
        given.coordinates[rows] -= adjustment.effect(covariates)
        given.notes = adjustment.notes(len(names))
    return given


def _read_sparse(
    X: Any,
    labels: Any,
    feature_names: ArrayLike | None,
    sample_weight: NameOrValues,
    groups: NameOrValues,
    rng: np.random.Generator,
) -> Given:
    X, vocabulary = read_terms(X, feature_names)
    labels, n_rows = as_labels(labels, X.shape[0]), X.shape[0]
    weights = (
        np.ones(n_rows)
        if sample_weight is None
        else read_weights(sample_weight, n_rows)
    )
    rows = np.flatnonzero(weights)
    matrix, weights = X[rows], weights[rows]
    subjects = None if groups is None else read_subjects(groups, rows, n_rows)
    is_blank = is_empty(matrix)
    names, codes = _read_labels(labels[rows], is_blank)
    terms = top_terms(matrix, codes, weights)
    study = study_terms(
        X, vocabulary, terms, rows, None if sample_weight is None else weights, subjects
    )
    given = Given(study, labels, names, codes, matrix)
    given.coordinates = fit_space(matrix[~is_blank], "cosine", rng).transform(matrix)
    given.terms = [tuple(vocabulary[j] for j in own) for own in terms]
    if (n_shown := len(study.prepared.columns)) < len(vocabulary):
        given.notes = [f"The profile has {n_shown:,} of the {len(vocabulary):,} terms."]
    return given


def _read_labels(
    labels: NDArray[np.generic], is_blank: Mask
) -> tuple[list[Hashable], Indices]:
    """Return the clusters' names, and each row's place among them or -1."""
    found, codes = encode_labels(labels, len(labels))
    # A cluster of nothing but blank rows has no place to be measured from.
    codes[~np.isin(codes, codes[~is_blank])] = -1
    names, codes = in_reading_order(found, codes)
    if not 0 < len(names) <= MAX_K:
        raise ValueError(
            f"labels name {len(names):,} clusters; from 1 to {MAX_K:,} can be "
            "described. Pass each row's cluster, with -1 only for rows that have none."
        )
    return names, codes
