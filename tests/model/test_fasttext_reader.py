"""Models that the fasttext package trained, as we read them."""

import json
import math
import os
import pickle
import random
import struct
import tracemalloc
from pathlib import Path

import fasttext
import numpy as np
import pytest
from fasttext_peer import SIGMOID_TABLE_ERROR, mixed_documents, probabilities_of, unseen_texts
from fuzz_fasttext import damaged, fasttext_file, is_accepted
from numpy.testing import assert_allclose, assert_array_equal

from dfsdca import load_model, save_model
from dfsdca._support import memory

NGRAMS = {"wordNgrams": 3, "minn": 1, "maxn": 4, "bucket": 1009}


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def train(classes, prefix="__label__", **settings):
    """Trains a model with fastText, saves it as theirs.bin, and returns it as fastText loads it."""
    texts, labels = mixed_documents(150, [f"c{k}" for k in range(classes)])
    lines = [f"{prefix}{label} {text}\n" for text, label in zip(texts, labels, strict=True)]
    Path("train.txt").write_bytes("".join(lines).encode())
    settings = {"dim": 10, "epoch": 30, "lr": 1.0, "thread": 1, "verbose": 0} | settings
    fasttext.train_supervised("train.txt", label=prefix, **settings).save_model("theirs.bin")
    return fasttext.load_model("theirs.bin")


@pytest.mark.parametrize(
    ("classes", "settings"),
    [(2, {}), (2, NGRAMS), (5, NGRAMS), (3, {"minn": 0, "maxn": 2, "bucket": 64})],
)
def test_softmax_gives_the_same_probabilities(classes, settings):
    theirs, texts = train(classes, **settings), unseen_texts()
    ours = load_model("theirs.bin")
    expected = probabilities_of(theirs, texts, ours.classes_)
    assert expected.std(axis=0).min() > 0.01
    assert_allclose(ours.predict_proba(texts), expected, rtol=0, atol=1e-4)
    assert ours.coef_.shape[0] == (1 if classes == 2 else classes)
    assert math.isnan(ours.gap_)
    assert "no certificate" in repr(ours)


@pytest.mark.parametrize("loss", ["ova", "ns"])
def test_sigmoids_are_the_same_up_to_their_table(loss):
    theirs, texts = train(3, loss=loss, **NGRAMS), unseen_texts()
    ours = load_model("theirs.bin")
    assert ours.task == "multilabel"
    expected = probabilities_of(theirs, texts, ours.classes_)
    assert_allclose(ours.predict_proba(texts), expected, rtol=0, atol=SIGMOID_TABLE_ERROR)


def test_labels_with_another_prefix_stay_whole_and_are_skipped_in_a_text(cli):
    theirs = train(2, prefix="#", **NGRAMS)
    texts = [f"#c1 {text} #c7" for text in unseen_texts()]
    ours = load_model("theirs.bin")
    assert ours.classes_.tolist() == ["#c0", "#c1"]
    expected = probabilities_of(theirs, texts, ours.classes_, prefix="")
    assert_allclose(ours.predict_proba(texts), expected, rtol=0, atol=1e-4)
    cli("export theirs.bin again.bin --format fasttext")
    again = probabilities_of(fasttext.load_model("again.bin"), texts, ours.classes_, prefix="")
    assert_allclose(again, expected, rtol=0, atol=1e-4)


@pytest.mark.parametrize(("classes", "dimensions", "written"), [(2, 50, 1), (4, 10, 3), (9, 3, 3)])
def test_exporting_again_needs_the_fewest_dimensions(cli, classes, dimensions, written):
    theirs, texts = train(classes, dim=dimensions, **NGRAMS), unseen_texts()
    cli("export theirs.bin again.bin --format fasttext")
    again, names = fasttext.load_model("again.bin"), load_model("theirs.bin").classes_
    assert again.get_dimension() == written
    assert_allclose(
        probabilities_of(again, texts, names), probabilities_of(theirs, texts, names), atol=1e-4
    )


def test_thousands_of_labels_are_exported_in_few_dimensions_and_little_memory(cli):
    names = [str(k) for k in range(4000)]
    labels = [f"__label__{name}".encode() for name in names]
    Path("many.bin").write_bytes(fasttext_file(labels=labels, dimensions=10, buckets=50))
    tracemalloc.start()
    cli("export many.bin again.bin --format fasttext")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4 * len(names) ** 2
    theirs, again = fasttext.load_model("many.bin"), fasttext.load_model("again.bin")
    assert again.get_dimension() <= 10
    texts = ["tea", "some other words"]
    assert_allclose(
        probabilities_of(again, texts, names), probabilities_of(theirs, texts, names), rtol=1e-4
    )


def test_exporting_without_a_format_names_the_right_one(cli):
    Path("theirs.bin").write_bytes(fasttext_file())
    cli("export theirs.bin again.bin", fails="--format fasttext")


@pytest.mark.skipif(not Path("/dev/fd").is_dir(), reason="a pipe has no path on this system")
def test_a_pipe_is_refused_by_name():
    reading, writing = os.pipe()
    with open(reading, "rb"), open(writing, "wb", buffering=0) as stream:
        stream.write(fasttext_file()[:100])
        with pytest.raises(ValueError, match="cannot be read from a pipe"):
            load_model(f"/dev/fd/{reading}")


def test_a_loaded_model_is_saved_pickled_and_used_by_the_commands(cli):
    theirs, texts = train(3, **NGRAMS), unseen_texts()
    ours = load_model("theirs.bin")
    save_model(ours, "ours.model")
    for copy in (load_model("ours.model"), pickle.loads(pickle.dumps(ours))):
        assert_array_equal(copy.decision_function(texts), ours.decision_function(texts))
        assert math.isnan(copy.objective_)

    report = json.loads(cli("evaluate theirs.bin train.txt --json").out)
    assert report["accuracy"] == pytest.approx(theirs.test("train.txt")[1])
    plain = mixed_documents(20, ["a", "b", "c"])[0]
    Path("new.txt").write_bytes("\n".join(plain).encode())
    best = [labels[0].removeprefix("__label__") for labels in theirs.predict(plain)[0]]
    assert cli("predict theirs.bin new.txt").out.split() == best
    explained = cli("explain theirs.bin")
    assert "no certificate" in explained.err
    assert set(explained.out.split()) & set(theirs.words)
    words = ours.explain(plain[0])
    assert [word for word, _ in words] == plain[0].split()
    assert sum(value for _, value in words) == pytest.approx(ours.decision_function(plain)[0].max())


def test_other_kinds_of_model_are_refused_by_name(cli):
    train(3, loss="hs")
    cli("explain theirs.bin", fails="hierarchical softmax")
    quantised = train(3, wordNgrams=2, bucket=300)
    quantised.quantize(dsub=10)
    quantised.save_model("theirs.ftz")
    cli("explain theirs.ftz", fails="quantised")
    settings = {"dim": 10, "epoch": 1, "minCount": 1, "bucket": 10, "thread": 1, "verbose": 0}
    fasttext.train_unsupervised("train.txt", **settings).save_model("vectors.bin")
    cli("explain vectors.bin", fails="unsupervised")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (fasttext_file()[:-1], "truncated"),
        (fasttext_file() + b"\0", "not what its header claims"),
        (fasttext_file()[:-4] + struct.pack("<f", np.nan), "bad numbers"),
        (fasttext_file(version=13), "version 13"),
        (fasttext_file(buckets=0), "number of buckets"),
        (fasttext_file(words=(b"a", b"a")), "repeats a word"),
        (fasttext_file(labels=(b"__label__a",)), "only one label"),
        (fasttext_file(labels=(b"\xff", b"a")), "not UTF-8"),
        (fasttext_file(labels=(b"\x1b[2J", b"a")), "cannot be printed"),
        (fasttext_file(word_ngrams=65), "longer than 64"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_file_is_refused_with_its_cause(content, message):
    Path("bad.bin").write_bytes(content)
    with pytest.raises(ValueError, match=f"^bad.bin: .*{message}"):
        load_model("bad.bin")


def test_odd_files_are_read_as_fasttext_reads_them():
    long_word = "w" * 3_000_000  # It spans several of the reader's chunks.
    texts = [*unseen_texts(), "tea caf\xe9", f"{long_word} tea"]
    for content in (
        fasttext_file(version=11),
        fasttext_file(characters=(4, 2)),
        fasttext_file(words=(b"tea", b"\xff\xfe")),
        fasttext_file(words=(b"</s>", long_word.encode(), b"tea"), characters=(0, 0)),
    ):
        Path("odd.bin").write_bytes(content)
        ours, theirs = load_model("odd.bin"), fasttext.load_model("odd.bin")
        # fastText gives no answer for a text without terms, and sums millions of them too roughly.
        usable = [text for text in texts if theirs.predict(text)[0]]
        if b"w" * 99 not in content:
            usable.pop()
        expected = probabilities_of(theirs, usable, ours.classes_)
        assert_allclose(ours.predict_proba(usable), expected, rtol=0, atol=1e-4)


def test_the_input_matrix_is_never_held_whole():
    Path("wide.bin").write_bytes(fasttext_file(dimensions=100, buckets=100_000))
    tracemalloc.start()
    load_model("wide.bin")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < Path("wide.bin").stat().st_size / 2


def test_a_fold_that_cannot_fit_is_refused(monkeypatch):
    labels = [b"__label__%d" % k for k in range(5000)]
    Path("many.bin").write_bytes(fasttext_file(labels=labels, dimensions=1, buckets=50_000))
    monkeypatch.setattr(memory, "capacity", lambda: 10**9)
    with pytest.raises(MemoryError, match=r"folding fastText's 50,003 rows for 5,000 labels"):
        load_model("many.bin")


def test_damaged_files_are_refused_or_work():
    rng = random.Random(0)
    assert {is_accepted(damaged(rng)) for _ in range(500)} == {True, False}
