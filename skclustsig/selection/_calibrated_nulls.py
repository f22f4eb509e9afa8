"""Choose the nulls of a calibrated test, and draw no more from them than it needs."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from skclustsig._frames import frame_library
from skclustsig._resampling import Resampler
from skclustsig._validation import check_data
from skclustsig.metrics._validity import ValidityIndex
from skclustsig.nulls._base import NullModel
from skclustsig.nulls._gaussian import GaussianNull
from skclustsig.nulls._named import NAMED_NULLS, draw_from, fit_null, resolve_nulls
from skclustsig.nulls._uniform import UniformNull
from skclustsig.selection._calibrated_stats import CalibrationTest, Scores
from skclustsig.selection._study import Study

_NAMED = {"gaussian": GaussianNull, "uniform": UniformNull, **NAMED_NULLS}


def is_auto(value: Any) -> bool:
    """Tell whether a parameter of any type is "auto"."""
    return isinstance(value, str) and value == "auto"


def check_null(null: Any) -> None:
    """Raise unless ``null`` is a known name, a null model or a list of these."""
    resolve_nulls(null, _NAMED)


def are_users_own(null: Any) -> bool:
    """Tell whether no null is ours; none of ours takes a sparse or pairwise X."""
    return all(
        isinstance(item, NullModel)
        and not type(item).__module__.startswith("skclustsig.")
        for item in (null if isinstance(null, list | tuple) else [null])
    )


def choose_nulls(null: Any, X: Any) -> dict[str, NullModel]:
    """Return, by name, the nulls that the parameter stands for on this data."""
    if is_auto(null) and _is_mixed(X):
        from skclustsig.nulls import CopulaNull

        return {"CopulaNull": CopulaNull()}
    return resolve_nulls(null, _NAMED)


def _is_mixed(X: Any) -> bool:
    """Tell whether X holds more than finite numbers."""
    library = frame_library(X)
    if library == "pandas" and any(dtype.kind not in "iuf" for dtype in X.dtypes):
        return True
    if library == "polars" and not all(dtype.is_numeric() for dtype in X.dtypes):
        return True
    try:
        check_data(X)
    except (TypeError, ValueError):
        return True
    return False


def _score_draw(
    null: NullModel, index: ValidityIndex, rng: np.random.Generator
) -> Scores:
    return index.of_data(draw_from(null, rng), rng)


def _checked_fit(null: NullModel, X: Any) -> NullModel:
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
    """The scores of each null's draws, for the test that ``test`` describes."""

    study: Study
    index: ValidityIndex
    test: CalibrationTest
    resampler: Resampler
    n_resamples: int

    def run(
        self, nulls: dict[str, NullModel], early_stopping: bool
    ) -> dict[str, Scores]:
        """Return the scores by null; stopping early, only an unbeaten one's."""
        drawn, tasks = {}, {}
        # A first look at every null saves a full run on one that is easy to beat.
        looks_first = early_stopping and len(nulls) > 1
        for number, (name, null) in enumerate(nulls.items()):
            task = partial(_score_draw, _checked_fit(null, self.study.X), self.index)
            tasks[name] = partial(
                self.resampler.run,
                task,
                self.study.seed(1, number),
                self.n_resamples,
                label=name,
            )
            if looks_first:
                drawn[name] = np.array(tasks[name](stop=lambda _: True))
                if self.test.is_hopeless(drawn[name]):
                    return {name: drawn[name]}

        order = list(nulls)
        if looks_first:
            order.sort(key=lambda name: self.test.margin(drawn[name]))
        for name in order:
            stop = self._is_hopeless if early_stopping else None
            drawn[name] = np.array(tasks[name](stop=stop))
            if early_stopping and self.test.pvalue(drawn[name]) > self.test.alpha:
                return {name: drawn[name]}
        return drawn

    def _is_hopeless(self, null_scores: list[Scores]) -> bool:
        return self.test.is_hopeless(np.array(null_scores))
