"""Choose the nulls of a calibrated test, and draw no more from them than it needs."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from skclustsig._engine._resampling import Resampler
from skclustsig._input._frames import frame_library, has_number_types
from skclustsig._input._validation import check_data
from skclustsig._typing import (
    Floats,
    Matrix,
    NullLike,
    NullModel,
)
from skclustsig.metrics._validity import ValidityIndex
from skclustsig.nulls._heavy_tailed import HeavyTailedNull
from skclustsig.nulls._named import (
    AUTO_NULLS,
    draw_from,
    fit_null,
    resolve_nulls,
)
from skclustsig.selection._calibrated._stats import CalibrationTest
from skclustsig.selection._study import Study

# Light tails, skew or ties, and heavy tails. The most often unbeaten comes first.
_AUTO = {
    "flat": AUTO_NULLS["flat"],
    "unimodal": AUTO_NULLS["unimodal"],
    "heavy_tailed": HeavyTailedNull(),
}

# Above this p-value at first look, a null will likely stay unbeaten, so it goes first.
_PROMISING_PVALUE = 0.25


def is_auto(value: object) -> bool:
    """Tell whether a parameter of any type is "auto"."""
    return isinstance(value, str) and value == "auto"


def are_users_own(null: NullLike) -> bool:
    """Tell whether no null is ours; none of ours takes a sparse or pairwise X."""
    return all(
        isinstance(item, NullModel)
        and not type(item).__module__.startswith("skclustsig.")
        for item in (null if isinstance(null, list | tuple) else [null])
    )


def choose_nulls(
    null: NullLike, study: Study, *, reduce: bool, compact: bool
) -> tuple[Study, dict[str, NullModel]]:
    """Return the study to test, and the nulls that ``null`` stands for, by name."""
    items: list[Any] = list(null) if isinstance(null, list | tuple) else [null]
    if any(map(is_auto, items)) and _is_mixed(study.X):
        null = ["copula" if is_auto(item) else item for item in items]
    study = study.tested(null, reduce=reduce, compact=compact)
    return study, resolve_nulls(null, study.coarse_columns, _AUTO)


def _is_mixed(X: Any) -> bool:
    """Tell whether X holds more than finite numbers."""
    if frame_library(X) and not all(has_number_types(X)):
        return True
    try:
        check_data(X)
    except (TypeError, ValueError):
        return True
    return False


def _score_draw(
    null: NullModel, index: ValidityIndex, rng: np.random.Generator
) -> Floats:
    return index.of_data(draw_from(null, rng), rng)


def _checked_fit(null: NullModel, X: Matrix) -> NullModel:
    """Fit a copy of the null, and see that it draws data sets like X."""
    fitted = fit_null(null, X)
    drawn = draw_from(fitted, np.random.default_rng(0))
    if (shape := getattr(drawn, "shape", None)) != X.shape:
        raise ValueError(
            f"{type(null).__name__}.sample must return one data set of X's type and "
            f"shape {X.shape}; got {type(drawn).__name__} of shape {shape}."
        )
    return fitted


@dataclass
class NullDraws:
    """Draws ``n_resamples`` data sets from each null, and scores them for ``test``."""

    study: Study
    index: ValidityIndex
    test: CalibrationTest
    resampler: Resampler
    n_resamples: int
    early_stopping: bool

    def run(self, nulls: dict[str, NullModel]) -> dict[str, Floats]:
        """Return the scores by null; stopping early, only an unbeaten one's."""
        # A first look at each null can save a full run on one that is easy to beat.
        # It is made even without early stopping, so that the draws are the same.
        tasks, drawn = {}, {}
        for number, (name, null) in enumerate(nulls.items()):
            task = partial(_score_draw, _checked_fit(null, self.study.X), self.index)
            tasks[name] = task, self.study.seed(1, number, 1)
            seed = self.study.seed(1, number, 0)
            drawn[name] = np.array(
                self.resampler.run(
                    task, seed, self.n_resamples, stop=lambda _: True, label=name
                )
            )
            if self.test.pvalue(drawn[name]) > _PROMISING_PVALUE:
                drawn[name] = self._complete(drawn[name], *tasks.pop(name), name)
                if self._settles(drawn[name]):
                    return {name: drawn[name]}
        for name in sorted(tasks, key=lambda name: self.test.margin(drawn[name])):
            drawn[name] = self._complete(drawn[name], *tasks[name], name)
            if self._settles(drawn[name]):
                return {name: drawn[name]}
        return drawn

    def _complete(
        self, first: Floats, task: Any, seed: np.random.SeedSequence, name: str
    ) -> Floats:
        """Return the scores of the first look, followed by those of the other draws."""

        def is_hopeless(more: list[Floats]) -> bool:
            return self.test.is_hopeless(np.vstack([first, *more]))

        stop = is_hopeless if self.early_stopping else None
        if stop and stop([]):
            return first
        n_left = self.n_resamples - len(first)
        more = self.resampler.run(task, seed, n_left, stop=stop, label=name)
        return np.vstack([first, *more])

    def _settles(self, null_scores: Floats) -> bool:
        return self.early_stopping and self.test.pvalue(null_scores) > self.test.alpha
