"""This file stands alone, so it can be copied into benchopt's own benchmark_logreg_l2."""

from typing import Any

import numpy as np
from benchopt import BaseSolver

from dfsdca import SDCAClassifier


class Solver(BaseSolver):
    name = "dfsdca"
    sampling_strategy = "tolerance"
    requirements = ["pip::dfsdca"]  # noqa: RUF012

    @staticmethod
    def get_next(tol: float) -> float:
        return min(tol, 1) / 10

    def set_objective(
        self, X: Any, y: np.ndarray, lmbd: float, fit_intercept: bool = False
    ) -> None:
        self.X, self.y = X, y
        self.model = SDCAClassifier(C=1 / lmbd, fit_intercept=fit_intercept, random_state=0)

    def run(self, tol: float) -> None:
        self.beta = np.zeros(self.X.shape[1] + self.model.fit_intercept)
        if tol < 1e30:  # benchopt's first tolerance asks for the starting point.
            model = self.model.set_params(tol=max(tol, 1e-13)).fit(self.X, self.y)
            self.beta = np.r_[model.coef_[0], model.intercept_][: len(self.beta)]

    def get_result(self) -> dict[str, np.ndarray]:
        return {"beta": self.beta}
