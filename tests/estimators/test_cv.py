"""The cross-validated estimators against a grid search over scikit-learn's."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.metrics import log_loss
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, StratifiedKFold
from synthetic import responses, text_like

from dfsdca import SDCAClassifier, SDCAClassifierCV, SDCARegressorCV

CS = [10, 0.1, 1, 100]


def fold_scores(search):
    return [search.cv_results_[f"split{k}_test_score"] for k in range(search.n_splits_)]


def mean_margin(model, X, y):
    return -np.mean(abs(model.decision_function(X) - 1))


@pytest.mark.parametrize("classes", [2, 4])
@pytest.mark.parametrize(
    ("scoring", "cv"), [(None, None), ("neg_log_loss", KFold(18)), (mean_margin, 3)]
)
def test_classifier(scoring, cv, classes):
    X, y = text_like(classes=classes)
    ours = SDCAClassifierCV(Cs=CS, cv=cv, scoring=scoring, tol=1e-11, random_state=0).fit(X, y)
    peer = LogisticRegression(solver="newton-cg", tol=1e-10)
    theirs = GridSearchCV(peer, {"C": CS}, cv=cv, scoring=scoring).fit(X, y)
    assert_allclose(ours.scores_, fold_scores(theirs), atol=1e-4)
    assert theirs.best_params_["C"] == ours.C_
    assert_allclose(ours.coef_, theirs.best_estimator_.coef_, atol=1e-3)


@pytest.mark.parametrize("targets", [None, 3])
def test_regressor_with_groups(targets):
    X, _ = text_like()
    y, groups = responses(X, targets=targets), np.arange(600) // 50
    ours = SDCARegressorCV(Cs=CS, cv=GroupKFold(3), tol=1e-11).fit(X, y, groups=groups)
    theirs = GridSearchCV(Ridge(), {"alpha": 1 / np.array(CS)}, cv=GroupKFold(3))
    assert_allclose(ours.scores_, fold_scores(theirs.fit(X.toarray(), y, groups=groups)), atol=1e-4)


def test_multilabel():
    X, y = text_like(classes=3)
    Y = np.column_stack([y == 0, y > 0, y == 2]).astype(int)
    settings = {"cv": 3, "scoring": "f1_micro"}
    ours = SDCAClassifierCV(Cs=CS, tol=1e-10, **settings).fit(X, Y)
    theirs = GridSearchCV(SDCAClassifier(tol=1e-10), {"C": CS}, **settings).fit(X, Y)
    assert_allclose(ours.scores_, fold_scores(theirs))


@pytest.mark.filterwarnings("ignore:The least populated class")
@pytest.mark.parametrize("multi_class", ["auto", "ovr"])
def test_a_class_of_one_row_keeps_its_column(multi_class):
    y = np.r_[np.repeat(["a", "c", "d"], 20), ["b"]]
    X = (y[:, None] == ["a", "b", "c", "d"]).astype(float)
    model = SDCAClassifierCV(Cs=[100], multi_class=multi_class).fit(X, y)
    assert model.predict(np.eye(4)).tolist() == ["a", "b", "c", "d"]
    assert np.sort(model.scores_[:, 0])[1:].tolist() == [1] * 4


@pytest.mark.filterwarnings("ignore:The least populated class")
def test_log_loss_with_a_class_that_some_folds_lack():
    X, y = text_like(200, classes=3)
    y[0] = 3
    model = SDCAClassifierCV(Cs=[1], scoring="neg_log_loss", tol=1e-10).fit(X, y)
    train, test = list(StratifiedKFold().split(X, y))[2]
    chances = LogisticRegression(tol=1e-10).fit(X[train], y[train]).predict_proba(X[test])
    assert 3 not in y[test]
    assert model.scores_[2, 0] == pytest.approx(-log_loss(y[test], chances, labels=range(4)), 1e-4)


@pytest.mark.parametrize("classes", [2, 12])
def test_the_default_grid_converges(classes):
    model = SDCAClassifierCV(random_state=0).fit(*text_like(1500, 3000, classes))
    assert_allclose(model.Cs_, np.logspace(-4, 4, 10))


@pytest.mark.parametrize(
    ("settings", "cause"),
    [({"Cs": []}, "Cs must"), ({"Cs": [1, -1]}, "Cs must"), ({"cv": [([0], [10**6])]}, "cv names")],
)
def test_bad_settings(settings, cause):
    with pytest.raises(ValueError, match=cause):
        SDCAClassifierCV(**settings).fit(*text_like())


@pytest.mark.parametrize("l1_ratio", [0, 0.5])
def test_values_of_C_that_share_a_fit_score_as_they_do_alone(l1_ratio):
    X, y = text_like()
    Cs, weights = [3, 1e-9, 0.3, 30, 3, 0.1], np.random.default_rng(0).random(len(y))
    settings = {"l1_ratio": l1_ratio, "scoring": "neg_log_loss", "cv": 3, "tol": 1e-11}
    together = SDCAClassifierCV(Cs=Cs, **settings).fit(X, y, weights).scores_
    alone = [SDCAClassifierCV(Cs=[C], **settings).fit(X, y, weights).scores_ for C in Cs]
    assert_allclose(together, np.hstack(alone), atol=1e-4)


def test_a_scorer_that_takes_no_weights_is_named():
    X, y = text_like()
    with pytest.raises(TypeError, match=r"scoring=.*mean_margin.* does not take it"):
        SDCAClassifierCV(Cs=[1], scoring=mean_margin).fit(X, y, np.arange(len(y)))


@pytest.mark.parametrize("classes", [2, 3])
def test_a_tie_is_broken_by_the_held_out_loss(classes):
    rng = np.random.default_rng(0)
    y = rng.choice(classes, 300, p=[0.8, 0.2] if classes == 2 else None)
    X = (y + rng.normal(0, 0.5, 300))[:, None]
    scoring = "roc_auc" if classes == 2 else lambda *_: 0.0
    model = SDCAClassifierCV(Cs=5, scoring=scoring, tol=1e-10).fit(X, y)
    peer = LogisticRegression(tol=1e-10)
    search = GridSearchCV(peer, {"C": model.Cs_}, scoring="neg_log_loss").fit(X, y)
    assert (model.scores_ == model.scores_[:, :1]).all()
    assert search.best_params_["C"] == model.C_
    assert set(model.predict(X)) == set(y)
