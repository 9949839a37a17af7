"""``Model``, ``save_model`` and ``load_model``: what users see of a trained model."""

import io
import os
from dataclasses import replace
from typing import Any

import numpy as np

from dfsdca._model import decode
from dfsdca._model.file import open_predictor, read_predictor, save_predictor, write_predictor
from dfsdca._model.predictor import Predictor
from dfsdca._solver.options import thread_count
from dfsdca._support import checks
from dfsdca._support.types import Array, Floats, plain


def _forwarded(field: str, description: str) -> Any:
    """Returns a property that reads and sets one field of a model's ``Predictor``."""

    def read(model: "Model") -> Any:
        return getattr(model._predictor, field)

    def write(model: "Model", value: Any) -> None:
        setattr(model._predictor, field, value)

    return property(read, write, doc=description)


class Model:
    """A trained model, as ``load_model`` returns it. It predicts as the saved estimator did.

    A model of text takes a list of strings. Any other takes a matrix with the training columns;
    after training on svmlight, a sparse one may be narrower or wider. Several threads may predict
    at once. Do not construct one yourself.
    """

    _predictor: Predictor
    task = _forwarded(
        "task", 'One of "ovr" (for two classes too), "multinomial", "multilabel" and "regression".'
    )
    loss = _forwarded("loss", "The ``Loss`` that the model was trained with.")
    intercept_ = _forwarded(
        "intercepts",
        "The fitted intercepts, with shape (outputs,). A model of text with very uneven classes "
        "adds a further offset to each score.",
    )
    classes_ = _forwarded(
        "classes",
        "An array of the classes, or None for a regression. After training on the command line, "
        "they are strings, as they were typed.",
    )
    params = _forwarded("params", 'A dict of the settings of the fit, such as "C".')
    objective_ = _forwarded("objective", "As in ``SDCAClassifier``, for the weights as stored.")
    gap_ = _forwarded("gap", "As in ``SDCAClassifier``, for the weights as stored.")
    n_iter_ = _forwarded("epochs", "The number of epochs that the fit took.")
    feature_names_in_ = _forwarded(
        "feature_names", "An array of the training columns' names, or None if they had none."
    )

    @property
    def coef_(self) -> Floats:
        """The weights, with shape (outputs, features). A compact model makes them on request."""
        return self._predictor.dense_weights().T

    @coef_.setter
    def coef_(self, weights: Floats) -> None:
        self._predictor.weights = plain(np.transpose(weights))

    def __repr__(self) -> str:
        features, outputs = self._predictor.weights.shape
        origin = ", from fastText, with no certificate" if self._predictor.is_from_fasttext else ""
        return f"<dfsdca.Model: {self.task}, {self.loss.name}, {outputs} x {features}{origin}>"

    def decision_function(self, X: Any, *, n_jobs: int | None = None) -> Floats:
        """Compute each row's scores.

        Parameters
        ----------
        X : list of str, or matrix of shape (rows, features)
            The texts, or the rows.
        n_jobs : int, optional
            The number of threads, where -1 means one for each core. The default is one.

        Returns
        -------
        array of shape (rows, outputs), or (rows,) for one output

        Raises
        ------
        ValueError
            If X is not of the kind or the width that the model takes.
        """
        scores = self._predictor.scores(self._predictor.checked_inputs(X), thread_count(n_jobs))
        return scores[:, 0] if scores.shape[1] == 1 else scores

    def predict(self, X: Any, *, n_jobs: int | None = None) -> Array:
        """Predict each row's class, labels or targets.

        Parameters
        ----------
        X : list of str, or matrix of shape (rows, features)
            The texts, or the rows.
        n_jobs : int, optional
            The number of threads, where -1 means one for each core. The default is one.

        Returns
        -------
        array
            A class for each row. A multilabel model gives a matrix of 0 and 1 with a column for
            each of ``classes_``, and a regression gives its predicted targets.

        Raises
        ------
        ValueError
            If X is not of the kind or the width that the model takes.
        """
        predictor = self._predictor
        if type(X) is list and len(X) == 1 and type(X[0]) is str:
            answer = predictor.class_of_one_text(X[0])
            if answer is not None:
                return answer
        inputs, threads = predictor.checked_inputs(X), thread_count(n_jobs)
        if predictor.classes is None:
            scores = predictor.scores(inputs, threads)
            return decode.mean_response(scores[:, 0] if predictor.flat else scores, self.loss)
        if predictor.task == "multilabel":
            marks = [predictor.marks(scores) for scores in predictor.score_batches(inputs, threads)]
            return np.vstack(marks).astype(int)
        batches = predictor.score_batches(inputs, threads)
        codes = np.concatenate([decode.class_codes(scores) for scores in batches])
        return predictor.classes.take(codes)

    def predict_proba(self, X: Any, *, n_jobs: int | None = None) -> Floats:
        """Compute each row's probability of each class.

        Parameters
        ----------
        X : list of str, or matrix of shape (rows, features)
            The texts, or the rows.
        n_jobs : int, optional
            The number of threads, where -1 means one for each core. The default is one.

        Returns
        -------
        array of shape (rows, classes)

        Raises
        ------
        ValueError
            If X does not suit the model, or the model is neither logistic nor calibrated.
        """
        predictor = self._predictor
        return predictor.probabilities(
            predictor.scores(predictor.checked_inputs(X), thread_count(n_jobs))
        )

    def predict_top(
        self, X: Any, k: int, *, n_jobs: int | None = None
    ) -> list[list[tuple[Any, float]]]:
        """Find each row's k best classes.

        Parameters
        ----------
        X : list of str, or matrix of shape (rows, features)
            The texts, or the rows.
        k : int
            The number of classes for each row.
        n_jobs : int, optional
            The number of threads, where -1 means one for each core. The default is one.

        Returns
        -------
        list of list of (class, float)
            For each row, the classes from the best down. Each has its probability, or its score
            if the model has no probabilities.

        Raises
        ------
        ValueError
            If X does not suit the model, k is less than 1, or the model is a regression.
        """
        predictor = self._predictor
        if predictor.classes is None:
            raise ValueError("a regression has no classes to rank")
        count = checks.integer("k", k)
        ranked: list[list[tuple[Any, float]]] = []
        for scores in predictor.score_batches(predictor.checked_inputs(X), thread_count(n_jobs)):
            codes = decode.top_codes(decode.by_class(scores, predictor.task), count)
            classes = predictor.classes[codes].tolist()
            confidences = np.take_along_axis(predictor.confidences(scores), codes, 1).tolist()
            for row_classes, row_confidences in zip(classes, confidences, strict=True):
                ranked.append(list(zip(row_classes, row_confidences, strict=True)))
        return ranked

    def explain(self, text: str) -> list[tuple[str, float]]:
        """Say what each word of a text adds to the score of its best class.

        A term of several words is shared among them.

        Parameters
        ----------
        text : str
            The text to explain.

        Returns
        -------
        list of (str, float)
            The words in their order. With the intercept, their values sum to the score.

        Raises
        ------
        ValueError
            If ``text`` is not one string, or the model does not take text.
        """
        predictor = self._predictor
        if not predictor.takes_text or not isinstance(text, str):
            raise ValueError("explain takes one string, and a model of text")
        best = 0
        if predictor.classes is not None:
            best = int(decode.by_class(predictor.scores((text,)), predictor.task).argmax())
        words = predictor.word_contributions(text, best)
        return [(text[start:end], value) for start, end, value in words]

    def __getstate__(self) -> dict[str, Any]:
        """A pickle holds the bytes of the model's file, so it names none of the private classes.

        The classes and the settings stay outside those bytes, where they keep their Python types.
        """
        state = dict(vars(self))
        predictor = state.pop("_predictor")
        numbers = None if predictor.classes is None else np.arange(len(predictor.classes))
        stream = io.BytesIO()
        write_predictor(replace(predictor, classes=numbers, params={}), stream)
        return state | {
            "_file": stream.getvalue(),
            "classes_": self.classes_,
            "params": self.params,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        if "_file" in state:
            self._predictor = read_predictor(io.BytesIO(state.pop("_file")))
        else:
            self._predictor = _take_earlier_state(state)
        for name, value in state.items():
            setattr(self, name, value)


def _take_earlier_state(state: dict[str, Any]) -> Predictor:
    """Removes the attributes that the first two releases pickled, and makes their predictor."""
    sparse_weights = state.pop("_sparse", None)
    return Predictor(
        task=state.pop("task"),
        loss=state.pop("loss"),
        weights=state.pop("coef_").T if "coef_" in state else sparse_weights,
        intercepts=state.pop("intercept_"),
        classes=state.pop("classes_"),
        params=state.pop("params"),
        objective=state.pop("objective_"),
        gap=state.pop("gap_"),
        epochs=state.pop("n_iter_"),
        feature_names=state.pop("feature_names_in_", None),
        features=state.pop("_recipe", None),
        flat=state.pop("_flat", True),
        calibration=state.pop("_calibration", None),
        thresholds=state.pop("_thresholds", None),
        at_least_one=state.pop("_at_least_one", False),
    )


def model_of(predictor: Predictor) -> Model:
    model = Model()
    model._predictor = predictor
    return model


def predictor_of(model: Model) -> Predictor:
    return model._predictor


def save_model(model: Any, path: str | os.PathLike[str]) -> None:
    """Write a model file, which holds no pickle. A failure leaves any earlier file whole.

    Parameters
    ----------
    model : Model, fitted dfsdca estimator, or Pipeline
        A pipeline may hold a ``TfidfVectorizer`` and then such an estimator. The file holds the
        weights exactly.
    path : str or path
        The file to write.

    Raises
    ------
    ValueError
        If the model is not fitted, or has a step or a kind of class that a file cannot hold.
    OSError
        If the file cannot be written.
    """
    if isinstance(model, Model):
        save_predictor(predictor_of(model), path)
        return
    *earlier_steps, estimator = [step for _, step in getattr(model, "steps", [("", model)])]
    if not hasattr(estimator, "_as_predictor"):
        raise ValueError(
            "a model file holds a dfsdca estimator, alone or in a Pipeline after a "
            f"TfidfVectorizer, not {model!r}"
        )
    save_predictor(estimator._as_predictor(earlier_steps), path)


def load_model(path: str | os.PathLike[str]) -> Model:
    """Read a model file that ``save_model`` or ``dfsdca train`` wrote, in any release so far.

    It also reads a supervised fastText model (``.bin``). That has no certificate, so its ``gap_``
    and ``objective_`` are NaN.

    Parameters
    ----------
    path : str or path
        The file to read.

    Returns
    -------
    Model

    Raises
    ------
    ValueError
        If the file is not a model, is damaged, or comes from a later release, or if it is a
        fastText model that is quantised, hierarchical or unsupervised.
    MemoryError
        If the weights of a fastText model could not fit in memory.
    OSError
        If the file cannot be read.
    """
    return model_of(open_predictor(path))
