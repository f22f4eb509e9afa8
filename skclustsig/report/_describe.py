"""Describe clusters that were found by any method."""

from collections.abc import Hashable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from skclustsig._engine._random import RandomStateLike, as_generator, draw_seed
from skclustsig._input._frames import (
    Table,
    take_rows,
)
from skclustsig._input._validation import (
    check_execution,
    check_reachable,
    min_resamples,
)
from skclustsig.preprocessing import ColumnDecision, TablePreprocessor
from skclustsig.preprocessing._roles import ColumnChoices
from skclustsig.report._build import Describer
from skclustsig.report._given import read_given
from skclustsig.report._report import ClusterReport
from skclustsig.report._study import (
    NameOrValues,
    Names,
)
from skclustsig.separation import merge_clusters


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
        each cluster is described by its top terms. An AnnData is measured in
        ``obsm["X_pca"]``, or else in its X, unscaled; the columns of ``obs`` describe,
        and can be named.
    labels : array-like of shape (n_samples,), or a column's name
        The cluster of each row, as numbers or names. -1 and missing labels mark rows
        that are in no cluster; they still fill a valley. Rows with no value in any
        column used take no part in distances and valleys.
    columns : list or dict, default=None
        The columns that the clusters were formed from, or a dict of decisions, as in
        :class:`~skclustsig.preprocessing.TablePreprocessor`. Distances and valleys are
        measured in those columns. None leaves the choice to the preprocessor.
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


def enough_resamples(alpha: float) -> int:
    """Return the usual number of draws, or as many as a small ``alpha`` needs."""
    return max(199, min_resamples(alpha))


def uses_categories(decisions: Mapping[Hashable, ColumnDecision]) -> bool:
    """Tell whether any category is among the columns that form the clusters."""
    return any(d.role == "use" and d.kind != "numeric" for d in decisions.values())
