"""The contract between the consensus and its selectors, ours and anyone's.

A selector's ``fit`` sets ``n_clusters_`` and ``k_values_``. It may set ``support_``,
``pvalue_`` and ``caveats_``. Nothing else of it is read.
"""

import re

import numpy as np
from sklearn.base import clone

from skclustsig._engine._isolation import isolated
from skclustsig._input._caveats import SelectorWarning
from skclustsig._typing import Floats, Ints, Matrix, SelectorLike


def name_selectors(selectors: object) -> dict[str, SelectorLike]:
    """Return clones by name: the one given, or the class's without "KSelector"."""
    refusal = (
        "selectors must be None or a list of instances of estimators whose fit sets "
        f"n_clusters_ and k_values_; got {selectors!r}."
    )
    if not isinstance(selectors, list | tuple):
        raise TypeError(refusal)
    if not selectors:
        raise ValueError(refusal)
    named: dict[str, SelectorLike] = {}
    for item in selectors:
        is_pair = isinstance(item, tuple) and len(item) == 2
        name, selector = item if is_pair else (None, item)
        is_estimator = hasattr(selector, "fit") and hasattr(selector, "get_params")
        if not is_estimator or isinstance(selector, type):
            raise TypeError(refusal)
        kind = re.sub("(?<=.)(K|Validity)?Selector$", "", type(selector).__name__)
        name = name or kind.lower()
        named[f"{name}-{len(named) + 1}" if name in named else name] = clone(selector)
    return named


def fit_selector(
    selector: SelectorLike,
    X: Matrix,
    settings: dict[str, object],
    fit_params: dict[str, object],
) -> None:
    """Pass on those ``settings`` that the selector has, and fit it."""
    own = selector.get_params(deep=False)
    passed = {name: value for name, value in settings.items() if name in own}
    if "estimator" not in own or own["estimator"] is not None:
        # These describe the consensus's clusterer, which this selector does not use.
        passed = {n: v for n, v in passed.items() if n not in ("estimator", "k_param")}
        fit_params = {}
    selector.set_params(**passed)
    with isolated() as caught:
        selector.fit(X, **fit_params)
    for warned in caught:
        # The data and the range of k are the consensus's, which speaks of them once.
        if not issubclass(warned.category, SelectorWarning):
            warned.issue()
    for name in ("n_clusters_", "k_values_"):
        if not hasattr(selector, name):
            raise TypeError(
                f"{type(selector).__name__} cannot be one of selectors: its fit does "
                f"not set {name}. To choose a clusterer's k, pass it as estimator."
            )


def pvalue_of(selector: SelectorLike) -> float:
    """Return the selector's p-value of one cluster; NaN if it made no test."""
    pvalue = getattr(selector, "pvalue_", None)
    return np.nan if pvalue is None else float(pvalue)


def support_of(selector: SelectorLike, k_values: Ints) -> Floats:
    """Return the selector's support for ``k_values``; 0 where it judged none."""
    own_k = np.asarray(selector.k_values_)
    support = np.asarray(
        getattr(selector, "support_", own_k == selector.n_clusters_), dtype=float
    )
    if support.shape != own_k.shape or ((support < 0) | (support > 1)).any():
        raise ValueError(
            f"{type(selector).__name__}.support_ must hold a number from 0 to 1 for "
            f"each of its {own_k.size} k_values_; got {support!r}."
        )
    by_k = dict(zip(own_k.tolist(), support, strict=True))
    return np.nan_to_num([by_k.get(k, 0.0) for k in k_values.tolist()])
