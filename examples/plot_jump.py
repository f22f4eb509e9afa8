"""
=====================================
Finding clusters that the elbow hides
=====================================

Nine clusters lie in three groups of three. The distortion has its elbow at three.
:class:`~skclustsig.JumpKSelector` raises it to a negative power, and the curve then
jumps at nine, with a smaller jump at three for the groups.
"""

# %%
import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_iris, make_blobs

from skclustsig import JumpKSelector
from skclustsig.plot import JumpDisplay

triangle = np.array([[0, 0], [1, 0], [0.5, 0.87]])
centers = (30 * triangle[:, None] + 7 * triangle).reshape(-1, 2)
X, _ = make_blobs(450, centers=centers, random_state=0)

selector = JumpKSelector(k_values=14, random_state=0).fit(X)
print(selector.summary())
JumpDisplay.from_estimator(selector)

# %%
# The power decides close calls
# -----------------------------
# Two of the three iris species overlap. A low power gives two clusters and a higher
# one three; the bands show that the data cannot settle it.
_, axes = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
for ax, power in zip(axes, [2 / 3, 1], strict=True):
    selector = JumpKSelector(power=power, random_state=0).fit(load_iris().data)
    JumpDisplay.from_estimator(selector, ax=ax)
    ax.set_title(f"Iris, Y = {power:.2g}")
plt.show()
