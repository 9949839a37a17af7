"""The held-out score, the calibration and the warnings, against rows that no fit has seen."""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import softmax
from sklearn.metrics import f1_score, recall_score, roc_auc_score
from sklearn.preprocessing import MultiLabelBinarizer
from synthetic import documents, tagged_documents, topical_documents

from dfsdca import load_model, save_model
from dfsdca.text import TextClassifier


def calibration_error(classifier, texts, labels):
    probabilities = classifier.predict_proba(texts)
    confidences = probabilities.max(axis=1)
    right = classifier.classes_[probabilities.argmax(axis=1)] == labels
    bins = (10 * confidences).astype(int).clip(max=9)
    return abs(np.bincount(bins, confidences - right)).sum() / len(texts)


def write(texts, labels, name="data.jsonl"):
    pd.DataFrame({"text": texts, "label": labels}).to_json(name, orient="records", lines=True)


@pytest.mark.parametrize(("rows", "classes"), [(1500, 2), (8000, 2), (1500, 5), (8000, 5)])
def test_the_score_and_the_probabilities_hold_on_new_rows(rows, classes):
    texts, labels = topical_documents(rows + 4000, classes)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        classifier = TextClassifier(char_ngrams=0).fit(texts[:rows], labels[:rows])
    figures, new = classifier.held_out_, (texts[rows:], labels[rows:])
    assert figures["accuracy"] == pytest.approx(classifier.score(*new), abs=0.05)
    assert figures["baseline_accuracy"] == pytest.approx(
        np.bincount(labels).max() / len(labels), abs=0.03
    )
    assert classifier.score(texts[:rows], labels[:rows]) > figures["accuracy"] + 0.08
    assert calibration_error(classifier, *new) < 0.05


@pytest.mark.parametrize("classes", [2, 4])
def test_the_final_model_learns_from_every_row(classes):
    """Each text has two words of its own, so only a model that trained on it can label it."""
    labels = np.random.default_rng(0).integers(classes, size=6000)
    texts = [f"a{row} b{row}" for row in range(6000)]
    with pytest.warns(UserWarning, match="no better than always giving the commonest class"):
        classifier = TextClassifier(char_ngrams=0, compact=False).fit(texts, labels)
    assert classifier.score(texts, labels) == 1
    assert classifier.held_out_["accuracy"] < 1 / classes + 0.06


def test_random_labels_get_a_warning_and_even_probabilities(cli):
    texts, _ = documents(1500, "ab")
    write(texts[:1000], np.random.default_rng(0).choice([*"xyz"], 1000))
    ran = cli("train data.jsonl model")
    assert "warning: on 600 held-out rows the model is no better than always giving" in ran.err
    summary = {line[:8].strip(): line[10:] for line in ran.out.splitlines()}
    assert float(summary["held out"].split()[1]) == pytest.approx(1 / 3, abs=0.06)
    assert "by always giving the commonest class" in summary["baseline"]
    assert "not how good the model is" in summary["gap"]
    assert load_model("model").predict_proba(texts[1000:]).max(axis=1).mean() < 0.38


def test_five_texts_a_class_are_calibrated():
    texts, labels = topical_documents(6000, 60, signal=0.5)
    few = np.concatenate([np.flatnonzero(labels[:2000] == k)[:5] for k in range(60)])
    rows = [texts[row] for row in few], labels[few]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        calibrated, plain = (TextClassifier(loss=x).fit(*rows) for x in (None, "logistic"))
    assert calibration_error(plain, texts[2000:], labels[2000:]) > 0.2
    assert calibration_error(calibrated, texts[2000:], labels[2000:]) <= 0.08


def test_a_loss_that_is_given_keeps_its_plain_probabilities():
    texts, labels = topical_documents(600, 3)
    given, default = (TextClassifier(loss=x).fit(texts, labels) for x in ("logistic", None))
    assert_allclose(given.predict_proba(texts), softmax(given.decision_function(texts), axis=1))
    assert_array_equal(given.decision_function(texts), default.decision_function(texts))
    assert given.held_out_ == default.held_out_


@pytest.mark.parametrize("flags", ["", "--tune", "--cv 5", "-C auto"])
def test_copies_of_a_text_do_not_flatter_the_score(cli, flags):
    texts, labels = topical_documents(2600, 2, signal=0.12)
    variants = (str, str.upper, lambda text: f"  {text}\t", lambda text: text.replace(" ", "\xa0 "))
    write([vary(text) for vary in variants for text in texts[:600]], np.tile(labels[:600], 4))
    out = cli(f"train data.jsonl model --char-ngrams 0 {flags}").out
    truth = np.mean(load_model("model").predict(texts[600:]).astype(int) == labels[600:])
    assert truth < 0.8
    for line in out.splitlines():
        if line.startswith(("held out", "cross-validated")):
            assert float(line.split("accuracy")[1].split()[0]) == pytest.approx(truth, abs=0.06)
    assert load_model("model").params["C"] < 100


def test_copies_do_not_spoil_the_thresholds_of_several_labels():
    texts, tags = tagged_documents(3500, 40)
    marks = MultiLabelBinarizer().fit_transform(tags)
    once, thrice = (
        TextClassifier(predict_matrix=True)
        .fit(texts[:1500] * copies, np.tile(marks[:1500], (copies, 1)))
        .predict(texts[1500:])
        for copies in (1, 3)
    )
    f1_once, f1_thrice = (f1_score(marks[1500:], x, average="micro") for x in (once, thrice))
    assert f1_thrice > f1_once - 0.005


@pytest.fixture(scope="module")
def rare():
    """3,000 texts of class 0 and 60 of class 1, and new texts of both."""
    texts, labels = topical_documents(9000, 2, signal=0.03, length=80)
    rows = np.r_[np.flatnonzero(labels[:7000] == 0)[:3000], np.flatnonzero(labels == 1)[:60]]
    return [texts[row] for row in rows], labels[rows], texts[7000:], labels[7000:]


def test_a_class_that_is_never_found_gets_a_warning(rare):
    with pytest.warns(UserWarning, match="held-out rows") as caught:
        classifier = TextClassifier(char_ngrams=0).fit(*rare[:2])
    assert 'never, found 1; add more rows of it, or use class_weight="balanced"' in str(
        caught[-1].message
    )
    assert caught[-1].filename == __file__
    assert classifier.held_out_["never_found"] == [1]
    assert recall_score(rare[3], classifier.predict(rare[2])) < 0.05
    assert roc_auc_score(rare[3], classifier.decision_function(rare[2])) > 0.7


@pytest.mark.parametrize("loss", [None, "squared_hinge"])
def test_balanced_weights_balance_the_predictions(rare, tmp_path, loss):
    classifier = TextClassifier(loss=loss, char_ngrams=0, class_weight="balanced").fit(*rare[:2])
    predicted = classifier.predict(rare[2])
    recalls = recall_score(rare[3], predicted, average=None)
    assert recalls.min() > 0.55
    assert classifier.held_out_["weighted_accuracy"] == pytest.approx(recalls.mean(), abs=0.1)
    assert_array_equal(classifier.decision_function(rare[2]) > 0, predicted)
    save_model(classifier, tmp_path / "model")
    assert_array_equal(load_model(tmp_path / "model").predict(rare[2]), predicted)


def test_balanced_weights_balance_several_classes():
    texts, labels = topical_documents(12_000, 4, signal=0.15, length=40)
    sizes = (2000, 500, 100, 40)
    rows = np.concatenate([np.flatnonzero(labels[:9000] == k)[:n] for k, n in enumerate(sizes)])
    classifier = TextClassifier(char_ngrams=0, class_weight="balanced")
    classifier.fit([texts[row] for row in rows], labels[rows])
    shares = np.bincount(classifier.predict(texts[9000:]), minlength=4) / 3000
    assert abs(shares - 0.25).max() < 0.1
    assert_array_equal(classifier.predict_proba(texts).argmax(axis=1), classifier.predict(texts))


def test_a_regression_is_scored_beside_its_mean(cli):
    texts, labels = topical_documents(3000, 2)
    targets = 1000 + labels + np.random.default_rng(0).normal(0, 0.2, 3000)
    write(texts[:2000], targets[:2000])
    write(texts[2000:], targets[2000:], "new.jsonl")
    lines = cli("train data.jsonl model --loss squared").out.splitlines()
    held_out, baseline = (float(line.split("error")[1].split()[0]) for line in lines[-2:])
    on_new_rows = json.loads(cli("evaluate model new.jsonl --json").out)["rmse"]
    assert held_out == pytest.approx(on_new_rows, rel=0.1)
    assert baseline == pytest.approx(targets.std(), rel=0.1)


def test_cv_only_reports_and_C_auto_changes_only_C(cli):
    write(*topical_documents(400, 2))
    cli("train data.jsonl plain -C 3")
    assert "cross-validated" in cli("train data.jsonl reported -C 3 --cv 5").out
    assert Path("plain").read_bytes() == Path("reported").read_bytes()
    assert "naive Bayes" in cli("train data.jsonl chosen -C auto").out
    cli(f"train data.jsonl given -C {load_model('chosen').params['C']}")
    assert Path("chosen").read_bytes() == Path("given").read_bytes()


def test_texts_that_are_all_the_same_leave_nothing_to_hold_out():
    assert TextClassifier().fit(["same words", "Same  words"], [0, 1]).held_out_ is None


@pytest.mark.parametrize("seed", range(4))
def test_one_text_that_is_repeated_very_often_counts_once(seed):
    texts, labels = topical_documents(5000, 2)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        classifier = TextClassifier(char_ngrams=0, random_state=seed)
        classifier.fit(texts[:2000] + ["ok"] * 1000, [*labels[:2000], *[1] * 1000])
    new = texts[2000:], labels[2000:]
    assert classifier.held_out_["accuracy"] == pytest.approx(classifier.score(*new), abs=0.05)
    assert calibration_error(classifier, *new) < 0.05
    assert classifier.params_["C"] == 10


def test_classes_of_one_or_two_rows_are_too_small_to_judge():
    with pytest.warns(UserWarning, match="most classes have fewer than 3 rows"):
        TextClassifier().fit([f"item {k}" for k in range(40)], np.arange(40) // 2)


def test_the_surest_of_several_labels_are_as_often_right_as_they_say(tmp_path):
    # One draw's error in a bin has a standard deviation of about 0.02, so four draws are pooled.
    marks, predicted = [], []
    for seed in range(4):
        texts, tags = tagged_documents(7000, 60, seed)
        classifier = TextClassifier(char_ngrams=0).fit(texts[:4000], tags[:4000])
        marks.append(MultiLabelBinarizer(classes=classifier.classes_).fit_transform(tags[4000:]))
        predicted.append(classifier.predict_proba(texts[4000:]))
    true, probabilities = np.concatenate(marks, axis=None), np.concatenate(predicted, axis=None)
    for low, high in [(0.05, 0.2), (0.2, 0.5), (0.5, 0.8), (0.8, 1)]:
        chosen = (probabilities > low) & (probabilities <= high)
        assert true[chosen].mean() == pytest.approx(probabilities[chosen].mean(), abs=0.05)
    save_model(classifier, tmp_path / "model")
    assert_allclose(load_model(tmp_path / "model").predict_proba(texts[4000:]), predicted[-1], 1e-5)
