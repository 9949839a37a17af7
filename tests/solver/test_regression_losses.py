"""The quantile, epsilon-insensitive, Tweedie and cross-entropy losses, against other solvers."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from reference import Objective, epsilon_insensitive, least_absolute_optimum, pinball, tweedie
from scipy.optimize import brentq
from scipy.special import expit
from sklearn import linear_model, metrics
from sklearn.svm import SVR, LinearSVR
from synthetic import responses, table, text_like

from dfsdca import (
    EpsilonInsensitive,
    LinearLoss,
    Loss,
    Quantile,
    SDCAClassifier,
    SDCARegressor,
    Tweedie,
    load_model,
    minimize,
    save_model,
)

X, _ = table(120, 5)
SCORES = responses(X)
WEIGHTS = np.random.default_rng(1).integers(0, 4, len(X)).astype(float)
AMOUNTS = np.random.default_rng(2).gamma(2, np.exp(SCORES / 2))
OFTEN_ZERO = AMOUNTS * (np.arange(len(X)) % 3 == 0)
# Each loss with its NumPy twin and targets that suit it.
CASES = {
    "quantile": (Quantile(0.8), pinball(0.8), SCORES),
    "epsilon_insensitive": (EpsilonInsensitive(0.3), epsilon_insensitive(0.3), SCORES),
    "tweedie": (Tweedie(1.3), tweedie(1.3), OFTEN_ZERO),
    "gamma": (Tweedie(2), tweedie(2), AMOUNTS),
    "cross_entropy": ("cross_entropy", "cross_entropy", expit(3 * SCORES).round(2)),
}
each_case = pytest.mark.parametrize(("loss", "twin", "y"), CASES.values(), ids=CASES)


def tight(loss, **settings):
    return SDCARegressor(loss, **{"tol": 1e-10, "random_state": 0} | settings)


@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize(("q", "scale"), [(0.5, 1), (0.02, 1e-5), (0.9, 1e7)])
def test_equals_quantile_regressor(q, scale, intercept):
    """With an L1 penalty the optimum grows with y, so the peer can be given the easy scale."""
    alpha = 0.01
    theirs = linear_model.QuantileRegressor(quantile=q, alpha=alpha, fit_intercept=intercept)
    theirs.fit(X, SCORES, WEIGHTS)
    ours = tight(Quantile(q), C=1 / (alpha * WEIGHTS.sum()), l1_ratio=1, fit_intercept=intercept)
    ours.fit(X, scale * SCORES, WEIGHTS)
    loss = metrics.mean_pinball_loss(SCORES, theirs.predict(X), sample_weight=WEIGHTS, alpha=q)
    assert ours.objective_ / scale == pytest.approx(loss + alpha * abs(theirs.coef_).sum(), 1e-9)
    assert_allclose(ours.coef_ / scale, theirs.coef_, atol=1e-5)


@pytest.mark.parametrize("epsilon", [0, 0.3])
def test_equals_support_vector_regression(epsilon):
    """LinearSVR penalises its intercept, so SVR is the peer where there is one."""
    ours = tight(EpsilonInsensitive(epsilon), C=0.2)
    theirs = SVR(kernel="linear", epsilon=epsilon, C=0.2, tol=1e-9).fit(X, SCORES, WEIGHTS + 1)
    assert_allclose(ours.fit(X, SCORES, WEIGHTS + 1).predict(X), theirs.predict(X), atol=1e-4)
    theirs = LinearSVR(epsilon=epsilon, C=0.2, fit_intercept=False, tol=1e-9, max_iter=10**6)
    ours.set_params(fit_intercept=False)
    assert_allclose(ours.fit(X, SCORES).coef_, theirs.fit(X, SCORES).coef_, atol=1e-4)


@pytest.mark.parametrize("scale", [1e-4, 1, 1e6])
@pytest.mark.parametrize("power", [1, 1.01, 1.5, 1.95, 2])
def test_equals_tweedie_regressor(power, scale):
    y, alpha = scale * (AMOUNTS if power == 2 else OFTEN_ZERO), 0.05 * scale ** (2 - power)
    settings = {"alpha": alpha, "solver": "newton-cholesky", "tol": 1e-9 * alpha}
    theirs = linear_model.TweedieRegressor(power=power, link="log", **settings)
    if power == 2:
        theirs = linear_model.GammaRegressor(**settings)
    ours = tight(Tweedie(power), C=1 / (alpha * WEIGHTS.sum())).fit(X, y, WEIGHTS)
    assert_allclose(ours.predict(X), theirs.fit(X, y, WEIGHTS).predict(X), rtol=2e-4)
    deviance = metrics.mean_tweedie_deviance(y, ours.predict(X), sample_weight=WEIGHTS, power=power)
    assert ours.objective_ == pytest.approx((deviance + alpha * ours.coef_ @ ours.coef_) / 2, 1e-9)


@pytest.mark.parametrize("power", [1 + 1e-9, 1.001, 1.5, 1.999, 2 - 1e-9])
def test_the_tweedie_conjugate_is_the_supremum(power):
    """The certificate rests on a root that the core finds by iteration."""
    loss, conjugate = Loss("tweedie", power), 4
    for y in (1e-8, 1.0, 1e9):
        for share in (-1e6, -3, -1, -1e-4, 1e-4, 1, 3, 1e6):
            a = share * y ** (2 - power)

            def slope(t, share=share):
                with np.errstate(over="ignore"):
                    return np.arctan(np.exp((2 - power) * t) - np.exp((1 - power) * t) + share)

            z = np.log(y) + brentq(slope, -1e11, 1e11, maxiter=500)
            expected = -a * z - loss._values(np.array([z]), np.array([y]))[0]
            found = loss._compiled().evaluate(conjugate, np.array([[a], [0], [y]]))[0]
            assert found == pytest.approx(expected, rel=1e-12, abs=1e-13 * abs(a))


def test_cross_entropy_equals_logistic_regression_on_split_rows():
    """A target p counts as a positive row of weight p and a negative one of weight 1 - p."""
    y = CASES["cross_entropy"][2]
    theirs = linear_model.LogisticRegression(C=3, solver="newton-cholesky", tol=1e-12)
    theirs.fit(np.vstack([X, X]), np.repeat([1, 0], len(y)), np.r_[y, 1 - y])
    ours = tight("cross_entropy", C=3).fit(X, y)
    assert_allclose(ours.predict(X), theirs.predict_proba(X)[:, 1], atol=2e-5)
    logistic = SDCAClassifier(tol=1e-10).fit(X, y > 0.5)
    assert tight("cross_entropy").fit(X, y > 0.5).objective_ == pytest.approx(logistic.objective_)


def random_case(seed):
    """Returns an estimator that may stop early, its data, its objective and the optimum."""
    rng = np.random.default_rng(seed)
    n, d = rng.integers(8, 60), rng.integers(1, 10)
    X = rng.normal(rng.choice([0, 2]), 1, (n, d)) * (rng.random((n, d)) < rng.choice([0.3, 1]))
    X[0] = 1
    z, scale = responses(X, seed=seed), 10 ** rng.uniform(-3, 6)
    X *= 10 ** rng.uniform(-1, 2, d)
    weights = rng.lognormal(0, 1, n) * ((rng.random(n) < 0.8) | (np.arange(n) < 3))
    penalty = {"C": 10 ** rng.uniform(-2, 2), "l1_ratio": rng.choice([0, 0.5, 1])}
    intercept, slopes = bool(rng.integers(2)), None
    if seed % 4 == 0:
        q = rng.choice([0.01, 0.5, 0.8])
        loss, twin, y, slopes = Quantile(q), pinball(q), scale * z, (q, 1 - q, 0)
    elif seed % 4 == 1:
        epsilon = scale * rng.choice([0, 0.1, 1])
        loss, twin = EpsilonInsensitive(epsilon), epsilon_insensitive(epsilon)
        y, slopes = scale * z, (1, 1, epsilon)
    elif seed % 4 == 2:
        power = rng.choice([1, 1.2, 1.8, 2])
        is_kept = (rng.random(n) < 0.5) | (power == 2) | (np.arange(n) < 2)
        loss, twin, y = Tweedie(power), tweedie(power), scale * np.exp(z) * is_kept
    else:
        loss, twin, y = "cross_entropy", "cross_entropy", expit(rng.choice([1, 5]) * z).round(3)
    objective = Objective(X, y, twin, intercept=intercept, weights=weights, **penalty)
    if slopes and penalty["l1_ratio"] == 1:
        optimum = least_absolute_optimum(objective, *slopes)
    else:
        optimum = objective.optimum()
    stop = {"tol": 10 ** -rng.uniform(1, 8), "max_iter": int(rng.choice([1, 4, 20, 1000]))}
    model = SDCARegressor(loss, fit_intercept=intercept, random_state=seed, **penalty, **stop)
    return model, (rng.choice([np.asarray, sp.csr_matrix])(X), y, weights), objective, optimum


@pytest.mark.filterwarnings("ignore:Stopped after", "ignore:overflow")
@pytest.mark.parametrize("seed", range(40))
def test_gap_holds_on_random_problems(seed):
    model, data, objective, optimum = random_case(seed)
    value = objective.of(model.fit(*data))
    assert model.objective_ == pytest.approx(value, rel=1e-8)
    assert model.max_iter < 1000 or model.gap_ <= model.tol
    gap = model.gap_
    # Any point's objective is at least the optimum, so a closer fit can only sharpen the test.
    closer = model.set_params(tol=1e-11, max_iter=2000).fit(*data)
    assert 1 - min(optimum, objective.of(closer)) / value <= gap + 1e-13


@pytest.mark.parametrize("scale", [2.0**-30, 2.0**30])
@pytest.mark.parametrize("loss", ["quantile", "epsilon_insensitive"])
def test_the_units_of_y_cost_no_epochs(loss, scale):
    X, _ = text_like(1000, 3000)
    y = responses(X)
    plain = SDCARegressor(loss, random_state=0).fit(X, y)
    scaled = SDCARegressor(loss, C=scale, random_state=0).fit(X, scale * y)
    assert scaled.n_iter_ <= plain.n_iter_ + 2 <= 60
    assert scaled.objective_ == pytest.approx(scale * plain.objective_, rel=1e-4)


def test_the_gamma_loss_is_certified_for_huge_targets():
    plain, huge = (tight(Tweedie(2)).fit(X, scale * AMOUNTS) for scale in (1, 1e30))
    assert_allclose(huge.predict(X), 1e30 * plain.predict(X), rtol=1e-4)


@each_case
def test_several_targets_are_fitted_as_each_is_alone(loss, twin, y):
    Y = np.column_stack([y, y[::-1] / 1000, np.roll(y, 1)])
    together = tight(loss).fit(X, Y, WEIGHTS)
    for k, column in enumerate(Y.T):
        objective, alone = Objective(X, column, twin, weights=WEIGHTS), tight(loss)
        found = objective.at(together.coef_[k], together.intercept_[k])
        assert found == pytest.approx(alone.fit(X, column, WEIGHTS).objective_, rel=1e-9)


@pytest.mark.parametrize(
    ("loss", "target"),
    [
        (Quantile(0.9), -3.7),
        (EpsilonInsensitive(1), 1e9),
        (Tweedie(1.9), 0),
        (Tweedie(1.5), 0.3),
        (Tweedie(2), 7e5),
        ("poisson", 0),
        ("poisson", 2.3),
        ("cross_entropy", 0),
        ("cross_entropy", 0.3),
        ("cross_entropy", 1),
    ],
)
def test_a_constant_target_is_predicted_and_a_warm_start_recovers(loss, target):
    model = SDCARegressor(loss, warm_start=True, random_state=0).fit(X, np.full(len(X), target))
    assert_allclose(model.predict(X), target, rtol=1e-12)
    y = expit(SCORES)
    assert model.fit(X, y).objective_ == pytest.approx(tight(loss).fit(X, y).objective_, rel=2e-4)


@each_case
def test_linear_loss(loss, twin, y):
    lam = 0.01
    result = minimize(LinearLoss(sp.csr_matrix(X), y, loss), lam, tol=1e-9, random_state=0)
    objective = Objective(X, y, twin, C=1 / (lam * len(y)), intercept=False)
    assert result.success
    assert result.fun == pytest.approx(objective.at(result.x), rel=1e-12)
    assert result.fun <= objective.optimum() * (1 + 1e-9)


@each_case
def test_a_saved_model_predicts_the_same_and_needs_version_3(loss, twin, y, tmp_path):
    model, path = SDCARegressor(loss, random_state=0).fit(X, y), tmp_path / "model"
    save_model(model, path)
    assert_array_equal(load_model(path).predict(X), model.predict(X))
    assert path.read_bytes()[8] == 3


@pytest.mark.parametrize(
    ("make", "values", "message"),
    [
        (Quantile, [0, 1, -0.1], "above 0 and below 1, but q is"),
        (Tweedie, [0, 0.99, 2.01], "from 1 to 2, but power is"),
        (EpsilonInsensitive, [-1e-9], "not negative, but epsilon is"),
        (Quantile, [np.nan, np.inf, "0.5", True], "q must be a finite number"),
    ],
)
def test_a_bad_parameter_is_refused(make, values, message):
    for value in values:
        with pytest.raises(ValueError, match=message):
            make(value)


@pytest.mark.parametrize(
    ("loss", "target", "message"),
    [
        (Tweedie(1.5), -1e-9, "must not be negative"),
        (Tweedie(2), 0, "must be positive"),
        ("cross_entropy", -0.1, "from 0 to 1"),
        ("cross_entropy", 1.1, "from 0 to 1"),
    ],
)
def test_a_target_out_of_range_is_refused(loss, target, message):
    with pytest.raises(ValueError, match=message):
        SDCARegressor(loss).fit(X, np.r_[expit(SCORES[1:]), target])
