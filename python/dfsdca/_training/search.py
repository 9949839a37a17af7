"""The choice of C by cross-validation: on a given grid, or by climbing from a default."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from dfsdca._model import decode
from dfsdca._solver.linear import Objective, Targets
from dfsdca._support.types import Floats
from dfsdca._training.folds import FoldFit, Folds


@dataclass
class Grid:
    scores: Floats  # (folds, values of C, ratios)
    best: Objective
    warning: str | None  # About the first fit that did not converge.


def search_grid(
    folds: Folds,
    objective: Objective,
    ratios: list[float],
    Cs: Floats,
    score: Callable[[FoldFit], float],
    verbose: bool,
) -> Grid:
    """The C and L1 ratio with the best mean score over the folds that could be scored.

    A score of ranks or of counts often ties, and the held-out loss then decides.
    """
    from tqdm.auto import tqdm

    scores = np.empty((len(folds.tests), len(Cs), len(ratios)))
    losses, warning = np.zeros(scores.shape[1:]), None
    fits = (
        (k, fit)
        for k, ratio in enumerate(ratios)
        for fit in folds.fits(replace(objective, l1_ratio=ratio), Cs.tolist())
    )
    for k, fit in tqdm(fits, "cross-validation", scores.size, disable=not verbose):
        scores[fit.fold, fit.at, k] = score(fit)
        losses[fit.at, k] += folds.held_out_loss(objective.loss, fit)
        if not fit.report.converged and not warning:
            warning = f"At C={Cs[fit.at]:g}: {fit.report.advice(folds.options)}"
    scored = scores[~np.isnan(scores).all(axis=(1, 2))]
    means = scored.mean(axis=0) if len(scored) else np.full(losses.shape, np.nan)
    if np.isnan(means).all():
        raise ValueError("scoring gave NaN for every value of C")
    tied = np.argwhere(np.isclose(means, np.nanmax(means), rtol=1e-12, atol=0))
    _, C, ratio = min((losses[at, k], Cs[at], ratios[k]) for at, k in tied)
    return Grid(scores, replace(objective, C=float(C), l1_ratio=ratio), warning)


class Climb:
    """Scores all held-out predictions together. ``note`` hears of each C that is tried."""

    def __init__(self, folds: Folds, note: Callable[[str], None]) -> None:
        # Held-out scores settle long before the objective's last digits do.
        rough = replace(folds.options, tol=max(folds.options.tol, 1e-3))
        self._folds, self._note = replace(folds, options=rough), note
        self._found: dict[float, tuple[str, Floats]] = {}

    def best(self, start: Objective) -> Objective:
        """The C nearest ``start.C`` that scores within one standard error of the top."""
        *nearer, top = self._climb(start)
        for trial in nearer:
            lead = self._merits(top) - self._merits(trial)
            if lead.mean() <= lead.std() / np.sqrt(len(lead)):
                return trial
        return top

    def _climb(self, start: Objective) -> list[Objective]:
        """Each new record of a walk in half decades, which two steps without one end."""
        records = [start]
        for direction in (1, -1):
            misses = 0
            for step in range(1, 11):
                trial = replace(start, C=float(f"{start.C * 10 ** (direction * step / 2):.1g}"))
                if self._merits(records[-1]).mean() < self._merits(trial).mean():
                    records.append(trial)
                    misses = 0
                elif (misses := misses + 1) == 2:
                    break
            if len(records) > 1:
                break
        return records

    def describe(self, objective: Objective) -> str:
        score = abs(self._merits(objective).mean())
        return f"{self._found[objective.C][0]} {score:.4g} over {len(self._folds.tests)} folds"

    def _merits(self, objective: Objective) -> Floats:
        if objective.C not in self._found:
            scores = self._folds.held_out_scores(objective)
            self._found[objective.C] = merits(self._folds.targets, scores, objective.loss.name)
            self._note(f"C = {objective.C:g}: {self.describe(objective)}")
        return self._found[objective.C][1]


def merits(y: Targets, scores: Floats, loss: str) -> tuple[str, Floats]:
    """The measure's name, and each row's merit: they average to it, and more is better.

    A measure that is not a mean over the rows is taken to first order.
    """
    if y.labels is not None:
        right = (decode.class_codes(scores) == y.labels).astype(float)
        if y.weights is None:
            return "accuracy", right
        return "balanced accuracy", right * y.weights / y.weights.mean()
    if y.values is not None:
        errors = abs(decode.mean_response(scores[:, 0], loss) - y.values)
        if loss != "squared":
            return "mean absolute error", -errors
        root = np.sqrt(np.mean(errors**2))
        return "root mean squared error", -(root + errors**2 / (root or 1)) / 2
    truth = y.dense(np.arange(len(scores))) > 0
    hits = 2 * (truth & (scores > 0)).sum(axis=1)
    marks = truth.sum(axis=1) + (scores > 0).sum(axis=1)
    f1 = hits.sum() / marks.sum()
    return "micro F1", f1 + (hits - f1 * marks) / marks.mean()
