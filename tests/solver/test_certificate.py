"""gap_ never understates the true suboptimality."""

import numpy as np
import pytest
import scipy.sparse as sp
from reference import Objective, for_classes
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from synthetic import responses, text_like

from dfsdca import SDCAClassifier, SDCARegressor

ROUNDING = 1e-14  # Of the reference's own sums.


@pytest.mark.parametrize("tol", [10.0**-k for k in range(2, 11)])
@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize(
    ("loss", "classes"), [("logistic", 2), ("logistic", 4), ("squared_hinge", 2)]
)
def test_error_is_below_gap_is_below_tol(loss, classes, intercept, tol):
    X, y = text_like(300, 100, classes)
    model = SDCAClassifier(loss, C=5, fit_intercept=intercept, tol=tol, random_state=0).fit(X, y)
    error = for_classes(X, y, loss, C=5, intercept=intercept).error(model)
    assert -1e-12 <= error <= model.gap_ <= tol


def test_one_vs_rest_gap_covers_every_class():
    X, y = text_like(classes=6)
    model = SDCAClassifier(multi_class="ovr", tol=1e-2, random_state=0).fit(X, y)
    for k in range(6):
        part = Objective(X, np.where(y == k, 1, -1))
        assert 1 - part.optimum() / part.at(model.coef_[k], model.intercept_[k]) <= model.gap_


def random_case(seed):
    rng = np.random.default_rng(seed)
    classifiers = ["logistic", "softmax", "squared_hinge", "hinge", "smoothed_hinge"]
    loss = str(rng.choice([*classifiers, "squared", "huber", "poisson"]))
    n, d = rng.integers(8, 120), rng.integers(1, 25)
    X = rng.normal(rng.choice([0, 2]), 1, (n, d)) * (rng.random((n, d)) < rng.choice([0.3, 1]))
    X[0] = 1
    y = responses(X, loss, seed=seed)
    X *= 10 ** rng.uniform(-2, 2) * 10 ** (rng.choice([0, 1]) * rng.normal(size=d))
    X = rng.choice([np.asarray, sp.csr_matrix])(X.astype(rng.choice([np.float32, np.float64])))
    weights = None
    if rng.random() < 0.5:
        weights = rng.lognormal(0, 2, n) * ((rng.random(n) < 0.8) | (np.arange(n) < 3))
    settings = {"C": 10 ** rng.uniform(-3, 3), "l1_ratio": rng.choice([0, 0, 0.5, 1])}
    intercept = bool(rng.integers(2))
    stop = {"tol": 10 ** -rng.uniform(1, 8), "max_iter": int(rng.choice([1, 4, 20, 1000]))}
    ours = {"fit_intercept": intercept, "random_state": seed, **settings, **stop}
    theirs = {"intercept": intercept, "weights": weights, **settings}
    if loss not in classifiers:
        return SDCARegressor(loss, **ours), (X, y, weights), Objective(X, y, loss, **theirs)
    classes = 3 if loss == "softmax" else 2
    y = np.r_[np.arange(classes), y[classes:].round().astype(int) % classes]
    model = SDCAClassifier("logistic" if loss == "softmax" else loss, **ours)
    return model, (X, y, weights), for_classes(X, y, loss, **theirs)


@pytest.mark.filterwarnings("ignore:Stopped after", "ignore:overflow")
@pytest.mark.parametrize("seed", range(300))
def test_gap_holds_on_random_problems(seed):
    model, data, objective = random_case(seed)
    value = objective.of(model.fit(*data))
    # Any point's objective is at least the optimum, so a closer fit can only sharpen the test.
    closer = clone(model).set_params(tol=1e-11, max_iter=2000).fit(*data)
    best = min(objective.optimum(), objective.of(closer))
    assert 1 - best / value <= model.gap_ + ROUNDING
    assert model.objective_ == pytest.approx(value, rel=1e-8, abs=1e-14)
    assert model.max_iter < 1000 or model.gap_ <= model.tol


def test_running_out_of_epochs_warns_with_the_gap():
    X, y = text_like()
    with pytest.warns(ConvergenceWarning, match="gap of .* Raise max_iter") as caught:
        model = SDCAClassifier(tol=1e-9, max_iter=2).fit(X, y)
    assert f"{model.gap_:.3g}" in str(caught[0].message)
    assert for_classes(X, y).error(model) <= model.gap_
