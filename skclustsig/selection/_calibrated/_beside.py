"""Set the data beside one draw of a selector's null, to see if the null is fair."""

from typing import NamedTuple

import numpy as np
from sklearn.base import clone

from skclustsig._geometry._assign import distances
from skclustsig._geometry._metric import PAIRWISE_METRICS
from skclustsig._input._frames import take_rows
from skclustsig._typing import Floats, Matrix, MatrixLike, NullModel
from skclustsig.nulls._named import draw_from, fit_null
from skclustsig.selection._calibrated._selector import CalibratedValiditySelector

# Half a million pairs fill any histogram.
_MAX_ROWS = 1_000


class Beside(NamedTuple):
    """A null, and pairs that hold the data first and a draw second."""

    name: str
    null: NullModel
    tables: list[Matrix]
    distances: list[Floats]


def beside_a_draw(
    selector: CalibratedValiditySelector, X: MatrixLike, rng: np.random.Generator
) -> Beside:
    """Draw once from the null that was hardest to beat, as the test saw X."""
    unfitted = clone(selector)
    study, nulls = unfitted._tested(unfitted._prepare(X))
    name = max(selector.pvalue_by_null_, key=selector.pvalue_by_null_.__getitem__)
    null = nulls[name]
    tables = [study.X, draw_from(fit_null(null, study.X), rng)]

    metric, n_rows = selector._index_metric(study.clusterer), study.X.shape[0]
    rows = np.sort(rng.permutation(n_rows)[:_MAX_ROWS])
    by_table = []
    for table in tables:
        features = study.clusterer.fit_path(table, [1, selector.best_k_], rng).features
        some = take_rows(features, rows, pairwise=metric in PAIRWISE_METRICS)
        by_table.append(distances(some, some, metric)[np.triu_indices(len(rows), 1)])
    return Beside(name, null, tables, by_table)
