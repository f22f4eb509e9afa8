"""Score new rows with a report's model."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import stats
from sklearn.pipeline import Pipeline

from skclustsig._input._frames import Table
from skclustsig.report._traits import percent

#: A row is a stranger if less than this share of its cluster's rows are as atypical.
STRANGER = 0.01
# So many strangers are no cause for alarm: next month is never quite like the last.
_TOLERATED = 0.05
# The chance of a warning that rows with no more strangers than that may have.
_FALSE_WARNINGS = 0.001


def assign_rows(
    model: Pipeline, X: Table, clusters_per_row: float
) -> dict[str, NDArray[Any]]:
    """Return each row's cluster, probability and typicality; warn of many strangers."""
    labels = model.predict(X)
    probability = model.predict_proba(X)[np.arange(len(labels)), labels]
    probability, typicality = np.where(
        labels >= 0, [probability, model.score_samples(X)], np.nan
    )
    n_rows = np.count_nonzero(labels >= 0)
    n_strangers = np.count_nonzero(typicality < STRANGER)
    # One new row in m + 1 lies beyond all of a cluster's m rows by chance.
    tolerated = min(_TOLERATED + 2 * clusters_per_row, 0.5)
    if stats.binom.sf(n_strangers - 1, n_rows, tolerated) < _FALSE_WARNINGS:
        warnings.warn(
            f"{n_strangers:,} of the {n_rows:,} rows "
            f"({percent(n_strangers / n_rows)}) are unlike those of the first "
            f"table: their typicality is below {STRANGER}. They get the nearest label "
            "all the same. Check the columns' units and meaning; if the population has "
            "changed, run find_clusters again.",
            UserWarning,
            stacklevel=3,
        )
    return {"cluster": labels, "probability": probability, "typicality": typicality}
