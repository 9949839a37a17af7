import os
from typing import Any

import numpy as np
from benchmark_utils import Program
from benchopt import BaseSolver


class Solver(BaseSolver):
    """DFSDCA_STANDALONE names the program of ../../standalone, once that is built."""

    name = "dfsdca in C++"
    sampling_strategy = "tolerance"

    def skip(self, **_: Any) -> tuple[bool, str]:
        return "DFSDCA_STANDALONE" not in os.environ, "DFSDCA_STANDALONE is not set"

    @staticmethod
    def get_next(tol: float) -> float:
        return min(tol, 1) / 10

    def set_objective(self, X: Any, y: np.ndarray, lmbd: float) -> None:
        self.program, self.lmbd = Program(X, y), lmbd

    def run(self, tol: float) -> None:
        self.result = self.program.run([os.environ["DFSDCA_STANDALONE"]], 1000, self.lmbd, tol)

    def get_result(self) -> dict[str, Any]:
        return self.result
