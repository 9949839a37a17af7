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
        return f"{self._found[objective.C][0]} {score:.4g} over {len(self._tests)} folds"

    def _merits(self, objective: Objective) -> Floats:
        if objective.C not in self._found:
            scores = np.empty((self._rows.shape[0], self._targets.outputs))
            data = self._rows, self._targets, self._trains
            for fit in fit_folds(objective, [objective.C], *data, self._options):
                scores[self._tests[fit.fold]] = fit.scores[self._tests[fit.fold]]
            self._found[objective.C] = self._measure(scores, objective.loss.name)
            if sys.stderr.isatty():
                note(f"C = {objective.C:g}: {self.describe(objective)}")
        return self._found[objective.C][1]

    def _measure(self, scores: Floats, loss: str) -> tuple[str, Floats]:
        """The measure's name, and each row's merit: they average to it, and more is better.

        A measure that is not a mean over the rows is taken to first order.
        """
        y = self._targets
        if y.labels is not None:
            right = (_decode.class_codes(scores) == y.labels).astype(float)
            if y.weights is None:
                return "accuracy", right
            return "balanced accuracy", right * y.weights / y.weights.mean()
        if y.values is not None:
            errors = abs(_decode.mean_response(scores[:, 0], loss) - y.values)
            if loss != "squared":
                return "mean absolute error", -errors
            root = np.sqrt(np.mean(errors**2))
            return "root mean squared error", -(root + errors**2 / (root or 1)) / 2
        assert y.label_lists is not None
        truth = sp.csr_array(
            (np.ones(len(y.label_lists)), y.label_lists, y.label_offsets), scores.shape
        )
        hits = 2 * np.ravel(truth.multiply(scores > 0).sum(axis=1))
        marks = np.ravel(truth.sum(axis=1)) + (scores > 0).sum(axis=1)
        f1 = hits.sum() / marks.sum()
        return "micro F1", f1 + (hits - f1 * marks) / marks.mean()
