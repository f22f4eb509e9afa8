import numpy as np
from numpy.typing import NDArray

class Search:
    def __init__(
        self,
        residuals: NDArray[np.float64],
        effects: NDArray[np.float64],
        base_variance: NDArray[np.float64],
        variance_terms: NDArray[np.float64],
        n_groups: int,
        threshold: float,
        min_size: int,
        seed: int,
    ) -> None: ...
    def result(self) -> NDArray[np.intp]: ...
    def climb_from(self, labels: NDArray[np.int8], has_lone_point: bool) -> None: ...
    def restart(self, n_init: int) -> None: ...
    def try_all(self) -> None: ...
