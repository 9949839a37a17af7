"""``SDCAClassifier``, and the predictions that it shares with ``SDCAClassifierCV``."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import ClassifierMixin
from sklearn.utils.metaestimators import available_if

from dfsdca._estimators import labels
from dfsdca._estimators.base import LinearEstimator
from dfsdca._estimators.batches import BatchEstimator, unless_refused
from dfsdca._model import decode
from dfsdca._solver.linear import Objective
from dfsdca._solver.losses import AnyLoss, resolve_loss
from dfsdca._support.types import Array, Floats, Matrix, Seed
from dfsdca._training.labels import Classification, Labels


def has_probabilities(classifier: Any) -> bool:
    """Tells ``available_if`` that ``predict_proba`` exists, or raises AttributeError if not."""
    if getattr(classifier.loss, "name", classifier.loss) != "logistic":
        raise AttributeError('only loss="logistic" gives probabilities')
    return True


class LinearClassifier(ClassifierMixin, LinearEstimator):  # type: ignore[misc]
    """The base of the classifiers, which encodes their labels and decodes their scores."""

    classes_: Array

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_label = True
        return tags

    def _objective(self, C: float, l1_ratio: float) -> Objective:
        loss = resolve_loss(self.loss, classifies=True)
        return Objective(loss, C, l1_ratio, self.fit_intercept)

    def _classification(self) -> Classification:
        return Classification(resolve_loss(self.loss).name, self.multi_class, self.class_weight)

    def _labels(self, y: Any, weights: Floats | None) -> Labels:
        found = labels.encode(y, weights, self._classification())
        assert found.classes is not None
        self._keep_classes(found.classes, y.dtype if found.task == "multilabel" else None)
        return found

    def _keep_classes(self, classes: Array, indicator_type: Any) -> None:
        """Stores the classes. ``indicator_type`` is the dtype of a multilabel y, or else None."""
        self.classes_ = classes
        self._indicator_type = int if indicator_type == np.dtype(object) else indicator_type
        self._task = self._classification().task(len(classes), indicator_type is not None)

    def decision_function(self, X: Matrix) -> Floats:
        """Compute each row's score for each class.

        Parameters
        ----------
        X : array, sparse matrix or data frame of shape (rows, features)
            The rows, with the features of the fit.

        Returns
        -------
        array of shape (rows, classes), or (rows,) for two classes
            The scores. With two classes, a positive score stands for ``classes_[1]``.

        Raises
        ------
        sklearn.exceptions.NotFittedError
            If the estimator has not been fitted.
        ValueError
            If X is malformed or not finite, or does not have the features of the fit.
        """
        scores = self._scores(X)
        return scores[:, 0] if scores.shape[1] == 1 else scores

    def predict(self, X: Matrix) -> Array:
        """Predict each row's class, or its labels after a multilabel fit.

        Parameters
        ----------
        X : array, sparse matrix or data frame of shape (rows, features)
            The rows, with the features of the fit.

        Returns
        -------
        array of shape (rows,), or (rows, labels) after a multilabel fit
            The class with the highest score, or an indicator matrix of the labels with a positive
            score.

        Raises
        ------
        sklearn.exceptions.NotFittedError
            If the estimator has not been fitted.
        ValueError
            If X is malformed or not finite, or does not have the features of the fit.
        """
        batches = self._score_batches(X)
        if self._indicator_type is not None:
            return np.vstack([scores > 0 for scores in batches]).astype(self._indicator_type)
        codes = np.concatenate([decode.class_codes(scores) for scores in batches])
        classes: Array = self.classes_[codes]
        return classes

    @available_if(has_probabilities)  # type: ignore[untyped-decorator]
    def predict_log_proba(self, X: Matrix) -> Floats:
        """Compute the logarithms of ``predict_proba``.

        Parameters
        ----------
        X : array, sparse matrix or data frame of shape (rows, features)
            The rows, with the features of the fit.

        Returns
        -------
        array of shape (rows, classes)
            The log-probabilities, in the order of ``classes_``.

        Raises
        ------
        sklearn.exceptions.NotFittedError
            If the estimator has not been fitted.
        ValueError
            If X is malformed or not finite, or does not have the features of the fit.
        AttributeError
            If the loss is not logistic, as no other gives probabilities.
        """
        return decode.log_probabilities(self._scores(X), self._task)

    @available_if(has_probabilities)  # type: ignore[untyped-decorator]
    def predict_proba(self, X: Matrix) -> Floats:
        """Compute the probability of each class.

        Parameters
        ----------
        X : array, sparse matrix or data frame of shape (rows, features)
            The rows, with the features of the fit.

        Returns
        -------
        array of shape (rows, classes)
            The probabilities, in the order of ``classes_``. Each row adds up to one, except after a
            multilabel fit.

        Raises
        ------
        sklearn.exceptions.NotFittedError
            If the estimator has not been fitted.
        ValueError
            If X is malformed or not finite, or does not have the features of the fit.
        AttributeError
            If the loss is not logistic, as no other gives probabilities.
        """
        return np.asarray(np.exp(self.predict_log_proba(X)))


class SDCAClassifier(BatchEstimator, LinearClassifier):
    """A linear classifier, trained by dual-free SDCA to a proven distance from the optimum.

    It minimises ``C * sum(weight * loss) + (1 - l1_ratio) / 2 * |w|**2 + l1_ratio * |w|_1``,
    as scikit-learn's ``LogisticRegression`` does. The intercept is not penalised.

    Parameters
    ----------
    loss : str or loss object
        "logistic", "squared_hinge", "hinge", "smoothed_hinge" or the non-convex "sigmoid". A
        ``CustomLoss`` is fitted one-vs-rest and gives no probabilities, and ``max_iter`` and
        ``n_iter_`` then count Newton steps.
    C : float
        The inverse of the penalty's strength.
    l1_ratio : float
        The L1 share of the penalty, from 0 (ridge) to 1 (lasso).
    fit_intercept : bool
        Whether to fit an intercept.
    multi_class : {"auto", "ovr", "multinomial"}
        "auto" is softmax for the logistic loss with three or more classes, else one-vs-rest.
    step : {"auto", "convex", "nonconvex", "per_sample", "curvature"} or float
        The step size. "auto" is "curvature", the step of exact SDCA. "convex" and "nonconvex" are
        the steps of the paper's Theorems 1 and 2, and a number is its eta. With those three,
        "auto" for ``sampling`` and ``acceleration`` gives the paper's plain algorithm.
        "per_sample" is Theorem 1's step with each row's own smoothness.
    sampling : {"auto", "uniform", "shuffle", "importance"}
        How rows are chosen. "auto" shuffles them, and visits rows whose loss is flat less often.
    acceleration : "auto" or bool
        Whether to run a proximal outer loop. "auto" starts it when plain steps prove slow.
    tol : float
        The fit ends when ``gap_ <= tol``. At 0 every epoch is run, and Newton's method is not
        used, so a small positive value is the way to ask for high accuracy.
    max_iter : int
        The largest number of epochs, each of as many steps as there are rows.
    class_weight : dict or "balanced", optional
        Multiplies the sample weight of each row by the weight of its class.
    warm_start : bool
        Whether to start from the previous fit.
    n_jobs : int, optional
        The number of threads. The default is one, and -1 means one for each core.
    random_state : int, RandomState or Generator, optional
        Seeds the order of the rows.
    verbose : bool
        Whether to show a progress bar.
    compact : bool
        Whether to make ``coef_`` a sparse matrix, by dropping and rounding weights as far as
        ``gap_ <= tol`` allows. One-vs-rest then never holds all the classes' weights at once.
        ``tol=5e-3`` gives small models and changes about one prediction in a thousand.

    Attributes
    ----------
    classes_ : array of shape (classes,)
        The sorted labels, or the column numbers of an indicator matrix.
    coef_ : array of shape (classes, features), or (1, features) for two classes
        The weights. They are a sparse matrix with ``compact``, or after ``sparsify``.
    intercept_ : array of shape (classes,), or (1,) for two classes
        The intercepts, which are zero without ``fit_intercept``.
    objective_ : float
        The minimised quantity divided by ``C * sum(weight)``, summed over one-vs-rest classes.
    gap_ : float
        A proven bound on ``(objective - optimum) / objective``, the largest over one-vs-rest
        classes. For a non-convex loss it is NaN, and ``tol`` limits the gradient's norm
        relative to the first. It is also NaN once ``partial_fit`` has gone beyond an ordinary fit
        of one batch. ``objective_``, ``n_iter_`` and ``history_`` then describe the last batch.
    n_iter_ : int
        The number of epochs that were run.
    method_ : {"sdca", "newton"}
        "newton" if Newton's method finished the fit, as it does on some ill-conditioned tables.
    history_ : dict of arrays
        "epoch", "seconds", "objective", "gap" and "estimate", an unproven guess at the gap.
        The objective and the gap are NaN for the epochs that were not certified.
    n_features_in_ : int
        The number of columns of X.
    feature_names_in_ : array of str
        The names of those columns. It exists only if they all had strings for names.
    """

    def __init__(
        self,
        loss: AnyLoss = "logistic",
        *,
        C: float = 1.0,
        l1_ratio: float = 0.0,
        fit_intercept: bool = True,
        multi_class: str = "auto",
        step: str | float = "auto",
        sampling: str = "auto",
        acceleration: str | bool = "auto",
        tol: float = 1e-4,
        max_iter: int = 1000,
        class_weight: dict[Any, float] | str | None = None,
        warm_start: bool = False,
        n_jobs: int | None = None,
        random_state: Seed = None,
        verbose: bool = False,
        compact: bool = False,
    ) -> None:
        self.loss = loss
        self.C = C
        self.l1_ratio = l1_ratio
        self.fit_intercept = fit_intercept
        self.multi_class = multi_class
        self.step = step
        self.sampling = sampling
        self.acceleration = acceleration
        self.tol = tol
        self.max_iter = max_iter
        self.class_weight = class_weight
        self.warm_start = warm_start
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose
        self.compact = compact

    def fit(self, X: Matrix, y: Any, sample_weight: ArrayLike | None = None) -> "SDCAClassifier":
        """Fit the model. If the fit fails or is interrupted, any earlier fit is kept.

        Parameters
        ----------
        X : array, sparse matrix or data frame of shape (rows, features)
            The training rows. CSR and C-ordered float32 or float64 data is used in place.
        y : array of shape (rows,), or array or sparse matrix of shape (rows, labels)
            Each row's class, of any type that can be sorted, or an indicator matrix of 0 and 1.
        sample_weight : array of shape (rows,), optional
            A weight for each row. None may be negative, and at least one must be positive.

        Returns
        -------
        self
            This estimator, fitted.

        Raises
        ------
        ValueError
            If a parameter or the data is invalid, or if the fit overflows.
        MemoryError
            If the model and the solver's tables cannot fit in memory.

        Warns
        -----
        sklearn.exceptions.ConvergenceWarning
            If ``max_iter`` epochs do not reach ``tol``.
        """
        self._fit(X, y, sample_weight)
        return self

    @unless_refused
    def partial_fit(
        self,
        X: Matrix,
        y: Any,
        classes: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
    ) -> "SDCAClassifier":
        """Learn from one more batch of rows, which may lack some classes or be a single row.

        The rows are fitted together with a quadratic that stands for all the earlier ones, so there
        is no learning rate, and memory does not grow. Give each row once. It continues from
        ``fit``, and changes ``coef_`` in place. If it fails or is interrupted, the model stays as
        it was.

        Parameters
        ----------
        X : array, sparse matrix or data frame of shape (rows, features)
            The batch, with the features of any earlier rows.
        y : array of shape (rows,), or array or sparse matrix of shape (rows, labels)
            Each row's class, or an indicator matrix of 0 and 1.
        classes : array of shape (classes,), optional
            Every class that any batch will have. The first call needs it, unless it follows
            ``fit`` or y is an indicator matrix. Later calls may repeat it.
        sample_weight : array of shape (rows,), optional
            A weight for each row. None may be negative, and at least one must be positive.

        Returns
        -------
        self
            This estimator, updated.

        Raises
        ------
        ValueError
            If a parameter or the data is invalid or does not suit the earlier rows, if the fit
            overflows, or if the model was fitted by a release that had no ``partial_fit``.
        AttributeError
            With an L1 penalty, ``compact``, ``class_weight="balanced"``, a ``CustomLoss`` or a loss
            that is not convex, the estimator has no such method. The error is also a ValueError.
        MemoryError
            If the model and its curvature cannot fit in memory.

        Warns
        -----
        sklearn.exceptions.ConvergenceWarning
            If ``max_iter`` epochs do not solve the batch's problem to ``tol``.
        """
        self._partial_fit(X, y, sample_weight, classes)
        return self

    def _batch_labels(self, y: Any, weights: Floats | None, is_first: bool, classes: Any) -> Labels:
        is_multilabel = labels.is_multilabel(y)
        named = None if classes is None else labels.distinct_labels(np.asarray(classes).ravel())
        if is_first and named is None and not is_multilabel:
            raise ValueError("classes must be passed on the first call to partial_fit")
        if not is_first and is_multilabel != (self._task == "multilabel"):
            form = "a vector of classes" if is_multilabel else "an indicator matrix"
            raise ValueError(f"y must be {form}, as it was for the earlier rows")
        known = named if is_first else self.classes_
        found = labels.encode(y, weights, self._classification(), known)
        assert found.classes is not None
        if not is_first and len(found.classes) != len(self.classes_):
            raise ValueError(
                f"y has {len(found.classes)} columns, but the model has {len(self.classes_)} labels"
            )
        if named is not None and named.tolist() != found.classes.tolist():
            raise ValueError(f"classes={named!r} is not the same as the model's {found.classes!r}")
        if is_first:
            self._keep_classes(found.classes, y.dtype if is_multilabel else None)
        return found
