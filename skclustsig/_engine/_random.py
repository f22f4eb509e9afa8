"""Seeds: one ``SeedSequence`` per fit, and a child of it for each purpose."""

from numbers import Integral

import numpy as np

from skclustsig._typing import RandomStateLike


def seed_sequence(random_state: RandomStateLike) -> np.random.SeedSequence:
    """Return the root seed for ``random_state``; NumPy's global state is not used."""
    if isinstance(random_state, np.random.SeedSequence):
        return random_state
    if isinstance(random_state, np.random.RandomState | np.random.Generator):
        return np.random.SeedSequence(int.from_bytes(random_state.bytes(16), "little"))
    if random_state is None:
        return np.random.SeedSequence()
    if isinstance(random_state, Integral) and random_state >= 0:
        return np.random.SeedSequence(int(random_state))
    raise ValueError(
        "random_state must be None, a non-negative int, a RandomState or a Generator; "
        f"got {random_state!r}."
    )


def child_seed(seed: np.random.SeedSequence, *key: int) -> np.random.SeedSequence:
    """Return the descendant of ``seed`` named by ``key``.

    Unlike ``spawn`` this keeps no count, so skipping one test cannot change another.
    """
    return np.random.SeedSequence(
        seed.entropy, spawn_key=(*seed.spawn_key, *map(int, key))
    )


def as_generator(random_state: RandomStateLike) -> np.random.Generator:
    """Return ``random_state`` if it is a Generator, else a Generator seeded from it."""
    if isinstance(random_state, np.random.Generator):
        return random_state
    return np.random.default_rng(seed_sequence(random_state))


def draw_seed(rng: np.random.Generator) -> int:
    """Return an int that scikit-learn accepts as a ``random_state``."""
    return int(rng.integers(2**31 - 1))
