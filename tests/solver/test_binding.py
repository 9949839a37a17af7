"""Malformed arrays at the extension itself raise errors, and never reach a kernel."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from synthetic import text_like

from dfsdca._solver.extension import core
from dfsdca._solver.linear import Problem, Targets
from dfsdca._solver.options import Options


def damage(array, rng):
    array = array.copy()
    kind = rng.integers(7)
    if kind < 3:
        extreme = (
            [np.nan, np.inf] if array.dtype.kind == "f" else [np.iinfo(array.dtype).max, -(2**31)]
        )
        array.flat[rng.integers(array.size)] = rng.choice([-1, 0, 1, 19, 20, 1000, *extreme])
        return array
    unaligned = np.frombuffer(b"\0" + array.tobytes(), array.dtype, offset=1)
    return [
        array[: rng.integers(len(array))],
        array.astype(np.float16),
        array.repeat(2)[::2],
        unaligned,
    ][kind - 3]


@pytest.mark.parametrize("index_type", [np.int32, np.int64])
def test_malformed_matrices(index_type):
    X, _ = text_like(30, 20)
    rng, w, refused = np.random.default_rng(0), np.arange(20.0), 0
    for _ in range(2000):
        arrays = [X.data, X.indices.astype(index_type), X.indptr.astype(index_type)]
        which = rng.integers(3)
        with np.errstate(over="ignore"):
            arrays[which] = damage(arrays[which], rng)
        try:
            design = core.Design(*arrays, 20, 1)
        except ValueError:
            refused += 1
            continue
        data, indices, indptr = arrays
        used = slice(indptr[0], indptr[-1])
        same = sp.csr_array((data[used], indices[used], indptr - indptr[0]), (len(indptr) - 1, 20))
        same.check_format()
        assert_allclose(design.predict(w)[:, 0], same @ w)
    assert 1000 < refused < 2000


@pytest.mark.parametrize("loss", ["logistic", "softmax"])
def test_malformed_targets_and_outputs(loss):
    X, y = text_like(30, 20, 3)
    design, rng, refused = (
        core.Design(X.data, X.indices, X.indptr, 20, 1),
        np.random.default_rng(0),
        0,
    )
    for _ in range(1000):
        arrays = [
            y.astype(np.int32),
            np.ones(30),
            np.zeros((20, 3)),
            np.zeros(3),
            np.zeros((30, 3)),
        ]
        which = rng.integers(5)
        arrays[which] = damage(arrays[which], rng)
        labels, weights, *model = arrays
        problem = Problem(design, core.Loss(loss, 0.0), Targets(3, labels, weights=weights), 1.0)
        try:
            core.fit_linear(problem, *model, rng.integers(4), Options(max_iter=2))
        except ValueError:
            refused += 1
        else:
            assert np.isfinite(model[0]).all()
    assert 400 < refused < 1000
