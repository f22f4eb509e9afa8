"""Describe clusters that were found by any method."""

from collections.abc import Hashable, Mapping

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import clone

from skclustsig._engine._random import RandomStateLike, as_generator, draw_seed
from skclustsig._input._columns import Column
from skclustsig._input._frames import (
    Table,
    column_names,
    read_cell,
    row_name,
    take_rows,
)
from skclustsig._input._validation import (
    check_execution,
    check_reachable,
    min_resamples,
)
from skclustsig._input._wording import one_line
from skclustsig._typing import Indices
from skclustsig.preprocessing import ColumnDecision, TablePreprocessor
from skclustsig.preprocessing._read import as_categories
from skclustsig.preprocessing._roles import ColumnChoices
from skclustsig.preprocessing._table import Prepared
from skclustsig.report._build import Describer
from skclustsig.report._content import Cluster, Example, Picture
from skclustsig.report._geometry import (
    Sample,
    nearest_clusters,
    reproducibility,
    typical_rows,
)
from skclustsig.report._given import read_given
from skclustsig.report._notes import (
    code_notes,
    cross_table_notes,
    gap_notes,
    pile_notes,
    repeat_notes,
    size_notes,
    unclear_notes,
)
from skclustsig.report._report import ClusterReport
from skclustsig.report._study import (
    NameOrValues,
    Names,
)
from skclustsig.report._traits import find_repeats, find_traits, repeat_text
from skclustsig.separation import merge_clusters

# Numbers that only describe and have so few values, as months do, read best as words.
_FEW_VALUES = 12
_MAX_EXAMPLE_COLUMNS = 12


def describe_clusters(
    X: Table,
    labels: ArrayLike | Hashable,
    *,
    columns: ColumnChoices = None,
    preprocessor: TablePreprocessor | None = None,
    outcomes: Names = None,
    sample_weight: NameOrValues = None,
    groups: NameOrValues = None,
    adjust_for: Names = None,
    feature_names: ArrayLike | None = None,
    alpha: float = 0.05,
    random_state: RandomStateLike = None,
    n_jobs: int | None = None,
    verbose: int = 0,
) -> ClusterReport:
    """Say what each cluster is, and whether it can be relied on.

    For each cluster the report gives its size, how well it is found again in resamples,
    its nearest neighbour and whether a valley parts the two, the columns that set it
    apart, and a few typical rows. It points out a cluster that only repeats a category,
    such as a batch or a site. Read more in the :ref:`manual <report>`.

    Parameters
    ----------
    X : DataFrame, array-like or sparse matrix of shape (n_samples, n_features)
        The table in its own units, with any text, dates and gaps. It is not changed.
        Sparse input, such as documents by words, is compared by cosine distance, and
        each cluster is described by its top terms.
    labels : array-like of shape (n_samples,), or a column's name
        The cluster of each row, as numbers or names. -1 and missing labels mark rows
        that are in no cluster; they still fill a valley. Rows with no value in any
        column used take no part in distances and valleys.
    columns : list or dict, default=None
        The columns that the clusters were formed from, or a dict of decisions, as in
        :class:`~skclustsig.preprocessing.TablePreprocessor`. Distances and valleys are
        measured in those columns. None chooses them as :func:`find_clusters` does.
    preprocessor : TablePreprocessor, default=None
        For other settings; it is cloned. With ``TablePreprocessor(scale=False)``,
        distances are measured in the numbers as they are.
    outcomes : name or list of names, default=None
        Columns, such as churn, that take no part in distances and valleys. Each is
        shown for every cluster, with a 95% interval.
    sample_weight : name or array-like of shape (n_samples,), default=None
        A weight for each row, as in a survey. Sizes, shares, traits, the profile and
        the outcomes are weighted, and 0 drops a row. Valleys are tested unweighted.
    groups : name or array-like of shape (n_samples,), default=None
        The subject of each row, if subjects have several. The test, the resamples and
        the intervals then count subjects, not rows.
    adjust_for : name or list of names, default=None
        Columns, such as a site or a batch, whose effect is removed before distances
        and valleys are measured. Traits and the profile stay in the table's own values.
    feature_names : array-like of shape (n_features,), default=None
        The names of a sparse matrix's columns, as from a vectorizer's
        ``get_feature_names_out()``.
    alpha : float, default=0.05
        The significance level of the test for valleys.
    random_state : int, RandomState, Generator or None, default=None
        One seed gives one result.
    n_jobs : int, default=None
        The number of workers for the test for valleys, as in joblib.
    verbose : int, default=0
        Above 0, show progress.

    Returns
    -------
    report : ClusterReport
        Print its ``summary()``, or show it in a notebook.

    See Also
    --------
    find_clusters : Finds the clusters too.
    merge_clusters : Merges the clusters that no valley parts.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from skclustsig import describe_clusters
    >>> iris = load_iris(as_frame=True)
    >>> species = iris.target_names[iris.target]
    >>> report = describe_clusters(iris.data, species, random_state=0)
    >>> report.clusters["nearest"]
    ['versicolor', 'virginica', 'versicolor']
    >>> report.clusters["traits"][0][0]
    'petal length (cm) lower: 1.5 against 4.9'
    """
    check_reachable(alpha)
    check_execution(n_jobs, verbose)
    rng = as_generator(random_state)
    for_tables = {
        "columns": columns,
        "preprocessor": preprocessor,
        "outcomes": outcomes,
        "adjust_for": adjust_for,
    }
    given = read_given(X, labels, sample_weight, groups, feature_names, for_tables, rng)
    study, names, codes = given.study, given.names, given.codes
    sides, notes = {}, []
    if uses_categories(study.decisions):
        notes.append(
            "Valleys were not tested: categories are among the columns used, and any "
            "category leaves gaps. To test, name numeric columns with columns=[...]."
        )
    elif len(names) > 1:
        # Rows in no cluster stay: without them, any dense patches would have valleys.
        rows = np.flatnonzero(~study.prepared.is_blank)
        design = {"groups": study.groups, "covariates": study.covariates}
        result = merge_clusters(
            given.matrix[rows],
            codes[rows],
            metric="cosine" if study.is_terms else "euclidean",
            alpha=alpha,
            n_resamples=enough_resamples(alpha),
            random_state=draw_seed(rng),
            n_jobs=n_jobs,
            verbose=verbose,
            **{key: take_rows(v, rows) for key, v in design.items() if v is not None},
        )
        merged = np.array([result.mapping[code] for code in range(len(names))])
        sides = {"valley": merged, "no valley": np.arange(len(names))}
        if (n_parted := len(set(merged))) < len(names):
            left = "one lump" if n_parted == 1 else f"{n_parted} separate groups"
            notes.append(
                f"Valleys show only {left} among these {len(names)} clusters. Clusters "
                "that no valley parts can still be a useful way to divide the rows; "
                "merge_clusters joins them."
            )
        if result.borderline:
            notes.append("The evidence for a valley is borderline.")
    describer = Describer(study, [codes], given.coordinates, rng)
    report = describer.report(0, given.labels, names, sides, notes + given.notes)
    for cluster, terms in zip(report._clusters, given.terms, strict=False):
        cluster.terms = terms
    return report


def make_preprocessor(
    preprocessor: TablePreprocessor | None, columns: ColumnChoices
) -> TablePreprocessor:
    """Return an unfitted preprocessor that gives an array without gaps."""
    if preprocessor is None:
        preprocessor = TablePreprocessor()
    if not isinstance(preprocessor, TablePreprocessor):
        raise TypeError(
            f"preprocessor must be a TablePreprocessor or None; got {preprocessor!r}. "
            "To prepare the table in another way, pass the result as X."
        )
    preprocessor = clone(preprocessor).set_params(impute=True, encoding="onehot")
    if columns is not None:
        preprocessor.set_params(columns=columns)
    return preprocessor.set_output(transform="default")


def enough_resamples(alpha: float) -> int:
    """Return the usual number of draws, or as many as a small ``alpha`` needs."""
    return max(199, min_resamples(alpha))


def uses_categories(decisions: Mapping[Hashable, ColumnDecision]) -> bool:
    """Tell whether any category is among the columns that form the clusters."""
    return any(d.role == "use" and d.kind != "numeric" for d in decisions.values())


def build_report(
    X: Table,
    prepared: Prepared,
    preprocessor: TablePreprocessor,
    labels: NDArray[np.generic],
    names: list[Hashable],
    codes: Indices,
    merged: Indices | None,
    rng: np.random.Generator,
) -> ClusterReport:
    """Return the report on clusters; ``merged`` is the separate group each is in."""
    decisions = preprocessor.decisions_
    members = [np.flatnonzero(codes == code) for code in range(len(names))]
    used = [name for name in prepared.columns if decisions[name].role == "use"]
    n_gaps = sum(np.isnan(prepared.columns[name].values) for name in used)
    columns = {
        name: _as_shown(column, decisions[name].role)
        for name, column in prepared.columns.items()
    }
    placed = [rows[~prepared.is_blank[rows]] for rows in members]
    sample = Sample.of(prepared.matrix, placed, rng)
    typical = typical_rows(sample, np.greater(n_gaps, 0))
    clusters = [
        Cluster(name, len(rows), rows_shown)
        for name, rows, rows_shown in zip(names, members, typical, strict=True)
    ]
    repeats = find_repeats(columns, members)
    if len(clusters) > 1:
        scores = reproducibility(sample, rng, seek_valleys=merged is not None)
        nearest = nearest_clusters(sample)
        traits = find_traits(columns, prepared.units, members)
        for i, cluster in enumerate(clusters):
            cluster.reproducibility, cluster.traits = float(scores[i]), traits[i]
            cluster.nearest = names[nearest[i]]
            cluster.repeats = [repeat_text(*pair) for pair in repeats[i].items()]
            if merged is not None:
                cluster.valley = bool(merged[i] != merged[nearest[i]])
    for cluster in clusters:
        cluster.examples = _examples(X, cluster, [*used, *columns])

    notes = repeat_notes(clusters, repeats, used) + size_notes(
        clusters, codes, prepared.is_blank
    )
    notes += pile_notes(prepared.columns, used, clusters, members)
    notes += cross_table_notes(columns, used, codes)
    notes += gap_notes(columns, used, codes) + unclear_notes(prepared.unclear)
    notes += code_notes(columns, decisions)
    picture = _picture(prepared, used, sample, uses_categories(decisions))
    return ClusterReport(labels, clusters, decisions, notes, picture)


def _as_shown(column: Column, role: str) -> Column:
    if column.levels is None and role == "describe":
        if column.time_dtype or np.unique(column.observed).size <= _FEW_VALUES:
            return as_categories(column)
    elif column.levels is not None:
        return as_categories(column)
    return column


def _examples(X: Table, cluster: Cluster, names: list[Hashable]) -> list[Example]:
    """Return the cluster's typical rows as text, the columns of its traits first."""
    places = {name: j for j, name in enumerate(column_names(X))}
    shown = list(dict.fromkeys([trait.column for trait in cluster.traits] + names))
    shown = sorted(shown[:_MAX_EXAMPLE_COLUMNS], key=places.__getitem__)
    return [
        Example(
            one_line(row_name(X, i)),
            {name: _cell_text(read_cell(X, i, places[name])) for name in shown},
        )
        for i in cluster.typical_rows
    ]


def _cell_text(cell: object) -> str:
    if isinstance(cell, float | np.floating):
        return f"{cell:.0f}" if 1e5 <= abs(float(cell)) < 1e15 else f"{cell:.6g}"
    return "" if cell is None else one_line(cell)


def _picture(
    prepared: Prepared, used: list[Hashable], sample: Sample, has_categories: bool
) -> Picture:
    codes = np.repeat(np.arange(len(sample.groups)), list(map(len, sample.groups)))
    drawn = "" if len(codes) == len(prepared.matrix) else f" {len(codes):,} are drawn."
    if len(used) == prepared.matrix.shape[1] <= 2 and not has_categories:
        axes = one_line(used[0]), one_line(used[1]) if len(used) == 2 else "Rows"
        where = "across and up" if len(used) == 2 else "across"
        shown = " and ".join(axes[: len(used)])
        caption = f"The rows by {shown} ({where}), as prepared.{drawn}"
        return Picture(prepared.matrix[sample.rows], codes, axes, caption)
    caption = (
        "The rows, seen along the two directions in which they vary most (principal "
        "components). Clusters that overlap here can be apart in other directions."
    )
    axes = "First principal component", "Second principal component"
    return Picture(sample.points[:, :2], codes, axes, caption + drawn)
