"""``SDCARegressor``, and the predictions that it shares with ``SDCARegressorCV``."""

from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import RegressorMixin
from sklearn.utils.validation import check_array

from dfsdca._estimators.base import LinearEstimator
from dfsdca._estimators.batches import BatchEstimator, unless_refused
from dfsdca._model import decode
from dfsdca._solver.linear import Objective, Solution
from dfsdca._solver.losses import AnyLoss, loss_traits, resolve_loss
from dfsdca._support.types import Floats, Matrix, Seed
from dfsdca._training.labels import Labels, regression


class LinearRegressor(RegressorMixin, LinearEstimator):  # type: ignore[misc]
    """The base of the regressors, which checks their targets and decodes their scores."""

    _task = "regression"

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        with suppress(ValueError):  # A bad loss is reported by fit.
            tags.target_tags.positive_only = loss_traits(self.loss).lowest_target >= 0
        return tags

    def _objective(self, C: float, l1_ratio: float) -> Objective:
        loss = resolve_loss(self.loss, classifies=False)
        return Objective(loss, C, l1_ratio, self.fit_intercept, self.positive)

    def _labels(self, y: Any, weights: Floats | None) -> Labels:
        y = check_array(y, dtype=np.float64, ensure_2d=False, estimator=self, input_name="y")
        self._flat = y.ndim == 1  # If so, coef_ and the predictions have no axis for the targets.
        return regression(y, weights)

    def _keep_model(self, model: Solution) -> None:
        super()._keep_model(model)
        if self._flat:
            self.coef_, self.intercept_ = self.coef_[0], float(self.intercept_[0])

    def predict(self, X: Matrix) -> Floats:
        """Predict each row's targets.

        Parameters
        ----------
        X : array, sparse matrix or data frame of shape (rows, features)
            The rows, with the features of the fit.

        Returns
        -------
        array of shape (rows,), or (rows, targets) after a fit to a 2-D y
            The scores, their exponentials for the Poisson and Tweedie losses, or their sigmoids for
            the cross-entropy.

        Raises
        ------
        sklearn.exceptions.NotFittedError
            If the estimator has not been fitted.
        ValueError
            If X is malformed or not finite, or does not have the features of the fit.
        """
        predictions = decode.mean_response(self._scores(X), self._fitted_loss)
        return predictions[:, 0] if self._flat else predictions


class SDCARegressor(BatchEstimator, LinearRegressor):
    """A linear regressor, trained by dual-free SDCA to a proven distance from the optimum.

    It minimises ``C * sum(weight * loss) + (1 - l1_ratio) / 2 * |w|**2 + l1_ratio * |w|_1`` for
    each target. With the squared loss, ``C = 1 / alpha`` gives scikit-learn's ``Ridge(alpha)``.

    Parameters
    ----------
    loss : str or loss object
        "squared" (half the squared residual), "huber", "quantile", "epsilon_insensitive", the
        non-convex "cauchy", "poisson" or "tweedie" (half the deviance, with a log link), or
        "cross_entropy" for targets from 0 to 1. A loss object such as ``Quantile(0.9)`` sets the
        parameter. With a ``CustomLoss``, ``max_iter`` and ``n_iter_`` count Newton steps.
    C : float
        The inverse of the penalty's strength.
    l1_ratio : float
        The L1 share of the penalty, from 0 (ridge) to 1 (lasso).
    fit_intercept : bool
        Whether to fit an intercept, which is not penalised.
    positive : bool
        Whether to forbid negative weights. The gap is then from the best such model.
    step, sampling, acceleration
        The solver's step size, order of rows and outer loop, as in ``SDCAClassifier``.
    tol : float
        The fit ends when ``gap_ <= tol``. At 0 every epoch is run, and Newton's method is not
        used, so a small positive value is the way to ask for high accuracy.
    max_iter : int
        The largest number of epochs, each of as many steps as there are rows.
    warm_start : bool
        Whether to start from the previous fit.
    n_jobs : int, optional
        The number of threads. The default is one, and -1 means one for each core.
    random_state : int, RandomState or Generator, optional
        Seeds the order of the rows.
    verbose : bool
        Whether to show a progress bar.

    Attributes
    ----------
    coef_ : array of shape (features,), or (targets, features) for a 2-D y
        The weights.
    intercept_ : float, or array of shape (targets,)
        The intercepts, which are zero without ``fit_intercept``.
    objective_, gap_, n_iter_, method_, history_, n_features_in_, feature_names_in_
        As in ``SDCAClassifier``, with targets in place of one-vs-rest classes.
    """

    def __init__(
        self,
        loss: AnyLoss = "squared",
        *,
        C: float = 1.0,
        l1_ratio: float = 0.0,
        fit_intercept: bool = True,
        positive: bool = False,
        step: str | float = "auto",
        sampling: str = "auto",
        acceleration: str | bool = "auto",
        tol: float = 1e-4,
        max_iter: int = 1000,
        warm_start: bool = False,
        n_jobs: int | None = None,
        random_state: Seed = None,
        verbose: bool = False,
    ) -> None:
        self.loss = loss
        self.C = C
        self.l1_ratio = l1_ratio
        self.fit_intercept = fit_intercept
        self.positive = positive
        self.step = step
        self.sampling = sampling
        self.acceleration = acceleration
        self.tol = tol
        self.max_iter = max_iter
        self.warm_start = warm_start
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def fit(self, X: Matrix, y: Any, sample_weight: ArrayLike | None = None) -> "SDCARegressor":
        """Fit the model. If the fit fails or is interrupted, any earlier fit is kept.

        Parameters
        ----------
        X : array, sparse matrix or data frame of shape (rows, features)
            The training rows. CSR and C-ordered float32 or float64 data is used in place.
        y : array of shape (rows,) or (rows, targets)
            The targets.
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
        self, X: Matrix, y: Any, sample_weight: ArrayLike | None = None
    ) -> "SDCARegressor":
        """Learn from one more batch of rows, which may be a single row.

        The rows are fitted together with a quadratic that stands for all the earlier ones, so there
        is no learning rate, and memory does not grow. Give each row once. It continues from
        ``fit``, and changes ``coef_`` in place. If it fails or is interrupted, the model stays as
        it was.

        Parameters
        ----------
        X : array, sparse matrix or data frame of shape (rows, features)
            The batch, with the features of any earlier rows.
        y : array of shape (rows,) or (rows, targets)
            The targets, as many for each row as before.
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
            With an L1 penalty, ``positive``, a ``CustomLoss``, or a loss that is not convex or has
            a kink, the estimator has no such method. The error is also a ValueError.
        MemoryError
            If the model and its curvature cannot fit in memory.

        Warns
        -----
        sklearn.exceptions.ConvergenceWarning
            If ``max_iter`` epochs do not solve the batch's problem to ``tol``.
        """
        self._partial_fit(X, y, sample_weight)
        return self

    def _batch_labels(self, y: Any, weights: Floats | None, is_first: bool, classes: Any) -> Labels:
        if is_first:
            return self._labels(y, weights)
        was_flat, outputs = self._flat, np.size(self.intercept_)
        found = self._labels(y, weights)
        if found.targets.outputs != outputs:
            raise ValueError(f"y has {found.targets.outputs} targets, but the model has {outputs}")
        self._flat = was_flat
        return found
