"""One battery for every loss in the core's list. A new loss is enrolled by being listed."""

from contextlib import suppress
from itertools import islice

import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import LOSSES, Objective
from scipy.special import logit
from synthetic import responses, table

from dfsdca import Cauchy, Huber, Loss, SDCAClassifier, SDCARegressor, SmoothedHinge
from dfsdca._solver.extension import core
from dfsdca._solver.losses import loss_traits

CATALOGUE = core.losses()
VALUE, DERIVATIVE, CURVATURE, FEASIBLE, CONJUGATE = range(5)


class Subject:
    def __init__(self, name, parameter=None):
        self.name, self.facts, self.parameter = name, CATALOGUE[name], parameter
        if parameter is None:
            self.parameter = self.facts["default"]
        self.traits = loss_traits(Loss(name, self.parameter))
        self.core = core.Loss(name, self.parameter or 0.0)
        rng = np.random.default_rng(0)
        self.z = rng.normal(0, 3, 500)
        self.y = rng.choice([-1.0, 1.0], 500)
        if not self.facts["classifies"]:
            self.y = self.in_range(rng.normal(0, 3, 500))

    def in_range(self, y):
        if self.traits.lowest_target > 0:
            return abs(y)
        return y.clip(self.traits.lowest_target, self.traits.highest_target)

    def __call__(self, quantity, z, y=None, a=0.0):
        a, z, y = np.broadcast_arrays(a, z, self.y if y is None else y)
        inputs = np.array([a.ravel(), z.ravel(), y.ravel()], float)
        return self.core.evaluate(quantity, inputs).reshape(z.shape)


def parameters_to_try(name):
    """Yields None for the default, and then those of a few parameters that the loss accepts."""
    yield None
    for parameter in (0.3, 1.0, 2.0):
        with suppress(ValueError):
            if Loss(name, parameter).parameter != CATALOGUE[name]["default"]:
                yield parameter


@pytest.fixture(
    params=[(name, x) for name in CATALOGUE for x in islice(parameters_to_try(name), 3)], ids=str
)
def loss(request):
    return Subject(*request.param)


@pytest.mark.parametrize("name", LOSSES)
def test_agrees_with_numpy(name):
    loss = Subject(name)
    value, derivative = LOSSES[name](loss.z, loss.y)
    assert_allclose(loss(VALUE, loss.z), value, rtol=1e-12, atol=1e-13)
    assert_allclose(loss(DERIVATIVE, loss.z), derivative, rtol=1e-12, atol=1e-14)


def test_derivative_is_the_slope_of_the_value(loss):
    slope = (loss(VALUE, loss.z + 1e-6) - loss(VALUE, loss.z - 1e-6)) / 2e-6
    assert_allclose(loss(DERIVATIVE, loss.z), slope, rtol=1e-6, atol=1e-7)


def test_smoothness_is_a_tight_bound(loss):
    z = np.linspace(-20, 20, 400_001)
    steepest = abs(np.diff(loss(DERIVATIVE, z, 1.0)) / np.diff(z)).max()
    if np.isfinite(loss.core.smoothness):
        assert steepest == pytest.approx(loss.core.smoothness, rel=1e-6)
    else:
        assert steepest > 1e3


def test_a_kink_is_as_declared(loss):
    z = np.linspace(-4, 4, 80_001)
    assert (np.diff(loss(DERIVATIVE, z, 1.0)).max() > 0.1) == loss.traits.has_kink


def test_the_link_and_the_scaling_are_as_declared(loss):
    traits, factor = loss.traits, 7.0
    if traits.classifies:
        return
    score_of = {"identity": np.asarray, "log": np.log, "logit": logit}[traits.link]
    y, predictions = np.random.default_rng(0).uniform(0.01, 0.99, (2, 50))
    assert_allclose(loss(DERIVATIVE, score_of(y), y), 0, atol=1e-14)
    if traits.link == "logit":  # Probabilities have no units.
        return
    scaled = Subject(loss.name, loss.parameter * factor) if traits.parameter_scales_with_y else loss
    assert_allclose(
        scaled(DERIVATIVE, score_of(factor * predictions), factor * y),
        factor**traits.gradient_exponent * loss(DERIVATIVE, score_of(predictions), y),
    )


def test_convexity_is_as_declared(loss):
    slopes = loss(DERIVATIVE, np.linspace(-20, 20, 4001), 1.0)
    assert (np.diff(slopes).min() >= -1e-12) == loss.facts["convex"]


@pytest.mark.parametrize("margin", [-1e100, -1e10, -800, -40, 0, 40, 800, 1e10, 1e100])
def test_extreme_margins(loss, margin):
    derivative = loss(DERIVATIVE, margin)
    assert np.isfinite(derivative).all()
    assert (loss(VALUE, margin) >= 0).all()
    assert (loss(CURVATURE, margin, a=-derivative) >= 0).all()


def test_conjugate_meets_fenchels_inequality(loss):
    if not loss.facts["convex"]:
        assert np.isnan(loss(CONJUGATE, loss.z)).all()
        return
    value = loss(VALUE, loss.z)
    a = loss(FEASIBLE, loss.z, a=np.random.default_rng(1).normal(0, 2, 500))
    assert (value + loss(CONJUGATE, loss.z, a=a) + a * loss.z >= -1e-9).all()
    a = -loss(DERIVATIVE, loss.z)
    assert_allclose(value + loss(CONJUGATE, loss.z, a=a) + a * loss.z, 0, atol=1e-8)


def test_optimum_is_scipys(loss):
    X, labels = table()
    classifies = loss.facts["classifies"]
    y = 2.0 * labels - 1 if classifies else loss.in_range(responses(X))
    estimator = SDCAClassifier if classifies else SDCARegressor
    model = estimator(Loss(loss.name, loss.parameter), tol=1e-9, random_state=0).fit(X, y)
    objective = Objective(X, y, lambda z, y: (loss(VALUE, z, y), loss(DERIVATIVE, z, y)))
    assert model.objective_ == pytest.approx(objective.of(model), rel=1e-12)
    # SciPy stalls a little short of a kink.
    assert -1e-3 * np.isinf(loss.core.smoothness) - 1e-8 <= objective.error(model) <= 1e-8
    assert np.isnan(model.gap_) != loss.facts["convex"]


@pytest.mark.parametrize(
    ("estimator", "named", "name"),
    [
        (SDCARegressor, Huber(delta=0.4), "huber"),
        (SDCARegressor, Cauchy(scale=0.4), "cauchy"),
        (SDCAClassifier, SmoothedHinge(gamma=0.4), "smoothed_hinge"),
    ],
)
def test_loss_objects_carry_their_parameter(estimator, named, name):
    X, y = table()
    fits = [estimator(loss, random_state=0).fit(X, y) for loss in (named, Loss(name, 0.4), name)]
    assert fits[0].objective_ == fits[1].objective_ != fits[2].objective_
