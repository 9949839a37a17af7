"""``SDCAClassifierCV`` and ``SDCARegressorCV``."""

import warnings
from itertools import product
from numbers import Integral
from typing import Any, ClassVar

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike
from sklearn.base import is_classifier
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import check_scoring
from sklearn.model_selection import check_cv
from sklearn.utils import _safe_indexing

from dfsdca._estimators import routing
from dfsdca._estimators.base import LinearEstimator
from dfsdca._estimators.classifier import LinearClassifier
from dfsdca._estimators.regressor import LinearRegressor
from dfsdca._estimators.routing import Metadata
from dfsdca._solver.losses import AnyLoss, loss_traits
from dfsdca._support import checks
from dfsdca._support.types import Array, Floats, Matrix, Seed
from dfsdca._training.evaluator import Candidate, Evaluator, FoldFit
from dfsdca._training.fit import fit
from dfsdca._training.folds import Fold
from dfsdca._training.grid import best_on_grid


class _CrossValidated(LinearEstimator):
    # The splitter asks for the groups, and not the estimator.
    __metadata_request__fit: ClassVar[dict[str, Any]] = {"groups": False}

    def get_metadata_routing(self) -> Any:
        """Describe how the metadata of ``fit`` reaches ``cv`` and ``scoring``.

        Returns
        -------
        sklearn.utils.metadata_routing.MetadataRouter

        Raises
        ------
        ValueError
            If ``scoring`` names no scorer.
        """
        return routing.router(self)

    def _fit_path(self, X: Matrix, y: Any, weights: Any, groups: Any, metadata: Metadata) -> None:
        Cs, options = _grid(self.Cs), self._options()
        chooses_grid = isinstance(self.Cs, Integral)
        if not (self.scoring is None or isinstance(self.scoring, str) or callable(self.scoring)):
            raise ValueError(f"scoring must be one name or callable, not {self.scoring!r}")
        if np.ndim(self.l1_ratio) > 1 or not (ratios := np.ravel(self.l1_ratio).tolist()):
            raise ValueError(f"l1_ratio must be a number or a list of them, not {self.l1_ratio!r}")
        for C, ratio in product(Cs, ratios):
            objective = self._objective(C, ratio)  # This checks the settings before any work.
        for_splitter, for_scorer = routing.route(self, weights, groups, metadata)
        with self._all_or_nothing():
            rows, labels = self._data(X, y, weights, options.threads)
            y = y.toarray() if sp.issparse(y) else np.asarray(y)
            folds = self._folds(X, y if labels.targets.labels is None else y.ravel(), for_splitter)
            verbose = bool(self.verbose)
            grid = best_on_grid(
                evaluator=Evaluator(rows.shape[0], folds, options, certified=True),
                start=Candidate(objective, labels, rows),
                Cs=Cs.tolist(),
                l1_ratios=ratios,
                score=lambda fold_fit: self._score_fold(fold_fit, X, y, for_scorer),
                follows_l1_path=chooses_grid and not is_classifier(self),
                verbose=verbose,
            )
            if grid.warning:
                warnings.warn(grid.warning, ConvergenceWarning, stacklevel=3)
            if chooses_grid and (advice := grid.edge_warning()):
                warnings.warn(advice, UserWarning, stacklevel=3)
            best = grid.best.objective
            self.C_, self.l1_ratio_ = best.C, best.l1_ratio
            self._keep_grids(grid.Cs, ratios.index(best.l1_ratio))
            self.scores_ = grid.scores if np.ndim(self.l1_ratio) else grid.scores[..., 0]
            found = fit(best, rows, labels, options, verbose=verbose)
            self._keep(found.solution, found.report, options)

    def _keep_grids(self, grids: Floats, chosen: int) -> None:
        """Stores the values of C, which come in a column for each L1 ratio."""
        self.Cs_ = grids[:, chosen].copy()

    def _folds(self, X: Matrix, y: Array, metadata: Metadata) -> list[Fold]:
        splitter = check_cv(self.cv, y, classifier=is_classifier(self))
        everything = np.arange(len(y))
        try:
            others = {name: value for name, value in metadata.items() if name != "groups"}
            splits = splitter.split(X, y, metadata["groups"], **others)
            folds = [Fold(test=everything[test], train=everything[train]) for train, test in splits]
        except IndexError as error:
            raise ValueError(f"cv names a row that does not exist: {error}") from None
        if not folds:
            raise ValueError("cv gave no folds")
        return folds

    def _score_fold(self, fold_fit: FoldFit, X: Matrix, y: Array, metadata: Metadata) -> float:
        """Applies the user's scorer to one fit. A fold whose rows have no weight scores NaN."""
        test, all_scores = fold_fit.held_out.rows, fold_fit.all_scores
        assert all_scores is not None
        assert fold_fit.solution is not None
        weights = checks.sample_weights(metadata.get("sample_weight"), len(y))
        if weights is not None and not weights[test].any():
            return np.nan
        if self.scoring is None and not is_classifier(self) and loss_traits(self.loss).has_kink:
            # R^2 rewards the mean, and would choose the wrong C for a quantile.
            total_weight = fold_fit.held_out.labels.targets.dense_weights(test).sum()
            return -fold_fit.held_out.total_loss() / total_weight if total_weight else np.nan
        scorer = check_scoring(self, self.scoring)
        fitted = object.__new__(type(self))
        fitted.__dict__.update(self.__dict__)
        fitted._keep_model(fold_fit.solution)
        # scikit-learn's scorers only hand X back to the estimator, so the scores can stand in for
        # it, and X need not be copied. A user's own function may look at X, and gets the real rows.
        scores_stand_in = not callable(self.scoring) or hasattr(
            self.scoring, "get_metadata_routing"
        )
        if scores_stand_in:
            fitted.__dict__["_score_batches"] = lambda scores, whole=False: iter([scores])

        def score(rows: Array, row_weights: Floats | None) -> float:
            if scores_stand_in:
                inputs = all_scores[rows]
            else:
                inputs = _safe_indexing(X.tocsr() if sp.issparse(X) else X, rows)
            extra = {
                name: _safe_indexing(value, rows) if np.shape(value)[:1] == (len(y),) else value
                for name, value in metadata.items()
                if name != "sample_weight"
            }
            if row_weights is not None:
                extra["sample_weight"] = row_weights
            try:
                return float(scorer(fitted, inputs, y[rows], **extra))
            except TypeError as error:
                if weights is not None and "sample_weight" in str(error):
                    raise TypeError(
                        f"sample_weight was given, but scoring={self.scoring!r} does not take it"
                    ) from error
                raise

        try:
            return score(test, None if weights is None else weights[test])
        except ValueError:
            if not is_classifier(self) or y.size != len(y):
                raise
        # Some metrics need every class in the fold. A row of each, with no weight, supplies it.
        one_of_each = np.unique(y, return_index=True)[1]
        test_weights = np.ones(len(test)) if weights is None else weights[test]
        return score(np.r_[test, one_of_each], np.r_[test_weights, np.zeros(len(one_of_each))])


def _grid(Cs: Any) -> Floats:
    if isinstance(Cs, Integral):
        return np.logspace(-4, 4, checks.integer("Cs", Cs))
    if np.ndim(Cs) != 1 or len(Cs) == 0:
        raise ValueError(f"Cs must be a count or a list of values of C, not {Cs!r}")
    return np.array([checks.number("each of Cs", C, above=True) for C in Cs])


class SDCAClassifierCV(_CrossValidated, LinearClassifier):
    """``SDCAClassifier`` with C chosen by cross-validation, and then refitted on all the rows.

    Parameters
    ----------
    Cs : int or list of float
        The values of C to try, or how many to space evenly in logarithm from 1e-4 to 1e4. With a
        count, a warning says if the best C is at an end of the grid and still improving there.
    cv : int, splitter or iterable of (train, test), optional
        As in scikit-learn. The default is five stratified folds.
    scoring : str or callable, optional
        As in scikit-learn. The default is accuracy. It must take any sample weights. X is never
        copied, except that a plain callable is given a copy of each fold's test rows.
    l1_ratio : float or list of float
        As in ``SDCAClassifier``. Each of a list is tried with each C.
    loss, fit_intercept, multi_class, step, sampling, acceleration, tol, max_iter
        As in ``SDCAClassifier``.
    class_weight, n_jobs, random_state, verbose
        As in ``SDCAClassifier``. Balanced class weights are computed once, from all the rows.

    Attributes
    ----------
    C_ : float
        The C with the best mean score, and among equals the lowest held-out loss. All classes
        share it.
    Cs_ : array of shape (values,)
    l1_ratio_ : float
    scores_ : array of shape (folds, values), or (folds, values, ratios) for a list of ratios
    classes_, coef_, intercept_, objective_, gap_, n_iter_, method_, history_
        Of the final fit, as in ``SDCAClassifier``.
    """

    def __init__(
        self,
        loss: AnyLoss = "logistic",
        *,
        Cs: int | ArrayLike = 10,
        cv: Any = None,
        scoring: Any = None,
        l1_ratio: float | ArrayLike = 0.0,
        fit_intercept: bool = True,
        multi_class: str = "auto",
        step: str | float = "auto",
        sampling: str = "auto",
        acceleration: str | bool = "auto",
        tol: float = 1e-4,
        max_iter: int = 1000,
        class_weight: dict[Any, float] | str | None = None,
        n_jobs: int | None = None,
        random_state: Seed = None,
        verbose: bool = False,
    ) -> None:
        self.loss = loss
        self.Cs = Cs
        self.cv = cv
        self.scoring = scoring
        self.l1_ratio = l1_ratio
        self.fit_intercept = fit_intercept
        self.multi_class = multi_class
        self.step = step
        self.sampling = sampling
        self.acceleration = acceleration
        self.tol = tol
        self.max_iter = max_iter
        self.class_weight = class_weight
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def fit(
        self,
        X: Matrix,
        y: Any,
        sample_weight: ArrayLike | None = None,
        groups: Any = None,
        **metadata: Any,
    ) -> "SDCAClassifierCV":
        """Choose C by cross-validation, and then fit all the rows.

        Parameters
        ----------
        X : array, sparse matrix or data frame of shape (rows, features)
            The training rows.
        y : array
            The targets, in any form that the estimator without cross-validation takes.
        sample_weight : array of shape (rows,), optional
            It weighs the rows in the fits and in the scores.
        groups : array of shape (rows,), optional
            It goes to the splitter.
        **metadata
            With scikit-learn's metadata routing, what the splitter or the scorer asks for.

        Returns
        -------
        self

        Raises
        ------
        ValueError
            If a parameter or the data is invalid, or no value of C can be scored.
        """
        self._fit_path(X, y, sample_weight, groups, metadata)
        return self


class SDCARegressorCV(_CrossValidated, LinearRegressor):
    """``SDCARegressor`` with C chosen by cross-validation, and then refitted on all the rows.

    Parameters
    ----------
    Cs : int or list of float
        The values of C to try, or how many. With an L1 penalty, the right values depend on the
        units of y, so each ratio gets that many of its own. They start where all the weights are
        zero, rise until the model overfits or stops improving, and then close in on the best.
        Without one, a count is as in ``SDCAClassifierCV``.
    l1_ratio, cv, scoring
        As in ``SDCAClassifierCV``, except that the default is five plain folds scored by R^2. The
        quantile and epsilon-insensitive losses are scored by minus their own mean instead.
    loss, fit_intercept, positive, step, sampling, acceleration, tol, max_iter
        As in ``SDCARegressor``.
    n_jobs, random_state, verbose
        As in ``SDCARegressor``.

    Attributes
    ----------
    C_, l1_ratio_, scores_
        As in ``SDCAClassifierCV``.
    Cs_ : array of shape (values,)
        The values of C that were tried with ``l1_ratio_``.
    Cs_by_ratio_ : array of shape (values, ratios)
        Those that were tried with each ratio, to which the last axes of ``scores_`` belong.
    coef_, intercept_, objective_, gap_, n_iter_, method_, history_
        Those of the final fit, as in ``SDCARegressor``.
    """

    def __init__(
        self,
        loss: AnyLoss = "squared",
        *,
        Cs: int | ArrayLike = 10,
        cv: Any = None,
        scoring: Any = None,
        l1_ratio: float | ArrayLike = 0.0,
        fit_intercept: bool = True,
        positive: bool = False,
        step: str | float = "auto",
        sampling: str = "auto",
        acceleration: str | bool = "auto",
        tol: float = 1e-4,
        max_iter: int = 1000,
        n_jobs: int | None = None,
        random_state: Seed = None,
        verbose: bool = False,
    ) -> None:
        self.loss = loss
        self.Cs = Cs
        self.cv = cv
        self.scoring = scoring
        self.l1_ratio = l1_ratio
        self.fit_intercept = fit_intercept
        self.positive = positive
        self.step = step
        self.sampling = sampling
        self.acceleration = acceleration
        self.tol = tol
        self.max_iter = max_iter
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def fit(
        self,
        X: Matrix,
        y: Any,
        sample_weight: ArrayLike | None = None,
        groups: Any = None,
        **metadata: Any,
    ) -> "SDCARegressorCV":
        """Choose C by cross-validation, and then fit all the rows.

        Parameters
        ----------
        X : array, sparse matrix or data frame of shape (rows, features)
            The training rows.
        y : array
            The targets, in any form that the estimator without cross-validation takes.
        sample_weight : array of shape (rows,), optional
            It weighs the rows in the fits and in the scores.
        groups : array of shape (rows,), optional
            It goes to the splitter.
        **metadata
            With scikit-learn's metadata routing, what the splitter or the scorer asks for.

        Returns
        -------
        self

        Raises
        ------
        ValueError
            If a parameter or the data is invalid, or no value of C can be scored.
        """
        self._fit_path(X, y, sample_weight, groups, metadata)
        return self

    def _keep_grids(self, grids: Floats, chosen: int) -> None:
        super()._keep_grids(grids, chosen)
        self.Cs_by_ratio_ = grids
