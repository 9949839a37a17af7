"""The extension module. ``_core_avx2`` has the same names, but for the last three."""

from typing import Any, ClassVar

from dfsdca._solver.linear import HeldOutRows, Problem
from dfsdca._solver.options import Options
from dfsdca._support.types import Array, Floats

certain_score: float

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
    def shifts(self) -> Floats: ...
    def centred(self, shifts: Floats, /) -> Design: ...
    @staticmethod
    def packed(
        entries: Array, starts: Array, sizes: Array, factors: Array, columns: int, /
    ) -> Design: ...
    def predict(self, weights: Floats, /) -> Floats: ...

class Loss:
    smoothness: float
    lowest_target: float
    def __init__(self, name: str, parameter: float, /) -> None: ...
    def evaluate(self, quantity: int, inputs: Floats, /) -> Floats: ...
    def null_score(self, mean: float, /) -> float: ...
    def traits(self) -> dict[str, Any]: ...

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
def rough_scores(problem: Any, rows: Any, scores: Any, options: Any, /) -> None: ...
def plan(
    design: Design, outputs: int, coupled: bool, threads: int, same_on_any_threads: bool = False, /
) -> tuple[int, int, int]: ...
def fit_linear(
    problem: Problem,
    weights: Floats,
    intercepts: Floats,
    alpha: Floats | None,
    start: int,
    options: Options,
    gap_limit: float | None = None,
    held_out: HeldOutRows | None = None,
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
    vectorized: bool,
    regulariser: Any,
    w: Floats,
    alpha: Floats,
    options: Options,
    /,
) -> dict[str, Any]: ...
def supports_avx2() -> bool: ...
