"""
Sequences: are there types of patient?
======================================

Patients take one of five doses each day, and mostly keep yesterday's. Some therefore
spend weeks on a low dose and others on a high one, although all follow the same rules.
Following Hennig and Lin's second study, this example asks whether the groups of
patients are more stable than that would make them.
"""

# %%
# Simulate eight weeks. Doses change mostly on the weekly prescription day, and some
# patients miss many more days than others.
import matplotlib.pyplot as plt
import numpy as np

from skclustsig import CalibratedValiditySelector
from skclustsig.cluster import KMedoids
from skclustsig.metrics import sequence_distances
from skclustsig.nulls import MarkovNull
from skclustsig.plot import ValidityDisplay

rng = np.random.default_rng(0)
n_patients, n_days = 150, 56
is_prescription_day = np.arange(1, n_days) % 7 == 0
doses = [rng.integers(1, 6, n_patients)]
for is_visit in is_prescription_day:
    changes = rng.random(n_patients) < (0.3 if is_visit else 0.01)
    doses.append(np.clip(doses[-1] + changes * rng.choice([-1, 1], n_patients), 1, 5))
is_absent = rng.random((n_patients, n_days)) < rng.beta(1, 15, (n_patients, 1))
X = np.where(is_absent, np.nan, np.transpose(doses))

figure, ax = plt.subplots(layout="constrained")
by_mean_dose = X[np.argsort(np.nanmean(X, axis=1))]
colours = plt.get_cmap("viridis", 5)
image = ax.imshow(
    by_mean_dose, colours, aspect="auto", interpolation="none", vmin=0.5, vmax=5.5
)
figure.colorbar(image, label="Dose (white: absent)", ticks=range(1, 6))
_ = ax.set(xlabel="Day", ylabel="Patient, by mean dose")


# %%
# The index is prediction strength: how well the clusters of one half of the patients
# predict those of the other. A naive null shuffles the patients anew on each day, so it
# forgets that doses persist.
class IndependentDays:
    def fit(self, X, labels=None):
        self.X = X
        return self

    def sample(self, random_state):
        return np.random.default_rng(random_state).permuted(self.X, axis=0)


def select(null):
    selector = CalibratedValiditySelector(
        KMedoids(metric=sequence_distances),
        k_values=8,
        index="prediction_strength",
        index_params={"n_splits": 5},
        null=null,
        n_resamples=39,
        random_state=0,
    )
    return selector.fit(X)


naive = select(IndependentDays())
print(naive.summary())

# %%
# :class:`~skclustsig.nulls.MarkovNull` keeps the rates at which doses change, apart for
# prescription days and other days, and each patient's pattern of absences.
fitting = select(MarkovNull(regimes=is_prescription_day))
print(fitting.summary())

_, axes = plt.subplots(1, 2, figsize=(10, 4), sharey=True, layout="constrained")
for selector, ax in zip([naive, fitting], axes, strict=True):
    ValidityDisplay.from_estimator(selector, ax=ax)
plt.show()
