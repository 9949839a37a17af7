"""The problems that are raced, each with its objective and an optimum found by SciPy."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import datasets
import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, logsumexp
from sklearn.model_selection import StratifiedKFold

PATH = np.logspace(-4, 4, 10)  # The default grid of LogisticRegressionCV.


@dataclass
class Workload:
    """No intercept. ``kind`` is "binary", "ovr", "softmax", or "path" for 10 C x 5 folds."""

    name: str
    data: str
    C: float
    target: float  # The aim, as a multiple of the fastest peer's speed.
    kind: str = "binary"
    loss: str = "logistic"

    @cached_property
    def Xy(self) -> datasets.Data:
        return datasets.load(self.data)

    @cached_property
    def folds(self) -> list[tuple[np.ndarray, np.ndarray]]:
        return list(StratifiedKFold(5).split(*self.Xy))

    def parts(self) -> list["Objective"]:
        X, y = self.Xy
        if self.kind == "path":
            trains = [(X[train], 2.0 * y[train] - 1) for train, _ in self.folds]
            return [Objective(*train, C, self.loss) for train in trains for C in PATH]
        if self.kind == "softmax":
            return [Objective(X, np.eye(y.max() + 1)[y], self.C, "softmax")]
        classes = [1] if self.kind == "binary" else np.unique(y)
        return [Objective(X, np.where(y == k, 1.0, -1.0), self.C, self.loss) for k in classes]

    @cached_property
    def optima(self) -> np.ndarray:
        key = f"optima-{self.data}-{self.C:g}-{self.kind}-{self.loss}"
        return datasets.cached(key, lambda: np.array([part.optimum() for part in self.parts()]))

    def error(self, coef: np.ndarray) -> float:
        """The relative suboptimality of weights with a row for each output, or each (fold, C).

        One-vs-rest objectives are summed. On a path, the worst fit counts.
        """
        weights = [coef.T] if self.kind == "softmax" else np.atleast_2d(coef)
        values = np.array([p.evaluate(w)[0] for p, w in zip(self.parts(), weights, strict=True)])
        if self.kind == "path":
            return float(np.max(values / self.optima - 1))
        return float(values.sum() / self.optima.sum() - 1)


@dataclass
class Objective:
    """C * sum(loss) + |w|^2 / 2."""

    X: Any
    y: np.ndarray
    C: float
    loss: str

    def evaluate(self, w: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """The value, and each row's first derivative and second (for softmax, probabilities)."""
        z = self.X @ w
        if self.loss == "softmax":
            norm = logsumexp(z, axis=1, keepdims=True)
            second = np.exp(z - norm)
            total, first = norm.sum() - (z * self.y).sum(), second - self.y
        elif self.loss == "logistic":
            wrong = expit(-self.y * z)
            total = np.logaddexp(0, -self.y * z).sum()
            first, second = -self.y * wrong, wrong * (1 - wrong)
        else:
            short = np.maximum(1 - self.y * z, 0)
            total, first, second = short @ short, -2 * self.y * short, 2.0 * (short > 0)
        return self.C * total + (w * w).sum() / 2, first, second

    def optimum(self) -> float:
        """By trust-region Newton, until the gradient proves a relative error below 1e-9."""
        shape = (self.X.shape[1], *self.y.shape[1:])
        last: dict[str, Any] = {}

        def value_and_gradient(flat: np.ndarray) -> tuple[float, np.ndarray]:
            value, first, last["second"] = self.evaluate(flat.reshape(shape))
            last["at"] = flat.copy()
            return value, self.C * (self.X.T @ first).ravel() + flat

        def hessian_times(flat: np.ndarray, v: np.ndarray) -> np.ndarray:
            if not np.array_equal(flat, last["at"]):
                value_and_gradient(flat)
            t = last["second"] * (self.X @ v.reshape(shape))
            if self.loss == "softmax":
                t -= last["second"] * t.sum(axis=1, keepdims=True)
            return self.C * (self.X.T @ t).ravel() + v

        w = np.zeros(np.prod(shape))
        for _ in range(10):
            value, gradient = value_and_gradient(w)
            if gradient @ gradient / 2 <= 1e-9 * value:
                return value
            options = {"gtol": np.sqrt(1e-9 * value), "initial_trust_radius": 10.0}
            w = minimize(
                value_and_gradient,
                w,
                method="trust-ncg",
                jac=True,
                hessp=hessian_times,
                options=options,
            ).x
        raise RuntimeError("the reference solver did not converge")


WORKLOADS = [
    Workload("imdb, C = 1", "imdb", 1, 2.5),
    Workload("imdb, C = 100", "imdb", 100, 2.5),
    Workload("imdb-bigrams, C = 10", "imdb-bigrams", 10, 2),
    Workload("imdb-counts, C = 1", "imdb-counts", 1, 3),
    Workload("wordnet-nouns, C = 10", "wordnet-nouns", 10, 2.5),
    Workload("wordnet, one-vs-rest, C = 10", "wordnet", 10, 12, "ovr"),
    Workload("wordnet, softmax, C = 10", "wordnet", 10, 12, "softmax"),
    Workload("fashion, C = 1", "fashion", 1, 1.5),
    Workload("imdb, squared hinge, C = 1", "imdb", 1, 1.5, loss="squared_hinge"),
    Workload("wordnet, squared hinge, C = 1", "wordnet", 1, 5, "ovr", "squared_hinge"),
    Workload("imdb, 10 C x 5 folds", "imdb", 1, 5, "path"),
]
