"""Test a set of rows, and choose its partition if it is not one cluster."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from skclustsig._engine._random import child_seed
from skclustsig._typing import Labels
from skclustsig.ustat._asymptotic import asymptotic_threshold
from skclustsig.ustat._homogeneity import HomogeneityTester
from skclustsig.ustat._outliers import find_far_row
from skclustsig.ustat._search import best_significant_partition, min_rows
from skclustsig.ustat._utest import UTestResult

#: Gives the user's partitions of some rows into so many groups.
Starts = Callable[[Labels, int, np.random.Generator], list[Labels]]


@dataclass
class Verdict:
    """The test of some rows, made without ``far_row`` if there is one."""

    result: UTestResult
    rows: Labels
    far_row: int | None
    level: float

    @property
    def significant(self) -> bool:
        return self.result.pvalue <= self.level


@dataclass
class Splitter:
    """The two steps of significance clustering: ``judge``, then ``partition``."""

    tester: HomogeneityTester
    starts: Starts
    early_stopping: bool

    def judge(
        self,
        rows: Labels,
        group_counts: Sequence[int],
        level: float,
        n_resamples: int,
        seed: np.random.SeedSequence,
    ) -> Verdict:
        """Test ``rows``, less a far outlier, which would hide any groups among them."""
        far_row = None
        if not self.tester.asymptotic and len(rows) > min_rows(group_counts[0]):
            far_row = find_far_row(self.tester.squared, rows)
            if far_row is not None:
                rows = rows[rows != far_row]
        futile_above = level if self.early_stopping else None
        result = self.tester.test(rows, group_counts, n_resamples, seed, futile_above)
        return Verdict(result, rows, far_row, level)

    def partition(
        self, verdict: Verdict, n_groups: int, seed: np.random.SeedSequence
    ) -> Labels:
        """Return the significant partition of ``verdict.rows`` with the largest B_n.

        With one cluster rejected, the published threshold will do where it is the
        lower: the simulated one shuts out true partitions that have a small group.
        """
        rows, result = verdict.rows, verdict.result
        rng = np.random.default_rng(child_seed(seed, 2))
        starts = self.starts(rows, n_groups, rng)
        threshold = asymptotic_threshold(verdict.level, len(rows), n_groups)
        if result.labels.max() + 1 == n_groups:
            starts = [result.labels, *starts]
            if draws := sorted(result.null_distribution):
                rank = math.floor(round(verdict.level * (len(draws) + 1), 9))
                threshold = min(threshold, draws[-max(rank, 1)])
        else:  # Three groups were found, and two are sought.
            starts += [(result.labels == g).astype(np.intp) for g in range(3)]
        centered, n_init = self.tester.centered(rows), self.tester.n_init
        return best_significant_partition(
            centered, n_groups, n_init, rng, threshold, starts
        )
