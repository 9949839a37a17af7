"""The files and pickles of the releases that wrote format versions 2 and 3 predict as they did.

Those releases wrote the files in ``released``, and they are never written again.
"""

import json
import pickle
import pickletools
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

from dfsdca import load_model, minimize, save_model

RELEASED = Path(__file__).with_name("released")
EXPECTED = {
    f"{version}-{name}": results
    for version in ("v2", "v3")
    for name, results in json.loads((RELEASED / f"{version}-expected.json").read_bytes()).items()
}
PICKLED_IN_3 = ["text-corpus", "model", "quantile", "regressor-cv", "custom"]
PICKLED_IN_2 = [
    *["text-binary", "text-softmax", "text-multilabel", "classifier-cv", "regressor", "pipeline"],
    *["model-hashed", "model-multilabel", "model-pipeline", "model-svmlight"],
    *["count", "count-pattern", "count-given", "tfidf", "tfidf-characters", "hashing"],
]

needs_numpy_2_pickles = pytest.mark.skipif(np.__version__ < "1.26", reason="NumPy 2 wrote them")
pytestmark = pytest.mark.filterwarnings("ignore:Trying to unpickle")


def pickled(name, version=2):
    return pickle.loads((RELEASED / f"v{version}.pickle").read_bytes())[name]


@pytest.mark.parametrize("name", EXPECTED)
def test_a_model_file_predicts_what_it_did(name, tmp_path):
    expected, original = EXPECTED[name], load_model(RELEASED / f"{name}.model")
    save_model(original, tmp_path / "again")
    texts = expected["texts"]
    for model in (original, load_model(tmp_path / "again"), pickle.loads(pickle.dumps(original))):
        if model.task == "regression":
            assert_allclose(model.predict(texts), expected["predictions"], rtol=1e-12)
            continue
        scores = model.decision_function(texts).reshape(len(texts), -1)
        assert_allclose(scores, expected["scores"], rtol=1e-12, atol=1e-13)
        assert_allclose(model.predict_proba(texts), expected["probabilities"], rtol=1e-11)
        if model.task == "multilabel":
            labels = [model.classes_[row > 0].tolist() for row in model.predict(texts)]
        else:
            labels = [[label] for label in model.predict(texts)]
        assert labels == expected["labels"]
        words, values = zip(*model.explain(texts[0]), strict=True)
        assert list(words) == [word for word, _ in expected["explanation"]]
        assert_allclose(values, [value for _, value in expected["explanation"]], atol=1e-9)


@needs_numpy_2_pickles
@pytest.mark.parametrize(
    ("name", "version"), [(name, 2) for name in PICKLED_IN_2] + [(name, 3) for name in PICKLED_IN_3]
)
def test_a_pickle_predicts_what_it_did(name, version):
    content, method, inputs, expected = pickled(name, version)
    original = pickle.loads(content)
    for fitted in (original, pickle.loads(pickle.dumps(original))):
        result = getattr(fitted, method)(inputs)
        assert_allclose(result.toarray() if sp.issparse(result) else result, expected, atol=1e-13)


@needs_numpy_2_pickles
@pytest.mark.parametrize("name", ["batches-narrow", "batches-wide"])
def test_a_pickle_goes_on_learning_from_batches_as_it_did(name):
    content, X, y, expected = pickled(name, 3)
    scores = pickle.loads(content).partial_fit(X, y).decision_function(X)
    assert_allclose(scores, expected, atol=1e-3)


@needs_numpy_2_pickles
def test_a_pickled_classifier_keeps_the_type_of_its_classes():
    content, _, texts, probabilities = pickled("text-softmax")
    classifier = pickle.loads(pickle.dumps(pickle.loads(content)))
    assert_array_equal(classifier.predict(texts), ord("a") + probabilities.argmax(axis=1))
    assert classifier.predict(texts).dtype == classifier.classes_.dtype


@needs_numpy_2_pickles
def test_a_pickled_problem_has_the_minimum_that_it_had():
    problem, result = pickle.loads(pickled("sum"))
    assert_allclose(minimize(problem, 0.1, random_state=0).x, result.x, atol=1e-3)


def test_a_pickled_model_names_no_private_class():
    content = pickle.dumps(load_model(RELEASED / "v2-softmax.model"))
    strings = [value for _, value, _ in pickletools.genops(content) if isinstance(value, str)]
    assert [name for name in strings if name.startswith("dfsdca")] == ["dfsdca._model.model"]
