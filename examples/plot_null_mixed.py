"""
Mixed types: are there social strata?
=====================================

A survey holds amounts, ratings and categories, and they go together: those who earn
more also save more, and more often own their homes. That alone lets a clusterer cut the
households into tidy groups. Following Hennig and Lin's first study, this example asks
whether the groups are any tidier than one population would give.
"""

# %%
# Simulate one population, with a smooth gradient from poor to rich and no strata. Four
# in ten have no savings, and some incomes are missing.
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from skclustsig import CalibratedValiditySelector
from skclustsig.cluster import KMedoids
from skclustsig.metrics import gower_distances
from skclustsig.nulls import CopulaNull
from skclustsig.plot import ValidityDisplay

rng = np.random.default_rng(0)
n_rows = 500
traits = 0.8 * rng.normal(size=n_rows) + 0.6 * rng.normal(size=(5, n_rows))
homes = np.array(["shares", "rents", "mortgage", "owns"])
X = pd.DataFrame(
    {
        "income": 30_000 * np.exp(traits[0] / 2),
        "savings": 5_000 * np.maximum(traits[1] + 0.25, 0),
        "education": pd.cut(
            traits[2], [-9, -0.5, 0.7, 9], labels=["school", "college", "graduate"]
        ),
        "insured": traits[3] > 0,
        "home": homes[np.digitize(traits[4], [-1, 0, 1])],
    }
)
X.loc[rng.random(n_rows) < 0.05, "income"] = np.nan
X.head()


# %%
# A naive null shuffles each column by itself. It keeps the margins and loses the
# correlations, so it takes the gradient for clusters.
class ShuffledColumns:
    def fit(self, X, labels=None):
        self.X = X
        return self

    def sample(self, random_state):
        rng = np.random.default_rng(random_state)
        return self.X.apply(lambda column: column.array[rng.permutation(len(column))])


def select(null):
    clusterer = KMedoids(metric=gower_distances)
    return CalibratedValiditySelector(clusterer, null=null, random_state=0).fit(X)


naive = select(ShuffledColumns())
print(naive.summary())

# %%
# :class:`~skclustsig.nulls.CopulaNull` keeps the correlations too, along with the skew,
# the zero savings and the missing values. It reads the types from the frame.
null = CopulaNull().fit(X)
print(null.column_types_, null.point_masses_, null.categories_["home"], sep="\n")

fitting = select(null)
print(fitting.summary())

# %%
# The data's curve is the same in both plots. Only the yardstick differs.
_, axes = plt.subplots(1, 2, figsize=(10, 4), sharey=True, layout="constrained")
for selector, ax in zip([naive, fitting], axes, strict=True):
    ValidityDisplay.from_estimator(selector, ax=ax)
plt.show()
