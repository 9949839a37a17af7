"""SDCAClassifier against scikit-learn's optima."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from reference import Objective, for_classes
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.linear_model import LogisticRegression
from sklearn.multiclass import OneVsRestClassifier
from sklearn.pipeline import make_pipeline
from sklearn.svm import LinearSVC
from synthetic import table, text_like

from dfsdca import SDCAClassifier
from dfsdca._solver.linear import is_absent


def tight(*args, **settings):
    return SDCAClassifier(*args, **{"tol": 1e-12, "random_state": 0} | settings)


def peer(**settings):
    return LogisticRegression(solver="newton-cg", tol=1e-10, max_iter=1000, **settings)


@pytest.mark.parametrize("fit_intercept", [False, True])
@pytest.mark.parametrize("classes", [2, 3, 19])
@pytest.mark.parametrize("C", [0.1, 30])
def test_equals_logistic_regression(C, classes, fit_intercept):
    X, y = text_like(classes=classes)
    ours = tight(C=C, fit_intercept=fit_intercept).fit(X, y)
    theirs = peer(C=C, fit_intercept=fit_intercept).fit(X, y)
    assert_allclose(ours.coef_, theirs.coef_, atol=2e-4)
    assert_allclose(ours.intercept_, theirs.intercept_, atol=2e-4)
    assert_allclose(ours.predict_proba(X), theirs.predict_proba(X), atol=1e-5)
    assert_array_equal(ours.predict(X), theirs.predict(X))
    assert ours.score(X, y) == theirs.score(X, y)


@pytest.mark.parametrize("loss", ["squared_hinge", "hinge"])
@pytest.mark.parametrize("classes", [2, 5])
def test_equals_linear_svc(loss, classes):
    X, y = text_like(classes=classes)
    ours = tight(loss, fit_intercept=False, tol=1e-10).fit(X, y)
    theirs = LinearSVC(loss=loss, fit_intercept=False, tol=1e-9, max_iter=10**6).fit(X, y)
    assert_allclose(ours.coef_, theirs.coef_, atol=2e-4)
    assert not hasattr(ours, "predict_proba")


@pytest.mark.parametrize("n_jobs", [1, 3])
@pytest.mark.parametrize("classes", [3, 9, 41])
def test_one_vs_rest(classes, n_jobs):
    X, y = text_like(1500, classes=classes)
    ours = tight(multi_class="ovr", n_jobs=n_jobs).fit(X, y)
    theirs = OneVsRestClassifier(peer()).fit(X, y)
    assert_allclose(ours.decision_function(X), theirs.decision_function(X), atol=1e-4)
    assert_allclose(ours.predict_proba(X), theirs.predict_proba(X), atol=1e-5)


def test_two_class_softmax_halves_the_penalty():
    X, y = table()
    assert_allclose(
        tight(multi_class="multinomial").fit(X, y).coef_, peer(C=2).fit(X, y).coef_, atol=1e-4
    )


@pytest.mark.parametrize("container", [np.asarray, sp.csr_matrix, sp.csc_array])
def test_multilabel(container):
    X, _ = text_like()
    Y = (X @ np.random.default_rng(0).normal(size=(300, 11)) > 0.3).astype(int)
    ours = tight().fit(X, container(Y))
    theirs = OneVsRestClassifier(peer()).fit(X, Y)
    assert_allclose(ours.predict_proba(X), theirs.predict_proba(X), atol=1e-5)
    assert_array_equal(ours.predict(X), theirs.predict(X))


def test_a_label_that_never_occurs_is_never_predicted():
    X, y = table()
    model = SDCAClassifier().fit(X, np.column_stack([y, 0 * y, 0 * y + 1]))
    assert_array_equal(model.predict_proba(X)[:, 1:], [[0, 1]] * len(y))
    assert model.gap_ <= model.tol


@pytest.mark.parametrize("index_type", [np.int32, np.int64, None])
@pytest.mark.parametrize("value_type", [np.float32, np.float64])
@pytest.mark.parametrize("classes", [2, 4])
def test_every_storage_gives_one_model(classes, value_type, index_type):
    X, y = text_like(classes=classes, per_row=40)
    X = X.astype(np.float32).astype(value_type)
    expected = peer().fit(X.astype(float), y).decision_function(X.astype(float))
    if index_type is None:
        X = X.toarray()
    else:
        X.indices, X.indptr = X.indices.astype(index_type), X.indptr.astype(index_type)
    assert_allclose(tight().fit(X, y).decision_function(X), expected, atol=1e-4)


@pytest.mark.parametrize("sampling", ["auto", "uniform", "shuffle", "importance"])
@pytest.mark.parametrize("step", ["auto", "convex", "nonconvex", "per_sample", "curvature", 0.05])
@pytest.mark.parametrize("classes", [2, 3])
def test_every_step_rule_and_sampling(classes, step, sampling):
    X, y = text_like(150, 40, classes)
    model = tight(C=0.2, step=step, sampling=sampling, tol=1e-8, max_iter=5000).fit(X, y)
    assert abs(for_classes(X, y, C=0.2).error(model)) <= 1e-8


@pytest.mark.parametrize("acceleration", ["auto", True, False])
@pytest.mark.parametrize("C", [1, 300])
def test_acceleration_keeps_the_optimum(C, acceleration):
    X, y = text_like(2000, 100)
    model = tight(C=C, acceleration=acceleration, tol=1e-8, max_iter=5000).fit(X, y)
    assert abs(for_classes(X, y, C=C).error(model)) <= 1e-8


def test_automatic_acceleration_helps_hard_problems_and_spares_easy_ones():
    X, y = text_like(5000, 3000)

    def epochs(C, acceleration):
        model = tight(C=C, acceleration=acceleration, tol=1e-6, max_iter=10**4)
        return sum(model.set_params(random_state=seed).fit(X, y).n_iter_ for seed in range(4))

    assert epochs(1, "auto") <= 1.1 * epochs(1, False)
    assert epochs(1000, "auto") <= 0.5 * epochs(1000, False)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("classes", [2, 5])
def test_the_default_opening_leaves_less_error_than_a_plain_one(classes):
    rng = np.random.default_rng(0)
    y = rng.integers(classes, size=4000)
    X = (rng.normal(size=(4000, 200)) + 0.3 * rng.normal(size=(classes, 200))[y]) / 15
    model = tight(C=0.1, fit_intercept=False, tol=1e-8, max_iter=2)
    default, plain = (model.set_params(sampling=s).fit(X, y).gap_ for s in ("auto", "shuffle"))
    assert default < 0.1 * plain


@pytest.mark.parametrize("l1_ratio", [0.3, 1.0])
@pytest.mark.parametrize("classes", [2, 3])
def test_elastic_net(classes, l1_ratio):
    X, y = text_like(classes=classes)
    model = tight(l1_ratio=l1_ratio, tol=1e-8).fit(X, y)
    assert abs(for_classes(X, y, l1_ratio=l1_ratio).error(model)) <= 1e-8
    assert 0.3 < np.mean(model.coef_ == 0) < 1


@pytest.mark.parametrize("class_weight", ["balanced", {0: 5.0, 2: 0.1}])
def test_class_weight(class_weight):
    X, y = text_like(classes=3)
    ours = tight(class_weight=class_weight).fit(X, y)
    assert_allclose(ours.coef_, peer(class_weight=class_weight).fit(X, y).coef_, atol=1e-4)


def test_warm_start_follows_a_change_of_C_and_of_data():
    X, y = text_like(classes=3)
    model = tight(warm_start=True, tol=1e-9).fit(X, y)
    for C, rows in [(10, 600), (0.1, 600), (1, 400)]:
        model.set_params(C=C).fit(X[:rows], y[:rows])
        assert abs(for_classes(X[:rows], y[:rows], C=C).error(model)) <= 1e-9


def test_sigmoid_resists_flipped_labels_far_from_the_boundary():
    X, _ = table(1000, 2)
    clean = X[:, 0] > 0
    noisy = clean ^ ((X[:, 0] > 0.8) & (X[:, 1] > 0.3))
    robust = SDCAClassifier("sigmoid", C=10, random_state=0).fit(X, noisy)
    assert robust.score(X, clean) > SDCAClassifier(C=10).fit(X, noisy).score(X, clean) + 0.05
    assert np.isnan(robust.gap_)


def test_pipeline_pickles():
    texts = ["good film", "great good fun", "dull film", "bad and dull"]
    labels = ["yes", "yes", "no", "no"]
    pipeline = make_pipeline(TfidfVectorizer(), SDCAClassifier(C=10)).fit(texts, labels)
    assert pickle.loads(pickle.dumps(pipeline)).predict(["good", "dull"]).tolist() == ["yes", "no"]


def test_attributes():
    X, y = text_like(classes=3)
    model = SDCAClassifier(multi_class="ovr").fit(X, y)
    parts = [Objective(X, np.where(y == k, 1, -1)) for k in range(3)]
    total = sum(map(Objective.at, parts, model.coef_, model.intercept_))
    assert model.objective_ == pytest.approx(total, rel=1e-12)
    assert_array_equal(model.history_["epoch"], np.arange(1, model.n_iter_ + 1))
    assert model.history_["gap"][-1] == model.gap_


def test_verbose_shows_the_gap(capsys):
    model = SDCAClassifier(verbose=True).fit(*text_like())
    shown = capsys.readouterr().err
    assert f"{model.n_iter_} epochs" in shown
    assert f"gap={model.gap_:.2e}" in shown


@pytest.mark.parametrize("classes", [2, 3, 4, 5, 8, 9, 33, 48, 57])
def test_scores_and_gap_at_every_width(classes):
    X, y = text_like(classes=classes)
    model = SDCAClassifier(tol=1e-7, random_state=0).fit(X, y)
    scores = X @ model.coef_.T + model.intercept_
    assert_allclose(model.decision_function(X), scores.squeeze(), atol=1e-12)
    assert for_classes(X, y).error(model) <= model.gap_ <= 1e-7


@pytest.mark.parametrize("multi_class", ["ovr", "multinomial"])
def test_only_a_class_without_weight_is_absent(multi_class):
    X = np.random.default_rng(0).normal(size=(80, 3))
    y = np.arange(80) % 4
    model = SDCAClassifier(multi_class=multi_class, random_state=0).fit(X, y, y != 2)
    assert is_absent(model.intercept_).tolist() == [False, False, True, False]
    assert (is_absent(model.decision_function(X)) == (model.classes_ == 2)).all()
