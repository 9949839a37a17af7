"""``Predictor``: everything that a model file holds, and the steps from inputs to predictions.

The package works with this class. Users get a ``Model``, which shows them a small part of it.
"""

import re
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dfsdca import _text
from dfsdca._features.attribution import contributions
from dfsdca._features.svmlight import SvmlightFeatures, positions
from dfsdca._features.text import TextFeatures
from dfsdca._model import decode
from dfsdca._model.scoring import batches, score_rows, scorer_of
from dfsdca._solver.losses import Loss
from dfsdca._solver.rows import Rows, column_names
from dfsdca._solver.weights import SparseWeights
from dfsdca._support.types import Array, Csr, Floats, is_sparse, plain
from dfsdca._support.workers import OrderedWorkers

# No class may hold one of these characters, because each class is printed on one line.
CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]")
TASKS = ("ovr", "multinomial", "multilabel", "regression")
# Several batches for each thread even out texts of unequal length. A tiny one repays no thread.
_BATCHES_FOR_EACH_THREAD, _LEAST_ROWS_FOR_A_THREAD = 4, 64

Inputs = tuple[str, ...] | Csr | Rows
"""Texts or rows that have been checked, and whose columns are the model's."""


@dataclass(eq=False, repr=False)
class Predictor:
    """A trained linear model. ``Model`` describes the fields that users see."""

    task: str
    loss: Loss
    weights: Floats | SparseWeights  # The shape is (features, outputs).
    intercepts: Floats
    classes: Array | None
    params: dict[str, Any]
    objective: float
    gap: float
    epochs: int
    feature_names: Array | None = None
    # How a file's rows become features. It is None for a model that takes a matrix.
    features: SvmlightFeatures | TextFeatures | None = None
    # Whether a regression was trained on a y of one dimension, and so predicts one.
    flat: bool = True
    calibration: decode.Calibration | None = None
    # A multilabel model gives each label whose score is above that label's threshold, or above
    # zero if there are no thresholds. With at_least_one, it also gives each row its best label.
    thresholds: Floats | None = None
    at_least_one: bool = False
    # A model of uneven classes adds these to the scores. They are kept apart from the intercepts,
    # because the gap is proven for the intercepts as they were fitted.
    score_offsets: Floats | None = None
    # The native scorer, after the weights and the intercepts from which it was made.
    _cached_scorer: tuple[Any, Any, _text.Scorer] | None = field(default=None, init=False)

    @property
    def outputs(self) -> int:
        """The number of scores for each row. Two classes share one score."""
        return len(self.intercepts)

    @property
    def class_names(self) -> list[str]:
        """The classes as strings. A regression has none."""
        return [] if self.classes is None else [str(name) for name in self.classes.tolist()]

    @property
    def takes_text(self) -> bool:
        return isinstance(self.features, TextFeatures)

    @property
    def is_from_fasttext(self) -> bool:
        """Whether fastText trained the model, which then has no objective and no gap."""
        return self.params.get("trained_by") == "fastText"

    @property
    def has_probabilities(self) -> bool:
        return self.loss.name == "logistic" or self.calibration is not None

    def dense_weights(self) -> Floats:
        """Returns the weights as an array, and uses that array from now on."""
        if isinstance(self.weights, SparseWeights):
            self.weights = self.weights.dense()
        return self.weights

    def checked_inputs(self, X: Any) -> Inputs:
        """Checks what a user gave as X, and lines up its columns with the model's."""
        features, width = self.features, self.weights.shape[0]
        if isinstance(features, TextFeatures):
            return features.checked(X)
        names = self.feature_names
        if names is not None and column_names(X) not in (None, list(names)):
            raise ValueError("the columns of X are not those of the training data, in their order")
        if features is not None and (features.used is not None or is_sparse(X)):
            return select_columns(Rows(X).csr(), features.indices(width) - features.first)
        rows = Rows(X).csr() if isinstance(self.weights, SparseWeights) else Rows(X)
        if rows.shape[1] != width:
            raise ValueError(f"X has {rows.shape[1]} features, not {width}")
        return rows

    def scores(self, inputs: Inputs, threads: int = 1) -> Floats:
        """Returns the scores, with shape (rows, outputs). They do not depend on ``threads``."""
        if threads > 1:
            return np.vstack(list(self.score_batches(inputs, threads)))
        scores = self._linear_scores(inputs)
        return scores if self.score_offsets is None else scores + self.score_offsets

    def _linear_scores(self, inputs: Inputs) -> Floats:
        if isinstance(inputs, tuple):
            features: Any = self.features
            if features.compiled is not None:
                return self._scorer().texts(features.compiled, inputs)
            return score_rows(self._scorer(), features.transform(inputs))
        if isinstance(inputs, Rows):
            return inputs.dot(self.dense_weights()) + self.intercepts
        return score_rows(self._scorer(), inputs)

    def class_of_one_text(self, text: str) -> Array | None:
        """Returns an array of the text's class, or None unless the engine can find it alone.

        A server makes a call for each text, so this spares it the checks and arrays of a batch.
        """
        compiled = getattr(self.features, "compiled", None)
        if compiled is None or self.classes is None or self.task == "multilabel":
            return None
        code = self._scorer().best_class(compiled, text, self.score_offsets)
        return self.classes[code : code + 1].copy()

    def score_batches(self, inputs: Inputs, threads: int = 1) -> Iterator[Floats]:
        """Yields the scores of a few rows at a time, which bounds the memory with many labels."""
        count = len(inputs) if isinstance(inputs, tuple) else inputs.shape[0]
        most_rows = max(count // (_BATCHES_FOR_EACH_THREAD * threads), _LEAST_ROWS_FOR_A_THREAD)
        slices = batches(count, self.outputs, most_rows if threads > 1 else None)
        if len(slices) == 1:
            yield self.scores(inputs)
            return
        self.prepare()
        ready: deque[Floats] = deque()
        with OrderedWorkers(threads, ready.append) as workers:
            for rows in slices:
                workers.submit(self.scores, inputs[rows])
                while ready:
                    yield ready.popleft()
        yield from ready

    def prepare(self) -> None:
        """Builds the native tables now, so that threads do not each build their own."""
        if isinstance(self.features, TextFeatures):
            self.scores(("",))
        elif isinstance(self.weights, SparseWeights):
            self._scorer()

    def probabilities(self, scores: Floats) -> Floats:
        """Turns scores into probabilities, with shape (rows, classes)."""
        if self.classes is None:
            raise ValueError("a regression has no classes to give probabilities for; use predict")
        if not self.has_probabilities:
            raise ValueError(
                f"only the logistic loss gives probabilities, not {self.loss.name}, "
                "unless it is calibrated, as a model of text is when it is tuned or given no loss"
            )
        return np.exp(decode.log_probabilities(scores, self.task, self.calibration))

    def confidences(self, scores: Floats) -> Floats:
        """Returns each class's probability, or its score if the model has no probabilities."""
        if self.has_probabilities:
            return self.probabilities(scores)
        return decode.by_class(scores, self.task)

    def marks(self, scores: Floats) -> Array:
        """Returns a boolean matrix that says which labels a multilabel model gives each row."""
        thresholds = 0.0 if self.thresholds is None else self.thresholds
        return decode.label_marks(scores, thresholds, self.at_least_one)

    def word_contributions(self, text: str, class_code: int) -> list[tuple[int, int, float]]:
        """Returns the start and end of each word, and what it adds to the score of one class."""
        output, sign = class_code, 1
        if self.outputs == 1 and self.task in ("ovr", "multinomial"):
            # Two classes share one score, which counts for the second and against the first.
            output, sign = 0, 1 if class_code == 1 else -1

        def weights_of(columns: Array) -> Floats:
            table = self.weights
            if not isinstance(table, SparseWeights):
                return plain(sign * table[columns, output])
            wanted = Csr(table.values, table.outputs, table.offsets, table.shape)[columns]
            rows = np.arange(len(columns)).repeat(np.diff(wanted.indptr))
            values = np.bincount(rows, wanted.data * (wanted.indices == output), len(columns))
            return plain(sign * values)

        assert isinstance(self.features, TextFeatures)
        return contributions(self.features, text, weights_of)

    def _scorer(self) -> _text.Scorer:
        cached = self._cached_scorer
        if cached is None or cached[0] is not self.weights or cached[1] is not self.intercepts:
            cached = self.weights, self.intercepts, scorer_of(self.weights, self.intercepts)
            self._cached_scorer = cached
        return cached[2]


def select_columns(X: Csr, columns: Array) -> Csr:
    """Renumbers X so that ``columns[j]`` becomes column j. Any other column becomes -1."""
    return Csr(X.data, positions(X.indices, columns), X.indptr, (X.shape[0], len(columns)))
