"""Describing sparse input by its top terms."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.feature_extraction.text import TfidfVectorizer

from skclustsig import describe_clusters

TOPICS = [["goal", "match", "team"], ["oven", "salt", "dough"], ["vote", "law", "tax"]]
LABELS = np.arange(150) % 3


@pytest.fixture(scope="module")
def texts():
    rng = np.random.default_rng(0)
    filler = ["the"] * 100 + [f"word{i}" for i in range(200)]
    texts = [
        " ".join([*rng.choice(TOPICS[i], 6), *rng.choice(filler, 8)]) for i in LABELS
    ]
    vectorizer = TfidfVectorizer()
    return vectorizer.fit_transform(
        ["", *texts[1:]]
    ), vectorizer.get_feature_names_out()


def test_top_terms_are_those_that_correlate_most(texts):
    X, names = texts
    report = describe_clusters(X, LABELS, feature_names=names, random_state=0)
    frame = pd.DataFrame(X.toarray(), columns=names)
    for i, terms in enumerate(report.clusters["top_terms"]):
        ranked = frame.corrwith(pd.Series(i == LABELS)).nlargest(len(terms))
        assert terms == ranked.index.tolist()
        assert set(terms[:3]) == set(TOPICS[i])
        assert "the" not in terms
        assert f"Top terms: {terms[0]}, {terms[1]}" in report.summary()
        assert f"Top terms: {terms[0]}, {terms[1]}" in report.to_html()
    assert report.clusters["valley"] == [True] * 3
    profile = pd.DataFrame(report.profile).set_index("column")
    assert profile.overall["oven"] == pytest.approx(frame.oven.mean())

    as_frame = frame.astype(pd.SparseDtype(float, 0))
    assert (
        describe_clusters(as_frame, LABELS, random_state=0).summary()
        == report.summary()
    )


def test_a_weight_of_zero_drops_a_document(texts):
    X, names = texts
    found = describe_clusters(X, LABELS, feature_names=names, sample_weight=LABELS > 0)
    assert found.clusters["cluster"] == [1, 2]
    assert set(found.clusters["top_terms"][0][:3]) == set(TOPICS[1])


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"feature_names": ["a", "b"]}, "a different name for each of X's 3 columns"),
        ({"feature_names": ["a", "b", "b"]}, "2 different names"),
        ({"columns": ["a", "b", "c"]}, "columns does not apply.*feature_names"),
        ({"groups": "author"}, "naming a column does not apply"),
    ],
)
def test_bad_arguments(params, message):
    with pytest.raises(ValueError, match=message):
        describe_clusters(sparse.csr_array(np.eye(3)[LABELS]), LABELS, **params)
