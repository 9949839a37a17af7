from pathlib import Path
from typing import Any

import numpy as np
from benchmark_utils import Program
from benchopt import BaseSolver


class Solver(BaseSolver):
    name = "glmnet in R"
    sampling_strategy = "tolerance"

    @staticmethod
    def get_next(tol: float) -> float:
        return min(tol, 1) / 10

    def set_objective(self, X: Any, y: np.ndarray, lmbd: float) -> None:
        self.program, self.lmbd = Program(X, y), lmbd

    def run(self, tol: float) -> None:
        script = Path(__file__).with_suffix(".R")
        self.result = self.program.run(["Rscript", str(script)], self.lmbd, min(tol, 1) / 1e4)

    def get_result(self) -> dict[str, Any]:
        return self.result
