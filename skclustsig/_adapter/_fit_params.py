"""Send the keyword arguments of a selector's ``fit`` to the steps that take them."""

import inspect
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from skclustsig._adapter._inspect import named_steps
from skclustsig._typing import ClustererLike


def check_fit_params(
    estimator: ClustererLike, params: Mapping[str, object]
) -> dict[str, Any]:
    """Return the parameters with the last step's prefix taken off, if all are taken."""
    *head, (last, final) = named_steps(estimator)
    own = inspect.signature(final.fit).parameters if params else {}
    takes_all = any(p.kind is p.VAR_KEYWORD for p in own.values())
    checked = {name.removeprefix(last): v for name, v in params.items()}
    if "sample_weight" in checked and checked["sample_weight"] is None:
        del checked["sample_weight"]
    for name in checked:
        if "__" in name and not name.startswith(tuple(prefix for prefix, _ in head)):
            raise TypeError(f"The fit parameter {name} names no step of the estimator.")
        if "__" not in name and name not in own and not takes_all:
            raise TypeError(
                f"{type(final).__name__}.fit takes no {name}. Leave it out, or use a "
                "clusterer that does"
                + (", such as KMeans." if name == "sample_weight" else ".")
            )
    return checked


def params_of_step(params: Mapping[str, object], prefix: str) -> dict[str, object]:
    """Return the parameters that start with a step's prefix, without it."""
    return {
        n.removeprefix(prefix): v for n, v in params.items() if n.startswith(prefix)
    }


def entries_by_row(params: Mapping[str, Any], n_rows: int) -> dict[str, Any]:
    """Return, ready to index, the parameters that hold an entry for each row."""
    found = {}
    for name, value in params.items():
        is_list = isinstance(value, list | tuple)
        shape = (len(value),) if is_list else getattr(value, "shape", ())
        if isinstance(shape, tuple) and shape[:1] == (n_rows,):
            found[name] = value.tocsr() if sparse.issparse(value) else np.asarray(value)
    return found
