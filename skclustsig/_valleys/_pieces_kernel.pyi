from skclustsig._typing import Floats, Indices

def join_points(
    starts: Indices, others: Indices, weights: Floats, min_size: int
) -> Indices: ...
