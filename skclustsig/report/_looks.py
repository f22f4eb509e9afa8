"""Look for valleys in a table's numbers, and for classes in its categories.

Where a table has both, each look gets half of alpha, and one of them gives the report.
"""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import xlogy

from skclustsig._input._columns import Column
from skclustsig._input._wording import list_names
from skclustsig._typing import Floats, Indices
from skclustsig.preprocessing import TablePreprocessor
from skclustsig.preprocessing._patterns import FEW_VALUES
from skclustsig.report._content import Verdict
from skclustsig.report._describe import enough_resamples
from skclustsig.report._study import Study
from skclustsig.separation import LatentClassClustering, SignificantClustering
from skclustsig.separation._classes._contest import MIN_COLUMNS


@dataclass
class Look:
    """A clusterer, fitted to what ``preprocessor`` makes of the study's rows."""

    study: Study
    preprocessor: TablePreprocessor
    clusterer: Any

    @property
    def is_numeric(self) -> bool:
        return isinstance(self.clusterer, SignificantClustering)

    @property
    def names(self) -> list[Hashable]:
        """The table's columns that it was fitted to."""
        return list(dict.fromkeys(self.study.prepared.sources))

    @property
    def coordinates(self) -> Floats | None:
        """Where the clusters were found, if that is not the prepared matrix."""
        if not self.is_numeric:
            return None
        matrix, covariates = self.study.prepared.matrix, self.study.covariates
        return self.clusterer._coordinates(matrix, covariates)

    def fit(self) -> "Look":
        study, prepared = self.study, self.study.prepared
        if self.is_numeric:
            self.clusterer._fit(
                prepared.matrix, study.groups, study.covariates, prepared.is_filled
            )
        else:
            codes = self.preprocessor._encode(prepared.columns)
            self.clusterer.fit(codes, sample_weight=study.weights, groups=study.groups)
        return self


@dataclass
class Outcome:
    """The looks that were tested, and the one whose labels are reported."""

    tested: list[Look]
    chosen: Look

    @property
    def verdict(self) -> Verdict:
        """The outcome of the test, with p-values that allow for every look."""
        chosen, n_looks = self.chosen, len(self.tested)
        border = "valley" if chosen.is_numeric else "classes"
        verdict = Verdict.of(chosen.clusterer, border)
        if chosen.clusterer.n_clusters_ == 1:
            verdicts = [Verdict.of(look.clusterer, border) for look in self.tested]
            verdict = min(verdicts, key=lambda each: each.pvalue)
        weakest = verdict.weakest_pvalue
        return replace(
            verdict,
            pvalue=min(n_looks * verdict.pvalue, 1.0),
            weakest_pvalue=None if weakest is None else min(n_looks * weakest, 1.0),
        )


def kinds_to_test(study: Study) -> list[str]:
    """Return which of "numbers" and "categories" there is something to test in."""
    by_kinds, asked = study.prepared.by_kinds, study.preprocessor.kinds
    has_numbers = bool(by_kinds["numbers"]) and asked != "categories"
    if study.named["adjust_for"]:
        if not has_numbers:
            raise ValueError(
                "adjust_for shifts measurements, and the columns to cluster on are "
                f"categories: {list_names(by_kinds['categories'])}. Run find_clusters "
                "on the rows of each site or batch, and compare them with replicate; "
                "or, if the categories are ratings, code them as numbers."
            )
        return ["numbers"]
    if not has_numbers:
        return ["categories"]
    has_categories = len(by_kinds["categories"]) >= MIN_COLUMNS and asked != "numbers"
    return ["numbers", "categories"] if has_categories else ["numbers"]


def look_at_table(
    kinds: list[str],
    study_of: Callable[[str], Study],
    settings: Mapping[str, Any],
) -> Outcome:
    """Fit a look at each of the ``kinds`` of columns, and choose among them."""
    if len(kinds) == 1:
        look = _make_look(study_of(kinds[0]), kinds[0], settings, 1).fit()
        return Outcome([look], look)
    # The choice is made without n_segments, so that the verdict never depends on it.
    free = {**settings, "n_segments": "auto"}
    tested = [_make_look(study_of(kind), kind, free, 2).fit() for kind in kinds]
    chosen = _choose(tested)
    if not chosen.is_numeric and chosen.clusterer.n_clusters_ == 1:
        # Segments claim nothing, so they may as well draw on every column.
        look = _make_look(study_of("all"), "all", settings, 2)
        look.clusterer.set_params(n_resamples=0)
        chosen = look.fit()
    elif settings["n_segments"] != "auto":
        chosen.clusterer.set_params(n_segments=settings["n_segments"])
        chosen.fit()
    return Outcome(tested, chosen)


def _make_look(
    study: Study, kinds: str, settings: Mapping[str, Any], n_looks: int
) -> Look:
    # The least p-value, times the number of looks, stays what it is for one look.
    n_resamples = n_looks * (enough_resamples(settings["alpha"]) + 1) - 1
    params = {**settings, "n_resamples": n_resamples}
    params["alpha"] /= n_looks
    if kinds == "numbers":
        return Look(study, study.preprocessor, SignificantClustering(**params))
    coder, columns = study.preprocessor._as_codes(), study.prepared.columns
    types = [
        "nominal" if _is_category(columns[name]) else "continuous"
        for name in coder._outputs()[0]
    ]
    return Look(study, coder, LatentClassClustering(column_types=types, **params))


def _is_category(column: Column) -> bool:
    return column.levels is not None or len(np.unique(column.observed)) <= FEW_VALUES


def _choose(looks: list[Look]) -> Look:
    """Return the look with the strongest kind of groups; of two, the more telling."""
    for count, attribute in (
        ("n_clusters_", "labels_"),
        ("n_subclusters_", "subcluster_labels_"),
        ("n_segments_", "segment_labels_"),
    ):
        found = [look for look in looks if getattr(look.clusterer, count) > 1]
        if len(found) == 1:
            return found[0]
        if found:
            names = {name for look in looks for name in look.names}
            scores = [
                _explained(look.study, getattr(look.clusterer, attribute), names)
                for look in found
            ]
            return found[int(np.argmax(scores))]
    return looks[0]


def _explained(study: Study, labels: Indices, names: set[Hashable]) -> float:
    """Return the log-likelihood that labels add to the columns, less their own cost.

    A column that they tell nothing of adds nothing, and labels that only repeat one
    column gain what they cost. So neither noise nor a count of columns decides.
    """
    n_rows, sizes = len(labels), np.bincount(labels)
    total = xlogy(sizes, sizes / n_rows).sum()
    for name, column in study.prepared.columns.items():
        if name not in names:
            continue
        is_known = ~np.isnan(column.values)
        values: Any = column.values[is_known]
        if not _is_category(column):
            values = np.searchsorted(np.quantile(values, [0.25, 0.5, 0.75]), values)
        levels, codes = np.unique(values, return_inverse=True)
        table = np.zeros((len(sizes), len(levels)))
        np.add.at(table, (labels[is_known], codes), 1)
        expected = np.outer(table.sum(axis=1), table.sum(axis=0)) / max(len(codes), 1)
        gain = (xlogy(table, table) - xlogy(table, expected)).sum()
        penalty = (len(sizes) - 1) * (len(levels) - 1) * np.log(n_rows) / 2  # BIC's.
        total += max(gain - penalty, 0)
    return float(total)
