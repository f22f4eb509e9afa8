import numpy as np
from numpy.typing import NDArray

def e_step(
    terms: NDArray[np.float64],
    starts: NDArray[np.int32],
    levels: NDArray[np.int32],
    weights: NDArray[np.float64],
    wants_counts: bool,
) -> tuple[float, NDArray[np.float32]]: ...
