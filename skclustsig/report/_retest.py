"""Test, in a second table, the borders between the labels that a fitted model gives.

Each test returns a number for each label, equal where nothing parts two; and a p-value.
"""

from typing import Any

import numpy as np
from sklearn.base import clone

from skclustsig._engine._random import draw_seed, seed_sequence
from skclustsig._engine._resampling import Resampler
from skclustsig._input._validation import min_resamples
from skclustsig._typing import Floats, Indices, Mask
from skclustsig._valleys._counted import CountedRows
from skclustsig._valleys._verdict import ValleyTest
from skclustsig._valleys._versions import Versions
from skclustsig._valleys._views import View
from skclustsig.report._levels import families
from skclustsig.separation import SignificantClustering
from skclustsig.separation._recipe import check_null, make_recipe


def retest_valleys(
    clusterer: SignificantClustering,
    X: Floats,
    labels: Indices,
    subjects: Indices | None,
    covariates: Any,
    rng: np.random.Generator,
) -> tuple[Indices, float]:
    """Test as ``merge_clusters`` does, but in the view that the first table chose."""
    alpha, n_resamples, null = clusterer.alpha, clusterer.n_resamples, clusterer.null
    limits, view = clusterer._check_params(), View("whole", clusterer._space, 1.0)
    recipe = make_recipe(
        X, "euclidean", rng, subjects=subjects, covariates=covariates, labels=labels
    )
    points = view.space.transform(recipe.table.adjusted)
    counted = CountedRows(recipe.table, points, labels)
    versions = Versions(counted, view.space, points, limits, rng)
    draws = recipe.draws(check_null(null, "euclidean"), null)
    seed = seed_sequence(draw_seed(rng))

    def merge(groups: Indices) -> tuple[Indices, float]:
        verdict = test.merge_in(view, versions, groups)
        pvalue = verdict.pvalues(verdict.tree.merges.top, n_resamples)
        return verdict.clusters, float(pvalue)

    with Resampler(clusterer.n_jobs) as resampler:
        test = ValleyTest(alpha, n_resamples, seed, resampler, limits, *draws)
        sides, pvalue = merge(labels)
        # The smaller group limits the power. So the neighbours of the largest may show
        # no valley singly, and a plain one together.
        sides, sizes = sides.copy(), np.bincount(labels)
        for side in np.flatnonzero(np.bincount(sides) > 2):
            label = np.where(sides == side, sizes, 0).argmax()
            two, alone = merge((labels == label).astype(np.intp))
            if two.any():
                sides[label], pvalue = sides.max() + 1, min(pvalue, alone)
    return sides, pvalue


def retest_classes(
    clusterer: Any,
    X: Floats,
    labels: Indices,
    subjects: Indices | None,
    rng: np.random.Generator,
) -> tuple[Indices, float]:
    """Match the labels with the classes that beat a continuum in X too.

    Any categories have gaps, so a valley would prove nothing. The new fit only judges:
    it gives no row its label.
    """
    judge = clone(clusterer).set_params(n_segments="auto", random_state=draw_seed(rng))
    if not judge.n_resamples:  # It made segments only, and was never tested.
        judge.set_params(n_resamples=max(199, min_resamples(judge.alpha)))
    judge.fit(X, groups=subjects)
    table = np.zeros((labels.max() + 1, judge.n_clusters_))
    np.add.at(table, (labels, judge.labels_), 1)
    # A label and a class are linked if most rows of either are in the other.
    is_most: Mask = table == table.max(axis=1, keepdims=True)
    is_most |= (table == table.max(axis=0)) & (table > 0)
    return families(*np.nonzero(is_most)), float(judge.pvalue_)
