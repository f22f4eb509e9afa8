"""What a fit keeps of each level, to label and score new rows."""

from typing import Literal, get_args

import numpy as np

from skclustsig._geometry._samples import nearest_point, sample_rows
from skclustsig._input._validation import check_choice
from skclustsig._typing import Floats, Indices
from skclustsig.separation._membership import Membership, fit_membership

Level = Literal["clusters", "subclusters", "segments"]
LEVELS: tuple[Level, ...] = get_args(Level)
_MAX_ROWS = 4_000


class Scorer:
    """A sample of the rows for each level, with their labels.

    The clusters were given out by the nearest of their sample, and so are those of new
    rows. All else needs a model, which is made when first asked for: most fits never
    score a row.
    """

    def __init__(self, points: Floats, labels: Indices) -> None:
        self._samples = {"clusters": (points, labels)}
        #: For each level that has no labels of its own, the one whose labels it has.
        self._same: dict[str, str] = {}
        self._models: dict[str, Membership] = {}

    def add_levels(
        self,
        points: Floats,
        clusters: Indices,
        subclusters: Indices,
        segments: Indices | None,
        rng: np.random.Generator,
    ) -> None:
        """Keep the finer labels of all rows, whose coordinates are ``points``."""
        above, name = clusters, "clusters"
        for level, labels in zip(LEVELS[1:], (subclusters, segments), strict=True):
            if labels is None:
                continue
            if np.array_equal(labels, above):
                self._same[level] = name
            else:
                rows = sample_rows(labels, _MAX_ROWS, rng)
                self._samples[level] = points[rows], labels[rows]
                above, name = labels, level

    def predict(self, points: Floats, level: str) -> Indices:
        """Return each row's label."""
        if self._source(level) != "clusters":
            return self.membership(level).predict(points)
        sample, labels = self._samples["clusters"]
        return labels[nearest_point(points, sample)]

    def membership(self, level: str) -> Membership:
        """Return the model of a level."""
        if (level := self._source(level)) not in self._models:
            self._models[level] = fit_membership(
                *self._samples[level], by_nearest=level == "clusters"
            )
        return self._models[level]

    def _source(self, level: str) -> str:
        check_choice("level", level, LEVELS)
        if (source := self._same.get(level, level)) not in self._samples:
            raise ValueError(
                f"This estimator was stored by a release that kept too little to "
                f"predict its {level}. Fit it again."
            )
        return source
