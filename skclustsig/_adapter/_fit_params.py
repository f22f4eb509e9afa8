"""Send the keyword arguments of a selector's ``fit`` to the steps that take them."""

import inspect
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse
from sklearn import get_config
from sklearn.exceptions import UnsetMetadataPassedError
from sklearn.utils.metadata_routing import (
    MetadataRouter,
    MethodMapping,
    get_routing_for_object,
)

from skclustsig._adapter._inspect import named_steps
from skclustsig._typing import ClustererLike, Estimator


def follow_requests(
    estimator: ClustererLike, params: Mapping[str, object]
) -> dict[str, object]:
    """Address each parameter to the steps that request it, if metadata routing is on.

    A step that has said nothing is treated as it is without routing: the clusterer gets
    the parameter, and an earlier step does not.
    """
    if not get_config()["enable_metadata_routing"]:
        return dict(params)
    *head, (_, final) = named_steps(estimator)
    routed: dict[str, object] = {}
    for name, value in params.items():
        if "__" in name or value is None:
            continue
        takers = [
            prefix + own
            for prefix, step in [*head, ("", final)]
            for own in _requested_as(step, name, "fit_transform" if prefix else "fit")
        ]
        if _is_unset(final, name) or not (takers or _declines(final, name)):
            takers.append(name)
        if not takers and name != "groups":  # The selector has its own use for those.
            raise TypeError(
                f"{type(final).__name__} declines {name}, and no step requests it. "
                f"Leave it out, or call set_fit_request({name}=True) on a step."
            )
        routed |= dict.fromkeys(takers, value)
    return routed | {name: value for name, value in params.items() if "__" in name}


def _route(step: Estimator, name: str, method: str) -> list[str]:
    calls = MethodMapping().add(caller="fit", callee=method)
    router = MetadataRouter(owner="the selector").add(step=step, method_mapping=calls)
    return list(router.route_params(caller="fit", params={name: True})["step"][method])


def _requested_as(step: Estimator, name: str, method: str) -> list[str]:
    """Return the step's own names for the parameter, which differ under an alias."""
    is_requested = get_routing_for_object(step).consumes(method, [name])
    return _route(step, name, method) if is_requested else []


def _is_unset(final: Estimator, name: str) -> bool:
    try:
        _route(final, name, "fit")
    except UnsetMetadataPassedError:
        return True
    return False


def _declines(final: Estimator, name: str) -> bool:
    """Tell whether ``fit`` has the parameter, given that routing sends it none."""
    is_named = name in inspect.signature(final.fit).parameters
    return is_named and hasattr(final, "get_metadata_routing")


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
