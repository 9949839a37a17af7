"""What the extension modules expose besides the solvers: their classes and their constants."""

import copy
import math
import pickle

import numpy as np
import pytest

from dfsdca._solver.extension import baseline, core
from dfsdca._solver.linear import Problem, Targets
from dfsdca._solver.options import Options

MODULES = {module.__name__: module for module in (baseline, core)}
CLASSES = [
    (module_name, name)
    for module_name, module in MODULES.items()
    for name, member in vars(module).items()
    if isinstance(member, type)
]


def make(module, name):
    design = module.Design(np.ones(4), None, None, 2, 1)
    loss = module.Loss("squared", 0.0)
    if name == "Design":
        return design
    if name == "Loss":
        return loss
    if name == "Shard":
        problem = Problem(design, loss, Targets(outputs=1, values=np.ones(2)), l2=1.0)
        return module.Shard(problem, np.ones(1), Options())
    return getattr(module, name)()


@pytest.mark.parametrize(("module_name", "name"), CLASSES)
def test_pickling_or_copying_a_native_object_raises(module_name, name):
    native = make(MODULES[module_name], name)
    message = f"cannot pickle dfsdca's native {name}"
    for protocol in range(pickle.HIGHEST_PROTOCOL + 1):
        with pytest.raises(TypeError, match=message):
            pickle.dumps(native, protocol)
    for attempt in (copy.copy, copy.deepcopy, type(native).__reduce__):
        with pytest.raises(TypeError, match=message):
            attempt(native)


@pytest.mark.parametrize("module", MODULES.values(), ids=MODULES)
def test_the_certain_score_is_the_intercept_of_a_constant_class(module):
    logistic = module.Loss("logistic", 0.0)
    assert logistic.null_score(1.0) == module.certain_score
    assert logistic.null_score(-1.0) == -module.certain_score
    assert math.exp(-module.certain_score) == 0
