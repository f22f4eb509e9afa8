"""Significance clustering into two groups, or into three."""

from itertools import combinations

import numpy as np

from skclustsig._engine._random import child_seed
from skclustsig._typing import Floats, Labels
from skclustsig.ustat._base import BaseUClust, nearest_of
from skclustsig.ustat._homogeneity import in_order_of_appearance
from skclustsig.ustat._outliers import find_far_row, outlier_pvalue
from skclustsig.ustat._splitting import Splitter, Verdict


def _partition_all_rows(
    splitter: Splitter, verdict: Verdict, n_groups: int, seed: np.random.SeedSequence
) -> Labels:
    """Partition the rows that were tested; a far row joins the nearest group."""
    labels = splitter.partition(verdict, n_groups, seed)
    if verdict.far_row is None:
        return labels
    groups = [verdict.rows[labels == g] for g in range(n_groups)]
    nearest = nearest_of(splitter.tester.D, verdict.far_row, groups)
    return np.insert(labels, verdict.far_row, nearest)


class UClust(BaseUClust):
    """Split the data in two if that is significant, for few rows and many features.

    Of the significant partitions into two groups, it returns the one with the largest
    B_n, and one cluster if there is none. See :ref:`ustat`.

    Parameters
    ----------
    {parameters}

    Attributes
    ----------
    n_clusters_ : int
        2, or 1 if no partition is significant.
    {attributes}

    See Also
    --------
    UClust3 : The same for three groups.
    UHClust : Splits again and again, for any number of groups.

    Examples
    --------
    >>> from skclustsig import UClust
    >>> from skclustsig.datasets import make_shifted_groups
    >>> X, y = make_shifted_groups((8, 12), (0, 0.5), random_state=0)
    >>> UClust(random_state=0).fit_predict(X)
    array([0, 0, 0, 0, 0, 0, 0, 0, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1])
    """

    def _cluster(
        self, splitter: Splitter, verdict: Verdict, seed: np.random.SeedSequence
    ) -> Labels:
        if not verdict.significant:
            return np.zeros(len(splitter.tester.D), dtype=np.intp)
        return in_order_of_appearance(_partition_all_rows(splitter, verdict, 2, seed))

    def _evidence(self) -> list[str]:
        if self.n_clusters_ == 1:
            return []
        return ["Only two groups were sought; UHClust tells whether there are more."]


class UClust3(BaseUClust):
    """Split the data in three if that is significant, for few rows and many features.

    Of the significant partitions into three groups, one of which may be a single row,
    it returns the one with the largest B_n, and one cluster if there is none. Two real
    groups make a partition into three significant too, so ``summary()`` says which
    pairs of groups are separate. If a pair is not, and one row is an outlier, that
    row becomes the third group instead (not with ``null="asymptotic"``).
    See :ref:`ustat`.

    Parameters
    ----------
    {parameters}

    Attributes
    ----------
    n_clusters_ : int
        3, or 1 if no partition is significant.
    pair_pvalues_ : ndarray of shape (n_clusters, n_clusters)
        For each pair of clusters, the p-value of "together they are one cluster". NaN
        on the diagonal, and where they have too few rows to tell. A cluster of one or
        two rows is separate only if it is too far for a heavy tail of the other.
    {attributes}

    See Also
    --------
    UClust : The same for two groups.
    UHClust : Splits again and again, for any number of groups.

    References
    ----------
    Bello, Valk and Cybis, "Clustering inference in multiple groups".

    Examples
    --------
    >>> import numpy as np
    >>> from skclustsig import UClust3
    >>> from skclustsig.datasets import make_shifted_groups
    >>> X, y = make_shifted_groups((16, 16, 18), (0, 0.5, 1), random_state=0)
    >>> model = UClust3(random_state=0).fit(X)
    >>> model.pvalue_, np.array_equal(model.labels_, y)
    (0.005, True)
    """

    _group_counts = (3,)

    def _cluster(
        self, splitter: Splitter, verdict: Verdict, seed: np.random.SeedSequence
    ) -> Labels:
        n_rows = len(splitter.tester.D)
        if not verdict.significant:
            self.pair_pvalues_ = np.full((1, 1), np.nan)
            return np.zeros(n_rows, dtype=np.intp)
        labels = _partition_all_rows(splitter, verdict, 3, seed)
        if verdict.far_row is not None:
            alone = np.insert(splitter.partition(verdict, 2, seed), verdict.far_row, 2)
            if np.sum(np.bincount(alone) == 1) == 1:
                centered = splitter.tester.centered(np.arange(n_rows))
                labels = max(labels, alone, key=centered.bn)
        labels = in_order_of_appearance(labels)
        self.pair_pvalues_ = self._test_pairs(splitter, labels, seed)
        if not splitter.tester.asymptotic and np.bincount(labels).min() > 1:
            labels = self._prefer_outlier(splitter, labels, seed)
        return labels

    def _prefer_outlier(
        self, splitter: Splitter, labels: Labels, seed: np.random.SeedSequence
    ) -> Labels:
        """Trade a split of noise for a real outlier, whose B_n is often the smaller."""
        pvalues = np.nan_to_num(self.pair_pvalues_)
        a, b = np.unravel_index(pvalues.argmax(), pvalues.shape)
        if pvalues[a, b] <= self.alpha:
            return labels
        merged = np.where(labels == b, a, labels)
        for group in np.unique(merged):
            rows = np.flatnonzero(merged == group)
            row = find_far_row(splitter.tester.squared, rows, self.alpha)
            if row is not None:
                merged[row] = b
                labels = in_order_of_appearance(merged)
                self.pair_pvalues_ = self._test_pairs(splitter, labels, seed)
                break
        return labels

    def _test_pairs(
        self, splitter: Splitter, labels: Labels, seed: np.random.SeedSequence
    ) -> Floats:
        """Search each pair's rows afresh: utest passes any groups that were sought."""
        pvalues = np.full((3, 3), np.nan)
        for a, b in combinations(range(3), 2):
            small, large = sorted(
                (np.flatnonzero(labels == g) for g in (a, b)), key=len
            )
            if len(small) <= 2:  # So few rows look like the tail of a factor to B_n.
                squared = splitter.tester.squared
                pvalue = np.max(
                    [
                        outlier_pvalue(squared, row, large, any_tails=True)
                        for row in small.tolist()
                    ]
                )
            else:
                rows, pair_seed = np.union1d(small, large), child_seed(seed, 3, a, b)
                verdict = splitter.judge(
                    rows, [2], self.alpha, self.n_resamples, pair_seed
                )
                pvalue = verdict.result.pvalue
            pvalues[a, b] = pvalues[b, a] = pvalue
        return pvalues

    def _tests(self) -> list[tuple[Labels, float, float]]:
        return super()._tests() + [
            (np.array(pair), self.pair_pvalues_[pair], self.alpha)
            for pair in combinations(range(self.n_clusters_), 2)
        ]

    def _evidence(self) -> list[str]:
        lines, n_separate = [], 0
        for a, b in combinations(range(self.n_clusters_), 2):
            pvalue = self.pair_pvalues_[a, b]
            n_separate += pvalue <= self.alpha
            finding = (
                "are separate"
                if pvalue <= self.alpha
                else "are not shown to be separate"
            )
            reason = "too few rows" if np.isnan(pvalue) else f"p = {pvalue:.3g}"
            lines.append(f"Clusters {a} and {b} {finding} ({reason}).")
        if n_separate < len(lines):
            lines.append(
                "So there may be only two groups: three are returned whenever one "
                "cluster is rejected. Compare with UClust or UHClust."
            )
        return lines
