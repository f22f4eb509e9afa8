import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.base import BaseEstimator, clone
from sklearn.cluster import AgglomerativeClustering, KMeans
from sklearn.datasets import make_blobs
from sklearn.metrics import silhouette_score
from sklearn.preprocessing import scale

from skclustsig import (
    BootstrapKSelector,
    CalibratedValiditySelector,
    ConsensusKSelector,
    JumpKSelector,
    StabilityKSelector,
)
from skclustsig.plot import ConsensusDisplay


def quick(**params):
    defaults = {"k_values": 7, "n_resamples": 39, "random_state": 0}
    return ConsensusKSelector(**defaults | params)


class Reports(BaseEstimator):
    """A selector that finds two clusters, with the p-value that it is given."""

    def __init__(self, pvalue=1.0):
        self.pvalue = pvalue

    def fit(self, X):
        self.n_clusters_, self.k_values_, self.pvalue_ = 2, [2], self.pvalue
        return self


@pytest.mark.parametrize(
    ("pvalue", "n_resamples", "is_borderline"),
    [
        (0.025, 199, False),
        (0.04, 199, True),
        (0.08, 199, True),
        (0.3, 199, False),
        (0.05, 19, False),
    ],
)
def test_a_close_verdict_is_called_borderline(pvalue, n_resamples, is_borderline, iris):
    selector = quick(selectors=[Reports(pvalue)], n_resamples=n_resamples).fit(iris)
    assert ("borderline" in selector.summary()) == is_borderline


@pytest.mark.parametrize(("name", "k"), [("ruspini", 4), ("wine", 3), ("faithful", 2)])
def test_known_answers_with_defaults(name, k, request):
    selector = ConsensusKSelector(random_state=0).fit(request.getfixturevalue(name))
    assert selector.n_clusters_ == k
    assert k in selector.plausible_k_


def test_stops_at_the_test_when_there_are_no_clusters():
    selector = quick().fit(np.random.default_rng(0).normal(size=(200, 3)))
    assert selector.votes_ == {"bootstrap": 1}
    assert selector.plausible_k_.tolist() == [1]
    assert selector.summary().startswith("No evidence of clusters")


@pytest.mark.parametrize(("seed", "max_samples"), [(0, 100), (1, None), (2, 100)])
def test_its_test_is_a_default_bootstrap_selector(seed, max_samples, iris):
    # The calibration and power benchmarks rest on this.
    X = np.random.default_rng(seed).uniform(size=(150, 2)) if seed else iris
    settings = {"random_state": seed, "max_samples": max_samples}
    alone = BootstrapKSelector(**settings).fit(X)
    consensus = ConsensusKSelector(**settings).fit(X)
    # Above alpha they may differ: the consensus skips the remaining nulls.
    assert min(consensus.pvalue_, 0.051) == min(alone.pvalue_, 0.051)
    assert consensus.votes_["bootstrap"] == alone.n_clusters_


@pytest.mark.parametrize("k_values", [5, 15])
def test_two_bars_are_not_cut_across(k_values):
    found = []
    for seed in range(6):
        rng = np.random.default_rng(seed)
        across = np.repeat([0, 3], 20) + rng.normal(0, 0.2, 40)
        X = scale(np.c_[rng.uniform(0, 100, 40), across])
        found.append(quick(k_values=k_values).fit(X).n_clusters_)
    assert found.count(2) >= 5


def test_a_test_that_splits_without_end_does_not_carry_the_vote():
    # The spherical null fits no cluster of this shape, however finely it is cut.
    rng = np.random.default_rng(0)
    X = rng.normal(size=(600, 8)) * [3, 3, 3, 3, 1, 1, 1, 1]
    X[:300, 4] += 20
    panel = [
        BootstrapKSelector(null="spherical", n_resamples=19),
        StabilityKSelector(n_resamples=5),
        JumpKSelector(n_resamples=0),
    ]
    selector = quick(selectors=panel).fit(X)
    assert (selector.votes_["bootstrap"], selector.n_clusters_) == (7, 2)
    assert "near the largest k tried" in " ".join(selector.summary().split())


def test_a_stable_coarse_split_does_not_hide_the_fine_one():
    centers = [[0, 0], [0, 5], [40, 0], [40, 5]]
    X = make_blobs(400, centers=centers, random_state=0)[0]
    selector = quick(selectors=[BootstrapKSelector(), StabilityKSelector(rule="min")])
    selector.fit(X)
    assert selector.votes_ == {"bootstrap": 4, "stability": 2}
    assert selector.n_clusters_ == 4
    assert "The methods differ (bootstrap 4, stability 2)" in selector.summary()


class BestSilhouette(BaseEstimator):
    """A selector that knows nothing of the package."""

    def __init__(self, estimator=None, k_values=(2, 3), random_state=None):
        self.estimator = estimator
        self.k_values = k_values
        self.random_state = random_state

    def fit(self, X):
        self.k_values_ = [k for k in self.k_values if k > 1]
        self.widths_ = [
            silhouette_score(
                X, clone(self.estimator).set_params(n_clusters=k).fit_predict(X)
            )
            for k in self.k_values_
        ]
        self.n_clusters_ = self.k_values_[np.argmax(self.widths_)]
        return self


class Fixed(BaseEstimator):
    """Sets the attributes that it is given."""

    def __init__(self, fitted):
        self.fitted = fitted

    def fit(self, X):
        vars(self).update({"k_values_": [1, 2, 3], "n_clusters_": 2} | self.fitted)
        return self


def test_a_selector_from_outside_votes(ruspini):
    ward = AgglomerativeClustering()
    selector = quick(estimator=ward, selectors=[BestSilhouette()]).fit(ruspini)
    assert selector.votes_ == {"bestsilhouette": 4}
    assert_array_equal(selector.results_["support"], selector.k_values_ == 4)
    member = selector.selectors_["bestsilhouette"]
    assert (member.estimator, member.random_state) == (ward, 0)
    assert member.k_values == list(range(1, 8))
    assert np.isnan(selector.pvalue_)
    assert "No selector tests" in selector.summary()


@pytest.mark.parametrize(("pvalue", "k"), [(0.01, 3), (0.2, 1)])
def test_outside_support_is_weighed_and_the_first_test_decides(pvalue, k, ruspini):
    panel = [
        Fixed({"support_": [1, 0.6, 0.5]}),
        Fixed({"support_": [1, 0.2, 0.5], "pvalue_": pvalue}),
        Fixed({"support_": [1, 0, 0], "pvalue_": 0.9}),
    ]
    selector = quick(selectors=panel).fit(ruspini)
    assert (selector.n_clusters_, selector.pvalue_) == (k, pvalue)


def test_selectors_keep_quiet_on_the_range_and_on_nothing_else(ruspini):
    with pytest.warns(UserWarning, match="edge of the range") as caught:
        quick(k_values=4).fit(ruspini)
    assert len(caught) == 1
    stuck = BootstrapKSelector(rule="sequential", n_resamples=19)
    with pytest.warns(UserWarning, match="smallest possible p-value"):
        quick(selectors=[stuck]).fit(ruspini)


def test_own_selectors_keep_their_estimator_and_stay_unfitted(ruspini):
    ward = StabilityKSelector(AgglomerativeClustering(), n_resamples=10)
    calibrated = CalibratedValiditySelector(n_resamples=19)
    selector = quick(selectors=[("ward", ward), calibrated]).fit(ruspini)
    assert selector.votes_ == {"calibrated": 4, "ward": 4}
    assert selector.pvalue_ == selector.selectors_["calibrated"].pvalue_
    assert isinstance(
        selector.selectors_["ward"].best_estimator_, AgglomerativeClustering
    )
    assert isinstance(selector.best_estimator_, KMeans)
    assert not hasattr(ward, "labels_")


@pytest.mark.parametrize(
    ("selectors", "error", "message"),
    [
        ([KMeans()], TypeError, "does not set n_clusters_"),
        ([BootstrapKSelector], TypeError, "list of instances"),
        (BootstrapKSelector(), TypeError, "list of instances"),
        ([], ValueError, "list of instances"),
        ([Fixed({"support_": [1, 2, 3]})], ValueError, "from 0 to 1"),
        ([Fixed({"support_": [1]})], ValueError, "each of its 3"),
        ([BootstrapKSelector(), JumpKSelector(rule="jmp")], ValueError, "rule must"),
    ],
)
def test_bad_selectors(selectors, error, message, ruspini):
    with pytest.raises(error, match=message):
        quick(selectors=selectors).fit(ruspini)


def test_display_stacks_the_supports_to_their_mean(ruspini):
    selector = quick().fit(ruspini)
    display = ConsensusDisplay.from_estimator(selector)
    tops = [bar.get_y() + bar.get_height() for bar in display.bars_["jump"]]
    assert tops == pytest.approx(selector.results_["support"])
    (mark,) = (text for text in display.ax_.texts if text.get_text() == "chosen")
    assert_array_equal(selector.k_values_[mark.get_position()[0]], 4)
