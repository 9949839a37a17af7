"""The outer loop, on the client: consensus ADMM in its Douglas-Rachford form.

In a round, each of K shards runs SDCA on its own loss plus rho / 2 |u - centre|^2, and replies
with 2 u - centre. The model z is the penalty's proximal point at the mean reply, so the penalty
and the free intercept are handled here alone. Each centre then moves along z - u.

rho has an entry for each feature that grows with the Hessian's diagonal. Models are arrays with a
row for each feature and a last one for the intercepts.
"""

import time
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from dfsdca._linear import Problem
from dfsdca._losses import convex_relative
from dfsdca._report import Report
from dfsdca._rows import Rows
from dfsdca._types import Floats, plain
from dfsdca.dask import _worker
from dfsdca.dask._anderson import Anderson
from dfsdca.dask._cluster import Cluster
from dfsdca.dask._worker import Job

EPOCHS_A_ROUND = 5


def outline(job: Job, features: int) -> Problem:
    """The problem with one empty row in place of the data, which is all that the client needs."""
    return job.objective.problem(Rows(sp.csr_matrix((1, features))), job.coding.placeholder())


def null_model(job: Job, features: int) -> Floats:
    z = np.zeros((features + 1, len(job.on)))
    if job.objective.intercept:
        loss = outline(job, features).loss
        z[-1] = [loss.null_score(mean) for mean in job.coding.means]
    return z


def solve(cluster: Cluster, job: Job, features: int, start: Floats | None) -> tuple[Floats, Report]:
    """``start``, if given, and the result are in the user's features."""
    null = null_model(job, features)
    relative = convex_relative(job.objective.loss)
    if start is None and relative is not None and job.options.step == "auto":
        rough = replace(
            job.options, tol=1e-2, max_iter=min(job.options.max_iter, 100), on_epoch=None
        )
        easier = replace(job, objective=replace(job.objective, loss=relative), options=rough)
        start, _ = solve(cluster, easier, features, None)
        cluster.forget()
    if start is not None:  # An output that is constant, or was, goes back to its null score.
        start = np.where((job.on > 0) & (abs(start[-1]) != 750), start, null)
        start[-1] *= job.objective.intercept
    loop = _Loop(cluster, job, null, start)
    report = loop.run()
    return cluster.basis.to_user(loop.z), report


class _Loop:
    def __init__(self, cluster: Cluster, job: Job, null: Floats, start: Floats | None) -> None:
        self._cluster, self._options = cluster, job.options
        self._problem = outline(job, len(null) - 1)
        self._judge = job.shard(self._problem)
        self._job = replace(job, options=replace(job.options, on_epoch=None))
        self._shared_job = cluster.share(self._job)
        self._warm = start is not None
        self._strength = np.ones(null.shape[1])
        self._hessian = self._rho = np.zeros_like(null)
        self._first_gradient = None
        if convex_relative(job.objective.loss) is not None:
            self._move(null)
            self._first_gradient = self._bounds()[2]
            cluster.forget()
        self._move(null if start is None else cluster.basis.from_user(start))

    def run(self) -> Report:
        options, cluster, started = self._options, self._cluster, time.perf_counter()
        unaccelerated = options.acceleration == "off" or (
            options.acceleration == "auto" and options.step in ("convex", "nonconvex", "fixed")
        )
        anderson, mix = Anderson(_worker.MEMORY, self.z.shape[1]), np.empty(0)
        record, sizes = self._certify()
        records = [record | {"epoch": 0, "seconds": 0.0, "estimate": record["error"]}]
        epochs = rounds = certified_at = refresh_at = 0
        correction, residual, motion = 5.0, np.ones(1), np.ones(1)

        while epochs < options.max_iter and not (0 < options.tol >= record["error"]):
            if rounds == refresh_at:
                self._refresh(residual, motion)
                anderson.restart()
                refresh_at = 2 * rounds + 1 + (rounds == 0)
            length = min(EPOCHS_A_ROUND, options.max_iter - epochs)
            motion = self._round(mix, length, rounds)
            epochs, rounds = epochs + length, rounds + 1
            products = self._grouped(cluster.ask(_worker.propose, self._shared_z, anderson.slot))
            residual = products[anderson.slot]
            if not np.isfinite(residual).all():
                return Report("diverged", [records[-1] | {"epoch": epochs}])
            if unaccelerated:
                anderson.restart()
            mix = anderson.mix(products)

            # As on one machine, the estimate only decides when to pay for a certificate.
            estimate = float((residual / sizes).max()) ** (
                1 if self._first_gradient is None else 0.5
            )
            waited = rounds - certified_at
            record = dict.fromkeys(("objective", "gap", "error"), np.nan)
            if (
                (correction * estimate <= options.tol and waited > certified_at / 16)
                or waited > 24
                or epochs == options.max_iter
            ):
                (record, sizes), certified_at = self._certify(), rounds
                estimate = float((residual / sizes).max()) ** (
                    1 if self._first_gradient is None else 0.5
                )
                correction = record["error"] / max(estimate, 1e-300)
            seconds = time.perf_counter() - started
            records.append(
                record | {"epoch": epochs, "seconds": seconds, "estimate": correction * estimate}
            )
            if options.on_epoch is not None:
                options.on_epoch(records[-1])
        return Report(
            "converged" if record["error"] <= options.tol else "out_of_epochs",
            records[1:] or records,
        )

    def _move(self, z: Floats) -> None:
        self.z, self._shared_z = z, self._cluster.share(z)

    def _grouped(self, by_output: Floats) -> Floats:
        """The classes of softmax are one problem, so each gets the total of all."""
        if self._problem.coupled:
            return np.broadcast_to(by_output.sum(axis=-1, keepdims=True), by_output.shape)
        return by_output

    def _round(self, mix: Floats, epochs: int, number: int) -> Floats:
        """Returns the squared length of z's move, by output."""
        cluster, problem, shards = self._cluster, self._problem, len(self._cluster.rows)
        seeds = [(self._options.seed + number * shards + k) % 2**64 for k in range(shards)]
        shared = self._shared_job, self._shared_z, self._shared_rho
        pulls = self._rho * cluster.ask(_worker.step, cluster.stepped, *shared, mix, epochs, seeds)
        cluster.rounds += 1
        stiffness = shards * self._rho
        z = (pulls - pulls.clip(-problem.l1, problem.l1)) / (stiffness + problem.l2)
        z[-1] = np.where(self._job.on, pulls[-1] / stiffness[-1], self.z[-1])
        motion = self._grouped((stiffness * (z - self.z) ** 2).sum(axis=0))
        self._move(z)
        return motion

    def _refresh(self, residual: Floats, motion: Floats) -> None:
        """Chooses rho again. It rises if the shards disagree more than z moves, and else falls."""
        cluster, problem = self._cluster, self._problem
        found = cluster.ask(
            _worker.curvature, cluster.stepped, self._shared_job, self._shared_z, self._warm
        )
        cluster.rounds += 1
        if problem.coupled:  # Unequal rho would push along the direction in which softmax is flat.
            found = self._grouped(found) / found.shape[1]
        self._hessian = np.maximum(found, self._hessian / 20)
        factor = np.sqrt((residual + 1e-300) / (motion + 1e-300)).clip(0.2, 5)
        self._strength = self._strength * np.where(abs(np.log(factor)) > 0.6, factor, 1)
        floor = problem.l2 + problem.l1 / 10
        self._rho = floor * (1 + self._strength * self._hessian / floor) ** 0.7 / len(cluster.rows)
        self._shared_rho = cluster.share(self._rho)

    def _bounds(self) -> Any:
        """The objective, gap and gradient of each group, from the user's own rows."""
        cluster = self._cluster
        z = cluster.basis.to_user(self.z)
        shared = (
            cluster.rows,
            self._shared_job,
            self._shared_z if cluster.basis.is_identity else cluster.share(z),
        )
        while True:
            flows = cluster.ask(_worker.flows, *shared, self._warm)
            sums = cluster.ask(_worker.measure, *shared, flows)
            cluster.rounds += 1
            if np.array_equal(sums[-len(flows) :], flows, equal_nan=True):
                return self._judge.bounds(plain(z), plain(sums[: -len(flows)]))

    def _certify(self) -> tuple[dict[str, Any], Floats]:
        """A record, and the size of each group's objective."""
        objectives, gaps, gradients = self._bounds()
        first = self._first_gradient
        errors = gaps if first is None else gradients / np.where(first > 0, first, 1)
        objective = float((objectives / self._job.coding.total_weight).sum())
        record = {"objective": objective, "gap": float(gaps.max()), "error": float(errors.max())}
        return record, np.where(objectives > 0, objectives, 1)
