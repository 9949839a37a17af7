"""``HeldOut``: the scores of rows that a model did not train on, and the measures of them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dfsdca._model import decode
from dfsdca._solver.losses import Loss, loss_traits
from dfsdca._support.types import Array, Floats
from dfsdca._training.labels import Labels


@dataclass
class HeldOut:
    labels: Labels  # These are the labels of all the rows, and not only of the held-out ones.
    loss: Loss
    rows: Array  # The numbers of the held-out rows.
    scores: Floats  # Their scores, with shape (rows, outputs).
    copies: Array | None = None  # How many rows have each one's text. None stands for one.

    @classmethod
    def joined(cls, folds: Sequence["HeldOut"]) -> "HeldOut":
        return replace(
            folds[0],
            rows=np.concatenate([fold.rows for fold in folds]),
            scores=np.vstack([fold.scores for fold in folds]),
            copies=np.concatenate([1 / fold.shares for fold in folds]),
        )

    @cached_property
    def shares(self) -> Floats:
        """Each row's share of its text. All measures count a text once, however often it occurs."""
        return np.ones(len(self.rows)) if self.copies is None else 1 / self.copies

    @cached_property
    def targets(self) -> Floats:
        """The true targets, in the shape of the scores. Classes are -1 and +1."""
        return self.labels.targets.dense(self.rows)

    @cached_property
    def _sample_weights(self) -> Floats:
        given = self.labels.targets.weights
        if given is None or not given[self.rows].any():
            return np.ones(len(self.rows))
        return np.asarray(given[self.rows] / np.average(given[self.rows], weights=self.shares))

    @cached_property
    def weights(self) -> Floats:
        """Each row's weight times its share. They sum to the number of different texts."""
        return self._sample_weights * self.shares

    @property
    def is_weighted(self) -> bool:
        return bool(np.ptp(self._sample_weights) > 0)

    def mean(self, values: Array) -> float:
        """Returns the weighted mean of a value for each row."""
        return float(np.average(values, weights=self.weights))

    def best_is_right(self) -> Array:
        """Returns whether each row's best class is its true class, or one of its true labels."""
        codes = self.labels.targets.labels
        if codes is not None:
            return np.asarray(decode.class_codes(self.scores) == codes[self.rows])
        return np.asarray(self.targets[np.arange(len(self.rows)), self.scores.argmax(axis=1)] > 0)

    def errors(self) -> Floats:
        """Returns a regression's predictions less its targets."""
        return (decode.mean_response(self.scores, self.loss) - self.targets)[:, 0]

    def total_loss(self) -> float:
        """Returns the weighted sum of the training loss over these rows."""
        targets = self.labels.targets
        if targets.softmax and targets.outputs > 1:
            values = -decode.log_probabilities(self.scores, "multinomial") * (self.targets > 0)
        else:
            values = self.loss._values(self.scores, self.targets)
        weights = targets.dense_weights(self.rows)
        return float((np.where(weights > 0, values, 0) * weights).sum())

    def brier_score(self, calibration: decode.Calibration) -> float:
        """Returns the mean squared error of the probabilities. It follows accuracy, with far less
        noise."""
        logs = decode.log_probabilities(self.scores, self.labels.task, calibration)
        probabilities = np.exp(logs[:, -self.scores.shape[1] :])
        return self.mean(((probabilities - (self.targets > 0)) ** 2).sum(axis=1))

    def row_contributions(self) -> tuple[str, Floats]:
        """Returns the name of the task's usual measure, and each row's contribution to it.

        The contributions average to the measure, negated if it is an error, so more is better.
        Their spread gives the measure's standard error. A measure that is not a mean over the
        rows is expanded to first order for that purpose.
        """
        weights = self.weights / self.weights.mean()
        if self.labels.task == "regression":
            traits = loss_traits(self.loss)
            if traits.has_kink or traits.link != "identity":
                # The absolute error favours the median, which is not what these losses aim at.
                return "mean loss", -self.loss._values(self.scores, self.targets)[:, 0] * weights
            errors = abs(self.errors())
            if not traits.is_least_squares:
                return "mean absolute error", -errors * weights
            root = np.sqrt(self.mean(errors**2))
            return "root mean squared error", -(root + errors**2 / (root or 1)) / 2 * weights
        if self.labels.task != "multilabel":
            name = "weighted accuracy" if self.is_weighted else "accuracy"
            return name, self.best_is_right() * weights
        true, predicted = self.targets > 0, self.scores > 0
        double_hits = 2 * (true & predicted).sum(axis=1) * weights
        marks = (true.sum(axis=1) + predicted.sum(axis=1)) * weights
        f1 = double_hits.sum() / marks.sum()
        return "micro F1", f1 + (double_hits - f1 * marks) / marks.mean()
