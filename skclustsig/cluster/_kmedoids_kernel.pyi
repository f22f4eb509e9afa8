import numpy as np
from numpy.typing import NDArray

def build(D: NDArray[np.floating], k: int) -> NDArray[np.intp]: ...
def swap(
    D: NDArray[np.floating], medoids: NDArray[np.intp], max_iter: int, eager: bool
) -> tuple[float, int, bool]: ...
