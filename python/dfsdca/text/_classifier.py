"""``TextClassifier``."""

import sys
import warnings
from collections.abc import Callable, Mapping
from dataclasses import asdict, replace
from functools import wraps
from numbers import Integral
from typing import Any, TypeVar, cast

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.utils.metaestimators import available_if

from dfsdca._data import Column, Locations, text_files
from dfsdca._features.text import TextFeatures
from dfsdca._model.model import Model, model_of, predictor_of
from dfsdca._model.predictor import Predictor
from dfsdca._solver.losses import AnyLoss, resolve_loss
from dfsdca._solver.options import parse_options, thread_count
from dfsdca._support import checks
from dfsdca._support.types import Floats, Seed
from dfsdca._training.text.intake import TextIntake
from dfsdca._training.text.rules import NONE, Lengths, Recipe
from dfsdca._training.text.settings import FEATURES, Settings
from dfsdca._training.text.train import TextTraining, Trained
from dfsdca.text._batches import take_files, take_texts
from dfsdca.text._labels import as_set, encode, read_labels

Method = TypeVar("Method", bound=Callable[..., Any])


def _takes_texts_and_labels(method: Method) -> Method:
    """Lets a method take X and y under the names ``texts`` and ``labels`` as well."""

    @wraps(method)
    def renaming(self: Any, *arguments: Any, **named: Any) -> Any:
        for alias, name in (("texts", "X"), ("labels", "y")):
            if alias in named and name not in named:
                named[name] = named.pop(alias)
        return method(self, *arguments, **named)

    return cast(Method, renaming)


def _has_probabilities(classifier: Any) -> bool:
    if "_model" in vars(classifier):
        return predictor_of(classifier._model).has_probabilities
    loss_name = getattr(classifier.loss, "name", classifier.loss)
    return loss_name in (None, "logistic") or bool(classifier.tune)


class TextClassifier(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """A classifier from strings to labels, one or several for each text, in any script.

    It is the model that ``dfsdca train`` makes. A parameter that is None is chosen by rule from
    the texts' length, script and number, and from the number of classes. The methods' arguments
    ``X`` and ``y`` may also be given as ``texts`` and ``labels``.

    Parameters
    ----------
    loss : str or loss object, optional
        As in ``SDCAClassifier``. The default is the logistic loss or, for many classes, the
        squared hinge, with probabilities calibrated on held-out rows. A loss that is given keeps
        its plain probabilities, unless ``tune`` is set.
    C : float, optional
        The inverse of the penalty's strength.
    word_ngrams, char_ngrams : int or (int, int), optional
        Runs of 1 to N words, or of M to N, and likewise of characters within words. 0 is none.
    features : {"fasttext"}, optional
        Whether to use exactly the features that fastText computes, so that ``dfsdca export`` can
        write the model as a file for fastText.
    tune : bool
        Whether to choose whatever is None, and the weighting, by cross-validation.
    compact : bool
        Whether to drop the weights that matter least and round the rest.
    class_weight : dict or "balanced", optional
        With one label a text, "balanced" also shifts each class's score so that held-out texts
        of all classes are found alike. With several labels a text, a label's weight in a dict
        applies to the texts that have it.
    tol : float, optional
        The limit on ``gap_``. The default is 5e-3 for a compact model, or 5e-2 if its corpus is
        large, and otherwise 1e-4.
    predict_matrix : bool
        Whether ``predict`` gives several labels a text as a matrix of 0 and 1, which
        scikit-learn's metrics need, and not as lists.
    n_jobs : int, optional
        Threads for fitting and predicting; -1 means one for each core. No result depends on their
        number.
    random_state : int, RandomState or Generator, optional
        Seeds the order of the rows and the folds. None is 0, so fits repeat.
    verbose : bool
        Whether to show progress, and what was chosen.

    Attributes
    ----------
    classes_ : array of shape (classes,)
        The labels in sorted order or, after a fit to a matrix of 0 and 1, its columns.
    held_out_ : dict or None
        How well the model does on texts that it did not train on. "rows" is their number.
        "accuracy" is the score, and "baseline_accuracy" is that of always giving the commonest
        class. Weights add "weighted_accuracy", and several labels a text have "precision_at_1"
        and "micro_f1" instead, each with its baseline. "never_found" lists the classes of which
        hardly any held-out text was found. It is None if all the texts are the same.
    params_ : dict
        The settings that were used, among them "loss", "C", "word_ngrams" and "char_ngrams".
    objective_, gap_ : float
        As in ``SDCAClassifier``, and for the weights as they are stored. The gap says that the
        optimiser finished, and not that the model is accurate.
    n_iter_ : int
        The epochs that the fit took.
    """

    # A classifier that an earlier release pickled lacks these parameters.
    features: str | None = None
    predict_matrix = False

    def __init__(
        self,
        *,
        loss: AnyLoss | None = None,
        C: float | None = None,
        word_ngrams: int | tuple[int, int] | None = None,
        char_ngrams: int | tuple[int, int] | None = None,
        features: str | None = None,
        tune: bool = False,
        compact: bool = True,
        class_weight: Mapping[Any, float] | str | None = None,
        tol: float | None = None,
        predict_matrix: bool = False,
        n_jobs: int | None = None,
        random_state: Seed = None,
        verbose: bool = False,
    ) -> None:
        self.loss = loss
        self.C = C
        self.word_ngrams = word_ngrams
        self.char_ngrams = char_ngrams
        self.features = features
        self.tune = tune
        self.compact = compact
        self.class_weight = class_weight
        self.tol = tol
        self.predict_matrix = predict_matrix
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "classes_" in state:  # An earlier release held out no texts.
            state = {"held_out_": None} | state
        super().__setstate__(state)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.string, tags.input_tags.two_d_array = True, False
        tags.classifier_tags.multi_label = True
        return tags

    @_takes_texts_and_labels
    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> "TextClassifier":
        """Learn from all the texts, and score the model on some that were held out at first.

        Parameters
        ----------
        X : iterable of str
            The texts, as a list, a column or a generator. A generator is read once, and the texts
            of a large corpus are not kept.
        y : list, column or matrix
            A label for each text, a list of labels for each, or a matrix or a data frame of 0 and
            1 with a column for each label.
        sample_weight : array of shape (texts,), optional
            The weight of each text.

        Returns
        -------
        self

        Raises
        ------
        ValueError
            If a parameter is invalid, a text or a label is missing, the lengths differ, there are
            fewer than two classes, or the texts hold no terms.

        Warns
        -----
        UserWarning
            If the model does no better than always giving the commonest class, or never finds
            some class.
        """
        settings = self._settings()
        with TextIntake(settings) as intake:
            given = take_texts(X, y, intake)
            weights = checks.sample_weights(sample_weight, intake.count)
            labels = encode(given, weights, self.class_weight)
            self._keep(TextTraining(intake, labels, settings).run(), stacklevel=4)
        return self

    def fit_files(
        self,
        paths: Locations,
        *,
        text_column: Column = None,
        label_column: Column = None,
        weight_column: str | int | None = None,
        label_separator: str | None = None,
        format: str | None = None,
        encoding: str | None = None,
        header: bool | None = None,
        quoting: str | None = None,
        sheet: str | int | None = None,
        skip_bad_lines: bool = False,
    ) -> "TextClassifier":
        """Learn from data files as ``dfsdca train`` does, without ever holding all their texts.

        Parameters
        ----------
        paths : path, binary file or list of them
            The files or folders to read, of any kind that ``load_texts`` takes.
        text_column, label_column, label_separator, format, encoding, header, quoting, sheet
            As in ``load_texts``.
        weight_column : str or int, optional
            The column that holds the weight of each text.
        skip_bad_lines : bool, default False
            Whether to skip and count the rows that cannot be read, and not to refuse their file.

        Returns
        -------
        self

        Raises
        ------
        ValueError
            If a parameter is invalid, a file is malformed or ambiguous, there are fewer than two
            classes, or the texts hold no terms.
        OSError
            If a file cannot be opened, or the folder for temporary files is full.
        """
        settings = self._settings()
        data = text_files(
            paths,
            text_column=text_column,
            label_column=label_column,
            weight_column=weight_column,
            label_separator=label_separator,
            format=format,
            encoding=encoding,
            header=header,
            quoting=quoting,
            sheet=sheet,
            skip_bad_lines=skip_bad_lines,
            progress=settings.verbose,
        )
        with TextIntake(settings) as intake:
            labels, rows = take_files(data, intake, self.class_weight)
            trained = TextTraining(intake, labels, settings, rows).run()
        assert isinstance(trained.model.features, TextFeatures)
        trained.model.features.layout = asdict(data.shared.layout)
        self._keep(trained, stacklevel=3)
        return self

    @_takes_texts_and_labels
    def predict(self, X: Any) -> Any:
        """Predict each text's class, or its labels.

        Parameters
        ----------
        X : iterable of str
            The texts.

        Returns
        -------
        array or list
            An array of classes. After a fit to several labels a text, a list of labels for each
            text or, with ``predict_matrix``, a matrix of 0 and 1 whose columns are ``classes_``.

        Raises
        ------
        ValueError
            If the classifier is not fitted, or a text is not a string.
        """
        model = self._fitted()
        if model.task != "multilabel" or self.predict_matrix:
            return model.predict(X, n_jobs=self.n_jobs)
        return self._label_lists(X)

    @available_if(_has_probabilities)  # type: ignore[untyped-decorator]
    @_takes_texts_and_labels
    def predict_proba(self, X: Any) -> Floats:
        """Compute each text's probability of each class.

        Parameters
        ----------
        X : iterable of str
            The texts.

        Returns
        -------
        array of shape (texts, classes)

        Raises
        ------
        ValueError
            If the classifier is not fitted, or a text is not a string.
        """
        return self._fitted().predict_proba(X, n_jobs=self.n_jobs)

    @_takes_texts_and_labels
    def decision_function(self, X: Any) -> Floats:
        """Compute each text's scores.

        Parameters
        ----------
        X : iterable of str
            The texts.

        Returns
        -------
        array of shape (texts, classes)
            For two classes the shape is (texts,), and a positive score means the second.

        Raises
        ------
        ValueError
            If the classifier is not fitted, or a text is not a string.
        """
        return self._fitted().decision_function(X, n_jobs=self.n_jobs)

    @_takes_texts_and_labels
    def predict_top(self, X: Any, k: int) -> list[list[tuple[Any, float]]]:
        """Find each text's k best labels.

        Parameters
        ----------
        X : iterable of str
            The texts.
        k : int
            The number of labels for each text.

        Returns
        -------
        list of list of (label, float)
            For each text, the labels from the best down. Each has its probability, or its score
            if the model has no probabilities.

        Raises
        ------
        ValueError
            If the classifier is not fitted, a text is not a string, or k is less than 1.
        """
        return self._fitted().predict_top(X, k, n_jobs=self.n_jobs)

    def explain(self, text: str) -> list[tuple[str, float]]:
        """Say what each word of a text adds to the score of its best class.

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
            If the classifier is not fitted, or ``text`` is not one string.
        """
        return self._fitted().explain(text)

    @_takes_texts_and_labels
    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Compute the share of the texts whose class, or whole set of labels, is predicted.

        Parameters
        ----------
        X : iterable of str
            The texts.
        y : list, column or matrix
            The true labels, in any of the forms that ``fit`` takes.
        sample_weight : array of shape (texts,), optional
            The weight of each text.

        Returns
        -------
        float

        Raises
        ------
        ValueError
            If the classifier is not fitted, a text is not a string, or the lengths differ.
        """
        predicted = self._label_lists(X) if self._fitted().task == "multilabel" else self.predict(X)
        true = read_labels(y)
        true.require_count(len(predicted))
        right = [as_set(a) == as_set(b) for a, b in zip(predicted, true.rows, strict=True)]
        return float(np.average(right, weights=checks.sample_weights(sample_weight, len(right))))

    def _label_lists(self, texts: Any) -> list[list[Any]]:
        predictor, classes = predictor_of(self._fitted()), np.asarray(self.classes_)
        batches = predictor.score_batches(
            predictor.checked_inputs(texts), thread_count(self.n_jobs)
        )
        return [classes[row].tolist() for scores in batches for row in predictor.marks(scores)]

    def _fitted(self) -> Model:
        try:
            return self._model
        except AttributeError:
            raise NotFittedError("this TextClassifier is not fitted yet: call fit first") from None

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

    def _settings(self) -> Settings:
        checks.flag("predict_matrix", self.predict_matrix)
        if self.features is not None:
            checks.choice("features", self.features, FEATURES, " or None")
        options = parse_options(random_state=self.random_state or 0, n_jobs=self.n_jobs)
        return Settings(
            given=Recipe(
                word_ngrams=_lengths("word_ngrams", self.word_ngrams),
                char_ngrams=_lengths("char_ngrams", self.char_ngrams),
                loss=None if self.loss is None else resolve_loss(self.loss, classifies=True),
                C=None if self.C is None else checks.number("C", self.C, 1e-100, 1e100),
            ),
            options=replace(options, same_on_any_threads=True),
            features=self.features,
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
