"""Tables of answers from latent classes, and from latent traits."""

import numpy as np


def class_answers(rng, n_rows, n_items, k, chance=0.1, shares=None):
    """Return yes/no answers of k classes, each yes with ``chance`` or 1 - ``chance``.

    Two classes disagree on every item; more have random profiles, of which any two
    differ on a third of the items or more.
    """
    profiles = np.array([[0] * n_items, [1] * n_items])
    apart = ~np.eye(k, dtype=bool)
    while len(profiles) != k or (
        (profiles[:, None] != profiles).mean(axis=2)[apart].min() < 1 / 3
    ):
        profiles = rng.integers(2, size=(k, n_items))
    labels = rng.choice(k, n_rows, p=shares)
    return profiles[labels] ^ (rng.random((n_rows, n_items)) < chance), labels


def trait_answers(rng, n_rows, n_items, r, n_traits=1, n_levels=2, shape="normal"):
    """Return answers cut from noisy copies of traits; copies of one correlate by r."""
    traits = getattr(rng, shape)(size=(n_rows, n_traits))
    traits = (traits - traits.mean(axis=0)) / traits.std(axis=0)
    noise = rng.normal(size=(n_rows, n_items))
    scores = r**0.5 * traits[:, np.arange(n_items) % n_traits] + (1 - r) ** 0.5 * noise
    cuts = np.linspace(-2, 2, n_levels + 1)[1:-1, None] + rng.uniform(
        -0.8, 0.8, n_items
    )
    return (scores[:, None] > cuts).sum(axis=1)


def nominal_answers(rng, n_rows, n_items, k, n_levels=4):
    """Return answers of k classes, whose chances are drawn from a flat Dirichlet."""
    chances = rng.dirichlet(np.ones(n_levels), (k, n_items))
    labels = rng.integers(k, size=n_rows)
    marks = rng.random((n_rows, n_items, 1))
    return (chances[labels].cumsum(axis=2)[..., :-1] < marks).sum(axis=2), labels
