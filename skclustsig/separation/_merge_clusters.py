"""Merge the clusters of a given labelling that no valley parts."""

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from skclustsig._engine._random import child_seed, seed_sequence
from skclustsig._engine._resampling import Resampler
from skclustsig._geometry._metric import check_for_metric, check_metric
from skclustsig._geometry._partitions import rank_by_size
from skclustsig._input._annotated import annotated_matrix, from_obs
from skclustsig._input._caveats import format_summary
from skclustsig._input._frames import (
    column_names,
    frame_library,
    is_annotated,
    is_missing,
)
from skclustsig._input._groups import read_groups
from skclustsig._input._labels import as_labels, encode_labels
from skclustsig._input._limits import MIN_CLUSTER_SIZE
from skclustsig._input._validation import check_data, check_execution, check_n_resamples
from skclustsig._input._wording import list_some, plural
from skclustsig._typing import Floats, Indices, MatrixLike, Metric, RandomStateLike
from skclustsig._valleys._landscape import Limits
from skclustsig._valleys._verdict import ValleyTest, Verdict
from skclustsig.nulls import NullModel
from skclustsig.separation._recipe import check_min_depth, check_null, make_recipe
from skclustsig.separation._summary import EXPLAINED, caveats_of, in_brackets

# With fewer rows than this, even a plain gap around a cluster can fall short.
_FEW_ROWS = 25


@dataclass(frozen=True)
class MergeResult:
    """The outcome of :func:`merge_clusters`.

    Attributes
    ----------
    labels : ndarray of shape (n_samples,)
        The merged cluster of each row, numbered from the largest. Noise stays -1.
    n_clusters : int
        The number of merged clusters. One means no evidence of any valley.
    mapping : dict
        The merged cluster of each of the given labels, in their sorted order.
    pvalue : float
        The p-value of "all the given clusters are one connected lump".
    linkage : ndarray of shape (n_labels - 1, 4)
        The tree over the given labels, noise apart, in the format of
        :func:`scipy.cluster.hierarchy.linkage`. Leaf i is the i-th key of ``mapping``,
        and heights are as in :class:`~skclustsig.SignificantClustering`.
    node_pvalues : ndarray of shape (n_labels - 1,)
        For each row of ``linkage``, the p-value of "no valley parts the two branches",
        corrected for all the places where one was sought.
    alpha : float
        The level that the p-values were compared with.
    caveats : tuple of str
        What in the data may mislead the test.
    node_depths : ndarray of shape (n_labels - 1, 3)
        For each row of ``linkage``, how far the valley lies below the lower peak, as a
        share of that peak; and the ends of a 95% interval.
    borderline : bool
        Whether a split has a p-value within a factor of 4 of ``alpha``.

    Examples
    --------
    >>> from sklearn.datasets import make_blobs
    >>> from skclustsig import merge_clusters
    >>> X, y = make_blobs([90, 60], centers=[[0, 0], [9, 0]], random_state=0)
    >>> merge_clusters(X, y, random_state=0).mapping
    {0: 0, 1: 1}
    """

    labels: Indices = field(repr=False)
    n_clusters: int
    mapping: dict[Any, int]
    pvalue: float
    linkage: Floats = field(repr=False)
    node_pvalues: Floats = field(repr=False)
    alpha: float
    caveats: tuple[str, ...] = ()
    node_depths: Floats | None = field(default=None, repr=False)
    borderline: bool = field(default=False, repr=False)

    def summary(self) -> str:
        """Return which labels were merged, in a few plain lines.

        Returns
        -------
        summary : str
            The text.
        """
        given = {name: new for name, new in self.mapping.items() if new >= 0}
        is_new = self.node_depths is not None  # Older pickles keep their words.
        splits = self.node_pvalues[len(given) - self.n_clusters :]
        pvalue = in_brackets(self.pvalue, splits if is_new else [], self.borderline)
        if self.n_clusters == 1:
            verdict = (
                f"No significant valley parts the {len(given)} given clusters "
                f"{pvalue}. They may be slices of one lump."
            )
            return format_summary(verdict, [], self.caveats)
        verdict = (
            f"The {len(given)} given clusters form {self.n_clusters} separated ones "
            f"{pvalue}."
        )
        lines = []
        for cluster, size in enumerate(np.bincount(self.labels[self.labels >= 0])):
            names = [name for name, new in given.items() if new == cluster]
            word = plural("label", len(names))
            lines.append(f"Cluster {cluster}, {size:,} rows: {word} {list_some(names)}")
        if len(given) > self.n_clusters:
            claim = (
                "No significant valley lies" if is_new else "The data does not thin out"
            )
            lines.append(
                "Labels that were merged may still differ, as the ends of a continuum "
                f"do. {claim} between them."
            )
        return format_summary(verdict, lines, self.caveats)


def merge_clusters(
    X: MatrixLike,
    labels: ArrayLike,
    *,
    groups: ArrayLike | None = None,
    covariates: Any = None,
    metric: Metric = "euclidean",
    null: NullModel | str | None = "auto",
    min_depth: float | Literal["auto"] = "auto",
    alpha: float = 0.05,
    n_resamples: int = 199,
    random_state: RandomStateLike = None,
    n_jobs: int | None = None,
    verbose: int = 0,
) -> MergeResult:
    """Merge the given clusters until a significant valley parts each two that remain.

    The labels may come from clustering X itself, by any method, and the clusters may
    have any shape. No cluster is ever split, so it is best to start from too many.
    Read more in the :ref:`User Guide <merge_clusters>`.

    Parameters
    ----------
    X : {array-like, sparse matrix} of shape (n_samples, n_features)
        The data, in the space and scale in which it was clustered, or the distances
        between its rows. Not a UMAP or t-SNE map, which tears lumps apart. An AnnData
        gives its ``obsm["X_pca"]``, or else its X; ``labels``, ``groups`` and
        ``covariates`` may then name columns of its ``obs``.
    labels : array-like of shape (n_samples,)
        The cluster of each row, as numbers or names. Rows labelled -1, or not at all,
        are noise: they stay so, but they do fill a valley. A cluster of five rows or
        fewer is merged.
    groups : array-like of shape (n_samples,), default=None
        The subject of each row. Each subject counts once as evidence.
    covariates : array-like of shape (n_samples,) or (n_samples, m), default=None
        Numbers or categories, such as a batch, whose effect on X is no cluster.
    metric : str or callable, default="euclidean"
        Any metric of :func:`sklearn.metrics.pairwise_distances`, or "precomputed".
    null : "auto", NullModel, str or None, default="auto"
        As in :class:`~skclustsig.SignificantClustering`.
    min_depth : float or "auto", default="auto"
        As in :class:`~skclustsig.SignificantClustering`.
    alpha : float, default=0.05
        The accepted chance of keeping any split that has no valley.
    n_resamples : int, default=199
        The most draws for one split. No p-value is below ``1 / (n_resamples + 1)``.
    random_state : int, Generator, RandomState or None, default=None
        The source of randomness.
    n_jobs : int, default=None
        The number of workers; the result does not depend on it.
    verbose : int, default=0
        Above 0, show progress.

    Returns
    -------
    result : MergeResult
        With ``labels``, ``n_clusters``, ``mapping``, ``pvalue``, ``linkage``,
        ``node_pvalues``, ``node_depths`` and ``summary()``.

    See Also
    --------
    SignificantClustering : Finds the clusters too, and predicts new rows.

    Examples
    --------
    >>> from sklearn.cluster import KMeans
    >>> from sklearn.datasets import make_moons
    >>> from skclustsig import merge_clusters
    >>> X, _ = make_moons(600, noise=0.05, random_state=0)
    >>> labels = KMeans(12, random_state=0).fit_predict(X)
    >>> result = merge_clusters(X, labels, random_state=0)
    >>> result.n_clusters, result.pvalue
    (2, 0.005)
    """
    check_metric(metric)
    model, limits = (
        check_null(null, metric),
        Limits(min_depth=check_min_depth(min_depth)),
    )
    check_n_resamples(n_resamples, alpha)
    check_execution(n_jobs, verbose)
    seed = seed_sequence(random_state)
    if is_annotated(X):
        labels, groups = from_obs(X, "labels", labels), from_obs(X, "groups", groups)
        X, covariates = annotated_matrix(X)[0], from_obs(X, "covariates", covariates)
    values = check_data(X, accept_sparse=True)
    names, codes = encode_labels(labels, values.shape[0])
    if not len(names):
        raise ValueError(
            "labels calls every row noise (-1), so there is nothing to merge. "
            "SignificantClustering finds clusters without labels."
        )
    check_for_metric(values, metric)
    subjects = None if groups is None else read_groups(groups, len(codes))

    with Resampler(n_jobs, verbose) as resampler:
        rng = np.random.default_rng(child_seed(seed, 2))
        recipe = make_recipe(
            values, metric, rng, subjects=subjects, covariates=covariates, labels=codes
        )
        draws = recipe.draws(model, null)
        test = ValleyTest(alpha, n_resamples, seed, resampler, limits, *draws)
        verdict = test.merge(recipe.table, codes)
        merges, depths = verdict.tree.merges, verdict.tree.depths(len(names) - 1)
    merged = rank_by_size(verdict.clusters[codes[codes >= 0]])[verdict.clusters]
    mapping = dict(zip(names.tolist(), merged.tolist(), strict=True))
    for noise in as_labels(labels, len(codes))[codes < 0][:1].tolist():
        mapping[-1 if is_missing(noise) else noise] = -1
    columns = column_names(X if frame_library(X) else values)
    return MergeResult(
        labels=np.where(codes >= 0, merged[codes], -1),
        n_clusters=verdict.n_clusters,
        mapping=mapping,
        pvalue=float(verdict.pvalues(merges.top, n_resamples)),
        linkage=merges.linkage(),
        node_pvalues=verdict.pvalues(merges.levels, n_resamples),
        alpha=alpha,
        caveats=(
            *caveats_of(verdict, recipe, values, columns, metric),
            *_merged_caveats(verdict, names.tolist()),
        ),
        node_depths=depths,
        borderline=verdict.is_borderline,
    )


def _merged_caveats(verdict: Verdict, names: list[Any]) -> list[str]:
    """Name the merges that a want of rows, or the draws, may have caused."""
    sizes = np.bincount(verdict.tree.labels, minlength=len(names))
    is_merged = np.bincount(verdict.clusters)[verdict.clusters] > 1
    caveats = []
    for low, high, text in (
        (0, MIN_CLUSTER_SIZE, "too few to test, however far apart they lie"),
        (MIN_CLUSTER_SIZE, _FEW_ROWS, "too few to test for any but the widest gap"),
    ):
        few = np.flatnonzero(is_merged & (low <= sizes) & (sizes < high))
        if len(few):
            caveats.append(
                f"Merged with fewer than {high} rows that count, which are {text}: "
                f"{list_some([repr(names[i]) for i in few])}."
            )
    if verdict.is_explained:
        caveats.append(EXPLAINED)
    return caveats
