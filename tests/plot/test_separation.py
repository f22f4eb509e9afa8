import numpy as np
import pytest
from matplotlib.colors import to_hex
from sklearn.cluster import KMeans
from sklearn.datasets import make_blobs
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skclustsig import SignificantClustering, describe_clusters, merge_clusters
from skclustsig.plot import SeparationDisplay, ValleyDisplay

X, y = make_blobs(
    [120, 100, 80], centers=[[0, 0, 0], [9, 9, 9], [18, 18, 18]], random_state=0
)


def texts(ax):
    return [text.get_text() for text in ax.texts]


def test_the_map_and_the_tree_share_their_colours():
    pipeline = make_pipeline(StandardScaler(), SignificantClustering(random_state=0))
    on_map, on_tree = SeparationDisplay.from_estimator(pipeline.fit(X), X).ax_
    dots = {to_hex(color) for color in on_map.collections[0].get_facecolors()}
    assert dots == {to_hex(tick.get_color()) for tick in on_tree.get_xticklabels()}
    assert texts(on_map) == ["0", "1", "2"]
    assert texts(on_tree) == ["p = 0.005 ≤ 0.05"] * 2


def test_one_lump_has_no_tree():
    model = SignificantClustering(random_state=0).fit(X[y == 0])
    on_map, on_tree = SeparationDisplay.from_estimator(model, X[y == 0]).ax_
    assert on_map.get_title() == "One lump" and not on_tree.lines


def test_given_labels_are_the_leaves_and_stay_text():
    names = np.char.add("$^", KMeans(6, random_state=0).fit_predict(X).astype(str))
    result = merge_clusters(X, np.char.add(names, "^$"), random_state=0)
    display = SeparationDisplay.from_result(result, X)
    display.figure_.canvas.draw()
    ticks = [tick.get_text() for tick in display.ax_[1].get_xticklabels()]
    assert sorted(ticks) == list(result.mapping)
    assert "given labels" in display.ax_[1].get_xlabel()
    with pytest.raises(ValueError, match="rows that merge_clusters got"):
        SeparationDisplay.from_result(result, X[:9])


@pytest.mark.parametrize("pair", [(0, 1), (2, 0)], ids=["touching", "apart"])
def test_the_valley_is_empty_between_the_medians(pair):
    model = SignificantClustering(random_state=0).fit(X)
    display = ValleyDisplay.from_estimator(model, X, pair)
    assert np.median(display.first) == pytest.approx(0, abs=0.02)
    assert np.median(display.second) == pytest.approx(1, abs=0.02)
    assert display.first.max() < display.valley < display.second.min()
    n_rows = sum(bar.get_height() for bar in display.ax_.patches)
    assert n_rows == len(display.first) + len(display.second)


def test_an_unknown_pair():
    with pytest.raises(ValueError, match=r"among \[0, 1, 2\]"):
        ValleyDisplay.from_predictions(X, y, (0, 5))


def test_many_clusters_have_the_colours_of_the_report():
    points, groups = make_blobs(600, centers=15 * np.eye(12), random_state=0)
    result = merge_clusters(points, groups, random_state=0)
    on_map = SeparationDisplay.from_result(result, points).ax_[0]
    in_report = describe_clusters(points, result.labels, random_state=0).plot()
    here, there = (
        {tag.get_text(): to_hex(tag.get_bbox_patch().get_ec()) for tag in ax.texts}
        for ax in (on_map, in_report)
    )
    assert here == there and len(set(here.values())) == 12


def test_clusters_that_overlap_on_the_map_keep_their_tags_apart():
    on_top = np.random.default_rng(0).normal(size=(len(X), 2))
    result = merge_clusters(X, y, random_state=0)
    display = SeparationDisplay.from_result(result, on_top)
    display.figure_.canvas.draw()
    boxes = [tag.get_bbox_patch().get_window_extent() for tag in display.ax_[0].texts]
    assert [box.count_overlaps(boxes) for box in boxes] == [1, 1, 1]
