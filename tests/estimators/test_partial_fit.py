"""``partial_fit`` against one fit to all the rows, and against its problem solved by SciPy."""

import copy
import pickle
import tracemalloc
import warnings
import weakref
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from reference import LOSSES, for_classes, softmax_loss
from scipy.optimize import minimize
from scipy.special import expit, softmax
from sklearn.datasets import load_breast_cancer, load_diabetes
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import Ridge
from synthetic import responses, table, text_like

from dfsdca import CustomLoss, SDCAClassifier, SDCARegressor, load_model, save_model

RELEASED = Path(__file__).parents[1] / "model" / "released"


def in_batches(model, X, y, size, weights=None, **first):
    for start in range(0, X.shape[0], size):
        part = slice(start, start + size)
        model.partial_fit(
            X[part], y[part], sample_weight=None if weights is None else weights[part], **first
        )
        first = {}
    return model


def classifier(*args, **settings):
    return SDCAClassifier(*args, random_state=0, **settings)


@pytest.mark.parametrize("size", [1, 7, 50])
@pytest.mark.parametrize("intercept", [True, False])
def test_ridge_regression_on_a_raw_table_is_exact(size, intercept):
    X, y = (part[:100] for part in load_diabetes(return_X_y=True, scaled=False))
    Y, weights = np.column_stack([y, 1e6 - y**2]), np.random.default_rng(0).uniform(1, 3, len(y))
    ours = SDCARegressor(C=0.5, fit_intercept=intercept, tol=1e-11, random_state=0)
    theirs = Ridge(2, fit_intercept=intercept).fit(X, Y, weights)
    assert_allclose(in_batches(ours, X, Y, size, weights).predict(X), theirs.predict(X), rtol=1e-4)


@pytest.mark.parametrize("classes", [2, 3])
def test_a_sparse_batch_solves_the_documented_problem_to_its_gap(classes):
    X, y = text_like(120, 150, classes)
    model = classifier(C=10, tol=1e-3).partial_fit(X[:80], y[:80], range(classes))
    X = np.column_stack([X.toarray(), np.ones(120)])
    centre = np.vstack([model.coef_.T, model.intercept_])
    chances = expit(X[:80] @ centre) if classes == 2 else softmax(X[:80] @ centre, axis=1)
    h = chances * (1 - chances)
    diagonal, mean_row = (X[:80] ** 2).T @ h, X[:80].T @ h / np.sqrt(h.sum(axis=0))
    precision = np.maximum(diagonal - mean_row**2, diagonal / 2)
    precision[:-1] += 0.1
    is_used = X[80:].any(axis=0)[:, None]
    loss = LOSSES["logistic"] if classes == 2 else softmax_loss
    targets = 2.0 * y[80:, None] - 1 if classes == 2 else np.eye(classes)[y[80:]]

    def value_and_gradient(move):
        move = move.reshape(centre.shape)
        values, slopes = loss(X[80:] @ (centre + move), targets)
        score = (mean_row * move).sum(axis=0)
        gradient = X[80:].T @ slopes + precision * move + mean_row * score
        value = values.sum() + (precision * move**2).sum() / 2 + score @ score / 2
        return value, (gradient * is_used).ravel()

    optimum = minimize(value_and_gradient, 0 * centre.ravel(), jac=True, method="L-BFGS-B").fun
    model.partial_fit(sp.csr_array(X[80:, :-1]), y[80:])
    reached = value_and_gradient(np.vstack([model.coef_.T, model.intercept_]) - centre)[0]
    assert 1 - optimum / reached <= model.history_["gap"][-1] + 1e-6 < 1e-3 + 1e-6
    assert model.objective_ == pytest.approx(reached / 40, 1e-5)


@pytest.mark.parametrize(
    ("loss", "classes", "scheme"),
    [
        ("logistic", 2, "auto"),
        ("logistic", 2, "multinomial"),
        ("logistic", 4, "auto"),
        ("logistic", 4, "ovr"),
        ("squared_hinge", 4, "auto"),
        ("hinge", 2, "auto"),
    ],
)
@pytest.mark.parametrize("make", [text_like, table])
def test_batches_predict_nearly_as_one_fit_does(make, loss, classes, scheme):
    X, y = make(3000, classes=classes)
    one = classifier(loss, multi_class=scheme).fit(X[:2000], y[:2000])
    model = classifier(loss, multi_class=scheme)
    in_batches(model, X[:2000], y[:2000], 200, classes=range(classes))
    assert np.mean(model.predict(X[2000:]) == one.predict(X[2000:])) > 0.9
    assert model.score(X[2000:], y[2000:]) > one.score(X[2000:], y[2000:]) - 0.03


def test_small_batches_of_raw_correlated_columns():
    X, y = load_breast_cancer(return_X_y=True)
    order = np.random.default_rng(0).permutation(len(y))
    model = in_batches(classifier(), X[order], y[order], 5, classes=[0, 1])
    assert for_classes(X, y).of(model) < 1.3 * classifier().fit(X, y).objective_


@pytest.mark.parametrize(
    ("loss", "targets"),
    [
        ("huber", lambda y: 20 * y),
        ("poisson", lambda y: np.r_[0, np.round(np.exp(y[1:]))]),
        ("tweedie", lambda y: np.r_[0, np.exp(y[1:])]),
        ("cross_entropy", lambda y: np.r_[1, expit(y[1:])]),
    ],
)
def test_other_regression_losses_one_row_at_a_time(loss, targets):
    X, _ = table(100, 4)
    y = targets(responses(X))
    model = in_batches(SDCARegressor(loss, random_state=0), X, y, 1)
    assert model.score(X, y) > SDCARegressor(loss).fit(X, y).score(X, y) - 0.05


def test_the_first_batch_is_an_ordinary_fit_and_later_ones_claim_no_gap(tmp_path):
    X, y = text_like()
    model = classifier().partial_fit(X[:300], y[:300], [0, 1])
    assert for_classes(X[:300], y[:300]).error(model) <= model.gap_ <= 1e-4
    assert np.isnan(model.partial_fit(X[300:], y[300:]).gap_)
    save_model(model, tmp_path / "model")
    assert np.isnan(load_model(tmp_path / "model").gap_)
    assert_array_equal(load_model(tmp_path / "model").predict(X), model.predict(X))
    assert np.isnan(classifier().partial_fit(X[:1], y[:1], [0, 1]).gap_)


@pytest.mark.parametrize("make", [text_like, table])
def test_a_class_that_comes_late_is_learned(make):
    X, codes = make(900, classes=3)
    y = np.array(["a", "b", "c"])[codes]
    early = np.flatnonzero(y[:100] != "b")
    started = classifier(C=10).partial_fit(X[early], y[early], ["c", "b", "a"])
    fitted = classifier(C=10).fit(X[:100], y[:100], sample_weight=y[:100] != "b")
    one = classifier(C=10).fit(X, y)
    for model in (started, fitted):
        in_batches(model, X[100:], y[100:], 100)
        assert model.classes_.tolist() == ["a", "b", "c"]
        assert np.mean(model.predict(X)[one.predict(X) == "b"] == "b") > 0.7


def test_multilabel_with_a_label_that_the_first_batch_lacks():
    X, y = table(600, classes=3)
    Y = np.column_stack([y == 0, y > 0, (y == 2) & (np.arange(600) >= 10)])
    model = in_batches(classifier(), X, sp.csr_array(Y), 10)
    assert np.mean(model.predict(X) == classifier().fit(X, Y).predict(X)) > 0.97
    with pytest.raises(ValueError, match="2 columns, but the model has 3"):
        model.partial_fit(X, Y[:, :2])
    with pytest.raises(ValueError, match="must be an indicator matrix"):
        model.partial_fit(X, y)


@pytest.mark.parametrize("make", [text_like, table])
def test_it_continues_from_fit_without_forgetting(make):
    X, y = make(3020, classes=3)
    model = classifier(C=10).fit(X[:3000], y[:3000])
    before = model.predict_proba(X)
    moved = model.partial_fit(X[3000:], y[3000:]).predict_proba(X) - before
    exact = classifier(C=10).fit(X, y).predict_proba(X) - before
    assert 0.5 < np.linalg.norm(moved) / np.linalg.norm(exact) < 2
    assert np.corrcoef(moved.ravel(), exact.ravel())[0, 1] > 0.6


@pytest.mark.parametrize(
    ("categories", "form"), [(100, np.asarray), (100, sp.csr_array), (300, np.asarray)]
)
def test_a_batch_after_fit_keeps_the_weights_of_one_hot_columns(categories, form):
    rng = np.random.default_rng(0)
    codes, effects = rng.integers(categories, size=6200), rng.normal(size=categories)
    X, y = form(np.eye(categories)[codes]), effects[codes] + rng.normal(size=6200)
    model = SDCARegressor(random_state=0).fit(X[:6000], y[:6000]).partial_fit(X[6000:], y[6000:])
    assert np.std(model.coef_ - Ridge().fit(X, y).coef_) < 0.05


@pytest.mark.parametrize("loss", ["poisson", "cross_entropy"])
@pytest.mark.parametrize("start", ["fit", "partial_fit"])
@pytest.mark.parametrize("first_target", [0, 2e-5])
def test_small_rates_are_learned_whatever_the_first_rows_held(loss, start, first_target):
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(410, 3)), rng.poisson(1, 410) * 1e-5
    y[:10] = first_target
    model = getattr(SDCARegressor(loss, random_state=0), start)(X[:10], y[:10])
    assert np.isnan(model.partial_fit(X[10:110], y[10:110]).gap_)
    in_batches(model, X[110:], y[110:], 100)
    assert_allclose(model.predict(X), y.mean(), rtol=0.05)


def test_fit_keeps_no_rows_and_starts_afresh():
    X, y = table(5000)
    model, values = classifier().partial_fit(X, 1 - y, [0, 1]).fit(X, y), weakref.ref(X)
    fresh, batch = classifier().fit(X, y), (X[:9].copy(), y[:9])
    del X
    assert values() is None
    assert len(pickle.dumps(model)) < 4000
    assert_array_equal(model.partial_fit(*batch).coef_, fresh.partial_fit(*batch).coef_)


@pytest.mark.parametrize("make", [text_like, table])
@pytest.mark.parametrize("start", ["fit", "partial_fit"])
def test_a_pickle_goes_on_as_the_original_does_and_does_not_grow(make, start):
    X, y = make(600, classes=3)
    model = classifier()
    getattr(model, start)(X[:200], y[:200], **({} if start == "fit" else {"classes": range(3)}))
    copied = pickle.loads(pickle.dumps(model))
    copied.coef_.flags.writeable = False
    sparse = copy.deepcopy(model).sparsify()
    size = len(pickle.dumps(model.partial_fit(X[200:220], y[200:220])))
    for other in (copied, sparse):
        assert_array_equal(other.partial_fit(X[200:220], y[200:220]).coef_, model.coef_)
    assert len(pickle.dumps(in_batches(model, X[220:], y[220:], 20))) < size + 500


@pytest.mark.skipif(np.__version__ < "1.26", reason="NumPy 2 wrote the pickle")
@pytest.mark.filterwarnings("ignore:Trying to unpickle")
def test_a_released_pickle_is_refused_clearly():
    model, X, scores = pickle.loads((RELEASED / "v1.pickle").read_bytes())["classifier"]
    with pytest.raises(ValueError, match="earlier release"):
        model.partial_fit(X, model.predict(X))
    assert_allclose(model.decision_function(X), scores)


def test_a_batch_allocates_nothing_like_the_whole_model():
    X, y = text_like(40, 2**18, classes=4)
    model = classifier().partial_fit(X[:20], y[:20], range(4))
    tracemalloc.start()
    model.partial_fit(X[20:], y[20:])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < model.coef_.nbytes / 20


def test_the_form_of_a_batch_does_not_matter():
    X, y = text_like(200)
    X = X.astype(np.float32)
    halves = sp.csr_matrix((X.data.repeat(2) / 2, X.indices.repeat(2), X.indptr * 2), X.shape)
    start = classifier(tol=1e-10).partial_fit(X[:100], y[:100], [0, 1])
    expected = copy.deepcopy(start).partial_fit(X, y).coef_
    for form in (X.tocsc(), X.astype(float), halves):
        assert_allclose(copy.deepcopy(start).partial_fit(form, y).coef_, expected, atol=1e-4)
    assert halves.nnz == 2 * X.nnz
    empty = copy.deepcopy(start).partial_fit(sp.csr_array((5, X.shape[1])), [1] * 5)
    assert empty.intercept_ > start.intercept_


def test_class_weights_are_sample_weights():
    X, y = table()
    by_class = in_batches(classifier(class_weight={0: 3, 1: 1}), X, y, 3, classes=[0, 1])
    by_row = in_batches(classifier(), X, y, 3, weights=3.0 - 2 * y, classes=[0, 1])
    assert_array_equal(by_class.coef_, by_row.coef_)


@pytest.mark.parametrize("make", [text_like, table])
@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda X, y: (X, y + 1), "not among the model's classes"),
        (lambda X, y: (X, y, [0, 1, 2]), "not among|not the same"),
        (lambda X, y: (X * np.nan, y), "NaN"),
        (lambda X, y: (X * 1e200, y), "too large"),
        (lambda X, y: (X[:, 1:], y), "features"),
        (lambda X, y: (X, y[1:]), "inconsistent"),
        (lambda X, y: (X, y, None, -np.ones(len(y))), "sample_weight"),
        (lambda X, y: (X, y), "Stopped after"),  # The warning comes after the tables have changed.
    ],
)
def test_a_failed_batch_leaves_the_model_as_it_was(make, spoil, cause):
    X, y = make(100)
    model = classifier().partial_fit(X[:50], y[:50], [0, 1]).set_params(tol=1e-14, max_iter=1)
    before = pickle.dumps(model)
    with warnings.catch_warnings():
        warnings.simplefilter("error", ConvergenceWarning)
        with pytest.raises((ValueError, ConvergenceWarning), match=cause):
            model.partial_fit(*spoil(X[50:], y[50:]))
    assert pickle.dumps(model) == before


def test_misuse_is_named():
    X, y = table()
    model = classifier()
    with pytest.raises(ValueError, match="classes must be passed"):
        model.partial_fit(X, y)
    assert not hasattr(model, "n_features_in_")
    with pytest.raises(ValueError, match="must stay as they were"):
        model.fit(X, y).set_params(C=2).partial_fit(X, y)
    with pytest.raises(ValueError, match="kept no curvature"):
        model.set_params(l1_ratio=1).fit(X, y).set_params(l1_ratio=0).partial_fit(X, y)
    with pytest.raises(ValueError, match="8 targets, but the model has 1"):
        SDCARegressor().partial_fit(X, y).partial_fit(X, X)
    with pytest.raises(ValueError, match="negative"):
        SDCARegressor("poisson").partial_fit(X, y).partial_fit(X, y - 1)


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (SDCAClassifier(l1_ratio=0.5), "L1 penalty"),
        (SDCAClassifier(compact=True), "compact"),
        (SDCAClassifier(class_weight="balanced"), "compute_class_weight"),
        (SDCAClassifier("sigmoid"), "not convex"),
        (SDCARegressor(CustomLoss(lambda z, y: (z - y) ** 2, lambda z, y: 2 * (z - y))), "Custom"),
        (SDCARegressor(positive=True), "positive"),
        (SDCARegressor("quantile"), "no curvature"),
        (SDCARegressor("epsilon_insensitive"), "no curvature"),
    ],
)
def test_refused_settings(model, cause):
    assert not hasattr(model, "partial_fit")
    with pytest.raises(ValueError, match=cause):
        model.partial_fit(*table())


def test_a_log_link_that_predicts_far_too_much_warns():
    X, y = np.linspace(0, 1, 50)[:, None], np.exp(3 * np.linspace(0, 1, 50))
    model = SDCARegressor("poisson").partial_fit(X, y)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        model.partial_fit(X, y).partial_fit(X[:1], [0.0])
    with pytest.warns(UserWarning, match="over a thousand times its largest target"):
        model.partial_fit([[10.0]], [20.0])
