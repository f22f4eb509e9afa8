import numpy as np
from numpy.typing import NDArray

def instruction_sets() -> list[str]: ...
def solve(
    X: NDArray[np.float64],
    k_values: NDArray[np.int32],
    start: NDArray[np.float64],
    n_init: int,
    max_iter: int,
    tol: float,
    seed: int,
    instruction_set: str,
    labels: NDArray[np.int32],
    centers: NDArray[np.float64],
    inertia: NDArray[np.float64],
    n_found: NDArray[np.int32],
) -> None: ...
