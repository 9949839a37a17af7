"""The solver's settings, from the arguments that users give."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dfsdca._support import checks
from dfsdca._support.types import Seed

STEPS = ("auto", "convex", "nonconvex", "per_sample", "curvature")
SAMPLINGS = ("auto", "uniform", "shuffle", "importance")


@dataclass
class Options:
    """The solver's settings. The extension reads these attributes by name.

    ``parse_options`` makes them from a user's arguments. ``eta`` is the step size if ``step`` is
    "fixed", and ``order`` lists the terms to visit if ``sampling`` is "given". ``on_epoch`` is
    called with each epoch's record, and stops the solve by returning False. ``on_outputs`` is
    called with the number of outputs that have just been finished. ``same_on_any_threads``
    makes a linear model independent of ``threads``, which then never share one block's rows.
    """

    step: str = "auto"
    eta: float = 0.0
    sampling: str = "auto"
    order: NDArray[np.uint32] | None = None
    acceleration: str = "auto"
    tol: float = 1e-4
    max_iter: int = 1000
    seed: int = 0
    threads: int = 1
    same_on_any_threads: bool = False
    certify_every_epoch: bool = False
    on_epoch: Callable[[dict[str, float]], bool] | None = None
    on_outputs: Callable[[int], Any] | None = None


def parse_options(
    *,
    step: Any = "auto",
    sampling: Any = "auto",
    acceleration: Any = "auto",
    tol: Any = 1e-4,
    max_iter: Any = 1000,
    random_state: Seed = None,
    n_jobs: Any = None,
) -> Options:
    """Checks the arguments of an estimator or of ``minimize``, and raises ValueError if bad."""
    options = Options(
        sampling=checks.choice("sampling", sampling, SAMPLINGS),
        tol=checks.number("tol", tol),
        max_iter=min(checks.integer("max_iter", max_iter), 2**30),
        seed=_seed(random_state),
        threads=thread_count(n_jobs),
    )
    if isinstance(step, str):
        options.step = checks.choice("step", step, STEPS, " or a number")
    else:
        options.step, options.eta = "fixed", checks.number("step", step, above=True)
    if acceleration is None or isinstance(acceleration, (bool, np.bool_)):
        options.acceleration = "on" if acceleration else "off"
    else:
        checks.choice("acceleration", acceleration, ["auto"], ", True or False")
    return options


def _seed(random_state: Seed) -> int:
    """Returns a seed for the core. A generator is advanced by one draw."""
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(2**31))
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**31 - 1))
    if random_state is None:  # As in scikit-learn, np.random.seed() then makes fits repeat.
        return int(np.random.randint(2**31 - 1))  # noqa: NPY002
    return checks.integer("random_state", random_state, low=0) % 2**64


def thread_count(n_jobs: Any) -> int:
    """Returns the threads that ``n_jobs`` asks for: -1 is every core, -2 all but one, and so on."""
    if n_jobs is None:
        return 1
    if not isinstance(n_jobs, Integral) or n_jobs == 0:
        raise ValueError(f"n_jobs must be None or an integer other than 0, not {n_jobs!r}")
    if int(n_jobs) > 0:
        return min(int(n_jobs), 1024)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(1, (cores or 1) + 1 + int(n_jobs))
