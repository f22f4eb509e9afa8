"""Read ``groups``: the subject that each row was measured on."""

from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from skclustsig._typing import Indices


def read_groups(groups: Any, n_rows: int) -> Indices:
    """Return the subject of each row, numbered 0, 1, ... in order of appearance.

    So the codes do not depend on what the subjects are called.
    """
    values = _one_value_a_row(groups, n_rows)
    code_of: dict[object, int] = {}
    try:
        codes = np.array([code_of.setdefault(v, len(code_of)) for v in values.tolist()])
    except TypeError as error:
        raise TypeError(
            f"groups must name each row's subject by a number or a text ({error})."
        ) from error
    is_missing = np.array([_is_missing(subject) for subject in code_of])[codes]
    if is_missing.any():
        raise ValueError(
            f"groups names no subject for {is_missing.sum():,} of the {n_rows:,} rows, "
            f"first at position {is_missing.argmax()}. Drop those rows, or give each a "
            "subject of its own if they are unrelated."
        )
    if len(code_of) < 2:
        raise ValueError(
            f"groups names one subject only, {next(iter(code_of))!r}, and evidence is "
            "counted in subjects. To study the rows of that one subject, leave groups "
            "out."
        )
    return codes.astype(np.intp, copy=False)


def refuse_groups(owner: str) -> NoReturn:
    """Raise for a method that would take the rows of a subject for independent ones."""
    raise TypeError(
        f"{owner} supposes independent rows, so it cannot honour groups. "
        "SignificantClustering and find_clusters test by subject, and "
        "StabilityKSelector and StabilitySearch resample by subject. Or pass one row "
        "for each subject, such as its mean."
    )


def _one_value_a_row(groups: Any, n_rows: int) -> NDArray[Any]:
    if isinstance(groups, str):
        raise TypeError(
            f"groups must hold the subject of each row here; got the name {groups!r}. "
            f"Pass the column itself, as in groups=frame[{groups!r}]."
        )
    if isinstance(groups, list | tuple):
        # Among text, NumPy would turn a NaN into the subject "nan".
        values = np.fromiter(groups, dtype=object, count=len(groups))
    else:
        values = groups if np.ma.isMaskedArray(groups) else np.asarray(groups)
    if values.shape not in ((n_rows,), (n_rows, 1)):
        raise ValueError(
            f"groups must hold one subject for each of X's {n_rows:,} rows; got shape "
            f"{values.shape}."
        )
    return values.ravel()


def _is_missing(subject: Any) -> bool:
    if isinstance(subject, str | bytes):
        return not subject.strip()
    try:
        return subject is None or bool(subject != subject)
    except TypeError:  # pandas.NA is neither equal nor unequal to itself.
        return True
