"""Reports on three levels that are given, so that each border is known."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from sklearn.base import BaseEstimator
from sklearn.pipeline import Pipeline

from skclustsig import describe_clusters, find_clusters
from skclustsig.report._build import build_report
from skclustsig.report._content import Verdict
from skclustsig.report._study import prepare_study

# Five strips of x: 0 and 1 are one lump, which overlaps 2; then a gap, 3, a gap, 4.
STRIP = np.arange(300) % 5
CLUSTERS, SUBCLUSTERS = np.array([[0, 0, 0, 1, 2], [0, 0, 1, 2, 3]])[:, STRIP]
NONE = np.zeros(300, dtype=int)


class Given(BaseEstimator):
    def fit(self, levels):
        self.labels_, self.subcluster_labels_, self.segment_labels_ = levels
        return self


def report_on(*levels, verdict=None, **params):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(300, 3)), columns=["x", "y", "z"])
    X["x"] += np.array([0, 2, 5, 20, 40])[STRIP]
    study = prepare_study(X, columns=["x", "y"])
    model = Pipeline(
        [("prepare", study.preprocessor), ("cluster", Given().fit(levels))]
    )
    return build_report(study, levels, verdict or Verdict(0.005), model, rng, **params)


def words(report):
    return " ".join(report.summary().split())


def test_each_border_is_named_for_the_first_level_that_has_it():
    report = pickle.loads(pickle.dumps(report_on(CLUSTERS, SUBCLUSTERS, STRIP)))
    segments = report.at("segments")
    borders = {
        (a, b): kind for a, b, kind in zip(*segments.borders.values(), strict=True)
    }
    assert borders.pop((0, 1)) == "cut"
    assert borders.pop((0, 2)) == borders.pop((1, 2)) == "overlap"
    assert list(borders.values()) == ["valley"] * 7
    assert segments.clusters["border"][::2] == ["cut", "overlap", "valley"]
    assert "Segments 0 and 1 are parted only by cuts" in words(segments)
    assert "Segments 0+1 and 2 overlap" in words(segments)
    assert "There are 4 subclusters" in words(report)
    assert not re.search(r"[Cc]luster \d", words(segments) + segments.to_html())

    assert segments.at("clusters") is report
    assert segments.decisions == report.decisions
    assert_array_equal(segments.labels, report.segment_labels)
    assert_array_equal(report.at("subclusters").labels, SUBCLUSTERS)
    assert list(segments.profile)[3:5] == ["segment 0", "segment 1"]
    cells = re.findall(r'<td rowspan="(\d)" class="(\w*)"', report.to_html())
    assert cells[:6] == [
        *[("3", ""), ("2", ""), ("1", "")],
        *[("1", "cut"), ("1", "overlap"), ("1", "overlap")],
    ]
    assert cells[6:] == [("1", "valley")] * 6


def test_segments_that_join_clusters_still_have_valleys():
    report = report_on(CLUSTERS, SUBCLUSTERS, (STRIP == 3) * 1, show_segments=True)
    assert report.at("segments").borders["border"] == ["valley"]
    assert words(report).index("Cluster 2:") < words(report).index("Segment 0:")
    assert '<td rowspan="3" class="">' in report.to_html()


def test_no_clusters_is_said_first_and_then_the_segments_are_shown():
    report = report_on(NONE, NONE, STRIP, verdict=Verdict(0.4))
    for level in (report, report.at("segments")):
        assert level.summary().startswith(
            "No evidence of clusters in 300 rows (p = 0.4)"
        )
        assert "Segment 4: 60 rows" in level.summary()
        page = level.to_html()
        assert page.index("<h1>No evidence") < page.index("The 5 segments")
    assert report.n_clusters == 1


def test_segments_that_are_the_subclusters_are_shown_as_those_unless_asked_for():
    levels = NONE, SUBCLUSTERS, SUBCLUSTERS
    assert "Subcluster 3:" in words(report := report_on(*levels))
    assert "egment" not in words(report)
    asked = words(report_on(*levels, show_segments=True))
    assert "Segment 3:" in asked
    assert 'report.at("segments")' in asked


def test_segments_that_hardly_reproduce_are_counted():
    arbitrary = np.arange(300) % 7
    assert "segments, 7 hardly reproduce" in words(report_on(NONE, NONE, arbitrary))
    assert "hardly" not in words(report_on(NONE, NONE, CLUSTERS))


def test_assigning_to_the_one_cluster_points_to_the_segments_asked_for():
    X = pd.DataFrame(np.random.default_rng(0).normal(size=(80, 2)), columns=["x", "y"])
    report = find_clusters(X, n_segments=3, random_state=0)
    with pytest.warns(UserWarning, match="For the 3 segments"):
        report.assign(X)
    assert set(report.at("segments").assign(X)["cluster"]) == {0, 1, 2}


def test_the_headline_carries_every_doubt():
    verdict = Verdict(0.005, 0.04, is_borderline=True)
    assert words(report_on(CLUSTERS, CLUSTERS, CLUSTERS, verdict=verdict)).startswith(
        "3 clusters in 300 rows (p = 0.005; weakest split p = 0.04; borderline). Bor"
    )
    arbitrary = np.arange(300) % 7
    assert words(report_on(*[arbitrary] * 3)).startswith("No reliable clusters")
    some = np.where(STRIP == 0, np.arange(300) // 5 % 3, STRIP + 2)
    assert re.search(r"^7 clusters.* hardly reproduce\.", words(report_on(*[some] * 3)))


def test_the_columns_that_showed_the_clusters_are_named():
    report = report_on(CLUSTERS, CLUSTERS, CLUSTERS, features_used=[0], notes=["Mind."])
    assert report.at("segments").notes[0] == "Mind."
    assert report.notes[1].endswith("mainly in these columns: x.")


def test_given_labels_have_one_level_and_no_model(three_groups):
    report = describe_clusters(three_groups, np.arange(60) % 3, random_state=0)
    assert report.at("clusters") is report
    with pytest.raises(ValueError, match="level must be"):
        report.at("segment")
    for method in (report.assign, report.replicate):
        with pytest.raises(ValueError, match="needs a report from find_clusters"):
            method(three_groups)
    with pytest.raises(ValueError, match="needs a report from find_clusters"):
        report.at("segments")
