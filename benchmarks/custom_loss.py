"""A loss that is written in Python, against SciPy's L-BFGS-B on the same two functions.

Both fit an intercept and an L2 penalty on imdb, to within 1e-6 of the optimum. dfsdca stops on its
own certificate. L-BFGS-B has none, so it is told the optimum and stopped as soon as it is close.
"""

from argparse import Namespace
from typing import Any

import datasets
import numpy as np
from measure import Results, alternate
from scipy.optimize import OptimizeResult, minimize
from scipy.special import expit

from dfsdca import CustomLoss, SDCAClassifier

TOL = 1e-6
LOGISTIC = CustomLoss(lambda z, y: np.logaddexp(0, -y * z), lambda z, y: -y * expit(-y * z))
# This smooth form of the hinge has no built-in twin.
SQUARE_ROOT_HINGE = CustomLoss(
    lambda z, y: (1 - y * z + np.hypot(1 - y * z, 0.5)) / 2,
    lambda z, y: -y * (1 + (1 - y * z) / np.hypot(1 - y * z, 0.5)) / 2,
)
WORKLOADS = {
    "logistic, C=1": (LOGISTIC, 1.0),
    "logistic, C=10": (LOGISTIC, 10.0),
    "square-root hinge, C=1": (SQUARE_ROOT_HINGE, 1.0),
}


def race(X: Any, y: np.ndarray, loss: CustomLoss, C: float) -> dict[str, float]:
    def value_and_gradient(model: np.ndarray) -> tuple[float, np.ndarray]:
        w, scores = model[:-1], X @ model[:-1] + model[-1]
        slopes = C * loss.derivative(scores, y)
        return C * loss.value(scores, y).sum() + w @ w / 2, np.r_[X.T @ slopes + w, slopes.sum()]

    def ours(tol: float = TOL) -> np.ndarray:
        fit = SDCAClassifier(loss, C=C, tol=tol, random_state=0).fit(X, y)
        return np.r_[fit.coef_[0], fit.intercept_]

    limit = value_and_gradient(ours(1e-10))[0] * (1 + TOL)

    def stop_when_close(intermediate_result: OptimizeResult) -> None:
        if intermediate_result.fun <= limit:
            raise StopIteration

    def theirs() -> np.ndarray:
        return minimize(
            value_and_gradient,
            np.zeros(X.shape[1] + 1),
            jac=True,
            method="L-BFGS-B",
            callback=stop_when_close,
            options={"ftol": 0, "gtol": 0},
        ).x

    for solver in (ours, theirs):
        assert value_and_gradient(solver())[0] <= limit
    return alternate({"dfsdca": ours, "L-BFGS-B": theirs})


def run(args: Namespace, _: object) -> Results:
    X, labels = datasets.load("imdb")
    for name, (loss, C) in WORKLOADS.items():
        if args.only in name:
            yield name, race(X, np.where(labels > 0, 1.0, -1.0), loss, C)
