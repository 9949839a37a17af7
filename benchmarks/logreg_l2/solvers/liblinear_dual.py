from typing import Any

import numpy as np
from benchopt import BaseSolver
from liblinear.liblinearutil import problem, train


class Solver(BaseSolver):
    name = "LIBLINEAR dual"
    sampling_strategy = "tolerance"

    @staticmethod
    def get_next(tol: float) -> float:
        return min(tol, 1) / 10

    def set_objective(self, X: Any, y: np.ndarray, lmbd: float) -> None:
        self.problem, self.C = problem(y.astype(float), X), 1 / lmbd

    def run(self, tol: float) -> None:
        self.model = train(self.problem, f"-s 7 -c {self.C} -e {10 * tol} -q")

    def get_result(self) -> dict[str, np.ndarray]:
        weights = np.ctypeslib.as_array(self.model.w, (self.model.nr_feature,))
        return {"beta": weights * self.model.get_labels()[0]}
