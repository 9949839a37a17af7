"""``DaskTextClassifier``."""

from collections.abc import Mapping
from copy import deepcopy
from typing import Any

import dask
from sklearn.utils.metaestimators import available_if

from dfsdca._solver.losses import AnyLoss
from dfsdca._support import checks
from dfsdca._support.types import Seed
from dfsdca._training.text.intake import TextIntake
from dfsdca.dask._cluster import current_cluster
from dfsdca.dask._series import LabelledSeries
from dfsdca.dask._text_corpus import ClusterCorpus
from dfsdca.dask._text_prediction import accuracy, predict_lazily
from dfsdca.dask._text_training import ClusterTraining
from dfsdca.text import TextClassifier
from dfsdca.text._classifier_base import (
    TextClassifierBase,
    has_probabilities,
    takes_texts_and_labels,
)
from dfsdca.text._labels import encode


class DaskTextClassifier(TextClassifierBase):
    """``TextClassifier`` for a Dask series of texts, fitted on the current ``Client``.

    It makes the model that ``dfsdca train`` makes of a large corpus, with the same hashed features,
    weighting, held-out rows and calibration. The texts stay on the workers, and a worker that is
    lost costs only time. The methods' arguments ``X`` and ``y`` may also be given as ``texts`` and
    ``labels``.

    Parameters
    ----------
    loss, C, word_ngrams, char_ngrams, compact, class_weight, predict_matrix, verbose
        As in ``TextClassifier``.
    tune : bool
        Whether to choose the loss, C and the weighting by cross-validation, where they are not
        given. It takes a fit on the cluster for each candidate and fold.
    tol : float, optional
        The limit on ``gap_``. The default is 5e-2 for a compact model, and otherwise 1e-4.
    name_terms : bool
        Whether the workers send the client the words of up to about 10,000 of the strongest terms,
        which the model then holds, so that ``dfsdca explain`` can list them. Explaining a given
        text does not need them.
    n_jobs : int, optional
        The number of threads in each task that counts terms, steps on a shard or predicts.
    random_state : int, RandomState or Generator, optional
        Seeds the order of the rows and the folds. None is 0. Within ``tol``, the weights also
        depend on the number of workers and of threads.

    Attributes
    ----------
    classes_, held_out_, params_, objective_, gap_, n_iter_
        As in ``TextClassifier``.
    n_rounds_ : int
        The number of exchanges of a model-sized vector with the workers, including those for the
        features, the held-out score and the certificates.
    """

    def __init__(
        self,
        *,
        loss: AnyLoss | None = None,
        C: float | None = None,
        word_ngrams: int | tuple[int, int] | None = None,
        char_ngrams: int | tuple[int, int] | None = None,
        name_terms: bool = False,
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
        self.name_terms = name_terms
        self.tune = tune
        self.compact = compact
        self.class_weight = class_weight
        self.tol = tol
        self.predict_matrix = predict_matrix
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    @takes_texts_and_labels
    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> "DaskTextClassifier":
        """Learn from all the texts on the cluster, and score the model on some held out at first.

        If the fit fails or is interrupted, any earlier fit is kept.

        Parameters
        ----------
        X : Dask series of str
            The texts. The partitions may be uneven, empty or sorted by label.
        y : Dask series or data frame
            A label for each text, a list of labels for each, or a column of 0 and 1 for each label.
            It must have the partitions and the index of X. Labels in memory are also taken, and
            are paired with the texts by position.
        sample_weight : Dask series or array of shape (texts,), optional
            The weight of each text.

        Returns
        -------
        self

        Raises
        ------
        ValueError
            If there is no ``distributed.Client``, X is not a Dask series, a parameter is invalid, a
            text or a label is missing, the series are not aligned, there are fewer than two
            classes, or the texts hold no terms.
        MemoryError
            If the solver could not fit in the memory of a worker or of the client.

        Warns
        -----
        UserWarning
            If the model does no better than always giving the commonest class, or never finds
            some class.
        """
        settings, names_terms = self._settings(), checks.flag("name_terms", self.name_terms)
        series = LabelledSeries(X, y, sample_weight)
        with current_cluster() as cluster, TextIntake(settings) as intake:
            corpus = ClusterCorpus(cluster, series, settings, names_terms)
            intake.adopt(corpus, corpus.count, corpus.characters)
            given, positions = series.labels(corpus.annotations, corpus.count)
            weights = series.weights(corpus.annotations, corpus.count)
            labels = encode(given, weights, self.class_weight, positions)
            trained = ClusterTraining(intake, labels, settings).run()
        self.n_rounds_ = cluster.rounds
        self._keep(trained, stacklevel=4)
        return self

    def to_local(self) -> TextClassifier:
        """Copy the fitted model into an ordinary classifier, which needs no Dask.

        Returns
        -------
        TextClassifier
            A classifier with the same predictions. ``save_model`` writes it for the commands.

        Raises
        ------
        sklearn.exceptions.NotFittedError
            If the classifier has not been fitted.
        """
        return deepcopy(self._local_view())

    def _local_view(self) -> TextClassifier:
        """Returns an ordinary classifier that shares this one's parameters and model."""
        self._fitted()
        local = TextClassifier()
        for name, value in vars(self).items():
            if name not in ("name_terms", "n_rounds_"):
                setattr(local, name, value)
        return local

    @takes_texts_and_labels
    def predict(self, X: Any) -> Any:
        """Predict each text's class, or its labels, lazily.

        Parameters
        ----------
        X : Dask series of str
            The texts. Texts in memory are also taken, and give ``TextClassifier``'s result at once.

        Returns
        -------
        Dask series or data frame, with the index of X
            The classes. After a fit to several labels a text, a list of labels for each text or,
            with ``predict_matrix``, a column of 0 and 1 for each of ``classes_``.

        Raises
        ------
        ValueError
            If the classifier is not fitted. A text that is not a string raises when it is computed.
        """
        return predict_lazily(self._local_view(), "predict", X)

    @available_if(has_probabilities)  # type: ignore[untyped-decorator]
    @takes_texts_and_labels
    def predict_proba(self, X: Any) -> Any:
        """Compute each text's probability of each class, lazily.

        Parameters
        ----------
        X : Dask series of str
            The texts, as in ``predict``.

        Returns
        -------
        Dask data frame, with the index of X
            A column for each of ``classes_``.

        Raises
        ------
        ValueError
            As in ``predict``.
        """
        return predict_lazily(self._local_view(), "predict_proba", X)

    @takes_texts_and_labels
    def decision_function(self, X: Any) -> Any:
        """Compute each text's scores, lazily.

        Parameters
        ----------
        X : Dask series of str
            The texts, as in ``predict``.

        Returns
        -------
        Dask data frame or series, with the index of X
            A column for each of ``classes_``. Two classes give a series, in which a positive score
            means the second.

        Raises
        ------
        ValueError
            As in ``predict``.
        """
        return predict_lazily(self._local_view(), "decision_function", X)

    @takes_texts_and_labels
    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Compute the share of the texts whose class, or whole set of labels, is predicted.

        Parameters
        ----------
        X : Dask series of str
            The texts, which the workers score. Texts in memory are scored on the client.
        y : Dask series or data frame
            The true labels, in any of the forms that ``fit`` takes.
        sample_weight : Dask series or array of shape (texts,), optional
            The weight of each text.

        Returns
        -------
        float

        Raises
        ------
        ValueError
            If the classifier is not fitted, a text or a label is missing, or the series are not
            aligned.
        """
        local = self._local_view()
        if not dask.is_dask_collection(X):
            return local.score(X, y, sample_weight)
        local.predict_matrix = False
        return accuracy(local, LabelledSeries(X, y, sample_weight))
