"""Record what a user can see of an object, as plain data that any release can load."""

import importlib
import inspect
import pkgutil
import warnings

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
from sklearn.base import BaseEstimator

import skclustsig
from skclustsig import plot

matplotlib.use("agg")

DISPLAYS = {
    "BootstrapKSelector": "QuantitationMapDisplay",
    "CalibratedValiditySelector": "ValidityDisplay",
    "ConsensusKSelector": "ConsensusDisplay",
    "JumpKSelector": "JumpDisplay",
    "StabilityKSelector": "InstabilityDisplay",
    "UHClust": "DendrogramDisplay",
}


def plain(value):
    """Return a value with each object replaced by a dict of its public attributes."""
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray) and value.dtype != object:
        return value
    if isinstance(value, list | tuple | range | np.ndarray):
        return [plain(item) for item in value]
    if hasattr(value, "to_numpy"):
        return plain(value.to_numpy())
    if inspect.isroutine(value):
        return value.__name__
    if isinstance(value, BaseEstimator) or "skclustsig" in type(value).__module__:
        names = [name for name in vars(value) if not name.startswith("_")]
        return {name: plain(getattr(value, name)) for name in names}
    is_scalar = value is None or np.isscalar(value)
    return value if is_scalar else type(value).__name__


def observe(obj, X):
    """Return the attributes, predictions, draws, summary and plot of an object."""
    seen = {"attributes": plain(obj)}
    repr(obj)
    for method in ("predict", "predict_proba", "transform"):
        if hasattr(obj, method) and X is not None:
            seen[method] = plain(getattr(obj, method)(X))
    if hasattr(obj, "score") and X is not None:
        seen["score is finite"] = bool(np.isfinite(obj.score(X)))
    if type(obj).__name__.endswith("Null"):
        seen["sample"] = plain(obj.sample(0))
    if hasattr(obj, "summary"):
        seen["summary"] = obj.summary()
    if type(obj).__name__ == "ClusterReport":
        seen |= observe_report(obj, X)
    for key, display in displays(obj, X):
        display.figure_.canvas.draw()
        # What is drawn must last; its colours and layout may improve.
        seen[key] = {k: v for k, v in plain(display).items() if k[-1] != "_"}
    plt.close("all")
    if isinstance(obj, BaseEstimator):
        with warnings.catch_warnings(action="error"):
            seen["parameters"] = plain(obj.__sklearn_clone__().get_params(deep=False))
    return seen


def displays(obj, X):
    """Yield each display of an object, with a name for it."""
    kind = type(obj).__name__
    if kind in DISPLAYS:
        yield "plot", getattr(plot, DISPLAYS[kind]).from_estimator(obj)
    elif kind == "MergeResult":
        yield "plot", plot.SeparationDisplay.from_result(obj, X)
    elif kind == "SignificantClustering":
        yield "plot", plot.SeparationDisplay.from_estimator(obj, X)
        if obj.n_clusters_ > 1:
            yield "valley", plot.ValleyDisplay.from_estimator(obj, X)


def observe_report(report, X):
    """Return what a report gives beyond its attributes, and what its model shows."""
    page, ax = report.to_html(), report.plot()
    ax.figure.canvas.draw()
    seen = {
        "clusters": plain(report.clusters),
        "effects": plain(report.effects),
        "the page has the verdict": report.summary().partition(" (p")[0][:12] in page,
    }
    if report.model is not None:
        seen["predict"] = plain(report.model.predict(X))
        seen["steps"] = [step.summary() for step in report.model]
    return seen


def public_objects():
    """Return each exported class and function by its dotted name."""
    names = [module.name for module in pkgutil.iter_modules(skclustsig.__path__)]
    modules = [skclustsig] + [
        importlib.import_module(f"skclustsig.{n}") for n in names if n[0] != "_"
    ]
    return {f"{m.__name__}.{n}": getattr(m, n) for m in modules for n in m.__all__}


def signatures():
    """Return (name, kind, default) of the parameters of all that is public."""
    callables = public_objects()
    for name, cls in list(callables.items()):
        if inspect.isclass(cls):
            methods = inspect.getmembers(cls, inspect.isroutine)
            callables |= {f"{name}.{n}": m for n, m in methods if n[0] != "_"}
    return {
        name: [
            (p.name, p.kind, p.default if p.default is p.empty else plain(p.default))
            for p in inspect.signature(function).parameters.values()
        ]
        for name, function in callables.items()
    }
