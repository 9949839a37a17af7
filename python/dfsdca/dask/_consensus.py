"""The outer loop, which runs on the client: consensus ADMM in its Douglas-Rachford form.

Each shard has a local model u and a proximal centre. In a round it runs SDCA on its own loss plus
rho / 2 |u - centre|^2, and replies with 2 u - centre. The shared model z is the penalty's proximal
point at the mean reply, so only the client deals with the penalty and the unpenalised intercept.
Each shard then moves its centre along z - u.

ADMM's parameter rho has an entry for each weight, which grows with the diagonal of the Hessian. A
model is an array with a column for each output, a row for each feature, and a last row for the
intercepts.
"""

import time
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from dfsdca._solver.extension import core
from dfsdca._solver.linear import Problem, warm_up_options
from dfsdca._solver.losses import convex_relative, loss_traits
from dfsdca._solver.report import Report
from dfsdca._solver.rows import Rows
from dfsdca._support.types import Floats
from dfsdca.dask import _worker
from dfsdca.dask._anderson import Anderson
from dfsdca.dask._certifier import Certifier
from dfsdca.dask._cluster import Cluster
from dfsdca.dask._worker import FitSpec

EPOCHS_PER_ROUND = 5

# The sum of rho over the shards would follow the penalty with an exponent of 0, and the Hessian
# with an exponent of 1.
_RHO_EXPONENT = 0.7
# These factors limit each update of rho, so that one unusual round cannot throw it far off.
_LARGEST_HESSIAN_FALL = 20
_LARGEST_RHO_CHANGE = 5
# Residuals whose ratio has a logarithm below this count as balanced.
_LEAST_LOG_RHO_CHANGE = 0.6


def problem_without_rows(spec: FitSpec, features: int) -> Problem:
    """Returns the problem with one empty row in place of the data, which the client never sees."""
    return spec.objective.problem(Rows(sp.csr_matrix((1, features))), spec.encoding.placeholder())


def null_model(spec: FitSpec, features: int) -> Floats:
    """Returns the best model whose weights are all zero."""
    z = np.zeros((features + 1, len(spec.active_outputs)))
    if spec.objective.intercept:
        loss = problem_without_rows(spec, features).loss
        z[-1] = [loss.null_score(mean) for mean in spec.encoding.means]
    return z


def solve(
    cluster: Cluster, spec: FitSpec, features: int, start: Floats | None
) -> tuple[Floats, Report]:
    """Fits the cluster's shards, and returns the model and the report.

    The model, and ``start`` if it is given, are in the user's features. Without a start, a
    non-convex loss begins from a rough fit of a convex one, as it does on one machine.
    """
    null = null_model(spec, features)
    relative = convex_relative(spec.objective.loss)
    if start is None and relative is not None and spec.options.step == "auto":
        convex_objective = replace(spec.objective, loss=relative)
        warm_up = replace(spec, objective=convex_objective, options=warm_up_options(spec.options))
        start, _ = solve(cluster, warm_up, features, None)
        cluster.drop_states()
    if start is not None:
        # An output whose target is constant now, or was in the earlier fit, starts from null.
        was_constant = abs(start[-1]) == core.certain_score
        if loss_traits(spec.objective.loss).link == "log":
            was_constant |= start[-1] < -core.certain_score
        start = np.where((spec.active_outputs > 0) & ~was_constant, start, null)
        if not spec.objective.intercept:
            start[-1] = 0
        if spec.objective.positive:
            start[:-1] = start[:-1].clip(0)
    loop = _ConsensusLoop(cluster, spec, null, start)
    report = loop.run()
    return cluster.basis.to_user(loop.z), report


class _ConsensusLoop:
    """The client's state during one solve. ``z`` is the model, in the cluster's basis."""

    def __init__(self, cluster: Cluster, spec: FitSpec, null: Floats, start: Floats | None) -> None:
        self._cluster, self._options = cluster, spec.options
        self._problem = problem_without_rows(spec, len(null) - 1)
        self._spec = replace(spec, options=replace(spec.options, on_epoch=None))
        self._uploaded_spec = cluster.upload(self._spec)
        self._certifier = Certifier(cluster, self._spec, self._problem, null)
        self._warm = start is not None  # Whether z is good enough to derive pseudo-duals from.
        outputs = null.shape[1]
        self._rho_factor = np.ones(outputs)  # Multiplies the Hessian in the formula for rho.
        self._hessian = np.zeros(outputs)
        self._rho = np.zeros(outputs)
        self._score_scale: Floats | None = None  # It is measured with the first Hessian.
        # ADMM's primal and dual residuals for each output, as squared norms in the metric rho.
        self._residual = np.zeros(outputs)  # How far the shards' models are from z.
        self._motion = np.zeros(outputs)  # How far z moved in the last round.
        self._anderson = Anderson(_worker.ANDERSON_MEMORY, outputs)
        self._anderson_weights = np.empty(0)
        self._set_model(null if start is None else cluster.basis.from_user(start))

    def run(self) -> Report:
        """Runs rounds until the certified error reaches ``tol`` or the epochs run out."""
        options, certifier, started = self._options, self._certifier, time.perf_counter()
        record = certifier.certify(self.z, 0, self._residual, self._warm)
        records = [record | {"epoch": 0, "seconds": 0.0}]
        epochs = rounds = next_rho_round = 0
        while epochs < options.max_iter:
            if options.tol > 0 and record["error"] <= options.tol:
                break
            if rounds == next_rho_round:
                self._update_rho()
                next_rho_round = max(2, 2 * rounds + 1)
            length = min(EPOCHS_PER_ROUND, options.max_iter - epochs)
            self._step(length, rounds)
            epochs, rounds = epochs + length, rounds + 1
            if not self._extrapolate():
                return Report("diverged", [records[-1] | {"epoch": epochs}])

            if certifier.due(rounds, self._residual) or epochs == options.max_iter:
                record = certifier.certify(self.z, rounds, self._residual, self._warm)
            else:
                record = dict.fromkeys(record, np.nan)
                record["estimate"] = certifier.estimate(self._residual)
            records.append(record | {"epoch": epochs, "seconds": time.perf_counter() - started})
            if options.on_epoch is not None:
                options.on_epoch(records[-1])
        status = "converged" if record["error"] <= options.tol else "out_of_epochs"
        return Report(status, records[1:] or records)

    def _extrapolate(self) -> bool:
        """Chooses the weights that mix the shards' next centres. Returns False on overflow."""
        options, slot = self._options, self._anderson.slot
        products = self._pool_softmax_classes(
            self._cluster.sum_over_shards(_worker.propose, self._uploaded_z, slot)
        )
        if not np.isfinite(products).all():
            return False
        uses_paper_step = options.step in ("convex", "nonconvex", "fixed")
        if options.acceleration == "off" or (options.acceleration == "auto" and uses_paper_step):
            self._anderson.restart()
        self._residual = products[slot]
        self._anderson_weights = self._anderson.mix(products)
        return True

    def _set_model(self, z: Floats) -> None:
        self.z = z
        self._uploaded_z = self._cluster.upload(z)

    def _pool_softmax_classes(self, by_output: Floats) -> Floats:
        """Gives each class of softmax the total over all classes, as they are one problem.

        For any other loss the outputs are separate problems, and the values are returned unchanged.
        """
        if self._problem.coupled:
            return np.broadcast_to(by_output.sum(axis=-1, keepdims=True), by_output.shape)
        return by_output

    def _step(self, epochs: int, number: int) -> None:
        """Runs round ``number``: the shards step for ``epochs`` epochs, and then z is updated."""
        cluster, problem, shards = self._cluster, self._problem, len(self._cluster.shards)
        seeds = [(self._options.seed + number * shards + k) % 2**64 for k in range(shards)]
        shared = self._uploaded_spec, self._uploaded_z, self._uploaded_rho
        weighted_sum = self._rho * cluster.sum_over_shards(
            _worker.step, cluster.shards_in_basis, *shared, self._anderson_weights, epochs, seeds
        )
        cluster.rounds += 1
        total_rho = shards * self._rho
        # The elastic net's proximal step is a soft threshold, which the intercepts are spared.
        below = np.inf if problem.positive else problem.l1
        z = (weighted_sum - weighted_sum.clip(-below, problem.l1)) / (total_rho + problem.l2)
        z[-1] = np.where(self._spec.active_outputs, weighted_sum[-1] / total_rho[-1], self.z[-1])
        self._motion = self._pool_softmax_classes((total_rho * (z - self.z) ** 2).sum(axis=0))
        self._warm = True
        self._set_model(z)

    def _typical_scores(self, curvatures: Floats) -> Floats:
        """Returns the size of each output's scores, given the sum of its rows' curvatures.

        An L1 penalty curves as much as its strength over the size of the weights. Under a
        regression loss with a kink they grow with y, and its curvature falls in proportion.
        """
        traits = loss_traits(self._spec.objective.loss)
        if not (traits.has_kink and traits.depends_on_residual):
            return np.ones(len(curvatures))
        total_weight = self._spec.encoding.total_weight
        return np.asarray(total_weight / np.where(curvatures > 0, curvatures, total_weight))

    def _update_rho(self) -> None:
        """Chooses rho from the Hessian's diagonal at z, and by balancing ADMM's residuals.

        rho rises if the shards disagree by more than z moves, and falls in the opposite case.
        """
        cluster, problem = self._cluster, self._problem
        found = cluster.sum_over_shards(
            _worker.curvature,
            cluster.shards_in_basis,
            self._uploaded_spec,
            self._uploaded_z,
            self._warm,
        )
        cluster.rounds += 1
        if problem.coupled:  # Unequal rho would push along the direction in which softmax is flat.
            found = self._pool_softmax_classes(found) / found.shape[1]
        self._hessian = np.maximum(found, self._hessian / _LARGEST_HESSIAN_FALL)
        imbalance = np.sqrt((self._residual + 1e-300) / (self._motion + 1e-300))
        change = imbalance.clip(1 / _LARGEST_RHO_CHANGE, _LARGEST_RHO_CHANGE)
        is_worth_changing = abs(np.log(change)) > _LEAST_LOG_RHO_CHANGE
        self._rho_factor = self._rho_factor * np.where(is_worth_changing, change, 1)
        if self._score_scale is None:
            self._score_scale = self._typical_scores(found[-1])
        floor = problem.l2 + problem.l1 / (10 * self._score_scale)
        conditioning = 1 + self._rho_factor * self._hessian / floor
        self._rho = floor * conditioning**_RHO_EXPONENT / len(cluster.shards)
        self._uploaded_rho = cluster.upload(self._rho)
        self._anderson.restart()
