import numpy as np
from numpy.typing import NDArray

def grow_ranges(
    sizes: NDArray[np.intp],
    weights: NDArray[np.int64],
    indptr: NDArray[np.intp],
    neighbors: NDArray[np.intp],
    disjunction: float,
    uniforms: NDArray[np.float64],
) -> NDArray[np.intp]: ...
def count_patches(
    sizes: NDArray[np.intp],
    sites: NDArray[np.intp],
    indptr: NDArray[np.intp],
    neighbors: NDArray[np.intp],
) -> int: ...
