import pickle
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy.stats import mannwhitneyu
from sklearn.cluster import KMeans
from sklearn.datasets import make_blobs, make_circles

from skclustsig import describe_clusters


@pytest.fixture(scope="module")
def penguins(rdataset):
    return rdataset("palmerpenguins", "penguins")


@pytest.fixture(scope="module")
def by_species(penguins):
    X = penguins.drop(columns="species").set_axis([f"bird {i}" for i in range(344)])
    return describe_clusters(X, penguins.species, random_state=0)


def test_sizes_and_neighbours(by_species):
    clusters = pd.DataFrame(by_species.clusters).set_index("cluster")
    assert clusters["size"].to_dict() == {"Adelie": 152, "Chinstrap": 68, "Gentoo": 124}
    assert clusters.nearest[:2].tolist() == ["Chinstrap", "Adelie"]
    assert clusters.valley["Gentoo"]
    assert pl.DataFrame(by_species.clusters).height == 3
    assert by_species.pvalue is by_species.model is None


def test_effects_are_those_of_pandas_and_scipy(penguins, by_species):
    effects = pd.DataFrame(by_species.effects)
    assert set(effects.statistic) == {"median", "share"}
    for row in effects.itertuples():
        is_own, values = penguins.species == row.cluster, penguins[row.column]
        own, rest = values[is_own].dropna(), values[~is_own].dropna()
        if row.statistic == "median":
            delta = 2 * mannwhitneyu(own, rest).statistic / len(own) / len(rest) - 1
            assert row.direction == ("higher" if delta > 0 else "lower")
            expected = own.median(), rest.median(), abs(delta)
        else:
            inside, outside = (
                x.between(*map(float, row.level.replace(",", "").split(" to "))).mean()
                if " to " in row.level
                else (x == row.level).mean()
                for x in (own, rest)
            )
            expected = inside, outside, abs(inside - outside)
        assert_allclose([row.inside, row.outside, row.effect], expected)


def test_the_summary_fits_a_screen_and_speaks_the_tables_language(penguins, by_species):
    text = by_species.summary()
    assert len(text.splitlines()) <= 30
    assert max(map(len, text.splitlines())) <= 79
    assert "island is Dream: 100% against 20%" in text
    assert "flipper_length_mm higher: 216 against 191" in text
    assert "2 rows have no value" in text
    assert "p =" not in text
    rows = by_species.clusters["typical_rows"][2]
    assert f"bird {rows[0]}" in text
    gentoo = penguins.body_mass_g[penguins.species == "Gentoo"]
    assert gentoo[rows].between(*gentoo.quantile([0.2, 0.8])).all()
    assert pickle.loads(pickle.dumps(by_species)).summary() == text


def test_thirty_clusters_get_a_line_each():
    X, labels = make_blobs(450, 4, centers=30, cluster_std=0.2, random_state=0)
    report = describe_clusters(X, labels.astype(str), random_state=0)
    lines = report.summary().splitlines()
    assert [line.split()[:2] for line in lines[3:33]] == [
        [str(i), "15"] for i in range(30)
    ]
    assert len(lines) <= 45
    assert max(map(len, lines)) <= 79


def test_real_groups_of_any_shape_are_told_from_cuts_and_noise():
    rings, ring = make_circles(400, noise=0.04, factor=0.5, random_state=0)
    real = describe_clusters(rings, ring, random_state=0).clusters
    assert min(real["reproducibility"]) > 0.9
    assert real["valley"] == [True, True]

    rng = np.random.default_rng(0)
    lump = rng.normal(size=(300, 4))
    cut = describe_clusters(
        lump, KMeans(3, random_state=0).fit_predict(lump), random_state=0
    )
    assert 0.4 < np.mean(cut.clusters["reproducibility"]) < 0.75
    assert cut.clusters["valley"] == [False] * 3
    assert "only one lump" in cut.notes[0]

    noise = describe_clusters(lump, rng.integers(0, 3, 300), random_state=0).clusters
    assert max(noise["reproducibility"]) < 0.4
    assert noise["traits"] == [[]] * 3


def test_the_middle_of_three_is_set_apart_by_its_range():
    labels = np.arange(150) % 3
    prices = 100 * labels + np.random.default_rng(0).integers(100, 121, 150)
    X = pd.DataFrame({"price": [f"${price}" for price in prices]})
    report = describe_clusters(X, labels, random_state=0)
    assert report.clusters["traits"][1][0].startswith("price is $20")
    assert report.effects["effect"][1] > 0.89
    assert report.plot().get_xlabel() == "price"


def test_a_cluster_that_repeats_a_batch_is_pointed_out():
    X, labels = make_blobs(240, 3, centers=3, random_state=0)
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(X).assign(
        site=np.where(labels == 0, "A", rng.choice(["B", "C"], 240)),
        batch=np.where(labels == 1, rng.integers(1, 3, 240), 3),
        sex=rng.choice(["f", "m"], 240),
    )
    report = describe_clusters(frame, labels, random_state=0)
    assert report.clusters["repeats"] == [["site is A"], ["batch is 1 or 2"], []]
    assert any("0 merely repeats a category: site is A" in n for n in report.notes)


def test_a_large_cluster_does_not_repeat_a_common_category_by_chance():
    rng = np.random.default_rng(0)
    labels = np.arange(300) < 10
    X = pd.DataFrame(rng.normal(size=(300, 2)) + 9 * labels[:, None])
    X["paid"] = rng.random(300) < 0.97
    assert describe_clusters(X, labels, random_state=0).clusters["repeats"] == [[], []]


def test_noise_missing_labels_and_a_cluster_of_one(three_groups):
    labels = [-1, None, np.nan, 7, *np.arange(4, 60) % 3]
    report = describe_clusters(three_groups, labels, random_state=0)
    assert report.clusters["cluster"] == [0, 1, 2, 7]
    assert report.clusters["size"] == [18, 19, 19, 1]
    assert np.isnan(report.clusters["reproducibility"]).tolist() == [0, 0, 0, 1]
    assert "3 rows are in no cluster" in report.summary()
    assert "may be outliers: 7" in report.summary()


def test_categories_are_not_tested_for_valleys(penguins):
    report = describe_clusters(penguins[["island", "sex"]], penguins.species)
    assert report.clusters["valley"] == [None] * 3
    assert "Valleys were not tested" in report.notes[0]


def test_notes_on_gaps_unclear_text_and_cross_tables(three_groups):
    X = pd.DataFrame(three_groups).assign(
        paid=["980", *(f"{i}1,000" for i in range(1, 60))]
    )
    X.loc[:24, 0] = np.nan
    text = " ".join(describe_clusters(X, np.arange(60) % 3, random_state=0).notes)
    assert "Over a third of the values are missing in 0." in text
    assert "paid seems to hold numbers" in text
    cells = pd.DataFrame({"sex": ["f", "m"] * 30, "smokes": [0, 0, 1, 1] * 15})
    assert "cross table" in describe_clusters(cells, np.arange(60) % 4).notes[-1]


def test_the_page_without_matplotlib(by_species, monkeypatch, tmp_path):
    assert "<img" in by_species._repr_html_()
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    page = by_species.to_html(tmp_path / "report.html")
    assert (tmp_path / "report.html").read_text() == page
    assert "<img" not in page
    assert "island is Dream" in page


@pytest.mark.parametrize(
    ("labels", "message"),
    [([0, 1], "each of X's 60 rows"), ([-1] * 60, "labels name 0 clusters")],
)
def test_bad_labels(three_groups, labels, message):
    with pytest.raises(ValueError, match=message):
        describe_clusters(three_groups, labels)
