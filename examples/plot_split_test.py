"""
==================================
Which of my clusters are separate?
==================================

k-means was asked for five clusters where there are three.
:func:`~skclustsig.selection.split_test` tells the borders that run along a valley in
the data from those that cut through a lump.
"""

# %%
import matplotlib.pyplot as plt
import numpy as np
from sklearn.cluster import KMeans
from sklearn.datasets import make_blobs

from skclustsig.selection import split_test

X, _ = make_blobs(
    [300, 300, 100],
    centers=[[0, 0], [9, 1], [4, 7]],
    cluster_std=[1.4, 1.4, 0.8],
    random_state=0,
)
kmeans = KMeans(5, n_init=10, random_state=0).fit(X)
result = split_test(X, kmeans.labels_, random_state=0)
print(result.summary())

# %%
# A solid line joins two clusters that may be one lump.
colors = np.array(["#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9"])
box = {"facecolor": "white", "edgecolor": "none", "pad": 1}
_, ax = plt.subplots(layout="constrained")
ax.scatter(*X.T, c=colors[kmeans.labels_], s=10, alpha=0.6)
for pair, pvalue in zip(result.pairs, result.pvalue, strict=True):
    ends = kmeans.cluster_centers_[pair]
    ax.plot(*ends.T, "k:" if pvalue <= 0.05 else "k-")
    ax.text(*ends.mean(axis=0), f"{pvalue:.2g}", ha="center", va="center", bbox=box)
for label, center in enumerate(kmeans.cluster_centers_):
    circle = {"boxstyle": "circle", "facecolor": colors[label]}
    ax.text(*center, label, ha="center", va="center", bbox=circle)
ax.set(xlabel="Feature 1", ylabel="Feature 2", aspect="equal")
ax.set_title("p-values of 'these two are one lump'")
plt.show()
