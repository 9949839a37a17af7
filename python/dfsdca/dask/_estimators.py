"""``DaskSDCAClassifier`` and ``DaskSDCARegressor``. Pickles name them by this module."""

from typing import Any

import dask
import dask.array as da
import numpy as np
from distributed import Future
from sklearn.utils.metaestimators import available_if

from dfsdca._estimators.classifier import SDCAClassifier, has_probabilities
from dfsdca._estimators.labels import is_multilabel
from dfsdca._estimators.regressor import SDCARegressor
from dfsdca._support.types import Matrix
from dfsdca.dask import _targets
from dfsdca.dask._arrays import apply_lazily, is_lazy
from dfsdca.dask._cluster import Cluster
from dfsdca.dask._estimator_base import DaskEstimator


class DaskSDCAClassifier(DaskEstimator, SDCAClassifier):
    """``SDCAClassifier`` for a Dask array or data frame, fitted on the current ``Client``.

    It reaches the same optimum as the local estimator, with the same proven ``gap_``. For a Dask X,
    its predictions are lazy Dask arrays.

    Parameters
    ----------
    loss, C, l1_ratio, fit_intercept, multi_class, class_weight
        The objective, as in ``SDCAClassifier``.
    step, sampling, acceleration, tol, max_iter, warm_start, random_state, verbose
        The solver's settings, as in ``SDCAClassifier``.
    n_jobs : int, optional
        The number of threads that step on each shard.
    compact : bool
        It must be False, because compact weights cannot be made on a cluster.

    Attributes
    ----------
    classes_, coef_, intercept_, n_features_in_, feature_names_in_
        The model, as in ``SDCAClassifier``.
    objective_, gap_, n_iter_, method_
        How the fit went, as in ``SDCAClassifier``.
    history_ : dict of arrays
        As in ``SDCAClassifier``, but with an entry for every five epochs.
    n_rounds_ : int
        The number of exchanges of a model-sized vector with the workers, including those for
        certificates.
    """

    def _encode_targets(
        self, cluster: Cluster, blocks: list[Future], y: Any
    ) -> _targets.TargetEncoding:
        if is_multilabel(y):
            self._keep_classes(np.arange(y.shape[1]), y.dtype)
            summaries = cluster.map_blocks(_targets.summarise_values, blocks, True)
            return _targets.encode_values(summaries, True, self.class_weight)
        encoding = _targets.encode_classes(
            cluster.map_blocks(_targets.summarise_classes, blocks), self.class_weight
        )
        assert encoding.classes is not None
        self._keep_classes(encoding.classes, None)
        encoding.softmax = self._task == "multinomial"
        return encoding

    def fit(self, X: Matrix, y: Any, sample_weight: Any = None) -> "DaskSDCAClassifier":
        """Fit the model on the cluster. If that fails or is interrupted, any earlier fit is kept.

        Parameters
        ----------
        X : Dask array or data frame of shape (rows, features)
            The training rows. The blocks of an array may be CSR or dense.
        y : Dask collection or array of shape (rows,) or (rows, labels)
            Each row's class, or an indicator matrix of 0 and 1.
        sample_weight : Dask collection or array of shape (rows,), optional
            A weight for each row.

        Returns
        -------
        self
            This estimator, fitted.

        Raises
        ------
        ValueError
            If there is no ``distributed.Client``, if X is not a Dask collection, if a parameter or
            the data is invalid, or if the fit overflows.
        MemoryError
            If the model cannot fit in the client's memory.

        Warns
        -----
        sklearn.exceptions.ConvergenceWarning
            If ``max_iter`` epochs do not reach ``tol``.
        """
        self._fit(X, y, sample_weight)
        return self

    def to_local(self) -> SDCAClassifier:
        """Copy the fitted model into an ordinary estimator, which needs no Dask.

        Returns
        -------
        SDCAClassifier
            An estimator with the same parameters and predictions.

        Raises
        ------
        sklearn.exceptions.NotFittedError
            If the estimator has not been fitted.
        """
        local: SDCAClassifier = self._copy_as(SDCAClassifier)
        return local

    def decision_function(self, X: Matrix) -> Any:
        """Compute each row's score for each class, lazily.

        Parameters
        ----------
        X : Dask array or data frame of shape (rows, features)
            The rows, with the features of the fit. Data in memory is also taken, and gives its
            result at once.

        Returns
        -------
        Dask array of shape (rows, classes), or (rows,) for two classes
            The scores. With two classes, a positive score stands for ``classes_[1]``.

        Raises
        ------
        sklearn.exceptions.NotFittedError
            If the estimator has not been fitted.
        ValueError
            If X does not have the features of the fit. Bad values raise only when they are
            computed.
        """
        return apply_lazily(self.to_local(), "decision_function", X)

    def predict(self, X: Matrix) -> Any:
        """Predict each row's class, or its labels after a multilabel fit, lazily.

        Parameters
        ----------
        X : Dask array or data frame of shape (rows, features)
            The rows, with the features of the fit. Data in memory is also taken, and gives its
            result at once.

        Returns
        -------
        Dask array of shape (rows,), or (rows, labels) after a multilabel fit
            The class with the highest score, or an indicator matrix of the labels with a positive
            score.

        Raises
        ------
        sklearn.exceptions.NotFittedError
            If the estimator has not been fitted.
        ValueError
            If X does not have the features of the fit. Bad values raise only when they are
            computed.
        """
        return apply_lazily(self.to_local(), "predict", X)

    @available_if(has_probabilities)  # type: ignore[untyped-decorator]
    def predict_log_proba(self, X: Matrix) -> Any:
        """Compute the logarithms of ``predict_proba``, lazily.

        Parameters
        ----------
        X : Dask array or data frame of shape (rows, features)
            The rows, with the features of the fit. Data in memory is also taken, and gives its
            result at once.

        Returns
        -------
        Dask array of shape (rows, classes)
            The log-probabilities, in the order of ``classes_``.

        Raises
        ------
        sklearn.exceptions.NotFittedError
            If the estimator has not been fitted.
        ValueError
            If X does not have the features of the fit. Bad values raise only when they are
            computed.
        AttributeError
            If the loss is not logistic, as no other gives probabilities.
        """
        return apply_lazily(self.to_local(), "predict_log_proba", X)

    @available_if(has_probabilities)  # type: ignore[untyped-decorator]
    def predict_proba(self, X: Matrix) -> Any:
        """Compute the probability of each class, lazily.

        Parameters
        ----------
        X : Dask array or data frame of shape (rows, features)
            The rows, with the features of the fit. Data in memory is also taken, and gives its
            result at once.

        Returns
        -------
        Dask array of shape (rows, classes)
            The probabilities, in the order of ``classes_``. Each row adds up to one, except after a
            multilabel fit.

        Raises
        ------
        sklearn.exceptions.NotFittedError
            If the estimator has not been fitted.
        ValueError
            If X does not have the features of the fit. Bad values raise only when they are
            computed.
        AttributeError
            If the loss is not logistic, as no other gives probabilities.
        """
        return apply_lazily(self.to_local(), "predict_proba", X)

    def score(self, X: Matrix, y: Any, sample_weight: Any = None) -> float:
        """Compute the accuracy on the workers.

        Parameters
        ----------
        X : Dask array or data frame of shape (rows, features)
            The rows, with the features of the fit. Data in memory is scored on the client.
        y : Dask collection or array of shape (rows,) or (rows, labels)
            Each row's class, or an indicator matrix of 0 and 1.
        sample_weight : Dask collection or array of shape (rows,), optional
            A weight for each row.

        Returns
        -------
        float
            The weighted share of rows whose class, or whose whole set of labels, is right.

        Raises
        ------
        sklearn.exceptions.NotFittedError
            If the estimator has not been fitted.
        ValueError
            If X is invalid, or if the shapes of X, y and the weights do not agree.
        """
        if not is_lazy(X):
            return float(self.to_local().score(X, y, sample_weight))
        predicted, y, weights = self._predictions_and_targets(X, y, sample_weight)
        return float(da.average((predicted == y).all(axis=1), weights=weights))


class DaskSDCARegressor(DaskEstimator, SDCARegressor):
    """``SDCARegressor`` for a Dask array or data frame, fitted on the current ``Client``.

    It reaches the same optimum as the local estimator, with the same proven ``gap_``. For a Dask X,
    its predictions are lazy Dask arrays.

    Parameters
    ----------
    loss, C, l1_ratio, fit_intercept, positive
        The objective, as in ``SDCARegressor``.
    step, sampling, acceleration, tol, max_iter, warm_start, random_state, verbose
        The solver's settings, as in ``SDCARegressor``.
    n_jobs : int, optional
        The number of threads that step on each shard.

    Attributes
    ----------
    coef_, intercept_, objective_, gap_, n_iter_, method_, n_features_in_, feature_names_in_
        As in ``SDCARegressor``.
    history_, n_rounds_
        As in ``DaskSDCAClassifier``.
    """

    def _encode_targets(
        self, cluster: Cluster, blocks: list[Future], y: Any
    ) -> _targets.TargetEncoding:
        self._flat = y.ndim == 1
        return _targets.encode_values(
            cluster.map_blocks(_targets.summarise_values, blocks, False), False, None
        )

    def fit(self, X: Matrix, y: Any, sample_weight: Any = None) -> "DaskSDCARegressor":
        """Fit the model on the cluster. If that fails or is interrupted, any earlier fit is kept.

        Parameters
        ----------
        X : Dask array or data frame of shape (rows, features)
            The training rows. The blocks of an array may be CSR or dense.
        y : Dask collection or array of shape (rows,) or (rows, targets)
            The targets.
        sample_weight : Dask collection or array of shape (rows,), optional
            A weight for each row.

        Returns
        -------
        self
            This estimator, fitted.

        Raises
        ------
        ValueError
            If there is no ``distributed.Client``, if X is not a Dask collection, if a parameter or
            the data is invalid, or if the fit overflows.
        MemoryError
            If the model cannot fit in the client's memory.

        Warns
        -----
        sklearn.exceptions.ConvergenceWarning
            If ``max_iter`` epochs do not reach ``tol``.
        """
        self._fit(X, y, sample_weight)
        return self

    def to_local(self) -> SDCARegressor:
        """Copy the fitted model into an ordinary estimator, which needs no Dask.

        Returns
        -------
        SDCARegressor
            An estimator with the same parameters and predictions.

        Raises
        ------
        sklearn.exceptions.NotFittedError
            If the estimator has not been fitted.
        """
        local: SDCARegressor = self._copy_as(SDCARegressor)
        return local

    def predict(self, X: Matrix) -> Any:
        """Predict each row's targets, lazily.

        Parameters
        ----------
        X : Dask array or data frame of shape (rows, features)
            The rows, with the features of the fit. Data in memory is also taken, and gives its
            result at once.

        Returns
        -------
        Dask array of shape (rows,), or (rows, targets) after a fit to a 2-D y
            The scores, their exponentials for the Poisson and Tweedie losses, or their sigmoids
            for the cross-entropy.

        Raises
        ------
        sklearn.exceptions.NotFittedError
            If the estimator has not been fitted.
        ValueError
            If X does not have the features of the fit. Bad values raise only when they are
            computed.
        """
        return apply_lazily(self.to_local(), "predict", X)

    def score(self, X: Matrix, y: Any, sample_weight: Any = None) -> float:
        """Compute the coefficient of determination, R^2, on the workers.

        Parameters
        ----------
        X : Dask array or data frame of shape (rows, features)
            The rows, with the features of the fit. Data in memory is scored on the client.
        y : Dask collection or array of shape (rows,) or (rows, targets)
            The targets.
        sample_weight : Dask collection or array of shape (rows,), optional
            A weight for each row.

        Returns
        -------
        float
            R^2, averaged over the targets.

        Raises
        ------
        sklearn.exceptions.NotFittedError
            If the estimator has not been fitted.
        ValueError
            If X is invalid, or if the shapes of X, y and the weights do not agree.
        """
        if not is_lazy(X):
            return float(self.to_local().score(X, y, sample_weight))
        predicted, y, weights = self._predictions_and_targets(X, y, sample_weight)
        mean = da.average(y, axis=0, weights=weights)
        squared_error, variance = dask.compute(
            da.average((y - predicted) ** 2, axis=0, weights=weights),
            da.average((y - mean) ** 2, axis=0, weights=weights),
        )
        # As in scikit-learn, a constant target scores 1 if it is predicted exactly, and else 0.
        varies = variance > 0
        r2 = np.where(varies, 1 - squared_error / np.where(varies, variance, 1), squared_error == 0)
        return float(r2.mean())
