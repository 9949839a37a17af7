"""The vectorisers against scikit-learn's, over their settings and awkward text."""

import io
import pickle
import re
import sys

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from processes import posix_only, python
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.feature_extraction import text as sk
from sklearn.pipeline import make_pipeline
from sklearn.utils import murmurhash3_32
from synthetic import awkward_texts, documents

from dfsdca import SDCAClassifier, load_model, save_model
from dfsdca import text as ours
from dfsdca._features import analyzers

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "ignore::RuntimeWarning")
KINDS = ["CountVectorizer", "TfidfVectorizer", "HashingVectorizer"]
LEAST_HASH = b"U\x07o\x83"  # Its hash has no absolute value in 32 bits.


def assert_same(found, expected):
    assert (type(found), found.shape, found.dtype) == (
        type(expected),
        expected.shape,
        expected.dtype,
    )
    assert found.indices.dtype == expected.indices.dtype
    found, expected = found.sorted_indices(), expected.sorted_indices()
    assert_array_equal(found.indptr, expected.indptr)
    assert_array_equal(found.indices, expected.indices)
    assert_allclose(found.data, expected.data, rtol=1e-6 if found.dtype == np.float32 else 1e-13)


def compare(kind, texts, others=None, n_jobs=None, **settings):
    """Checks that ours fits ``texts`` and transforms ``others`` as scikit-learn's does."""
    mine, theirs = getattr(ours, kind)(n_jobs=n_jobs, **settings), getattr(sk, kind)(**settings)
    try:
        expected = theirs.fit_transform(texts)
    except ValueError as error:
        with pytest.raises(ValueError, match=re.escape(str(error)[:30])):
            mine.fit_transform(texts)
        return
    assert_same(mine.fit_transform(texts), expected)
    if others:
        found = pickle.loads(pickle.dumps(mine)).transform(others)
        assert found.has_sorted_indices
        assert_same(found, theirs.transform(others))
    if kind != "HashingVectorizer":
        assert mine.get_feature_names_out().tolist() == theirs.get_feature_names_out().tolist()
        assert mine.vocabulary_ == theirs.vocabulary_
    if getattr(theirs, "use_idf", False):
        assert_array_equal(mine.idf_, theirs.idf_, strict=True)


def random_settings(rng, kind, texts):
    def pick(*choices):
        return choices[rng.integers(len(choices))]

    low = pick(1, 1, 2, 3, 5)
    settings = {
        "analyzer": pick("word", "word", "word", "char", "char_wb", "char_wb", str.split),
        "ngram_range": (low, low + pick(0, 1, 3)),
        "lowercase": pick(True, True, False),
        "strip_accents": pick(None, None, None, "ascii", "unicode", str.swapcase),
        "stop_words": pick(None, None, "english", ["a", "é", "σς", "ab", "b c"]),
        "token_pattern": pick(
            *[r"(?u)\b\w\w+\b"] * 3, r"\w+", r"\b\w{3,}\b", r"\S+", r"(\w)\W", r".."
        ),
        "preprocessor": pick(*[None] * 7, str.upper),
        "binary": pick(False, False, True),
        "dtype": pick(np.float64, np.float64, np.float32, np.int64, np.int32),
    }
    if kind != "CountVectorizer":
        settings["norm"] = pick("l2", "l2", "l1", None)
    if kind == "HashingVectorizer":
        return settings | {
            "n_features": pick(1, 7, 1000, 2**20),
            "alternate_sign": pick(True, False),
        }
    if kind == "TfidfVectorizer":
        settings |= {name: pick(True, False) for name in ("use_idf", "smooth_idf", "sublinear_tf")}
    if rng.random() < 0.2:
        analyze = sk.CountVectorizer(
            analyzer=settings["analyzer"], ngram_range=(1, 3)
        ).build_analyzer()
        terms = dict.fromkeys([*analyze(texts[0] + texts[1]), "", "a  b", "ab ", "Never"])
        return settings | {"vocabulary": rng.permutation(np.array([*terms], object)).tolist()}
    limits = {
        "min_df": (1, 1, 2, 0.1),
        "max_df": (1.0, 1.0, 0.5, 6),
        "max_features": (None, None, 9),
    }
    return settings | {name: pick(*choices) for name, choices in limits.items()}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(5))
def test_equal_under_random_settings(kind, seed):
    rng = np.random.default_rng([seed, len(kind)])
    for _ in range(40):
        # scikit-learn cannot hash a lone surrogate.
        texts = awkward_texts(rng, rng.choice([12, 12, 130]) + 5, kind != "HashingVectorizer")
        compare(kind, texts[5:], texts[:8], **random_settings(rng, kind, texts[5:]))


@pytest.mark.parametrize("lowercase", [True, False])
@pytest.mark.parametrize("settings", [{}, {"analyzer": "char"}, {"token_pattern": r"\w+"}])
def test_every_character_is_what_python_says_it_is(settings, lowercase):
    points = [*range(0x3500), *range(0x3500, sys.maxunicode + 1, 61), *range(0xA640, 0xAC00)]
    points += [*range(0xFB00, 0x12000), *range(0x16A00, 0x17000), *range(0x1BC00, 0x1FB00)]
    texts = [
        " ".join(f"x{c}  {c}Σ AΣ{c} AΣ{c}A" for c in map(chr, points[k : k + 500]))
        for k in range(0, len(points), 500)
    ]
    compare("CountVectorizer", texts, lowercase=lowercase, **settings)


@pytest.mark.parametrize("kind", KINDS)
def test_a_word_of_ten_megabytes(kind):
    word = "aB" * 5_000_000
    compare(kind, [f"one {word} two", f"{word}é {word.lower()}"], [word], ngram_range=(1, 2))


def test_words_that_differ_only_where_a_weak_hash_does_not_look():
    texts = [
        " ".join(f"{'a' * 24}{k:06}{'z' * 24}" for k in range(at, at + 1000))
        for at in range(0, 300_000, 1000)
    ]
    X = ours.CountVectorizer(ngram_range=(1, 2)).fit_transform(texts)
    assert X.shape[1] == X.nnz == 300 * 1999


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "settings", [{"ngram_range": (2, 3)}, {"analyzer": "char_wb", "ngram_range": (2, 4)}]
)
def test_the_number_of_threads_changes_no_bit(kind, settings):
    texts = [*awkward_texts(np.random.default_rng(0), 300, False) * 20, *documents(4000, "ab")[0]]
    settings = settings | ({"n_features": 64} if kind == "HashingVectorizer" else {"min_df": 2})
    results = []
    for n_jobs in (1, 2, 5):
        vectorizer = getattr(ours, kind)(n_jobs=n_jobs, **settings)
        matrices = vectorizer.fit_transform(texts), vectorizer.transform(texts[::-1])
        results.append([a.tobytes() for X in matrices for a in (X.data, X.indices, X.indptr)])
    assert results[0] == results[1] == results[2]
    compare(kind, texts[::7], n_jobs=2, **settings)


TEXTS = ["My card is lost", "refund my café bill", "", "the card, the refund"]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "container",
    [
        iter,
        np.array,
        pd.Series,
        pl.Series,
        pa.array,
        lambda texts: pd.Series(texts, index=[5, 3, 1, 0], dtype="category"),
        lambda texts: pa.chunked_array([texts[:1], texts[1:]]),
        lambda texts: [text and text.encode() for text in texts],
    ],
)
def test_any_column_of_texts(kind, container):
    expected = getattr(sk, kind)().fit_transform(TEXTS)
    assert_same(getattr(ours, kind)().fit_transform(container(TEXTS)), expected)
    with pytest.raises(ValueError, match="row 2 of the texts is missing"):
        getattr(ours, kind)().fit_transform(container([text or None for text in TEXTS]))


@pytest.mark.parametrize(
    ("texts", "cause"),
    [
        (["a b", float("nan")], "row 1 of the texts is missing"),
        (pd.array(["a b", None], "string"), "row 1 of the texts is missing"),
        (["a b", "c d", 7], "row 2 of the texts is int"),
        (pd.DataFrame({"text": TEXTS}), "one column, not a table"),
    ],
)
def test_what_is_not_text_is_named(texts, cause):
    with pytest.raises(ValueError, match=cause):
        ours.TfidfVectorizer().fit(texts)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("strip_accents", ["unicode", "ascii"])
@pytest.mark.parametrize("analyzer", ["word", "char_wb"])
def test_what_stripping_makes_is_not_lowered_again(kind, strip_accents, analyzer):
    texts = ["Caf\xe9\u2122 \u210cAUS \xbd\xa0\xdcber", "\u039f\u0394\u039f\u03a3 \u0130ki a\xa8b"]
    compare(kind, texts, texts[::-1], strip_accents=strip_accents, analyzer=analyzer)


HASHING_ANALYZERS = [{}, {"analyzer": "char", "ngram_range": (1, 9)}, {"analyzer": str.split}]


@pytest.mark.parametrize("settings", HASHING_ANALYZERS)
@pytest.mark.parametrize("container", [iter, pd.Series, pa.array])
def test_hashing_in_many_batches_changes_no_bit(monkeypatch, settings, container):
    monkeypatch.setattr(analyzers, "_BATCH_CHARACTERS", 5000)
    monkeypatch.setattr(analyzers, "_BATCH_TERMS", 300)
    texts = awkward_texts(np.random.default_rng(1), 600, False)
    found = ours.HashingVectorizer(**settings).transform(container(texts))
    expected = sk.HashingVectorizer(**settings).transform(texts)
    for name in ("data", "indices", "indptr"):
        assert_array_equal(getattr(found, name), getattr(expected, name), strict=True)
    with pytest.raises(ValueError, match="row 600 of the texts is missing"):
        ours.HashingVectorizer(stop_words=["a"], token_pattern=r"\S+").transform([*texts, None])
    with pytest.raises(ValueError, match="row 600 of the texts is int"):
        ours.HashingVectorizer().transform([*texts, 7])


@pytest.mark.parametrize("settings", [{}, {"analyzer": str.split}])
def test_hashing_holds_few_texts_of_a_generator(settings):
    class Counted(str):
        alive = most_alive = 0

        def __del__(self):
            Counted.alive -= 1

    def texts():
        for k in range(400):
            Counted.alive += 1
            Counted.most_alive = max(Counted.most_alive, Counted.alive)
            yield Counted(f"word{k}" + " " * 20_000)

    assert ours.HashingVectorizer(**settings).transform(texts()).nnz == 400
    assert Counted.most_alive < 40


def test_hashing_reads_each_file_before_it_asks_for_the_next():
    def files():
        for text in TEXTS:
            with io.StringIO(text) as file:
                yield file

    mine, theirs = (m.HashingVectorizer(input="file").transform(files()) for m in (ours, sk))
    assert_same(mine, theirs)


def test_hashing_at_its_limits():
    assert murmurhash3_32(LEAST_HASH) == -(2**31)
    for n_features in (3, 2**20, 2**31 - 2):
        compare("HashingVectorizer", [[LEAST_HASH, "é", b""]], analyzer=list, n_features=n_features)
    texts = [" ".join(f"w{k}" for k in range(start, start + 2)) for start in range(20)]
    compare("HashingVectorizer", texts, n_features=1, dtype=bool, norm=None)
    with pytest.raises(TypeError, match="feature names must be strings"):
        ours.HashingVectorizer(analyzer=list).transform([[1]])
    with pytest.raises(ValueError, match="empty sequence"):
        ours.HashingVectorizer().transform(iter([]))


def test_terms_that_are_not_strings():
    compare("TfidfVectorizer", [[3, 1, 3], [2], []], [[3, 9]], analyzer=list)


@pytest.mark.parametrize("method", ["build_analyzer", "build_tokenizer", "build_preprocessor"])
def test_a_subclass_may_cut_text_its_own_way(method):
    def cut(self):
        return str.upper if method == "build_preprocessor" else lambda text: text.split("e")

    mine, theirs = (type("Own", (base.TfidfVectorizer,), {method: cut})() for base in (ours, sk))
    assert_same(mine.fit_transform(TEXTS), theirs.fit_transform(TEXTS))
    assert mine.vocabulary_ == theirs.vocabulary_


def test_a_changed_vocabulary_is_obeyed():
    mine, theirs = ours.CountVectorizer().fit(TEXTS), sk.CountVectorizer().fit(TEXTS)
    for vectorizer in (mine, theirs):
        vectorizer.transform(TEXTS)
        vectorizer.vocabulary_["new"] = vectorizer.vocabulary_.pop("card")
    expected = theirs.transform(["a new card"])
    assert_same(mine.transform(["a new card"]), expected)
    assert_same(pickle.loads(pickle.dumps(mine)).transform(["a new card"]), expected)


@pytest.mark.parametrize("kind", KINDS)
def test_the_parameters_are_scikit_learns(kind):
    assert getattr(ours, kind)().get_params() == getattr(sk, kind)().get_params() | {"n_jobs": None}
    assert clone(getattr(ours, kind)(n_jobs=2, binary=True)).get_params()["n_jobs"] == 2


def test_in_a_column_transformer():
    table = pd.DataFrame({"title": TEXTS, "body": TEXTS[::-1]})
    mine, theirs = (
        make_column_transformer(
            (m.TfidfVectorizer(), "title"), (m.CountVectorizer(), "body"), sparse_threshold=1
        )
        for m in (ours, sk)
    )
    assert_same(mine.fit_transform(table), theirs.fit_transform(table))
    assert_array_equal(mine.get_feature_names_out(), theirs.get_feature_names_out())


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"token_pattern": r"\S+", "ngram_range": (1, 2), "stop_words": ["a"]},
        {"strip_accents": "unicode"},
        {"strip_accents": "ascii", "token_pattern": r"\S+"},
    ],
)
def test_in_a_saved_pipeline(tmp_path, settings):
    texts = awkward_texts(np.random.default_rng(0), 60, True)
    pipeline = make_pipeline(ours.TfidfVectorizer(**settings), SDCAClassifier())
    save_model(pipeline.fit(texts[:40], np.arange(40) % 3), tmp_path / "model")
    found = load_model(tmp_path / "model").decision_function(texts)
    assert_allclose(found, pipeline.decision_function(texts), atol=1e-12)


@posix_only
@pytest.mark.parametrize("n_jobs", [1, 2])
def test_other_threads_run_and_ctrl_c_stops_the_work(n_jobs):
    stopped = python(f"""
        import os, signal, threading
        from dfsdca.text import CountVectorizer
        signal.signal(signal.SIGINT, signal.default_int_handler)
        threading.Timer(0.3, os.kill, [os.getpid(), signal.SIGINT]).start()
        try:  # Hours of work, which would need the timer's thread to run to be stopped.
            CountVectorizer(n_jobs={n_jobs}).fit(["again " * 10**6] * 10**6)
        except KeyboardInterrupt:
            print("stopped")
    """)
    assert stopped == "stopped"
