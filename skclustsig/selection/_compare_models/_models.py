"""The candidates of a comparison, and the space in which all are scored."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from skclustsig._adapter._clusterer import Clusterer
from skclustsig._adapter._holdout import check_resamplable
from skclustsig._adapter._space import null_space
from skclustsig._geometry._metric import coordinates
from skclustsig._geometry._partitions import within_ss
from skclustsig._input._columns import count_distinct_rows
from skclustsig._input._frames import frame_library
from skclustsig._input._limits import MAX_K
from skclustsig._input._validation import (
    check_data,
    check_int,
)
from skclustsig._typing import Labels, Matrix
from skclustsig.selection._compare_models._families import (
    count_parameters,
    log_likelihood,
    shape_of,
)


class Partition(NamedTuple):
    """The rows to score, their labels, and the number of parameters behind those."""

    X: Matrix
    labels: Labels
    size: int


@dataclass
class Model:
    """One candidate: a clusterer with its k, and the shape of cluster it stands for."""

    name: str
    clusterer: Clusterer
    k: int
    #: Whether it is drawn and scored in the coordinates in which it clusters.
    is_direct: bool = False

    @property
    def shape(self) -> str:
        # Earlier steps distort the clusters; full covariances allow for linear ones.
        is_distorted = self.clusterer.has_steps and not self.is_direct
        return "full" if is_distorted else shape_of(self.clusterer.final)

    def partition(self, X: Matrix, rng: np.random.Generator) -> Partition:
        """Cluster X."""
        path = self.clusterer.fit_path(X, [self.k], rng)
        features = path.features
        if isinstance(features, np.ndarray):
            features = features[:, np.ptp(features, axis=0) != 0]
        shape = shape_of(self.clusterer.final)
        size = count_parameters(shape, self.k, features.shape[1])
        return Partition(
            path.coordinates if self.is_direct else X, path.labels[0], size
        )

    def fit_score(self, X: Matrix, labels: Labels, statistic: str) -> float:
        """Return how well the partition fits; the statistic is a difference of two."""
        values = np.asarray(X, dtype=np.float64)
        values = values[:, np.ptp(values, axis=0) > 0]
        if statistic == "likelihood":
            return log_likelihood(values, labels, self.shape)
        return -within_ss(values, labels - labels.min())


def check_models(estimators: object) -> list[Model]:
    items = list(estimators.items()) if isinstance(estimators, Mapping) else estimators
    if not isinstance(items, list | tuple) or len(items) < 2:
        raise ValueError(
            "estimators must be a list or dict of at least two clusterers, such as "
            f"[KMeans(2), GaussianMixture(2)]; got {estimators!r}."
        )
    models: list[Model] = []
    for item in items:
        name, estimator = item if isinstance(item, tuple) else (None, item)
        clusterer = Clusterer(estimator)
        k = clusterer.final.get_params()[clusterer.k_param]
        check_int(clusterer.k_param, k, 1, MAX_K)
        if name is None:
            shape = getattr(clusterer.final, "covariance_type", None)
            name = (
                f"{type(clusterer.final).__name__}({k}{f', {shape}' if shape else ''})"
            )
        if any(model.name == str(name) for model in models):
            name = f"{name}-{len(models) + 1}"
        if clusterer.pairwise:
            raise ValueError(
                f"{name} takes a precomputed matrix, and compare_models draws "
                "coordinates. Use StabilitySearch, which needs none."
            )
        models.append(Model(str(name), clusterer, int(k)))
    return models


def in_common_space(
    X: Matrix, models: list[Model], make_rng: Callable[[], np.random.Generator]
) -> tuple[Matrix, list[Model]]:
    """Return the data as all the models see it, or else as it is, and the models."""
    for model in models:
        check_resamplable(model.clusterer.estimator, X)
    spaces, clusterers = zip(
        *(null_space(X, m.clusterer, make_rng()) for m in models), strict=True
    )
    values = [np.asarray(check_data(Z), dtype=np.float64) for Z in spaces]
    is_shared = all(np.array_equal(values[0], Z) for Z in values)
    if is_shared and np.count_nonzero(np.ptp(values[0], axis=0)) > 1:
        X, shared = spaces[0], []
        _check_data_for(X, models)
        for model, clusterer in zip(models, clusterers, strict=True):
            seen = clusterer.preprocess(X, make_rng())[2]
            is_same = np.shape(seen) == X.shape and np.allclose(
                seen, values[0], atol=1e-9 * np.ptp(values[0]), rtol=0
            )
            is_direct = is_same and coordinates(values[0], clusterer.metric) is not None
            shared.append(replace(model, clusterer=clusterer, is_direct=is_direct))
        models = shared
    elif not is_shared and any(c.restore for c in clusterers):
        raise ValueError(
            "The models differ in their metric, or in how they treat gaps, so no one "
            "measure of fit suits all. Prepare X for all alike, or compare them with "
            "StabilitySearch."
        )
    else:
        _check_data_for(X, models)
    return X if frame_library(X) else np.asarray(X, dtype=np.float64), models


def _check_data_for(X: Matrix, models: list[Model]) -> None:
    """Raise unless every model can be fitted to X."""
    values = np.asarray(check_data(X), dtype=np.float64)
    if (n_varying := np.count_nonzero(np.ptp(values, axis=0))) < 2:
        raise ValueError(
            f"compare_models redraws directions, and X has {n_varying} feature(s) that "
            "vary. Use BootstrapKSelector, which works on one."
        )
    for model in models:
        if (n_distinct := count_distinct_rows(values, model.k + 1)) <= model.k:
            raise ValueError(
                f"{model.name} has {model.k} clusters and X only {n_distinct} distinct "
                "rows. Leave that model out."
            )
