"""The path for a large corpus, with the limits lowered so that small data takes it."""

import errno
import io
import itertools
import pickle
import re
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from processes import linux_only, python
from sklearn.linear_model import LogisticRegression
from synthetic import tagged_documents, topical_documents

from dfsdca import load_model, save_model
from dfsdca._features import hashed_rows, store
from dfsdca._features.alphabets import rich_alphabet
from dfsdca._features.hashed import make_hashing, scale_codes
from dfsdca._model.model import predictor_of
from dfsdca._training.text import hashed_corpus, rules
from dfsdca.text import TextClassifier

pytestmark = pytest.mark.filterwarnings("ignore:on .*held-out rows")
TEXTS, LABELS = topical_documents(4000, 2, signal=0.08, length=80)
TRAIN, NEW = (TEXTS[:3000], LABELS[:3000]), (TEXTS[3000:], LABELS[3000:])
MASK, MULTIPLIER = 2**64 - 1, 0x9E3779B97F4A7C15
SALTS = 0xA0FC1D64F8BDC42F, 0xE7FA7ED1C1B4F8DB


@pytest.fixture
def hashing(monkeypatch):
    monkeypatch.setattr(rules, "MOST_KEPT_CHARACTERS", 20_000)
    monkeypatch.setattr(rules, "MOST_KEPT_OF_SHORT_TEXTS", 20_000)
    monkeypatch.setattr(hashed_rows, "_BLOCK_ENTRIES", 30_000)
    monkeypatch.setattr(hashed_corpus, "_TASK_CHARACTERS", 50_000)


def features_of(classifier):
    return predictor_of(classifier._model).features


def saved(classifier, folder):
    save_model(classifier, folder / "model")
    return (folder / "model").read_bytes()


def token_state(token):
    state, content = 0, token.encode()
    for first in range(0, len(content), 16):
        piece = int.from_bytes(content[first : first + 16], "little")
        product = (piece & MASK ^ SALTS[0] ^ state) * (piece >> 64 ^ SALTS[1])
        state = (product & MASK ^ product >> 64) * MULTIPLIER & MASK
    return state


def expected_hashes(text, words, characters):
    """The hashes as docs/model-file.md defines them, for lower-case words and simple symbols."""
    states, tokens = set(), [*map(token_state, re.findall(r"\w+|\S", text))]
    for n in range(words[0], words[1] + 1) if words[1] else ():
        for first in range(len(tokens) - n + 1):
            state = 0
            for token in tokens[first : first + n]:
                state = (state * MULTIPLIER + token) & MASK
            states.add(state)
    for word in text.split() if characters[1] else ():
        for n in range(characters[0], characters[1] + 1):
            for first in range(len(word) + 3 - n):
                state = SALTS[0]
                for character in f" {word} "[first : first + n]:
                    state = (
                        (state << 32 & MASK | state >> 32) ^ ord(character)
                    ) * MULTIPLIER & MASK
                states.add(state)
    return {state >> 32 | 1 for state in states}


@pytest.mark.parametrize(
    ("words", "characters"), [((1, 2), (1, 4)), ((2, 4), (0, 0)), ((0, 0), (3, 3))]
)
def test_the_hashes_follow_their_definition(words, characters):
    rng = np.random.default_rng(0)
    pieces = ["a", "bc", " ", " ", "\n", ",", "é", "слово", "sixteen_letters_", "x" * 40, "€"]
    texts = ["".join(rng.choice(pieces, rng.integers(30))) for _ in range(200)]
    texts.append(" ".join(f"w{k % 3000}" for k in range(9000)))
    hashes, sizes, _ = make_hashing(rich_alphabet(), words, characters).hash(tuple(texts))
    for text, own in zip(texts, np.split(hashes, sizes.cumsum()[:-1]), strict=True):
        assert sorted(own) == sorted(expected_hashes(text, words, characters))


def test_a_scale_code_is_within_a_thirtieth_of_its_scale():
    scales = np.geomspace(1e-3, 30, 1000, dtype=np.float32)
    codes = scale_codes(scales).astype(int)
    assert_allclose((16 + codes % 16) * 2.0 ** (codes // 16 - 15), scales, rtol=1 / 30)
    assert scale_codes(np.zeros(1, np.float32)) == 1


@pytest.mark.parametrize(("classes", "tol"), [(2, None), (2, 1e-4), (4, None)])
def test_the_gap_holds_for_the_stored_weights(hashing, tmp_path, classes, tol):
    """The features are rebuilt from the saved file by the definition of the hashes."""
    texts, labels = topical_documents(2500, classes, length=8)
    save_model(TextClassifier(tol=tol, char_ngrams=0).fit(texts, labels), tmp_path / "model")
    model = load_model(tmp_path / "model")
    features = predictor_of(model).features
    column_of = {bucket: j for j, bucket in enumerate(features.buckets.tolist())}
    scales = (16 + features.codes % 16) * 2.0 ** (features.codes // 16)
    X = sp.lil_array((len(texts), len(scales)))
    for row, text in enumerate(texts):
        buckets = [own >> 32 - features.bits for own in expected_hashes(text, (1, 2), (0, 0))]
        columns = [column_of[bucket] for bucket in buckets if bucket in column_of]
        for column in columns:
            X[row, column] += scales[column] / np.linalg.norm(scales[columns])
    X, C = X.tocsr(), model.params["C"]

    def objective(fitted):
        z = X @ fitted.coef_.T + fitted.intercept_
        z = np.hstack([0 * z, z]) if classes == 2 else z
        losses = np.logaddexp.reduce(z, axis=1) - z[np.arange(len(z)), labels]
        return C * losses.sum() + (fitted.coef_**2).sum() / 2

    scores = model.decision_function(texts).reshape(len(texts), -1)
    assert_allclose(scores, X @ model.coef_.T + model.intercept_, atol=1e-5)
    best = objective(LogisticRegression(C=C, solver="newton-cg", tol=1e-10).fit(X, labels))
    assert -1e-7 < 1 - best / objective(model) <= model.gap_ <= (tol or 5e-2)


def test_it_is_as_accurate_as_a_vocabulary_in_any_order(request):
    kept = TextClassifier().fit(*TRAIN)
    request.getfixturevalue("hashing")
    order = np.argsort(TRAIN[1], kind="stable")
    for rows in (np.arange(3000), order):
        hashed = TextClassifier().fit([TEXTS[row] for row in rows], LABELS[rows])
        assert features_of(hashed).bits >= 18
        assert hashed.score(*NEW) > kept.score(*NEW) - 0.01
        assert hashed.held_out_["accuracy"] == pytest.approx(hashed.score(*NEW), abs=0.04)


@pytest.mark.parametrize("task", ["two", "softmax", "many", "multilabel"])
@pytest.mark.parametrize("is_large", [False, True])
def test_threads_and_the_store_change_no_byte(request, monkeypatch, tmp_path, task, is_large):
    if is_large:
        request.getfixturevalue("hashing")
    data = {
        "two": lambda: TRAIN,
        "softmax": lambda: topical_documents(3000, 5),
        "many": lambda: topical_documents(3000, 70, signal=0.6, length=6),
        "multilabel": lambda: tagged_documents(3000, 90),
    }[task]()
    expected = saved(TextClassifier().fit(*data), tmp_path)
    monkeypatch.setattr(store, "_MOST_BYTES", 100_000)
    assert saved(TextClassifier(n_jobs=3).fit(*data), tmp_path) == expected


def test_generators_give_the_same_model(hashing, tmp_path):
    texts, labels = itertools.tee(zip(*TRAIN, strict=True))
    streamed = TextClassifier().fit((text for text, _ in texts), (label for _, label in labels))
    assert saved(streamed, tmp_path) == saved(TextClassifier().fit(*TRAIN), tmp_path)
    with pytest.raises(ValueError, match="row 3000 of the texts is missing"):
        TextClassifier().fit(itertools.chain(TRAIN[0], [None]), [*TRAIN[1], 0])


def test_four_copies_give_the_columns_of_one(hashing):
    once, four_times = (TextClassifier().fit(TRAIN[0] * k, np.tile(TRAIN[1], k)) for k in (1, 4))
    assert_array_equal(features_of(once).buckets, features_of(four_times).buckets)
    assert np.mean(once.predict(NEW[0]) == four_times.predict(NEW[0])) > 0.98


def test_the_strongest_terms_have_names_and_texts_are_explained(hashing, cli):
    texts = [f"{text} {['dull Plot', 'great'][y]}" for text, y in zip(*TRAIN, strict=True)]
    pd.DataFrame({"text": texts, "label": TRAIN[1]}).to_csv("data.csv", index=False)
    assert "hashed to 18 bits" in cli("train data.csv model").out
    listed = [
        line.rsplit(maxsplit=1)[0].strip() for line in cli("explain model --top 3").out.splitlines()
    ]
    assert set(listed[1:4]) == {"dull", "plot", "dull plot"}
    assert listed[5] == "great"
    model = load_model("model")
    for text in (texts[0], "great great great", "never seen"):
        words, score = model.explain(text), model.decision_function([text])[0]
        total = sum(value for _, value in words)
        assert total * np.sign(score) + model.intercept_[0] == pytest.approx(score)
    assert max(model.explain(f"{TEXTS[0]} great"), key=lambda pair: pair[1])[0] == "great"
    copy = pickle.loads(pickle.dumps(model))
    assert_array_equal(copy.predict_proba(texts, n_jobs=3), model.predict_proba(texts))
    assert [copy.predict([text])[0] for text in texts[:50]] == model.predict(texts[:50]).tolist()


@pytest.mark.parametrize(
    "flags",
    ["--tune", "-C auto", "--hash-bits 16", "--loss squared", "--loss sigmoid", "--l1-ratio 0.5"],
)
def test_the_other_flags_still_work(hashing, cli, flags):
    frame = pd.DataFrame({"text": TEXTS, "label": LABELS.astype(str)})
    frame.loc[::7, "label"] = ""
    frame[:3000].to_csv("data.csv", index=False)
    assert "hashed to" in cli(f"train data.csv model {flags}").out
    predicted = load_model("model").predict(NEW[0]).astype(float) > 0.5
    assert np.mean(predicted == NEW[1]) > 0.8


def test_a_full_disk_is_a_clear_error_that_leaves_no_file(hashing, monkeypatch, cli):
    class FullFile(io.BytesIO):
        def write(self, content):
            if self.tell() > 300_000:
                raise OSError(errno.ENOSPC, "No space left on device")
            return super().write(content)

    pd.DataFrame({"text": TEXTS, "label": LABELS}).to_csv("data.csv", index=False)
    Path("scratch").mkdir()
    monkeypatch.setattr(store, "_MOST_BYTES", 100_000)
    cli("train data.csv model --temp-dir scratch")
    Path("model").unlink()
    monkeypatch.setattr(tempfile, "TemporaryFile", lambda dir: FullFile())
    ran = cli("train data.csv model --temp-dir scratch", fails="No space left on device")
    assert "scratch: cannot keep the rows in a temporary file" in ran.err
    assert sorted(path.name for path in Path().rglob("*")) == ["data.csv", "scratch"]


@linux_only
def test_a_generators_texts_are_not_kept():
    added = python("""
        import warnings
        from processes import peak_added_by
        from dfsdca.text import TextClassifier
        warnings.simplefilter("ignore")
        TextClassifier().fit(["a b", "c d"], [0, 1])
        texts = (f"word{k % 2} number{k} " + "x" * 20_000 for k in range(15_000))
        print(peak_added_by(lambda: TextClassifier().fit(texts, [k % 2 for k in range(15_000)])))
    """)
    assert int(added) < 100e6  # The texts take 300 MB.


@pytest.mark.parametrize("outputs", [1, 10, 100, 1000, 30_000])
@pytest.mark.parametrize("length", [40, 2000])
def test_no_kind_of_term_is_dropped_as_the_corpus_grows(outputs, length):
    def kinds(characters):
        texts = characters // length
        if rules.is_large(texts, characters, outputs, tune=False):
            ngrams = rules.hashed_ngrams(rules.Recipe(), ["a" * length], outputs)
        else:
            survey = rules.Survey(texts, characters, "spaced", outputs, "ovr", 1.0, False)
            recipe = rules.default_recipe(rules.Recipe(), survey, rules.Recipe())
            ngrams = recipe.word_ngrams, recipe.char_ngrams
        return tuple(lengths != rules.NONE for lengths in ngrams)

    assert len({kinds(10**power) for power in range(4, 12)}) == 1
