"""What a resample draws: whole subjects, which without ``groups`` are single rows."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from skclustsig._input._columns import count_distinct_rows
from skclustsig._input._frames import take_rows
from skclustsig._typing import Labels, Matrix

# A resample that is too small for the largest k, or all one value, is drawn again.
_MAX_REDRAWS = 20

# Bootstrap samples of m subjects have (m - 1) / m of the true variance: a tenth too
# little at this size, and half at two subjects.
_FEW_SUBJECTS = 10


@dataclass(frozen=True)
class Subjects:
    """A list of subjects, with repeats if it is a resample.

    Subject i has the ``sizes[i]`` rows from ``by_subject[starts[i]]`` on.
    """

    by_subject: Labels
    starts: Labels
    sizes: Labels

    @classmethod
    def of(cls, rows: Labels, groups: Labels | None = None) -> Self:
        """Return the subjects of ``rows``, to which ``groups`` gives a code each."""
        codes = rows if groups is None else groups
        sizes = np.unique(codes, return_counts=True)[1]
        return cls(rows[codes.argsort(kind="stable")], sizes.cumsum() - sizes, sizes)

    def __len__(self) -> int:
        return len(self.sizes)

    def take(self, positions: Labels) -> Self:
        """Return the subjects at these positions in the list."""
        return replace(self, starts=self.starts[positions], sizes=self.sizes[positions])

    def distinct(self) -> tuple[Self, Labels]:
        """Return each subject once, and how often it came."""
        _, first, copies = np.unique(self.starts, return_index=True, return_counts=True)
        return self.take(first), copies

    @property
    def rows(self) -> Labels:
        """The rows of each subject in turn."""
        shifts = np.repeat(self.starts + self.sizes - self.sizes.cumsum(), self.sizes)
        return self.by_subject[shifts + np.arange(len(shifts))]

    def bootstrap(
        self, X: Matrix, size: float, min_distinct: int, rng: np.random.Generator
    ) -> Self:
        """Draw ``size`` times as many, with replacement, and enough distinct rows."""
        n_drawn = max(round(size * len(self)), 1)
        for _ in range(_MAX_REDRAWS):
            positions = rng.integers(len(self), size=n_drawn)
            drawn = self.take(positions[self.starts[positions].argsort()])
            rows = drawn.rows
            is_enough = np.count_nonzero(np.bincount(rows)) >= min_distinct
            if is_enough and count_distinct_rows(take_rows(X, rows), 2) == 2:
                break
        return drawn

    def thirds(self, rng: np.random.Generator) -> list[Self]:
        """Deal the subjects into three parts at random."""
        third = len(self) // 3
        parts = np.split(rng.permutation(len(self)), [third, 2 * third])
        return [self.take(part) for part in parts]


def count_subjects(groups: Labels | None) -> int | None:
    """Return the number of subjects among the sampled rows, if there are groups."""
    if groups is None:
        return None
    if (n_subjects := len(np.unique(groups))) < 2:
        raise ValueError(
            f"The {len(groups):,} rows in use are all of one subject, so there are no "
            "subjects to resample. Raise max_samples, or give weight to another."
        )
    return n_subjects


def subject_evidence(n_subjects: int | None) -> list[str]:
    """Return the sentence of ``summary()`` that says what was resampled."""
    if n_subjects is None:
        return []
    return [f"The {n_subjects:,} subjects were resampled whole, each with its rows."]


def subject_caveats(n_subjects: int | None) -> list[str]:
    """Say so if the subjects are too few for their resamples to differ enough."""
    if n_subjects is None or n_subjects >= _FEW_SUBJECTS:
        return []
    return [
        f"Resamples of only {n_subjects} subjects are a rough guide: other subjects "
        "may give other clusters."
    ]
