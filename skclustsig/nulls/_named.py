"""Turn a selector's ``null`` parameter into null models, and fit and draw from any."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import clone

from skclustsig._engine._random import draw_seed
from skclustsig._input._outliers import isolated_rows
from skclustsig._typing import (
    Floats,
    Indices,
    Labels,
    Matrix,
)
from skclustsig.nulls._base import NullModel, NumericNull
from skclustsig.nulls._boxcox import BoxCoxNull
from skclustsig.nulls._components import OnComponents
from skclustsig.nulls._copula import CopulaNull
from skclustsig.nulls._elliptical import EllipsoidalNull, FlatNull, SphericalNull
from skclustsig.nulls._gaussian import GaussianNull
from skclustsig.nulls._heavy_tailed import HeavyTailedNull
from skclustsig.nulls._spiked import SpikedGaussianNull
from skclustsig.nulls._uniform import UniformNull
from skclustsig.nulls._unimodal import UnimodalNull

NAMED_NULLS: dict[str, Callable[[], NullModel]] = {
    "gaussian": GaussianNull,
    "uniform": UniformNull,
    "spherical": SphericalNull,
    "ellipsoidal": EllipsoidalNull,
    "flat": FlatNull,
    "convex": partial(FlatNull, adaptive=True, shape="convex"),
    "unimodal": UnimodalNull,
    "heavy_tailed": HeavyTailedNull,
    "boxcox": BoxCoxNull,
    "spiked": SpikedGaussianNull,
    "copula": CopulaNull,
}

# The null that is most often left unbeaten comes first, as the others are then skipped.
AUTO_NULLS: dict[str, NullModel] = {
    "flat": FlatNull(adaptive=True, shape="convex"),
    "unimodal": UnimodalNull(),
    "ellipsoidal": EllipsoidalNull(adaptive=True),
}


class OutliersHeld(NumericNull):
    """A null that leaves each cluster's isolated rows in place and redraws the rest.

    Setting an outlier apart lowers the sum of squares as a real split does. With the
    outlier in every draw, it does so under the null too.
    """

    def __init__(self, null: NullModel) -> None:
        self.null = null

    def _fit(self, X: Floats, labels: Indices) -> None:
        is_held = np.zeros(len(X), dtype=bool)
        for c in range(labels.max() + 1):
            is_held[labels == c] = isolated_rows(X[labels == c])
        self._X = X if is_held.any() else None
        self._redrawn = np.flatnonzero(~is_held)
        self._null = clone(self.null).fit(X[~is_held], labels[~is_held])

    def _sample(self, rng: np.random.Generator) -> Floats:
        if self._X is None:
            return self._null.sample(rng)
        X = self._X.copy()
        X[self._redrawn] = self._null.sample(rng)
        return X


def resolve_nulls(
    null: object,
    coarse_columns: Floats | None = None,
    auto: Mapping[str, NullModel] = AUTO_NULLS,
) -> dict[str, NullModel]:
    """Return the nulls that a parameter stands for, by name; all must be beaten.

    ``coarse_columns`` is the data, if they will be fitted to its principal components
    and it passes ``is_coarse``.
    """
    nulls: dict[str, NullModel] = {}
    for item in null if isinstance(null, list | tuple) and null else [null]:
        if isinstance(item, str) and item == "auto":
            nulls |= {name: OutliersHeld(model) for name, model in auto.items()}
            if coarse_columns is not None:
                nulls["unimodal"] = OnComponents(nulls["unimodal"], coarse_columns)
        elif isinstance(item, str) and item in NAMED_NULLS:
            nulls[item] = NAMED_NULLS[item]()
        elif isinstance(item, NullModel) and not isinstance(item, type):
            name = type(item).__name__
            nulls[f"{name}-{len(nulls) + 1}" if name in nulls else name] = item
        else:
            raise ValueError(
                f"null must be one of {', '.join(map(repr, ['auto', *NAMED_NULLS]))}, "
                "an instance with fit(X, labels) and sample(random_state), or a list "
                f"of these; got {item!r}."
            )
    return nulls


def fit_null(null: NullModel, X: Matrix, labels: Labels | None = None) -> NullModel:
    """Return a fitted copy of ``null``; the caller's is left as it was."""
    fitted = clone(null, safe=False)
    fitted.fit(X, labels)
    return fitted


def draw_from(null: NullModel, rng: np.random.Generator) -> Any:
    """Return one data set. A user's null gets an int, which any code can seed from."""
    return null.sample(rng if isinstance(null, NumericNull) else draw_seed(rng))
