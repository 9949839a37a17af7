"""minimize against closed forms, and what it does with bad problems."""

import ctypes

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import for_classes
from synthetic import Quadratics, text_like

from dfsdca import FiniteSum, LinearLoss, minimize

POINTER = ctypes.POINTER(ctypes.c_double)
GRADIENT = ctypes.CFUNCTYPE(None, ctypes.c_int64, POINTER, POINTER)
VALUE = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_int64, POINTER)


@pytest.mark.parametrize("acceleration", ["auto", True, False])
@pytest.mark.parametrize("sampling", ["auto", "uniform", "shuffle", "importance"])
@pytest.mark.parametrize("known", [False, True])
@pytest.mark.parametrize(("spread", "convexity"), [(0, "each"), (0.3, "average")])
def test_gap_bounds_the_error(spread, convexity, known, sampling, acceleration):
    terms, lam = Quadratics(spread=spread), 0.05
    smoothness = terms.smoothness if known else None
    problem = FiniteSum(
        terms.grad, 30, 5, value=terms.value, smoothness=smoothness, convexity=convexity
    )
    found = minimize(problem, lam, sampling=sampling, acceleration=acceleration, random_state=0)
    best = terms.objective(terms.solution(lam), lam)
    assert found.success
    assert found.fun == pytest.approx(terms.objective(found.x, lam))
    assert found.gap <= 1e-6
    history = found.history
    assert ((history["objective"] - best) / abs(history["objective"]) <= history["gap"]).all()
    assert history["moment"][-1] < 1e-2 * history["moment"][0]


@pytest.mark.parametrize(
    ("lam", "convexity", "proven"), [(0.1, "each", True), (0.1, "none", False), (0, "each", False)]
)
def test_without_a_value_it_stops_on_the_gradient(lam, convexity, proven):
    terms = Quadratics()
    found = minimize(
        FiniteSum(terms.grad, 30, 5, convexity=convexity), lam, tol=1e-8, random_state=0
    )
    assert found.success
    assert_allclose(found.x, terms.solution(lam), atol=1e-6)
    assert np.isnan(found.fun)
    assert np.isnan(found.gap) != proven


@pytest.mark.parametrize("spread", [0, 0.5])
@pytest.mark.parametrize("acceleration", ["auto", True])  # True keeps to the sweeps.
def test_a_smoothness_far_too_small_is_backed_off_from(spread, acceleration):
    terms = Quadratics(spread=spread)
    terms.A *= 100
    problem = FiniteSum(terms.grad, 30, 5, value=terms.value, smoothness=0.01, convexity="average")
    found = minimize(
        problem, 0.1, acceleration=acceleration, tol=1e-10, max_iter=5000, random_state=0
    )
    assert found.success
    assert_allclose(found.x, terms.solution(0.1), atol=1e-5)


def test_a_fixed_step_that_diverges_says_so():
    terms = Quadratics()
    terms.A *= 1000
    found = minimize(FiniteSum(terms.grad, 30, 5), 0.01, step=1.0, random_state=0)
    assert not found.success
    assert "Diverged" in found.message
    assert np.isfinite(found.x).all()


def test_auto_needs_a_tenth_of_theorem_twos_gradients():
    terms = Quadratics(100, spread=0.3)
    lam = terms.smoothness.max() / 1000
    problem = FiniteSum(terms.grad, 100, 5, smoothness=terms.smoothness, convexity="average")
    assert minimize(problem, lam, sampling="shuffle", random_state=0).success
    # Certificates count against auto, and only steps against the theorem.
    epochs = 10 * terms.calls // 100
    assert not minimize(problem, lam, step="nonconvex", max_iter=epochs, random_state=0).success


def test_importance_sampling_helps_uneven_terms():
    terms = Quadratics(100)
    terms.A[0] *= 100
    smoothness = np.r_[100, np.ones(99)]

    def epochs(sampling):
        problem = FiniteSum(terms.grad, 100, 5, smoothness=smoothness)
        return minimize(problem, 0.02, step="convex", sampling=sampling, random_state=0).nit

    assert epochs("importance") < epochs("uniform") / 3


def test_compiled_functions_give_the_same_iterates():
    terms = Quadratics()

    @GRADIENT
    def grad(i, w, out):
        np.ctypeslib.as_array(out, (5,))[:] = terms.grad(i, np.ctypeslib.as_array(w, (5,)))

    value = VALUE(lambda i, w: terms.value(i, np.ctypeslib.as_array(w, (5,))))
    compiled = minimize(FiniteSum(grad, 30, 5, value=value), 0.1, random_state=0)
    plain = minimize(FiniteSum(terms.grad, 30, 5, value=terms.value), 0.1, random_state=0)
    assert_array_equal(compiled.x, plain.x)


def test_a_numba_gradient():
    numba = pytest.importorskip("numba")

    @numba.cfunc("void(int64, CPointer(float64), CPointer(float64))")
    def grad(i, w, out):
        out[0] = w[0] - i

    assert_allclose(minimize(FiniteSum(grad, 11, 1), 0.25, tol=1e-10).x, [4])


@pytest.mark.parametrize("lam", [1e-3, 0])
def test_linear_loss(lam):
    X, y = text_like(600, 10)
    found = minimize(LinearLoss(X, y, "logistic"), lam, tol=1e-8, random_state=0)
    objective = for_classes(X, y, C=1 / (600 * lam) if lam else 1e30, intercept=False)
    assert found.success
    assert found.fun == pytest.approx(objective.optimum(), rel=1e-8)
    assert np.isnan(found.gap) == (lam == 0)


def test_the_callback_can_stop_it():
    def callback(state):
        if state.nit == 3:
            raise StopIteration

    found = minimize(FiniteSum(Quadratics().grad, 30, 5), 0.01, tol=0, callback=callback)
    assert (found.nit, found.success) == (3, False)


@pytest.mark.parametrize("where", ["grad", "value", "callback"])
def test_an_exception_comes_through_intact(where):
    error, terms = KeyError("mine"), Quadratics()

    def fail(*_):
        raise error

    parts = {"grad": terms.grad, "value": terms.value, "callback": None, where: fail}
    with pytest.raises(KeyError) as caught:
        minimize(
            FiniteSum(parts["grad"], 30, 5, value=parts["value"]), 0.1, callback=parts["callback"]
        )
    assert caught.value is error


@pytest.mark.parametrize(
    ("bad", "cause"),
    [(np.zeros(3), r"has shape \(3,\)"), ([np.nan, 0], "is not finite"), (None, "is not an array")],
)
def test_a_bad_gradient_names_its_term(bad, cause):
    with pytest.raises(ValueError, match=f"gradient of term 4 {cause}"):
        minimize(FiniteSum(lambda i, w: bad if i == 4 else w - 1, 9, 2), 0.1)


def test_pseudo_duals_that_cannot_fit_are_refused_with_the_size():
    with pytest.raises(MemoryError, match=r"needs 8,000,\d+\.\d GB"):
        minimize(FiniteSum(lambda i, w: w, 10**8, 10**7), 0.1)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"lam": -1}, "lam must"),
        ({"step": 1 / 3}, "must be below 1"),
        ({"step": "convex"}, "needs the smoothness"),
        ({"step": "curvature"}, "needs a linear model"),
        ({"sampling": [0, 30]}, "outside 0 to 29"),
        ({"alpha0": np.zeros((5, 30))}, "alpha0 has shape"),
        ({"alpha0": np.full(5, np.nan)}, "alpha0 is not finite"),
    ],
)
def test_bad_settings(settings, cause):
    with pytest.raises(ValueError, match=cause):
        minimize(FiniteSum(Quadratics().grad, 30, 5), **{"lam": 0.1} | settings)


def test_a_compiled_function_of_the_wrong_type_is_refused():
    with pytest.raises(ValueError, match="compiled grad must be"):
        FiniteSum(VALUE(lambda i, w: 0.0), 3, 2)
