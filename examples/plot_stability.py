"""
=======================
Choosing k by stability
=======================

:class:`~skclustsig.StabilityKSelector` clusters pairs of resamples and asks how much
they disagree. On the wine data three clusters are the most stable, and stay so as the
resamples grow.
"""

# %%
import matplotlib.pyplot as plt
from sklearn.cluster import SpectralClustering
from sklearn.datasets import load_wine
from sklearn.decomposition import PCA
from sklearn.preprocessing import scale

from skclustsig import StabilityKSelector
from skclustsig.datasets import make_fang_wang
from skclustsig.plot import InstabilityDisplay

X = scale(load_wine().data)
selector = StabilityKSelector(
    k_values=7, resample_sizes=[1, 2, 4, 8], n_outer=20, random_state=0
).fit(X)
print(selector.summary())
InstabilityDisplay.from_estimator(selector)

# %%
# Which rows are in doubt?
# ------------------------
# The rows that change cluster lie where the clusters meet.
_, ax = plt.subplots(layout="constrained")
components = PCA(2).fit_transform(X)
points = ax.scatter(*components.T, c=selector.sample_stability_, cmap="cividis_r")
ax.set(xlabel="First principal component", ylabel="Second principal component")
plt.colorbar(points, label="Share of resamples that keep the row in its cluster")

# %%
# Clusters of any shape
# ---------------------
# Stability needs no centres, so it can judge spectral clustering of a bull's eye.
X, _ = make_fang_wang("bulls_eye", random_state=0)
selector = StabilityKSelector(
    SpectralClustering(gamma=30), k_values=5, n_resamples=15, random_state=0
).fit(X)

_, (left, right) = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
for label, (color, marker) in enumerate([("#0072B2", "o"), ("#E69F00", "^")]):
    left.scatter(*X[selector.labels_ == label].T, color=color, marker=marker, s=15)
left.set(xlabel="Feature 1", ylabel="Feature 2", aspect="equal")
InstabilityDisplay.from_estimator(selector, ax=right)
plt.show()
