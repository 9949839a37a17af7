"""Bad input raises an error that names the cause, and leaves the estimator as it was."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from synthetic import table, text_like

from dfsdca import Huber, SDCAClassifier, SDCARegressor


@pytest.mark.parametrize("container", [np.asarray, sp.csr_matrix])
@pytest.mark.parametrize(
    ("value", "cause"), [(np.nan, "NaN"), (np.inf, "infinity"), (1e200, "too large")]
)
def test_bad_values(value, cause, container):
    X, y = table()
    model = SDCAClassifier().fit(X, y)
    coef = model.coef_.copy()
    X[17, 3] = value
    with pytest.raises(ValueError, match=f"{cause}.* row 17, column 3"):
        model.fit(container(X[:, :5]), y)
    with pytest.raises(ValueError, match=cause):
        model.predict(container(X))
    assert_array_equal(model.coef_, coef)
    assert model.n_features_in_ == 8


@pytest.mark.parametrize("layout", ["csr", "csc"])
@pytest.mark.parametrize(
    ("array", "at", "value", "cause"),
    [
        ("indices", 5, 600, "600 .* out of range"),
        ("indices", 5, -1, "-1 .* out of range"),
        ("indptr", 9, 0, "indptr of X decreases"),
        ("indptr", 0, -4, "indptr of X must start"),
        ("indptr", -1, 10**6, "past the end"),
    ],
)
def test_malformed_compressed_matrices(array, at, value, cause, layout):
    X, y = text_like()
    X = X.asformat(layout)
    getattr(X, array)[at] = value
    with pytest.raises(ValueError, match=cause):
        SDCAClassifier().fit(X, y)


def test_repeated_columns_are_summed_without_touching_X():
    X, y = text_like()
    halves = sp.csr_matrix((X.data.repeat(2) / 2, X.indices.repeat(2), X.indptr * 2), X.shape)
    fits = [SDCAClassifier(random_state=0).fit(data, y) for data in (X, halves)]
    assert_allclose(fits[0].coef_, fits[1].coef_, atol=1e-12)
    assert halves.nnz == 2 * X.nnz


@pytest.mark.parametrize(
    ("rows", "y", "weights", "cause"),
    [
        (4, [1, 1, 1, 1], None, "at least two classes"),
        (0, [], None, "0 sample"),
        (4, [0, 1, 0], None, "inconsistent numbers"),
        (4, [0, 1, np.nan, 1], None, "NaN"),
        (4, ["a", None, "b", "a"], None, "missing labels"),
        (4, [0.5, 1.5, 0.1, 1], None, "continuous"),
        (4, [0, 1, 0, 1], [1, -1, 1, 1], "not negative"),
        (4, [0, 1, 0, 1], [0, 0, 0, 0], "at least one non-zero"),
        (4, [0, 1, 0, 1], [1, 1], "sample_weight has shape"),
    ],
)
def test_bad_targets_and_weights(rows, y, weights, cause):
    with pytest.raises(ValueError, match=cause):
        SDCAClassifier().fit(np.ones((rows, 2)), y, weights)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"C": 0}, "C must be"),
        ({"C": np.inf}, "C must be"),
        ({"C": "1"}, "C must be"),
        ({"loss": "log"}, "loss must be one of 'logistic'"),
        ({"loss": Huber()}, "loss must be"),
        ({"l1_ratio": 1.5}, "l1_ratio"),
        ({"tol": -1}, "tol"),
        ({"max_iter": 0}, "max_iter"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"step": "fast"}, "step must be"),
        ({"step": -1.0}, "step must be"),
        ({"step": 1.0}, r"step \* lambda \* n = 1 must be below 1"),
        ({"step": "convex", "loss": "hinge"}, "smooth loss"),
        ({"sampling": "cyclic"}, "sampling must be"),
        ({"acceleration": "yes"}, "acceleration must be"),
        ({"multi_class": "multinomial", "loss": "hinge"}, "needs loss"),
        ({"class_weight": "even"}, "class_weight"),
        ({"random_state": -1}, "random_state"),
    ],
)
def test_bad_parameters(settings, cause):
    with pytest.raises(ValueError, match=cause):
        SDCAClassifier(**settings).fit(*table())


def test_bad_regressions():
    X, y = table()
    with pytest.raises(ValueError, match="must not be negative"):
        SDCARegressor("poisson").fit(X, y - 1.0)
    with pytest.raises(ValueError, match="delta"):
        Huber(delta=0)
    with pytest.raises(ValueError, match="step is too large"):
        SDCARegressor(step=0.9).fit(100 * X, y)
