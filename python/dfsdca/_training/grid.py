"""The cross-validated estimators' search: every C of a grid, with every L1 ratio."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from dfsdca._support.types import Floats
from dfsdca._training.evaluator import Candidate, Evaluator, FoldFit
from dfsdca._training.l1_path import Trial, l1_path

# A best C at the end of its grid gets a warning if its held-out loss is below its neighbour's by
# more than this share of the held-out loss at the smallest C.
_STEEP_EDGE = 0.01


@dataclass
class GridResult:
    Cs: Floats  # The shape is (values of C, L1 ratios).
    scores: Floats  # The shape is (folds, values of C, L1 ratios).
    best: Trial
    neighbours: list[Trial]  # All the trials with the best one's L1 ratio, in the order of Cs.
    warning: str | None  # The advice for the first fit that did not converge, if there was one.

    def edge_warning(self) -> str | None:
        """Returns advice if the best C is at an end of its grid, and was still improving there."""
        trials = sorted(self.neighbours, key=lambda trial: trial.objective.C)
        if len(trials) < 2 or (self.best is not trials[0] and self.best is not trials[-1]):
            return None
        is_largest = self.best is trials[-1]
        inner = trials[-2] if is_largest else trials[1]
        is_steep = inner.loss - self.best.loss > _STEEP_EDGE * trials[0].loss
        is_empty_model = not is_largest and self.best.nonzero_share < 1
        if not is_steep or is_empty_model or not self.best.mean_score > inner.mean_score:
            return None
        end, beyond = ("largest", "larger") if is_largest else ("smallest", "smaller")
        return (
            f"The best C, {self.best.objective.C:g}, is the {end} that was tried, and the score "
            f"was still improving there. Scale the features, or list in Cs some {beyond} values."
        )


def best_on_grid(
    evaluator: Evaluator,
    start: Candidate,
    Cs: list[float],
    l1_ratios: list[float],
    score: Callable[[FoldFit], float],
    *,
    follows_l1_path: bool,
    verbose: bool,
) -> GridResult:
    """Finds the C and the L1 ratio with the best mean score over the folds that can be scored.

    A score of ranks or of counts often ties, and the held-out loss then decides. With
    ``follows_l1_path``, each ratio above zero gets a grid of its own that is as long as ``Cs``.
    """
    from tqdm.auto import tqdm

    fits = len(Cs) * len(l1_ratios) * len(evaluator.folds)
    with tqdm(desc="cross-validation", total=fits, disable=not verbose) as bar:

        def counted_score(fit: FoldFit) -> float:
            bar.update()
            return score(fit)

        grids = []
        for ratio in l1_ratios:
            candidate = replace(start, objective=replace(start.objective, l1_ratio=ratio))
            try_values = partial(_trials, evaluator, candidate, counted_score)
            path = l1_path(candidate, len(Cs), try_values) if follows_l1_path and ratio else None
            grids.append(path or try_values(Cs))

    trials = [trial for grid in grids for trial in grid]
    scores = np.array([trial.scores for trial in trials])
    scored_folds = scores[:, ~np.isnan(scores).all(axis=0)]
    if scored_folds.size == 0 or np.isnan(means := scored_folds.mean(axis=1)).all():
        raise ValueError("scoring gave NaN for every value of C")
    tied = np.flatnonzero(np.isclose(means, np.nanmax(means), rtol=1e-12, atol=0)).tolist()
    best = min(
        tied, key=lambda k: (trials[k].loss, trials[k].objective.C, trials[k].objective.l1_ratio)
    )
    return GridResult(
        Cs=np.array([[trial.objective.C for trial in grid] for grid in grids]).T.copy(),
        scores=scores.reshape(len(l1_ratios), len(Cs), -1).transpose(2, 1, 0).copy(),
        best=trials[best],
        neighbours=grids[best // len(Cs)],
        warning=next((trial.warning for trial in trials if trial.warning), None),
    )


def _trials(
    evaluator: Evaluator, candidate: Candidate, score: Callable[[FoldFit], float], Cs: list[float]
) -> list[Trial]:
    """Fits the candidate on every fold with each of these values of C."""

    def measure(fit: FoldFit) -> tuple[float, float, float, str | None]:
        assert fit.report is not None
        assert fit.solution is not None
        advice = None if fit.report.converged else fit.report.advice(evaluator.options)
        weights = fit.solution.weights
        nonzero_share = np.count_nonzero(weights) / weights.size if has_l1 else 1.0
        return score(fit), fit.held_out.total_loss(), nonzero_share, advice

    has_l1 = candidate.objective.l1_ratio > 0
    objectives = [replace(candidate.objective, C=C) for C in Cs]
    results = evaluator.evaluate([replace(candidate, objective=x) for x in objectives], measure)
    trials = []
    for objective, folds in zip(objectives, results, strict=True):
        scores, losses, nonzero_shares, advice = zip(*folds, strict=True)
        first_advice = next(filter(None, advice), None)
        trials.append(
            Trial(
                objective=objective,
                scores=np.array(scores),
                loss=sum(losses),
                nonzero_share=float(np.mean(nonzero_shares)),
                warning=first_advice and f"At C={objective.C:g}: {first_advice}",
            )
        )
    return trials
