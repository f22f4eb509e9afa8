"""Repeat the search on draws of one lump that were made as the table was."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import stdtr, stdtrit

from skclustsig._engine._random import child_seed
from skclustsig._engine._resampling import Resampler
from skclustsig._geometry._coordinates import as_dense
from skclustsig._input._limits import MAX_SHORT_SCALE
from skclustsig._typing import Indices
from skclustsig._valleys._chance import ChanceEvidence
from skclustsig._valleys._counted import CountedRows
from skclustsig._valleys._sparse_views import is_sparse
from skclustsig._valleys._tree import ValleyTree

#: Takes a generator, and returns some rows as they would be if they were one lump.
Draw = Callable[[np.random.Generator], Any]
#: Takes the numbers of some rows, and returns the way to draw them.
Redraw = Callable[[Indices], Draw]

_FIRST_DRAWS, _MORE_DRAWS = 4, 39
# Root evidence varies by about 1 where it is large, and by half that near 0. A few
# draws that happen to agree must not suggest less.
_LEAST_SPREAD = 0.6
# Nor is the null fitted exactly: root evidence can be off by this share of what it
# has beyond that of a lump with no valley.
_NULL_ERROR, _USUAL_ROOT = 0.2, 3.0
# A score below this has a p-value above 0.05.
_PLAINLY_CHANCE = 1.65
# Short scales with less of the variance than this cannot shape the clusters.
_SHORT_SHARE = 0.2


def has_short_scales(counted: CountedRows, columns: Indices | None) -> bool:
    """Tell whether answers on a few points, such as yes and no, weigh in the table."""
    table = counted.table
    if table.metric == "precomputed" or is_sparse(table.X, table.metric):
        return False
    some = table.X[counted.rows[:: 1 + len(counted.rows) // 500]]
    some = as_dense(
        some[:, :: 1 + some.shape[1] // 2_000] if columns is None else some[:, columns]
    )
    some = np.sort(some / max(abs(some).max(), 1e-300), axis=0)
    is_short = np.count_nonzero(np.diff(some, axis=0), axis=0) < MAX_SHORT_SCALE
    variances = some.var(axis=0)
    return bool(variances[is_short].sum() > _SHORT_SHARE * variances.sum())


@dataclass(frozen=True)
class _SearchOfDraw:
    draw: Draw
    search: Callable[[Any, np.random.Generator], float]

    def __call__(self, rng: np.random.Generator) -> float:
        return self.search(self.draw(rng), rng)


def _score(evidence: float, draws: list[float]) -> float:
    """Return Student's t for the evidence as one more of the draws.

    The root of twice a log-likelihood ratio is close to normal, so a few draws tell
    how rare the data's is, where counting them would take a hundred.
    """
    roots = np.sqrt(2 * np.clip([evidence, *draws], 0, None))
    spread = max(roots[1:].std(ddof=1), _LEAST_SPREAD)
    spread = np.hypot(spread, _NULL_ERROR * max(roots[1:].mean() - _USUAL_ROOT, 0))
    return float((roots[0] - roots[1:].mean()) / spread / np.sqrt(1 + 1 / len(draws)))


def _pvalue(
    evidence: float,
    task: _SearchOfDraw,
    alpha: float,
    n_resamples: int,
    seed: np.random.SeedSequence,
    resampler: Resampler,
) -> float:
    """Return the chance of so much evidence in a draw; stop once that is plain."""

    def is_plain(draws: list[float]) -> bool:
        score, n = _score(evidence, draws), len(draws)
        if stdtr(n - 1, -score) <= 1 / (n_resamples + 1):
            return True
        error = np.sqrt((1 + score**2 / 2) / n)
        is_small = score - 2 * error > stdtrit(n - 1, 1 - alpha)
        # A small p-value goes on for a while, or it would be large for want of draws.
        return score + 2 * error < _PLAINLY_CHANCE or (
            is_small and n > _MORE_DRAWS / 2 + 1
        )

    draws = resampler.run(task, child_seed(seed, 0), _FIRST_DRAWS, label="draws")
    n_more = min(_MORE_DRAWS, n_resamples - _FIRST_DRAWS)
    if n_more > 0 and not is_plain(draws):
        first = list(draws)
        draws += resampler.run(
            task,
            child_seed(seed, 1),
            n_more,
            stop=lambda more: is_plain(first + more),
            label="draws",
        )
    return float(stdtr(len(draws) - 1, -_score(evidence, draws)))


def beat_draws(
    tree: ValleyTree,
    chance: ChanceEvidence,
    redraw: Redraw,
    search: Callable[[Any, np.random.Generator], float],
    alpha: float,
    n_resamples: int,
    seed: np.random.SeedSequence,
    resampler: Resampler,
) -> ValleyTree:
    """Lower each significant merge to the evidence that its draws leave it.

    From the root down, the rows of a merge are drawn as one lump and searched. Within
    a merge that its draws explain, nothing more is tested.
    """
    merges, level = tree.merges, chance.level(alpha)
    members, n_groups = merges.members(), len(merges.levels) + 1
    # A merge stands on its own valley, or on a clearer one within it.
    evidence = [-np.inf] * n_groups
    for pair, groups in zip(merges.children, members[n_groups:], strict=True):
        evidence.append(
            max(tree.evidence[frozenset(groups)], *(evidence[i] for i in pair))
        )
    caps, todo = np.full(n_groups - 1, np.inf), [len(members) - 1]
    while todo:
        node = todo.pop()
        if (merge := node - n_groups) < 0 or merges.levels[merge] <= level:
            continue
        rows = tree.landscape.kept[np.isin(tree.labels, members[node])]
        task = _SearchOfDraw(redraw(rows), search)
        pvalue = _pvalue(
            evidence[node], task, alpha, n_resamples, child_seed(seed, node), resampler
        )
        if pvalue > 1 / (n_resamples + 1):
            caps[merge] = chance.level(pvalue)
        if pvalue < alpha:
            todo += merges.children[merge].tolist()
    return tree.capped(caps)
