"""``SDCAClassifier``."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import ClassifierMixin
from sklearn.utils.metaestimators import available_if

from dfsdca._estimators import labels
from dfsdca._estimators.base import LinearEstimator
from dfsdca._model import decode
from dfsdca._solver.linear import Objective
from dfsdca._solver.losses import AnyLoss, resolve_loss
from dfsdca._support.types import Array, Floats, Matrix, Seed
from dfsdca._training.labels import Classification, Labels


def has_probabilities(classifier: Any) -> bool:
    if getattr(classifier.loss, "name", classifier.loss) != "logistic":
        raise AttributeError('only loss="logistic" gives probabilities')
    return True


class LinearClassifier(ClassifierMixin, LinearEstimator):  # type: ignore[misc]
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
        self.classes_ = classes
        self._indicator_type = int if indicator_type == np.dtype(object) else indicator_type
        self._task = self._classification().task(len(classes), indicator_type is not None)

    def decision_function(self, X: Matrix) -> Floats:
        """Scores of shape (rows, classes). Two classes give one a row, positive for the second."""
        scores = self._scores(X)
        return scores[:, 0] if scores.shape[1] == 1 else scores

    def predict(self, X: Matrix) -> Array:
        """Each row's class or, after a multilabel fit, its row of an indicator matrix."""
        batches = self._score_batches(X)
        if self._indicator_type is not None:
            return np.vstack([scores > 0 for scores in batches]).astype(self._indicator_type)
        classes: Array = self.classes_[np.concatenate([*map(decode.class_codes, batches)])]
        return classes

    @available_if(has_probabilities)  # type: ignore[untyped-decorator]
    def predict_log_proba(self, X: Matrix) -> Floats:
        """The logarithms of ``predict_proba``."""
        return decode.log_probabilities(self._scores(X), self._task)

    @available_if(has_probabilities)  # type: ignore[untyped-decorator]
    def predict_proba(self, X: Matrix) -> Floats:
        """Probabilities of shape (rows, classes), for the logistic loss."""
        return np.asarray(np.exp(self.predict_log_proba(X)))


class SDCAClassifier(LinearClassifier):
    """A linear classifier, trained by dual-free SDCA to a proven distance from the optimum.

    It minimises ``C * sum(weight * loss) + (1 - l1_ratio) / 2 * |w|**2 + l1_ratio * |w|_1``,
    as scikit-learn's ``LogisticRegression`` does. The intercept is not penalised.

    Parameters
    ----------
    loss : str or loss object
        "logistic", "squared_hinge", "hinge", "smoothed_hinge" or the non-convex "sigmoid".
    C : float
        The inverse of the penalty's strength.
    l1_ratio : float
        From 0 (ridge) to 1 (lasso).
    fit_intercept : bool
        Whether to fit an intercept.
    multi_class : {"auto", "ovr", "multinomial"}
        "auto" is softmax for the logistic loss with three or more classes, else one-vs-rest.
    step : {"auto", "convex", "nonconvex", "per_sample", "curvature"} or float
        "auto" is "curvature". "convex" and "nonconvex" are the steps of the paper's theorems and
        a number is its eta; with those, "auto" below means the paper's plain algorithm.
    sampling : {"auto", "uniform", "shuffle", "importance"}
        "auto" shuffles, and visits a row the less often the flatter its loss is.
    acceleration : "auto" or bool
        "auto" starts the proximal outer loop when plain steps prove slow.
    tol : float
        The fit ends when ``gap_ <= tol``.
    max_iter : int
        The most epochs, each of as many steps as there are rows.
    class_weight : dict or "balanced", optional
        Multiplies the sample weight of each row by the weight of its class.
    warm_start : bool
        Whether to start from the previous fit.
    n_jobs : int, optional
        Threads; -1 means one for each core.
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
    coef_ : array of shape (classes, features), or (1, features) for two classes
    intercept_ : array of shape (classes,), or (1,) for two classes
    objective_ : float
        The minimised quantity divided by ``C * sum(weight)``, summed over one-vs-rest classes.
    gap_ : float
        A proven bound on ``(objective - optimum) / objective``, the largest over one-vs-rest
        classes. For a non-convex loss it is NaN, and ``tol`` limits the gradient's norm
        relative to the first.
    n_iter_ : int
        Epochs run.
    method_ : {"sdca", "newton"}
        "newton" if Newton's method finished the fit, as it does on some ill-conditioned tables.
    history_ : dict of arrays
        "epoch", "seconds", "objective", "gap" and "estimate", an unproven guess at the gap.
        The objective and the gap are NaN for the epochs that were not certified.
    n_features_in_ : int
    feature_names_in_ : array of str, if X had column names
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
        self._set_parameters(locals())

    def fit(self, X: Matrix, y: Any, sample_weight: ArrayLike | None = None) -> "SDCAClassifier":
        """Fit to labels of any type, or to a dense or sparse indicator matrix of several a row."""
        self._fit(X, y, sample_weight)
        return self
