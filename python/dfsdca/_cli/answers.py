"""From a batch's scores to the answers that ``predict`` gives, with no loop over the rows."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from dfsdca._cli.output import printable
from dfsdca._model import decode
from dfsdca._model.predictor import Predictor
from dfsdca._support.types import Array, Floats

NO_CLASS = -1


def chosen_codes(model: Predictor, scores: Floats, threshold: float | None) -> Array:
    """Returns each row's class, or ``NO_CLASS`` where its probability is below the threshold."""
    codes = decode.class_codes(scores)
    if threshold is None:
        return codes
    probabilities = model.probabilities(scores)[np.arange(len(codes)), codes]
    return np.where(probabilities >= threshold, codes, NO_CLASS)


def chosen_marks(model: Predictor, scores: Floats, threshold: float | None) -> Array:
    """Returns a boolean matrix that says which labels a multilabel model gives each row."""
    return model.marks(scores) if threshold is None else model.probabilities(scores) >= threshold


@dataclass
class Answers:
    """Which answers the flags ask for."""

    model: Predictor
    top: int | None
    probabilities: bool
    threshold: float | None
    only: int | None  # The class whose rows are kept.

    def __post_init__(self) -> None:
        self._names = np.array([*self.model.class_names, None], object)  # The last is NO_CLASS's.
        printed = [printable(name).replace("%", "%%") for name in self.model.class_names]
        if self.probabilities:
            printed = [f"{name}\t%.6g" for name in printed]
        # These are the templates of an answer within a line, and of one that ends its line.
        self._templates = np.array([[f"{x}\t", f"{x}\n"] for x in [*printed, ""]], object)

    @property
    def ranks_classes(self) -> bool:
        """Whether the classes are wanted in order, and not only the chosen ones."""
        return bool(self.top or self.probabilities)

    def kept_rows(self, scores: Floats) -> Array:
        """Returns the positions of the rows that have the class ``only``."""
        model = self.model
        if self.threshold is not None:
            return np.flatnonzero(model.probabilities(scores)[:, self.only] >= self.threshold)
        if model.task == "multilabel":
            return np.flatnonzero(model.marks(scores)[:, self.only])
        return np.flatnonzero(decode.class_codes(scores) == self.only)

    def printed(self, scores: Floats) -> str:
        """Returns a line for each row."""
        if self.model.classes is None:
            numbers = decode.mean_response(scores, self.model.loss)
            line = "\t".join(["%r"] * numbers.shape[1]) + "\n"
            return (line * len(numbers)) % tuple(numbers.ravel().tolist())
        codes = self._codes(scores)
        is_shown = codes != NO_CLASS
        values: tuple[float, ...] = ()
        if self.probabilities:
            values = tuple(self._values(scores, codes)[is_shown].tolist())
        is_shown[~is_shown.any(axis=1), 0] = True  # A row without an answer gets a blank line.
        ends_line = np.zeros(np.count_nonzero(is_shown), np.int8)
        ends_line[is_shown.sum(axis=1).cumsum() - 1] = 1
        return "".join(self._templates[codes[is_shown], ends_line].tolist()) % values

    def column_types(self) -> dict[str, Any]:
        """Returns "predicted", "probability", "predicted_2" and so on, with their cells' types."""
        model = self.model
        stems: dict[str, Any] = {"predicted": float}
        count = model.outputs
        if model.classes is not None:
            value = "probability" if model.has_probabilities else "score"
            if self._gives_lists:
                return {"predicted": list[str], value: list[float]}
            stems = {"predicted": str, value: float}
            classes = len(model.classes)
            count = min(self.top or classes, classes) if self.ranks_classes else 1
        places = range(2, count + 1)
        return stems | {f"{stem}_{place}": kind for place in places for stem, kind in stems.items()}

    def columns(self, scores: Floats) -> list[list[Any]]:
        """Returns the cells of each column that ``column_types`` names."""
        if self.model.classes is None:
            return list(decode.mean_response(scores, self.model.loss).T.tolist())
        codes = self._codes(scores)
        is_shown = codes != NO_CLASS
        shown = self._values(scores, codes)[is_shown].tolist()
        # Each value is rounded to six digits. One template formats them all in a single call.
        template = "%.6g " * len(shown)
        rounded = list(map(float, (template % tuple(shown)).split()))
        if self._gives_lists:
            bounds = list(pairwise([0, *is_shown.sum(axis=1).cumsum().tolist()]))
            labels = self._names[codes[is_shown]].tolist()
            return [[cells[first:last] for first, last in bounds] for cells in (labels, rounded)]
        values = np.full(codes.shape, None, object)
        values[is_shown] = rounded
        pairs = zip(self._names[codes].T.tolist(), values.T.tolist(), strict=True)
        return [column for pair in pairs for column in pair]

    @property
    def _gives_lists(self) -> bool:
        return self.model.task == "multilabel" and not self.ranks_classes

    def _codes(self, scores: Floats) -> Array:
        """Returns a matrix of each row's classes to show, with ``NO_CLASS`` in the gaps."""
        model = self.model
        if self.ranks_classes:
            codes = decode.top_codes(decode.by_class(scores, model.task), self.top)
            if self.threshold is None or self.only is not None:
                return codes
            return np.where(self._values(scores, codes) >= self.threshold, codes, NO_CLASS)
        if model.task == "multilabel":
            marks = chosen_marks(model, scores, self.threshold)
            return np.where(marks, np.arange(model.outputs), NO_CLASS)
        if self.only is not None:  # With a threshold, another class may be likelier.
            return np.full((len(scores), 1), self.only)
        return chosen_codes(model, scores, self.threshold)[:, None]

    def _values(self, scores: Floats, codes: Array) -> Floats:
        return np.take_along_axis(self.model.confidences(scores), codes, axis=1)
