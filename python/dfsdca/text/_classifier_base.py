"""What the local and the Dask classifier of text share: their parameters and their fitted state."""

import sys
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from numbers import Integral
from typing import Any, TypeVar, cast

from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.exceptions import ConvergenceWarning, NotFittedError

from dfsdca._model.model import Model, model_of, predictor_of
from dfsdca._model.predictor import Predictor
from dfsdca._solver.losses import require_built_in, resolve_loss
from dfsdca._solver.options import parse_options
from dfsdca._support import checks
from dfsdca._training.text.rules import NONE, Lengths, Recipe
from dfsdca._training.text.settings import FEATURES, Settings
from dfsdca._training.text.train import Trained

Method = TypeVar("Method", bound=Callable[..., Any])


def takes_texts_and_labels(method: Method) -> Method:
    """Lets a method take X and y under the names ``texts`` and ``labels`` as well."""

    @wraps(method)
    def renaming(self: Any, *arguments: Any, **named: Any) -> Any:
        for alias, name in (("texts", "X"), ("labels", "y")):
            if alias in named and name not in named:
                named[name] = named.pop(alias)
        return method(self, *arguments, **named)

    return cast(Method, renaming)


def has_probabilities(classifier: Any) -> bool:
    if "_model" in vars(classifier):
        return predictor_of(classifier._model).has_probabilities
    loss_name = getattr(classifier.loss, "name", classifier.loss)
    return loss_name in (None, "logistic") or bool(classifier.tune)


class TextClassifierBase(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """Reads the parameters that ``TextClassifier`` documents, and keeps the result of a fit."""

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.string, tags.input_tags.two_d_array = True, False
        tags.classifier_tags.multi_label = True
        return tags

    def _fitted(self) -> Model:
        try:
            return self._model
        except AttributeError:
            name = type(self).__name__
            raise NotFittedError(f"this {name} is not fitted yet: call fit first") from None

    def _as_predictor(self, steps: list[Any]) -> Predictor:
        """Serves ``save_model``. ``steps`` are those before this one in a pipeline."""
        if steps:
            raise ValueError("in a model file, nothing may come before a TextClassifier")
        return predictor_of(self._fitted())

    def _keep(self, trained: Trained, stacklevel: int) -> None:
        """Stores the result of a fit, and then warns of what is wrong with it."""
        model, assessment = model_of(trained.model), trained.assessment
        self._model = model
        self.classes_ = model.classes_
        self.held_out_ = None if assessment is None else assessment.as_dict()
        self.params_ = {"loss": model.loss.name} | model.params
        self.objective_, self.gap_, self.n_iter_ = model.objective_, model.gap_, model.n_iter_
        if self.verbose:
            lines = [*trained.choices, ("C", f"{model.params['C']:g}")]
            for name, value in lines + (assessment.summary() if assessment else []):
                print(f"{name}: {value}", file=sys.stderr)
        if not trained.fit.report.converged:
            advice = trained.fit.report.advice(trained.fit.options)
            warnings.warn(advice, ConvergenceWarning, stacklevel=stacklevel)
        for message in assessment.warnings('class_weight="balanced"') if assessment else ():
            warnings.warn(message, UserWarning, stacklevel=stacklevel)

    def _settings(self, features: str | None = None) -> Settings:
        """Checks the parameters, and returns them as the training takes them."""
        require_built_in(
            self.loss,
            "a TextClassifier is kept as a model file, which cannot hold a CustomLoss; use "
            "make_pipeline(dfsdca.text.TfidfVectorizer(), SDCAClassifier(loss=...))",
        )
        checks.flag("predict_matrix", self.predict_matrix)
        if features is not None:
            checks.choice("features", features, FEATURES, " or None")
        options = parse_options(random_state=self.random_state or 0, n_jobs=self.n_jobs)
        return Settings(
            given=Recipe(
                word_ngrams=_lengths("word_ngrams", self.word_ngrams),
                char_ngrams=_lengths("char_ngrams", self.char_ngrams),
                loss=None if self.loss is None else resolve_loss(self.loss, classifies=True),
                C=None if self.C is None else checks.number("C", self.C, 1e-100, 1e100),
            ),
            options=replace(options, same_on_any_threads=True),
            features=features,
            tol=self.tol,
            compact=checks.flag("compact", self.compact),
            tune=checks.flag("tune", self.tune),
            verbose=bool(self.verbose),
            class_weight=self.class_weight if isinstance(self.class_weight, str | None) else "dict",
        )


def _lengths(name: str, given: Any) -> Lengths | None:
    """Reads the parameter ``word_ngrams`` or ``char_ngrams``."""
    if given is None:
        return None
    pair = (min(1, int(given)), given) if isinstance(given, Integral) else given
    is_pair = isinstance(pair, (tuple, list)) and len(pair) == 2
    if is_pair and all(isinstance(length, Integral) for length in pair):
        low, high = map(int, pair)
        if 1 <= low <= high <= 16 or (low, high) == NONE:
            return low, high
    raise ValueError(
        f"{name} must be a length from 0 to 16 or a range such as (2, 5), not {given!r}"
    )
