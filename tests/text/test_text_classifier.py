"""``TextClassifier``, against NumPy and scikit-learn on the same features."""

import pickle
import unicodedata
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss
from sklearn.model_selection import cross_val_score
from synthetic import awkward_texts, documents, tagged_documents

from dfsdca import load_model, save_model
from dfsdca._model.model import predictor_of
from dfsdca.text import TextClassifier

TEXTS, LABELS = documents(600, ["a", "b", "c", "d"])


def features(classifier, texts):
    return predictor_of(classifier._model).features.transform(tuple(texts)).to_scipy(float)


SCRIPTS = {
    "hindi": ("यह फिल्म अच्छी है|खाना अच्छा था|सेवा बढ़िया है", "यह फिल्म बुरी है|खाना बुरा था|सेवा घटिया है", "सेवा अच्छी है|सेवा बुरी है"),
    "chinese": ("这个菜很好吃|味道很好吃啊|米饭非常好吃", "这个菜太难吃|味道太难吃了|米饭非常难吃", "面条好吃|面条难吃"),
    "thai": ("อาหารอร่อยมาก|ข้าวอร่อยดี|ขนมอร่อย", "อาหารแย่มาก|ข้าวแย่จริง|ขนมแย่", "กาแฟอร่อย|กาแฟแย่"),
    "one letter": ("sort a list in C|pointers in C|a file in C", "sort a list in R|plots in R|a file in R", "loops in C|loops in R"),
    "emoji": ("my order 😍|the food 😍|the driver 👍", "my order 😡|the food 😡|the driver 👎", "the food 😍|the food 😡"),
}  # fmt: skip


@pytest.mark.parametrize("script", SCRIPTS)
def test_every_script_is_read(script):
    good, bad, new = (texts.split("|") for texts in SCRIPTS[script])
    classifier = TextClassifier().fit(good + bad, ["pos"] * 3 + ["neg"] * 3)
    assert classifier.predict(new).tolist() == ["pos", "neg"]
    assert classifier.predict_proba(new).max(axis=1).min() > 0.55


def test_words_keep_their_marks():
    classifier = TextClassifier(word_ngrams=1, char_ngrams=0).fit(
        ["खाना बुरा था", "Don't, C!"], [0, 1]
    )
    assert {*predictor_of(classifier._model).features.parts[0].names()} == {
        "खाना",
        "बुरा",
        "था",
        "don't",
        ",",
        "c",
        "!",
    }


def test_composed_and_decomposed_text_score_alike():
    texts = [*awkward_texts(np.random.default_rng(0), 200, False), "Việt 한글 Å ḍ̇"]
    classifier = TextClassifier(compact=False).fit(texts, np.arange(201) % 2)
    composed, decomposed = (
        classifier.decision_function([unicodedata.normalize(form, text) for text in texts])
        for form in ("NFC", "NFD")
    )
    assert_allclose(composed, decomposed, atol=1e-12)


@pytest.mark.parametrize("tol", [None, 1e-3, 1e-6])
def test_the_gap_holds_for_the_stored_weights(tmp_path, tol):
    save_model(classifier := TextClassifier(tol=tol).fit(TEXTS, LABELS), tmp_path / "model")
    model, X = load_model(tmp_path / "model"), features(classifier, TEXTS)
    C, marks = model.params["C"], model.classes_ == np.array(LABELS)[:, None]

    def objective(fitted):
        z = X @ fitted.coef_.T + fitted.intercept_
        return C * (np.logaddexp.reduce(z, axis=1) - z[marks]).sum() + (fitted.coef_**2).sum() / 2

    assert_allclose(model.decision_function(TEXTS), X @ model.coef_.T + model.intercept_, atol=1e-5)
    best = objective(LogisticRegression(C=C, solver="newton-cg", tol=1e-10).fit(X, LABELS))
    assert -1e-9 < 1 - best / objective(model) <= model.gap_ <= (tol or 5e-3)
    assert tol or (model.coef_ == 0).mean() > 0.2


@pytest.mark.parametrize("labels", [LABELS, [[a, "x"][: 1 + (a == "a")] for a in LABELS]])
def test_it_gives_the_command_lines_model(cli, labels):
    pd.DataFrame({"text": TEXTS, "label": labels}).to_json("data", orient="records", lines=True)
    cli("train data model")
    classifier = TextClassifier().fit(pd.Series(TEXTS), labels)
    assert_array_equal(load_model("model").predict_proba(TEXTS), classifier.predict_proba(TEXTS))
    cli("train data exact --no-compact")
    assert Path("model").stat().st_size < Path("exact").stat().st_size


def test_it_is_an_estimator():
    assert cross_val_score(TextClassifier(), TEXTS, LABELS, cv=3).min() > 0.5
    classifier = clone(TextClassifier(word_ngrams=(1, 3), C=2)).fit(TEXTS, LABELS)
    assert (classifier.params_["C"], classifier.params_["word_ngrams"]) == (2, [1, 3])
    chances = classifier.predict_proba(TEXTS)
    assert_array_equal(pickle.loads(pickle.dumps(classifier)).predict_proba(TEXTS), chances)
    top = classifier.predict_top(TEXTS, 2)
    assert [row[0][0] for row in top] == classifier.predict(TEXTS).tolist()
    assert_allclose([[p for _, p in row] for row in top], -np.sort(-chances)[:, :2])
    assert not hasattr(TextClassifier(loss="hinge").fit(TEXTS, LABELS), "predict_proba")


def test_threads_predict_at_once():
    classifier = pickle.loads(pickle.dumps(TextClassifier().fit(TEXTS, LABELS)))
    with ThreadPoolExecutor(4) as pool:
        found = [*pool.map(classifier.decision_function, [TEXTS] * 8)]
    one_by_one = np.vstack([classifier.decision_function([text]) for text in TEXTS])
    assert all(np.array_equal(scores, one_by_one) for scores in found)


def test_weights_favour_a_class():
    plain = TextClassifier().fit(TEXTS[:300], LABELS[:300])
    by_class = TextClassifier(class_weight={"a": 9}).fit(TEXTS[:300], LABELS[:300])
    by_row = TextClassifier().fit(
        TEXTS[:300], LABELS[:300], 1 + 8 * (np.array(LABELS[:300]) == "a")
    )
    assert_allclose(by_class.predict_proba(TEXTS), by_row.predict_proba(TEXTS))
    assert (
        by_class.predict_proba(TEXTS[300:])[:, 0].mean()
        > plain.predict_proba(TEXTS[300:])[:, 0].mean()
    )


@pytest.mark.parametrize("loss", [None, "squared_hinge"])
def test_tuning_repeats_and_stays_calibrated(loss):
    texts, labels = documents(2500, ["a", "b", "c"])
    first, second = (
        TextClassifier(tune=True, loss=loss).fit(texts[:800], labels[:800]) for _ in "12"
    )
    chances = first.predict_proba(texts[800:])
    assert_array_equal(chances, second.predict_proba(texts[800:]))
    assert abs(chances.max(axis=1).mean() - first.score(texts[800:], labels[800:])) < 0.04
    untuned = TextClassifier().fit(texts[:800], labels[:800]).predict_proba(texts[800:])
    assert log_loss(labels[800:], chances) < log_loss(labels[800:], untuned)


def test_several_labels_are_never_blank_and_thresholds_gain():
    texts, tags = tagged_documents(2000, 80)
    classifier = TextClassifier().fit(texts[:1500], tags[:1500])
    assert all(found := classifier.predict(texts[1500:]))
    at_zero = [classifier.classes_[row > 0] for row in classifier.decision_function(texts[1500:])]

    def f1(rows):
        hits = sum(len({*a} & {*b}) for a, b in zip(rows, tags[1500:], strict=True))
        return 2 * hits / sum(map(len, [*rows, *tags[1500:]]))

    assert f1(found) > f1(at_zero)


def test_many_classes_some_with_one_example():
    labels = [*range(250), *range(200), *range(200)]
    texts = [f"item{k} kind{k % 7} number {i}" for i, k in enumerate(labels)]
    classifier = TextClassifier().fit(texts, labels)
    assert classifier.params_["loss"] == "squared_hinge"
    assert classifier.score(texts, labels) == 1
    assert_allclose(classifier.predict_proba(texts).sum(axis=1), 1)


def test_a_words_contribution_is_its_terms():
    classifier = TextClassifier(word_ngrams=1, char_ngrams=0).fit(TEXTS, LABELS)
    model, text = classifier._model, " ".join(dict.fromkeys(TEXTS[0].split()))
    effects = (
        features(classifier, [text]).toarray()[0]
        * model.coef_[model.decision_function([text]).argmax()]
    )
    by_term = dict(zip(predictor_of(model).features.parts[0].names(), effects, strict=True))
    assert classifier.explain(text) == [
        (w, pytest.approx(by_term[w], abs=1e-6)) for w in text.split()
    ]


@pytest.mark.parametrize(
    ("texts", "labels", "cause"),
    [
        (["a", None], [0, 1], "row 1 of the texts is missing"),
        (["a", 7], [0, 1], "row 1 of the texts is int, not a string"),
        ("ab", [0, 1], "list or column"),
        (["a", "b"], [0], "2 texts and 1 rows"),
        (["a", "b"], [0, 0], "two classes"),
        (["", " "], [0, 1], "no terms"),
    ],
)
def test_bad_input(texts, labels, cause):
    with pytest.raises(ValueError, match=cause):
        TextClassifier().fit(texts, labels)


def test_a_matrix_of_marks_may_be_nested_lists():
    texts = ["green tea", "cold milk", "white tea", "plain water"]
    marks = [[1, 0, 0], [0, 1, 0], [1, 1, 0], [0, 0, 1]]
    assert TextClassifier().fit(texts, marks).predict(texts) == [[0], [1], [0, 1], [2]]
    tags = [[0, 1], [1, 0], [0, 1], [0, 2]]  # Without repeats, these are lists of labels.
    assert TextClassifier().fit(texts, tags).classes_.tolist() == [0, 1, 2]


def test_weights_that_sum_to_one_change_nothing():
    texts, labels = documents(200, ["a", "b", "c"])
    plain, light = (TextClassifier().fit(texts, labels, w) for w in (None, np.full(200, 0.005)))
    assert_allclose(light.predict_proba(texts), plain.predict_proba(texts), atol=0.01)


def test_errors_name_the_row_and_the_key():
    with pytest.raises(ValueError, match=r"row 1 are nan; .* give \[\]"):
        TextClassifier().fit(["a", "b", "c"], [["x", "y"], np.nan, ["x"]])
    with pytest.raises(ValueError, match="key 'Tea' is no class"):
        TextClassifier(class_weight={"Tea": 2}).fit(["a", "b"], ["tea", "milk"])
