"""
Ranges of species: are there biotic elements?
=============================================

A species that lives on one island tends to live on its neighbours. Two ranges then
overlap much or not at all, and a map of the distances between ranges shows clumps.
Following Hennig and Lin's third study, this example asks whether groups of species
share regions more than that explains.
"""

# %%
# Simulate 80 species on a grid of 5 by 7 islands. Every range spreads in the same way
# from a random island, so there are no groups.
import matplotlib.pyplot as plt
import numpy as np
from sklearn import manifold
from sklearn.decomposition import KernelPCA
from sklearn.neighbors import radius_neighbors_graph
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from skclustsig import CalibratedValiditySelector
from skclustsig.cluster import NoisyGaussianMixture
from skclustsig.metrics import kulczynski_distances
from skclustsig.nulls import GaussianNull, SpatialNull
from skclustsig.plot import ValidityDisplay

rng = np.random.default_rng(0)
neighbors = radius_neighbors_graph(list(np.ndindex(5, 7)), radius=1)
X = np.zeros((80, 35), dtype=bool)
for present in X:
    for _ in range(min(rng.geometric(0.15), 30)):
        borders = (neighbors @ present > 0) & ~present
        jumps = not borders.any() or rng.random() < 0.1
        present[rng.choice(np.flatnonzero(~present if jumps else borders))] = True


# %%
# Map the species into four dimensions by classical scaling of their Kulczynski
# distances, and fit Gaussian mixtures with noise. The index is the plain BIC: that of
# one component is near 0 here, and the adjusted BIC would divide by it.
def embed(X):
    D = kulczynski_distances(X)
    if hasattr(manifold, "ClassicalMDS"):
        return manifold.ClassicalMDS(4, metric="precomputed").fit_transform(D)
    return KernelPCA(4, kernel="precomputed").fit_transform(-(D**2) / 2)


def select(estimator, null, X):
    selector = CalibratedValiditySelector(
        estimator, k_values=8, index="bic", null=null, n_resamples=59, random_state=0
    )
    return selector.fit(X)


mixture = NoisyGaussianMixture(covariance_type="tied")

# %%
# The naive test takes the map at face value, and compares it with one Gaussian.
naive = select(mixture, GaussianNull(), embed(X))
print(naive.summary())

# %%
# :class:`~skclustsig.nulls.SpatialNull` draws ranges instead. As the embedding is a
# step of the Pipeline, each draw goes through it as the data did.
pipeline = make_pipeline(FunctionTransformer(embed), mixture)
fitting = select(pipeline, SpatialNull(neighbors), X)
print(fitting.summary())

_, axes = plt.subplots(1, 2, figsize=(10, 4), sharey=True, layout="constrained")
for selector, ax in zip([naive, fitting], axes, strict=True):
    ValidityDisplay.from_estimator(selector, ax=ax)
plt.show()
