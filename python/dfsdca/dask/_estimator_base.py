"""What the two estimators for arrays share: the steps of a fit on the cluster."""

from copy import deepcopy
from typing import Any
from uuid import uuid4

import numpy as np
from distributed import Future
from sklearn.utils.validation import check_is_fitted

from dfsdca._estimators.base import LinearEstimator
from dfsdca._solver.linear import Solution, finish
from dfsdca._solver.losses import require_built_in
from dfsdca._solver.report import progress
from dfsdca._solver.rows import column_names
from dfsdca._support import checks
from dfsdca._support.memory import require_memory
from dfsdca._support.types import Matrix
from dfsdca.dask import _consensus, _targets
from dfsdca.dask._arrays import aligned, row_blocks
from dfsdca.dask._blocks import checked_block
from dfsdca.dask._cluster import Cluster, current_cluster
from dfsdca.dask._worker import FitSpec


class DaskEstimator(LinearEstimator):
    """Replaces a local estimator's fit with one on the current Dask client."""

    n_rounds_: int

    def _encode_targets(
        self, cluster: Cluster, blocks: list[Future], y: Any
    ) -> _targets.TargetEncoding:
        """Works out the encoding of y from the blocks, and stores what predictions need.

        The argument ``y`` has no rows, and gives only the dtype and the number of columns.
        """
        raise NotImplementedError

    def _batch_refusal(self) -> str:
        """Hides the ``partial_fit`` that a subclass inherits from its local estimator."""
        return "on a cluster; use SDCAClassifier or SDCARegressor for batches"

    def _fit(self, X: Matrix, y: Any, sample_weight: Any) -> None:
        require_built_in(
            self.loss,
            "the Dask estimators need a built-in loss, and not a CustomLoss; "
            "SDCAClassifier and SDCARegressor take one",
        )
        objective, options = self._objective(self.C, self.l1_ratio), self._options()
        warm = checks.flag("warm_start", self.warm_start)
        if self.compact:
            raise ValueError("compact weights cannot be made on a cluster; use compact=False")
        names, X = column_names(X), row_blocks(X)
        with self._all_or_nothing() as before, current_cluster() as cluster:
            X, y, weights = aligned(X, y, sample_weight, cluster.name)
            raw_blocks = cluster.compute(X, y, weights)
            rows, features = X.shape
            lengths = X.chunks[0]
            y = np.empty((0, *y.shape[1:]), y.dtype)
            # Each stage's futures are deleted, so that Dask frees it once the next has its rows.
            del X, weights
            blocks = [
                cluster.submit(checked_block, *block, k) for k, block in enumerate(raw_blocks)
            ]
            del raw_blocks
            spec = FitSpec(objective, self._encode_targets(cluster, blocks, y), options, rows)
            outputs = len(spec.active_outputs)
            self.n_features_in_ = features
            self.__dict__.pop("feature_names_in_", None)
            if names is not None:
                self.feature_names_in_ = np.array(names, object)
            # The client holds about eight arrays of doubles that are as large as the model.
            require_memory(
                64 * outputs * features,
                f"a model of {outputs:,} outputs x {features:,} features",
            )
            earlier = self._warm_start_solution(before, features, outputs) if warm else None
            start = None if earlier is None else np.vstack([earlier.weights, earlier.intercepts])
            cluster.shuffle(blocks, lengths, options.seed)
            del blocks
            rotate = objective.l1_ratio == 0 and not objective.positive
            cluster.change_basis(centre=objective.intercept, rotate=rotate)
            with progress(options, bool(self.verbose)) as options_with_bar:
                spec.options = options_with_bar
                theta, report = _consensus.solve(cluster, spec, features, start)
            solution = Solution(theta[:-1], theta[-1])
            finish(_consensus.problem_without_rows(spec, features), solution, report, options)
            self.n_rounds_ = cluster.rounds
            self._keep(solution, report, options)

    def _copy_as(self, kind: type[LinearEstimator]) -> Any:
        """Returns a local estimator of this class, with copies of the parameters and the fit."""
        check_is_fitted(self, "coef_")
        local = kind()
        local.__dict__.update(
            deepcopy({k: v for k, v in self.__dict__.items() if k != "n_rounds_"})
        )
        return local

    def _predictions_and_targets(self, X: Any, y: Any, weights: Any) -> tuple[Any, Any, Any]:
        """Returns the predictions, y and the weights in the same blocks. The first two are 2-D."""
        predicted, y, weights = aligned(self.predict(X), y, weights, uuid4().hex)
        predicted, y = (a if a.ndim == 2 else a[:, None] for a in (predicted, y))
        if predicted.shape != y.shape:
            raise ValueError(f"y has {y.shape[1]} columns, not {predicted.shape[1]}")
        return predicted, y, weights
