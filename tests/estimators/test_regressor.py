"""SDCARegressor against scikit-learn's optima."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import Objective
from sklearn.linear_model import ElasticNet, PoissonRegressor, Ridge
from synthetic import responses, table, text_like

from dfsdca import SDCARegressor


def tight(*args, **settings):
    return SDCARegressor(*args, tol=1e-12, random_state=0, **settings)


@pytest.mark.parametrize("targets", [None, 3, 20])
@pytest.mark.parametrize("alpha", [0.01, 10])
def test_equals_ridge_at_C_of_one_over_alpha(alpha, targets):
    X, _ = text_like()
    y = responses(X, targets=targets)
    ours, theirs = tight(C=1 / alpha).fit(X, y), Ridge(alpha).fit(X.toarray(), y)
    assert_allclose(ours.coef_, theirs.coef_, atol=2e-4)
    assert_allclose(ours.predict(X), theirs.predict(X), atol=1e-4)


@pytest.mark.parametrize("l1_ratio", [0.5, 1.0])
def test_equals_elastic_net_with_its_zeros(l1_ratio):
    X, _ = table(d=30)
    y = responses(X)
    ours = tight(C=1 / (0.1 * len(y)), l1_ratio=l1_ratio).fit(X, y)
    theirs = ElasticNet(0.1, l1_ratio=l1_ratio, tol=1e-12).fit(X, y)
    assert_allclose(ours.coef_, theirs.coef_, atol=1e-5)
    assert_array_equal(ours.coef_ == 0, theirs.coef_ == 0)


def test_equals_poisson_regressor():
    X, _ = table()
    y = responses(X, "poisson")
    theirs = PoissonRegressor(alpha=1 / len(y), solver="newton-cholesky", tol=1e-12).fit(X, y)
    assert_allclose(tight("poisson").fit(X, y).predict(X), theirs.predict(X), rtol=1e-4)


@pytest.mark.parametrize("loss", ["huber", "cauchy"])
def test_robust_losses_ignore_outliers(loss):
    X, _ = table(500)
    y = X[:, 0] + np.where(np.arange(500) % 10 == 0, 200, 0)
    assert_allclose(SDCARegressor(loss, tol=1e-6).fit(X, y).coef_, np.eye(8)[0], atol=0.1)
    assert abs(SDCARegressor().fit(X, y).coef_ - np.eye(8)[0]).max() > 1


@pytest.mark.parametrize("loss", ["squared", "huber", "poisson"])
@pytest.mark.parametrize("scale", [1e-4, 1e5])
def test_targets_of_any_size(loss, scale):
    X, _ = table()
    y = responses(X, loss) * scale
    assert Objective(X, y, loss).error(SDCARegressor(loss, random_state=0).fit(X, y)) <= 1e-4


def test_a_constant_target_needs_only_the_intercept():
    X, _ = table()
    model = SDCARegressor().fit(X, np.full(len(X), 7.0))
    assert (model.intercept_, model.gap_) == (7, 0)
    assert not model.coef_.any()
