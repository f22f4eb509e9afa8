import numpy as np
from numpy.typing import NDArray

def mean_differences(
    X: NDArray[np.float64],
    Yt: NDArray[np.float64],
    Yt_weights: NDArray[np.float64],
    weights: NDArray[np.float64],
    has_gaps: NDArray[np.uint8],
    fill_value: float,
    out: NDArray[np.float64],
) -> None: ...
