"""From a linear model's scores, a column for each output, to predictions."""

import numpy as np

from dfsdca._solver.types import Array, Floats


def class_codes(scores: Floats) -> Array:
    """The position of each row's class."""
    codes: Array = (scores[:, 0] > 0).astype(int) if scores.shape[1] == 1 else scores.argmax(axis=1)
    return codes


def log_probabilities(scores: Floats, task: str) -> Floats:
    """Of a logistic model. One-vs-rest sigmoids are normalised to sum to one."""
    softmax, multilabel = task == "multinomial", task == "multilabel"
    if scores.shape[1] == 1 and not multilabel:
        scores, softmax = np.hstack([-scores, scores]), False
    logs: Floats = scores if softmax else -np.logaddexp(0, -scores)
    if multilabel:
        return logs
    logs = logs - logs.max(axis=1, keepdims=True)
    logs -= np.log(np.exp(logs).sum(axis=1, keepdims=True))
    return logs


def mean_response(scores: Floats, loss: str) -> Floats:
    """Of a regression."""
    return np.exp(scores) if loss == "poisson" else scores
