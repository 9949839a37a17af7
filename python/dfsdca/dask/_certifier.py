"""The certificate of a model whose rows are on the workers, and when to pay for one."""

from typing import Any

import numpy as np

from dfsdca._solver.linear import Problem
from dfsdca._support.types import Floats, plain
from dfsdca.dask import _worker
from dfsdca.dask._cluster import Cluster
from dfsdca.dask._worker import Job


class Certifier:
    """As on one machine, an estimate decides when to certify, and never ends a fit."""

    def __init__(self, cluster: Cluster, job: Job, outline: Problem, null: Floats) -> None:
        self._cluster, self._job, self._shared_job = cluster, job, cluster.share(job)
        self._judge = job.shard(outline)
        self._sizes = np.ones(1)  # Each group's objective.
        self._correction = 5.0  # The factor by which the estimate missed the last certificate.
        self._last_round = 0
        self._first_gradient = None
        if outline.warm_up is not None:  # The loss is not convex, so there is no gap.
            self._first_gradient = self._bounds(null, warm=False)[2]

    def estimate(self, residual: Floats) -> float:
        """From each output's squared distance between the model and the shards' own."""
        power = 1 if self._first_gradient is None else 0.5
        return float(self._correction * (residual / self._sizes).max() ** power)

    def due(self, rounds: int, residual: Floats) -> bool:
        waited = rounds - self._last_round
        promising = self.estimate(residual) <= self._job.options.tol
        return waited > 24 or (promising and waited > self._last_round / 16)

    def certify(self, z: Floats, rounds: int, residual: Floats, warm: bool) -> dict[str, Any]:
        objectives, gaps, gradients = self._bounds(z, warm)
        first = self._first_gradient
        error = float((gaps if first is None else gradients / np.where(first > 0, first, 1)).max())
        self._sizes, self._last_round = np.where(objectives > 0, objectives, 1), rounds
        if (estimate := self.estimate(residual)) > 0:
            self._correction *= error / estimate
        objective = float((objectives / self._job.coding.total_weight).sum())
        return {"objective": objective, "gap": float(gaps.max()), "error": error, "estimate": error}

    def _bounds(self, z: Floats, warm: bool) -> Any:
        """The objective, gap and gradient of each group, from the user's own rows."""
        cluster = self._cluster
        z = cluster.basis.to_user(z)
        shared = cluster.rows, self._shared_job, cluster.share(z), warm
        while True:
            flows = cluster.ask(_worker.flows, *shared)
            sums = cluster.ask(_worker.measure, *shared, flows)
            cluster.rounds += 1
            if np.array_equal(sums[-len(flows) :], flows, equal_nan=True):
                return self._judge.bounds(plain(z), plain(sums[: -len(flows)]))
