"""The outer loop, on the client: consensus ADMM in its Douglas-Rachford form.

In a round, each of K shards runs SDCA on its own loss plus rho / 2 |u - centre|^2, and replies
with 2 u - centre. The model z is the penalty's proximal point at the mean reply, so the penalty
and the free intercept are handled here alone. Each centre then moves along z - u.

rho has an entry for each feature that grows with the Hessian's diagonal. Models are arrays with a
row for each feature and a last one for the intercepts.
"""

import time
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from dfsdca._solver.linear import Problem
from dfsdca._solver.losses import convex_relative
from dfsdca._solver.report import Report
from dfsdca._solver.rows import Rows
from dfsdca._support.types import Floats
from dfsdca.dask import _worker
from dfsdca.dask._anderson import Anderson
from dfsdca.dask._certifier import Certifier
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
        start[:-1] = start[:-1].clip(0) if job.objective.positive else start[:-1]
    loop = _Loop(cluster, job, null, start)
    report = loop.run()
    return cluster.basis.to_user(loop.z), report


class _Loop:
    def __init__(self, cluster: Cluster, job: Job, null: Floats, start: Floats | None) -> None:
        self._cluster, self._options = cluster, job.options
        self._problem = outline(job, len(null) - 1)
        self._job = replace(job, options=replace(job.options, on_epoch=None))
        self._shared_job = cluster.share(self._job)
        self._certifier = Certifier(cluster, self._job, self._problem, null)
        self._warm = start is not None  # Whether z is good enough to derive pseudo-duals from.
        self._strength = np.ones(null.shape[1])
        self._hessian = self._rho = self._residual = self._motion = np.zeros(null.shape[1])
        self._anderson, self._mix = Anderson(_worker.MEMORY, null.shape[1]), np.empty(0)
        self._move(null if start is None else cluster.basis.from_user(start))

    def run(self) -> Report:
        options, certifier, started = self._options, self._certifier, time.perf_counter()
        record = certifier.certify(self.z, 0, self._residual, self._warm)
        records = [record | {"epoch": 0, "seconds": 0.0}]
        epochs = rounds = refresh_at = 0
        while epochs < options.max_iter and not 0 < options.tol >= record["error"]:
            if rounds == refresh_at:
                self._refresh()
                refresh_at = max(2, 2 * rounds + 1)
            length = min(EPOCHS_A_ROUND, options.max_iter - epochs)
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
        """Chooses the shards' next centres. False if they have overflowed."""
        options, slot = self._options, self._anderson.slot
        products = self._grouped(self._cluster.ask(_worker.propose, self._shared_z, slot))
        if not np.isfinite(products).all():
            return False
        papers_step = options.step in ("convex", "nonconvex", "fixed")
        if options.acceleration == "off" or (options.acceleration == "auto" and papers_step):
            self._anderson.restart()
        self._residual, self._mix = products[slot], self._anderson.mix(products)
        return True

    def _move(self, z: Floats) -> None:
        self.z, self._shared_z = z, self._cluster.share(z)

    def _grouped(self, by_output: Floats) -> Floats:
        """The classes of softmax are one problem, so each gets the total of all."""
        if self._problem.coupled:
            return np.broadcast_to(by_output.sum(axis=-1, keepdims=True), by_output.shape)
        return by_output

    def _step(self, epochs: int, number: int) -> None:
        cluster, problem, shards = self._cluster, self._problem, len(self._cluster.rows)
        seeds = [(self._options.seed + number * shards + k) % 2**64 for k in range(shards)]
        shared = self._shared_job, self._shared_z, self._shared_rho
        pulls = self._rho * cluster.ask(
            _worker.step, cluster.stepped, *shared, self._mix, epochs, seeds
        )
        cluster.rounds += 1
        stiffness = shards * self._rho
        below = np.inf if problem.positive else problem.l1
        z = (pulls - pulls.clip(-below, problem.l1)) / (stiffness + problem.l2)
        z[-1] = np.where(self._job.on, pulls[-1] / stiffness[-1], self.z[-1])
        self._motion = self._grouped((stiffness * (z - self.z) ** 2).sum(axis=0))
        self._warm = True
        self._move(z)

    def _refresh(self) -> None:
        """Chooses rho again. It rises if the shards disagree more than z moves, and else falls."""
        cluster, problem = self._cluster, self._problem
        found = cluster.ask(
            _worker.curvature, cluster.stepped, self._shared_job, self._shared_z, self._warm
        )
        cluster.rounds += 1
        if problem.coupled:  # Unequal rho would push along the direction in which softmax is flat.
            found = self._grouped(found) / found.shape[1]
        self._hessian = np.maximum(found, self._hessian / 20)
        factor = np.sqrt((self._residual + 1e-300) / (self._motion + 1e-300)).clip(0.2, 5)
        self._strength = self._strength * np.where(abs(np.log(factor)) > 0.6, factor, 1)
        floor = problem.l2 + problem.l1 / 10
        self._rho = floor * (1 + self._strength * self._hessian / floor) ** 0.7 / len(cluster.rows)
        self._shared_rho = cluster.share(self._rho)
        self._anderson.restart()
