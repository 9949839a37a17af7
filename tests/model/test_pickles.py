"""What the first release pickled still loads, although its modules have moved."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from processes import python

import dfsdca

PICKLE = Path(__file__).with_name("released") / "v1.pickle"

pytestmark = [
    pytest.mark.filterwarnings("ignore:Trying to unpickle"),
    pytest.mark.skipif(np.__version__ < "1.26", reason="NumPy 2 wrote the arrays"),
]


@pytest.mark.parametrize("name", ["classifier", "regressor", "cv", "text", "hashed", "svmlight"])
def test_predictions_are_what_they_were(name, tmp_path):
    fitted, X, expected = pickle.loads(PICKLE.read_bytes())[name]
    method = "predict" if name == "regressor" else "decision_function"
    assert_allclose(getattr(fitted, method)(X), expected, atol=1e-13)
    dfsdca.save_model(pickle.loads(pickle.dumps(fitted)), tmp_path / "model")
    assert_allclose(getattr(dfsdca.load_model(tmp_path / "model"), method)(X), expected, atol=1e-13)


def test_a_warm_start_carries_on():
    fitted, X, scores = pickle.loads(PICKLE.read_bytes())["classifier"]
    assert fitted.fit(X, np.arange(len(X)) % 3).n_iter_ == 0
    assert_array_equal(fitted.predict(X), scores.argmax(axis=1))


def test_problems_load_before_dfsdca_is_imported():
    assert (
        python(f"""
        import pathlib, pickle
        problem, minimize = pickle.loads(pathlib.Path({str(PICKLE)!r}).read_bytes())["problem"]
        print(minimize(problem, 0.1).success)
    """)
        == "True"
    )
