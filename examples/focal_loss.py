"""Fits the focal loss (Lin et al. 2017) as a ``CustomLoss``, on sparse rows with a rare class.

The focal loss is the logistic loss times ``miss ** GAMMA``, where ``miss`` is the probability that
the model gives the wrong class. Rows that are already easy then count for little.
"""

import numpy as np
import scipy.sparse as sp
from scipy.special import expit
from sklearn.metrics import average_precision_score

from dfsdca import CustomLoss, SDCAClassifier

GAMMA = 2


def focal(scores: np.ndarray, targets: np.ndarray) -> np.ndarray:
    margins = targets * scores  # A classifier's targets are -1 and +1.
    return expit(-margins) ** GAMMA * np.logaddexp(0, -margins)


def focal_derivative(scores: np.ndarray, targets: np.ndarray) -> np.ndarray:
    margins = targets * scores
    miss = expit(-margins)
    return -targets * miss**GAMMA * (miss + GAMMA * (1 - miss) * np.logaddexp(0, -margins))


def main() -> dict[str, float]:
    random = np.random.default_rng(0)
    X = sp.random(8000, 500, density=0.03, format="csr", random_state=0)
    noisy_scores = X @ random.normal(size=500) + random.normal(size=8000) / 2
    y = noisy_scores > np.quantile(noisy_scores, 0.95)
    train, test = slice(6000), slice(6000, None)

    # The focal loss is not convex, so its fit ends at a stationary point and proves no gap.
    losses = {"logistic": "logistic", "focal": CustomLoss(focal, focal_derivative, convex=False)}
    precisions = {}
    for name, loss in losses.items():
        model = SDCAClassifier(loss, C=10, random_state=0).fit(X[train], y[train])
        precisions[name] = average_precision_score(y[test], model.decision_function(X[test]))
        print(f"{name:8}  average precision {precisions[name]:.3f}, where chance is 0.05")
    return precisions


if __name__ == "__main__":
    main()
