"""The estimators inside scikit-learn's meta-estimators, against scikit-learn's own."""

import numpy as np
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.ensemble import BaggingClassifier
from sklearn.feature_selection import SelectFromModel
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss, make_scorer
from sklearn.model_selection import GridSearchCV, GroupKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from synthetic import responses, table

from dfsdca import SDCAClassifier, SDCAClassifierCV, SDCARegressor, SDCARegressorCV


def test_bagging_a_rare_class():
    X, _ = table(300)
    y = X[:, 0] > np.sort(X[:, 0])[-4]
    ours, theirs = (
        BaggingClassifier(model, 40, random_state=0).fit(X, y)
        for model in (SDCAClassifier(tol=1e-10), LogisticRegression(tol=1e-10))
    )
    assert any(not y[rows].any() for rows in ours.estimators_samples_)
    assert_allclose(ours.predict_proba(X), theirs.predict_proba(X), atol=1e-3)


@pytest.mark.parametrize("classes", [2, 4])
@pytest.mark.parametrize(
    "settings",
    [{}, {"multi_class": "ovr"}, {"loss": "hinge"}, {"loss": "sigmoid"}, {"l1_ratio": 1}],
)
@pytest.mark.parametrize("left", [0, 1])
def test_the_only_class_with_weight_is_always_predicted(classes, settings, left):
    X, y = table(classes=classes)
    model = SDCAClassifier(**settings).fit(X, y, y == left)
    assert model.classes_.tolist() == list(range(classes))
    assert (model.predict(X) == left).all()
    assert model.objective_ == 0


def test_class_weights_that_leave_nothing():
    X, y = table()
    with pytest.raises(ValueError, match="class_weight is zero for every class"):
        SDCAClassifier(class_weight={0: 0.0}).fit(X, y, y == 0)


@pytest.mark.parametrize(
    "model",
    [
        SDCAClassifier(l1_ratio=1, C=0.3),
        SDCARegressor(l1_ratio=1.0, C=0.1),
        SDCAClassifierCV(l1_ratio=1, Cs=[0.3]),
    ],
)
def test_selection_keeps_what_l1_kept(model):
    X, y = table(300, 20)
    selector = SelectFromModel(model).fit(X, y)
    kept = np.ravel(selector.estimator_.coef_) != 0
    assert 0 < kept.sum() < 20
    assert_array_equal(selector.get_support(), kept)


@pytest.fixture
def routing():
    with sklearn.config_context(enable_metadata_routing=True):
        yield


@pytest.mark.usefixtures("routing")
@pytest.mark.parametrize("kind", [SDCAClassifierCV, SDCARegressorCV])
@pytest.mark.parametrize("name", ["groups", "site"])
def test_groups_are_routed_through_a_pipeline(kind, name):
    X, y = table()
    groups, settings = np.arange(200) % 7, {"Cs": [0.1, 1], "random_state": 0}
    direct = kind(cv=list(GroupKFold(3).split(X, y, groups)), **settings).fit(X, y)
    routed = kind(cv=GroupKFold(3).set_split_request(groups=name), **settings)
    make_pipeline(FunctionTransformer(), routed).fit(X, y, **{name: groups})
    assert_array_equal(routed.scores_, direct.scores_)
    asking = kind(cv=GroupKFold(3), **settings).set_fit_request(groups=True)
    assert_array_equal(make_pipeline(asking).fit(X, y, groups=groups)[0].scores_, direct.scores_)


@pytest.mark.usefixtures("routing")
@pytest.mark.parametrize("wish", [True, False, "other", None])
def test_a_scorer_gets_the_weights_that_it_asks_for(wish):
    X, y = table()
    weights, other = np.random.default_rng(0).random((2, 200)) ** 3
    metadata = {"sample_weight": weights} | ({"other": other} if wish == "other" else {})

    def scorer(wish):
        made = make_scorer(log_loss, greater_is_better=False, response_method="predict_proba")
        return made.set_score_request(sample_weight=wish)

    ours = SDCAClassifierCV(Cs=[1], cv=3, scoring=scorer(wish), tol=1e-11)
    make_pipeline(ours.set_fit_request(sample_weight=True)).fit(X, y, **metadata)
    peer = LogisticRegression(tol=1e-10).set_fit_request(sample_weight=True)
    search = GridSearchCV(peer, {"C": [1]}, cv=3, scoring=scorer(wish is None or wish))
    assert ours.scores_.mean() == pytest.approx(search.fit(X, y, **metadata).best_score_, abs=1e-5)


@pytest.mark.usefixtures("routing")
def test_other_metadata_reach_the_scorer_by_row():
    X, _ = table()
    y = responses(X)

    def mismatch(true, predicted, copy):
        return abs(true - copy).max()

    scorer = make_scorer(mismatch).set_score_request(copy=True)
    assert not SDCARegressorCV(Cs=[1], scoring=scorer).fit(X, y, copy=y).scores_.any()
    with pytest.raises(TypeError, match="unexpected"):
        SDCARegressorCV(Cs=[1]).fit(X, y, copy=y)


def test_other_metadata_need_routing():
    with pytest.raises(TypeError, match=r"'site'.*enable_metadata_routing"):
        SDCAClassifierCV().fit(*table(), site=0)
