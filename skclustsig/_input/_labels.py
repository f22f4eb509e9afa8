"""The one rule for labels: -1 and a missing label mean "in no cluster"."""

from collections.abc import Hashable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from skclustsig._input._frames import is_missing, unmask
from skclustsig._input._limits import MAX_PIECES
from skclustsig._typing import Indices

_NOISE = (-1, "-1")


def as_labels(labels: ArrayLike, n_rows: int) -> NDArray[Any]:
    """Return a copy of the labels as an array with one for each row."""
    array = np.array(unmask(labels))
    if array.dtype.kind == "U" and isinstance(labels, list | tuple):
        array = np.array(labels, dtype=object)  # Or -1 and NaN would turn into text.
    if array.shape != (n_rows,):
        raise ValueError(
            f"labels must hold one value for each of X's {n_rows:,} rows; got shape "
            f"{array.shape}."
        )
    return array


def _distinct(labels: NDArray[Any]) -> tuple[NDArray[Any], Indices]:
    """Return the sorted labels, and each row's place among them; -1 if missing."""
    if labels.dtype.kind in "biuU":
        return np.unique(labels, return_inverse=True)
    items = labels.tolist()
    names = [name for name in dict.fromkeys(items) if not is_missing(name)]
    # One missing label makes floats of whole numbers.
    names = [int(n) if isinstance(n, float) and n.is_integer() else n for n in names]
    try:
        names.sort()
    except TypeError:  # Numbers beside text.
        names.sort(key=str)
    places = {name: i for i, name in enumerate(names)}
    codes = np.array([places.get(item, -1) for item in items], dtype=np.intp)
    if set(map(type, names)) in ({int}, {float}, {int, float}, {str}):
        return np.array(names), codes
    return np.fromiter(names, dtype=object), codes


def encode_labels(labels: ArrayLike, n_rows: int) -> tuple[NDArray[Any], Indices]:
    """Return the clusters' sorted names, and each row's place among them, or -1."""
    names, codes = _distinct(as_labels(labels, n_rows))
    is_cluster = np.array([name not in _NOISE for name in names.tolist()], dtype=bool)
    if is_cluster.sum() > MAX_PIECES:
        raise ValueError(
            f"labels can name at most {MAX_PIECES:,} clusters; got "
            f"{is_cluster.sum():,}. Cluster more coarsely."
        )
    places = np.where(is_cluster, is_cluster.cumsum() - 1, -1)
    return names[is_cluster], np.append(places, -1)[codes]


def check_labels(labels: ArrayLike, n_rows: int) -> Indices:
    """Return the labels as 0, 1, ..., for a method that needs a group for every row.

    To such a method -1 is a group like any other, and a missing label is an error.
    """
    codes = _distinct(as_labels(labels, n_rows))[1]
    if (codes < 0).any():
        raise ValueError(
            "labels has missing values (NaN or None), and every row needs a group "
            "here. Drop those rows, or give them a label."
        )
    return codes


def in_reading_order(
    names: NDArray[Any], codes: Indices
) -> tuple[list[Hashable], Indices]:
    """Return the names that some row has, "2" before "10", and the codes to match."""
    listed, order = names.tolist(), np.unique(codes[codes >= 0]).tolist()
    if any(isinstance(name, str) for name in listed):
        texts = [str(name) for name in listed]
        order.sort(key=lambda i: texts[i].zfill(20 * texts[i].isdigit()))
    places = np.full(len(listed) + 1, -1, dtype=np.intp)
    places[order] = np.arange(len(order))
    return [listed[i] for i in order], places[codes]
