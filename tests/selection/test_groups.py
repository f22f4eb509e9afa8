"""The stability classes resample whole subjects; the other methods refuse groups."""

from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context
from sklearn.base import BaseEstimator, ClusterMixin
from sklearn.cluster import AgglomerativeClustering, KMeans, SpectralClustering
from sklearn.model_selection import GridSearchCV, GroupKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import skclustsig
from skclustsig import StabilityKSelector, StabilitySearch
from skclustsig.selection._stability import _instability

pytestmark = pytest.mark.filterwarnings("ignore:The chosen k")

RNG = np.random.default_rng(0)
# Twelve subjects of unequal sizes, whose rows are scattered through the table.
SUBJECT = RNG.permutation(np.arange(12).repeat(np.arange(12) % 4 + 3))
X = RNG.normal(size=(len(SUBJECT), 2))
FEW = {"n_resamples": 4, "random_state": 0}


def select(estimator=None, **settings):
    return StabilityKSelector(estimator, **{"k_values": 3} | FEW | settings)


def search(estimator=None, **settings):
    grid = {"n_clusters": [2, 3]}
    return StabilitySearch(estimator or KMeans(), grid, **FEW | settings)


def instability(fitted):
    return fitted.results_["instability"]


class Watched(ClusterMixin, BaseEstimator):
    """Note which rows each fit gets; their numbers come as a fit parameter."""

    seen = None

    def __init__(self, n_clusters=2):
        self.n_clusters = n_clusters

    def fit(self, X, y=None, row=None, groups=None, sample_weight=None):
        assert_array_equal(groups, SUBJECT[row])
        self.seen.append(np.bincount(row, minlength=len(SUBJECT)))
        self.labels_ = X[:, 0].argsort().argsort() * self.n_clusters // len(X)
        return self


@pytest.mark.parametrize(
    "make",
    [
        partial(select, n_outer=2, resample_sizes=[0.5, 1, 2]),
        partial(select, n_outer=2, method="cv_average"),
        partial(select, max_samples=40),
        search,
        partial(search, max_samples=40),
    ],
)
@pytest.mark.parametrize("weights", [None, np.arange(len(X)) > 5])
def test_the_rows_of_a_subject_come_equally_often(make, weights, monkeypatch):
    monkeypatch.setattr(Watched, "seen", seen := [])
    rows = {"row": np.arange(len(X)), "sample_weight": weights}
    fitted = make(Watched()).fit(X, groups=SUBJECT, **rows)
    sample = next(
        counts
        for counts in seen
        if counts.sum() == fitted.n_samples_used_ and counts.max() == 1
    )
    for counts in seen:
        pairs = np.column_stack([SUBJECT, counts])[sample > 0]
        assert len(np.unique(pairs, axis=0)) == len(np.unique(pairs[:, 0]))
    assert any(counts[sample > 0].min() == 0 for counts in seen)


@pytest.mark.filterwarnings("ignore:Graph is not fully connected")
def test_a_graph_weighs_the_rows_of_a_subject_alike(monkeypatch):
    def watched(clusterer, drawn, weights, *args):
        subjects = SUBJECT[[X[:, 0].tolist().index(x) for x in drawn[:, 0]]]
        n_pairs.append(len(set(zip(subjects, weights, strict=True))))
        return fit_weighted_graph(clusterer, drawn, weights, *args)

    n_pairs, fit_weighted_graph = [], _instability.fit_weighted_graph
    monkeypatch.setattr(_instability, "fit_weighted_graph", watched)
    select(SpectralClustering(affinity="nearest_neighbors")).fit(X, groups=SUBJECT)
    assert set(n_pairs) == {12}


@pytest.mark.parametrize("make", [select, search])
def test_repeated_visits_add_no_stability(make):
    visits, ward = np.tile(np.arange(len(X)), 5), AgglomerativeClustering()
    once = make(ward).fit(X)
    grouped = make(ward).fit(X[visits], groups=[f"patient {i}" for i in visits])
    # Only the pairs of rows within a subject tell the two apart.
    assert_allclose(instability(grouped), instability(once), atol=0.04)
    assert f"The {len(X)} subjects were resampled whole" in grouped.summary()
    assert "groups=groups" in grouped.summary()
    assert "subjects" not in grouped.fit(X).summary()


@pytest.mark.parametrize("make", [select, search])
def test_a_subject_for_each_row_changes_nothing(make):
    alone = make().fit(X, groups=np.arange(len(X))[::-1])
    assert_array_equal(instability(alone), instability(make().fit(X)))


@pytest.mark.parametrize("make", [select, search])
def test_bad_groups(make):
    with pytest.raises(ValueError, match=f"each of X's {len(X)} rows"):
        make().fit(X, groups=SUBJECT[1:])
    with pytest.raises(ValueError, match="names no subject"):
        make().fit(X, groups=np.where(SUBJECT, SUBJECT, np.nan))
    with pytest.raises(ValueError, match="one subject only"):
        make().fit(X, groups=np.zeros(len(X)))
    with pytest.raises(ValueError, match="all of one subject"):
        make().fit(X, groups=SUBJECT > 1, sample_weight=SUBJECT > 1)
    assert "only 2 subjects" in make().fit(X, groups=SUBJECT > 5).summary()


def test_thirds_need_three_subjects():
    with pytest.raises(ValueError, match="method='bootstrap'"):
        select(method="cv_vote").fit(X, groups=SUBJECT > 5)


@pytest.mark.parametrize(
    "name",
    [
        "BootstrapKSelector",
        "CalibratedValiditySelector",
        "ConsensusKSelector",
        "JumpKSelector",
        "UClust",
        "UClust3",
        "UHClust",
    ],
)
def test_the_others_refuse_groups_and_name_what_takes_them(name):
    takers = "SignificantClustering and find_clusters .* StabilityKSelector"
    with pytest.raises(TypeError, match=f"{name} supposes independent .* {takers}"):
        getattr(skclustsig, name)().fit_predict(X, groups=SUBJECT)


def test_routing_sends_groups_only_where_they_are_honoured():
    with config_context(enable_metadata_routing=True):
        pipeline = make_pipeline(StandardScaler(), select()).fit(X, groups=SUBJECT)
        assert "12 subjects" in pipeline[-1].summary()
        jump = skclustsig.JumpKSelector(k_values=[2], n_resamples=0, random_state=0)
        GridSearchCV(jump, {}, cv=GroupKFold(2)).fit(X, groups=SUBJECT)
