"""What every estimator shares: checking X, running the solver and keeping its result."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import scipy.sparse as sp
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from dfsdca._estimators.export import as_predictor
from dfsdca._model.predictor import Predictor
from dfsdca._model.scoring import batches, score_rows, scorer_of
from dfsdca._solver.linear import Objective, Solution
from dfsdca._solver.losses import Loss, resolve_loss
from dfsdca._solver.options import Options, parse_options
from dfsdca._solver.report import Report
from dfsdca._solver.rows import Rows
from dfsdca._solver.weights import SparseWeights
from dfsdca._support import checks
from dfsdca._support.types import Array, Floats, Matrix, plain
from dfsdca._training.fit import Fit, fit, tolerances
from dfsdca._training.labels import Labels


class _PenaltyName:
    """The ``penalty`` attribute of an estimator, which is "l1", "l2" or "elasticnet".

    scikit-learn's ``SelectFromModel`` reads it, and for "l1" keeps every feature whose weight is
    not zero. This is a descriptor and not a property so that a subclass can still set ``penalty``.
    """

    def __get__(self, estimator: Any, _: type) -> Any:
        if estimator is None:
            return self
        ratios = np.unique(getattr(estimator, "l1_ratio_", estimator.l1_ratio)).tolist()
        if ratios == [0]:
            return "l2"
        if ratios == [1]:
            return "l1"
        return "elasticnet"


class LinearEstimator(BaseEstimator):  # type: ignore[misc]
    """The base of the linear estimators. A subclass provides ``_objective`` and ``_labels``."""

    coef_: Any
    intercept_: Any
    objective_: float
    gap_: float
    n_iter_: int
    method_: str
    history_: dict[str, Array]
    _task: str  # One of dfsdca._model.predictor.TASKS.
    _fitted_loss: Loss
    penalty = _PenaltyName()
    # These are the defaults for estimators without such parameters, and for older pickles.
    compact = False
    positive = False

    def _objective(self, C: float, l1_ratio: float) -> Objective:
        """Returns what to minimise, with the estimator's own loss and this penalty."""
        raise NotImplementedError

    def _labels(self, y: Any, weights: Floats | None) -> Labels:
        """Encodes y for the solver, and stores what is needed to decode predictions."""
        raise NotImplementedError

    def _keep_model(self, model: Solution) -> None:
        """Stores the attributes that prediction needs."""
        # coef_ is a transposed view of the solver's table, so X @ coef_.T reads contiguous memory.
        weights = model.compact.weights.to_scipy() if model.compact else model.weights
        self.coef_, self.intercept_ = weights.T, model.intercepts
        self._fitted_loss = resolve_loss(self.loss)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _options(self) -> Options:
        return parse_options(
            step=self.step,
            sampling=self.sampling,
            acceleration=self.acceleration,
            tol=self.tol,
            max_iter=self.max_iter,
            random_state=self.random_state,
            n_jobs=self.n_jobs,
        )

    def _rows(self, X: Matrix, *, reset: bool, threads: int = 1) -> Rows:
        """Checks X. With ``reset`` it records the features, and otherwise it compares them."""
        given = X
        if not sp.issparse(X):
            X = check_array(
                X,
                dtype=(np.float64, np.float32),
                order="C",
                ensure_all_finite=False,  # Rows checks that, so a second pass would be wasted.
                accept_sparse=True,
                estimator=self,
                input_name="X",
            )
        if X.ndim == 2:
            validate_data(self, given, reset=reset, skip_check_array=True)
        return Rows(X, threads)

    def _data(self, X: Matrix, y: Any, sample_weight: Any, threads: int) -> tuple[Rows, Labels]:
        """Checks the arguments of ``fit``, and returns them as the solver takes them."""
        rows, y = self._rows_and_y(X, y, reset=True, threads=threads)
        return rows, self._labels(y, checks.sample_weights(sample_weight, rows.shape[0]))

    def _rows_and_y(self, X: Matrix, y: Any, *, reset: bool, threads: int) -> tuple[Rows, Any]:
        """Checks X as ``_rows`` does, and returns y as an array or a sparse matrix as long as X."""
        if y is None:
            raise ValueError(
                f"{type(self).__name__} requires y to be passed, but the target y is None"
            )
        rows = self._rows(X, reset=reset, threads=threads)
        if not sp.issparse(y):
            y = np.asarray(y)
        if y.shape[:1] != rows.shape[:1]:
            raise ValueError(
                f"X and y have inconsistent numbers of samples: {rows.shape} and {y.shape}"
            )
        return rows, y

    @contextmanager
    def _all_or_nothing(self) -> Iterator[dict[str, Any]]:
        """Restores the estimator's attributes if the block fails or is interrupted.

        It yields a dict of the attributes as they were before the block.
        """
        before = dict(self.__dict__)
        try:
            yield before
        except BaseException:
            self.__dict__.clear()
            self.__dict__.update(before)
            raise

    def _fit(self, X: Matrix, y: Any, sample_weight: Any) -> None:
        objective, options = self._objective(self.C, self.l1_ratio), self._options()
        warm = checks.flag("warm_start", self.warm_start)
        options.tol, gap_limit = tolerances(options.tol, checks.flag("compact", self.compact), 0)
        with self._all_or_nothing() as before:
            rows, labels = self._data(X, y, sample_weight, options.threads)
            earlier = (
                self._warm_start_solution(before, rows.shape[1], labels.targets.outputs)
                if warm
                else None
            )
            verbose = bool(self.verbose)
            found = fit(
                objective,
                rows,
                labels,
                options,
                verbose=verbose,
                earlier=earlier,
                keep_alpha=warm,
                gap_limit=gap_limit,
            )
            self._keep(found.solution, found.report, options)
            self._alpha = found.solution.alpha
            self._keep_for_batches(found, rows)

    def _keep_for_batches(self, found: Fit, rows: Rows) -> None:
        """Stores what ``partial_fit`` needs to continue this fit, if the estimator has that."""

    def _warm_start_solution(
        self, before: dict[str, Any], features: int, outputs: int
    ) -> Solution | None:
        """Returns the earlier fit among the attributes ``before``, or None if there was none."""
        if "coef_" not in before:
            return None
        coef = before["coef_"]
        weights = np.atleast_2d(coef.toarray() if sp.issparse(coef) else coef).T
        same_classes = np.array_equal(before.get("classes_", ()), getattr(self, "classes_", ()))
        if weights.shape != (features, outputs) or not same_classes:
            raise ValueError("warm_start needs the same features and outputs as the earlier fit")
        intercepts = np.broadcast_to(before["intercept_"], outputs)
        return Solution(weights, intercepts, before.get("_alpha"))

    def _keep(self, model: Solution, report: Report, options: Options) -> None:
        """Stores the model and its diagnostics, and warns if the fit did not converge."""
        self._keep_model(model)
        self.objective_ = model.compact.objective if model.compact else report.last["objective"]
        self.gap_ = model.compact.gap if model.compact else report.last["gap"]
        self.n_iter_ = report.last["epoch"]
        self.method_ = report.method
        self.history_ = report.history("estimate")
        if not report.converged:
            warnings.warn(report.advice(options), ConvergenceWarning, stacklevel=4)

    def _as_predictor(self, steps: list[Any]) -> Predictor:
        """Converts the fit for ``save_model``. ``steps`` come before it in its pipeline."""
        return as_predictor(self, steps)

    def sparsify(self) -> Any:
        """Make ``coef_`` a sparse matrix, which saves memory where L1 has made most of it zero.

        Returns
        -------
        self
            This estimator, which predicts as before.

        Raises
        ------
        sklearn.exceptions.NotFittedError
            If the estimator has not been fitted.
        """
        check_is_fitted(self, "coef_")
        self.coef_ = sp.csr_matrix(self.coef_)
        return self

    def densify(self) -> Any:
        """Make ``coef_`` a dense array, if it is a sparse matrix.

        Returns
        -------
        self
            This estimator, which predicts as before.

        Raises
        ------
        sklearn.exceptions.NotFittedError
            If the estimator has not been fitted.
        """
        check_is_fitted(self, "coef_")
        if sp.issparse(self.coef_):
            table = self.coef_.T.toarray(order="C").T
            self.coef_ = table[0] if getattr(self, "_flat", False) else table
        return self

    def _weights(self) -> Floats | SparseWeights:
        """Returns ``coef_`` as a table of shape (features, outputs)."""
        if sp.issparse(self.coef_):
            return SparseWeights.of_scipy(self.coef_.T)
        return np.atleast_2d(self.coef_).T

    def _scores(self, X: Matrix) -> Floats:
        """Returns ``X @ coef_.T + intercept_``, with a column for each output."""
        return next(self._score_batches(X, whole=True))

    def _score_batches(self, X: Matrix, whole: bool = False) -> Iterator[Floats]:
        """Yields ``_scores`` in batches of rows to save memory, or in one batch if ``whole``."""
        check_is_fitted(self, "coef_")
        rows = self._rows(X, reset=False)
        weights = self._weights()
        intercepts = np.atleast_1d(self.intercept_)
        parts = [slice(None)] if whole else batches(rows.shape[0], len(intercepts))
        if isinstance(weights, SparseWeights):
            scorer, entries = scorer_of(weights, np.zeros(len(intercepts))), rows.csr()
            return (score_rows(scorer, entries, part) + intercepts for part in parts)
        table = plain(weights)
        return ((rows if len(parts) == 1 else rows[part]).dot(table) + intercepts for part in parts)
