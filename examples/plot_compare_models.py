"""
==============================
k-means or a Gaussian mixture?
==============================

The iris species are elongated, so k-means needs ever more round clusters to cover them.
:func:`~skclustsig.selection.compare_models` puts both families on one map, ordered by
their number of parameters. Three ellipsoids are the first model that stands.
"""

# %%
import matplotlib.pyplot as plt
from sklearn.cluster import KMeans
from sklearn.datasets import load_iris
from sklearn.mixture import GaussianMixture

from skclustsig.plot import QuantitationMapDisplay
from skclustsig.selection import compare_models

models = {f"{k} balls": KMeans(k, n_init=10) for k in (3, 7)}
models |= {f"{k} ellipsoids": GaussianMixture(k) for k in (2, 3, 4)}
result = compare_models(load_iris().data, models, random_state=0)
print(result.summary())

# %%
display = QuantitationMapDisplay(
    result.pvalue[:, 1:],
    result.names,
    result.names[1:],
    row_pvalues=result.row_pvalue,
    chosen=result.names.index(result.best),
).plot()
display.ax_.set(xlabel="Does this model fit better?", ylabel="Suppose this model")
plt.show()
