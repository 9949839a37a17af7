"""The extension module. ``_core_avx2`` has the same names, but for the last three."""

from typing import Any, ClassVar

from dfsdca._solver.linear import Problem
from dfsdca._solver.options import Options
from dfsdca._solver.types import Array, Floats

class Design:
    rows: int
    columns: int
    repeats: bool
    def __init__(
        self,
        data: Array,
        indices: Array | None,
        indptr: Array | None,
        columns: int,
        threads: int,
        /,
    ) -> None: ...
    def predict(self, weights: Floats, /) -> Floats: ...

class Loss:
    smoothness: float
    lowest_target: float
    def __init__(self, name: str, parameter: float, /) -> None: ...
    def evaluate(self, quantity: int, inputs: Floats, /) -> Floats: ...
    def null_score(self, mean: float, /) -> float: ...

class Shard:
    totals: ClassVar[int]
    def __init__(self, problem: Problem, on: Floats, options: Options, /) -> None: ...
    def step(self, theta: Floats, metric: Floats, alpha: Floats, mean_weight: float, /) -> None: ...
    def curvature(self, theta: Floats, alpha: Floats, diagonal: Floats, /) -> None: ...
    def flows(self, alpha: Floats, flows: Floats, /) -> None: ...
    def measure(
        self, theta: Floats, alpha: Floats, flows: Floats | None, sums: Floats, /
    ) -> None: ...
    def bounds(self, theta: Floats, sums: Floats, /) -> tuple[Floats, Floats, Floats]: ...

def losses() -> dict[str, dict[str, Any]]: ...
def plan(design: Design, outputs: int, coupled: bool, threads: int, /) -> tuple[int, int, int]: ...
def fit_linear(
    problem: Problem,
    weights: Floats,
    intercepts: Floats,
    alpha: Floats | None,
    start: int,
    options: Options,
    gap_limit: float | None = None,
    /,
) -> dict[str, Any]: ...

class SvmlightParser:
    def feed(self, piece: bytes, /) -> None: ...
    def finish(self) -> None: ...
    def expect(self, factor: float, /) -> None: ...
    def take(self) -> tuple[Floats, Array, Array, Floats, Array, Array]: ...
    def spellings(self) -> list[str]: ...

def minimize_sum(
    grad: Any,
    value: Any,
    smoothness: Floats | None,
    convexity: int,
    lam: float,
    w: Floats,
    alpha: Floats,
    options: Options,
    /,
) -> dict[str, Any]: ...
def supports_avx2() -> bool: ...
