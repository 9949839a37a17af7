"""What runs on a worker. A shard's pseudo-duals live here, outside Dask's store of results.

They change in every round, so as results they would need the whole fit as their lineage. Losing
them is harmless: each reply is made from the pseudo-duals in hand, never from a running total.
Arrays that have come through Dask need not be aligned, hence the calls of ``plain``.
"""

import threading
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from distributed import get_worker

from dfsdca._solver.extension import core
from dfsdca._solver.linear import Objective, Problem
from dfsdca._solver.options import Options
from dfsdca._solver.rows import Rows
from dfsdca._support.types import Floats, plain
from dfsdca.dask._blocks import Part
from dfsdca.dask._targets import Coding

MEMORY = 9  # Rounds that the acceleration draws on.
RELAXATION = 1.6


@dataclass
class Job:
    """What is being minimised."""

    objective: Objective
    coding: Coding
    options: Options
    rows: int

    def problem(self, part: Part) -> Problem:
        rows = Rows(part.X, self.options.threads)
        if part.shifts is not None:
            rows.design = rows.design.centred(plain(part.shifts))
        return self.objective.problem(rows, self.coding.targets(part))

    @property
    def on(self) -> Floats:
        """Zero for the outputs that the intercept alone fits."""
        return (self.coding.varies | (not self.objective.intercept)).astype(float)

    def shard(self, problem: Problem, **options: Any) -> Any:
        return core.Shard(problem, self.on, replace(self.options, **options))


@dataclass
class _State:
    """The local model is u = centre + v / rho, where v = sum_i c_i a_i x_i."""

    alpha: Floats
    v: Floats
    centre: Floats
    rho: Floats
    proposals: list[Floats]  # Each remembered round's next centre, and its residual.
    residuals: list[Floats]
    lock: Any = field(default_factory=threading.Lock)  # A cancelled task may still be running.


_STATES: dict[tuple[str, str], _State] = {}


def forget(keys: list[str]) -> None:
    for address, key in list(_STATES):
        if key in keys:
            _STATES.pop((address, key), None)


def _first_duals(part: Part, job: Job, z: Floats, warm: bool) -> Floats:
    """Zeros, or else those that would make z optimal: -l'(z), by steps that cannot move z."""
    alpha = np.zeros((len(part.y), z.shape[1]))
    if warm:
        settings = {"max_iter": 1, "step": "curvature", "sampling": "shuffle"}
        shard = job.shard(replace(job.problem(part), l1=0.0, positive=False), **settings)
        shard.step(z.copy(), np.full(z.shape, 1e-300), alpha, 1.0)
    return alpha


def _state(key: str, part: Part, job: Job, z: Floats, warm: bool) -> _State:
    """``part`` and z are in the basis of the steps."""
    worker = get_worker()
    if (worker.address, key) not in _STATES:
        # A client that was killed could not ask for its states to be forgotten.
        forget(
            [
                k
                for address, k in list(_STATES)
                if address == worker.address and k not in worker.state.tasks
            ]
        )
        alpha, v = _first_duals(part, job, z, warm), np.zeros_like(z)
        if warm:
            sums = _measure(job.shard(job.problem(part)), z, alpha, None)
            v = np.vstack([sums[: len(z) - 1], sums[len(z) + 1] * job.objective.intercept])
        _STATES[worker.address, key] = _State(alpha, v, z, np.empty(0), [], [])
    return _STATES[worker.address, key]


def _measure(shard: Any, z: Floats, alpha: Floats, flows: Floats | None) -> Floats:
    sums = np.empty((len(z) - 1 + core.Shard.totals, z.shape[1]))
    shard.measure(plain(z), alpha, None if flows is None else plain(flows), sums)
    return sums


def curvature(key: str, part: Part, job: Job, z: Floats, warm: bool) -> Floats:
    """The diagonal of the Hessian."""
    diagonal = np.empty_like(z)
    job.shard(job.problem(part)).curvature(
        plain(z), _state(key, part, job, z, warm).alpha, diagonal
    )
    return diagonal


def step(
    key: str, part: Part, job: Job, z: Floats, rho: Floats, mix: Floats, epochs: int, seed: int
) -> Floats:
    """Steps toward the minimum of this shard's loss + rho / 2 |u - centre|^2.

    The centre is the proposals mixed by ``mix``. Returns its reflection through the result.
    """
    state = _state(key, part, job, z, warm=True)
    with state.lock:
        pull = state.v
        if state.proposals:
            pull = state.rho * (
                z - sum(share * past for share, past in zip(mix, state.proposals, strict=True))
            )
        state.centre, state.rho = z - pull / rho, rho
        u, metric = plain(state.centre + state.v / rho), plain(1 / rho)
        metric[-1] *= job.objective.intercept
        shard = job.shard(
            replace(job.problem(part), l1=0.0, positive=False), max_iter=epochs, seed=seed
        )
        shard.step(u, metric, state.alpha, float(np.mean(job.coding.total_weight)) / job.rows)
        state.v = rho * (u - state.centre)
        return 2 * u - state.centre


def propose(key: str, z: Floats, slot: int) -> Floats:
    """Remembers the centre that z suggests. Returns its residual's products with the past ones."""
    state = _STATES.get((get_worker().address, key))
    if state is None or not state.rho.size:
        return np.zeros((MEMORY, z.shape[1]))
    with state.lock:
        gap = z - state.centre - state.v / state.rho
        proposal, residual = state.centre + RELAXATION * gap, gap * np.sqrt(state.rho)
        if not state.proposals:
            state.proposals, state.residuals = [proposal] * MEMORY, [residual] * MEMORY
        state.proposals[slot], state.residuals[slot] = proposal, residual
        return np.array([np.einsum("jk,jk->k", residual, past) for past in state.residuals])


def _duals(key: str, part: Part, job: Job, z: Floats, warm: bool) -> Floats:
    """For a certificate, which has the user's basis and so must not make a state."""
    state = _STATES.get((get_worker().address, key))
    if state is None:
        return _first_duals(part, job, z, warm)
    with state.lock:
        return state.alpha.copy()


def _flows(job: Job, problem: Problem, alpha: Floats) -> Floats:
    found = np.empty((alpha.shape[1] if problem.coupled else 2, alpha.shape[1]))
    job.shard(problem).flows(alpha, found)
    return found


def flows(key: str, part: Part, job: Job, z: Floats, warm: bool) -> Floats:
    """The first part of a certificate."""
    return _flows(job, job.problem(part), _duals(key, part, job, z, warm))


def measure(key: str, part: Part, job: Job, z: Floats, warm: bool, all_flows: Floats) -> Floats:
    """The second part, and below it the first again, to show that nothing was lost in between."""
    problem, alpha = job.problem(part), _duals(key, part, job, z, warm)
    sums = _measure(job.shard(problem), z, alpha, all_flows if job.objective.intercept else None)
    return np.vstack([sums, _flows(job, problem, alpha)])
