"""Makes a model compact whose rows are on the workers, and proves its gap again.

It is the method of cpp/include/dfsdca/linear/result/pruner.hpp, which needs the rows at hand.
Dropping a weight raises the objective by about w^2 H / 2, its saliency, where H is its entry of the
Hessian's diagonal. The least salient weights are dropped and the rest are rounded. The workers then
measure the objective, and the fit's certificate still bounds the optimum from below.
"""

from dataclasses import dataclass

import numpy as np

from dfsdca._solver.extension import core
from dfsdca._solver.linear import Compact
from dfsdca._solver.report import Report
from dfsdca._solver.weights import SparseWeights
from dfsdca._support.types import Array, Floats, plain
from dfsdca.dask import _worker
from dfsdca.dask._cluster import Cluster
from dfsdca.dask._consensus import problem_without_rows
from dfsdca.dask._worker import FitSpec

# The dropped saliencies may add up to this share of the objective's allowed rise. The rest is a
# margin, because saliencies ignore how weights act together.
_PRUNING_SHARE = 0.35
# Each attempt rounds to one of these types. If all of them fail, the weights stay as they are.
_PRECISIONS = (np.float16, np.float16, np.float16, np.float32, np.float32)
# Rounding to 16 bits costs a gap of about 1e-7, so it is not tried for a limit below this.
_HALF_PRECISION_GAP = 1e-6
# Saliencies are counted in bins, by the exponent and the first three bits of a float32's fraction.
_BIN_SHIFT = 20
# A gap is raised by this much, which covers the rounding of the few operations that compute it.
_ROUNDING_ALLOWANCE = 1e-15


@dataclass
class _Saliencies:
    """The saliencies of one group of outputs, as a histogram."""

    bins: Array  # The bin of each weight.
    up_to_bin: Floats  # The sum of the saliencies in each bin and in those below it.

    @classmethod
    def of(cls, saliencies: Floats) -> "_Saliencies":
        bins = (saliencies.astype(np.float32).view(np.uint32) >> _BIN_SHIFT).astype(np.uint16)
        return cls(bins, np.bincount(bins.ravel(), saliencies.ravel()).cumsum())

    def kept(self, budget: float) -> Array:
        """Returns which weights stay if the dropped saliencies may add up to ``budget``."""
        return np.asarray(self.bins >= self.up_to_bin.searchsorted(budget, side="right"))


def compact(cluster: Cluster, spec: FitSpec, z: Floats, report: Report, limit: float) -> Compact:
    """Returns the pruned weights of the model z, which ``report`` has certified.

    A group is all the classes of softmax, or else one output. Each group's gap will be at most
    ``limit``. If the fit's own gap is above limit / 2, it may grow by limit / 2 instead.
    """
    problem, uploaded_spec = problem_without_rows(spec, len(z) - 1), cluster.upload(spec)
    fitted, fitted_gaps = report.last["group_objectives"], report.last["group_gaps"]
    known_gaps = np.nan_to_num(fitted_gaps)  # A loss that is not convex has no gap.
    room = (np.maximum(limit, known_gaps + limit / 2) - known_gaps) * fitted

    def objectives_at(model: Floats) -> Floats:
        totals = cluster.sum_over_shards(
            _worker.row_totals, cluster.shards, uploaded_spec, cluster.upload(model)
        )
        cluster.rounds += 1
        sums = np.zeros((len(model) - 1 + core.Shard.totals, model.shape[1]))
        sums[-len(totals) :] = totals
        return np.asarray(spec.core_shard(problem).bounds(plain(model), sums)[0])

    hessian = cluster.sum_over_shards(
        _worker.curvature, cluster.shards, uploaded_spec, cluster.upload(z), True
    )
    cluster.rounds += 1
    groups = [slice(None)] if problem.coupled else [slice(k, k + 1) for k in range(z.shape[1])]
    saliencies = [
        _Saliencies.of(abs(z[:-1, group] ** 2 * (problem.l2 + hessian[:-1, group]) / 2))
        for group in groups
    ]

    pruned, objectives, budgets = z.copy(), fitted.copy(), _PRUNING_SHARE * room
    waiting = list(range(len(groups)))
    for precision in _PRECISIONS:
        if not waiting or (precision is np.float16 and limit < _HALF_PRECISION_GAP):
            continue
        largest = float(np.finfo(precision).max)
        for g in waiting:
            rounded = z[:-1, groups[g]].clip(-largest, largest).astype(precision)
            pruned[:-1, groups[g]] = np.where(saliencies[g].kept(budgets[g]), rounded, 0)
        objectives[waiting] = objectives_at(pruned)[waiting]
        rises = objectives - fitted
        waiting = [g for g in waiting if not rises[g] <= room[g]]
        # A group whose objective rose too far gets a budget that is smaller in proportion.
        budgets[waiting] *= np.nan_to_num(_PRUNING_SHARE * room[waiting] / rises[waiting])
    for g in waiting:
        pruned[:, groups[g]], objectives[g] = z[:, groups[g]], fitted[g]

    lower_bounds = fitted * (1 - fitted_gaps)
    gaps = (objectives - lower_bounds).clip(min=0) / np.where(objectives > 0, objectives, 1)
    gaps = np.where(objectives == fitted, fitted_gaps, (gaps + _ROUNDING_ALLOWANCE).clip(max=1))
    weights = SparseWeights.of_dense(pruned[:-1])
    if not waiting:
        weights.values = weights.values.astype(np.float32)
    objective = float((objectives / spec.encoding.total_weight).sum())
    return Compact(weights, objective, float(gaps.max()))
