import numpy as np
from numpy.typing import NDArray

def sum_given_distances(
    block: NDArray[np.float64],
    first: int,
    cells: NDArray[np.intp],
    cell_clusters: NDArray[np.intp],
    out: NDArray[np.float64],
) -> None: ...
def sum_euclidean_distances(
    rows: NDArray[np.float64],
    points: NDArray[np.float64],
    cell_ends: NDArray[np.intp],
    cell_clusters: NDArray[np.intp],
    out: NDArray[np.float64],
) -> None: ...
