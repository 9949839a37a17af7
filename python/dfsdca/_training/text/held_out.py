"""What is learned from scores of held-out rows: their merit, calibration and thresholds."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dfsdca._model.decode import (
    Calibration,
    class_codes,
    label_marks,
    log_probabilities,
    mean_response,
)
from dfsdca._support.types import Array, Floats

PRIOR_WEIGHT = 2.0  # Of the slope and offset that suit a loss in general. It counts with few rows.
FEW_ROWS, OWN_THRESHOLD = 30, 50  # The positives that one threshold, or a label's own, needs.
ABSENT = -700  # Below this is the score of a class that the training rows lacked.

SCORE_STEPS = 256  # Calibration rounds each score to this many steps a unit.


@dataclass
class HeldOut:
    task: str
    loss: str
    scores: Floats  # (rows, outputs)
    targets: Floats  # Likewise. Classes are -1 and +1.
    weights: Floats  # (rows, 1)

    @cached_property
    def calibration(self) -> Calibration:
        """The most likely slope and, for several labels, offset (Platt 1999)."""
        prior = np.array([1.0 if self.loss == "logistic" else 3.0, 0.0])
        free = 2 if self.task == "multilabel" else 1
        theta, derivatives = prior.copy(), self._sigmoids if self._is_binary else self._softmax
        for _ in range(30):
            gradient, hessian = derivatives(*theta)
            gradient = (gradient + PRIOR_WEIGHT * (theta - prior))[:free]
            step = np.linalg.solve(hessian[:free, :free] + PRIOR_WEIGHT * np.eye(free), gradient)
            theta[:free] -= step / max(1, abs(step).max() / (0.5 * theta[0]))
            if abs(step).max() < 1e-3:
                break
        return Calibration(float(theta[0]), float(theta[1]))

    @property
    def _is_binary(self) -> bool:
        return self.task == "multilabel" or self.scores.shape[1] == 1

    @cached_property
    def _known(self) -> tuple[Array, Array, Array]:
        """Scores, marks and weights, but for the labels that could not have been predicted."""
        z, marks = self.scores.astype(np.float32), self.targets > 0
        weights = self.weights / max(self.weights.mean(), 1e-300)
        if not self._is_binary:
            rows = z[marks] > ABSENT
            return (
                np.maximum(z[rows] - z[rows].max(axis=1, keepdims=True), -60),
                marks[rows],
                weights[rows, 0],
            )
        # With many labels there are millions of scores, so those that nearly agree are merged.
        limit = -ABSENT * SCORE_STEPS
        steps = np.rint(z * SCORE_STEPS).clip(-limit, limit).astype(np.intp) + limit
        totals = np.bincount(
            (2 * steps + marks).ravel(), np.broadcast_to(weights, z.shape).ravel(), 4 * limit + 2
        )
        cells = 2 + np.flatnonzero(totals[2:-2])
        return (cells // 2 - limit) / SCORE_STEPS, cells % 2, totals[cells]

    def _sigmoids(self, slope: float, offset: float) -> tuple[Floats, Floats]:
        z, marks, weights = self._known
        p = 1 / (1 + np.exp(-(slope * z + offset).clip(-60, 60)))
        errors, h = weights * (p - marks), weights * p * (1 - p)
        sums = [x.sum() for x in (errors * z, errors, h * z * z, h * z, h)]
        return np.array(sums[:2]), np.array([sums[2:4], sums[3:]])

    def _softmax(self, slope: float, _: float) -> tuple[Floats, Floats]:
        z, marks, weights = self._known
        p = np.exp((np.float32(slope) * z).clip(min=-60))
        p /= p.sum(axis=1, keepdims=True)
        mean = (p * z).sum(axis=1)
        spread = (p * z * z).sum(axis=1) - mean**2
        return np.array([weights @ (mean - z[marks]), 0]), np.diag([weights @ spread, 0])

    def thresholds(self, at_least_one: bool) -> Floats:
        """Each label's, for the best micro F1. All share one, unless a label has many positives."""
        marks, outputs = self.targets > 0, self.scores.shape[1]
        if marks.sum() < FEW_ROWS:
            return np.zeros(outputs)
        sure = label_marks(self.scores, np.inf, at_least_one)
        weights = np.broadcast_to(self.weights, marks.shape)

        def sweep(
            cells: Array, scores: Floats, marks: Array, weights: Floats
        ) -> tuple[Floats, Floats, Floats]:
            """Thresholds from the top down, with the hits and the predictions that each adds."""
            order = np.argsort(-scores[cells], kind="stable")
            ranked, counted = np.r_[scores[cells][order], -np.inf], weights[cells][order]
            cuts = np.r_[
                ranked[0] + 1e-6, (ranked[:-1] + np.maximum(ranked[1:], ranked[:-1] - 1)) / 2
            ]
            return (
                cuts,
                np.r_[0, (counted * marks[cells][order]).cumsum()],
                np.r_[0, counted.cumsum()],
            )

        # No useful threshold predicts many times the labels that there are.
        floor = np.quantile(self.scores, max(0, 1 - 5 * marks.mean()))
        open_cells = ~sure & (self.scores >= floor)
        if not open_cells.any():
            return np.zeros(outputs)
        cuts, hits, guesses = sweep(open_cells, self.scores, marks, weights)
        f1 = (
            2
            * (weights[sure & marks].sum() + hits)
            / (weights[marks].sum() + weights[sure].sum() + guesses)
        )
        found = np.full(outputs, cuts[f1.argmax()])
        for k in np.flatnonzero((marks.sum(axis=0) >= OWN_THRESHOLD) & open_cells.any(axis=0)):
            cuts, hits, guesses = sweep(
                open_cells[:, k], self.scores[:, k], marks[:, k], weights[:, k]
            )
            found[k] = cuts[(2 * hits - f1.max() * guesses).argmax()]
        return found

    def merit(self) -> float:
        """More is better. The Brier score follows accuracy, with far less noise."""
        if self.task == "regression":
            return -self._mean((mean_response(self.scores, self.loss) - self.targets) ** 2)
        p = np.exp(log_probabilities(self.scores, self.task, self.calibration))
        return -self._mean((p[:, -self.scores.shape[1] :] - (self.targets > 0)) ** 2)

    def describe(self) -> str:
        if self.task == "regression":
            return f"root mean squared error {(-self.merit()) ** 0.5:.4g}"
        right = self.targets[np.arange(len(self.scores)), self.scores.argmax(axis=1)] > 0
        if self.task != "multilabel":
            right = class_codes(self.scores) == class_codes(self.targets)
        name = "precision at 1" if self.task == "multilabel" else "accuracy"
        name = "weighted " * (len(np.unique(self.weights)) > 1) + name
        return f"{name} {self._mean(right[:, None]):.4g}"

    def _mean(self, values: Array) -> float:
        return float(values.sum(axis=1) @ self.weights[:, 0] / max(self.weights.sum(), 1e-300))
