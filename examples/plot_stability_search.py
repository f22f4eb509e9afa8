"""
============================
Tuning DBSCAN without labels
============================

DBSCAN's radius ``eps`` decides everything: too small and the moons shatter, too large
and they merge. :class:`~skclustsig.StabilitySearch` takes the radius whose clusters
change least between resamples. One cluster and mere noise are stable too, but never
win.
"""

# %%
import matplotlib.pyplot as plt
import numpy as np
from sklearn.cluster import DBSCAN
from sklearn.datasets import make_moons

from skclustsig import StabilitySearch

X, _ = make_moons(400, noise=0.07, random_state=0)
grid = {"eps": np.linspace(0.03, 0.39, 13)}
search = StabilitySearch(DBSCAN(), grid, random_state=0).fit(X)
print(search.summary())

# %%
results = search.results_
eps, instability = results["param_eps"], results["instability"]
best, is_out = search.best_params_["eps"], np.isnan(instability)

_, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
left.errorbar(eps, instability, results["instability_se"], marker="o", color="#0072B2")
left.plot(eps[is_out], 0 * eps[is_out], "x", color="grey", label="noise or one cluster")
left.axvline(best, color="#D55E00", linestyle="--", label=f"chosen eps = {best:.2f}")
left.set(xlabel="eps", ylabel="Instability (1 - ARI)")
left.legend()

styles = {-1: ("grey", "x"), 0: ("#0072B2", "o"), 1: ("#E69F00", "^")}
for label, (color, marker) in styles.items():
    right.scatter(*X[search.labels_ == label].T, color=color, marker=marker, s=15)
right.set(xlabel="Feature 1", ylabel="Feature 2")
plt.show()
