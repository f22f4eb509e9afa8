"""
=================================
Clusters of any shape, or of none
=================================

Each row is one data set. k-means is told the right number of clusters, or two where
there is one lump. HDBSCAN follows the shapes, and also splits the single lump in the
last row. :class:`~skclustsig.SignificantClustering` is told nothing.
"""

# %%
import matplotlib.pyplot as plt
import numpy as np
from sklearn.cluster import HDBSCAN, KMeans
from sklearn.datasets import make_blobs, make_circles, make_moons

from skclustsig import SignificantClustering
from skclustsig.plot import SeparationDisplay, ValleyDisplay

rng = np.random.default_rng(0)
uneven, _ = make_blobs(
    [500, 150, 60],
    centers=[[0, 0], [7, 2], [2, 8]],
    cluster_std=[1.4, 0.8, 0.7],
    random_state=0,
)
angle = rng.uniform(0, 4, 800)
arc = np.c_[np.cos(angle), np.sin(angle)] + rng.normal(scale=0.1, size=(800, 2))
datasets = {
    "Moons": (make_moons(800, noise=0.07, random_state=0)[0], 2),
    "Rings": (make_circles(800, factor=0.45, noise=0.06, random_state=0)[0], 2),
    "Uneven blobs": (uneven, 3),
    "One lump": (arc, 2),
}

colors = np.array(["#0072B2", "#BF8300", "#009E73", "#CC79A7", "#5D3A9B", "#D55E00"])
_, axes = plt.subplots(4, 3, figsize=(8, 9), layout="constrained")
for row, (title, (X, k)) in zip(axes, datasets.items(), strict=True):
    models = [
        KMeans(k, random_state=0),
        HDBSCAN(min_cluster_size=15, copy=True),
        SignificantClustering(random_state=0),
    ]
    for ax, model in zip(row, models, strict=True):
        labels = model.fit_predict(X)
        shades = np.where(labels < 0, "#BBBBBB", colors[labels % len(colors)])
        ax.scatter(*X.T, c=shades, s=5)
        ax.set_title(f"{type(model).__name__}: {labels.max() + 1}", size="medium")
        ax.set(xticks=[], yticks=[])
    row[0].set_ylabel(title)

# %%
# The evidence
# ------------
# The tree gives a p-value for each valley. The histogram shows one of them: the rows of
# two clusters, on the line that parts them best.
model = SignificantClustering(random_state=0).fit(uneven)
print(model.summary())
SeparationDisplay.from_estimator(model, uneven)

# %%
ValleyDisplay.from_estimator(model, uneven, (0, 1))
plt.show()
