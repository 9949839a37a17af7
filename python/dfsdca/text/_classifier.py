"""``TextClassifier``."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
from sklearn.utils.metaestimators import available_if

from dfsdca._data import Column, Locations, text_files
from dfsdca._features.text import TextFeatures
from dfsdca._model.model import predictor_of
from dfsdca._solver.losses import AnyLoss
from dfsdca._solver.options import thread_count
from dfsdca._support import checks
from dfsdca._support.types import Floats, Seed
from dfsdca._training.text.intake import TextIntake
from dfsdca._training.text.train import TextTraining
from dfsdca.text._batches import take_files, take_texts
from dfsdca.text._classifier_base import (
    TextClassifierBase,
    has_probabilities,
    takes_texts_and_labels,
)
from dfsdca.text._labels import as_set, encode, read_labels


class TextClassifier(TextClassifierBase):
    """A classifier from strings to labels, one or several for each text, in any script.

    It is the model that ``dfsdca train`` makes. A parameter that is None is chosen by rule from
    the texts' length, script and number, and from the number of classes. The methods' arguments
    ``X`` and ``y`` may also be given as ``texts`` and ``labels``.

    Parameters
    ----------
    loss : str or loss object, optional
        As in ``SDCAClassifier``, but not a ``CustomLoss``. The default is the logistic loss or, for
        many classes, the squared hinge, with probabilities calibrated on held-out rows. A loss
        that is given keeps its plain probabilities, unless ``tune`` is set.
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

    @takes_texts_and_labels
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
        settings = self._settings(self.features)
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
        settings = self._settings(self.features)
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

    @takes_texts_and_labels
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

    @available_if(has_probabilities)  # type: ignore[untyped-decorator]
    @takes_texts_and_labels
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

    @takes_texts_and_labels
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

    @takes_texts_and_labels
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

    @takes_texts_and_labels
    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Compute the share of the texts whose class, or whole set of labels, is predicted.

        Parameters
        ----------
        X : iterable of str
            The texts.
        y : list, column or matrix
            The true labels, in any of the forms that ``fit`` takes. A number matches a class that
            spells it, as 1 matches the "+1" or the "true" of a data file.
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
        true_sets = true.spelt_as(np.asarray(self.classes_).tolist())
        right = [as_set(a) == b for a, b in zip(predicted, true_sets, strict=True)]
        return float(np.average(right, weights=checks.sample_weights(sample_weight, len(right))))

    def _label_lists(self, texts: Any) -> list[list[Any]]:
        predictor, classes = predictor_of(self._fitted()), np.asarray(self.classes_)
        batches = predictor.score_batches(
            predictor.checked_inputs(texts), thread_count(self.n_jobs)
        )
        return [classes[row].tolist() for scores in batches for row in predictor.marks(scores)]
