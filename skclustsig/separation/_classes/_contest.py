"""Latent classes against latent traits: the lead in BIC, and its p-value from draws."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri, xlogy

from skclustsig._engine._resampling import Resampler
from skclustsig._solvers._latent_classes import ClassEM, ClassFit, Layout, posterior
from skclustsig._solvers._latent_traits import TraitFit, TraitSearch, draw_from_traits
from skclustsig._stats._montecarlo import monte_carlo_pvalue, plainly_not_significant
from skclustsig._typing import Floats, Mask

# Any table of two columns can be written as classes; it takes three to identify them.
MIN_COLUMNS = 3
# The random starts for each k, beside those made from its neighbours.
N_INIT = 3
# A class is pure if this share of its answers are its usual ones. The slices of a
# strong trait lack some answers too, but straddle the others.
_PURE = 0.9
# Data this many standard deviations above all draws will not be caught by more draws.
_PLAIN_MARGIN = 5.0
# Cycles of EM that gain this share of the data's lead will not add up to half of it.
_NEGLIGIBLE = 0.005


def class_em(layout: Layout, codes: Floats, weights: Floats) -> ClassEM:
    """Return the EM for a table of levels, as precise as a choice by BIC needs."""
    return ClassEM(layout, codes, weights, prior_rows=0.1, tol=2e-5, dtype=np.float32)


def class_score(em: ClassEM, fit: ClassFit) -> float:
    """Return the log-likelihood less the penalty of BIC; higher is better."""
    return _penalized(fit.log_likelihood, em.layout.n_parameters(fit.k), em.total)


def contest_score(em: ClassEM, fit: ClassFit) -> float:
    """Return that score, with no charge for the answers that a pure class never gives.

    Each column still costs a class one parameter. Charged in full, pure classes in
    columns of many levels would lose to steep traits that merely imitate them.
    """
    layout, counts = em.layout, fit.sums[:, :-1]
    chances = counts / layout.column_totals(counts)
    tops = np.maximum.reduceat(chances, layout.starts, axis=1)
    n_given = np.add.reduceat(counts >= 0.5, layout.starts, axis=1, dtype=np.intp)
    n_unused = layout.n_levels - np.maximum(n_given, 2)
    n_waived = n_unused[tops.mean(axis=1) >= _PURE].sum()
    n_parameters = layout.n_parameters(fit.k) - n_waived
    return _penalized(fit.log_likelihood, n_parameters, em.total)


def trait_score(em: ClassEM, fit: TraitFit) -> float:
    """Return the log-likelihood of traits less the penalty of BIC."""
    return _penalized(fit.log_likelihood, fit.n_parameters(em.layout), em.total)


def _penalized(log_likelihood: float, n_parameters: int, n_rows: float) -> float:
    return log_likelihood - n_parameters * _charge(n_rows)


def _charge(n_rows: float) -> float:
    """Return what BIC takes from the log-likelihood for each parameter."""
    return np.log(max(n_rows, 2)) / 2


def best_classes(em: ClassEM, rng: np.random.Generator) -> ClassFit:
    """Return the classes with the best BIC, once two more have been no better."""
    fits = em.path(N_INIT, rng)
    best = fit = next(fits)
    while fit.k < best.k + 2:
        fit = next(fits)
        best = max(best, fit, key=partial(class_score, em))
    return best


def best_traits(em: ClassEM) -> TraitFit:
    """Return the traits with the best BIC."""
    return TraitSearch(em.layout, em.statistics, em.weights).best(_charge(em.total))


def telling_columns(em: ClassEM, fit: ClassFit) -> Mask:
    """Tell which columns differ among the classes by more than AIC would charge."""
    layout = em.layout
    shares = posterior(layout, fit.sums, em.statistics)[0]
    counts = ((shares * em.weights) @ em.statistics)[:, :-1]

    def by_column(counts: Floats) -> Floats:
        terms = xlogy(counts, counts / (layout.column_totals(counts) + 1e-300))
        return np.add.reduceat(terms.sum(axis=0), layout.starts)

    gains = by_column(counts) - by_column(counts.sum(axis=0, keepdims=True))
    return gains > (fit.k - 1) * (layout.n_levels - 1) * _charge(em.total)


@dataclass
class DrawnLead:
    """A task that draws a table from the traits, and returns the classes' lead on it.

    A first look refits only the data's classes. The traits are held, and credited with
    the least that a refit would gain, which flatters the classes. If their lead is then
    even half the data's, the traits are refitted too. If it still is, both models are
    searched afresh, as they were on the data.
    """

    layout: Layout
    classes: ClassFit
    traits: TraitFit
    gaps: Mask
    chances: Floats
    n_rows: int
    observed: float

    def __call__(self, rng: np.random.Generator) -> float:
        codes = draw_from_traits(self.layout, self.traits, self.n_rows, rng)
        if self.gaps.any():
            codes[rng.choice(self.gaps, self.n_rows, p=self.chances)] = np.nan
        em = class_em(self.layout, codes, np.ones(self.n_rows))
        held = TraitSearch(self.layout, em.statistics, em.weights)
        traits = self.traits._replace(log_likelihood=held.log_likelihood(self.traits))
        # By Wilks' theorem, twice that gain is chi-squared.
        least_gain = chdtri(traits.n_parameters(self.layout), 0.999) / 2
        to_beat = trait_score(em, traits) + least_gain
        # EM may give up on classes that trail by as much as they lead on the data.
        charge = contest_score(em, self.classes._replace(log_likelihood=0))
        classes = em.run(
            self.classes.sums[None],
            to_beat - charge - self.observed,
            _NEGLIGIBLE * self.observed,
        )
        lead, limit = contest_score(em, classes) - to_beat, self.observed / 2
        if lead >= limit and traits.n_traits:
            # Steep traits fit their own draws badly, until they adapt to the points
            # of integration as they did on the data.
            traits = held.refit(traits, least_gain + lead)
            lead = contest_score(em, classes) - trait_score(em, traits)
        if lead < limit:
            return lead
        return contest_score(em, best_classes(em, rng)) - trait_score(
            em, best_traits(em)
        )


class Contest(NamedTuple):
    """The classes' lead in log-likelihood after BIC's penalty, and its p-value."""

    lead: float = 0.0
    n_traits: int = 0
    pvalue: float = 1.0
    n_draws: int = 0


def _is_plain(observed: float, alpha: float, leads: list[float]) -> bool:
    is_far_out = observed - np.mean(leads) > _PLAIN_MARGIN * np.std(leads)
    is_far_out &= monte_carlo_pvalue(observed, leads) <= alpha / 2
    return bool(is_far_out or plainly_not_significant(observed, leads, alpha))


def run_contest(
    em: ClassEM,
    classes: ClassFit,
    resampler: Resampler,
    seed: np.random.SeedSequence,
    n_resamples: int,
    alpha: float,
) -> Contest:
    """Test whether the classes lead the best traits by more than on draws of those.

    Classes that trail have p = 1, however few draws they would beat: that shows only
    that the traits are not exactly right, which no model of real answers is.
    """
    traits = best_traits(em)
    lead = contest_score(em, classes) - trait_score(em, traits)
    if lead <= 0:
        return Contest(lead, traits.n_traits)
    gaps, chances, n_rows = np.isnan(em.values), em.weights / em.total, round(em.total)
    task = DrawnLead(em.layout, classes, traits, gaps, chances, n_rows, lead)
    stop = partial(_is_plain, lead, alpha)
    leads = resampler.run(task, seed, n_resamples, stop=stop, label="latent traits")
    pvalue = float(monte_carlo_pvalue(lead, leads))
    return Contest(lead, traits.n_traits, pvalue, len(leads))
