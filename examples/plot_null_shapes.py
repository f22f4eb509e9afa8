"""
What one cluster may look like
==============================

A null model has to copy the outline of a cluster, but not the gaps between clusters.
Here three of them are fitted to three data sets, and each makes one draw.
"""

# %%
# The first two data sets are single lumps: three shares of a whole, which fill a
# triangle, and two skewed quantities seen at an angle. The third has three groups.
import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import make_blobs

from skclustsig.nulls import FlatNull, GaussianNull

rng = np.random.default_rng(0)
corners = np.array([[0, 0], [8, 0], [4, 7]])
data = {
    "Shares": rng.dirichlet([1, 1, 1], 900) @ corners,
    "Turned skew": rng.exponential(size=(900, 2)) @ [[1, 1], [-1, 1]],
    "Three groups": make_blobs(900, centers=corners, random_state=0)[0],
}
nulls = {
    "GaussianNull()": GaussianNull(),
    "FlatNull()": FlatNull(),
    'FlatNull(shape="convex")': FlatNull(shape="convex"),
}

# %%
# A Gaussian and a box have no corners where the two lumps have theirs. Beside such
# draws, the corners would pass for clusters. The convex null, which the selectors use
# by default, follows both lumps. It also follows the outline of the three groups, but
# fills the space between them, so that they still stand out.
figure, rows = plt.subplots(
    3, 4, figsize=(11, 7.5), sharex="row", sharey="row", layout="constrained"
)
for (name, X), (first, *others) in zip(data.items(), rows, strict=True):
    first.scatter(*X.T, s=4, color="#0072B2")
    first.set(title=name, xticks=[], yticks=[])
    for (title, null), ax in zip(nulls.items(), others, strict=True):
        ax.scatter(*null.fit(X).sample(random_state=0).T, s=4, color="#666666")
        ax.set_title(title, fontsize="medium")
plt.show()
