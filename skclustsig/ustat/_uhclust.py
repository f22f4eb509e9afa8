"""Significance clustering into any number of groups, by splitting again and again."""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy.cluster.hierarchy import linkage
from scipy.spatial.distance import squareform

from skclustsig._engine._random import child_seed
from skclustsig._input._limits import MAX_RESAMPLES
from skclustsig._input._validation import min_resamples
from skclustsig._typing import Floats, Labels
from skclustsig.ustat._base import BaseUClust, nearest_of
from skclustsig.ustat._homogeneity import HomogeneityTester, in_order_of_appearance
from skclustsig.ustat._outliers import find_stray_row, outlier_pvalue
from skclustsig.ustat._search import min_rows
from skclustsig.ustat._splitting import Splitter, Verdict


@dataclass
class _Node:
    """Some rows, their test if they had one, and their two parts if they were split."""

    rows: Labels
    verdict: Verdict | None = None
    children: list["_Node"] = field(default_factory=list)

    def descendants(self) -> list["_Node"]:
        """Return this node and all below it, parents before children."""
        nodes = [self]
        for node in nodes:
            nodes += node.children
        return nodes


def _place_far_row(node: _Node, tester: HomogeneityTester) -> None:
    """Give the row that was set aside at a split node to a cluster, or its own.

    It is judged against the nearest cluster, whose tails the whole node does not show.
    """
    verdict = node.verdict
    if verdict is None or verdict.far_row is None or not node.children:
        return
    row, below = verdict.far_row, node.descendants()[1:]
    clusters = [part.rows for part in below if not part.children]
    nearest = clusters[nearest_of(tester.D, row, clusters)]
    if outlier_pvalue(tester.squared, row, nearest, any_tails=True) > verdict.level:
        for part in below:
            if nearest[0] in part.rows:
                part.rows = np.append(part.rows, row)
    else:  # It leaves first; the test was of the others.
        others = _Node(verdict.rows, verdict, node.children)
        node.children = [_Node(np.array([row])), others]


def _ward_height(squared: Floats, a: Labels, b: Labels) -> float:
    """Return the height at which Ward's linkage would join two sets of rows."""
    between, within_a, within_b = (
        squared[np.ix_(i, j)].mean() for i, j in ((a, b), (a, a), (b, b))
    )
    gap = max(2 * between - within_a - within_b, 0)
    return math.sqrt(gap * len(a) * len(b) / (len(a) + len(b)))


def _to_linkage(nodes: list[_Node], squared: Floats) -> tuple[Floats, Floats, Floats]:
    """Return SciPy's linkage matrix, and each of its rows' p-value and level.

    ``nodes`` lists parents before children. Ward's linkage fills in each cluster.
    """
    n = len(squared)
    merges: list[list[float]] = []
    index: dict[int, int] = {}  # From a node's id to its number in the linkage.
    for node in (node for node in nodes if not node.children):
        names = node.rows.tolist()
        if len(names) > 1:
            within = squareform(squared[np.ix_(names, names)], checks=False)
            for a, b, height, size in linkage(np.sqrt(np.maximum(within, 0)), "ward"):
                merges.append([names[int(a)], names[int(b)], height, size])
                names.append(n + len(merges) - 1)
        index[id(node)] = names[-1]

    # Splits stay above all that is within clusters, so that one cut gives the labels.
    floor = max((merge[2] for merge in merges), default=0.0)
    for node in (node for node in reversed(nodes) if node.children):
        left, right = node.children
        parts = [index[id(left)], index[id(right)]]
        below = max([floor, *(merges[part - n][2] for part in parts if part >= n)])
        height = max(_ward_height(squared, left.rows, right.rows), 1.08 * below)
        merges.append([*parts, height, len(node.rows)])
        index[id(node)] = n + len(merges) - 1

    tests = np.full((2, n - 1), np.nan)
    for node in nodes:
        if node.verdict is not None:
            tests[:, index[id(node)] - n] = (
                node.verdict.result.pvalue,
                node.verdict.level,
            )
    Z = np.array(merges, dtype=float)
    order = np.argsort(Z[:, 2], kind="stable")
    renumbered = np.concatenate([np.arange(n), n + np.argsort(order)])
    Z[:, :2] = renumbered[Z[:, :2].astype(int)]
    return Z[order], tests[0, order], tests[1, order]


class UHClust(BaseUClust):
    """Split the data for as long as that is significant, into any number of groups.

    Each node gets one test against two groups and three, since three in a line can pass
    for one until all three are sought. A significant node is split in two, and its
    parts are tested in turn. A node of m of the n rows is tested at
    ``alpha * (m - 1) / (n - 1)``, so that the chance of any false split is at most
    ``alpha``; it gets more than ``n_resamples`` draws where that level needs them.
    Nodes of fewer than four rows are not tested. ``null="asymptotic"`` is the published
    method, which seeks two groups only. See :ref:`ustat`.

    Parameters
    ----------
    {parameters}

    Attributes
    ----------
    n_clusters_ : int
        The number of clusters; 1 if the first split is not significant.
    linkage_ : ndarray of shape (n_samples - 1, 4)
        The tree, in the format of :func:`scipy.cluster.hierarchy.linkage`. The last
        ``n_clusters_ - 1`` rows are the significant splits, and Ward's linkage fills in
        each cluster. Heights are Ward's, raised where a split would lie below those.
    node_pvalues_ : ndarray of shape (n_samples - 1,)
        For each row of ``linkage_``, the p-value of "this node is one cluster"; NaN if
        it was not tested.
    node_alphas_ : ndarray of shape (n_samples - 1,)
        The level that each p-value was compared with.
    {attributes}

    See Also
    --------
    UClust3 : Seeks exactly three groups, of which one may be a single row.
    skclustsig.plot.DendrogramDisplay : Draws the tree with its p-values.

    Examples
    --------
    >>> from sklearn.datasets import make_blobs
    >>> from skclustsig import UHClust
    >>> X, y = make_blobs(40, 500, centers=4, cluster_std=8, random_state=0)
    >>> UHClust(random_state=0).fit(X).n_clusters_
    4
    """

    _group_counts = (2, 3)

    def _cluster(
        self, splitter: Splitter, verdict: Verdict, seed: np.random.SeedSequence
    ) -> Labels:
        n_rows = len(splitter.tester.D)
        nodes = [_Node(np.arange(n_rows), verdict)]
        for node in nodes:  # The list grows as nodes are split.
            if len(node.rows) < min_rows(2):
                continue
            node_seed = child_seed(seed, 3, node.rows[0], len(node.rows))
            if node.verdict is None:
                node.verdict = self._judge(splitter, node.rows, n_rows, node_seed)
            if node.verdict.significant:
                parts = splitter.partition(node.verdict, 2, node_seed)
                node.children = [_Node(node.verdict.rows[parts == g]) for g in (0, 1)]
                nodes += node.children
        for node in reversed(nodes):
            _place_far_row(node, splitter.tester)
        nodes = nodes[0].descendants()

        self.linkage_, self.node_pvalues_, self.node_alphas_ = _to_linkage(
            nodes, splitter.tester.squared
        )
        far_rows = {node.verdict.far_row for node in nodes if node.verdict is not None}
        self.outliers_ = np.array(sorted(r for r in far_rows if r is not None), np.intp)
        labels = np.empty(n_rows, dtype=np.intp)
        for number, node in enumerate(nodes):
            labels[node.rows] = number
        return in_order_of_appearance(labels)

    def _judge(
        self,
        splitter: Splitter,
        rows: Labels,
        n_rows: int,
        seed: np.random.SeedSequence,
    ) -> Verdict:
        level = self.alpha * (len(rows) - 1) / (n_rows - 1)
        # With this many draws, one may exceed the statistic of a significant node.
        n_draws = min(max(self.n_resamples, min_resamples(level / 2)), MAX_RESAMPLES)
        verdict = splitter.judge(rows, self._group_counts, level, n_draws, seed)
        tester, rows = splitter.tester, verdict.rows
        if not verdict.significant or tester.asymptotic or len(rows) == min_rows(2):
            return verdict
        # The many small nodes below the root give heavy tails many chances.
        stray = find_stray_row(tester.squared, rows, verdict.result.labels)
        if stray is None:
            return verdict
        others = rows[rows != stray]
        check = splitter.judge(others, self._group_counts, level, n_draws, seed)
        return verdict if check.significant else check

    def _tests(self) -> list[tuple[Labels, float, float]]:
        held = [np.array([label]) for label in self.labels_]
        for a, b in self.linkage_[:, :2].astype(int):
            held.append(np.union1d(held[a], held[b]))
        n_rows = len(self.labels_)
        return [
            (held[n_rows + i], self.node_pvalues_[i], self.node_alphas_[i])
            for i in np.flatnonzero(~np.isnan(self.node_pvalues_))[::-1]
        ]

    def _evidence(self) -> list[str]:
        if self.n_clusters_ == 1:
            return []
        splits = self.node_pvalues_[1 - self.n_clusters_ :][::-1]
        listed = ", ".join(f"{pvalue:.3g}" for pvalue in splits)
        return [
            f"The splits, from the top, have p = {listed}. No cluster can be split "
            "further, at levels that keep the chance of any false split within "
            f"{self.alpha:g}."
        ]
