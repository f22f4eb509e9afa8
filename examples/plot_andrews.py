"""
==================================
Seeing clusters in many dimensions
==================================

:class:`~skclustsig.plot.AndrewsCurvesDisplay` draws each row as a curve, and rows that
are close give curves that are close. One iris species is a band of its own. The other
two touch, and k-means draws their border in a slightly different place.
"""

# %%
import matplotlib.pyplot as plt
from sklearn.cluster import KMeans
from sklearn.datasets import load_iris

from skclustsig.plot import AndrewsCurvesDisplay

iris = load_iris()
X, species = iris.data, iris.target_names[iris.target]
# One start in each species, so that the colours of the two panels agree.
kmeans = KMeans(3, init=X[[0, 50, 100]]).fit(X)

_, (left, right) = plt.subplots(
    1, 2, figsize=(10, 4), sharey=True, layout="constrained"
)
AndrewsCurvesDisplay.from_predictions(X, species, ax=left)
AndrewsCurvesDisplay.from_estimator(kmeans, X, ax=right)
left.set_title("The species")
right.set_title("k-means with k = 3")
plt.show()
