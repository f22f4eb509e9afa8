import numpy as np
import pytest
from scipy.cluster.hierarchy import dendrogram
from sklearn.datasets import make_blobs
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skclustsig import UClust, UHClust
from skclustsig.plot import DendrogramDisplay


@pytest.mark.parametrize("centers", [1, 2, 3])
def test_tree_matches_scipy(centers):
    X, y = make_blobs(24, 200, centers=centers, random_state=0)
    pipeline = make_pipeline(StandardScaler(), UHClust(n_resamples=19, random_state=0))
    model = pipeline.fit(X)[-1]
    display = DendrogramDisplay.from_estimator(pipeline, leaf_labels=y)

    expected = dendrogram(model.linkage_, no_plot=True)
    assert display.leaves_.tolist() == expected["leaves"]
    drawn = sorted((10 * line.get_xdata() + 5).tolist() for line in display.lines_)
    assert drawn == sorted(expected["icoord"])
    names = [text.get_text() for text in display.ax_.get_xticklabels()]
    assert names == list(map(str, y[display.leaves_]))

    assert len(display.texts_) == np.sum(~np.isnan(model.node_pvalues_))
    n_bold = sum(text.get_fontweight() == "bold" for text in display.texts_)
    cut = display.ax_.lines[-1].get_ydata()[0]
    assert n_bold == np.sum(model.linkage_[:, 2] > cut) == model.n_clusters_ - 1


def test_refusals(iris):
    with pytest.raises(NotFittedError):
        DendrogramDisplay.from_estimator(UHClust())
    with pytest.raises(TypeError, match="needs a fitted UHClust"):
        DendrogramDisplay.from_estimator(UClust(null="asymptotic").fit(iris[:9]))
    with pytest.raises(ValueError, match="one name for each"):
        model = UHClust(null="asymptotic").fit(iris[:9])
        DendrogramDisplay.from_estimator(model, leaf_labels=["a"])
