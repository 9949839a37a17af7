"""Poses a ``LinearLoss`` with the regulariser of ``minimize`` as a problem of the linear solver.

That solver keeps one number for each row, but knows only two things beyond the penalties: that no
weight may be negative, and a free intercept. A bound at zero from above becomes the first by
negating its column. An unpenalised column that is constant becomes the second.
"""

from dataclasses import dataclass

import numpy as np

from dfsdca._solver.linear import Problem, Solution, Start, solve
from dfsdca._solver.options import Options
from dfsdca._solver.problems import LinearLoss
from dfsdca._solver.regulariser import Regulariser
from dfsdca._solver.report import Report
from dfsdca._solver.rows import Rows
from dfsdca._support.types import Array, Floats, Matrix, is_sparse

# Two ways of adding up one objective differ by less than this share of it.
_ROUNDING = 1e-13


@dataclass
class LinearForm:
    """How the variables of a ``LinearLoss`` map to the linear solver's weights and intercept."""

    penalised: Array  # A mask of the variables that are weights. Any other is the intercept.
    signs: Floats  # The factor, 1 or -1, on each weight's column.
    positive: bool
    constant: float | None  # The entry of the intercept's column, if there is one.

    @classmethod
    def of(cls, terms: LinearLoss, regulariser: Regulariser) -> "LinearForm | None":
        """Returns the form, or None if the linear solver cannot take this regulariser."""
        lower, upper = regulariser.bounds(terms.d)
        unbounded = np.isinf(lower) & np.isinf(upper)
        penalised = np.ones(terms.d, bool)
        penalised[regulariser.unpenalized] = False
        constant = None
        if not penalised.all():
            if len(regulariser.unpenalized) > 1 or terms.d == 1 or not unbounded[~penalised].all():
                return None
            column = Rows(terms._X).dot((~penalised).astype(float)[:, None])
            constant = float(column[0, 0])
            if constant == 0 or (column != constant).any():
                return None
        not_negative = ((lower == 0) & np.isinf(upper))[penalised]
        not_positive = (np.isinf(lower) & (upper == 0))[penalised]
        positive = bool((not_negative | not_positive).all())
        if not (positive or unbounded.all()):
            return None
        return cls(penalised, np.where(not_positive, -1.0, 1.0), positive, constant)

    @property
    def negates(self) -> bool:
        return bool((self.signs < 0).any())

    def matrix(self, terms: LinearLoss) -> Matrix:
        """Returns the solver's X, which is a copy if a column is negated or left out."""
        if self.constant is None and not self.negates:
            return terms._X
        X = terms._matrix()[:, self.penalised]
        if is_sparse(X):
            X.data *= self.signs[X.indices]
        else:
            X *= self.signs
        return X

    def variables(self, model: Solution) -> Floats:
        """Returns the variables for which the model stands, in a new array."""
        x = np.empty(len(self.penalised))
        x[self.penalised] = self.signs * model.weights[:, 0] + 0.0  # Adding zero turns -0 into 0.
        if self.constant is not None:
            x[~self.penalised] = model.intercepts / self.constant
        return x

    def assign(self, model: Solution, x: Floats) -> None:
        """Makes the model stand for these variables."""
        model.weights[:, 0] = self.signs * x[self.penalised]
        if self.constant is not None:
            model.intercepts[:] = self.constant * x[~self.penalised]


class LinearSolve:
    """One solve of a ``LinearLoss``. The caller fills ``alpha`` if it ``starts_from_alpha``."""

    def __init__(
        self, terms: LinearLoss, form: LinearForm, regulariser: Regulariser, starts_from_alpha: bool
    ) -> None:
        self._terms = terms
        self.form = form
        self._regulariser = regulariser
        # X is checked again, because the user may have changed it.
        rows = Rows(form.matrix(terms))
        # The core minimises the sum of the losses and not their mean, so the penalties are
        # multiplied by n, which is also the sum of any sample weights.
        self._problem = Problem(
            design=rows.design,
            loss=terms._loss._compiled(),
            targets=terms._targets,
            l2=regulariser.lam * terms.n,
            l1=regulariser.l1 * terms.n,
            intercept=form.constant is not None,
            positive=form.positive,
        )
        self._model = Solution.zeros(self._problem, Options(), keep_alpha=True)
        assert self._model.alpha is not None
        self.alpha = self._model.alpha[:, 0]
        self._start = Start.ALPHA if starts_from_alpha else Start.COLD
        if regulariser.x0 is not None:
            form.assign(self._model, regulariser.x0)
            self._start = Start.WEIGHTS

    def x(self) -> Floats:
        return self.form.variables(self._model)

    def run(self, options: Options) -> Report:
        """Solves. Unless the caller chose the steps, a result above the start gives way to it."""
        if options.step != "auto" or options.sampling == "given":
            return solve(self._problem, self._model, options, self._start)
        first = self._first_point()
        report = solve(self._problem, self._model, options, self._start)
        objective = self._objective(first)
        if objective < report.last["objective"] - _ROUNDING * abs(objective):
            self.form.assign(self._model, first)
            self._report_start(report, objective)
        return report

    def _first_point(self) -> Floats:
        """Returns the variables from which the solve is about to start."""
        terms, regulariser = self._terms, self._regulariser
        x = np.zeros(terms.d) if regulariser.x0 is None else regulariser.x0
        if self._start == Start.ALPHA and regulariser.lam > 0:
            mean = terms._matrix().T @ (terms._weights() * self.alpha) / terms.n
            shrunk = mean - mean.clip(-regulariser.l1, regulariser.l1)
            x = self.form.penalised * shrunk / regulariser.lam
        return x.clip(*regulariser.bounds(terms.d))

    def _objective(self, x: Floats) -> float:
        terms, regulariser = self._terms, self._regulariser
        scores = Rows(terms._X).dot(x[:, None]) if x.any() else np.zeros((terms.n, 1))
        losses = terms._loss._values(scores, terms._targets.dense(np.arange(terms.n)))[:, 0]
        counted = x[self.form.penalised]
        with np.errstate(over="ignore", invalid="ignore"):
            penalty = regulariser.lam / 2 * counted @ counted + regulariser.l1 * abs(counted).sum()
            return float(terms._weights() @ losses / terms.n + penalty)

    @staticmethod
    def _report_start(report: Report, objective: float) -> None:
        """Makes the report describe the start, which is below the point that was certified."""
        record = report.last
        if np.isnan(record["gap"]):
            report.status = "out_of_epochs" if report.converged else report.status
            report.cause = "The start is returned, as the last point was worse."
        elif objective != 0 and np.isfinite(record["objective"]):
            # The lower bound on the minimum is that of the last point.
            bound = record["gap"] * abs(record["objective"]) - (record["objective"] - objective)
            record["error"] = record["gap"] = max(bound, 0) / abs(objective) + _ROUNDING
        record["objective"] = objective
