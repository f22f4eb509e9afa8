"""
How many clusters do iris and wine have?
========================================

:class:`~skclustsig.BootstrapKSelector` answers with a number, a p-value and a map of
its tests. Read the map from the top: a row with a blue last cell has too few clusters,
and the first row without one is the answer.
"""

import matplotlib.pyplot as plt
from sklearn.datasets import load_iris, load_wine
from sklearn.preprocessing import scale

from skclustsig import BootstrapKSelector
from skclustsig.plot import QuantitationMapDisplay

# Wine's columns are in different units, so they are scaled. Iris's are all in cm.
datasets = {"Iris": load_iris().data, "Wine": scale(load_wine().data)}

figure, axes = plt.subplots(1, 2, figsize=(12, 4.8), layout="constrained")
for (name, X), ax in zip(datasets.items(), axes, strict=True):
    selector = BootstrapKSelector(random_state=0).fit(X)
    print(f"{name}: {selector.summary()}\n")
    QuantitationMapDisplay.from_estimator(selector, ax=ax)
    ax.set_title(f"{name}. {ax.get_title()}")

figure.savefig("quantitation_map.png")
print("Saved quantitation_map.png")
