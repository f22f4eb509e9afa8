"""What holds for every selector of k: the candidates, and the wrapped clusterer."""

import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal
from sklearn.base import clone
from sklearn.cluster import (
    DBSCAN,
    HDBSCAN,
    AgglomerativeClustering,
    Birch,
    BisectingKMeans,
    KMeans,
    MiniBatchKMeans,
    SpectralClustering,
)
from sklearn.compose import make_column_transformer
from sklearn.datasets import make_blobs
from sklearn.exceptions import FitFailedWarning
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import adjusted_rand_score, pairwise_distances
from sklearn.mixture import BayesianGaussianMixture, GaussianMixture
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.random_projection import GaussianRandomProjection

from skclustsig import (
    BootstrapKSelector,
    CalibratedValiditySelector,
    ConsensusKSelector,
    JumpKSelector,
    StabilityKSelector,
)
from skclustsig.cluster import KMedoids

GROUPS = np.arange(60) % 3
FEW = {"k_values": 4, "n_resamples": 19, "random_state": 0}
SELECTORS = [
    BootstrapKSelector(early_stopping=True, **FEW),
    CalibratedValiditySelector(**FEW),
    ConsensusKSelector(**FEW),
    JumpKSelector(**FEW),
    StabilityKSelector(**FEW),
]


@pytest.fixture(params=SELECTORS, ids=lambda selector: type(selector).__name__)
def selector(request):
    return clone(request.param)


class Temperamental(KMeans):
    """Troubled on a share of the data sets, but never on the real one."""

    def __init__(self, n_clusters=2, trouble="raise", share=0.0, spared=0.0):
        super().__init__(n_clusters, n_init=1, random_state=0)
        self.trouble, self.share, self.spared = trouble, share, spared

    def fit(self, X, y=None, sample_weight=None):
        super().fit(X)
        if X.sum() != self.spared and X.sum() * 1000 % 1 < self.share:
            if self.trouble == "raise":
                raise RuntimeError("No luck.")
            if self.trouble == "warn":
                warnings.warn("Bad day.", stacklevel=1)
            if self.trouble == "fewer":
                self.labels_ = np.minimum(self.labels_, 2)
        return self


@pytest.mark.parametrize(
    "k_values", [[9, 3, 2, 5, 3], (2, 3, 5, 9), np.array([5, 9, 2, 3]), range(3, 8, 2)]
)
def test_k_values_come_sorted_and_distinct(selector, three_groups, k_values):
    selector.set_params(k_values=k_values).fit(three_groups)
    assert selector.k_values_.tolist() == sorted(set(k_values))
    assert_array_equal(pd.DataFrame(selector.results_)["k"], selector.k_values_)
    assert selector.n_clusters_ == 3


@pytest.mark.parametrize("k_values", [0, [], [0, 2], [2.5], 3.0, True, 10**6, [[2, 3]]])
def test_bad_k_values(selector, three_groups, k_values):
    with pytest.raises(ValueError, match="k_values"):
        selector.set_params(k_values=k_values).fit(three_groups)


@pytest.mark.parametrize(
    ("rows", "most"), [(np.arange(8), 7), (np.arange(100) % 3, 3)], ids=["few", "tied"]
)
def test_the_range_is_cut_with_one_warning(selector, three_groups, rows, most):
    with pytest.warns(UserWarning, match="k_values goes up to 12") as caught:
        selector.set_params(k_values=12).fit(three_groups[rows])
    assert len(caught) == 1
    assert selector.n_clusters_ <= selector.k_values_[-1] <= most


def test_an_answer_at_the_edge_warns(selector):
    centers = np.c_[2.0 ** np.arange(12), np.zeros(12)] * 30
    X = make_blobs(240, centers=centers, random_state=0)[0]
    with warnings.catch_warnings(record=True, action="always") as caught:
        selector.set_params(k_values=6).fit(X)
    warned = any("Raise k_values" in str(warning.message) for warning in caught)
    assert warned == (selector.n_clusters_ == 6) == ("edge" in selector.summary())
    assert warned or not isinstance(selector, BootstrapKSelector)


def test_sampled_rows_are_pointed_out_and_all_are_labelled(selector):
    X, y = make_blobs(5000, centers=15 * np.eye(3), random_state=0)
    X[:3] += 300
    with warnings.catch_warnings(action="ignore"):
        selector.set_params(max_samples=200).fit(X)
    assert (selector.n_samples_used_, len(selector.labels_)) == (200, 5000)
    assert "sample of 200" in " ".join(selector.summary().split())
    assert adjusted_rand_score(y, selector.labels_) > 0.95


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "clusterer",
    [
        GaussianMixture(covariance_type="spherical"),
        BayesianGaussianMixture(covariance_type="spherical", max_iter=10),
        MiniBatchKMeans(max_iter=3),
        BisectingKMeans(),
        Birch(),
        SpectralClustering(gamma=0.01, assign_labels="cluster_qr"),
        *(
            AgglomerativeClustering(linkage=linkage)
            for linkage in ("ward", "average", "complete", "single")
        ),
        Temperamental(),
        KMedoids(),
    ],
    ids=repr,
)
# One selector that draws from nulls, and one that resamples rows.
@pytest.mark.parametrize("selector", SELECTORS[::4], ids=lambda s: type(s).__name__)
def test_any_clusterer(selector, three_groups, clusterer):
    selector = clone(selector)
    selector.set_params(estimator=clusterer, k_values=3).fit(three_groups)
    assert adjusted_rand_score(GROUPS, selector.labels_) == 1
    assert_array_equal(selector.predict(three_groups), selector.labels_)
    assert type(selector.best_estimator_) is type(clusterer)
    assert selector.score(three_groups) > 0.7
    assert not hasattr(clusterer, "n_features_in_")


def test_randomness_deep_in_a_pipeline_is_seeded(selector, three_groups):
    inner = make_pipeline(StandardScaler(), GaussianRandomProjection(5))
    selector.set_params(estimator=make_pipeline(inner, KMeans()))
    with warnings.catch_warnings(action="ignore"):
        first, second = (clone(selector).fit(three_groups) for _ in range(2))
    np.testing.assert_equal(first.results_, second.results_)
    assert_array_equal(first.transform(three_groups), second.transform(three_groups))
    assert inner[1].random_state is None


@pytest.mark.parametrize("library", [pd, pl])
def test_a_pipeline_that_picks_columns_by_name(selector, three_groups, library):
    frame = library.DataFrame(dict(zip("abcdef", three_groups.T, strict=True)))
    picker = make_column_transformer(("passthrough", ["a", "b", "c"]))
    selector.set_params(estimator=make_pipeline(picker, KMeans())).fit(frame)
    assert adjusted_rand_score(GROUPS, selector.predict(frame)) == 1


def test_missing_values_that_a_pipeline_lets_through_are_named(selector, three_groups):
    frame = pd.DataFrame(three_groups, columns=list("abcdef"), copy=True)
    frame.loc[3, "e"] = np.nan
    with pytest.raises(ValueError, match="'e'"):
        selector.set_params(estimator=make_pipeline(StandardScaler(), KMeans())).fit(
            frame
        )


def test_precomputed_distances_work_or_name_a_selector(selector, three_groups):
    D = pairwise_distances(three_groups)
    average = AgglomerativeClustering(metric="precomputed", linkage="average")
    selector.set_params(estimator=average)
    if not isinstance(selector, StabilityKSelector):
        with pytest.raises(ValueError, match="StabilityKSelector"):
            selector.fit(D)
        return
    assert adjusted_rand_score(GROUPS, selector.fit(D).predict(D)) == 1
    for bad, word in [
        (D[:, 1:], "square"),
        (np.triu(D), "symmetric"),
        (-D, "Negative"),
    ]:
        with pytest.raises(ValueError, match=word):
            selector.fit(bad)


@pytest.mark.parametrize(
    ("estimator", "message"),
    [
        (DBSCAN(), "merge_clusters.*SignificantClustering.*StabilitySearch"),
        (make_pipeline(StandardScaler(), HDBSCAN()), "StabilitySearch"),
        (LogisticRegression(), "estimator must be a clusterer"),
        (KMeans, r"pass KMeans\(\)"),
        (KMeans(n_init=0), "n_init"),
    ],
)
def test_unsuitable_estimators(selector, three_groups, estimator, message):
    with pytest.raises((TypeError, ValueError), match=message):
        selector.set_params(estimator=estimator).fit(three_groups)


def test_all_pairs_of_too_many_rows_are_refused(selector):
    with pytest.raises(ValueError, match="limited to 20,000 rows"):
        selector.set_params(estimator=AgglomerativeClustering()).fit(np.eye(100_000, 2))


@pytest.mark.parametrize(
    ("trouble", "share", "category", "message"),
    [
        ("raise", 0.03, FitFailedWarning, r"failed on \d+ of \d+"),
        ("warn", 1, UserWarning, r"Bad day.*On \d+ of \d+"),
        ("fewer", 0.2, UserWarning, r"fewer clusters.*On \d+ of \d+"),
    ],
)
def test_trouble_is_reported_once(
    selector, three_groups, trouble, share, category, message
):
    clusterer = Temperamental(2, trouble, share, three_groups.sum())
    selector.set_params(estimator=clusterer, k_values=[3, 4], n_resamples=59)
    with pytest.warns(category, match=message) as caught:
        selector.fit(three_groups)
    assert len(caught) == 1
    assert selector.n_clusters_ == 3


def test_too_many_failures_are_an_error(selector, three_groups):
    clusterer = Temperamental(2, "raise", 0.9, three_groups.sum())
    with pytest.raises(ValueError, match=r"too many.*No luck"):
        selector.set_params(estimator=clusterer).fit(three_groups)
    assert not hasattr(selector, "n_features_in_")
