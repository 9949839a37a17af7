"""``DaskSDCAClassifier`` and ``DaskSDCARegressor``."""

from copy import deepcopy
from typing import Any
from uuid import uuid4

import dask
import dask.array as da
import numpy as np
from distributed import Future
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from dfsdca._estimators.base import LinearEstimator
from dfsdca._estimators.classifier import SDCAClassifier, has_probabilities
from dfsdca._estimators.labels import is_multilabel
from dfsdca._estimators.regressor import SDCARegressor
from dfsdca._solver.linear import Solution, finish
from dfsdca._solver.report import progress
from dfsdca._solver.rows import column_names
from dfsdca._support import checks
from dfsdca._support.memory import require_memory
from dfsdca._support.types import Matrix
from dfsdca.dask import _consensus, _targets
from dfsdca.dask._arrays import aligned, is_lazy, lazily, row_blocks
from dfsdca.dask._blocks import checked_part
from dfsdca.dask._cluster import Cluster, current_cluster
from dfsdca.dask._worker import Job


class _OnDask(LinearEstimator):
    n_rounds_: int

    def _code(self, cluster: Cluster, parts: list[Future], y: Any) -> _targets.Coding:
        raise NotImplementedError

    def _fit(self, X: Matrix, y: Any, sample_weight: Any) -> None:
        objective, options = self._objective(self.C, self.l1_ratio), self._options()
        warm = checks.flag("warm_start", self.warm_start)
        if self.compact:
            raise ValueError("compact weights cannot be made on a cluster; use compact=False")
        names, X = column_names(X), row_blocks(X)
        with self._all_or_nothing() as before, current_cluster() as cluster:
            X, y, weights = aligned(X, y, sample_weight, cluster.name)
            blocks = cluster.compute(X, y, weights)
            (rows, features), lengths = X.shape, X.chunks[0]
            y = np.empty((0, *y.shape[1:]), y.dtype)
            del X, weights
            parts = [cluster.submit(checked_part, *block, k) for k, block in enumerate(blocks)]
            del blocks  # Dask frees each stage once the next has it.
            job = Job(objective, self._code(cluster, parts, y), options, rows)
            outputs, self.n_features_in_ = len(job.on), features
            self.__dict__.pop("feature_names_in_", None)
            if names is not None:
                self.feature_names_in_ = np.array(names, object)
            require_memory(
                64 * outputs * features,
                f"a model of {outputs:,} outputs x {features:,} features",
            )
            earlier = self._earlier(before, features, outputs) if warm else None
            start = None if earlier is None else np.vstack([earlier.weights, earlier.intercepts])
            cluster.shuffle(parts, lengths, options.seed)
            del parts
            rotate = objective.l1_ratio == 0 and not objective.positive
            cluster.change_basis(centre=objective.intercept, rotate=rotate)
            with progress(options, bool(self.verbose)) as job.options:
                theta, report = _consensus.solve(cluster, job, features, start)
            solution = Solution(theta[:-1], theta[-1])
            finish(_consensus.outline(job, features), solution, report, options)
            self.n_rounds_ = cluster.rounds
            self._keep(solution, report, options)

    def _as(self, kind: type[LinearEstimator]) -> Any:
        check_is_fitted(self, "coef_")
        local = kind()
        local.__dict__.update(
            deepcopy({k: v for k, v in self.__dict__.items() if k != "n_rounds_"})
        )
        return local


class DaskSDCAClassifier(_OnDask, SDCAClassifier):
    """``SDCAClassifier`` for a Dask array or data frame, on the current ``Client``.

    An array's blocks may be CSR or dense. It reaches the same optimum, with the same proven
    ``gap_``. y and ``sample_weight`` may be Dask arrays or series, or be in memory. For a Dask X,
    predictions are lazy Dask arrays.

    The parameters and attributes are those of ``SDCAClassifier``. ``n_jobs`` counts the threads
    of each worker, ``history_`` has an entry for every five epochs, and ``n_rounds_`` counts the
    exchanges of a model-sized vector with the workers, those for certificates included.
    """

    def _code(self, cluster: Cluster, parts: list[Future], y: Any) -> _targets.Coding:
        if is_multilabel(y):
            self._keep_classes(np.arange(y.shape[1]), y.dtype)
            summaries = cluster.each(_targets.summarise_values, parts, True)
            return _targets.code_values(summaries, True, self.class_weight)
        coding = _targets.code_classes(
            cluster.each(_targets.summarise_classes, parts), self.class_weight
        )
        assert coding.classes is not None
        self._keep_classes(coding.classes, None)
        coding.softmax = self._task == "multinomial"
        return coding

    def to_local(self) -> SDCAClassifier:
        """The fitted model as an ordinary estimator, which needs no Dask."""
        local: SDCAClassifier = self._as(SDCAClassifier)
        return local

    def decision_function(self, X: Matrix) -> Any:
        """As ``SDCAClassifier``'s, but lazy."""
        return lazily(self.to_local(), "decision_function", X)

    def predict(self, X: Matrix) -> Any:
        """As ``SDCAClassifier``'s, but lazy."""
        return lazily(self.to_local(), "predict", X)

    @available_if(has_probabilities)  # type: ignore[untyped-decorator]
    def predict_log_proba(self, X: Matrix) -> Any:
        """As ``SDCAClassifier``'s, but lazy."""
        return lazily(self.to_local(), "predict_log_proba", X)

    @available_if(has_probabilities)  # type: ignore[untyped-decorator]
    def predict_proba(self, X: Matrix) -> Any:
        """As ``SDCAClassifier``'s, but lazy."""
        return lazily(self.to_local(), "predict_proba", X)

    def score(self, X: Matrix, y: Any, sample_weight: Any = None) -> float:
        """The accuracy, computed on the workers."""
        if not is_lazy(X):
            return float(self.to_local().score(X, y, sample_weight))
        predicted, y, weights = _scored(self, X, y, sample_weight)
        return float(da.average((predicted == y).all(axis=1), weights=weights))


class DaskSDCARegressor(_OnDask, SDCARegressor):
    """``SDCARegressor`` for a Dask array. ``DaskSDCAClassifier`` says what differs."""

    def _code(self, cluster: Cluster, parts: list[Future], y: Any) -> _targets.Coding:
        self._flat = y.ndim == 1
        return _targets.code_values(
            cluster.each(_targets.summarise_values, parts, False), False, None
        )

    def to_local(self) -> SDCARegressor:
        """The fitted model as an ordinary estimator, which needs no Dask."""
        local: SDCARegressor = self._as(SDCARegressor)
        return local

    def predict(self, X: Matrix) -> Any:
        """As ``SDCARegressor``'s, but lazy."""
        return lazily(self.to_local(), "predict", X)

    def score(self, X: Matrix, y: Any, sample_weight: Any = None) -> float:
        """R^2 averaged over the targets, computed on the workers."""
        if not is_lazy(X):
            return float(self.to_local().score(X, y, sample_weight))
        predicted, y, weights = _scored(self, X, y, sample_weight)
        guesses = predicted, da.average(y, 0, weights)
        missed, spread = dask.compute(
            *(da.average((y - guess) ** 2, 0, weights) for guess in guesses)
        )
        return float(
            np.where(spread > 0, 1 - missed / np.where(spread > 0, spread, 1), missed == 0).mean()
        )


def _scored(estimator: _OnDask, X: Any, y: Any, weights: Any) -> tuple[Any, Any, Any]:
    """The predictions and y as columns, and the weights."""
    predicted = estimator.predict(X)
    predicted, y, weights = aligned(predicted, y, weights, uuid4().hex)
    predicted, y = (a if a.ndim == 2 else a[:, None] for a in (predicted, y))
    if predicted.shape != y.shape:
        raise ValueError(f"y has {y.shape[1]} columns, not {predicted.shape[1]}")
    return predicted, y, weights
