"""The problem that one batch poses, and its certificate.

For each output, or with softmax for all of them together, the problem is

    minimise  F(theta) = sum_i c_i l(x_i . w + b, y_i) + 1/2 sum_j p_j move_j^2 + 1/2 (m . move)^2

where theta holds the weights w and then the intercept b, and move = theta - centre. The two
quadratics stand for the ridge penalty and for all the earlier rows. The vector p is called the
precision. The vector m is the mean row, which acts as one more row with a squared loss.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dfsdca._solver.extension import core
from dfsdca._solver.linear import Problem
from dfsdca._solver.options import Options
from dfsdca._support.types import Floats

# The allowance for rounding in a gap, as a share of the size of the terms that were added up.
_ROUNDING = 16 * np.finfo(float).eps


@dataclass
class Bounds:
    """A certificate. Each array has an entry for each output, or a single one for softmax."""

    objective: Floats
    gap: Floats  # The duality gap, which is absolute here.
    rows_gap: Floats  # Its part sum_i c_i (l(z_i) + l*(-a_i) + a_i z_i), which the steps reduce.
    rounding: Floats  # How far rounding may have moved the gap.
    v: Floats  # sum_i c_i a_i x_i, with the mean row's term. It has the shape of theta.


@dataclass
class BatchProblem:
    """The arrays have a row for each column of ``problem``, and a last one for the intercept."""

    problem: Problem  # It gives the rows, the targets and the loss. Its penalty is not used.
    centre: Floats  # (columns + 1, outputs)
    precision: Floats  # (columns + 1, outputs)
    squares: Floats  # sum_i c_i x_ij^2, with shape (columns + 1, 1).
    mean_row: Floats | None = None  # (columns + 1, outputs), as each output has its own.

    def shard(self, options: Options) -> Any:
        return core.Shard(self.problem, np.ones(self.problem.targets.outputs), options)

    def total(self, *factors: Floats) -> Floats:
        """Sums the product of these tables for each output, or over all the classes of softmax."""
        sums: Floats = np.einsum(",".join(["jk"] * len(factors)) + "->k", *factors)
        return sums.sum(keepdims=True) if self.problem.coupled else sums

    def bounds(self, shard: Any, theta: Floats, alpha: Floats, mean_alpha: Floats) -> Bounds:
        """Returns the certificate of any weights and any pseudo-duals.

        ``alpha`` holds those of the batch's rows, and ``mean_alpha`` those of the mean row.
        """
        columns = len(theta) - 1
        sums = np.empty((columns + core.Shard.totals, theta.shape[1]))
        shard.measure(theta, alpha, None, sums)
        loss, conjugate, alpha_sum, size = sums[columns : columns + 4, None].copy()
        v = sums[: columns + 1]
        v[-1] = alpha_sum
        move = theta - self.centre
        pull = self.precision * move
        objective = self.total(loss) + self.total(pull, move) / 2
        terms = v * theta
        rows_gap = self.total(loss + conjugate) + self.total(terms)
        size = self.total(size) + np.sqrt(self.total(terms, terms))
        if self.mean_row is not None:
            score = np.einsum("jk,jk->k", self.mean_row, move)[None]
            objective += self.total(score, score) / 2
            rows_gap += self.total((score + mean_alpha) ** 2) / 2
            v += mean_alpha * self.mean_row
        if not self.problem.intercept:
            v[-1] = 0
        excess = v - pull
        gap = rows_gap + self.total(excess, excess / self.precision) / 2
        return Bounds(objective, gap, rows_gap, _ROUNDING * (objective + size), v)
