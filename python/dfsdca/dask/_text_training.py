"""The training of a model of text, with its fits on a cluster.

``TextTraining`` takes every decision, from the labels and the fingerprints that the client holds.
This module replaces only its two uses of the solver: the fits of folds, and the final fit.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from dfsdca._solver.linear import Compact, Objective, Solution, finish
from dfsdca._solver.options import Options
from dfsdca._solver.report import Report, progress
from dfsdca._solver.rows import Rows
from dfsdca._solver.weights import SparseWeights
from dfsdca._support.memory import require_memory
from dfsdca._support.types import Array, Floats
from dfsdca._training.evaluator import Candidate, Evaluator, FoldFit, rough
from dfsdca._training.fit import Fit
from dfsdca._training.folds import Fold
from dfsdca._training.held_out import HeldOut
from dfsdca._training.labels import Labels
from dfsdca._training.text.train import TextTraining
from dfsdca.dask import _consensus, _pruning
from dfsdca.dask._output_blocks import output_blocks, set_up_block
from dfsdca.dask._term_rows import TermRows
from dfsdca.dask._text_corpus import ShardedRows
from dfsdca.dask._worker import FitSpec


class ClusterTraining(TextTraining):
    """A ``TextTraining`` that fits on the cluster. Its intake must hold a ``ClusterCorpus``."""

    def _evaluator(self, folds: list[Fold]) -> Evaluator:
        return _ClusterEvaluator(self._row_count, folds, rough(self.options))

    def _final_fit(
        self, objective: Objective, rows: Rows, labels: Labels, hold_out: Fold | None
    ) -> Fit:
        assert isinstance(rows, ShardedRows)
        targets, columns, options = labels.targets, rows.shape[1], self.options
        if self._gap_limit is None:
            require_memory(
                16 * targets.outputs * columns,
                f"a model of {targets.outputs:,} x {columns:,} weights that is not compact",
            )
        held_out = None
        if hold_out is not None:
            # The final fit starts cold, because starting from this one's weights saved no rounds.
            held_out = _score_fold(hold_out, objective, rows, labels, rough(options))
        solutions, reports = [], []
        for block in output_blocks(rows, targets):
            spec = set_up_block(rows, targets, block, objective, options)
            with progress(options, self._settings.verbose) as watched:
                z, report = _solve(rows, replace(spec, options=watched))
            solution = Solution(z[:-1], z[-1].copy())
            if self._gap_limit is not None:
                solution.compact = _pruning.compact(rows.cluster, spec, z, report, self._gap_limit)
                solution.weights = np.empty((0, z.shape[1]))
            solutions.append(solution)
            reports.append(report)
        return Fit(objective, labels, _side_by_side(solutions), _merged(reports), options, held_out)


class _ClusterEvaluator(Evaluator):
    """Fits each fold on its own. It gives only the held-out scores."""

    def _fit_together(self, batch: list[tuple[Candidate, Fold]]) -> Iterator[FoldFit]:
        for candidate, fold in batch:
            rows = candidate.features(fold.multiplicities(self.row_count) > 0)
            assert isinstance(rows, ShardedRows)
            yield FoldFit(
                _score_fold(fold, candidate.objective, rows, candidate.labels, self.options)
            )


def _score_fold(
    fold: Fold, objective: Objective, rows: ShardedRows, labels: Labels, options: Options
) -> HeldOut:
    """Fits the rows with no weight on the fold's test rows, and scores those."""
    weights = fold.multiplicities(rows.shape[0])
    if labels.targets.weights is not None:
        weights *= labels.targets.weights
    targets, scores = replace(labels.targets, weights=weights), []
    for block in output_blocks(rows, targets):
        z, _ = _solve(rows, set_up_block(rows, targets, block, objective, options))
        scores.append(_scores(rows, fold.test, z))
    return HeldOut(labels, objective.loss, fold.test, np.hstack(scores), fold.copies)


def _solve(rows: ShardedRows, spec: FitSpec) -> tuple[Floats, Report]:
    """Solves the block that was set up last. The model's last row has the intercepts."""
    z, report = _consensus.solve(rows.cluster, spec, rows.shape[1], None)
    problem = _consensus.problem_without_rows(spec, rows.shape[1])
    finish(problem, Solution(z[:-1], z[-1]), report, spec.options)
    return z, report


def _scores(rows: ShardedRows, wanted: Array, z: Floats) -> Floats:
    """Returns the model's scores for the rows with these numbers, which ascend."""
    cluster, model = rows.cluster, rows.cluster.upload(z)
    is_wanted = np.zeros(rows.shape[0], bool)
    is_wanted[wanted] = True
    replies, numbers_in_replies = [], []
    for k, (shard, numbers) in enumerate(zip(rows.shards, rows.numbers, strict=True)):
        own = np.flatnonzero(is_wanted[numbers])
        if len(own):
            replies.append(cluster.submit_near_shard(k, _score_rows, shard, own, model))
            numbers_in_replies.append(numbers[own])
    cluster.rounds += 1
    return np.vstack(cluster.client.gather(replies))[np.concatenate(numbers_in_replies).argsort()]


def _score_rows(shard: TermRows, rows: Array, z: Floats) -> Floats:
    return np.asarray(shard.packed(rows).dot(z[:-1]) + z[-1])


def _side_by_side(blocks: list[Solution]) -> Solution:
    """Returns the solution that has the outputs of all the blocks."""
    if len(blocks) == 1:
        return blocks[0]
    solution = Solution(
        np.hstack([block.weights for block in blocks]),
        np.concatenate([block.intercepts for block in blocks]),
    )
    if parts := [block.compact for block in blocks if block.compact is not None]:
        weights = SparseWeights.of_scipy(sp.hstack([part.weights.to_scipy() for part in parts]))
        dtype = np.result_type(*{part.weights.values.dtype for part in parts})
        solution.compact = Compact(
            weights=replace(weights, values=weights.values.astype(dtype)),
            objective=sum(part.objective for part in parts),
            gap=float(np.max([part.gap for part in parts])),
        )
    return solution


def _merged(reports: list[Report]) -> Report:
    """Returns the report of the block with the largest error, with totals in its last record."""
    worst = max(reports, key=lambda report: report.last["error"])
    totals = {
        "objective": sum(report.last["objective"] for report in reports),
        "epoch": max(report.last["epoch"] for report in reports),
    }
    return replace(worst, records=[worst.last | totals])
