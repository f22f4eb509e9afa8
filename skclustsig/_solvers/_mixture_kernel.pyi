from skclustsig._typing import Floats

BLOCK_ROWS: int

def instruction_sets() -> list[str]: ...

class Solver:
    def __init__(
        self,
        blocks: Floats,
        n_rows: int,
        covariance_type: str,
        log_volume: float,
        weights: Floats,
        means: Floats,
        whiteners: Floats,
        shares: Floats,
        instruction_set: str,
    ) -> None: ...
    def log_likelihoods(self) -> list[float]: ...
    def expect(self) -> float: ...
    def iterate(
        self, ridge: Floats, covariances: Floats, tol: float, max_iter: int
    ) -> tuple[float, int, bool]: ...
