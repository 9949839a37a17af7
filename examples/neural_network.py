"""A small neural network, trained by dual-free SDCA and by plain SGD with the same step.

The objective is not convex, so there is no guarantee: the gap is NaN, and the solve may end at a
poor local minimum. What remains is that the updates' variance falls as they settle, so a constant
step converges where SGD's keeps jittering.
"""

import numpy as np

from dfsdca import FiniteSum, minimize

HIDDEN, LAM, STEP, EPOCHS = 8, 5e-3, 0.1, 100


class Network:
    """One tanh layer with the logistic loss, on noisy points inside and outside a circle."""

    def __init__(self, n: int = 200) -> None:
        rng = np.random.default_rng(0)
        self.X = np.column_stack([rng.normal(size=(n, 2)), np.ones(n)])
        self.y = np.sign(np.hypot(*self.X[:, :2].T) - 1.2 + rng.normal(0, 0.25, n))
        self.start = rng.normal(0, 0.5, 4 * HIDDEN)

    def _forward(self, i: int, w: np.ndarray) -> tuple[np.ndarray, float]:
        hidden = np.tanh(w[HIDDEN:].reshape(HIDDEN, 3) @ self.X[i])
        return hidden, self.y[i] * (w[:HIDDEN] @ hidden)

    def value(self, i: int, w: np.ndarray) -> float:
        return np.logaddexp(0, -self._forward(i, w)[1])

    def grad(self, i: int, w: np.ndarray) -> np.ndarray:
        hidden, margin = self._forward(i, w)
        inner = np.outer(w[:HIDDEN] * (1 - hidden**2), self.X[i])
        return -self.y[i] / (1 + np.exp(margin)) * np.concatenate([hidden, inner.ravel()])

    def measure(self, w: np.ndarray) -> tuple[float, float]:
        """The objective and the norm of its gradient."""
        terms = range(len(self.y))
        gradient = np.mean([self.grad(i, w) for i in terms], axis=0) + LAM * w
        return np.mean([self.value(i, w) for i in terms]) + LAM / 2 * w @ w, np.linalg.norm(
            gradient
        )


def by_sdca(net: Network) -> np.ndarray:
    terms = FiniteSum(net.grad, len(net.y), len(net.start), convexity="none")
    start = LAM * net.start
    return minimize(terms, LAM, step=STEP, alpha0=start, tol=0, max_iter=EPOCHS, random_state=0).x


def by_sgd(net: Network) -> np.ndarray:
    w = net.start.copy()
    for i in np.random.default_rng(0).integers(len(net.y), size=EPOCHS * len(net.y)):
        w -= STEP * (net.grad(i, w) + LAM * w)
    return w


if __name__ == "__main__":
    print("The problem is not convex: neither result is guaranteed to be near the optimum.")
    net = Network()
    for name, train in (("dual-free SDCA", by_sdca), ("SGD", by_sgd)):
        print("{:15} objective {:.5f}, gradient norm {:.1e}".format(name, *net.measure(train(net))))
