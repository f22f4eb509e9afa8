"""
One call, for clusters and for none
===================================

k-means cuts anything into pieces. :class:`~skclustsig.ConsensusKSelector` first tests
whether the pieces are real, and only then counts them.

The 178 wines come from three cultivars, which the selector is not told. Each of its
methods gives each k some support, and k = 3 gathers the most. The skewed cloud, like
many a table of incomes or counts, is a single lump: the test finds no clusters, and the
other methods are not asked.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_wine
from sklearn.decomposition import PCA
from sklearn.preprocessing import scale

from skclustsig import ConsensusKSelector
from skclustsig.plot import ConsensusDisplay

wine = scale(load_wine().data)
skewed = scale(np.random.default_rng(0).lognormal(sigma=0.7, size=(340, 2)))
cases = [
    ("Wines", wine, PCA(2).fit_transform(wine), "Principal component"),
    ("A skewed cloud", skewed, skewed, "Feature"),
]

figure, axes = plt.subplots(2, 2, figsize=(11, 8), layout="constrained")
for (name, X, view, axis), (left, right) in zip(cases, axes, strict=True):
    selector = ConsensusKSelector(random_state=0).fit(X)
    print(f"{name}: {selector.summary()}\n")
    # Greys, so that the clusters are not taken for the methods on the right.
    for cluster in range(selector.n_clusters_):
        shade = plt.cm.gray(0.9 * cluster / max(selector.n_clusters_ - 1, 1))
        points = view[selector.labels_ == cluster].T
        marker = "os^vD<>P*X"[cluster]
        left.scatter(*points, s=22, color=shade, marker=marker, edgecolors="0.2")
    left.set(xlabel=f"{axis} 1", ylabel=f"{axis} 2", title=f"{name}, by cluster")
    ConsensusDisplay.from_estimator(selector, ax=right)
plt.show()
