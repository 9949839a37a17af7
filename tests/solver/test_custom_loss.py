"""``CustomLoss``: its optimum, its certificate, and its errors."""

import pickle
import runpy
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import minimize as scipy_minimize
from scipy.special import expit, xlogy
from sklearn.base import clone
from sklearn.datasets import load_breast_cancer, load_diabetes
from sklearn.exceptions import ConvergenceWarning

from dfsdca import (
    CustomLoss,
    LinearLoss,
    SDCAClassifier,
    SDCAClassifierCV,
    SDCARegressor,
    SDCARegressorCV,
    minimize,
    save_model,
)


def logistic(z, y):
    return np.logaddexp(0, -y * z)


def logistic_slope(z, y):
    return -y * expit(-y * z)


def focal(z, y):
    return expit(-y * z) ** 2 * logistic(z, y)


def focal_slope(z, y):
    miss = expit(-y * z)
    return -y * miss**2 * (miss + 2 * (1 - miss) * logistic(z, y))


LOGISTIC = CustomLoss(logistic, logistic_slope)
# Each of these is the twin of the built-in loss of its name.
TWINS = {
    "logistic": LOGISTIC,
    "squared_hinge": CustomLoss(
        lambda z, y: np.maximum(0, 1 - y * z) ** 2,
        lambda z, y: -2 * y * np.maximum(0, 1 - y * z),
        lambda z, y: 2.0 * (y * z < 1),
    ),
    "squared": CustomLoss(lambda z, y: (z - y) ** 2 / 2, lambda z, y: z - y),
    "huber": CustomLoss(
        lambda z, y: np.where(abs(z - y) < 1, (z - y) ** 2 / 2, abs(z - y) - 0.5),
        lambda z, y: np.clip(z - y, -1, 1),
    ),
    "poisson": CustomLoss(
        lambda z, y: np.exp(z) - y * z - y + xlogy(y, y), lambda z, y: np.exp(z) - y
    ),
}
CLASSIFYING = ("logistic", "squared_hinge")


def table(kind, classifies):
    if kind == "raw":
        data = load_breast_cancer() if classifies else load_diabetes(scaled=False)
        return data.data[:200], data.target[:200]
    random = np.random.default_rng(0)
    X = sp.random(200, 300, 0.03, format="csr", random_state=0)
    scores = X @ random.normal(size=300) + random.normal(size=200) / 2
    return X, (scores > 0) if classifies else random.poisson(np.exp(scores / 2)).astype(float)


@pytest.mark.parametrize("kind", ["raw", "sparse"])
@pytest.mark.parametrize(
    "settings",
    [{}, {"l1_ratio": 1}, {"l1_ratio": 0.5, "C": 10, "fit_intercept": False}],
    ids=["l2", "l1", "elastic"],
)
@pytest.mark.parametrize("name", TWINS)
def test_every_gap_bounds_the_distance_to_the_built_in_optimum(name, settings, kind):
    estimator = SDCAClassifier if name in CLASSIFYING else SDCARegressor
    X, y = table(kind, name in CLASSIFYING)
    weights = np.random.default_rng(1).integers(0, 4, len(y))
    fit = estimator(TWINS[name], tol=1e-6, random_state=0, **settings).fit(X, y, weights)
    optimum = estimator(name, tol=1e-9, random_state=0, **settings).fit(X, y, weights).objective_
    assert fit.gap_ <= 1e-6
    assert fit.objective_ == pytest.approx(optimum, rel=1e-6)
    objectives, gaps = fit.history_["objective"], fit.history_["gap"]
    assert (objectives - optimum <= (gaps + 1e-13) * objectives).all()


def test_a_loss_with_no_twin_reaches_scipys_optimum_with_positive_weights():
    X, y = table("sparse", classifies=False)
    log_cosh = CustomLoss(lambda z, y: np.logaddexp(z - y, y - z), lambda z, y: np.tanh(z - y))
    fit = SDCARegressor(log_cosh, C=3, l1_ratio=0.5, positive=True, tol=1e-8).fit(X, y)

    def objective(v):
        w, z = v[:-1], X @ v[:-1] + v[-1]
        slopes = 3 * log_cosh.derivative(z, y)
        value = 3 * log_cosh.value(z, y).sum() + w @ w / 4 + w.sum() / 2
        return value, np.r_[X.T @ slopes + w / 2 + 0.5, slopes.sum()]

    bounds = [(0, None)] * 300 + [(None, None)]
    peer = scipy_minimize(objective, np.zeros(301), jac=True, bounds=bounds, tol=1e-14)
    assert fit.coef_.min() == 0
    assert objective(np.r_[fit.coef_, fit.intercept_])[0] == pytest.approx(peer.fun, rel=1e-8)
    assert fit.objective_ == pytest.approx(peer.fun / (3 * len(y)), rel=1e-8)
    assert np.allclose(fit.predict(X), X @ fit.coef_ + fit.intercept_)


def test_classes_labels_and_class_weights_are_as_for_a_built_in_loss():
    X, _ = table("sparse", classifies=True)
    classes = np.arange(200) % 3
    for y in (classes, np.column_stack([classes == 0, np.arange(200) % 2])):
        settings = {"multi_class": "ovr", "class_weight": "balanced", "tol": 1e-10}
        ours, built_in = (
            SDCAClassifier(loss, **settings).fit(X, y) for loss in (LOGISTIC, "logistic")
        )
        assert np.allclose(ours.coef_, built_in.coef_, atol=1e-3)
        assert ours.objective_ == pytest.approx(built_in.objective_, rel=1e-9)
    assert not hasattr(ours, "predict_proba")


def test_cross_validation_chooses_as_for_a_built_in_loss():
    for estimator, name in ((SDCAClassifierCV, "logistic"), (SDCARegressorCV, "squared")):
        X, y = table("sparse", name in CLASSIFYING)
        ours, built_in = (
            estimator(loss, Cs=[1e-3, 1.0], cv=2, tol=1e-8, random_state=0).fit(X, y)
            for loss in (TWINS[name], name)
        )
        assert ours.C_ == built_in.C_
        assert np.allclose(ours.coef_, built_in.coef_, atol=1e-2)


def test_linear_loss_takes_it_with_a_start_and_a_callback():
    X, y = table("sparse", classifies=True)
    terms = LinearLoss(X, np.where(y, 1, -1), LOGISTIC)
    optimum = minimize(LinearLoss(X, y), 1e-3, tol=1e-10).fun
    seen = []
    result = minimize(terms, 1e-3, callback=lambda state: seen.append(state.fun))
    assert result.success
    assert 0 <= result.fun - optimum + 1e-9 <= result.gap * result.fun + 1e-9
    assert seen == sorted(seen, reverse=True)
    assert minimize(terms, 1e-3, x0=result.x).nit <= 1
    assert minimize(terms, 1e-3, alpha0=result.alpha).nit <= 1


def test_the_focal_loss_ends_at_a_stationary_point_once_it_is_declared_not_convex():
    X, y = table("sparse", classifies=True)
    with pytest.raises(ValueError, match=r"is not convex: .*convex=False"):
        SDCAClassifier(CustomLoss(focal, focal_slope)).fit(X, y)
    fit = SDCAClassifier(CustomLoss(focal, focal_slope, convex=False), C=10, tol=1e-8).fit(X, y)
    slopes = focal_slope(fit.decision_function(X), np.where(y, 1, -1))
    assert abs(10 * X.T @ slopes + fit.coef_[0]).max() < 1e-6
    assert abs(slopes.sum()) < 1e-6
    assert np.isnan(fit.gap_)


def test_a_kink_gets_a_true_gap_and_a_warning_that_names_it():
    X, y = load_breast_cancer(return_X_y=True)
    hinge = CustomLoss(lambda z, y: np.maximum(0, 1 - y * z), lambda z, y: -y * (y * z < 1))
    with pytest.warns(ConvergenceWarning, match="kink"):
        fit = SDCAClassifier(hinge, l1_ratio=1, tol=1e-12, random_state=0).fit(X[:60, :4], y[:60])
    optimum = SDCAClassifier("hinge", l1_ratio=1, tol=1e-9).fit(X[:60, :4], y[:60]).objective_
    assert fit.objective_ - optimum <= fit.gap_ * fit.objective_


LINEX = CustomLoss(lambda z, y: np.exp(y - z) + z - y, lambda z, y: 1 - np.exp(y - z))
QUARTIC = CustomLoss(lambda z, y: (z - y) ** 4, lambda z, y: 4 * (z - y) ** 3)
LOG_COSH = CustomLoss(lambda z, y: np.log(np.cosh(z - y)), lambda z, y: np.tanh(z - y))


def table_with_ones(seed):
    random = np.random.default_rng(seed)
    X = np.c_[random.normal(size=(50, 2)), np.ones(50)]
    return X, X[:, 0] + random.normal(size=50)


@pytest.mark.parametrize("seed", range(5))
def test_the_rounding_of_a_huge_first_objective_does_not_reach_the_gap(seed):
    X, y = table_with_ones(seed)
    fit = SDCARegressor(LINEX, C=1e4, l1_ratio=1, fit_intercept=False, random_state=0)
    fit.fit(X, y + 45)
    w = scipy_minimize(lambda w: LINEX.value(X @ w, y).mean(), np.zeros(3)).x
    attained = LINEX.value(X @ w, y).mean() + abs(np.add(w, [0, 0, 45])).sum() / (1e4 * 50)
    assert fit.objective_ - attained <= fit.gap_ * fit.objective_ <= 1e-4 * fit.objective_


@pytest.mark.parametrize(("loss", "offset"), [(QUARTIC, 1e4), (LINEX, 30)])
def test_success_with_no_penalty_is_not_judged_by_a_huge_first_objective(loss, offset):
    X, y = table_with_ones(0)
    result = minimize(LinearLoss(X, y + offset, loss), 0.0)
    optimum = scipy_minimize(lambda w: loss.value(X @ w, y).mean(), np.zeros(3)).fun
    assert result.success
    assert result.fun == pytest.approx(optimum, rel=1e-5)


def test_a_fit_with_no_penalty_ends_when_the_infimum_is_zero():
    X, _ = table_with_ones(0)
    for y, loss in ((np.sign(X[:, 0]), LOGISTIC), (0.3 * X[:, 0], TWINS["squared"])):
        result = minimize(LinearLoss(X, y, loss), 0.0)
        assert result.success
        assert result.fun < 1e-20


@pytest.mark.parametrize(("scale", "offset"), [(1e-4, 0), (1, 1e4)], ids=["cancels", "overflows"])
def test_a_naive_formula_is_not_blamed_for_its_rounding_but_a_wrong_one_is(scale, offset):
    X, y = table_with_ones(0)
    y = scale * y + offset
    fit = SDCARegressor(LOG_COSH, C=1000, tol=1e-6, random_state=0).fit(X, y)
    residuals = fit.predict(X) - y
    assert abs(X.T @ np.tanh(residuals) + fit.coef_ / 1000).max() < 0.1 * scale
    with pytest.raises(ValueError, match="disagrees with its value"):
        SDCARegressor(CustomLoss(LOG_COSH.value, lambda z, y: 1.01 * np.tanh(z - y))).fit(X, y)


def test_a_non_convex_fit_converges_when_the_l1_penalty_keeps_every_weight_at_zero():
    X, y = table_with_ones(0)
    cauchy = CustomLoss(
        lambda z, y: np.log1p((z - y) ** 2),
        lambda z, y: 2 * (z - y) / (1 + (z - y) ** 2),
        convex=False,
    )
    fit = SDCARegressor(cauchy, C=1e-3, l1_ratio=1, tol=1e-8, random_state=0).fit(X, y)
    assert not fit.coef_.any()
    assert fit.n_iter_ < 20  # A fit that stalls takes at least 20 steps.
    assert abs(cauchy.derivative(fit.intercept_, y).mean()) < 1e-7


def test_a_loss_that_is_level_at_every_score_of_the_fit_is_still_found_not_convex():
    X, y = table_with_ones(0)
    welsch = CustomLoss(
        lambda z, y: 1 - np.exp(-((z - y) ** 2)), lambda z, y: 2 * (z - y) * np.exp(-((z - y) ** 2))
    )
    with pytest.raises(ValueError, match="not convex"):
        SDCARegressor(welsch, fit_intercept=False).fit(X, y + 1e4)


def test_a_warm_start_gives_way_to_a_better_null_model():
    X, y = table_with_ones(0)
    fit = SDCARegressor(LOG_COSH, warm_start=True).fit(X, y).fit(X, np.full(50, 1000.0))
    assert fit.n_iter_ <= 1
    assert (fit.predict(X) == 1000).all()


def test_a_loss_with_no_minimum_is_named():
    with pytest.raises(ValueError, match="no minimum"):
        SDCARegressor(CustomLoss(lambda z, y: -y * z, lambda z, y: -y)).fit(*table_with_ones(5))


def in_place(z, y):
    z *= -y
    return np.logaddexp(0, z, out=z)


@pytest.mark.parametrize(
    "loss",
    [
        CustomLoss(in_place, logistic_slope),
        CustomLoss(lambda z, y: np.log(1 + np.exp(-y * z)), lambda z, y: -y / (1 + np.exp(y * z))),
        CustomLoss(lambda z, y: logistic(z, y) - 0.25, logistic_slope, lambda z, y: z * 0 + 0.25),
        CustomLoss(
            lambda z, y: logistic(z, y).astype(np.float32),
            lambda z, y: logistic_slope(z, y).astype(np.float32),
        ),
    ],
    ids=["in place", "overflowing", "rough curvature", "float32"],
)
def test_ordinary_ways_to_write_a_loss_all_work(loss):
    X, y = table("sparse", classifies=True)
    exact = SDCAClassifier(l1_ratio=0.5, tol=1e-10).fit(X, y)
    fit = SDCAClassifier(loss, l1_ratio=0.5, tol=1e-5, random_state=0).fit(X, y)
    assert np.allclose(fit.coef_, exact.coef_, atol=0.03)


@pytest.mark.parametrize(
    ("functions", "message"),
    [
        ((logistic, lambda z, y: -logistic_slope(z, y)), "derivative .* disagrees with its value"),
        ((logistic, lambda z, y: 1.01 * logistic_slope(z, y)), "disagrees with its value"),
        ((logistic, lambda z, y: -y * expit(-z)), "disagrees with its value"),
        ((TWINS["squared_hinge"].value, lambda z, y: 2 * (z - y)), "disagrees with its value"),
        ((lambda z, y: logistic(z, y).sum(), logistic_slope), r"value .* shape \(\) for"),
        ((logistic, lambda z, y: logistic_slope(z, y)[:, None]), "derivative .* returned shape"),
        ((logistic, lambda z, y: None), "derivative .* returned None"),
        ((lambda z, y: np.log(z - 1), logistic_slope), "value .* is NaN at the score 0 and"),
        ((logistic, logistic_slope, lambda z, y: z * np.nan), "curvature .* is NaN"),
        (
            (logistic, lambda z, y: np.where(z > 0.5, np.nan, logistic_slope(z, y))),
            "derivative .* is NaN at the score .* where the fit needs it",
        ),
    ],
)
def test_a_faulty_function_is_named(functions, message):
    classifier = SDCAClassifier(CustomLoss(*functions), C=10, random_state=0)
    with pytest.raises(ValueError, match=message):
        classifier.fit(*table("sparse", classifies=True))


def test_the_users_exception_comes_through_and_the_earlier_fit_stays():
    X, y = table("sparse", classifies=True)
    fit = SDCAClassifier(LOGISTIC).fit(X, y)
    before, calls = fit.coef_.copy(), []
    for error in (KeyError("mine"), MemoryError("mine"), StopIteration("mine")):

        def failing(z, y, error=error):
            calls.append(z)
            if len(calls) % 8 == 0:
                raise error
            return logistic(z, y)

        with pytest.raises(type(error)) as caught:
            fit.set_params(loss=CustomLoss(failing, logistic_slope)).fit(X, y)
        assert caught.value is error
        assert (fit.coef_ == before).all()


def test_it_can_be_pickled_and_cloned_but_not_saved(tmp_path):
    X, y = table("sparse", classifies=True)
    fit = clone(SDCAClassifier(LOGISTIC)).fit(X, y)
    assert (pickle.loads(pickle.dumps(fit)).predict(X) == fit.predict(X)).all()
    with pytest.raises(ValueError, match="cannot hold a CustomLoss, because it stores no code"):
        save_model(fit, tmp_path / "model")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("settings", "message"), [({"step": "convex"}, "paper's step"), ({"compact": True}, "compact")]
)
def test_settings_that_need_a_built_in_loss_are_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        SDCAClassifier(LOGISTIC, **settings).fit(*table("sparse", classifies=True))


def test_the_functions_must_be_callable():
    with pytest.raises(ValueError, match="the derivative of a CustomLoss must be callable"):
        CustomLoss(logistic, None)


def test_the_example_of_the_focal_loss_ranks_as_well_as_the_logistic_loss():
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples/focal_loss.py"))
    precisions = example["main"]()
    assert precisions["focal"] > max(0.5, precisions["logistic"] - 0.02)
