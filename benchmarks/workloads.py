"""The problems that are raced, each with its objective and its optimum."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import datasets
import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, logsumexp
from sklearn.linear_model import LogisticRegression
from sklearn.svm import LinearSVC

from dfsdca import SDCAClassifier


@dataclass
class Workload:
    """No intercept. ``kind`` is "binary", "ovr" or "softmax"."""

    name: str
    data: str
    C: float
    kind: str = "binary"
    loss: str = "logistic"
    l1: bool = False
    accuracy: float = 1e-6

    @cached_property
    def Xy(self) -> datasets.Data:
        return datasets.load(self.data)

    def parts(self) -> list["Objective"]:
        X, y = self.Xy
        if self.kind == "softmax":
            return [Objective(X, np.eye(y.max() + 1)[y], self.C, "softmax")]
        if self.loss == "squared":
            return [Objective(X, y, self.C, self.loss)]
        classes = [1] if self.kind == "binary" else np.unique(y)
        return [
            Objective(X, np.where(y == k, 1.0, -1.0), self.C, self.loss, self.l1) for k in classes
        ]

    @cached_property
    def optima(self) -> np.ndarray:
        key = f"optima-{self.data}-{self.C:g}-{self.kind}-{self.loss}" + "-l1" * self.l1
        return datasets.cached(key, lambda: np.array([part.optimum() for part in self.parts()]))

    def error(self, coef: np.ndarray) -> float:
        """The relative suboptimality of weights with a row for each output.

        One-vs-rest objectives are summed.
        """
        weights = [coef.T] if self.kind == "softmax" else np.atleast_2d(coef)
        values = np.array([p.evaluate(w)[0] for p, w in zip(self.parts(), weights, strict=True)])
        return float(values.sum() / self.optima.sum() - 1)


@dataclass
class Objective:
    """C * sum(loss) + |w|^2 / 2, or with |w|_1 for the penalty."""

    X: Any
    y: np.ndarray
    C: float
    loss: str
    l1: bool = False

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
        elif self.loss == "squared":
            total, first, second = (z - self.y) @ (z - self.y) / 2, z - self.y, np.ones(len(z))
        elif self.loss == "hinge":
            total, first, second = np.maximum(1 - self.y * z, 0).sum(), np.nan, np.nan
        else:
            short = np.maximum(1 - self.y * z, 0)
            total, first, second = short @ short, -2 * self.y * short, 2.0 * (short > 0)
        return self.C * total + (abs(w).sum() if self.l1 else (w * w).sum() / 2), first, second

    def optimum(self) -> float:
        """By trust-region Newton, until the gradient proves a relative error below 1e-9."""
        if self.l1 or self.loss == "hinge":
            return self._kinked_optimum()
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

    def _kinked_optimum(self) -> float:
        """Newton's method does not apply, so it is the lower of two solvers' tightest fits."""
        loss, ratio = ("logistic", 1) if self.l1 else ("hinge", 0)
        settings = {"C": self.C, "fit_intercept": False, "random_state": 0}
        ours = SDCAClassifier(loss, l1_ratio=ratio, tol=1e-7, **settings)
        peer = (
            LogisticRegression(l1_ratio=1, solver="liblinear", tol=1e-6, **settings)
            if self.l1
            else LinearSVC(loss="hinge", tol=1e-4, max_iter=10**5, **settings)
        )
        return min(self.evaluate(model.fit(self.X, self.y).coef_[0])[0] for model in (ours, peer))


WORKLOADS = [
    Workload("imdb, C = 1", "imdb", 1),
    Workload("imdb, C = 100", "imdb", 100),
    Workload("imdb-bigrams, C = 10", "imdb-bigrams", 10),
    Workload("imdb-counts, C = 1", "imdb-counts", 1),
    Workload("wordnet-nouns, C = 10", "wordnet-nouns", 10),
    Workload("wordnet, softmax, C = 10", "wordnet", 10, "softmax"),
    Workload("fashion, C = 1", "fashion", 1),
    Workload("imdb, squared hinge, C = 1", "imdb", 1, loss="squared_hinge"),
    Workload("wordnet, squared hinge, C = 1", "wordnet", 1, "ovr", "squared_hinge"),
    Workload("imdb, hinge, C = 1", "imdb", 1, loss="hinge", accuracy=1e-5),
    Workload("imdb, L1, C = 1", "imdb", 1, l1=True, accuracy=1e-5),
    Workload("imdb, L1, C = 10", "imdb", 10, l1=True, accuracy=1e-5),
    Workload("wordnet-nouns, L1, C = 1", "wordnet-nouns", 1, l1=True, accuracy=1e-5),
    Workload("correlated, ridge, C = 1", "correlated", 1, loss="squared", accuracy=1e-5),
]
