"""The Dask estimators on real worker processes, against the reference optimum."""

import gc
import os
import pickle
import time
from itertools import pairwise
from uuid import uuid4

import dask
import dask.array as da
import dask.dataframe as dd
import joblib
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from reference import (
    Objective,
    epsilon_insensitive,
    for_classes,
    least_absolute_optimum,
    pinball,
    tweedie,
)
from scipy.special import expit
from sklearn import datasets
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV
from synthetic import responses, table, text_like

from dfsdca import CustomLoss, EpsilonInsensitive, Quantile, SDCAClassifier, SDCARegressor, Tweedie
from dfsdca.dask import DaskSDCAClassifier, DaskSDCARegressor, _worker
from dfsdca.dask._blocks import checked_block, rows_for_shard
from dfsdca.dask._cluster import Cluster

pytestmark = pytest.mark.usefixtures("client")


def blocks(array, cuts=(0.1, 0.1, 0.5, 0.53)):
    """Uneven blocks, one of them empty."""
    ends = [0, *(int(cut * array.shape[0]) for cut in cuts), array.shape[0]]
    name, zeros = f"block-{uuid4().hex}", [0] * (array.ndim - 1)
    layers = {(name, k, *zeros): array[a:b] for k, (a, b) in enumerate(pairwise(ends))}
    chunks = (tuple(np.diff(ends).tolist()), *((size,) for size in array.shape[1:]))
    return da.Array(layers, name, chunks, meta=array[:0])


def sorted_text(n=1500, d=400, classes=2):
    X, y = text_like(n, d, classes)
    return X[y.argsort()], np.sort(y)


def assert_optimal(model, objective):
    assert model.objective_ == pytest.approx(objective.of(model), rel=1e-10)
    assert objective.error(model) <= model.gap_ + 1e-14
    assert model.gap_ <= model.tol


@pytest.mark.parametrize(
    ("classes", "settings"),
    [
        (2, {}),
        (2, {"fit_intercept": False, "C": 30}),
        (2, {"loss": "squared_hinge", "n_jobs": 2}),
        (2, {"loss": "hinge", "tol": 1e-4}),
        (2, {"l1_ratio": 1, "tol": 1e-4}),
        (2, {"step": "convex", "C": 0.1}),
        (5, {"C": 10}),
        (3, {"l1_ratio": 0.5}),
    ],
)
def test_rows_sorted_by_label_reach_the_optimum(classes, settings):
    X, y = sorted_text(classes=classes)
    weights = np.random.default_rng(0).integers(0, 4, len(y)).astype(float)
    model = DaskSDCAClassifier(**{"tol": 1e-6, "random_state": 0} | settings)
    model.fit(blocks(X), blocks(y, [0.3]), weights)
    shape = {"C": model.C, "l1_ratio": model.l1_ratio, "intercept": model.fit_intercept}
    assert_optimal(model, for_classes(X, y, model.loss, weights=weights, **shape))
    assert settings or model.n_rounds_ <= 50


@pytest.mark.parametrize("name", ["breast_cancer", "wine"])
def test_unscaled_tables(name):
    X, y = getattr(datasets, f"load_{name}")(return_X_y=True)
    array = blocks(sp.csr_matrix(X)) if name == "wine" else da.from_array(X, chunks=(100, 7))
    assert_optimal(DaskSDCAClassifier(random_state=0).fit(array, y), for_classes(X, y))


@pytest.mark.parametrize("loss", ["sigmoid", "cauchy"])
def test_non_convex_losses_on_a_table(loss):
    X, y = table(1000)
    kinds = DaskSDCAClassifier, SDCAClassifier
    if loss == "cauchy":
        kinds, y = (DaskSDCARegressor, SDCARegressor), 10 * responses(X)
    ours, local = kinds[0](loss, random_state=0), kinds[1](loss, random_state=0)
    assert ours.fit(blocks(X), y, 2.0).objective_ == pytest.approx(
        local.fit(X, y, 2.0).objective_, 1e-4
    )


@pytest.mark.parametrize("loss", ["squared", "huber", "poisson"])
def test_regression(loss):
    X, _ = table(500)
    y = responses(X, loss)
    model = DaskSDCARegressor(loss, tol=1e-8, random_state=0).fit(blocks(X + 3), blocks(y))
    assert_optimal(model, Objective(X + 3, y, loss))
    assert model.score(blocks(X + 3), y) == pytest.approx(model.to_local().score(X + 3, y))


def test_a_quantile_under_an_l1_penalty_on_large_targets():
    X, _ = table(200, 3)
    y = 1e6 * responses(X)
    model = DaskSDCARegressor(Quantile(0.8), C=0.1, l1_ratio=1, tol=1e-2, random_state=0)
    objective = Objective(X, y, pinball(0.8), C=0.1, l1_ratio=1)
    value = objective.of(model.fit(blocks(X, [0.4]), y))
    assert 1 - least_absolute_optimum(objective, 0.8, 0.2, 0) / value <= model.gap_ <= 1e-2


@pytest.mark.parametrize(
    ("loss", "twin", "targets", "C"),
    [
        (EpsilonInsensitive(2e4), epsilon_insensitive(2e4), lambda z: 1e5 * z, 1e4),
        (Tweedie(1.3), tweedie(1.3), lambda z: 1e4 * z.clip(0), 1e-3),
        ("cross_entropy", "cross_entropy", expit, 1),
    ],
)
def test_regression_with_kinks_and_links(loss, twin, targets, C):
    X, _ = text_like(300, 100)
    y = targets(responses(X))
    model = DaskSDCARegressor(loss, C=C, tol=1e-2, random_state=0).fit(blocks(X, [0.4]), y)
    assert_optimal(model, Objective(X, y, twin, C=C))
    local = SDCARegressor(loss, C=C, tol=1e-8).fit(X, y)
    assert model.objective_ * (1 - model.gap_) <= local.objective_
    assert_allclose(model.predict(X), local.predict(X), atol=0.5 * y.std())


@pytest.mark.parametrize("kind", [DaskSDCAClassifier, DaskSDCARegressor])
def test_batches_are_refused(kind):
    assert not hasattr(kind(), "partial_fit")
    with pytest.raises(ValueError, match="not available on a cluster"):
        kind().partial_fit([[0.0], [1.0]], [0, 1])


def test_a_custom_loss_is_refused():
    X, _ = table()
    loss = CustomLoss(lambda z, y: (z - y) ** 2 / 2, lambda z, y: z - y)
    with pytest.raises(ValueError, match="need a built-in loss"):
        DaskSDCARegressor(loss).fit(blocks(X), responses(X))


@pytest.mark.parametrize("case", ["ovr", "multilabel", "targets", "absent class", "non-convex"])
def test_equals_the_local_estimator(case):
    X, y = sorted_text(classes=3)
    kinds, settings = (DaskSDCAClassifier, SDCAClassifier), {"tol": 1e-9, "random_state": 0}
    if case == "ovr":
        y, extra = np.array(["a", "b", "c"])[y], {"multi_class": "ovr", "class_weight": "balanced"}
    elif case == "multilabel":
        y, extra = np.column_stack([y == 0, y > 1, y > 9]).astype(int), {"class_weight": "balanced"}
    elif case == "absent class":
        extra = {"class_weight": {1: 0.0}}
    else:
        kinds = DaskSDCARegressor, SDCARegressor
        y = responses(X, targets=2)
        extra = {} if case == "targets" else {"loss": "cauchy", "tol": 1e-6}
    ours, local = (
        kind(**settings | extra).fit(data, y)
        for kind, data in zip(kinds, (blocks(X), X), strict=True)
    )
    assert ours.objective_ == pytest.approx(local.objective_, rel=1e-8)
    assert_allclose(ours.coef_, local.coef_, atol=2e-3)
    assert_allclose(ours.intercept_, local.intercept_, atol=2e-3)


def test_predictions_are_lazy_and_to_local_is_ordinary():
    X, y = sorted_text(classes=3)
    model = DaskSDCAClassifier(tol=1e-2).fit(blocks(X), y)
    local = pickle.loads(pickle.dumps(model.to_local()))
    assert type(local) is SDCAClassifier
    assert local.get_params() == model.get_params()
    for method in ("predict", "predict_proba", "predict_log_proba", "decision_function"):
        lazy = getattr(model, method)(blocks(X))
        assert isinstance(lazy, da.Array)
        assert_array_equal(lazy.compute(), getattr(local, method)(X))
    assert model.score(blocks(X), blocks(y)) == local.score(X, y)
    never = da.from_delayed(dask.delayed(divmod)(1, 0), X.shape, float)
    assert model.predict(never).shape == y.shape


def test_warm_start_and_running_out_of_epochs():
    X, y = table(500)
    model = DaskSDCAClassifier(tol=1e-8, warm_start=True, random_state=0).fit(blocks(X), y)
    assert model.set_params(tol=1e-4).fit(blocks(X), y).n_iter_ == 0
    with pytest.warns(ConvergenceWarning, match="after 7 epochs"):
        model.set_params(C=100, tol=1e-9, max_iter=7).fit(blocks(X), y)
    assert for_classes(X, y, C=100).error(model) <= model.gap_
    assert_optimal(model.set_params(max_iter=1000).fit(blocks(X), y), for_classes(X, y, C=100))


def test_bad_input():
    X, y = table()
    with pytest.raises(ValueError, match="must be a Dask array"):
        DaskSDCAClassifier().fit(X, y)
    with pytest.raises(ValueError, match="inconsistent shapes"):
        DaskSDCAClassifier().fit(blocks(X), y[1:])
    with pytest.raises(ValueError, match="at least two classes"):
        DaskSDCAClassifier().fit(blocks(X), 0 * y)
    X[150, 2] = np.nan
    with pytest.raises(ValueError, match="block 4: X contains NaN at row 44"):
        DaskSDCAClassifier().fit(blocks(sp.csr_matrix(X)), y)


def shuffled_anew(block):
    rows = np.random.default_rng().permutation(len(block))
    return block.iloc[rows] if hasattr(block, "iloc") else block[rows]


@pytest.mark.parametrize("kind", ["array", "unknown sizes", "frame", "shuffled frame"])
def test_X_and_y_cut_from_a_source_that_reorders_its_rows(kind):
    X, y = table(1200, 4)
    weights = 1.0 + (X[:, 0] > 0)
    whole = np.column_stack([X, y, weights])
    if kind.endswith("frame"):
        frame = dd.from_pandas(pd.DataFrame(whole, columns=list("abcdyw")), npartitions=3)
        if kind == "frame":
            frame = frame.map_partitions(shuffled_anew, meta=frame._meta)
        else:
            frame = frame.shuffle("a")
        lazy = frame[list("abcd")], frame["y"], frame["w"]
    else:
        source = da.from_array(whole, (300, -1)).map_blocks(shuffled_anew)
        source = source if kind == "array" else source[source[:, 5] > 0]
        lazy = source[:, :4], source[:, 4], source[:, 5]
    model = DaskSDCAClassifier(random_state=0).fit(*lazy)
    assert_optimal(model, for_classes(X, y, weights=weights))
    right = (X @ model.coef_[0] + model.intercept_ > 0) == y
    assert model.score(*lazy) == pytest.approx(np.average(right, weights=weights))
    if kind == "array":
        assert np.equal(*dask.compute(model.predict(lazy[0]), lazy[1])).mean() == right.mean()


def test_a_block_that_is_rebuilt_in_another_order_is_refused():
    X, y = table()
    token = checked_block(X, y, None, 0).token
    assert len(rows_for_shard(checked_block(X, y.copy(), None, 0), token, 0, 2, 0, 0).y) == 100
    with pytest.raises(ValueError, match="in another order"):
        rows_for_shard(checked_block(X[::-1], y[::-1], None, 0), token, 0, 2, 0, 0)


@pytest.mark.parametrize(
    "dtype", ["Int64", "boolean", "int64[pyarrow]", "bool[pyarrow]", "string[pyarrow]", "category"]
)
def test_a_data_frame_and_labels_of_pandas_types(dtype):
    X, y = table(300, 3)
    local = pd.DataFrame({"a": X[:, 0], "b": X[:, 1] > 0, "c": X[:, 2], "y": y, "row": range(300)})
    local = local.astype({"a": "Float64", "y": bool if "bool" in dtype else int})
    frame = dd.from_pandas(local.astype({"y": dtype}), npartitions=3)
    frame = frame[frame["row"] >= 100]  # The first partition is then empty.
    features, rows = frame[["a", "b", "c"]], local.iloc[100:, :3].to_numpy(float)
    model = DaskSDCAClassifier(random_state=0).fit(features, frame["y"])
    assert_optimal(model, for_classes(rows, y[100:]))
    assert model.feature_names_in_.tolist() == ["a", "b", "c"]
    lazy = model.predict(features)
    assert isinstance(lazy, da.Array)
    expected = model.classes_[(rows @ model.coef_[0] + model.intercept_ > 0).astype(int)]
    assert_array_equal(lazy.compute(), expected)
    assert model.score(features, frame["y"]) == np.mean(expected == model.classes_[y[100:]])
    with pytest.raises(ValueError, match="not those of the training data"):
        model.predict(frame[["c", "b", "a"]])


def test_a_missing_label_in_a_series():
    X, y = table()
    labels = dd.from_pandas(pd.Series([None, *y[1:]], dtype="Int64"), npartitions=2)
    with pytest.raises(ValueError, match=r"NaN|missing"):
        DaskSDCAClassifier().fit(blocks(X), labels)


def test_fits_inside_tasks_that_fill_every_thread(client):
    X, y = table()

    def fit(C):
        lazy = da.from_array(X, (50, -1))
        model = DaskSDCAClassifier(C=C).fit(lazy, y)
        return model, model.score(lazy, y)

    for future in client.map(fit, [0.1, 1, 10]):
        model, score = future.result(timeout=120)
        assert_optimal(model, for_classes(X, y, C=model.C))
        assert score == model.score(X, y)


def test_a_grid_search_on_the_dask_back_end_of_joblib():
    X, y = table()
    search = GridSearchCV(DaskSDCAClassifier(tol=1e-6), {"C": [1e-3, 1]}, cv=2, error_score="raise")
    with joblib.parallel_config("dask"):
        search.set_params(n_jobs=2).fit(da.from_array(X, (50, -1)), y)
    local = GridSearchCV(SDCAClassifier(tol=1e-6), {"C": [1e-3, 1]}, cv=2).fit(X, y)
    assert_allclose(*(s.cv_results_["mean_test_score"] for s in (search, local)), atol=0.011)


@pytest.mark.parametrize("classes", [2, 3])
def test_the_only_class_with_weight_is_always_predicted(classes):
    X, y = table(classes=classes)
    model = DaskSDCAClassifier().fit(blocks(X), y, y == 1)
    assert (model.predict(X) == 1).all()
    assert model.objective_ == 0


def at_request(monkeypatch, task, count, action):
    """Calls ``action`` just before the workers are asked for ``task`` for the ``count``th time."""
    ask, seen = Cluster.sum_over_shards, []

    def watched(self, asked, *arguments):
        seen.append(asked)
        if asked is task and seen.count(task) == count:
            action()
        return ask(self, asked, *arguments)

    monkeypatch.setattr(Cluster, "sum_over_shards", watched)


def test_a_cancelled_fit_frees_the_workers(client, monkeypatch):
    def held():
        return client.run(lambda dask_worker: len(dask_worker.data) + len(_worker._STATES))

    def interrupt():
        assert all(held().values())
        raise KeyboardInterrupt

    gc.collect()
    X, y = sorted_text()
    at_request(monkeypatch, _worker.step, 3, interrupt)
    with pytest.raises(KeyboardInterrupt) as kept:  # Its traceback holds the fit's frames.
        DaskSDCAClassifier().fit(blocks(X), y)
    deadline = time.monotonic() + 20
    while any(held().values()) and time.monotonic() < deadline:
        time.sleep(0.1)
    assert kept.traceback
    assert not any(held().values())


@pytest.mark.parametrize(
    ("task", "count", "data"), [(_worker.step, 4, sorted_text), (_worker.measure, 2, table)]
)
def test_a_worker_that_dies_costs_only_time(client, monkeypatch, task, count, data):
    client.wait_for_workers(2)
    before = client.run(os.getpid)
    at_request(monkeypatch, task, count, lambda: os.kill(max(before.values()), 9))
    X, y = data()
    model = DaskSDCAClassifier(tol=1e-8, random_state=0).fit(blocks(X), y)
    assert_optimal(model, for_classes(X, y))
    assert max(before.values()) not in client.run(os.getpid).values()


@pytest.mark.parametrize("positive", [False, True])
def test_wide_sparse_rows_beside_uncentred_columns(positive):
    X, _ = text_like(1500, 400)
    place = np.random.default_rng(0).normal(size=(1500, 2))
    y = responses(X) + place @ [1, -1]
    settings = {"C": 10, "positive": positive, "random_state": 0}
    local = SDCARegressor(tol=1e-9, **settings).fit(sp.hstack([X, place]).tocsr(), y)
    shifted = sp.hstack([X, place + np.array([4e3, -7e4])]).tocsr()
    model = DaskSDCARegressor(**settings).fit(blocks(shifted), y)
    found = Objective(shifted, y, "squared", 10).of(model)
    assert -1e-8 < 1 - local.objective_ / found <= model.gap_ <= 1e-4
    assert (model.coef_.min() == 0) == positive
