"""Check that today's code opens what store.py stored, and accepts the same calls."""

import pickle
import sys
import traceback
from inspect import Parameter
from pathlib import Path

import numpy as np
from observe import observe, signatures

POSITIONAL = (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD)
VARIADIC = (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD)


def differences(old, new, path):
    """Yield where ``new`` lacks or changes something of ``old``; it may add."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key, value in old.items():
            if key in new:
                yield from differences(value, new[key], f"{path}.{key}")
            else:
                yield f"{path}.{key} is gone"
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for i, pair in enumerate(zip(old, new, strict=True)):
            yield from differences(*pair, f"{path}[{i}]")
    elif not is_same(old, new):
        yield f"{path} was {old!r} and is {new!r}"


def is_same(old, new):
    if isinstance(old, dict | list) or isinstance(new, dict | list):
        return False
    old, new = np.asarray(old), np.asarray(new)
    if old.dtype.kind == new.dtype.kind == "f" and old.shape == new.shape:
        return np.allclose(old, new, rtol=1e-9, atol=1e-12, equal_nan=True)
    return np.array_equal(old, new)


def refused_calls(old, new):
    """Yield the ways in which a call that ``old`` took would now fail or differ."""
    now = {name: (kind, default) for name, kind, default in new}
    kinds = {kind for _, kind, _ in new}
    n_positional = sum(kind in POSITIONAL for _, kind, _ in new)
    for place, (name, kind, default) in enumerate(old):
        if kind in VARIADIC:
            if kind not in kinds:
                yield f"*{name} is gone"
            continue
        if kind is not Parameter.POSITIONAL_ONLY and name not in now:
            yield f"{name}= is gone"
        elif default is not Parameter.empty and any(
            differences(default, now[name][1], "")
        ):
            yield f"the default of {name} has changed"
        if kind in POSITIONAL:
            # A renamed parameter keeps its place, and its old name as a keyword.
            is_taken = place < n_positional and (
                new[place][0] == name or new[place][0] not in [p[0] for p in old]
            )
            if not is_taken:
                yield f"{name} has lost its place"
    for name, kind, default in new:
        is_required = default is Parameter.empty and kind not in VARIADIC
        if is_required and name not in [p[0] for p in old]:
            yield f"{name} is new and required"


def main(stored):
    problems = []
    for name, pickled, X, seen in stored["objects"]:
        try:
            found = list(differences(seen, observe(pickle.loads(pickled), X), ""))
        except Exception:
            found = [traceback.format_exc()]
        problems += [f"{name}: {problem}" for problem in found]
    today = signatures()
    for name, old in stored["signatures"].items():
        found = refused_calls(old, today[name]) if name in today else ["it is gone"]
        problems += [f"{name}: {problem}" for problem in found]
    print(
        *problems,
        f"{len(stored['objects'])} pickles and {len(stored['signatures'])} signatures "
        f"checked: {len(problems)} problem(s).",
        sep="\n",
    )
    return bool(problems)


if __name__ == "__main__":
    sys.exit(main(pickle.loads(Path(sys.argv[1]).read_bytes())))
