"""``Model``: a trained linear model as plain data, which is what a model file holds."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from dfsdca._model import decode
from dfsdca._model.features import Indices, Texts, keep_columns
from dfsdca._solver.losses import Loss
from dfsdca._solver.rows import Rows, checked_csr, column_names
from dfsdca._solver.types import Array, Floats

# What no class may hold, as each is printed on one line.
CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]")
TASKS = ("ovr", "multinomial", "multilabel", "regression")


@dataclass(eq=False, repr=False)
class Model:
    """What ``load_model`` returns. It predicts as the estimator that was saved did.

    A model of text takes a list of strings. Any other takes a matrix with the training columns;
    after training on svmlight, a sparse one may be narrower or wider.
    Do not construct one yourself: only the attributes below and the methods are public.

    Attributes
    ----------
    task : {"ovr", "multinomial", "multilabel", "regression"}
        Two classes count as "ovr".
    loss : Loss
    coef_ : array of shape (outputs, features)
    intercept_ : array of shape (outputs,)
    classes_ : array, or None for a regression
        After training on the command line, the labels as strings, as they were typed.
    params : dict
        The settings of the fit, such as "C".
    objective_, gap_, n_iter_, feature_names_in_
        As in ``SDCAClassifier``. The last is None if the columns had no names.
    """

    task: str
    loss: Loss
    coef_: Floats
    intercept_: Floats
    classes_: Array | None
    params: dict[str, Any]
    objective_: float
    gap_: float
    n_iter_: int
    feature_names_in_: Array | None = None
    _recipe: Indices | Texts | None = None
    _flat: bool = True  # Whether a regression's y had one dimension.

    def __repr__(self) -> str:
        outputs, features = self.coef_.shape
        return f"<dfsdca.Model: {self.task}, {self.loss.name}, {outputs} x {features}>"

    def decision_function(self, X: Any) -> Floats:
        """Scores of shape (rows, outputs), or (rows,) for one output."""
        scores = self._scores(X)
        return scores[:, 0] if scores.shape[1] == 1 else scores

    def predict(self, X: Any) -> Array:
        """Each row's class, its row of an indicator matrix, or its predicted targets."""
        scores = self._scores(X)
        if self.classes_ is None:
            return decode.mean_response(scores[:, 0] if self._flat else scores, self.loss.name)
        if self.task == "multilabel":
            return (scores > 0).astype(int)
        return self.classes_[decode.class_codes(scores)]

    def predict_proba(self, X: Any) -> Floats:
        """Probabilities of shape (rows, classes), for the logistic loss."""
        return self._probabilities(self._scores(X))

    def _probabilities(self, scores: Floats) -> Floats:
        if self.loss.name != "logistic":
            raise ValueError(f"only the logistic loss gives probabilities, not {self.loss.name}")
        return np.exp(decode.log_probabilities(scores, self.task))

    def _scores(self, X: Any) -> Floats:
        names = self.feature_names_in_
        if names is not None and column_names(X) not in (None, list(names)):
            raise ValueError("the columns of X are not those of the training data, in their order")
        if isinstance(self._recipe, Texts):
            X = self._recipe.transform(X)
        elif self._recipe is not None and (self._recipe.used is not None or sp.issparse(X)):
            columns = self._recipe.indices(self.coef_.shape[1]) - self._recipe.first
            X = keep_columns(checked_csr(X), columns)
        return self._feature_scores(X)

    def _feature_scores(self, X: Any) -> Floats:
        rows = Rows(X)
        if rows.shape[1] != self.coef_.shape[1]:
            raise ValueError(f"X has {rows.shape[1]} features, not {self.coef_.shape[1]}")
        return rows.dot(self.coef_.T) + self.intercept_
