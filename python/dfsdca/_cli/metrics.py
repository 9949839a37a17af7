"""Measures of predictions that are gathered a batch at a time."""

import math
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from dfsdca._model import decode
from dfsdca._solver.losses import Loss, loss_traits
from dfsdca._support.types import Array, Floats

RANKS = (1, 3, 5)  # A multilabel model is measured by its precision at each of these ranks.
_CODES_IN_A_PAIR = 2**31  # Two codes are counted as one number, in this base.


def figure(value: float | None) -> str:
    """Returns a count or a measure as it is shown to the user."""
    if isinstance(value, float):
        return f"{value:.4f}" if 0.01 <= abs(value) < 1e6 or value == 0 else f"{value:.4g}"
    return "undefined" if value is None else f"{value:,}"


def _share(part: float, whole: float) -> float:
    return part / whole if whole else 0.0


class ClassCounts:
    """Counts true and predicted labels. A row is right if its whole set of labels is."""

    def __init__(self) -> None:
        self.rows = self._right = 0
        self.true: Counter[str] = Counter()
        self._predicted: Counter[str] = Counter()
        self._hits: Counter[str] = Counter()
        self.confusions: Counter[tuple[str, str]] = Counter()
        self._ranked_hits: Counter[int] = Counter()
        self._code_pairs: Counter[int] = Counter()
        self._names: list[str] = []

    def diagonal(self) -> Counter[tuple[str, str]]:
        """Returns the diagonal of the confusion matrix, whose other cells are ``confusions``."""
        return Counter({(name, name): rows for name, rows in self._hits.items()})

    def add_ranked(self, hits: Array) -> None:
        """``hits`` says of each row's best labels, from the best down, whether the row has them."""
        self._ranked_hits.update({k: int(hits[:, :k].sum()) for k in RANKS})

    def add_codes(self, true: Array, predicted: Array, names: list[str]) -> None:
        """Counts rows that have one class each, by its position in ``names``.

        A prediction of -1 is no class. A later call may have more names, but not other ones.
        """
        self._names = names
        pairs, rows = np.unique(true * _CODES_IN_A_PAIR + (predicted + 1), return_counts=True)
        self._code_pairs.update(dict(zip(pairs.tolist(), rows.tolist(), strict=True)))

    def add_sets(self, true: list[list[str]], predicted: list[list[str]]) -> None:
        """Counts rows that may have any number of labels."""
        self._add(Counter(zip(map(frozenset, true), map(frozenset, predicted), strict=True)))

    def finish(self) -> None:
        """Brings the counts up to date with the calls of ``add_codes``."""
        sets = [frozenset[str](), *(frozenset([name]) for name in self._names)]
        for pair, rows in self._code_pairs.items():
            true, predicted = divmod(pair, _CODES_IN_A_PAIR)
            self._add({(sets[true + 1], sets[predicted]): rows})
        self._code_pairs.clear()

    def _add(self, pairs: Mapping[tuple[frozenset[str], frozenset[str]], int]) -> None:
        for (wanted, found), rows in pairs.items():
            self.rows += rows
            if wanted == found:
                self._right += rows
            self.true.update(dict.fromkeys(wanted, rows))
            self._predicted.update(dict.fromkeys(found, rows))
            self._hits.update(dict.fromkeys(wanted & found, rows))
            self.confusions.update({(a, b): rows for a in wanted - found for b in found - wanted})

    def results(self, known: list[str]) -> dict[str, Any]:
        """``known`` are the model's classes, which are listed first and in their order."""
        classes = {
            name: {
                "precision": _share(self._hits[name], self._predicted[name]),
                "recall": _share(self._hits[name], self.true[name]),
                "f1": _share(2 * self._hits[name], self._predicted[name] + self.true[name]),
                "support": self.true[name],
            }
            for name in dict.fromkeys([*known, *sorted(self.true)])
            if self.true[name] or self._predicted[name]
        }
        commonest = sorted(self.confusions.items(), key=lambda entry: (-entry[1], entry[0]))[:10]
        return {
            "rows": self.rows,
            "accuracy": self._right / self.rows,
            "macro_f1": sum(found["f1"] for found in classes.values()) / len(classes),
            "micro_f1": 2 * self._hits.total() / (self._predicted.total() + self.true.total()),
            **{f"precision_at_{k}": n / (k * self.rows) for k, n in self._ranked_hits.items()},
            "classes": classes,
            "confusions": [{"true": a, "predicted": b, "count": n} for (a, b), n in commonest],
        }


class Errors:
    """Sums the errors of a regression."""

    def __init__(self, loss: Loss) -> None:
        self._loss, self._traits = loss, loss_traits(loss)
        self.rows = self._rows_below = 0
        self._squares = self._absolute = self._largest = self._losses = 0.0
        # These are the mean of the true targets, and the sum of their squared distances from it.
        self._mean = self._spread = 0.0

    def add(self, true: Floats, scores: Floats) -> None:
        if len(true) == 0:
            return
        predicted = decode.mean_response(scores, self._loss)
        self._rows_below += int((true < predicted).sum())
        if self._traits.lowest_target <= true.min() and true.max() <= self._traits.highest_target:
            self._losses += float(self._loss._values(scores, true).sum())
        else:
            self._losses = math.nan  # The loss is not defined there, but the errors still are.
        errors = abs(true - predicted)
        self._squares += float(errors @ errors)
        self._absolute += float(errors.sum())
        self._largest = max(self._largest, float(errors.max()))
        # This is Chan's update. A plain sum of squares would lose the spread of large targets.
        shift, share = float(true.mean()) - self._mean, len(true) / (self.rows + len(true))
        self._spread += float(true.var()) * len(true) + shift**2 * self.rows * share
        self._mean += shift * share
        self.rows += len(true)

    def results(self) -> dict[str, Any]:
        found = {
            "rows": self.rows,
            "rmse": math.sqrt(self._squares / self.rows),
            "mae": self._absolute / self.rows,
            "max_error": self._largest,
            "r2": 1 - self._squares / self._spread if self._spread else math.nan,
        }
        if not self._traits.is_least_squares:
            found["mean_loss"] = self._losses / self.rows
        if self._traits.has_kink:  # Such a loss aims at a quantile, and this shows which it hit.
            found["share_below_prediction"] = self._rows_below / self.rows
        return {name: value if math.isfinite(value) else None for name, value in found.items()}
