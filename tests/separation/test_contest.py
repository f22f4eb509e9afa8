import numpy as np

from skclustsig._solvers._latent_classes import Layout
from skclustsig._solvers._latent_traits import TraitFit, TraitSearch, draw_from_traits
from skclustsig.separation._classes import _contest as contest


def test_draws_of_steep_traits_need_no_fresh_search(monkeypatch):
    rng = np.random.default_rng(0)
    layout, n_rows = Layout(np.full(20, 3)), 500
    traits = TraitFit(rng.normal(0, 6, (7, 60)), np.zeros((2, 6)), np.nan)
    codes = draw_from_traits(layout, traits, n_rows, rng)
    em = contest.class_em(layout, codes, np.ones(n_rows))
    classes = contest.best_classes(em, rng)
    held = TraitSearch(layout, em.statistics, em.weights).log_likelihood(traits)
    held_score = contest.trait_score(em, traits._replace(log_likelihood=held))
    # Held as they are, these traits lose to classes even on their own draws.
    lead = contest.contest_score(em, classes) - held_score
    assert lead > 500

    monkeypatch.delattr(contest, "best_traits")
    no_gaps = np.zeros((1, 20), dtype=bool)
    task = contest.DrawnLead(layout, classes, traits, no_gaps, np.ones(1), n_rows, 200)
    assert task(rng) < 100
