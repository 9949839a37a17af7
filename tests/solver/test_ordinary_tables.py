"""Uncentred, correlated and wide tables, with default settings. A warning fails a test."""

import families
import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from reference import Objective, for_classes
from scipy.linalg import block_diag
from scipy.optimize import linprog, nnls
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression, Ridge
from synthetic import responses, table, text_like

from dfsdca import SDCAClassifier, SDCARegressor, SDCARegressorCV


def ridge_optimum(X, y, C):
    """By the smaller Gram matrix of the centred table, in the paper's units."""
    X = X.toarray() if sp.issparse(X) else X
    X, y = X - X.mean(axis=0), y - y.mean()
    w = Ridge(1 / C, fit_intercept=False, solver="cholesky").fit(X, y).coef_
    return Objective(X, y, "squared", C).at(w)


def check_ridge(X, y, C=1.0, **settings):
    model = SDCARegressor(C=C, random_state=0, **settings).fit(X, y)
    error = 1 - ridge_optimum(X, y, C) / Objective(X, y, "squared", C).of(model)
    assert error - 1e-9 <= model.gap_ <= 1e-4
    return model


def test_one_hot_columns_beside_coordinates():
    r = np.random.default_rng(0)
    hot, place = (
        families.one_hot(r, 5000, [7, 50, 300, 3000]),
        r.normal([40.7, -74], 0.05, (5000, 2)),
    )
    y = 20 * place.sum(axis=1) + hot @ r.normal(size=hot.shape[1]) + r.normal(size=5000)
    check_ridge(sp.hstack([hot, place]).tocsr(), y, 10)


def test_a_wide_correlated_table():
    r = np.random.default_rng(0)
    H = r.normal(size=(150, 8))
    X = 8 + H @ r.normal(0, 0.5, (8, 2500)) + 0.02 * r.normal(size=(150, 2500))
    check_ridge(X, H[:, 0] + r.normal(size=150))


@pytest.mark.parametrize("container", [np.asarray, sp.csr_matrix])
@pytest.mark.parametrize("settings", [{}, {"sampling": "shuffle"}])
def test_a_unix_time_and_an_income(container, settings):
    r = np.random.default_rng(0)
    X = np.c_[
        r.normal(1.7e9, 1e6, 5000), r.lognormal(10, 1, 5000), np.eye(20)[r.integers(20, size=5000)]
    ]
    X[::500, 0] *= container is np.asarray  # Entries that a sparse row does not store.
    model = check_ridge(container(X), X[:, 0] / 1e6 + X[:, 2] + r.normal(size=5000), **settings)
    assert model.n_iter_ <= (60 if settings else 1)
    assert settings or model.method_ == "newton"


@pytest.mark.parametrize("unit", [1e3, 1e9])
@pytest.mark.parametrize("l1_ratio", [0, 1])
@pytest.mark.parametrize("loss", ["squared", "logistic", "hinge"])
def test_a_time_in_milliseconds_or_nanoseconds(loss, l1_ratio, unit):
    r = np.random.default_rng(0)
    X = np.c_[r.integers(1995, 2025, 1000), r.uniform(1.6e9, 1.7e9, 1000), r.normal(size=1000)]
    y = 2e5 + 3e4 * (X[:, 2] + (X[:, 1] - 1.65e9) / 3e7 + r.normal(size=1000))
    kind, y = (SDCARegressor, y) if loss == "squared" else (SDCAClassifier, y > 2e5)
    # In days that weight is too small for its penalty to count, so the optimum is the same.
    days = kind(loss, l1_ratio=l1_ratio, tol=1e-7, random_state=0).fit(X / [1, 86400, 1], y)
    fine = kind(loss, l1_ratio=l1_ratio, random_state=0).fit(X * [1, unit, 1], y)
    assert -1e-4 < 1 - days.objective_ / fine.objective_ <= fine.gap_ <= 1e-4


def test_correlated_pixels_in_twenty_classes():
    r = np.random.default_rng(0)
    H = r.normal(size=(1000, 12))
    X = (100 + 20 * H @ r.normal(size=(12, 128)) + 5 * r.normal(size=(1000, 128))).clip(0, 255)
    y = (H @ r.normal(size=(12, 20)) + r.normal(size=(1000, 20))).argmax(axis=1)
    model = SDCAClassifier(random_state=0).fit(X, y)
    # Near the optimum, half of Newton's decrement is the distance to it.
    A, p = np.c_[X - X.mean(axis=0), np.ones(1000)], model.predict_proba(X)
    slope = ((p - np.eye(20)[y]).T @ A + np.c_[model.coef_, np.zeros(20)]).ravel()
    spread = (p[:, :, None] * A[:, None]).reshape(1000, -1)
    hessian = block_diag(*(A.T * own @ A for own in p.T)) - spread.T @ spread
    hessian += np.diag(np.tile(np.r_[np.ones(128), 1e-6], 20))
    distance = slope @ np.linalg.solve(hessian, slope) / 2
    assert distance / (1000 * for_classes(X, y).of(model)) <= 1.1 * model.gap_ <= 1.1e-4


@pytest.mark.parametrize("loss", ["squared", "huber"])
def test_a_huge_offset_in_the_targets(loss):
    X, _ = text_like(2000, 3000)
    y = (responses(X) + 1e10) - 1e10
    plain, shifted = (
        SDCARegressor(loss, tol=1e-8, random_state=0).fit(X, y + b) for b in (0, 1e10)
    )
    assert_allclose(shifted.predict(X) - 1e10, plain.predict(X), atol=1e-3)


def test_the_gap_is_of_the_intercept_as_it_is_rounded():
    X, _ = table(50, 2)
    y = np.round(8 * responses(X)) / 8
    with pytest.warns(ConvergenceWarning):
        model = SDCARegressor(tol=1e-9, max_iter=40).fit(X, y + 2.0**49)
    objective = Objective(X, y, "squared")
    error = 1 - objective.optimum() / objective.at(model.coef_, model.intercept_ - 2.0**49)
    assert 1e-7 < error <= model.gap_


def test_cross_validation_converges_on_its_own_grid():
    X, _ = text_like(3500, 3000, per_row=20)
    assert SDCARegressorCV(random_state=0).fit(X, responses(X)).gap_ <= 1e-4


@pytest.mark.parametrize("seed", range(3))
def test_long_documents_probabilities_are_settled(seed):
    r = np.random.default_rng(seed)
    X = families.counts(r, 2000, 20_000, sigma=1.8)
    y = X @ r.normal(0, 0.3, 20_000) / np.sqrt(np.ravel(X.sum(axis=1))) + r.normal(0, 0.3, 2000) > 0
    peer = LogisticRegression(C=0.1, solver="newton-cg", tol=1e-10, max_iter=500).fit(X, y)
    found = SDCAClassifier(C=0.1, random_state=seed).fit(X, y).predict_proba(X)
    assert_allclose(found, peer.predict_proba(X), atol=0.02)


@pytest.mark.parametrize(
    ("family", "loss"),
    [("mixed", "logistic"), ("heavy weights", "huber"), ("exposures", "poisson"),
     ("counts", "squared"), ("duplicates", "squared_hinge"), ("embeddings", "hinge"),
     ("spectra", "smoothed_hinge"), ("duplicates", "sigmoid"), ("mixed", "cauchy")],
)  # fmt: skip
def test_a_slice_of_the_sweep(family, loss):
    model, (X, y, weights) = families.problem(family, loss, 0, n=600)
    model.fit(X, y, weights)
    targets = 2.0 * y - 1 if loss in families.CLASS_LOSSES else y
    stated = Objective(X, targets, loss, model.C, model.l1_ratio, weights=weights).of(model)
    assert model.objective_ == pytest.approx(stated, rel=1e-7)
    assert np.isnan(model.gap_) if loss in ("sigmoid", "cauchy") else model.gap_ <= 1e-4


@pytest.mark.parametrize("C", [1, 100])
def test_a_lasso_with_the_hinge_loss_solves_its_linear_program(C):
    _, (X, y, _) = families.problem("counts", "hinge", 0, n=300)
    model = SDCAClassifier("hinge", C=C, l1_ratio=1, random_state=0).fit(X, y)
    signs = 2.0 * y[:, None] - 1
    A = sp.hstack([X.multiply(signs), X.multiply(-signs), signs, -signs, sp.eye(300)])
    costs = np.r_[np.ones(2 * X.shape[1]), 0, 0, np.full(300, C)]
    least = linprog(costs, -A, -np.ones(300)).fun / (C * 300)
    error = 1 - least / for_classes(X, y, "hinge", C=C, l1_ratio=1).of(model)
    assert -1e-9 <= error <= model.gap_ <= 1e-4
    assert np.count_nonzero(model.coef_) <= 600  # A vertex has at most one for each row.


@pytest.mark.parametrize(
    ("family", "loss"), [("mixed", "softmax"), ("counts", "squared_hinge"), ("counts", "poisson")]
)
def test_a_weak_l1_penalty_on_a_wide_table(family, loss):
    model, (X, y, _) = families.problem(family, loss, 0, n=400)
    model.set_params(C=100, l1_ratio=1).fit(X, y)
    posed = for_classes if loss in families.CLASS_LOSSES else Objective
    assert model.objective_ == pytest.approx(posed(X, y, loss, C=100, l1_ratio=1).of(model), 1e-6)
    assert model.gap_ <= 1e-4


@pytest.mark.parametrize(("loss", "C"), [("hinge", 100), ("squared_hinge", 1e4)])
def test_a_lasso_keeps_its_zeros_at_any_scale(loss, C):
    r = np.random.default_rng(0)
    X = r.normal(size=(60, 8)) @ r.normal(size=(8, 200)) + 0.1 * r.normal(size=(60, 200))
    y = X[:, :5].sum(axis=1) + 0.1 * r.normal(size=60) > 0
    model = SDCAClassifier(loss, C=C, l1_ratio=1, random_state=0).fit(1000 * X, y)
    at_margin = (2 * y - 1) * model.decision_function(1000 * X) < 1.001
    assert 0 < np.count_nonzero(model.coef_) <= at_margin.sum() < 20


@pytest.mark.parametrize("seed", range(4))
def test_separable_rows_under_almost_no_penalty(seed):
    r = np.random.default_rng(seed)
    X = r.normal(size=(60, 20)) @ r.normal(size=(20, 80)) + 0.01 * r.normal(size=(60, 80))
    X *= 10 ** r.uniform(1, 7, 80)
    assert SDCAClassifier(C=1e6, random_state=0).fit(X, r.random(60) < 0.5).gap_ <= 1e-4


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("seed", range(14, 20))
@pytest.mark.parametrize("C", [1e6, 1e8])
def test_the_gap_of_huge_counts_that_are_interpolated(seed, C):
    r = np.random.default_rng(seed)
    X, y = r.normal(size=(5, 12)), r.integers(1, 30, 5) * 1e6
    model = SDCARegressor("poisson", C=C, random_state=0).fit(X, y)
    t = (X.astype(np.longdouble) @ model.coef_ + model.intercept_ - np.log(y)).astype(float)
    found = y @ (np.expm1(t) - t) + model.coef_ @ model.coef_ / (2 * C)
    w = np.linalg.lstsq(X - X.mean(axis=0), np.log(y) - np.log(y).mean(), rcond=1e-10)[0]
    assert 1 - w @ w / (2 * C) / found <= model.gap_ + 1e-9


def test_a_warm_start_on_centred_columns():
    X, y = table(300, 4)
    model = SDCAClassifier(warm_start=True, random_state=0).fit(X + 1e4, y)
    assert model.fit(X + 1e4, y).n_iter_ == 0
    compact = SDCAClassifier(compact=True, tol=1e-3).fit(X + 1e4, y).densify()
    assert 1 - for_classes(X, y).optimum() / for_classes(X + 1e4, y).of(compact) <= compact.gap_


def test_a_warning_names_an_uncentred_column():
    X, y = table(300, 40)
    with pytest.warns(ConvergenceWarning, match="fit an intercept"):
        SDCAClassifier(fit_intercept=False, max_iter=100).fit(X + 1e12, y)


@pytest.mark.parametrize("l1_ratio", [0, 0.5])
@pytest.mark.parametrize("correlated", [False, True])
def test_positive_weights(l1_ratio, correlated):
    X, _ = table(200, 12)
    X = X @ (np.eye(12) + 30 * correlated) + 50 * correlated
    y = responses(table(200, 12)[0])
    model = SDCARegressor(positive=True, l1_ratio=l1_ratio, tol=1e-8, random_state=0).fit(X, y)
    root = np.sqrt(1 - l1_ratio)  # On w >= 0, the L1 term shifts the ridge's centre.
    A, b = (
        np.r_[X - X.mean(axis=0), root * np.eye(12)],
        np.r_[y - y.mean(), [-l1_ratio / root] * 12],
    )
    w, objective = nnls(A, b)[0], Objective(X, y, "squared", l1_ratio=l1_ratio)
    assert model.coef_.min() == 0
    assert (
        -1e-10 < 1 - objective.at(w, (y - X @ w).mean()) / objective.of(model) <= model.gap_ + 1e-11
    )


def test_a_list_of_l1_ratios():
    X, _ = table(80, 60)
    y = X[:, 0] + 0.3 * np.sin(np.arange(80))
    search = SDCARegressorCV(Cs=[0.03, 0.3], l1_ratio=[0, 1], random_state=0).fit(X, y)
    assert (search.l1_ratio_, search.penalty) == (1, "l1")
    for k in (0, 1):
        alone = SDCARegressorCV(Cs=[0.03, 0.3], l1_ratio=k, random_state=0).fit(X, y)
        assert_allclose(search.scores_[..., k], alone.scores_)
