"""``SDCARegressor``."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import RegressorMixin
from sklearn.utils.validation import check_array

from dfsdca._estimators.base import LinearEstimator
from dfsdca._model import decode
from dfsdca._solver.linear import Objective, Solution
from dfsdca._solver.losses import AnyLoss, resolve_loss
from dfsdca._support.types import Floats, Matrix, Seed
from dfsdca._training.labels import Labels, regression


class LinearRegressor(RegressorMixin, LinearEstimator):  # type: ignore[misc]
    _task = "regression"

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        tags.target_tags.positive_only = getattr(self.loss, "name", self.loss) == "poisson"
        return tags

    def _objective(self, C: float, l1_ratio: float) -> Objective:
        loss = resolve_loss(self.loss, classifies=False)
        return Objective(loss, C, l1_ratio, self.fit_intercept, self.positive)

    def _labels(self, y: Any, weights: Floats | None) -> Labels:
        y = check_array(y, dtype=np.float64, ensure_2d=False, estimator=self, input_name="y")
        self._flat = y.ndim == 1
        return regression(y, weights)

    def _keep_model(self, model: Solution) -> None:
        super()._keep_model(model)
        if self._flat:
            self.coef_, self.intercept_ = self.coef_[0], float(self.intercept_[0])

    def predict(self, X: Matrix) -> Floats:
        """The predicted targets, which for the Poisson loss are the exponentials of the scores."""
        predictions = decode.mean_response(self._scores(X), self._fitted_loss.name)
        return predictions[:, 0] if self._flat else predictions


class SDCARegressor(LinearRegressor):
    """A linear regressor, trained by dual-free SDCA to a proven distance from the optimum.

    It minimises ``C * sum(weight * loss) + (1 - l1_ratio) / 2 * |w|**2 + l1_ratio * |w|_1`` for
    each target. With the squared loss, ``C = 1 / alpha`` gives scikit-learn's ``Ridge(alpha)``.

    Parameters
    ----------
    loss : str or loss object
        "squared" (half the squared residual), "huber", "poisson" (half the deviance, with a log
        link) or the non-convex "cauchy".
    C, l1_ratio, fit_intercept, step, sampling, acceleration, tol, max_iter
        As in ``SDCAClassifier``.
    positive : bool
        Whether to allow no negative weight. The gap is then from the best such model.
    warm_start, n_jobs, random_state, verbose
        As in ``SDCAClassifier``.

    Attributes
    ----------
    coef_ : array of shape (features,), or (targets, features) for a 2-D y
    intercept_ : float, or array of shape (targets,)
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
        self._set_parameters(locals())

    def fit(self, X: Matrix, y: Any, sample_weight: ArrayLike | None = None) -> "SDCARegressor":
        """Fit to one target, of shape (rows,), or several, of shape (rows, targets)."""
        self._fit(X, y, sample_weight)
        return self
