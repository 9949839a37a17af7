"""What a threshold on the probabilities would do, gathered a batch at a time for ``evaluate``."""

from typing import Any

import numpy as np

from dfsdca._model import decode
from dfsdca._model.predictor import Predictor
from dfsdca._support.types import Array, Floats

THRESHOLDS = np.array([0.01, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99])
# A threshold on the best class is shown from here, as a lower one leaves nearly all rows answered.
_LEAST_FOR_BEST_CLASS = 0.3


class ThresholdCounts:
    def __init__(self, model: Predictor) -> None:
        self._model, self._names = model, model.class_names
        self._has_two_classes = len(self._names) == 2 and model.task != "multilabel"
        self._rows = 0
        # For each threshold, the rows whose best class reaches it, and those that are also right.
        self._answered = np.zeros(len(THRESHOLDS), int)
        self._right = np.zeros(len(THRESHOLDS), int)
        # Ranking two classes needs each row's score, and whether it is of each class.
        self._scores: list[Floats] = []
        self._memberships: list[Array] = []

    def add(self, scores: Floats, true_marks: Array) -> None:
        """``true_marks`` says of each row and each of the model's classes whether it is true."""
        model = self._model
        if model.has_probabilities:
            best = decode.by_class(scores, model.task).argmax(axis=1)
            right = true_marks[np.arange(len(best)), best]
            reached = model.probabilities(scores).max(axis=1)[:, None] >= THRESHOLDS
            self._rows += len(scores)
            self._answered += reached.sum(axis=0)
            self._right += reached[right].sum(axis=0)
        if self._has_two_classes:
            self._scores.append(scores[:, 0])
            self._memberships.append(true_marks)

    def results(self) -> dict[str, Any]:
        results = self._two_class_results() if self._has_two_classes else {}
        if self._rows:
            least = 0.5 if self._has_two_classes else _LEAST_FOR_BEST_CLASS
            counts = zip(THRESHOLDS.tolist(), self._answered, self._right, strict=True)
            results["thresholds"] = [
                {
                    "threshold": threshold,
                    "answered": _share(answered, self._rows),
                    "accuracy": _share(right, answered),
                }
                for threshold, answered, right in counts
                if threshold >= least
            ]
        return results

    def _two_class_results(self) -> dict[str, Any]:
        """The second class is the positive one, as in scikit-learn, but both have their curves."""
        scores, memberships = np.concatenate(self._scores), np.concatenate(self._memberships)
        auc, second_precision = _ranking_measures(scores, memberships[:, 1])
        _, first_precision = _ranking_measures(-scores, memberships[:, 0])
        curves: dict[str, Any] = {
            self._names[0]: {"average_precision": first_precision},
            self._names[1]: {"average_precision": second_precision},
        }
        if self._model.has_probabilities:
            probabilities = self._model.probabilities(scores[:, None])
            for k, name in enumerate(self._names):
                curves[name]["thresholds"] = _curve(probabilities[:, k], memberships[:, k])
        return {
            "auc": auc,
            "average_precision": second_precision,
            "positive_class": self._names[1],
            "precision_recall": curves,
        }


def _curve(probabilities: Floats, members: Array) -> list[dict[str, float | None]]:
    """Returns the precision and recall of giving a class to the rows that reach each threshold."""
    points = []
    for threshold in THRESHOLDS.tolist():
        chosen = probabilities >= threshold
        hits = np.count_nonzero(chosen & members)
        precision, recall = _share(hits, chosen.sum()), _share(hits, members.sum())
        points.append({"threshold": threshold, "precision": precision, "recall": recall})
    return points


def _ranking_measures(scores: Floats, positive: Array) -> tuple[float | None, float | None]:
    """Returns the area under the ROC curve and the average precision, where they are defined."""
    _, places = np.unique(-scores, return_inverse=True)  # Equal scores share a place.
    positives, rows = np.bincount(places, positive), np.bincount(places)
    negatives = rows - positives
    # Each negative is outranked by the positives above it, and by half of those that tie with it.
    pairs_in_order = negatives @ (positives.cumsum() - positives / 2)
    precisions = positives.cumsum() / rows.cumsum()
    return (
        _share(pairs_in_order, positives.sum() * negatives.sum()),
        _share(positives @ precisions, positives.sum()),
    )


def _share(part: Any, whole: Any) -> float | None:
    return float(part / whole) if whole else None
