import numpy as np
from numpy.typing import NDArray

def cluster_figures(
    values: NDArray[np.float64],
    order: NDArray[np.intp],
    weights: NDArray[np.float64],
    codes: NDArray[np.intp],
    out: NDArray[np.float64],
) -> None: ...
