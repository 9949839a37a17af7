"""The values of C that the cross-validated estimators choose when they are given only a count."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from sklearn.linear_model import ElasticNet, ElasticNetCV
from sklearn.metrics import mean_pinball_loss, r2_score
from sklearn.model_selection import KFold
from synthetic import responses, table

from dfsdca import Quantile, SDCAClassifierCV, SDCARegressor, SDCARegressorCV

pytestmark = pytest.mark.filterwarnings("error:The best C")


def five_real_features(rows, columns, noise=3):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(rows, columns))
    return X, X[:, :5].sum(axis=1) + noise * rng.normal(size=rows)


@pytest.mark.parametrize("scale", [1e-8, 1e5])
def test_as_accurate_as_elastic_net_at_any_scale(scale):
    X, y = five_real_features(3000, 60)
    train, test = (X[:500], scale * y[:500]), (X[500:], scale * y[500:])
    ours = SDCARegressorCV(l1_ratio=[0.5, 1], random_state=0).fit(*train)
    theirs = ElasticNetCV(l1_ratio=1).fit(*train)
    assert ours.score(*test) > theirs.score(*test) - 0.01  # Either leads by that much by chance.
    assert ours.coef_[:5].all()
    assert np.count_nonzero(ours.coef_) < 40
    assert ours.scores_.shape == (5, *ours.Cs_by_ratio_.shape) == (5, 10, 2)
    assert (np.diff(ours.Cs_by_ratio_, axis=0) > 0).all()
    assert ours.Cs_[ours.scores_.mean(axis=0).max(axis=1).argmax()] == ours.C_


@pytest.mark.parametrize(
    "settings",
    [{}, {"loss": "poisson"}, {"loss": "huber"}, {"positive": True}, {"fit_intercept": False}],
)
def test_the_grid_starts_where_all_weights_are_zero(settings):
    X, _ = table(120)
    y, weights = responses(X, "poisson", targets=2), np.arange(120) % 3
    X, settings = sp.csr_array(X + 1), {"l1_ratio": 0.7, "random_state": 0, **settings}
    first = SDCARegressorCV(Cs=5, cv=2, **settings).fit(X, y, weights).Cs_[0]
    assert not SDCARegressor(C=first, tol=1e-10, **settings).fit(X, y, weights).coef_.any()
    assert SDCARegressor(C=1.02 * first, tol=1e-10, **settings).fit(X, y, weights).coef_.any()


@pytest.mark.parametrize(("y_scale", "useless_scale"), [(1e9, 1), (1, 1e3)])
def test_the_grid_reaches_weights_that_enter_much_later(y_scale, useless_scale):
    X, y = five_real_features(400, 10, noise=1)
    X[:, -1] *= useless_scale
    assert SDCARegressorCV(l1_ratio=0.5).fit(X, y_scale * y).score(X, y_scale * y) > 0.8


def test_other_grids_are_fixed():
    X, y = five_real_features(100, 8)
    assert_allclose(
        SDCARegressorCV(Cs=3, l1_ratio=[0, 1]).fit(X, y).Cs_by_ratio_[:, 0], [1e-4, 1, 1e4]
    )
    assert SDCARegressorCV(Cs=[2e-3, 1e-3], l1_ratio=1).fit(X, y).Cs_.tolist() == [2e-3, 1e-3]
    assert_allclose(SDCARegressorCV(l1_ratio=1).fit(X, np.full(100, 4.0)).predict(X), 4)


@pytest.mark.parametrize("estimator", [SDCARegressorCV, SDCAClassifierCV])
def test_a_best_value_at_the_edge_warns_unless_the_grid_was_given(estimator):
    X, y = table(300, 3)
    scoring = "r2" if estimator is SDCARegressorCV else "neg_log_loss"
    with pytest.warns(UserWarning, match="10000, is the largest that was tried"):
        estimator(scoring=scoring).fit(X * 1e-3, y)
    estimator(Cs=[1e3, 1e4], scoring=scoring).fit(X * 1e-3, y)
    estimator(scoring=scoring).fit(X, y)


@pytest.mark.parametrize("intercept", [True, False])
def test_the_folds_of_a_tall_table_score_as_scikit_learns_do(intercept):
    X, y = five_real_features(300, 8)
    X[:, 0], X[:, 6], X[:, 7] = 100 * X[:, 0] + 1e4 * intercept, X[:, 5], 0
    Y, weights, Cs = np.column_stack([y, X[:, 1] + y + 5]), np.arange(300) % 3, [0.01, 0.1]
    settings = {"l1_ratio": 0.5, "fit_intercept": intercept, "tol": 1e-11}
    ours = SDCARegressorCV(Cs=Cs, cv=3, **settings).fit(X, Y, weights)
    for fold, (train, test) in enumerate(KFold(3).split(X)):
        for place, C in enumerate(Cs):
            theirs = ElasticNet(1 / (C * weights[train].sum()), **settings)
            predictions = theirs.fit(X[train], Y[train], weights[train]).predict(X[test])
            expected = r2_score(Y[test], predictions, sample_weight=weights[test])
            assert ours.scores_[fold, place] == pytest.approx(expected, abs=1e-5)


def test_a_quantile_is_scored_by_its_own_loss():
    X, y = five_real_features(200, 6)
    ours = SDCARegressorCV(Quantile(0.9), Cs=[0.1], cv=2, tol=1e-8).fit(X, y)
    fold = SDCARegressor(Quantile(0.9), C=0.1, tol=1e-8).fit(X[100:], y[100:])
    expected = mean_pinball_loss(y[:100], fold.predict(X[:100]), alpha=0.9)
    assert ours.scores_[0, 0] == pytest.approx(-expected, 1e-3)
