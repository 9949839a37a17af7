"""What ``partial_fit`` shares between the classifier and the regressor."""

import warnings
from collections.abc import Callable
from copy import copy
from types import MethodType
from typing import Any, TypeVar, cast

import numpy as np
import scipy.sparse as sp

from dfsdca._estimators.base import LinearEstimator
from dfsdca._solver.linear import Objective, Solution
from dfsdca._solver.losses import loss_traits, resolve_loss
from dfsdca._solver.report import progress
from dfsdca._solver.rows import Rows
from dfsdca._support import checks
from dfsdca._support.memory import memory_for
from dfsdca._support.types import Floats, Matrix
from dfsdca._training.fit import Fit
from dfsdca._training.labels import Labels
from dfsdca._training.online.curvature import Curvature
from dfsdca._training.online.estimate import CurvatureEstimate
from dfsdca._training.online.learner import (
    has_only_zeros,
    is_too_small_to_follow_zeros,
    learn,
    no_curvature,
    predicts_far_too_much,
)

Method = TypeVar("Method", bound=Callable[..., Any])


class _RefusedSettingError(ValueError, AttributeError):
    """Says which setting rules out ``partial_fit``.

    It is also an AttributeError so that ``hasattr(estimator, "partial_fit")`` is False.
    """


class _UnlessRefused:
    """Works as scikit-learn's ``available_if`` does, except that its error gives the reason."""

    def __init__(self, method: Callable[..., Any]) -> None:
        self._method = method

    def __get__(self, estimator: "BatchEstimator | None", _: type | None = None) -> Any:
        if estimator is None:
            return self._method
        if reason := estimator._batch_refusal():
            raise _RefusedSettingError(f"partial_fit is not available {reason}")
        return MethodType(self._method, estimator)


def unless_refused(method: Method) -> Method:
    """Hides ``partial_fit`` from an estimator whose settings do not allow it."""
    return cast(Method, _UnlessRefused(method))


class BatchEstimator(LinearEstimator):
    """The base of the estimators that can go on learning. A subclass provides ``_batch_labels``."""

    # The curvature of the rows so far, and the objective and the task that it belongs to. It is
    # None in the pickles of releases that had no partial_fit.
    _curvature: Curvature | CurvatureEstimate | None = None
    _curvature_settings: tuple[Objective, str]
    _has_seen_only_zeros = False  # Whether this is a regression whose every target so far was zero.

    def _batch_labels(self, y: Any, weights: Floats | None, is_first: bool, classes: Any) -> Labels:
        """Encodes a batch's y for the solver. Raises ValueError if it does not suit the model."""
        raise NotImplementedError

    def _batch_refusal(self) -> str | None:
        """Returns the end of a sentence that says which setting rules out batches, if one does."""
        if not np.array_equal(self.l1_ratio, 0) or self.positive:
            setting = "positive=True" if self.positive else "an L1 penalty"
            return (
                f"with {setting}, because the curvature cannot stand for earlier rows at a weight "
                "that is held at zero"
            )
        if self.compact:
            return "with compact=True, because it needs every weight"
        class_weight = getattr(self, "class_weight", None)
        if isinstance(class_weight, str) and class_weight == "balanced":
            return (
                'with class_weight="balanced", because that needs all the labels at once; pass a '
                "dict, such as sklearn.utils.compute_class_weight gives for a sample of them"
            )
        try:
            loss = resolve_loss(self.loss)
        except ValueError:
            return None  # The call itself reports a bad parameter.
        if loss.name == "custom":
            return "with a CustomLoss, because its steps run only the compiled losses"
        traits = loss_traits(loss)
        if not traits.convex:
            return f"with the {loss.name} loss, because it is not convex"
        # A loss with a kink has no second derivative, so it needs a substitute. The hinge has one,
        # as its margin of 1 fixes the scale of the scores. A regression's would be the density of
        # the residuals at the kink, which a small batch cannot estimate.
        if traits.has_kink and not traits.classifies:
            return f'with the {loss.name} loss, because it has no curvature; try "huber"'
        return None

    def _keep_model(self, model: Solution) -> None:
        super()._keep_model(model)
        self._curvature = None  # Any earlier curvature belongs to another model.

    def _keep_for_batches(self, found: Fit, rows: Rows) -> None:
        if self._batch_refusal() is None:
            problem = found.objective.problem(rows, found.labels.targets)
            with np.errstate(over="ignore", invalid="ignore"):
                self._curvature = CurvatureEstimate.of_fit(
                    problem, rows, found.solution, found.report.last["epoch"]
                )
            self._curvature_settings = found.objective, self._task
            self._has_seen_only_zeros = has_only_zeros(found.labels.targets)

    def _partial_fit(self, X: Matrix, y: Any, sample_weight: Any, classes: Any = None) -> None:
        objective, options = self._objective(self.C, self.l1_ratio), self._options()
        is_first = not hasattr(self, "coef_")
        if not is_first and self._curvature is None:
            raise ValueError(
                "partial_fit cannot continue this model, because it kept no curvature of its rows. "
                "It was fitted by an earlier release, on a cluster, or with a setting that "
                "partial_fit refuses. Call fit again, or start from sklearn.base.clone(model)."
            )
        with self._all_or_nothing(), memory_for("learning a batch"):
            rows, y = self._rows_and_y(X, y, reset=is_first, threads=options.threads)
            weights = checks.sample_weights(sample_weight, rows.shape[0])
            labels = self._batch_labels(y, weights, is_first, classes)
            if not is_first and self._curvature_settings != (objective, labels.task):
                raise ValueError(
                    "loss, C, fit_intercept and multi_class must stay as they were for the earlier "
                    "rows. Call fit to start again with the new settings."
                )
            follows_zeros = not is_first and self._has_seen_only_zeros
            starts_again = follows_zeros and is_too_small_to_follow_zeros(objective, labels.targets)
            if starts_again:
                self._curvature = None
            model, curvature = self._model_so_far(rows, labels.targets.outputs)
            if predicts_far_too_much(objective, rows, labels.targets, model):
                warnings.warn(
                    "the model so far predicts values for this batch that are over a thousand "
                    "times its largest target, so it overfits. Lower C, or divide y by its mean.",
                    UserWarning,
                    stacklevel=3,
                )
            with progress(options, bool(self.verbose)) as watched:
                update = learn(
                    objective,
                    rows,
                    labels.targets,
                    watched,
                    model=model,
                    curvature=curvature,
                    is_first=is_first or starts_again,
                )
            with update.applied(model.weights):
                self._keep(Solution(model.weights, update.intercepts), update.report, options)
                if starts_again or not update.is_ordinary_fit:
                    self.gap_ = np.nan  # Nothing is proven about the objective of all the rows.
                self._curvature = update.curvature
                self._curvature_settings = objective, labels.task
                if is_first or follows_zeros:
                    self._has_seen_only_zeros = has_only_zeros(labels.targets)
                self._alpha = None

    def _model_so_far(self, rows: Rows, outputs: int) -> tuple[Solution, Curvature]:
        """Returns the model and its curvature, in tables that a batch may change in place."""
        curvature = self._curvature
        if curvature is None:
            empty = no_curvature(rows, outputs)
            return Solution(np.zeros((rows.shape[1], outputs)), np.zeros(outputs)), empty
        coef = self.coef_.toarray() if sp.issparse(self.coef_) else self.coef_
        # The arrays of a model that joblib has mapped from a file are read-only.
        weights = np.require(np.atleast_2d(coef).T, float, ["C", "A", "W", "E"])
        if isinstance(curvature, CurvatureEstimate):
            curvature = curvature.expanded(weights)
        curvature = copy(curvature)
        curvature.table = np.require(curvature.table, None, ["W", "E"])
        return Solution(weights, np.broadcast_to(self.intercept_, outputs)), curvature
