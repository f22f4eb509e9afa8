"""Search the partitions into two or three groups, of which one may be a lone point."""

import math
from collections.abc import Iterable
from functools import partial

import numpy as np

from skclustsig._engine._random import draw_seed
from skclustsig._typing import Labels
from skclustsig.ustat._search_kernel import Search
from skclustsig.ustat._statistic import CenteredDistances

# Up to so many rows, by number of groups, trying all is about as fast as climbing.
_MAX_ROWS_TO_TRY_ALL = {2: 12, 3: 10}


def min_rows(n_groups: int) -> int:
    """Return the fewest rows that can be tested for ``n_groups`` groups."""
    return n_groups + 2


def best_partition(
    centered: CenteredDistances,
    n_groups: int,
    n_init: int,
    rng: np.random.Generator,
    *,
    threshold: float = math.inf,
    starts: Iterable[Labels] = (),
    min_size: int = 1,
) -> Labels:
    """Return the partition with the largest standardized B_n.

    With a ``threshold``, return the one with the largest B_n among those whose
    standardized B_n reaches it, if the search meets any. ``min_size`` restricts the
    random starts, and the climbs from them, to groups of so many rows or more.
    """
    search = Search(
        centered.residuals,
        centered.effects,
        centered.base_variance,
        centered.variance_terms,
        n_groups,
        max(threshold, 0),
        min_size,
        draw_seed(rng),
    )
    if centered.n <= _MAX_ROWS_TO_TRY_ALL[n_groups]:
        search.try_all()
        return search.result()
    for start in starts:
        labels = _complete(start, n_groups, centered)
        sizes = np.bincount(labels)
        by_size = np.argsort(np.argsort(sizes, kind="stable")).astype(np.int8)
        search.climb_from(by_size[labels], sizes.min() == 1)
    search.restart(n_init)
    return search.result()


def best_significant_partition(
    centered: CenteredDistances,
    n_groups: int,
    n_init: int,
    rng: np.random.Generator,
    threshold: float,
    starts: Iterable[Labels] = (),
) -> Labels:
    """Return the largest B_n among partitions whose standardized B_n is significant.

    A climb that must stay significant cannot cross to a better partition through ones
    that are not. So the restricted search of Bello et al., section S3, follows it: find
    the largest B_n of all, and while that is not significant, forbid groups as small as
    its smallest, since small groups are what raises the variance.
    """
    search = partial(best_partition, centered, n_groups, rng=rng)
    best = search(n_init, threshold=threshold, starts=starts)
    is_exact = centered.n <= _MAX_ROWS_TO_TRY_ALL[n_groups]
    if is_exact or centered.standardized(best) < threshold:
        return best
    min_size = 1
    while min_size * n_groups <= centered.n:
        largest = search(n_init, threshold=0, min_size=min_size)
        if centered.bn(largest) <= centered.bn(best):
            break  # A tighter restriction can only lower B_n.
        best = search(0, threshold=threshold, starts=[best, largest])
        min_size = int(np.bincount(largest).min()) + 1
    return best


def _complete(start: Labels, n_groups: int, centered: CenteredDistances) -> Labels:
    """Fill empty groups, and a second lone one, with the largest's outermost rows."""
    labels = start.copy()
    sizes = np.bincount(labels, minlength=n_groups)
    while sizes.min() == 0 or np.sum(sizes == 1) > 1:
        donors = np.flatnonzero(labels == sizes.argmax())
        labels[donors[centered.effects[donors].argmax()]] = sizes.argmin()
        sizes = np.bincount(labels, minlength=n_groups)
    return labels
