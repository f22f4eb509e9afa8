"""
==========================================
Is a high silhouette evidence of clusters?
==========================================

A validity index alone cannot say: data without clusters can score well too.
:class:`~skclustsig.CalibratedValiditySelector` compares the index with its values on
data sets drawn from a null model, and the verdict depends on that model.
"""

# %%
# Two data sets: one skewed lump, such as incomes, and four real groups.
import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import make_blobs

from skclustsig import CalibratedValiditySelector
from skclustsig.plot import ValidityDisplay

centers = [[0, 0], [5, 1], [1, 5], [7, 7]]
data = {
    "One skewed lump": np.random.default_rng(0).lognormal(sigma=0.7, size=(400, 2)),
    "Four groups": make_blobs(400, centers=centers, random_state=0)[0],
}

# %%
# Both rise far above data drawn from one Gaussian. The default null allows a single
# cluster to be skewed, flat or heavy-tailed, and only the real groups beat it. Early
# stopping is off, so that every panel shows all 99 draws.
figure, rows = plt.subplots(2, 3, figsize=(12, 7), layout="constrained")
for ax in rows[:, 1:].flat[1:]:
    ax.sharex(rows[0, 1])
    ax.sharey(rows[0, 1])
for (name, X), (scatter, *panels) in zip(data.items(), rows, strict=True):
    scatter.scatter(*X.T, s=8)
    scatter.set(title=name, xlabel="Feature 1", ylabel="Feature 2")
    for null, ax in zip(["gaussian", "auto"], panels, strict=True):
        selector = CalibratedValiditySelector(
            null=null, early_stopping=False, random_state=0
        ).fit(X)
        ValidityDisplay.from_estimator(selector, ax=ax)
        ax.set_title(f"null={null!r}: p = {selector.pvalue_:.2f}")
    print(f"{name}: {selector.summary()}\n")
plt.show()
