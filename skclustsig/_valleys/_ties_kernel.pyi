from typing import Any

from numpy.typing import NDArray

from skclustsig._typing import Floats, Indices

def add_shifts(
    values: Floats,
    rows: Indices,
    columns: Indices,
    codes: NDArray[Any],
    starts: Indices,
    spreads: Floats,
    uniforms: Floats,
) -> None: ...
