"""``TextClassifier``."""

import sys
import warnings
from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.utils.metaestimators import available_if

from dfsdca._features.analyzers import as_tuple, require_strings
from dfsdca._model.model import Model, predictor_of
from dfsdca._model.predictor import Predictor
from dfsdca._solver.losses import AnyLoss, resolve_loss
from dfsdca._solver.options import parse_options
from dfsdca._support import checks
from dfsdca._support.types import Floats, Seed
from dfsdca._training.fit import tolerances
from dfsdca._training.text.rules import NONE, Lengths, Recipe
from dfsdca._training.text.train import Settings, train
from dfsdca.text._labels import as_set, encode, rows_of


def _has_probabilities(classifier: Any) -> bool:
    if "_model" in vars(classifier):
        return bool(predictor_of(classifier._model).has_probabilities)
    return (
        getattr(classifier.loss, "name", classifier.loss) in (None, "logistic") or classifier.tune
    )


class TextClassifier(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """A classifier from strings to labels, one or several for each text, in any script.

    It is the model that ``dfsdca train`` makes. A parameter that is None is chosen by rule from
    the texts' length, script and number, and from the number of classes.

    Parameters
    ----------
    loss : str or loss object, optional
        As in ``SDCAClassifier``. The default is the logistic loss or, for many classes, the
        squared hinge with probabilities calibrated on held-out rows.
    C : float, optional
        The inverse of the penalty's strength.
    word_ngrams, char_ngrams : int or (int, int), optional
        Runs of 1 to N words, or of M to N, and likewise of characters within words. 0 is none.
    tune : bool
        Whether to choose whatever is None, and the weighting, by cross-validation.
    compact : bool
        Whether to drop the weights that matter least and round the rest.
    class_weight : dict or "balanced", optional
        With several labels a text, a label's weight applies to the texts that have it.
    tol : float, optional
        The limit on ``gap_``. The default is 5e-3 for a compact model, and otherwise 1e-4.
    n_jobs : int, optional
        Threads; -1 means one for each core.
    random_state : int, RandomState or Generator, optional
        Seeds the order of the rows and the folds. None is 0, so fits repeat.
    verbose : bool
        Whether to show progress, and what was chosen.

    Attributes
    ----------
    classes_ : array of shape (classes,)
    params_ : dict
        The settings that were used, among them "loss", "C", "word_ngrams" and "char_ngrams".
    objective_, gap_, n_iter_
        As in ``SDCAClassifier``. The first two are of the weights as they are stored.
    """

    def __init__(
        self,
        *,
        loss: AnyLoss | None = None,
        C: float | None = None,
        word_ngrams: int | tuple[int, int] | None = None,
        char_ngrams: int | tuple[int, int] | None = None,
        tune: bool = False,
        compact: bool = True,
        class_weight: Mapping[Any, float] | str | None = None,
        tol: float | None = None,
        n_jobs: int | None = None,
        random_state: Seed = None,
        verbose: bool = False,
    ) -> None:
        self.__dict__.update({k: v for k, v in locals().items() if k != "self"})

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.string, tags.input_tags.two_d_array = True, False
        tags.classifier_tags.multi_label = True
        return tags

    def fit(self, texts: Any, labels: Any, sample_weight: Any = None) -> "TextClassifier":
        """Fit to a label for each text, or to a list of labels for each."""
        settings = self._settings()
        if isinstance(texts, str) or getattr(texts, "ndim", 1) != 1:
            raise ValueError("texts must be a list or column of strings")
        require_strings(texts := as_tuple(texts))
        found = encode(
            labels, len(texts), checks.sample_weights(sample_weight, len(texts)), self.class_weight
        )
        trained = train(texts, found, settings)
        if not trained.fit.report.converged:
            warnings.warn(
                trained.fit.report.advice(settings.options), ConvergenceWarning, stacklevel=2
            )
        self._model = model = Model(trained.model)
        self.classes_, self.params_ = model.classes_, {"loss": model.loss.name} | model.params
        self.objective_, self.gap_, self.n_iter_ = model.objective_, model.gap_, model.n_iter_
        for name, value in [*trained.choices(), ("C", model.params["C"])] if self.verbose else ():
            print(f"{name}: {value}", file=sys.stderr)
        return self

    def predict(self, texts: Any) -> Any:
        """An array of each text's class or, after a fit to lists, a list of each text's labels."""
        model = self._fitted()
        if model.task != "multilabel":
            return model.predict(texts)
        predictor = predictor_of(model)
        batches = map(predictor.marks, predictor.score_batches(predictor.checked_inputs(texts)))
        return [np.asarray(self.classes_)[row].tolist() for marks in batches for row in marks]

    @available_if(_has_probabilities)  # type: ignore[untyped-decorator]
    def predict_proba(self, texts: Any) -> Floats:
        """Probabilities of shape (texts, classes)."""
        return self._fitted().predict_proba(texts)

    def decision_function(self, texts: Any) -> Floats:
        """Scores of shape (texts, classes), or for two classes the second one's alone."""
        return self._fitted().decision_function(texts)

    def predict_top(self, texts: Any, k: int) -> list[list[tuple[Any, float]]]:
        """For each text, its k best labels, each with its probability, or else with its score."""
        return self._fitted().predict_top(texts, k)

    def explain(self, text: str) -> list[tuple[str, float]]:
        """Each word of the text, in order, with what it adds to the score of the best class."""
        return self._fitted().explain(text)

    def score(self, texts: Any, labels: Any, sample_weight: Any = None) -> float:
        """The share of the texts whose class, or whole set of labels, is predicted."""
        predicted = self.predict(texts)
        same = (
            as_set(a) == as_set(b)
            for a, b in zip(predicted, rows_of(labels, len(predicted)), strict=True)
        )
        return float(
            np.average([*same], weights=checks.sample_weights(sample_weight, len(predicted)))
        )

    def _fitted(self) -> Model:
        try:
            return self._model
        except AttributeError:
            raise NotFittedError("this TextClassifier is not fitted yet: call fit first") from None

    def _as_predictor(self, steps: list[Any]) -> Predictor:
        if steps:
            raise ValueError("in a model file, nothing may come before a TextClassifier")
        return predictor_of(self._fitted())

    def _settings(self) -> Settings:
        tol, gap_limit = tolerances(self.tol, checks.flag("compact", self.compact), 1e-4)
        options = parse_options(tol=tol, random_state=self.random_state or 0, n_jobs=self.n_jobs)
        given = Recipe(
            _lengths("word_ngrams", self.word_ngrams),
            _lengths("char_ngrams", self.char_ngrams),
            loss=None if self.loss is None else resolve_loss(self.loss, classifies=True),
            C=None if self.C is None else checks.number("C", self.C, 1e-100, 1e100),
        )
        weighting = self.class_weight if isinstance(self.class_weight, str | None) else "dict"
        params = {
            "random_state": options.seed, "l1_ratio": 0.0, "multi_class": "auto",
            "class_weight": weighting, "tol": gap_limit or tol, "max_iter": options.max_iter,
        }  # fmt: skip
        return Settings(
            given, options, gap_limit, params, checks.flag("tune", self.tune), bool(self.verbose)
        )


def _lengths(name: str, given: Any) -> Lengths | None:
    if given is None:
        return None
    pair = (min(1, int(given)), given) if isinstance(given, Integral) else given
    if (
        isinstance(pair, (tuple, list))
        and len(pair) == 2
        and all(isinstance(n, Integral) for n in pair)
    ):
        low, high = map(int, pair)
        if 1 <= low <= high <= 16 or (low, high) == NONE:
            return low, high
    raise ValueError(
        f"{name} must be a length from 0 to 16 or a range such as (2, 5), not {given!r}"
    )
