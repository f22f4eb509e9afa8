from collections.abc import Callable, Iterable, Iterator

from skclustsig._typing import Floats, Indices

BEYOND_DOUBT: float
MANY_ROWS: int

def contacts(edges: Indices, weights: Floats, border: Indices) -> Indices: ...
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
    ) -> float: ...
    def profile(
        self, first: Indices, second: Indices, edges: Indices, n_rows: float
    ) -> tuple[Floats, Floats, float]: ...
    def bend(self, group: Indices) -> float: ...

class Necks:
    def __init__(self, points: Floats, nearest: Indices) -> None: ...
    def count_links(self, first: Indices, second: Indices) -> Floats: ...
    def evidence(self, first: Indices, second: Indices, edge: Indices) -> float: ...

class Gauge:
    def __init__(
        self,
        valleys: Valleys,
        necks: Necks | None,
        of_all: Callable[[Indices, Indices], float],
        sample: Indices,
        edges: Indices,
        weights: Floats,
        n_rows: int,
        min_size: int,
        largest: float,
    ) -> None: ...
    def __call__(self, first: Indices, second: Indices, border: Indices) -> float: ...

class Merger:
    def __init__(
        self,
        edges: Indices,
        weights: Floats,
        pieces: Indices,
        n_pieces: int,
        rows: Indices,
        owners: Indices,
        level: float,
    ) -> None: ...
    def by_gauge(self, gauge: Gauge) -> tuple[Indices, Floats]: ...
    def by_test(
        self,
        test: Callable[[Iterator[tuple[Indices, Indices, Indices]]], Iterable[float]],
    ) -> tuple[Indices, Floats]: ...
