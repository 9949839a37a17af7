"""Data that trips stochastic solvers. A convergence warning fails a test."""

import warnings

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from reference import Objective, for_classes
from sklearn import datasets
from synthetic import table, text_like

from dfsdca import SDCAClassifier, SDCARegressor


@pytest.mark.parametrize("loss", ["logistic", "squared_hinge", "hinge"])
@pytest.mark.parametrize(("part", "factor"), [(np.s_[:, 20], 1e5), (np.s_[7], 1e3)])
def test_one_scaled_column_or_row(part, factor, loss):
    X, y = table(2000, 21)
    X[part] *= factor
    assert for_classes(X, y, loss).error(SDCAClassifier(loss, random_state=0).fit(X, y)) <= 1e-4


def text_beside_raw_columns(seed, classes=2):
    """Unit rows of words, some of them twice, beside a length, a year and an amount."""
    n, rng = 1200, np.random.default_rng(seed)
    words, y = text_like(n, 20_000, classes, per_row=60, seed=seed)
    rows = np.r_[np.arange(n - 20), np.arange(20)]
    raw = [rng.lognormal(7, 0.6, n).round(), rng.integers(1990, 2025, n), rng.lognormal(9, 1.5, n)]
    return sp.hstack([words[rows], np.column_stack(raw)]).tocsr(), y[rows]


@pytest.mark.parametrize("seed", range(4))
def test_the_hinge_on_text_beside_raw_columns_needs_few_epochs(seed):
    X, y = text_beside_raw_columns(seed)
    model = SDCAClassifier("hinge", random_state=0).fit(X, y)
    assert model.method_ == "sdca"
    assert model.n_iter_ <= 50


@pytest.mark.filterwarnings("ignore:Stopped after")
@pytest.mark.parametrize("intercept", [False, True])
def test_the_gap_is_true_beside_raw_columns(intercept):
    """The certificate there repairs its pseudo-duals, which must not overstate the lower bound."""
    X, y = text_beside_raw_columns(0)
    X, y = X[:300], y[:300]
    objective = for_classes(X, y, "hinge", intercept=intercept)
    model = SDCAClassifier("hinge", fit_intercept=intercept, tol=1e-9, random_state=0)
    best = objective.of(model.fit(X, y))
    for epochs in (4, 8, 16):
        model.set_params(max_iter=epochs).fit(X, y)
        assert 1 - best / objective.of(model) <= model.gap_
    assert model.gap_ < 0.1


def test_huge_uncentred_columns():
    X, y = table(60, 2)
    X = X * [10, 1e6] + [2000, 1e8]
    model = SDCAClassifier(random_state=0).fit(X, y)
    centred = for_classes(X - X.mean(axis=0), y)
    assert for_classes(X, y).of(model) == pytest.approx(centred.optimum(), rel=1e-4)
    assert model.n_iter_ <= 200


@pytest.mark.parametrize("C", 10.0 ** np.arange(-8, 9, 2))
@pytest.mark.parametrize("loss", ["logistic", "squared_hinge"])
def test_nearly_separable_rows_at_any_C(loss, C):
    X, _ = table(150, 4)
    y = X[:, 0] + 0.02 * np.sin(np.arange(150)) > 0
    model = SDCAClassifier(loss, C=C, random_state=0).fit(X, y)
    assert np.isfinite(model.coef_).all()
    assert for_classes(X, y, loss, C=C).error(model) <= model.gap_ <= 1e-4


@pytest.mark.parametrize("container", [sp.csr_matrix, sp.csc_matrix, sp.coo_array, pd.DataFrame])
def test_rare_class_and_empty_rows_in_any_container(container):
    X, _ = table(400)
    y = X[:, 0] > np.quantile(X[:, 0], 0.95)
    X[::9] = 0
    dense, other = (SDCAClassifier(random_state=0).fit(data, y) for data in (X, container(X)))
    assert_allclose(other.decision_function(container(X)), dense.decision_function(X), atol=1e-6)
    assert for_classes(X, y).error(other) <= 1e-4


@pytest.mark.parametrize("tol", [1e-4, 1e-9])
def test_the_intercept_is_not_penalised(tol):
    X, _ = table(1000)
    model = SDCAClassifier(C=1e-7, tol=tol, random_state=0).fit(X, np.arange(1000) % 10 > 0)
    # P is 0.325 there and its curvature 0.09, so the gap allows sqrt(7.2 tol).
    assert model.intercept_[0] == pytest.approx(np.log(9), abs=3 * tol**0.5)


@pytest.mark.parametrize("classes", [2, 3])
def test_integer_weights_equal_repeated_rows(classes):
    X, y = table(100, classes=classes)
    counts = np.random.default_rng(0).integers(0, 1001, 100) * (np.arange(100) % 7 > 0)
    model = SDCAClassifier(random_state=0).fit(X, y, counts)
    assert for_classes(X.repeat(counts, axis=0), y.repeat(counts)).error(model) <= 1e-4


@pytest.mark.parametrize("names", [[0, 1], [-1, 1], [False, True], ["ham", "spam"]])
@pytest.mark.parametrize("direction", [1, -1])
def test_a_positive_score_means_the_second_class(names, direction):
    X, y = np.array([[-2.0], [-1], [1], [2]]), np.repeat(names, 2)
    model = SDCAClassifier().fit(X[::direction], y[::direction])
    assert model.classes_.tolist() == names
    assert_array_equal(model.decision_function(X) > 0, y == names[1])
    assert_array_equal(model.predict(X), y)


@pytest.mark.parametrize(
    "settings", [{}, {"multi_class": "ovr"}, {"l1_ratio": 0.5}, {"loss": "hinge"}]
)
def test_a_warm_refit_at_the_optimum_ends_at_its_first_check(settings):
    X, y = text_like(classes=3)
    model = SDCAClassifier(warm_start=True, random_state=0, **settings).fit(X, y)
    coef = model.coef_.copy()
    assert model.fit(X, y).n_iter_ == 0
    assert_allclose(model.coef_, coef, atol=1e-12)


@pytest.mark.parametrize("name", ["breast_cancer", "digits", "iris", "wine"])
def test_unscaled_tables_with_default_settings(name):
    X, y = getattr(datasets, f"load_{name}")(return_X_y=True)
    assert for_classes(X, y).error(SDCAClassifier(random_state=0).fit(X, y)) <= 1e-4
    for loss in ("squared_hinge", "hinge"):
        assert SDCAClassifier(loss, random_state=0).fit(X, y).gap_ <= 1e-4


@pytest.mark.parametrize("loss", ["squared", "huber", "poisson"])
def test_unscaled_regression_with_default_settings(loss):
    X, y = datasets.load_diabetes(return_X_y=True, scaled=False)
    assert Objective(X, y, loss).error(SDCARegressor(loss, random_state=0).fit(X, y)) <= 1e-4


def test_unscaled_counts_converge_in_few_epochs():
    X, y = text_like(4000, 5000, per_row=150)
    X.data = np.ceil(X.data * 30)
    model = SDCAClassifier(tol=1e-6, random_state=0).fit(X, y)
    assert for_classes(X, y).error(model) <= 1e-6
    assert model.n_iter_ <= 100


def test_a_hopeless_fit_names_the_likely_cause():
    X, y = text_like(300, 5000, per_row=5)
    X = sp.hstack([X, 1e8 + X[:, :2].toarray()]).tocsr()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = SDCAClassifier(C=1e6, max_iter=100, random_state=0).fit(X, y)
    assert np.isfinite(model.coef_).all()
    assert model.gap_ <= 1e-4 or "scale the features" in str(caught[0].message)


@pytest.mark.parametrize(
    ("classes", "settings"),
    [
        (2, {"C": 30, "l1_ratio": 1}),
        (6, {"C": 10, "l1_ratio": 1}),
        (6, {"C": 10, "l1_ratio": 1, "multi_class": "ovr"}),
        (2, {"C": 1e7}),
        (6, {"C": 1e6}),
    ],
)
def test_nearly_separable_text_under_a_weak_penalty(classes, settings):
    X, y = text_like(3000, 3000, classes, per_row=6)  # Too wide for Newton's method to step in.
    assert SDCAClassifier(random_state=0, **settings).fit(X, y).gap_ <= 1e-4


@pytest.mark.parametrize(
    ("shape", "settings"),
    [((20_000, 3000, 2), {"loss": "squared_hinge", "C": 100}), ((5000, 1500, 8), {"C": 1e4})],
)
def test_momentum_does_not_run_away_on_tall_noisy_text(shape, settings):
    X, y = text_like(*shape, per_row=10)
    assert SDCAClassifier(random_state=1, **settings).fit(X, y).n_iter_ <= 70


@pytest.mark.parametrize("seed", range(3))
def test_rows_of_equal_stiffness_agree_on_the_intercept(seed):
    X, y = text_like(20_000, 3000, per_row=10)
    model = SDCAClassifier(C=0.01, tol=1e-11, random_state=seed).fit(X, y)
    assert model.n_iter_ <= 25
    assert abs(for_classes(X, y, C=0.01).error(model)) <= 1e-10


@pytest.mark.parametrize(("n", "d", "per_row"), [(250_003, 500, 4), (300, 500_001, 40)])
def test_very_tall_and_very_wide_rows_sorted_by_label(n, d, per_row):
    X, y = text_like(n, d, per_row=per_row)
    X, y = X[y.argsort()], np.sort(y)
    model = SDCAClassifier(tol=1e-8, random_state=0).fit(X, y)
    used = np.unique(X.indices)
    reference = for_classes(X[:, used], y)
    assert reference.at(model.coef_[:, used], model.intercept_) <= reference.optimum() * (1 + 1e-8)
