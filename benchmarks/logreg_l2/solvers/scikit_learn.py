from typing import Any

import numpy as np
from benchopt import BaseSolver
from sklearn.linear_model import LogisticRegression


class Solver(BaseSolver):
    name = "scikit-learn lbfgs"
    sampling_strategy = "tolerance"

    @staticmethod
    def get_next(tol: float) -> float:
        return min(tol, 1) / 10

    def set_objective(self, X: Any, y: np.ndarray, lmbd: float) -> None:
        self.X, self.y = X, y
        self.model = LogisticRegression(C=1 / lmbd, fit_intercept=False, max_iter=10_000)

    def run(self, tol: float) -> None:
        self.model.set_params(tol=tol / 1000).fit(self.X, self.y)  # It limits the mean's gradient.

    def get_result(self) -> dict[str, np.ndarray]:
        return {"beta": self.model.coef_[0]}
