"""The package's type aliases and protocols."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Literal, Protocol, Self, TypeAlias, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Ints: TypeAlias = NDArray[np.int_]
Labels: TypeAlias = NDArray[np.integer]
Mask: TypeAlias = NDArray[np.bool_]


class Matrix(Protocol):
    """Checked data: an array, a sparse matrix, or a pandas or polars frame.

    They share a shape and indexing. What else is there depends on the kind, which the
    code finds out at run time.
    """

    @property
    def shape(self) -> tuple[int, ...]: ...
    def __getitem__(self, key: Any, /) -> Any: ...


#: Data as a user gives it, before it is checked.
MatrixLike: TypeAlias = Matrix | ArrayLike


class Estimator(Protocol):
    """What ``sklearn.base.clone`` can copy, and that can be fitted."""

    def get_params(self, deep: bool = True) -> dict[str, Any]: ...
    def set_params(self, **params: Any) -> Self: ...
    def fit(self, X: Any, *args: Any, **kwargs: Any) -> Any: ...


class ClustererLike(Estimator, Protocol):
    """A clusterer, a mixture, or a Pipeline that ends in one."""

    def fit_predict(self, X: Any, *args: Any, **kwargs: Any) -> Labels: ...


class SelectorLike(Estimator, Protocol):
    """An estimator whose ``fit`` chooses ``n_clusters_`` among ``k_values_``."""

    n_clusters_: int
    k_values_: Ints


@runtime_checkable
class NullModel(Protocol):
    """Any object with these two methods is a null model; it need not inherit.

    A selector fits a copy of it, and calls ``sample`` with another integer for each
    data set that it draws.

    Examples
    --------
    >>> import numpy as np
    >>> from skclustsig.nulls import NullModel
    >>> class Shuffled:
    ...     def fit(self, X, labels=None):
    ...         self.X_ = X
    ...     def sample(self, random_state):
    ...         return np.random.default_rng(random_state).permuted(self.X_, axis=0)
    >>> isinstance(Shuffled(), NullModel)
    True
    """

    def fit(self, X: Any, labels: Any = None) -> Any:
        """Learn all about X but the clustering that is under test."""

    def sample(self, random_state: Any) -> Any:
        """Return one data set of X's shape and type."""


#: A ``null`` parameter: a name, a model, or a list of them that must all be beaten.
NullLike: TypeAlias = str | NullModel | Sequence[str | NullModel]
#: A name that scikit-learn knows, or a function of two rows or of two tables.
Metric: TypeAlias = str | Callable[..., Any]
#: The largest k, or the candidates.
KValuesLike: TypeAlias = int | Iterable[int]
MaxSamples: TypeAlias = int | Literal["auto"] | None
RandomStateLike: TypeAlias = (
    int | np.random.Generator | np.random.RandomState | np.random.SeedSequence | None
)
#: A table of results: a column for each name.
Columns: TypeAlias = dict[str, NDArray[Any]]
#: A setting for each column: by name, in order, or None for the default.
PerColumn: TypeAlias = Mapping[Any, Any] | Sequence[Any] | NDArray[Any] | None
