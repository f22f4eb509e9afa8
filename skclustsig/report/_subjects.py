"""Notice a column that names the subject on which several rows were measured."""

from collections.abc import Hashable, Iterator
from dataclasses import replace

import numpy as np
from scipy import stats
from sklearn.metrics import euclidean_distances

from skclustsig._input._wording import one_line
from skclustsig._typing import Floats, Indices
from skclustsig.preprocessing import ColumnDecision
from skclustsig.preprocessing._patterns import name_words
from skclustsig.preprocessing._rules import FEW_LEVELS, SUBJECT_WORDS
from skclustsig.report._study import Study

# Fewer values are batches or kinds, even if the name says subject.
_MIN_NAMED_SUBJECTS = 10
# Towns that each lie within one of k clusters are k times nearer than chance, and are
# no subjects. The limit lies above the usual k.
_TIMES_CHANCE = 4
_LEVEL = 0.001
_MAX_SUBJECTS, _MAX_VISITS = 200, 8


def find_subjects(studies: list[Study]) -> Hashable | None:
    """Return the id-like column whose rows lie closest together in any study."""
    best, most = None, 0.0
    for study in studies:
        for name, codes in _candidates(study):
            if (share := _closeness(study.prepared.matrix, codes)) > most:
                best, most = name, share
    return best


def with_subjects(study: Study, name: Hashable) -> Study:
    """Return the study with the subjects that this column names."""
    return replace(
        study,
        groups=_codes(study.prepared.ids[name]),
        named=study.named | {"groups": [name]},
        decisions=study.decisions | {name: _decision(study.decisions[name])},
    )


def subject_note(name: Hashable) -> str:
    """Say that subjects were noticed, and how to overrule that."""
    return (
        f"Rows with the same {one_line(name)} lie close together, as repeated "
        f"measurements do, so the test is by {one_line(name)}. If the rows are "
        "independent, pass groups=False; or name the right column as groups."
    )


def _codes(values: Floats) -> Indices:
    """Return each row's subject; a row without one is a subject of its own."""
    return np.unique(values, return_inverse=True, equal_nan=False)[1]


def _decision(before: ColumnDecision) -> ColumnDecision:
    role = "describe" if before.role == "describe" else "ignore"
    return replace(before, role=role, reason="the subjects")


def _candidates(study: Study) -> Iterator[tuple[Hashable, Indices]]:
    """Yield the columns that are not used and have many values, each in a few rows."""
    taken = {name for names in study.named.values() for name in names}
    taken.update(study.prepared.by_kinds["all"])
    for name, values in study.prepared.ids.items():
        if name in taken:
            continue
        is_named = not SUBJECT_WORDS.isdisjoint(name_words(name))
        n_values = len(np.unique(values[~np.isnan(values)]))
        if n_values >= (_MIN_NAMED_SUBJECTS if is_named else FEW_LEVELS + 1):
            codes = _codes(values)
            if np.median(np.bincount(codes)[codes]) > 1:
                yield name, codes


def _closeness(X: Floats, codes: Indices) -> float:
    """Return the share of rows whose nearest row is their subject's; 0 if by chance."""
    # The sample is of whole subjects. It only describes, so it needs no seed.
    rng, sizes = np.random.default_rng(0), np.bincount(codes)
    repeated = rng.permutation(np.flatnonzero(sizes > 1))[:_MAX_SUBJECTS]
    if len(repeated) < _MIN_NAMED_SUBJECTS:
        return 0.0
    rows = rng.permutation(np.flatnonzero(np.isin(codes, repeated)))
    rows = np.concatenate([rows[codes[rows] == s][:_MAX_VISITS] for s in repeated])
    rows = rng.permutation(rows)  # Or ties would go to the subject's own rows.
    distances, own = euclidean_distances(X[rows], squared=True), codes[rows]
    np.fill_diagonal(distances, np.inf)
    n_close = np.count_nonzero(own[distances.argmin(axis=1)] == own)
    chance = (np.bincount(own)[own] - 1).mean() / (len(rows) - 1)
    # Two rows are often each other's nearest, so they count half.
    pvalue = stats.binom.sf(n_close // 2 - 1, len(rows) // 2, chance)
    is_close = n_close >= _TIMES_CHANCE * chance * len(rows) and pvalue < _LEVEL
    return n_close / len(rows) if is_close else 0.0
