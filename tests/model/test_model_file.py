"""Saving and loading, and files that are damaged or hostile."""

import copy
import io
import json
import os
import struct
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.feature_extraction.text import CountVectorizer, TfidfVectorizer
from sklearn.pipeline import make_pipeline
from synthetic import documents, responses, table, tagged_documents, text_like

from dfsdca import Huber, SDCAClassifier, SDCAClassifierCV, SDCARegressor, load_model, save_model
from dfsdca._model import container

# Files that a released version wrote. They are never written again.
VERSION_1 = Path(__file__).parent / "released"
X, CODES = table(classes=3)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model"


@pytest.mark.parametrize(
    ("estimator", "y"),
    [
        (SDCAClassifier(), CODES),
        (SDCAClassifier(class_weight={True: 2}, random_state=np.random.default_rng(0)), CODES > 0),
        (SDCAClassifier("sigmoid"), np.array(["a", "é\n", "7"])[CODES]),
        (SDCAClassifier(), np.column_stack([CODES > 0, CODES < 2]).astype(int)),
        (SDCAClassifierCV(Cs=np.array([0.5, 2]), multi_class="ovr"), CODES * 2.0),
        (SDCARegressor(Huber(0.5)), responses(X)),
        (SDCARegressor("poisson"), responses(X, "poisson", 2)),
    ],
)
def test_a_loaded_model_predicts_as_the_estimator(path, estimator, y):
    save_model(estimator.fit(X, y), path)
    written, model = path.read_bytes(), load_model(path)
    assert_array_equal(model.predict(X), estimator.predict(X))
    assert model.predict(X).tolist() == estimator.predict(X).tolist()
    if hasattr(estimator, "predict_proba"):
        assert_allclose(model.predict_proba(X), estimator.predict_proba(X))
    assert_array_equal([model.gap_, model.objective_], [estimator.gap_, estimator.objective_])
    assert model.params["C"] == getattr(estimator, "C_", 1)
    save_model(model, path)
    assert path.read_bytes() == written


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"ngram_range": (1, 2), "stop_words": "english", "sublinear_tf": True, "min_df": 2},
        {"analyzer": "char", "ngram_range": (2, 3), "use_idf": False, "norm": "l1", "binary": True},
    ],
)
def test_a_pipeline_predicts_from_strings(path, settings):
    texts, labels = documents(100, ["x", "y"])
    pipeline = make_pipeline(TfidfVectorizer(**settings), SDCAClassifier()).fit(texts, labels)
    save_model(pipeline, path)
    new = [*documents(20, ["x"], seed=1)[0], texts[0] + " the", ""]
    assert_allclose(load_model(path).decision_function(new), pipeline.decision_function(new))
    with pytest.raises(ValueError, match="list of one or more strings"):
        load_model(path).predict("one string")


def test_column_names_are_kept(path):
    frame = pd.DataFrame(X, columns=list("abcdefgh"))
    save_model(SDCAClassifier().fit(frame, CODES), path)
    with pytest.raises(ValueError, match="columns of X"):
        load_model(path).predict(frame[list("bacdefgh")])


def test_what_cannot_be_saved_is_refused(path):
    texts, labels = documents(20, ["x", "y"])
    for vectorizer in (CountVectorizer(), TfidfVectorizer(preprocessor=str.upper)):
        with pytest.raises(ValueError, match="a model file"):
            save_model(make_pipeline(vectorizer, SDCAClassifier()).fit(texts, labels), path)
    with pytest.raises(ValueError, match="not fitted"):
        save_model(SDCAClassifier(), path)
    assert not list(path.parent.iterdir())


def test_a_failed_write_leaves_the_old_file(path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    path.write_bytes(b"old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match="No space left"):
        save_model(SDCAClassifier().fit(X, CODES), path)
    assert {file: file.read_bytes() for file in path.parent.iterdir()} == {path: b"old"}


@pytest.mark.parametrize("name", ["text", "hashed", "svmlight"])
def test_version_1_files_open(name):
    model = load_model(VERSION_1 / f"v1-{name}.model")
    expected = json.loads((VERSION_1 / "v1-expected.json").read_text(encoding="utf-8"))[name]
    assert model.predict(expected["inputs"]).tolist() == expected["labels"]
    assert_allclose(model.predict_proba(expected["inputs"]), expected["probabilities"], rtol=1e-9)
    assert model.gap_ <= model.params["tol"] == 1e-4


def test_every_cut_and_every_changed_byte_is_noticed(path):
    whole = (VERSION_1 / "v1-text.model").read_bytes()
    for at in range(len(whole)):
        for damaged in (whole[:at], whole[:at] + bytes([whole[at] ^ 0x11]) + whole[at + 1 :]):
            path.write_bytes(damaged)
            with pytest.raises(ValueError, match=r"model: (is|has) "):
                load_model(path)


def test_a_newer_version_and_huge_sizes(path):
    header = b'{"arrays": [{"name": "weights", "type": "<f8", "shape": [1000000000, 1000000]}]}'
    for version, length, cause in [
        (4, 0, "version 4"),
        (1, 2**60, "truncated"),
        (1, len(header), "claims"),
    ]:
        path.write_bytes(container.MAGIC + struct.pack("<IIQ", version, 0, length) + header)
        with pytest.raises(ValueError, match=cause):
            load_model(path)


def places(node):
    """Yields (container, key) for every value in a header."""
    keys = node if isinstance(node, dict) else range(len(node)) if isinstance(node, list) else ()
    for key in keys:
        yield node, key
        yield from places(node[key])


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", ["text", "hashed", "svmlight"])
def test_a_wrong_header_with_a_right_checksum_is_refused_or_works(path, name):
    with open(VERSION_1 / f"v1-{name}.model", "rb") as stream:
        original = container.read(stream)
    expected = json.loads((VERSION_1 / "v1-expected.json").read_text(encoding="utf-8"))
    inputs = expected[name]["inputs"]
    junk = [
        None,
        True,
        -1,
        0,
        3,
        10**400,
        0.5,
        "",
        "(",
        "char",
        "multilabel",
        [],
        [1],
        ["a", "a"],
        {},
    ]
    rng, refused = np.random.default_rng(0), 0
    for _ in range(500):
        header, arrays = copy.deepcopy(original)
        if rng.random() < 0.2:
            key = rng.choice(list(arrays))
            arrays[key] = [
                arrays[key].T[:1],
                arrays[key][::-1],
                arrays[key] * np.nan,
                -arrays[key],
            ][rng.integers(4)]
        else:
            spots = list(places(header))
            node, key = spots[rng.integers(len(spots))]
            node[key] = junk[rng.integers(len(junk))]
        stream = io.BytesIO()
        container.write(stream, header, arrays)
        path.write_bytes(stream.getvalue())
        try:
            model = load_model(path)
        except ValueError:
            refused += 1
        else:
            assert len(model.predict(inputs)) == len(inputs)
    assert 100 < refused < 500


@pytest.mark.parametrize("kind", [pa.table, pa.RecordBatch.from_pydict, pl.DataFrame, pd.DataFrame])
def test_a_model_predicts_on_the_table_that_it_was_trained_on(kind, tmp_path):
    X, y = table(d=3)
    columns = {"a": X[:, 0], "column_names": X[:, 1], "c": (X[:, 2] > 0).astype(int)}
    fitted = SDCAClassifier().fit(kind(columns), y)
    save_model(fitted, tmp_path / "model")
    model = load_model(tmp_path / "model")
    assert_array_equal(model.predict(kind(columns)), fitted.predict(kind(columns)))
    if model.feature_names_in_ is not None:  # Older scikit-learn does not see Arrow's names.
        with pytest.raises(ValueError, match="not those of the training data"):
            model.predict(kind(dict(reversed(columns.items()))))


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("flags", ["", "--hash-bits 12 --loss squared_hinge"])
def test_wrong_version_2_contents_with_a_right_checksum_are_refused_or_work(cli, path, flags):
    texts, tags = tagged_documents(150, 25)
    rows = (json.dumps({"text": x, "labels": y}) for x, y in zip(texts, tags, strict=True))
    Path("data").write_text("\n".join(rows))
    cli(f"train data original {flags}")
    with open("original", "rb") as stream:
        original = container.read(stream)
    junk = [None, True, -1, 0, 3, 10**400, 0.5, "", "rich", "ovr", [], [1], [0, 1e300], {}]
    rng, refused = np.random.default_rng(0), 0
    for _ in range(400):
        header, arrays = copy.deepcopy(original)
        key, kind = rng.choice(list(arrays)), rng.integers(5)
        if kind == 0:
            spots = list(places(header))
            node, spot = spots[rng.integers(len(spots))]
            node[spot] = junk[rng.integers(len(junk))]
        elif kind == 1:
            array = arrays[key]
            arrays[key] = [array[1:], array[::-1], array[None], array / 3][rng.integers(4)]
        else:
            raw = arrays[key].reshape(-1).view(np.uint8)
            raw[rng.integers(len(raw), size=kind)] = rng.integers(256, size=kind)
        with open(path, "wb") as stream:
            container.write(stream, header, arrays)
        try:
            model = load_model(path)
        except ValueError:
            refused += 1
        else:
            assert len(model.predict([*texts[:3], "é好 e\u0301"])) == 4
    assert 100 < refused < 400


def test_zeros_of_an_l1_fit_take_no_room(path):
    X, y = text_like(d=3000, classes=8)
    save_model(estimator := SDCAClassifier(l1_ratio=1, C=3).fit(X, y), path)
    assert_array_equal(load_model(path).coef_, estimator.coef_)
    assert path.stat().st_size < estimator.coef_.nbytes / 10
