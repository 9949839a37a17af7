"""``Model``: a trained linear model as plain data, which is what a model file holds."""

import re
from collections.abc import Iterator
from dataclasses import InitVar, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from dfsdca import _text
from dfsdca._model import decode
from dfsdca._model.attribution import contributions
from dfsdca._model.features import Indices, Texts, positions
from dfsdca._model.scoring import batches, score_rows, scorer_of
from dfsdca._solver import checks
from dfsdca._solver.losses import Loss
from dfsdca._solver.rows import Rows, column_names
from dfsdca._solver.types import Array, Csr, Floats, is_sparse, plain
from dfsdca._solver.weights import SparseWeights

# What no class may hold, as each is printed on one line.
CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]")
TASKS = ("ovr", "multinomial", "multilabel", "regression")


@dataclass(eq=False, repr=False)
class Model:
    """What ``load_model`` returns. It predicts as the estimator that was saved did.

    A model of text takes a list of strings. Any other takes a matrix with the training columns;
    after training on svmlight, a sparse one may be narrower or wider. Several threads may predict
    at once. Do not construct one yourself: only the attributes below and the methods are public.

    Attributes
    ----------
    task : {"ovr", "multinomial", "multilabel", "regression"}
        Two classes count as "ovr".
    loss : Loss
    coef_ : array of shape (outputs, features)
        A compact model makes it when it is first asked for.
    intercept_ : array of shape (outputs,)
    classes_ : array, or None for a regression
        After training on the command line, the labels as strings, as they were typed.
    params : dict
        The settings of the fit, such as "C".
    objective_, gap_, n_iter_, feature_names_in_
        As in ``SDCAClassifier``, and the first two are of the weights as they are stored. The last
        is None if the columns had no names.
    """

    task: str
    loss: Loss
    weights: InitVar[Floats | SparseWeights]  # (features, outputs)
    intercept_: Floats
    classes_: Array | None
    params: dict[str, Any]
    objective_: float
    gap_: float
    n_iter_: int
    feature_names_in_: Array | None = None
    _recipe: Indices | Texts | None = None
    _flat: bool = True  # Whether a regression's y had one dimension.
    _calibration: decode.Calibration | None = None
    _thresholds: Floats | None = None  # The score above which each of several labels is given.
    _at_least_one: bool = False  # Whether the best of several labels is given in any case.

    def __post_init__(self, weights: Floats | SparseWeights) -> None:
        if isinstance(weights, SparseWeights):
            self._sparse = weights
        else:
            self.coef_ = weights.T

    @cached_property
    def coef_(self) -> Floats:
        return self._sparse.dense().T

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in self.__dict__.items() if name != "_cached_scorer"}

    def __repr__(self) -> str:
        features, outputs = self._weights.shape
        return f"<dfsdca.Model: {self.task}, {self.loss.name}, {outputs} x {features}>"

    def decision_function(self, X: Any) -> Floats:
        """Scores of shape (rows, outputs), or (rows,) for one output."""
        scores = self._scores(self._inputs(X))
        return scores[:, 0] if scores.shape[1] == 1 else scores

    def predict(self, X: Any) -> Array:
        """Each row's class, its row of an indicator matrix, or its predicted targets."""
        inputs = self._inputs(X)
        if self.classes_ is None:
            scores = self._scores(inputs)
            return decode.mean_response(scores[:, 0] if self._flat else scores, self.loss.name)
        if self.task == "multilabel":
            return np.vstack([*map(self._marks, self._batches(inputs))]).astype(int)
        if type(inputs) is tuple and len(inputs) < 32:  # A call for each text must be quick.
            codes = decode.class_codes(self._scores(inputs))
        else:
            codes = np.concatenate([*map(decode.class_codes, self._batches(inputs))])
        return self.classes_.take(codes)

    def predict_proba(self, X: Any) -> Floats:
        """Probabilities of shape (rows, classes), for the logistic loss or a calibrated model."""
        return self._probabilities(self._scores(self._inputs(X)))

    def predict_top(self, X: Any, k: int) -> list[list[tuple[Any, float]]]:
        """Each row's k best classes with their probabilities, or their scores if there are none."""
        if self.classes_ is None:
            raise ValueError("a regression has no classes to rank")
        found: list[list[tuple[Any, float]]] = []
        for scores in self._batches(self._inputs(X)):
            ranked = decode.by_class(scores, self.task)
            codes = decode.top_codes(ranked, checks.integer("k", k))
            shown = self._probabilities(scores) if self._has_probabilities else ranked
            pairs = zip(
                self.classes_[codes].tolist(),
                np.take_along_axis(shown, codes, 1).tolist(),
                strict=True,
            )
            found += [list(zip(*pair, strict=True)) for pair in pairs]
        return found

    def explain(self, text: str) -> list[tuple[str, float]]:
        """Each word of a text, in order, with what it adds to the best class's score.

        A term of several words is shared among them. With the intercept, they sum to that score.
        """
        if not isinstance(self._recipe, Texts) or not isinstance(text, str):
            raise ValueError("explain takes one string, and a model of text")
        scores = self._scores((text,))
        best = 0 if self.classes_ is None else int(decode.by_class(scores, self.task).argmax())
        return [(text[a:b], value) for a, b, value in self._contributions(text, best)]

    def _contributions(self, text: str, code: int) -> list[tuple[int, int, float]]:
        shared = len(self.intercept_) == 1 and self.task in ("ovr", "multinomial")
        output, sign = (0, 2 * code - 1) if shared else (code, 1)

        def weights_of(columns: Array) -> Floats:
            table = self._weights
            if not isinstance(table, SparseWeights):
                return plain(sign * table[columns, output])
            own = Csr(table.values, table.outputs, table.offsets, table.shape)[columns]
            rows = np.arange(len(columns)).repeat(np.diff(own.indptr))
            found = np.bincount(rows, own.data * (own.indices == output), len(columns))
            return plain(sign * found)

        assert isinstance(self._recipe, Texts)
        return contributions(self._recipe, text, weights_of)

    @property
    def _weights(self) -> Floats | SparseWeights:
        """Once a user has had ``coef_``, which they may change, it is what counts."""
        return self.coef_.T if "coef_" in self.__dict__ else self._sparse

    @property
    def _has_probabilities(self) -> bool:
        return self.loss.name == "logistic" or self._calibration is not None

    def _probabilities(self, scores: Floats) -> Floats:
        if not self._has_probabilities:
            raise ValueError(
                f"only the logistic loss gives probabilities, not {self.loss.name}, "
                "unless it is calibrated, as a tuned model of text is"
            )
        return np.exp(decode.log_probabilities(scores, self.task, self._calibration))

    def _marks(self, scores: Floats) -> Array:
        thresholds = 0.0 if self._thresholds is None else self._thresholds
        return decode.label_marks(scores, thresholds, self._at_least_one)

    def _scorer(self) -> _text.Scorer:
        cached, coef = self.__dict__.get("_cached_scorer"), self.__dict__.get("coef_")
        if cached is None or cached[0] is not coef or cached[1] is not self.intercept_:
            cached = coef, self.intercept_, scorer_of(self._weights, self.intercept_)
            self.__dict__["_cached_scorer"] = cached
        scorer: _text.Scorer = cached[2]
        return scorer

    def _inputs(self, X: Any) -> tuple[str, ...] | Csr | Rows:
        """X, checked, and with the model's columns."""
        recipe = self._recipe
        if isinstance(recipe, Texts):
            return (
                (X[0],)
                if type(X) is list and len(X) == 1 and type(X[0]) is str
                else recipe.checked(X)
            )
        names, weights = self.feature_names_in_, self._weights
        if names is not None and column_names(X) not in (None, list(names)):
            raise ValueError("the columns of X are not those of the training data, in their order")
        if recipe is not None and (recipe.used is not None or is_sparse(X)):
            return self._lined_up(Rows(X).csr(), recipe.indices(weights.shape[0]) - recipe.first)
        rows = Rows(X).csr() if isinstance(weights, SparseWeights) else Rows(X)
        if rows.shape[1] != weights.shape[0]:
            raise ValueError(f"X has {rows.shape[1]} features, not {weights.shape[0]}")
        return rows

    @staticmethod
    def _lined_up(X: Csr, columns: Array) -> Csr:
        return Csr(X.data, positions(X.indices, columns), X.indptr, (X.shape[0], len(columns)))

    def _scores(self, inputs: tuple[str, ...] | Csr | Rows) -> Floats:
        if isinstance(inputs, tuple):
            recipe: Any = self._recipe
            if recipe.compiled is not None:
                return self._scorer().texts(recipe.compiled, inputs)
            return score_rows(self._scorer(), recipe.transform(inputs))
        if isinstance(inputs, Rows):
            return inputs.dot(self.coef_.T) + self.intercept_
        return score_rows(self._scorer(), inputs)

    def _batches(self, inputs: tuple[str, ...] | Csr | Rows) -> Iterator[Floats]:
        """The scores of a few rows at a time."""
        count = len(inputs) if isinstance(inputs, tuple) else inputs.shape[0]
        parts = batches(count, len(self.intercept_))
        return (self._scores(inputs if len(parts) == 1 else inputs[rows]) for rows in parts)
