"""Turn a table into the levels that are tested, with each fact counted once."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from skclustsig._input._columns import Column
from skclustsig._input._wording import counted
from skclustsig._solvers._latent_classes import Layout
from skclustsig._typing import Floats, Indices, PerColumn
from skclustsig.cluster._answers import Coding, fit_codings

# Numbers are cut into quarters, so that no shape of theirs can pass for classes.
_CUTS = (0.25, 0.5, 0.75)
# Rarer levels are pooled: each would cost a parameter in every class, and tell little.
_RARE_SHARE, _RARE_ROWS = 0.01, 3
# One column restates another if knowing it removes this share of the errors in guessing
# the other (Goodman and Kruskal's lambda); if it removes the second share, it agrees.
_RESTATES, _AGREES = 0.95, 0.85
# A fact may come as a code, a name and an abbreviation. More columns are agreement.
_MAX_RESTATEMENTS = 3
# Columns that are never 1 together are one category's indicators, if independent
# columns would have been so in this many rows.
_EXPECTED_OVERLAPS = 5
# Pairs of levels are counted for so many columns at a time.
_BLOCK = 200


@dataclass
class Question:
    """One category to test: a column, a number's quarters, or a run of indicators."""

    places: list[int]
    codings: list[Coding]
    edges: Floats | None = None
    #: The level that each raw level counts as, once rare ones are pooled.
    pooled: Indices | None = None

    @property
    def names(self) -> list[Hashable]:
        """The names of its columns."""
        return [coding.name for coding in self.codings]

    def raw_levels(self, columns: list[Column]) -> Floats:
        """Return each row's level before pooling, with NaN for gaps."""
        pairs = zip(self.codings, self.places, strict=True)
        values = np.array([coding.encode(columns[j]) for coding, j in pairs])
        if len(values) > 1:
            levels = np.where(values.any(axis=0), values.argmax(axis=0) + 1, 0)
        elif self.edges is not None:
            levels = np.searchsorted(self.edges, values[0])
        else:
            return values[0]
        return np.where(np.isnan(values).any(axis=0), np.nan, levels)


def _recode(levels: Floats, new: Indices | Floats) -> Floats:
    """Return ``new[levels]``; NaN for gaps, and for levels past its end."""
    places = np.fmin(levels, len(new)).astype(np.intp)
    return np.append(new, np.nan)[places]


def _quarter_edges(values: Floats) -> Floats:
    """Return cuts between distinct values, as near to the quartiles as ties allow."""
    distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    below = counts.cumsum()[:-1] / counts.sum()
    after = np.unique([abs(below - cut).argmin() for cut in _CUTS])
    return (distinct[after] + distinct[after + 1]) / 2


def _indicator_run(codings: list[Coding], values: list[Floats], first: int) -> int:
    """Return how many columns from ``first`` on are one category's indicators, or 1."""
    taken, last = np.zeros(len(values[0])), first
    while last < len(codings) and codings[last].levels == [0, 1]:
        taken = taken + np.nan_to_num(values[last])
        if taken.max() > 1:
            break
        last += 1
    ones = np.array([np.nansum(column) for column in values[first:last]])
    overlaps = (ones.sum() ** 2 - ones @ ones) / (2 * len(taken))
    return len(ones) if len(ones) > 2 and overlaps >= _EXPECTED_OVERLAPS else 1


def _questions(columns: list[Column], column_types: PerColumn) -> list[Question]:
    codings = fit_codings(columns, column_types, np.ones(len(columns[0].values)))
    values = [c.encode(column) for c, column in zip(codings, columns, strict=True)]
    questions, j = [], 0
    while j < len(columns):
        width = _indicator_run(codings, values, j)
        edges = _quarter_edges(values[j]) if codings[j].levels is None else None
        places = list(range(j, j + width))
        questions.append(Question(places, codings[j : j + width], edges))
        j += width
    return questions


def _lambdas(codes: Floats, n_levels: Indices) -> Floats:
    """Return the share of errors in guessing column b that knowing column a removes."""
    layout = Layout(n_levels)
    answers = layout.statistics(codes, np.float32)[:, :-1]
    edges, rows = np.append(layout.starts, answers.shape[1]), []
    for first in range(0, len(n_levels), _BLOCK):
        own = edges[first : first + _BLOCK + 1]
        starts, pairs = own[:-1] - own[0], answers[:, own[0] : own[-1]].T @ answers
        right = np.maximum.reduceat(pairs, layout.starts, axis=1)
        right = np.add.reduceat(right, starts)
        margins = np.add.reduceat(pairs, starts)
        blind = np.maximum.reduceat(margins, layout.starts, axis=1)
        errors = np.add.reduceat(margins, layout.starts, axis=1) - blind
        rows.append((right - blind) / np.maximum(errors, _RARE_ROWS))
    return np.vstack(rows)


def restatements(codes: Floats, n_levels: Indices) -> dict[int, int]:
    """Return the columns to leave out, each with a column that it restates.

    Of the two the finer goes, since an id settles every other column.
    """
    lambdas = _lambdas(codes, n_levels)
    np.fill_diagonal(lambdas, 0)
    n_agreeing = (lambdas >= _AGREES).sum(axis=0)
    found: dict[int, int] = {}
    for a in np.argsort(n_levels, kind="stable")[::-1].tolist():
        restated = (lambdas[a] >= _RESTATES) & (n_agreeing < _MAX_RESTATEMENTS)
        if restated.any():
            found[a] = int(restated.argmax())
            n_agreeing -= lambdas[a] >= _AGREES
            lambdas[:, a] = 0
    return found


class AnswerTable:
    """Reads tables like ``columns`` as levels.

    Attributes
    ----------
    questions : list of Question
        Those that vary, and restate no other.
    layout : Layout
    caveats : list of str
        What was done to the columns.
    """

    def __init__(self, columns: list[Column], column_types: PerColumn = None) -> None:
        questions, common_only, n_common, too_varied = [], [], [], []
        for question in _questions(columns, column_types):
            levels = question.raw_levels(columns)
            counts = np.bincount(levels[~np.isnan(levels)].astype(np.intp))
            is_common = counts >= max(_RARE_ROWS, _RARE_SHARE * counts.sum())
            if len(counts) > 1 and not is_common.any():
                too_varied.append(repr(question.names[0]))
            if not is_common.any() or counts.sum() - counts.max() < _RARE_ROWS:
                continue
            ranks = is_common.cumsum() - 1
            pool = is_common.sum() if counts[~is_common].any() else 0
            question.pooled = np.where(is_common, ranks, pool)
            questions.append(question)
            common_only.append(_recode(levels, np.where(is_common, ranks, np.nan)))
            n_common.append(is_common.sum())
        restated = {}
        if questions:
            restated = restatements(np.transpose(common_only), np.array(n_common))
        self.questions = [q for j, q in enumerate(questions) if j not in restated]
        sizes = [np.max(q.pooled) + 1 for q in self.questions]  # type: ignore[arg-type]
        self.layout = Layout(np.array(sizes, dtype=np.intp))

        self.caveats = [
            f"Column {questions[a].names[0]!r} was left out: it all but settles column "
            f"{questions[b].names[0]!r}, and one fact told twice is no sign of classes."
            for a, b in sorted(restated.items())
        ]
        self.caveats += [
            f"Columns {q.names[0]!r} to {q.names[-1]!r} are never 1 together, and were "
            "read as one category."
            for q in self.questions
            if len(q.places) > 1
        ]
        if too_varied:
            self.caveats.append(
                f"Left out, as no answer in them is common: {', '.join(too_varied)}."
            )
        if n_cut := sum(q.edges is not None for q in self.questions):
            self.caveats.append(
                f"Numbers were cut at their quartiles, in {counted(n_cut, 'column')}. "
                "SignificantClustering looks for gaps in the numbers themselves."
            )

    def codes(self, columns: list[Column]) -> Floats:
        """Return the level of each row in each question, with NaN for gaps."""
        codes = np.empty((len(columns[0].values), len(self.questions)))
        for into, question in zip(codes.T, self.questions, strict=True):
            into[:] = _recode(question.raw_levels(columns), np.asarray(question.pooled))
        return codes

    def n_unknown(self, columns: list[Column], codes: Floats) -> Indices:
        """Count the answers in each row that are new, and so gaps in its ``codes``."""
        is_new = np.isnan(codes)
        for into, question in zip(is_new.T, self.questions, strict=True):
            for j in question.places:
                into &= ~np.isnan(columns[j].values)
        return is_new.sum(axis=1)
