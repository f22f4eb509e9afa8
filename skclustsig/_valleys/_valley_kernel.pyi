from skclustsig._typing import Floats, Indices

def line_evidence(line: Floats) -> float: ...

class Valleys:
    def __init__(
        self,
        X: Floats,
        links: tuple[Indices, Indices] | None = ...,
        anchors: Floats | None = ...,
    ) -> None: ...
    def evidence(
        self,
        first: Indices,
        second: Indices,
        edges: Indices,
        n_rows: float,
        enough: float = ...,
        largest: float = ...,
    ) -> float: ...
    def profile(
        self, first: Indices, second: Indices, edges: Indices, n_rows: float
    ) -> tuple[Floats, Floats, float]: ...
    def bend(self, group: Indices) -> float: ...
