"""
Is the null model fair to the data?
===================================

A small p-value says that the data differs from the null model. It means "clusters" only
if the null is like the data in every other way.
:class:`~skclustsig.plot.NullCheckDisplay` puts one draw beside the data, so that you
can see whether it is.
"""

# %%
# Here are 120 patients who all follow the same rule: each day they keep yesterday's
# dose, or now and then move by one step. There are no types of patient.
import matplotlib.pyplot as plt
import numpy as np

from skclustsig import CalibratedValiditySelector
from skclustsig.cluster import KMedoids
from skclustsig.metrics import sequence_distances
from skclustsig.nulls import MarkovNull
from skclustsig.plot import NullCheckDisplay

rng = np.random.default_rng(0)
doses = [rng.integers(1, 6, 120)]
for _ in range(59):
    steps = rng.choice([-1, 0, 1], 120, p=[0.04, 0.92, 0.04])
    doses.append(np.clip(doses[-1] + steps, 1, 5))
X = np.transpose(doses)


def check(null):
    selector = CalibratedValiditySelector(
        KMedoids(metric=sequence_distances), k_values=8, null=null, random_state=0
    )
    return NullCheckDisplay.from_estimator(selector.fit(X), X, heat=True)


# %%
# An unfair null shuffles the patients anew each day. Every k is significant, and the
# pictures show why: the draw flickers from day to day, and all its rows are about
# equally far apart. The test has found that doses persist, and nothing more.
class IndependentDays:
    def fit(self, X, labels=None):
        self.X = X
        return self

    def sample(self, random_state):
        return np.random.default_rng(random_state).permuted(self.X, axis=0)


_ = check(IndependentDays())

# %%
# :class:`~skclustsig.nulls.MarkovNull` keeps that persistence. Its draw could pass for
# the data, the two histograms agree, and no k stands out.
_ = check(MarkovNull())
plt.show()
