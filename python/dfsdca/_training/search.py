"""The commands' cross-validation, which can choose C by climbing from a default."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from dfsdca._solver.linear import Objective
from dfsdca._solver.options import Options
from dfsdca._support.types import Floats
from dfsdca._training.evaluator import Candidate, Evaluator, rough
from dfsdca._training.folds import FOLDS, Splitter

# Neighbouring values of C score nearly alike, so telling them apart takes closer fits than usual.
_CLIMBING_TOL = 1e-3
_MOST_STEPS = 10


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
