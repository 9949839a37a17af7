"""Certifies a model whose rows are on the workers, and decides when that is worth a round."""

from typing import Any

import numpy as np

from dfsdca._solver.linear import Problem
from dfsdca._support.types import Floats, plain
from dfsdca.dask import _worker
from dfsdca.dask._cluster import Cluster
from dfsdca.dask._worker import FitSpec


class Certifier:
    """Schedules and computes the certificates of one solve.

    As on one machine, a cheap estimate decides when to certify, and only a certificate can end a
    fit. A group is a set of outputs that share one objective: all the classes of softmax, or else a
    single output.
    """

    def __init__(self, cluster: Cluster, spec: FitSpec, problem: Problem, null: Floats) -> None:
        self._cluster, self._spec, self._uploaded_spec = cluster, spec, cluster.upload(spec)
        self._core_shard = spec.core_shard(problem)  # It turns the workers' sums into bounds.
        self._objectives = np.ones(1)  # Each group's objective at the last certificate.
        self._correction = 5.0  # The factor by which the estimate missed the last certificate.
        self._last_round = 0
        self._first_gradient = None
        if problem.warm_up is not None:  # The loss is not convex, so there is no gap.
            self._first_gradient = self._bounds(null, warm=False)[2]

    def estimate(self, residual: Floats) -> float:
        """Estimates the error from each output's squared distance between z and the shards."""
        # A gap grows with the squared distance, and a gradient's norm with the distance itself.
        power = 1 if self._first_gradient is None else 0.5
        return float(self._correction * (residual / self._objectives).max() ** power)

    def due(self, rounds: int, residual: Floats) -> bool:
        """Returns whether to certify after this many rounds.

        A certificate is due if the estimate has reached ``tol``, unless the last was very recent.
        One is also due after a long wait, in case the estimate is too high.
        """
        waited = rounds - self._last_round
        promising = self.estimate(residual) <= self._spec.options.tol
        return waited > 24 or (promising and waited > self._last_round / 16)

    def certify(self, z: Floats, rounds: int, residual: Floats, warm: bool) -> dict[str, Any]:
        """Returns the record of z for the report, and corrects later estimates by it.

        ``warm`` says whether a shard that has no pseudo-duals should derive them from z.
        """
        objectives, gaps, gradients = self._bounds(z, warm)
        first = self._first_gradient
        errors = gaps if first is None else gradients / np.where(first > 0, first, 1)
        error = float(errors.max())
        self._objectives, self._last_round = np.where(objectives > 0, objectives, 1), rounds
        if (estimate := self.estimate(residual)) > 0:
            self._correction *= error / estimate
        objective = float((objectives / self._spec.encoding.total_weight).sum())
        return {
            "objective": objective,
            "gap": float(gaps.max()),
            "error": error,
            "estimate": error,
            "group_objectives": objectives,
            "group_gaps": gaps,
        }

    def _bounds(self, z: Floats, warm: bool) -> Any:
        """Returns the objective, gap and gradient norm of each group, on the user's own rows."""
        cluster = self._cluster
        z = cluster.basis.to_user(z)
        shared = cluster.shards, self._uploaded_spec, cluster.upload(z), warm
        while True:
            flows = cluster.sum_over_shards(_worker.flows, *shared)
            sums = cluster.sum_over_shards(_worker.measure, *shared, flows)
            cluster.rounds += 1
            # If the flows have changed, a worker was lost between the two passes. The sums would
            # then mix two sets of pseudo-duals and prove nothing, so both passes are repeated.
            if np.array_equal(sums[-len(flows) :], flows, equal_nan=True):
                return self._core_shard.bounds(plain(z), plain(sums[: -len(flows)]))
