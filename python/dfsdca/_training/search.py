"""Two ways to choose C with an ``Evaluator``: on a given grid, or by climbing from a default."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from dfsdca._solver.linear import Objective
from dfsdca._solver.options import Options
from dfsdca._support.types import Floats
from dfsdca._training.evaluator import Candidate, Evaluator, FoldFit, rough
from dfsdca._training.folds import FOLDS, Splitter

# Neighbouring values of C score nearly alike, so telling them apart takes closer fits than usual.
_CLIMBING_TOL = 1e-3
_MOST_STEPS = 10


@dataclass
class GridResult:
    scores: Floats  # The shape is (folds, values of C, L1 ratios).
    best: Objective
    warning: str | None  # It is about the first fit that did not converge.


def best_on_grid(
    evaluator: Evaluator,
    start: Candidate,
    Cs: list[float],
    l1_ratios: list[float],
    score: Callable[[FoldFit], float],
    verbose: bool,
) -> GridResult:
    """Finds the C and the L1 ratio with the best mean score over the folds that can be scored.

    A score of ranks or of counts often ties, and the held-out loss then decides.
    """
    from tqdm.auto import tqdm

    objectives = [replace(start.objective, C=C, l1_ratio=ratio) for ratio in l1_ratios for C in Cs]
    fits = len(objectives) * len(evaluator.folds)
    with tqdm(desc="cross-validation", total=fits, disable=not verbose) as bar:

        def measure(fit: FoldFit) -> tuple[float, float, str | None]:
            assert fit.report is not None
            bar.update()
            advice = None if fit.report.converged else fit.report.advice(evaluator.options)
            return score(fit), fit.held_out.total_loss(), advice

        results = evaluator.evaluate([replace(start, objective=x) for x in objectives], measure)

    scores = np.array([[fold[0] for fold in folds] for folds in results])
    losses = [sum(fold[1] for fold in folds) for folds in results]
    warnings = (
        f"At C={objective.C:g}: {advice}"
        for objective, folds in zip(objectives, results, strict=True)
        for _, _, advice in folds
        if advice
    )
    scored_folds = scores[:, ~np.isnan(scores).all(axis=0)]
    if scored_folds.size == 0 or np.isnan(means := scored_folds.mean(axis=1)).all():
        raise ValueError("scoring gave NaN for every value of C")
    tied = np.flatnonzero(np.isclose(means, np.nanmax(means), rtol=1e-12, atol=0)).tolist()
    best = min(tied, key=lambda k: (losses[k], objectives[k].C, objectives[k].l1_ratio))
    table = scores.reshape(len(l1_ratios), len(Cs), -1).transpose(2, 1, 0).copy()
    return GridResult(table, objectives[best], next(warnings, None))


@dataclass
class CrossValidation:
    """What ``--cv`` and ``-C auto`` ask for. ``note`` is told of each C that is tried."""

    folds: int = FOLDS
    chooses_C: bool = False
    note: Callable[[str], None] | None = None

    def run(self, start: Candidate, splitter: Splitter, options: Options) -> tuple[Objective, str]:
        """Returns the objective to fit, and its cross-validated score in words."""
        folds = splitter.folds(self.folds)
        if self.folds > splitter.size or not folds:
            raise ValueError(
                f"cannot cut {splitter.size} rows into {self.folds} folds; use fewer folds"
            )
        evaluator = Evaluator(splitter.row_count, folds, rough(options, _CLIMBING_TOL))
        descriptions: dict[float, str] = {}

        def contributions_at(C: float) -> Floats:
            candidate = replace(start, objective=replace(start.objective, C=C))
            name, contributions = evaluator.held_out(candidate).row_contributions()
            descriptions[C] = f"{name} {abs(contributions.mean()):.4g} over {len(folds)} folds"
            if self.note is not None:
                self.note(f"C = {C:g}: {descriptions[C]}")
            return contributions

        C = start.objective.C
        if self.chooses_C:
            C = climb(C, contributions_at)
        else:
            contributions_at(C)
        return replace(start.objective, C=C), descriptions[C]


def climb(start: float, contributions_at: Callable[[float], Floats]) -> float:
    """Returns the C nearest to ``start`` that scores within one standard error of the best.

    The search multiplies C by √10 at each step, and stops after two steps without improvement. If
    no larger C improves on the start, it divides instead. ``contributions_at`` gives each held-out
    row's contribution to the score of a C.
    """
    improvements = [(start, contributions_at(start))]
    for direction in (1, -1):
        failures = 0
        for step in range(1, _MOST_STEPS + 1):
            C = float(f"{start * 10 ** (direction * step / 2):.1g}")
            contributions = contributions_at(C)
            if contributions.mean() > improvements[-1][1].mean():
                improvements.append((C, contributions))
                failures = 0
            else:
                failures += 1
            if failures == 2:
                break
        if len(improvements) > 1:
            break
    best_C, best_contributions = improvements[-1]
    for C, contributions in improvements[:-1]:
        lead = best_contributions - contributions
        if lead.mean() <= lead.std() / np.sqrt(len(lead)):
            return C
    return best_C
