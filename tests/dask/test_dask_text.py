"""``DaskTextClassifier`` on real worker processes, against the local model of a large corpus."""

import contextvars
import gc
import os
import pickle
import time
from contextlib import contextmanager

import dask
import dask.array as da
import dask.dataframe as dd
import distributed
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import logsumexp
from sklearn.exceptions import NotFittedError

from dfsdca import CustomLoss, load_model, save_model
from dfsdca._model.model import predictor_of
from dfsdca._training import folds
from dfsdca._training.text import rules
from dfsdca._training.text.intake import TextIntake
from dfsdca.dask import DaskTextClassifier, _output_blocks, _text_tasks, _worker
from dfsdca.dask._cluster import Cluster
from dfsdca.dask._series import LabelledSeries
from dfsdca.text import TextClassifier
from dfsdca.text._batches import take_texts

pytestmark = pytest.mark.usefixtures("client", "one_small_fold")

MARKER = "zqxj"  # Every word starts with it, so that a search of any bytes finds any word.


@pytest.fixture(scope="module")
def one_small_fold():
    """Lets a thousand rows have a single held-out fold, as a large corpus has, which saves fits."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(folds, "LEAST_HELD_OUT", 100)
        patch.setattr(folds, "RARE_CLASS_ROWS", 1)
        yield


def source(classes, rows, seed=0, labels_a_row=1):
    """Returns a function that makes each of four partitions, whose rows are sorted by label.

    The first partition is empty, and some texts occur twice. The function is local, so Dask sends
    its code to the workers, and no text.
    """
    marker = MARKER

    def partition(number):
        rng = np.random.default_rng(seed)
        codes = rng.integers(len(classes), size=(rows, labels_a_row))
        hints = rng.integers(15, size=(rows, 3 * labels_a_row)) + 10 * codes.repeat(3, axis=1)
        words = np.hstack([hints, rng.integers(300, size=(rows, 4))]).tolist()
        names = np.array(classes)[codes].tolist()
        frame = pd.DataFrame(
            {
                "text": [" ".join(f"{marker}{word}" for word in row) for row in words],
                "label": [row[0] if labels_a_row == 1 else sorted({*row}) for row in names],
                "weight": rng.integers(4, size=rows) / 2,
                "code": codes[:, 0],
            }
        )
        frame = pd.concat([frame, frame[:50]], ignore_index=True).sort_values("code", kind="stable")
        ends = [0, 0, rows // 10, rows // 2, len(frame)]
        return frame[ends[number] : ends[number + 1]]

    return partition


def lazy(partition):
    with dask.config.set({"dataframe.convert-string": False}):
        return dd.from_map(partition, range(4), meta=partition(0))


def whole(partition):
    return pd.concat(map(partition, range(4)))


def local_fit(frame, weights=None, **settings):
    """Fits on one machine, with a limit so low that the texts count as a large corpus."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(rules, "MOST_KEPT_OF_SHORT_TEXTS", 0)
        patch.setattr(rules, "MOST_KEPT_CHARACTERS", frame["text"].str.len().sum() - 1)
        return TextClassifier(**settings).fit(frame["text"], frame["label"], weights)


def objective_of(classifier, frame, weights):
    """Computes the objective of the stored weights in NumPy, from the features of the texts."""
    model = predictor_of(classifier._model)
    w = model.weights.dense() if hasattr(model.weights, "dense") else model.weights
    scores = model.features.transform(tuple(frame["text"])).to_scipy() @ w + model.intercepts
    marks = np.array([(model.classes == np.c_[np.atleast_1d(x)]).any(0) for x in frame["label"]])
    weights = np.broadcast_to(np.reshape(weights, (len(frame), -1)), scores.shape)
    penalties = (w**2).sum(axis=0) / (2 * model.params["C"])
    if model.task == "multinomial":
        losses = logsumexp(scores, axis=1) - scores[marks]
        return (losses @ weights[:, 0] + penalties.sum()) / weights[:, 0].sum()
    margins = np.where(marks[:, -scores.shape[1] :], scores, -scores)
    is_logistic = model.loss.name == "logistic"
    losses = np.logaddexp(0, -margins) if is_logistic else (1 - margins).clip(0) ** 2
    return (((losses * weights).sum(axis=0) + penalties) / weights.sum(axis=0)).sum()


def assert_same_model(ours, local, frame, weights=None):
    """The features and the choices must be equal, and the weights as close as the gaps prove."""
    found, expected = (predictor_of(each._model) for each in (ours, local))
    assert_array_equal(found.features.buckets, expected.features.buckets)
    assert_array_equal(found.features.codes, expected.features.codes)
    assert ours.params_ == local.params_
    assert found.task == expected.task
    assert ours.classes_.tolist() == local.classes_.tolist()
    objective = objective_of(ours, frame, np.ones(len(frame)) if weights is None else weights)
    assert ours.objective_ == pytest.approx(objective, rel=1e-6)
    assert 1 - local.objective_ / objective <= ours.gap_ <= ours.params_["tol"]
    assert ours.held_out_.keys() == local.held_out_.keys()
    for name, value in local.held_out_.items():
        is_exact = name == "rows" or name.startswith("baseline")
        if name != "never_found":
            assert ours.held_out_[name] == pytest.approx(value, abs=0 if is_exact else 0.03)


@contextmanager
def bytes_received():
    """Yields a list of every message that this process receives, as the client or the scheduler."""
    messages, loads = [], distributed.protocol.loads

    def recording(frames, *arguments, **named):
        messages.append(b"".join(frames))
        return loads(frames, *arguments, **named)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(distributed.protocol, "loads", recording)
        yield messages


def has_words(messages):
    """A word is the marker and a digit. The code that makes the texts holds only the marker."""
    words = [f"{MARKER}{digit}".encode() for digit in range(10)]
    return any(word in message for message in messages for word in words)


TWO_CLASSES = source(["ham", "spam"], 1000)
NEW_TEXTS = source(["ham", "spam"], 200, seed=1)


@pytest.fixture(scope="module")
def fitted(client, one_small_fold):
    """A fit with the defaults, and all that this process received during the fit and a score."""
    frame, new = lazy(TWO_CLASSES), lazy(NEW_TEXTS)
    with bytes_received() as messages:
        classifier = DaskTextClassifier().fit(texts=frame["text"], labels=frame["label"])
        classifier.score(new["text"], new["label"])
    return classifier, messages


def test_two_classes_sorted_by_label_give_the_local_model(fitted):
    classifier, frame = fitted[0], whole(TWO_CLASSES)
    local = local_fit(frame)
    assert classifier.params_["naive_bayes"]
    assert_same_model(classifier, local, frame)
    texts = whole(NEW_TEXTS)["text"]
    assert abs(classifier.predict_proba(texts) - local.predict_proba(texts)).mean() < 0.02
    found, expected = (predictor_of(each._model) for each in (classifier, local))
    assert found.calibration.slope == pytest.approx(expected.calibration.slope, rel=0.15)
    assert len(found.weights.values) < 0.9 * len(found.features.buckets)
    assert_array_equal(found.weights.values, found.weights.values.astype(np.float16))


def test_no_text_and_no_word_reaches_the_client(fitted):
    classifier, messages = fitted
    assert any(b"spam" in message for message in messages)
    assert not has_words(messages)
    assert predictor_of(classifier._model).features.spellings == {}
    with bytes_received() as control:
        lazy(NEW_TEXTS)["text"].partitions[1].compute()
    assert has_words(control)


def test_an_error_brings_no_word_to_the_client():
    frame = lazy(NEW_TEXTS)
    with bytes_received() as messages, pytest.raises(ValueError, match="texts is missing"):
        DaskTextClassifier().fit(frame["text"].where(frame["weight"] > 0), frame["label"])
    assert any(b"texts is missing" in message for message in messages)
    assert not has_words(messages)


def test_predictions_are_lazy_and_keep_the_index(fitted):
    classifier, frame = fitted[0], whole(NEW_TEXTS)
    local, texts = classifier.to_local(), lazy(NEW_TEXTS)["text"]
    methods = "predict", "predict_proba", "decision_function"
    results = [getattr(classifier, method)(texts) for method in methods]
    assert [type(result) for result in results] == [dd.Series, dd.DataFrame, dd.Series]
    computed = [results[0].compute(), *dask.compute(*results[1:], scheduler="sync")]
    for method, result in zip(methods, computed, strict=True):
        assert_array_equal(result.index, frame.index)
        assert_array_equal(result.to_numpy(), getattr(local, method)(frame["text"]))
    assert results[1].columns.tolist() == ["ham", "spam"]
    expected = local.score(frame["text"], frame["label"], frame["weight"])
    with dask.config.set(scheduler="sync"):
        assert classifier.score(texts, frame["label"], lazy(NEW_TEXTS)["weight"]) == expected
    with_a_gap = classifier.predict(dd.from_pandas(pd.Series(["a", "b", "c", None]), 2))
    with pytest.raises(ValueError, match="partition 1: row 1 of the texts is missing"):
        with_a_gap.compute(scheduler="sync")


def test_the_commands_open_the_local_model(fitted, cli, tmp_path):
    classifier, frame = fitted[0], whole(NEW_TEXTS)
    local = pickle.loads(pickle.dumps(classifier.to_local()))
    assert type(local) is TextClassifier
    assert local.held_out_ == classifier.held_out_
    assert local.get_params().items() - classifier.get_params().items() == {("features", None)}
    save_model(local, "model")
    assert load_model("model").gap_ == classifier.gap_
    (tmp_path / "texts.txt").write_text("\n".join(frame["text"]))
    printed = [line.split("\t")[0] for line in cli("predict model texts.txt").out.splitlines()]
    assert printed == classifier.predict(frame["text"]).tolist()
    assert f"{MARKER}3" in cli(f"explain model --text {MARKER}3").out
    listing = cli("explain model")
    assert MARKER not in listing.out
    assert "name_terms=True" in listing.err


def test_texts_in_memory_are_scored_against_lazy_labels(fitted):
    classifier, frame = fitted[0], whole(NEW_TEXTS)
    right = classifier.predict(frame["text"]) == frame["label"]
    with dask.config.set(scheduler="sync"):
        assert classifier.score(frame["text"], lazy(NEW_TEXTS)["label"]) == right.mean()


@pytest.mark.parametrize("labels_in_memory", [False, True])
@pytest.mark.parametrize("first_texts", [1024, 2048])
def test_only_the_first_texts_labels_choose_the_ngrams(monkeypatch, first_texts, labels_in_memory):
    """There are 128 classes in the first 1,024 texts, and 256 in the first 2,048."""
    frame = pd.DataFrame({"text": "ab", "label": np.arange(2400) // 8})
    monkeypatch.setattr(rules, "MOST_KEPT_OF_SHORT_TEXTS", 0)
    monkeypatch.setattr(rules, "MOST_KEPT_CHARACTERS", 2 * first_texts - 1)
    settings = TextClassifier()._settings()
    with TextIntake(settings) as intake:
        take_texts(frame["text"], frame["label"], intake)
    series = dd.from_pandas(frame, npartitions=3)
    labels = frame["label"] if labels_in_memory else series["label"]
    labelled = LabelledSeries(series["text"], labels, None)
    tasks = [labelled.task(k, _text_tasks.read_head, key=f"head-{k}") for k in range(3)]
    on_client = _text_tasks.first_row_of_each_label(labels if labels_in_memory else [])
    heads = dask.compute(*tasks, scheduler="sync")
    ngrams = _text_tasks.choose_ngrams(settings.given, on_client, *heads)
    assert ngrams == (intake.streaming.word_ngrams, intake.streaming.char_ngrams)
    assert (ngrams[1] == (1, 4)) == (first_texts == 1024)


def test_many_classes_are_solved_in_blocks(monkeypatch):
    partition, settings = source(list(range(0, 340, 10)), 1000), {"char_ngrams": 0, "tol": 0.4}
    frame, widths, set_up = lazy(partition), [], Cluster.use_shards
    monkeypatch.setattr(_output_blocks, "_MOST_BYTES_FOR_A_BLOCK", 5_000_000)
    monkeypatch.setattr(Cluster, "use_shards", lambda *given: widths.append(set_up(*given)))
    ours = DaskTextClassifier(**settings).fit(frame["text"], frame["label"])
    assert len(widths) == 4  # There are two blocks, for the held-out rows and then for all.
    assert ours.params_["loss"] == "squared_hinge"
    assert_same_model(ours, local_fit(whole(partition), **settings), whole(partition))
    assert ours.predict(frame["text"]).dtype == ours.classes_.dtype == np.int64


def test_lists_of_labels_with_class_weights():
    partition = source(["a", "b", "c"], 1100, labels_a_row=2)
    settings = {"char_ngrams": 0, "C": 1, "class_weight": {"b": 3}, "compact": False, "tol": 0.1}
    frame, rows = lazy(partition), whole(partition)
    ours = DaskTextClassifier(**settings).fit(frame["text"], frame["label"])
    local = local_fit(rows, **settings)
    weights = [[1, 3 if "b" in labels else 1, 1] for labels in rows["label"]]
    assert_same_model(ours, local, rows, weights)
    assert_allclose(*(predictor_of(each._model).thresholds for each in (ours, local)), atol=0.5)
    with dask.config.set(scheduler="sync"):
        assert ours.predict(frame["text"]).compute().tolist() == ours.predict(rows["text"])
        marks = ours.set_params(predict_matrix=True).predict(frame["text"])
        assert_array_equal(marks.compute(), ours.predict(rows["text"]))
        assert ours.score(frame["text"], marks) == 1


def small_frame(**columns):
    columns = {"text": ["a b", "b c", "c d", "d a"], "label": ["x", "y", "x", "y"]} | columns
    return dd.from_pandas(pd.DataFrame(columns), npartitions=2)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"text": ["a", "b", None, "d"]}, "partition 1: row 0 of the texts is missing"),
        ({"text": [1, 2, 3, 4]}, "partition 0: row 0 of the texts is int, not a string"),
        ({"text": ["", " ", "", ""]}, "the texts hold no terms"),
        ({"label": [1, 2, 1, None]}, "partition 1: row 1 of the labels is missing"),
        ({"label": ["x"] * 4}, "at least two classes"),
        ({"label": ["['x']", "['x', 'y']", "[]", "['y']"]}, "dataframe.convert-string"),
    ],
)
def test_bad_rows(columns, message):
    frame = small_frame(**columns)
    with pytest.raises(ValueError, match=message):
        DaskTextClassifier().fit(frame["text"], frame["label"])


def test_bad_series():
    frame = small_frame()
    texts, labels, nothing = frame["text"], frame["label"], frame[frame["label"] == "z"]
    for X, y, message in [
        (["a", "b"], ["x", "y"], "use dfsdca.text.TextClassifier"),
        (frame, labels, "choose its column of texts"),
        (texts, da.ones(4), "labels must be a Dask series"),
        (texts, labels.repartition(npartitions=1), "they have 2 and 1 partitions"),
        (texts, labels[labels == "x"], "they have 2 and 1 rows"),
        (texts, labels.map_partitions(lambda part: part[::-1]), "their indexes differ"),
        (texts, ["x", "y", "x"], "4 texts and 3 rows of labels"),
        (nothing["text"], nothing["label"], "there are no texts"),
    ]:
        with pytest.raises(ValueError, match=message):
            DaskTextClassifier().fit(X, y)
    with pytest.raises(NotFittedError, match="DaskTextClassifier"):
        DaskTextClassifier().predict(texts)


@pytest.mark.parametrize("kind", [TextClassifier, DaskTextClassifier])
def test_a_custom_loss_is_refused(kind):
    loss = CustomLoss(lambda z, y: (z - y) ** 2 / 2, lambda z, y: z - y)
    with pytest.raises(ValueError, match="cannot hold a CustomLoss"):
        kind(loss=loss).fit(["a b", "b c"], ["x", "y"])


def test_a_fit_needs_a_client(monkeypatch):
    monkeypatch.setattr(distributed.client, "_get_global_client", lambda: None)
    frame = small_frame()
    with pytest.raises(ValueError, match=r"start a distributed\.Client"):
        contextvars.Context().run(DaskTextClassifier().fit, frame["text"], frame["label"])


def test_a_model_too_large_for_the_workers_is_refused_and_frees_them(client, monkeypatch):
    def held():
        return sum(client.run(lambda dask_worker: len(dask_worker.data)).values())

    gc.collect()
    monkeypatch.setattr(Cluster, "memory_limit", lambda _: 5000.0)
    frame = small_frame(label=["x", "y", "z", "x"])
    with pytest.raises(MemoryError, match=r"3 outputs .* needs workers of .*squared_hinge") as kept:
        DaskTextClassifier().fit(frame["text"], frame["label"])
    deadline = time.monotonic() + 20
    while held() and time.monotonic() < deadline:
        time.sleep(0.05)
    assert kept.traceback
    assert not held()


def test_a_worker_that_dies_costs_only_time(client, monkeypatch, tmp_path):
    """The source gives its rows in another order once the worker is dead."""
    partition, was_killed = source([7, 8, 9], 1000), tmp_path / "killed"
    client.wait_for_workers(2, timeout=60)
    victim, ask, steps = max(client.run(os.getpid).values()), Cluster.sum_over_shards, []

    def reordering(number):
        return partition(number)[:: -1 if was_killed.exists() else 1]

    def killing(self, task, *arguments):
        steps.append(task is _worker.step)
        if sum(steps) == 2 and not was_killed.exists():
            was_killed.touch()
            os.kill(victim, 9)
        return ask(self, task, *arguments)

    monkeypatch.setattr(Cluster, "sum_over_shards", killing)
    frame, rows, settings = lazy(reordering), whole(partition), {"char_ngrams": 0, "C": 3}
    ours = DaskTextClassifier(name_terms=True, **settings)
    ours.fit(frame["text"], frame["label"], frame["weight"])
    assert victim not in client.run(os.getpid).values()
    local = local_fit(rows, rows["weight"], **settings)
    assert_same_model(ours, local, rows, rows["weight"])
    features = predictor_of(ours._model).features
    names = features.spellings
    assert len(names) > 300
    terms = features.transform(tuple(names.values())).to_scipy()
    assert terms[range(len(names)), list(names)].all()  # Each name has the column that it names.
