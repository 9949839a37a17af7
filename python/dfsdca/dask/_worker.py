"""The tasks that run on a worker for one shard. ``_consensus.py`` explains the algorithm.

A shard's pseudo-duals live in this module and not in Dask's store of results. They change in every
round, so to rebuild them as a result Dask would have to keep the tasks of the whole fit. Losing
them costs only time, because each reply is computed from the pseudo-duals that exist then.

In every task, ``key`` names the shard, ``rows`` is its data and z is the client's model. ``warm``
says whether missing pseudo-duals should be derived from z, or else start at zero. Arrays that have
come through Dask may not be aligned, so ``plain`` is applied before the core reads them.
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
from dfsdca.dask._blocks import LabelledRows
from dfsdca.dask._targets import TargetEncoding
from dfsdca.dask._term_rows import TermRows

ANDERSON_MEMORY = 9  # The number of recent rounds that Anderson acceleration mixes.
RELAXATION = 1.6  # ADMM's over-relaxation. Plain ADMM has 1, and it must stay below 2.


@dataclass
class FitSpec:
    """All that a worker needs to know about a fit, apart from its own rows."""

    objective: Objective
    encoding: TargetEncoding
    options: Options
    row_count: int  # The number of rows in all the shards together.

    def problem(self, rows: LabelledRows) -> Problem:
        """Returns the fit's problem on these rows alone."""
        X = rows.X
        matrix = X.packed() if isinstance(X, TermRows) else Rows(X, self.options.threads)
        if rows.shifts is not None:
            matrix.design = matrix.design.centred(plain(rows.shifts))
        return self.objective.problem(matrix, self.encoding.targets(rows))

    @property
    def active_outputs(self) -> Floats:
        """One for each output to be stepped, and zero for those that the intercept alone fits."""
        return (self.encoding.varies | (not self.objective.intercept)).astype(float)

    def core_shard(self, problem: Problem, **options: Any) -> Any:
        """Returns the core's ``Shard`` for the problem, with these options replacing the fit's."""
        return core.Shard(problem, self.active_outputs, replace(self.options, **options))


@dataclass
class _ShardState:
    """What a worker keeps for a shard between rounds.

    The shard's local model is ``u = centre + v / rho``. Here v is the sum over its rows of the
    sample weight times the pseudo-dual ``alpha`` times the row.
    """

    alpha: Floats
    v: Floats
    centre: Floats
    rho: Floats
    proposals: list[Floats]  # For each of Anderson's slots, the centre that its round proposed.
    residuals: list[Floats]  # For each slot, that round's (z - u) * sqrt(rho).
    lock: Any = field(default_factory=threading.Lock)  # A cancelled task may still be running.


# The keys are (worker's address, shard's key), because several workers may share one process.
_STATES: dict[tuple[str, str], _ShardState] = {}


def drop_states(keys: list[str]) -> None:
    """Frees the states that this process holds for these shards."""
    for address, key in list(_STATES):
        if key in keys:
            _STATES.pop((address, key), None)


def _without_kinks(problem: Problem) -> Problem:
    """Removes the L1 penalty and the sign constraint, which only the client applies."""
    return replace(problem, l1=0.0, positive=False)


def _first_duals(rows: LabelledRows, spec: FitSpec, z: Floats, warm: bool) -> Floats:
    """Returns the pseudo-duals for a shard that has none: zeros, or if ``warm`` those of z.

    Those of z are the negated derivatives of the loss at its scores. One epoch finds them, in a
    metric so small that the steps cannot move z.
    """
    alpha = np.zeros((len(rows.y), z.shape[1]))
    if warm:
        shard = spec.core_shard(
            _without_kinks(spec.problem(rows)), max_iter=1, step="curvature", sampling="shuffle"
        )
        shard.step(z.copy(), np.full(z.shape, 1e-300), alpha, 1.0)
    return alpha


def _get_or_create_state(
    key: str, rows: LabelledRows, spec: FitSpec, z: Floats, warm: bool
) -> _ShardState:
    """Returns the shard's state on this worker. ``rows`` and z must be in the cluster's basis."""
    worker = get_worker()
    if (worker.address, key) not in _STATES:
        # A client that was killed could not drop its states. Their shards are gone by now.
        own_keys = [k for address, k in list(_STATES) if address == worker.address]
        drop_states([k for k in own_keys if k not in worker.state.tasks])
        alpha, v = _first_duals(rows, spec, z, warm), np.zeros_like(z)
        if warm:
            sums = _measure(spec.core_shard(spec.problem(rows)), z, alpha, None)
            features = len(z) - 1
            # Of the totals that follow the features' rows, the third is the intercept's part of v.
            v = np.vstack([sums[:features], sums[features + 2] * spec.objective.intercept])
        _STATES[worker.address, key] = _ShardState(
            alpha=alpha, v=v, centre=z, rho=np.empty(0), proposals=[], residuals=[]
        )
    return _STATES[worker.address, key]


def _measure(shard: Any, z: Floats, alpha: Floats, flows: Floats | None) -> Floats:
    """Returns the core's sums for a certificate: a row for each feature, and then the totals."""
    sums = np.empty((len(z) - 1 + core.Shard.totals, z.shape[1]))
    shard.measure(plain(z), alpha, None if flows is None else plain(flows), sums)
    return sums


def row_totals(key: str, rows: LabelledRows, spec: FitSpec, z: Floats) -> Floats:
    """Returns the part of a certificate's sums that the objective at z needs, which is small."""
    no_duals = np.zeros((len(rows.y), z.shape[1]))
    return _measure(spec.core_shard(spec.problem(rows)), z, no_duals, None)[len(z) - 1 :].copy()


def curvature(key: str, rows: LabelledRows, spec: FitSpec, z: Floats, warm: bool) -> Floats:
    """Returns the diagonal of the Hessian of this shard's loss at z, in the shape of z."""
    diagonal = np.empty_like(z)
    spec.core_shard(spec.problem(rows)).curvature(
        plain(z), _get_or_create_state(key, rows, spec, z, warm).alpha, diagonal
    )
    return diagonal


def step(
    key: str,
    rows: LabelledRows,
    spec: FitSpec,
    z: Floats,
    rho: Floats,
    mix: Floats,
    epochs: int,
    seed: int,
) -> Floats:
    """Runs SDCA on this shard's loss plus rho / 2 |u - centre|^2, and returns 2 u - centre.

    The new centre comes from the remembered proposals, weighted by ``mix``.
    """
    state = _get_or_create_state(key, rows, spec, z, warm=True)
    with state.lock:
        # The centre is placed by its pull, rho * (z - centre), which survives a change of rho.
        pull = state.v
        if state.proposals:
            mixed = sum(weight * past for weight, past in zip(mix, state.proposals, strict=True))
            pull = state.rho * (z - mixed)
        state.centre, state.rho = z - pull / rho, rho
        u, metric = plain(state.centre + state.v / rho), plain(1 / rho)
        if not spec.objective.intercept:
            metric[-1] = 0  # The steps then leave the intercepts alone.
        shard = spec.core_shard(_without_kinks(spec.problem(rows)), max_iter=epochs, seed=seed)
        mean_weight = float(np.mean(spec.encoding.total_weight)) / spec.row_count
        shard.step(u, metric, state.alpha, mean_weight)
        state.v = rho * (u - state.centre)
        return 2 * u - state.centre


def propose(key: str, z: Floats, slot: int) -> Floats:
    """Stores in ``slot`` the centre that unaccelerated ADMM would take next, and its residual.

    Returns the inner products of that residual with those of all the slots, for each output. A
    shard that has lost its state returns zeros.
    """
    state = _STATES.get((get_worker().address, key))
    if state is None or not state.rho.size:
        return np.zeros((ANDERSON_MEMORY, z.shape[1]))
    with state.lock:
        disagreement = z - state.centre - state.v / state.rho
        proposal = state.centre + RELAXATION * disagreement
        residual = disagreement * np.sqrt(state.rho)
        if not state.proposals:
            state.proposals = [proposal] * ANDERSON_MEMORY
            state.residuals = [residual] * ANDERSON_MEMORY
        state.proposals[slot], state.residuals[slot] = proposal, residual
        return np.array([np.einsum("jk,jk->k", residual, past) for past in state.residuals])


def _duals_for_certificate(
    key: str, rows: LabelledRows, spec: FitSpec, z: Floats, warm: bool
) -> Floats:
    """Returns a copy of the shard's pseudo-duals, or first ones if it has no state.

    It must not create a state, because a certificate's rows and z are not in the cluster's basis.
    """
    state = _STATES.get((get_worker().address, key))
    if state is None:
        return _first_duals(rows, spec, z, warm)
    with state.lock:
        return state.alpha.copy()


def _flows(spec: FitSpec, problem: Problem, alpha: Floats) -> Floats:
    found = np.empty((alpha.shape[1] if problem.coupled else 2, alpha.shape[1]))
    spec.core_shard(problem).flows(alpha, found)
    return found


def flows(key: str, rows: LabelledRows, spec: FitSpec, z: Floats, warm: bool) -> Floats:
    """The first pass of a certificate, which sums the pseudo-duals by sign or by class.

    With an intercept, a dual point is feasible only if the pseudo-duals of all the shards add up to
    zero. These sums, which the core calls flows, tell the second pass how to scale them for that.
    """
    return _flows(spec, spec.problem(rows), _duals_for_certificate(key, rows, spec, z, warm))


def measure(
    key: str, rows: LabelledRows, spec: FitSpec, z: Floats, warm: bool, all_flows: Floats
) -> Floats:
    """The second pass of a certificate, given the total of the first over all the shards.

    Returns the sums from which the client computes the gap. The shard's flows are stacked below
    them, so that the client can tell whether the pseudo-duals changed between the two passes.
    """
    problem, alpha = spec.problem(rows), _duals_for_certificate(key, rows, spec, z, warm)
    sums = _measure(
        spec.core_shard(problem), z, alpha, all_flows if spec.objective.intercept else None
    )
    return np.vstack([sums, _flows(spec, problem, alpha)])
