"""Cross-validation for the command line, which does without scikit-learn."""

import sys
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from dfsdca import _decode
from dfsdca._cli.output import note
from dfsdca._folds import fit_folds
from dfsdca._linear import Objective, Targets
from dfsdca._options import Options
from dfsdca._rows import Rows
from dfsdca._types import Floats


class CrossValidation:
    """Shuffled folds, stratified by class. All held-out predictions are scored together."""

    def __init__(self, rows: Rows, targets: Targets, folds: int, options: Options) -> None:
        n = rows.shape[0]
        if folds > n:
            raise ValueError(f"cannot cut {n} rows into {folds} folds; lower --cv")
        order = np.random.default_rng(options.seed).permutation(n)
        if targets.labels is not None:
            order = order[targets.labels[order].argsort(kind="stable")]
        self._tests = [order[k::folds] for k in range(folds)]
        self._trains = [np.delete(np.arange(n), test) for test in self._tests]
        self._rows, self._targets = rows, targets
        # Held-out scores settle long before the objective's last digits do.
        self._options = replace(options, tol=max(options.tol, 1e-3))
        self._found: dict[float, tuple[str, float]] = {}

    def best(self, start: Objective) -> Objective:
        """Walks from ``start.C`` in half decades, each way until two steps bring no gain."""
        best = start
        for direction in (1, -1):
            misses = 0
            for step in range(1, 11):
                trial = replace(start, C=float(f"{start.C * 10 ** (direction * step / 2):.1g}"))
                if self._score(best)[1] < self._score(trial)[1]:
                    best, misses = trial, 0
                elif (misses := misses + 1) == 2:
                    break
            if best is not start:
                break
        return best

    def describe(self, objective: Objective) -> str:
        name, score = self._score(objective)
        return f"{name} {abs(score):.4g} over {len(self._tests)} folds"

    def _score(self, objective: Objective) -> tuple[str, float]:
        """The measure's name, and its value signed so that more is better."""
        if objective.C not in self._found:
            scores = np.empty((self._rows.shape[0], self._targets.outputs))
            for fit in fit_folds(objective, self._rows, self._targets, self._trains, self._options):
                scores[self._tests[fit.fold]] = fit.scores[self._tests[fit.fold]]
            self._found[objective.C] = self._measure(scores, objective.loss.name)
            if sys.stderr.isatty():
                note(f"C = {objective.C:g}: {self.describe(objective)}")
        return self._found[objective.C]

    def _measure(self, scores: Floats, loss: str) -> tuple[str, float]:
        y = self._targets
        if y.labels is not None:
            right = np.average(_decode.class_codes(scores) == y.labels, weights=y.weights)
            return "accuracy" if y.weights is None else "balanced accuracy", float(right)
        if y.values is not None:
            errors = abs(_decode.mean_response(scores[:, 0], loss) - y.values)
            if loss == "squared":
                return "root mean squared error", -float(np.sqrt(np.mean(errors**2)))
            return "mean absolute error", -float(errors.mean())
        assert y.label_lists is not None
        truth = sp.csr_matrix(
            (np.ones(len(y.label_lists)), y.label_lists, y.label_offsets), scores.shape
        )
        return "micro F1", float(
            2 * truth.multiply(scores > 0).sum() / (truth.sum() + (scores > 0).sum())
        )
