from typing import Any

import numpy as np
from benchopt import BaseObjective


class Objective(BaseObjective):
    """sum_i log(1 + exp(-y_i x_i . beta)) + lmbd / 2 |beta|^2, with no intercept."""

    name = "L2 logistic regression"
    parameters = {"lmbd": [0.1]}  # noqa: RUF012

    def set_data(self, X: Any, y: np.ndarray) -> None:
        self.X, self.y = X, y

    def get_objective(self) -> dict[str, Any]:
        return {"X": self.X, "y": self.y, "lmbd": self.lmbd}

    def get_one_result(self) -> dict[str, Any]:
        return {"beta": np.zeros(self.X.shape[1])}

    def evaluate_result(self, beta: np.ndarray, seconds: float = -1) -> dict[str, float]:
        """A solver in another process gives its own ``seconds``, which leave out its start."""
        losses = np.logaddexp(0, -self.y * (self.X @ beta))
        return {"value": losses.sum() + self.lmbd / 2 * beta @ beta, "seconds": seconds}
