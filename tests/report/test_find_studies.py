import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from sklearn import config_context
from sklearn.base import clone
from sklearn.metrics import adjusted_rand_score

from skclustsig import describe_clusters, find_clusters


def visits(rng, n_subjects=60, n_visits=8):
    """Return close visits of patients from one population, and each row's patient."""
    patient = rng.permutation(np.repeat(np.arange(n_subjects), n_visits))
    values = rng.normal(size=(n_subjects, 4))[patient]
    values += 0.05 * rng.normal(size=values.shape)
    return pd.DataFrame(values).add_prefix("x"), patient


@pytest.mark.parametrize(
    ("name", "spell"),
    [("patient_id", int), ("patient", int), ("who", "case {}".format)],
)
def test_subjects_are_noticed(name, spell):
    X, patient = visits(np.random.default_rng(0))
    X[name] = [spell(1_000 + 7 * i) for i in patient]
    X.loc[:2, name] = None
    found = find_clusters(X, random_state=0)
    assert found.n_clusters == 1
    assert f"the test is by {name}" in found.notes[0]
    assert found.decisions[name].reason == "the subjects"


def test_subjects_can_be_named_given_or_denied():
    X, patient = visits(np.random.default_rng(0))
    named = find_clusters(X.assign(id=patient), groups="id", random_state=0)
    given = find_clusters(X, groups=patient, random_state=0)
    assert named.n_clusters == given.n_clusters == 1
    assert_array_equal(named.segment_labels, given.segment_labels)
    denied = find_clusters(X.assign(id=patient), groups=False, random_state=0)
    assert denied.n_clusters > 1


def test_kinds_and_unrelated_codes_are_no_subjects():
    rng, kind = np.random.default_rng(0), np.arange(480) % 6
    X = pd.DataFrame(rng.normal(size=(480, 6)) + 9 * np.eye(6)[kind])
    X["donor_id"], X["store_id"] = kind, rng.integers(0, 60, 480)
    X["town"] = [f"town {k % 2}-{rng.integers(20)}" for k in kind]
    found = find_clusters(X, random_state=0)
    assert found.n_clusters == 6
    assert "subjects" not in found.summary()


def test_classes_count_each_subject_once():
    rng = np.random.default_rng(0)
    person = np.repeat(np.arange(40), 12)
    answers = (rng.random((40, 10)) < 0.5)[person] ^ (rng.random((480, 10)) < 0.05)
    found = find_clusters(pd.DataFrame(answers).assign(id=person), random_state=0)
    assert found.n_clusters == 1
    assert "come from 40 subjects" in " ".join(found.notes)

    kind = np.repeat(np.arange(120) % 2, 3)
    answers = rng.random((360, 12)) < np.where(kind, 0.95, 0.05)[:, None]
    found = find_clusters(answers, groups=np.arange(360) // 3, random_state=0)
    assert adjusted_rand_score(kind, found.labels) > 0.9


@pytest.fixture(scope="module")
def batches():
    rng = np.random.default_rng(0)
    kind, batch = rng.integers(0, 2, 360), rng.integers(0, 3, 360)
    values = rng.normal(size=(360, 4)) + 9 * np.eye(4)[batch]
    values[:, 3] += 9 * kind
    X = pd.DataFrame(values).add_prefix("x")
    return X.assign(batch=np.array(list("ABC"))[batch]), kind


def test_a_crossing_with_batches_is_pointed_out(batches):
    X, kind = batches
    X = X.assign(coin=np.arange(360) % 2 > 0)
    (note,) = (n for n in find_clusters(X, random_state=0).notes if "adjust_for" in n)
    assert "adjust_for='batch'" in note
    crossed = describe_clusters(X, X.batch + kind.astype(str), random_state=0)
    assert "the same 2 groups" in " ".join(crossed.notes)
    assert "adjust_for" not in describe_clusters(X, kind, random_state=0).summary()


def test_new_rows_are_adjusted_too(batches):
    X, kind = batches
    found = find_clusters(X, adjust_for="batch", n_segments=3, random_state=0)
    assert adjusted_rand_score(kind, found.labels) == 1
    with config_context(enable_metadata_routing=True):
        scores = found.assign(X)
    assert_array_equal(scores["cluster"], found.labels)
    assert np.median(scores["typicality"]) > 0.3
    assert np.mean(found.at("segments").model.predict(X) == found.segment_labels) > 0.9
    assert_array_equal(clone(found.model).fit_predict(X), found.labels)
    with pytest.warns(UserWarning, match="fit did not see"):
        found.model.predict(X[:3].assign(batch="D"))
    with pytest.raises(ValueError, match=r"lacks the column 'batch'"):
        found.model.predict(X.drop(columns="batch"))


def test_categories_are_not_adjusted(batches):
    answers = np.random.default_rng(0).random((360, 4)) < 0.5
    X = batches[0].join(pd.DataFrame(answers).add_prefix("q"))
    found = find_clusters(X, adjust_for="batch", random_state=0)
    assert "only numbers can be adjusted" in found.notes[0]
    with pytest.raises(ValueError, match="adjust_for shifts measurements"):
        find_clusters(X.filter(regex="q|batch"), adjust_for="batch")
