"""From a linear model's scores, a column for each output, to predictions."""

from dataclasses import dataclass

import numpy as np

from dfsdca._solver.losses import AnyLoss, loss_traits
from dfsdca._support.types import Array, Floats


@dataclass(frozen=True)
class Calibration:
    """Maps scores to log odds, whose softmax, or each label's sigmoid, gives the probabilities.

    The map is ``slope * score + offset``. Each of the ``bends`` is a score, and the amount by which
    the slope changes from that score on.
    """

    slope: float = 1.0
    offset: float = 0.0
    bends: tuple[tuple[float, float], ...] = ()

    def log_odds(self, scores: Floats) -> Floats:
        result = self.slope * scores + self.offset
        for start, change in self.bends:
            result += change * np.maximum(scores - start, 0)
        return result


def class_codes(scores: Floats) -> Array:
    """Returns the number of each row's best class."""
    codes: Array = (scores[:, 0] > 0).astype(int) if scores.shape[1] == 1 else scores.argmax(axis=1)
    return codes


def by_class(scores: Floats, task: str) -> Floats:
    """Returns the scores with a column for each class, even where two classes share one score."""
    return np.hstack([-scores, scores]) if scores.shape[1] == 1 and task != "multilabel" else scores


def top_codes(scores: Floats, k: int | None) -> Array:
    """Returns the columns of each row's k highest scores, best first. Ties go to the first."""
    if k is None or 8 * k > scores.shape[1]:
        return np.argsort(-scores, axis=1, kind="stable")[:, :k]
    left, ranks = scores.copy(), np.empty((len(scores), k), int)
    for place in range(k):
        ranks[:, place] = left.argmax(axis=1)
        left[np.arange(len(left)), ranks[:, place]] = -np.inf
    return ranks


def label_marks(scores: Floats, thresholds: Floats | float, at_least_one: bool) -> Array:
    """Returns which of a multilabel model's labels each row gets."""
    marks: Array = scores > thresholds
    if at_least_one:
        marks[np.arange(len(scores)), scores.argmax(axis=1)] = True
    return marks


def log_probabilities(scores: Floats, task: str, calibration: Calibration | None = None) -> Floats:
    """Returns the log probabilities of a logistic or calibrated model.

    With one label a row, the sigmoids of one-vs-rest are normalised to sum to one.
    """
    softmax, multilabel = task == "multinomial", task == "multilabel"
    if calibration is not None:
        scores, softmax = calibration.log_odds(scores), not multilabel
    if scores.shape[1] == 1 and not multilabel:
        scores, softmax = np.hstack([-scores, scores]), False
    logs: Floats = scores if softmax else -np.logaddexp(0, -scores)
    if multilabel:
        return logs
    logs = logs - logs.max(axis=1, keepdims=True)
    logs -= np.log(np.exp(logs).sum(axis=1, keepdims=True))
    return logs


def mean_response(scores: Floats, loss: AnyLoss) -> Floats:
    """Returns a regression's predictions, by applying the inverse of its loss's link."""
    link = loss_traits(loss).link
    if link == "log":
        return np.exp(scores)
    if link == "logit":
        return np.exp(-np.logaddexp(0, -scores))  # This form of the sigmoid cannot overflow.
    return scores
