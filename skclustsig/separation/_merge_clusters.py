"""Merge the clusters of a given labelling that no valley parts."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skclustsig._engine._random import seed_sequence
from skclustsig._engine._resampling import Resampler
from skclustsig._geometry._metric import check_for_metric, check_metric, units_matter
from skclustsig._geometry._partitions import rank_by_size
from skclustsig._input._caveats import data_caveats, format_summary, yes_no_caveats
from skclustsig._input._frames import column_names, frame_library, is_missing
from skclustsig._input._labels import as_labels, encode_labels
from skclustsig._input._validation import check_data, check_execution, check_n_resamples
from skclustsig._typing import Floats, Indices, MatrixLike, Metric, RandomStateLike
from skclustsig._valleys._labelling import merge_labels

_MAX_LISTED = 12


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

    def summary(self) -> str:
        """Return which labels were merged, in a few plain lines.

        Returns
        -------
        summary : str
            The text.
        """
        given = {name: new for name, new in self.mapping.items() if new >= 0}
        if self.n_clusters == 1:
            verdict = (
                f"No significant valley parts the {len(given)} given clusters "
                f"(p = {self.pvalue:.3g}). They may be slices of one lump."
            )
            return format_summary(verdict, [], self.caveats)
        verdict = (
            f"The {len(given)} given clusters form {self.n_clusters} separated ones "
            f"(p = {self.pvalue:.3g})."
        )
        lines = []
        for cluster, size in enumerate(np.bincount(self.labels[self.labels >= 0])):
            names = [str(name) for name, new in given.items() if new == cluster]
            listed = ", ".join(names[:_MAX_LISTED])
            if len(names) > _MAX_LISTED:
                listed += f" and {len(names) - _MAX_LISTED} more"
            word = "labels" if len(names) > 1 else "label"
            lines.append(f"Cluster {cluster}, {size:,} rows: {word} {listed}")
        if len(given) > self.n_clusters:
            lines.append(
                "Labels that were merged may still differ, as the ends of a continuum "
                "do. The data does not thin out between them."
            )
        return format_summary(verdict, lines, self.caveats)


def merge_clusters(
    X: MatrixLike,
    labels: ArrayLike,
    *,
    metric: Metric = "euclidean",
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
        between its rows. Not a UMAP or t-SNE map, which tears lumps apart.
    labels : array-like of shape (n_samples,)
        The cluster of each row, as numbers or names. Rows labelled -1, or not at all,
        are noise: they stay so, but they do fill a valley. A cluster of five rows or
        fewer is merged.
    metric : str or callable, default="euclidean"
        Any metric of :func:`sklearn.metrics.pairwise_distances`, or "precomputed".
    alpha : float, default=0.05
        The accepted chance of keeping any split that has no valley.
    n_resamples : int, default=199
        The number of lumps drawn. No p-value is below ``1 / (n_resamples + 1)``.
    random_state : int, Generator, RandomState or None, default=None
        The source of randomness.
    n_jobs : int, default=None
        The number of workers for the draws; the result does not depend on it.
    verbose : int, default=0
        Above 0, show progress.

    Returns
    -------
    result : MergeResult
        With ``labels``, ``n_clusters``, ``mapping``, ``pvalue``, ``linkage``,
        ``node_pvalues`` and ``summary()``.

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
    check_n_resamples(n_resamples, alpha)
    check_execution(n_jobs, verbose)
    seed = seed_sequence(random_state)
    values = check_data(X, accept_sparse=True)
    names, codes = encode_labels(labels, values.shape[0])
    if not len(names):
        raise ValueError(
            "labels calls every row noise (-1), so there is nothing to merge. "
            "SignificantClustering finds clusters without labels."
        )
    check_for_metric(values, metric)

    with Resampler(n_jobs, verbose) as resampler:
        laid, tree, chance = merge_labels(
            values, codes, metric, n_resamples, seed, resampler
        )
    groups = tree.cut(chance.level(alpha))
    groups = rank_by_size(groups[codes[codes >= 0]])[groups]
    mapping = dict(zip(names.tolist(), groups.tolist(), strict=True))
    for noise in as_labels(labels, len(codes))[codes < 0][:1].tolist():
        mapping[-1 if is_missing(noise) else noise] = -1
    columns = column_names(X if frame_library(X) else values)
    n_clusters = int(groups.max() + 1)
    return MergeResult(
        labels=np.where(codes >= 0, groups[codes], -1),
        n_clusters=n_clusters,
        mapping=mapping,
        pvalue=float(chance.pvalue(tree.top)),
        linkage=tree.linkage(),
        node_pvalues=chance.pvalue(tree.levels),
        alpha=alpha,
        caveats=tuple(
            data_caveats(
                values,
                columns,
                laid.points,
                len(laid.labels),
                units_matter=units_matter(metric),
            )
            + yes_no_caveats(values, n_clusters)
        ),
    )
