"""Models that we train on fastText's features, as the fasttext package runs them."""

import csv
import pickle
from collections import Counter
from pathlib import Path

import fasttext
import numpy as np
import pytest
from fasttext_peer import SIGMOID_TABLE_ERROR, mixed_documents, probabilities_of, unseen_texts
from numpy.testing import assert_allclose
from sklearn.linear_model import LogisticRegression
from synthetic import tagged_documents, topical_documents

from dfsdca import _text, load_model, save_model
from dfsdca._features import store
from dfsdca._model.fasttext import layout
from dfsdca._model.file import open_predictor
from dfsdca._training.text import fasttext_corpus
from dfsdca.text import TextClassifier


def write_csv(texts, labels):
    with open("data.csv", "w", newline="", encoding="utf-8") as stream:
        csv.writer(stream).writerows([("text", "label"), *zip(texts, labels, strict=True)])


def exported(cli, classifier):
    """Returns the model as fastText loads it, and the command's notices."""
    save_model(classifier, "model")
    notices = cli("export model model.bin --format fasttext").err
    return fasttext.load_model("model.bin"), notices


@pytest.mark.parametrize(
    ("classes", "settings"),
    [
        (2, {}),
        (2, {"word_ngrams": (1, 1), "char_ngrams": (0, 0), "loss": "logistic"}),
        (2, {"word_ngrams": (0, 0), "compact": False}),
        (3, {"word_ngrams": (1, 3), "char_ngrams": (1, 3), "loss": "logistic"}),
        (3, {"loss": "squared_hinge", "tune": True}),
        (12, {}),
    ],
)
def test_fasttext_gives_the_same_probabilities(cli, classes, settings):
    training = mixed_documents(200, [f"\xe9{k}" for k in range(classes)])
    ours = TextClassifier(features="fasttext", **settings).fit(*training)
    theirs, notices = exported(cli, ours)
    texts = unseen_texts()
    expected = probabilities_of(theirs, texts, ours.classes_)
    assert_allclose(ours.predict_proba(texts), expected, rtol=0, atol=1e-4)
    assert ours.score(*training) > 0.8
    assert (theirs.get_dimension(), notices) == (classes - 1, "")
    for copy in (load_model("model"), load_model("model.bin"), pickle.loads(pickle.dumps(ours))):
        assert_allclose(copy.predict_proba(texts), expected, rtol=0, atol=1e-4)


@pytest.mark.parametrize("classes", [2, 3])
def test_the_offsets_of_uneven_classes_are_exported(cli, classes):
    texts, labels = topical_documents(900, classes)
    kept = [k for k, label in enumerate(labels) if label == 0 or k % 6 == 0]
    ours = TextClassifier(features="fasttext", class_weight="balanced")
    ours.fit([texts[k] for k in kept], labels[kept])
    theirs, _ = exported(cli, ours)
    assert abs(open_predictor("model").score_offsets).max() > 0.05
    texts = [*texts[:100], "", "unknown"]
    expected = probabilities_of(theirs, texts, ours.classes_)
    assert_allclose(ours.predict_proba(texts), expected, rtol=0, atol=1e-4)


def test_a_class_without_weight_costs_the_others_no_precision(cli):
    texts, labels = mixed_documents(200, [*"abc"])
    weights = [float(label != "a") for label in labels]
    ours = TextClassifier(features="fasttext").fit(texts, labels, sample_weight=weights)
    expected = probabilities_of(exported(cli, ours)[0], unseen_texts(), ours.classes_)
    assert_allclose(ours.predict_proba(unseen_texts()), expected, rtol=0, atol=1e-4)


@pytest.mark.parametrize("labels", [5, 30])
def test_several_labels_are_exported_as_one_vs_all(cli, labels):
    texts, tags = tagged_documents(300, labels)
    ours = TextClassifier(features="fasttext").fit(texts[:250], tags[:250])
    theirs, notices = exported(cli, ours)
    assert "thresholds" in notices
    expected = probabilities_of(theirs, texts, ours.classes_)
    assert_allclose(ours.predict_proba(texts), expected, rtol=0, atol=SIGMOID_TABLE_ERROR)


def test_plain_one_vs_rest_is_exported_as_its_sigmoids(cli):
    write_csv(*mixed_documents(100, [*"abc"]))
    cli("train data.csv model --features fasttext --loss logistic --multi-class ovr")
    assert "its own sigmoid" in cli("export model model.bin --format fasttext").err
    sigmoids = 1 / (1 + np.exp(-load_model("model").decision_function(unseen_texts())))
    expected = probabilities_of(fasttext.load_model("model.bin"), unseen_texts(), "abc")
    assert_allclose(sigmoids, expected, rtol=0, atol=SIGMOID_TABLE_ERROR)


def test_white_space_in_a_label_is_rewritten_with_a_notice(cli):
    texts, labels = mixed_documents(60, ["very good", "bad"])
    theirs, notices = exported(cli, TextClassifier(features="fasttext").fit(texts, labels))
    assert sorted(theirs.labels) == ["__label__bad", "__label__very_good"]
    assert "'very good' as 'very_good'" in notices


@pytest.mark.parametrize(
    ("labels", "flags", "message"),
    [
        ("ab", "", "--features fasttext"),
        ("ab", "--features fasttext --loss hinge", "has none; train it without --loss"),
        ("12", "--features fasttext --loss squared", "no regression"),
        (["a b", "a_b"], "--features fasttext", "would all be '__label__a_b'"),
    ],
)
def test_what_fasttext_cannot_hold_is_refused(cli, labels, flags, message):
    write_csv(*mixed_documents(60, labels))
    cli(f"train data.csv model {flags}")
    cli("export model model.bin --format fasttext", fails=message)
    assert not Path("model.bin").exists()


@pytest.mark.parametrize("blank", ["", " \t"])
def test_a_blank_class_is_refused(cli, blank):
    save_model(TextClassifier(features="fasttext").fit(*mixed_documents(60, [blank, "x"])), "model")
    cli("export model model.bin --format fasttext", fails="empty or blank")
    assert not Path("model.bin").exists()


def test_texts_that_differ_in_case_both_count_but_true_copies_do_not(cli):
    texts, labels = topical_documents(200, 3)
    texts[0] += " once"
    both = [text.upper() for text in texts] + texts + [texts[0].replace(" ", " \t")]
    ours = TextClassifier(features="fasttext", word_ngrams=(1, 1), char_ngrams=(0, 0))
    theirs, _ = exported(cli, ours.fit(both, [*labels, *labels, labels[0]]))
    frequencies = Counter(word for text in both[:-1] for word in set(text.split()))
    assert set(theirs.words) == {"</s>", *(word for word, n in frequencies.items() if n > 1)}


def test_training_counts_the_texts_that_are_cut_short(cli):
    texts, labels = mixed_documents(60, "ab")
    texts[:3] = ["<s>struck</s> out", "the end </s>", "plain"]
    write_csv(texts, labels)
    whole = cli("train data.csv model --features fasttext")
    assert "cut short" not in whole.out + whole.err
    write_csv(["one </s> two", "</s>\tthree", *texts[2:]], labels)
    cut = cli("train data.csv model --features fasttext")
    assert "2 of the texts, as fastText reads no further than the word </s>" in cut.out + cut.err


def test_long_texts_keep_their_precision_with_uneven_classes(cli):
    texts, labels = topical_documents(1500, 5)
    kept = [k for k, label in enumerate(labels) if k % 16 < 2**label]
    ours = TextClassifier(features="fasttext").fit([texts[k] for k in kept], labels[kept])
    theirs, _ = exported(cli, ours)
    known = " ".join(texts).split()
    unknown = [f"unknown{k}" for k in range(100_000)]
    for length, tolerance in ((5000, 1e-4), (100_000, 2e-3)):
        long_texts = [" ".join(words[:length]) for words in (known, unknown)]
        expected = probabilities_of(theirs, long_texts, ours.classes_)
        assert_allclose(ours.predict_proba(long_texts), expected, rtol=0, atol=tolerance)


@pytest.mark.filterwarnings("ignore:on .*held-out rows")
@pytest.mark.parametrize("commonest", "abcde")
def test_the_size_of_the_blocks_leaves_the_file_the_same(cli, monkeypatch, commonest):
    texts, labels = mixed_documents(60, [*"abcde"])
    weights = [20 if label == commonest else 1 for label in labels]
    ours = TextClassifier(
        features="fasttext", char_ngrams=(0, 0), word_ngrams=(1, 1), loss="logistic"
    )
    theirs, _ = exported(cli, ours.fit(texts, labels, sample_weight=weights))
    expected = probabilities_of(theirs, texts, ours.classes_)
    assert_allclose(ours.predict_proba(texts), expected, rtol=0, atol=1e-4)
    monkeypatch.setattr(layout, "BLOCK_NUMBERS", 15)
    cli("export model blocks.bin --format fasttext")
    assert Path("blocks.bin").read_bytes() == Path("model.bin").read_bytes()


def test_terms_that_fasttext_cannot_have_are_refused(cli):
    write_csv(*mixed_documents(60, "ab"))
    cli("train data.csv model --features fasttext --word-ngrams 2-3", fails="start from 1")
    cli("train data.csv model --features fasttext --hash-bits 25", fails="at most 24")
    with pytest.raises(ValueError, match="no terms"):
        TextClassifier(features="fasttext").fit([" ", "__label__a"], ["a", "b"])


def test_hash_bits_give_the_number_of_buckets(cli):
    write_csv(*mixed_documents(60, "ab"))
    cli("train data.csv model --features fasttext --hash-bits 7")
    cli("export model model.bin --format fasttext")
    theirs = fasttext.load_model("model.bin")
    assert len(theirs.get_input_matrix()) == len(theirs.words) + 128


def test_the_certificate_holds_for_the_stored_weights_with_repeated_words(tmp_path):
    texts, labels = topical_documents(300, 2)
    texts[:3] = [" ".join([text.split()[0]] * 1000) for text in texts[:3]]
    texts[3] = ""
    ours = TextClassifier(features="fasttext", loss="logistic", C=3.0).fit(texts, labels)
    save_model(ours, tmp_path / "model")
    model = open_predictor(tmp_path / "model")
    X, signs = model.features.transform(tuple(texts)).to_scipy(), np.where(labels == 1, 1, -1)

    def objective(weights, intercept):
        losses = np.logaddexp(0, -signs * (X @ weights + intercept))
        return losses.mean() + weights @ weights / (2 * 3.0 * len(texts))

    stored = objective(model.dense_weights()[:, 0], model.intercepts[0])
    best = LogisticRegression(C=3.0, tol=1e-9, solver="newton-cg").fit(X, labels)
    assert stored == pytest.approx(ours.objective_, rel=1e-5)
    assert stored - objective(best.coef_[0], best.intercept_[0]) <= ours.gap_ * stored
    assert ours.gap_ <= 5e-3


def test_threads_blocks_and_temporary_files_leave_the_model_the_same(cli, monkeypatch):
    write_csv(*topical_documents(400, 2))
    cli("train data.csv first --features fasttext")
    monkeypatch.setattr(store, "_MOST_BYTES", 4000)
    monkeypatch.setattr(fasttext_corpus, "_BLOCK_CHARACTERS", 500)
    cli("train data.csv second --features fasttext --jobs 3")
    assert Path("first").read_bytes() == Path("second").read_bytes()


def test_explain_names_words_and_ngrams(cli):
    fillers = mixed_documents(200, ["a"])[0]
    phrases = ["not bad", "not good", "so good", "so bad"] * 50
    texts = [f"{phrase} {filler}" for phrase, filler in zip(phrases, fillers, strict=True)]
    write_csv(texts, ["yes", "no"] * 100)
    cli("train data.csv model --features fasttext")
    assert "not bad" in cli("explain model --top 3").out.split("yes")[1]
    model, text = load_model("model"), "__label__no Well, not\tbad </s> so bad"
    words = dict(model.explain(text)[:4])
    assert words["not"] > abs(words["Well,"])
    score = sum(value for _, value in model.explain(text)) + model.intercept_[0]
    assert score == pytest.approx(model.decision_function([text])[0])


def test_the_commonest_words_survive_a_small_capacity():
    texts = tuple(topical_documents(500, 1, signal=0)[0])
    frequencies = Counter(word for text in texts for word in set(text.split()))
    counts = _text.FastTextWordCounts(200)
    counts.add(texts)
    assert len(frequencies) > 1000
    assert counts.commonest(1, 10**6).count(0) <= 200
    expected = {"</s>", *(word for word, _ in frequencies.most_common(4))}
    assert set(counts.commonest(2, 5).decode().split("\0")[:-1]) == expected
