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
from dfsdca._solver.losses import AnyLoss
from dfsdca._support import checks
from dfsdca._support.types import Array, Floats, Matrix, Seed
from dfsdca._training.fit import fit
from dfsdca._training.folds import FoldFit, Folds
from dfsdca._training.search import search_grid


class _CrossValidated(LinearEstimator):
    # The splitter asks for the groups, and not the estimator.
    __metadata_request__fit: ClassVar[dict[str, Any]] = {"groups": False}

    def get_metadata_routing(self) -> Any:
        """The router that takes the metadata of ``fit`` to ``cv`` and ``scoring``."""
        return routing.router(self)

    def _fit_path(self, X: Matrix, y: Any, weights: Any, groups: Any, metadata: Metadata) -> None:
        Cs, options = _grid(self.Cs), self._options()
        if not (self.scoring is None or isinstance(self.scoring, str) or callable(self.scoring)):
            raise ValueError(f"scoring must be one name or callable, not {self.scoring!r}")
        if np.ndim(self.l1_ratio) > 1 or not (ratios := np.ravel(self.l1_ratio).tolist()):
            raise ValueError(f"l1_ratio must be a number or a list of them, not {self.l1_ratio!r}")
        for C, ratio in product(Cs, ratios):
            objective = self._objective(C, ratio)  # Each checks its settings.
        for_splitter, for_scorer = routing.route(self, weights, groups, metadata)
        with self._all_or_nothing():
            rows, labels = self._data(X, y, weights, options.threads)
            y = y.toarray() if sp.issparse(y) else np.asarray(y)
            splits = self._splits(
                X, y if labels.targets.labels is None else y.ravel(), for_splitter
            )
            trains, tests = zip(*splits, strict=True)

            def score(fold: FoldFit) -> float:
                return self._score_fold(fold, X, y, tests[fold.fold], for_scorer)

            folds, verbose = Folds(rows, labels.targets, trains, tests, options), bool(self.verbose)
            grid = search_grid(folds, objective, ratios, Cs, score, verbose)
            if grid.warning:
                warnings.warn(grid.warning, ConvergenceWarning, stacklevel=3)
            self.Cs_, self.C_, self.l1_ratio_ = Cs, grid.best.C, grid.best.l1_ratio
            self.scores_ = grid.scores if np.ndim(self.l1_ratio) else grid.scores[..., 0]
            found = fit(grid.best, rows, labels, options, verbose=verbose)
            self._keep(found.solution, found.report, options)

    def _splits(self, X: Matrix, y: Array, metadata: Metadata) -> list[tuple[Array, Array]]:
        splitter = check_cv(self.cv, y, classifier=is_classifier(self))
        everything = np.arange(len(y))
        try:
            others = {name: value for name, value in metadata.items() if name != "groups"}
            splits = splitter.split(X, y, metadata["groups"], **others)
            folds = [(everything[a], everything[b]) for a, b in splits]
        except IndexError as error:
            raise ValueError(f"cv names a row that does not exist: {error}") from None
        if not folds:
            raise ValueError("cv gave no folds")
        return folds

    def _score_fold(
        self, fit: FoldFit, X: Matrix, y: Array, test: Array, metadata: Metadata
    ) -> float:
        weights = checks.sample_weights(metadata.get("sample_weight"), len(y))
        if weights is not None and not weights[test].any():
            return np.nan
        scorer = check_scoring(self, self.scoring)
        fold = object.__new__(type(self))
        fold.__dict__.update(self.__dict__)
        fold._keep_model(fit.solution)
        # scikit-learn's scorers only hand X back, so the scores can stand in for it.
        stand_in = not callable(self.scoring) or hasattr(self.scoring, "get_metadata_routing")
        if stand_in:
            fold.__dict__["_score_batches"] = lambda scores, whole=False: iter([scores])

        def score(rows: Array, weighing: Floats | None) -> float:
            inputs = (
                fit.scores[rows]
                if stand_in
                else _safe_indexing(X.tocsr() if sp.issparse(X) else X, rows)
            )
            extra = {
                name: _safe_indexing(value, rows) if np.shape(value)[:1] == (len(y),) else value
                for name, value in metadata.items()
                if name != "sample_weight"
            }
            extra |= {} if weighing is None else {"sample_weight": weighing}
            try:
                return float(scorer(fold, inputs, y[rows], **extra))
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
        each = np.unique(y, return_index=True)[1]
        counted = np.ones(len(test)) if weights is None else weights[test]
        return score(np.r_[test, each], np.r_[counted, np.zeros(len(each))])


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
        The values of C to try, or how many to space evenly in logarithm from 1e-4 to 1e4.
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
        self._set_parameters(locals())

    def fit(
        self,
        X: Matrix,
        y: Any,
        sample_weight: ArrayLike | None = None,
        groups: Any = None,
        **metadata: Any,
    ) -> "SDCAClassifierCV":
        """Choose C and fit. ``groups`` goes to the splitter, and routing takes other metadata."""
        self._fit_path(X, y, sample_weight, groups, metadata)
        return self


class SDCARegressorCV(_CrossValidated, LinearRegressor):
    """``SDCARegressor`` with C chosen by cross-validation, and then refitted on all the rows.

    ``Cs``, ``l1_ratio``, ``cv``, ``scoring`` and the attributes ``C_``, ``Cs_``, ``l1_ratio_`` and
    ``scores_`` are as in ``SDCAClassifierCV``, except that the default is five plain folds scored
    by R^2. The other parameters and attributes are those of ``SDCARegressor``.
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
        self._set_parameters(locals())

    def fit(
        self,
        X: Matrix,
        y: Any,
        sample_weight: ArrayLike | None = None,
        groups: Any = None,
        **metadata: Any,
    ) -> "SDCARegressorCV":
        """Choose C and fit. ``groups`` goes to the splitter, and routing takes other metadata."""
        self._fit_path(X, y, sample_weight, groups, metadata)
        return self
