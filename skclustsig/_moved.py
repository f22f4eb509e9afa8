"""Old names of modules, which the pickles of earlier releases still use."""

import sys
from importlib import import_module

MOVED = {
    "_adapter._assign": "_geometry._assign",
    "_adapter._metric": "_geometry._metric",
    "_montecarlo": "_stats._montecarlo",
    "_valleys._space": "_geometry._coordinates",
    "cluster._assign": "_geometry._assign",
    "cluster._fitted": "_adapter._fitted",
    "metrics._columns": "_input._columns",
    "preprocessing._text": "_input._text",
    "selection._calibrated_metric": "selection._calibrated._metric",
    "selection._mahalanobis": "selection._jump._mahalanobis",
    "selection._stability_search": "selection._stability._search",
}


def register_old_names() -> None:
    """Make each old name lead to the module that took its place."""
    for old, new in MOVED.items():
        sys.modules[f"skclustsig.{old}"] = import_module(f"skclustsig.{new}")
