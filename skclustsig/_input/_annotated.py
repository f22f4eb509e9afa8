"""Read an AnnData by its attributes, so that anndata need not be installed."""

from typing import Any

import numpy as np
from scipy import sparse

from skclustsig._input._frames import Table, is_annotated
from skclustsig._input._wording import list_names

# A larger matrix of genes is not made dense.
_MAX_DENSE_CELLS = 20_000_000


def annotated_matrix(data: Any) -> tuple[Any, list[str]]:
    """Return the principal components if there are any, else X; and the names."""
    if "X_pca" in data.obsm:
        components = np.asarray(data.obsm["X_pca"])
        return components, [f"PC{j + 1}" for j in range(components.shape[1])]
    if not (isinstance(data.X, np.ndarray) or sparse.issparse(data.X)):
        raise ValueError(
            "The AnnData has no obsm['X_pca'], and no X in memory. Run scanpy.pp.pca "
            "on it, or call its to_memory()."
        )
    return data.X, [str(name) for name in data.var_names]


def from_obs(data: Any, argument: str, given: Any) -> Any:
    """Return the column or columns of ``obs`` that are named; values as they are."""
    if isinstance(given, str):
        names = [given]
    elif isinstance(given, list | tuple) and len(given) != data.shape[0]:
        names = list(given)
        if not all(isinstance(name, str) for name in names):
            return given
    else:
        return given
    known = list(data.obs.columns)
    if unknown := [name for name in names if name not in known]:
        raise ValueError(
            f"{argument} names {unknown}, which obs does not have. Its columns are "
            f"{list_names(known, 30) or 'none'}."
        )
    return data.obs[given if isinstance(given, str) else names]


def unpack(X: Any) -> tuple[Table, list[str] | None]:
    """Return an AnnData as a frame, and the names of the matrix's columns in it.

    Those come first, and then the columns of ``obs``. Any other X comes back as it is,
    with None.
    """
    if not is_annotated(X):
        return X, None
    import pandas as pd  # Which obs needs too.

    matrix, names = annotated_matrix(X)
    if sparse.issparse(matrix):
        if matrix.shape[0] * matrix.shape[1] > _MAX_DENSE_CELLS:
            raise ValueError(
                f"The AnnData has no obsm['X_pca'], and its sparse X of shape "
                f"{matrix.shape} is too large to make dense. Run scanpy.pp.pca on it."
            )
        matrix = matrix.toarray()
    if len(set(names)) < len(names):
        raise ValueError(
            "Some of the AnnData's var_names repeat. Call its var_names_make_unique()."
        )
    # scanpy's users often copy a gene or a component into obs, to plot it.
    obs = X.obs.drop(columns=names, errors="ignore")
    frame = pd.DataFrame(np.asarray(matrix), index=obs.index, columns=names)
    return pd.concat([frame, obs], axis=1), names
