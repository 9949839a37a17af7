"""A small neural network, trained by dual-free SDCA and by plain SGD with the same step size.

The objective is not convex, so there is no guarantee: the gap is NaN, and the solve may end at a
poor local minimum. The variance of SDCA's updates still falls to zero near a minimum, so it
converges with a constant step size, while SGD keeps moving at random around the minimum.
"""

import numpy as np

from dfsdca import FiniteSum, minimize

HIDDEN_UNITS = 8
LAMBDA = 5e-3  # The strength of the L2 penalty.
STEP_SIZE = 0.1
EPOCHS = 100


class Network:
    """One tanh layer with the logistic loss, on noisy points inside and outside a circle.

    The vector w holds each hidden unit's output weight, and then each unit's three input weights:
    two for the point's coordinates and one for a constant.
    """

    def __init__(self, n_points: int = 200) -> None:
        rng = np.random.default_rng(0)
        points = rng.normal(size=(n_points, 2))
        distances = np.hypot(points[:, 0], points[:, 1])
        radius = 1.2  # About half of the points fall inside.
        self.n_points = n_points
        self.X = np.column_stack([points, np.ones(n_points)])
        self.y = np.sign(distances - radius + rng.normal(0, 0.25, n_points))
        self.start = rng.normal(0, 0.5, 4 * HIDDEN_UNITS)

    def _forward(self, i: int, w: np.ndarray) -> tuple[np.ndarray, float]:
        """Returns the hidden units' values at point i, and its label times the network's output."""
        output_weights = w[:HIDDEN_UNITS]
        input_weights = w[HIDDEN_UNITS:].reshape(HIDDEN_UNITS, 3)
        hidden = np.tanh(input_weights @ self.X[i])
        return hidden, self.y[i] * (output_weights @ hidden)

    def value(self, i: int, w: np.ndarray) -> float:
        """Returns the loss at point i."""
        _, margin = self._forward(i, w)
        return np.logaddexp(0, -margin)

    def gradient(self, i: int, w: np.ndarray) -> np.ndarray:
        """Returns the gradient of the loss at point i, by backpropagation."""
        hidden, margin = self._forward(i, w)
        loss_by_output = -self.y[i] / (1 + np.exp(margin))
        output_by_input_weights = np.outer(w[:HIDDEN_UNITS] * (1 - hidden**2), self.X[i])
        return loss_by_output * np.concatenate([hidden, output_by_input_weights.ravel()])

    def objective(self, w: np.ndarray) -> float:
        """Returns the mean loss plus the penalty."""
        mean_loss = np.mean([self.value(i, w) for i in range(self.n_points)])
        return mean_loss + LAMBDA / 2 * w @ w

    def gradient_norm(self, w: np.ndarray) -> float:
        """Returns the length of the objective's gradient, which is zero at a minimum."""
        mean_gradient = np.mean([self.gradient(i, w) for i in range(self.n_points)], axis=0)
        return np.linalg.norm(mean_gradient + LAMBDA * w)


def train_by_sdca(network: Network) -> np.ndarray:
    terms = FiniteSum(network.gradient, network.n_points, len(network.start), convexity="none")
    result = minimize(
        terms,
        LAMBDA,
        step=STEP_SIZE,
        alpha0=LAMBDA * network.start,  # The solver starts at w = alpha0 / lambda.
        tol=0,  # Every epoch runs, as in SGD.
        max_iter=EPOCHS,
        random_state=0,
    )
    return result.x


def train_by_sgd(network: Network) -> np.ndarray:
    w = network.start.copy()
    for i in np.random.default_rng(0).integers(network.n_points, size=EPOCHS * network.n_points):
        w -= STEP_SIZE * (network.gradient(i, w) + LAMBDA * w)
    return w


if __name__ == "__main__":
    print("The problem is not convex: neither result is guaranteed to be near the optimum.")
    network = Network()
    for name, train in (("dual-free SDCA", train_by_sdca), ("SGD", train_by_sgd)):
        w = train(network)
        objective, gradient_norm = network.objective(w), network.gradient_norm(w)
        print(f"{name:15} objective {objective:.5f}, gradient norm {gradient_norm:.1e}")
