"""The bootstrap likelihood-ratio test of K latent classes against the next k."""

from dataclasses import dataclass
from functools import partial
from itertools import islice

import numpy as np

from skclustsig._engine._resampling import Resampler
from skclustsig._solvers._latent_classes import draw_rows
from skclustsig._stats._montecarlo import monte_carlo_pvalue
from skclustsig._typing import Floats, Ints, Mask
from skclustsig.cluster._latent_classes import LatentClassMixture
from skclustsig.selection._bootstrap._rows import is_settled
from skclustsig.selection._study import Study


@dataclass
class DrawnDeviances:
    """A task that draws from fitted classes, and fits as many and ``more`` to that.

    It returns -2 times the two log-likelihoods. The draw gets the data's gaps.
    """

    model: LatentClassMixture
    gaps: Mask
    more: int

    def __call__(self, rng: np.random.Generator) -> Floats:
        model, n_rows = self.model, len(self.gaps)
        values = draw_rows(model._layout, model._sums, n_rows, rng)[0]
        values[self.gaps] = np.nan
        path = model._em(values, np.ones(n_rows)).path(model.n_init, rng)
        fits = list(islice(path, self.more))
        pair = fits[model.n_components - 1], fits[-1]
        return np.array([-2 * fit.log_likelihood for fit in pair])


class LikelihoodTests:
    """The tests of one fit, laid out as in ``MapTests``, with one null."""

    nulls = ("classes",)

    def __init__(self, study: Study) -> None:
        self._study, path = study, study.observed
        self._models: list[LatentClassMixture] = list(path.models or ())
        n_k = len(path.k_values)
        self.first = n_k - len(study.k_values)
        self.by_row: Floats = np.full((1, n_k), np.nan)
        self.by_cell: Floats = np.full((1, n_k, n_k), np.nan)
        self.n_draws: Ints = np.zeros(n_k, dtype=int)
        self.deviances = np.array(
            [-2 * len(study.rows) * model.lower_bound_ for model in self._models]
        )

    def run(
        self,
        resampler: Resampler,
        n_resamples: int,
        alpha: float,
        *,
        stops_early: bool,
    ) -> None:
        """Test each K against the next, in turn; stopping early, up to the answer."""
        path = self._study.observed
        gaps = np.isnan(self._models[0]._encode(path.features))
        for i, k in enumerate(path.k_values[:-1]):
            task = DrawnDeviances(self._models[i], gaps, int(path.k_values[i + 1]))
            gain = -np.diff(self.deviances[i : i + 2])
            stop = partial(is_settled, gain, "difference", alpha, "verdict")
            draws = resampler.run(
                task,
                self._study.seed(k, 0),
                n_resamples,
                stop=stop if stops_early else None,
                label=f"k = {k}",
            )
            (pvalue,) = monte_carlo_pvalue(gain, -np.diff(draws))
            self.by_row[0, i] = self.by_cell[0, i, i + 1] = pvalue
            self.n_draws[i] = len(draws)
            if stops_early and i >= self.first and pvalue > alpha:
                return
