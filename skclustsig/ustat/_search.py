"""Search the partitions into two or three groups, of which one may be a lone point."""

import math
from collections.abc import Iterable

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
) -> Labels:
    """Return the partition with the largest standardized B_n.

    With a ``threshold``, return the one with the largest B_n among those whose
    standardized B_n reaches it, if the search meets any.
    """
    search = Search(
        centered.residuals,
        centered.effects,
        centered.base_variance,
        centered.variance_terms,
        n_groups,
        max(threshold, 0),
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


def _complete(start: Labels, n_groups: int, centered: CenteredDistances) -> Labels:
    """Fill empty groups, and a second lone one, with the largest's outermost rows."""
    labels = start.copy()
    sizes = np.bincount(labels, minlength=n_groups)
    while sizes.min() == 0 or np.sum(sizes == 1) > 1:
        donors = np.flatnonzero(labels == sizes.argmax())
        labels[donors[centered.effects[donors].argmax()]] = sizes.argmin()
        sizes = np.bincount(labels, minlength=n_groups)
    return labels
