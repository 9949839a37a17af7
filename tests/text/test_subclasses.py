"""Subclasses and users' functions get from the vectorisers what they get from scikit-learn's."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.feature_extraction import FeatureHasher
from sklearn.feature_extraction import text as sk

from dfsdca import text as ours

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

TEXTS = ["My card is lost, lost", "refund  my café bill", "", "the card, the refund, the bill"]
NEW_TEXTS = ["the lost card, the bill", "nothing known"]


def assert_alike(make, texts=TEXTS, new_texts=NEW_TEXTS):
    """Compares ``make(module)`` for our module and for scikit-learn's, in both ways of fitting."""
    results = []
    for module in (ours, sk):
        fitted, other = make(module), make(module)
        fitted.fit(texts)
        matrices = fitted.transform(new_texts), other.fit_transform(texts), other.transform(texts)
        results.append((getattr(fitted, "vocabulary_", None), matrices))
    (our_vocabulary, our_matrices), (vocabulary, matrices) = results
    assert our_vocabulary == vocabulary
    for found, expected in zip(our_matrices, matrices, strict=True):
        assert (found.dtype, found.shape) == (expected.dtype, expected.shape)
        assert_allclose(found.toarray(), expected.toarray(), rtol=1e-13)


def own_fit_transform(base):
    class Own(base):
        def fit_transform(self, raw_documents, y=None):
            return super().fit_transform([f"{text} extra" for text in raw_documents]) * 2

    return Own


def own_transform(base):
    class Own(base):
        def transform(self, raw_documents):
            return super().transform(raw_documents) * 3

    return Own


def own_limit_features(base):
    class Own(base):
        def _limit_features(self, X, vocabulary, high=None, low=None, limit=None):
            return super()._limit_features(X, vocabulary, high, 2, limit)

    return Own


def own_sort_features(base):
    class Own(base):
        def _sort_features(self, X, vocabulary):
            return X

    return Own


def own_count_vocab(base):
    class Own(base):
        def _count_vocab(self, raw_documents, fixed_vocab):
            return super()._count_vocab([text[:14] for text in raw_documents], fixed_vocab)

    return Own


def own_private_members(base):
    class Own(base):
        _analyzer = _learn = _matrix = _read = _terms = "the subclass's own"

    return Own


OVERRIDES = [
    own_fit_transform,
    own_transform,
    own_limit_features,
    own_sort_features,
    own_count_vocab,
    own_private_members,
]


@pytest.mark.parametrize("kind", ["CountVectorizer", "TfidfVectorizer"])
@pytest.mark.parametrize("override", OVERRIDES)
def test_an_override_is_obeyed(kind, override):
    assert_alike(lambda module: override(getattr(module, kind))())


@pytest.mark.parametrize("override", OVERRIDES)
def test_tfidf_weighs_the_counts_of_a_subclass_of_count_vectorizer(override):
    def make(module):
        return type("Both", (module.TfidfVectorizer, override(module.CountVectorizer)), {})()

    assert_alike(make)


def test_the_base_of_tfidf_gives_counts():
    mine, theirs = ours.TfidfVectorizer().fit(TEXTS), sk.TfidfVectorizer().fit(TEXTS)
    for method, texts in [("transform", NEW_TEXTS), ("fit_transform", TEXTS[:2])]:
        found = getattr(super(ours.TfidfVectorizer, mine), method)(texts)
        expected = getattr(super(sk.TfidfVectorizer, theirs), method)(texts)
        assert_array_equal(found.toarray(), expected.toarray(), strict=True)
        assert found.max() == 2
        assert_array_equal(mine.idf_, theirs.idf_)


def test_a_replaced_transformer_is_obeyed():
    class Doubling(sk.TfidfTransformer):
        def transform(self, X, copy=True):
            return X * 2

    mine = ours.TfidfVectorizer().fit(TEXTS)
    mine._tfidf = Doubling()
    counts = sk.CountVectorizer().fit(TEXTS).transform(NEW_TEXTS)
    assert_array_equal(mine.transform(NEW_TEXTS).toarray(), 2 * counts.toarray())


def test_a_subclass_may_hash_its_own_way():
    def hasher(self):
        return FeatureHasher(5, input_type="string")

    assert_alike(lambda module: type("Own", (module.HashingVectorizer,), {"_get_hasher": hasher})())


@pytest.mark.parametrize("kind", ["CountVectorizer", "TfidfVectorizer", "HashingVectorizer"])
@pytest.mark.parametrize(
    "settings",
    [
        {"analyzer": lambda text: (text or "missing").split()},
        {"preprocessor": lambda text: text or "missing"},
        {"tokenizer": lambda text: (text or "missing").split(), "lowercase": False},
    ],
)
def test_a_users_function_may_accept_none(kind, settings):
    settings = settings | ({"n_features": 32} if kind == "HashingVectorizer" else {})
    texts = np.array([*TEXTS, None], object)
    assert_alike(lambda module: getattr(module, kind)(**settings), texts, [None, "my bill"])
