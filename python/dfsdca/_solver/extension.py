"""Loads the build of the C++ core that suits this processor."""

import os
from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING

from dfsdca import _core_baseline


def _choose_instruction_set() -> str:
    """Returns the build that DFSDCA_ISA names, or else the fastest that this machine can run."""
    available = ["baseline"]
    if _core_baseline.supports_avx2() and find_spec("dfsdca._core_avx2"):
        available.append("avx2")
    wanted = os.environ.get("DFSDCA_ISA") or available[-1]
    if wanted not in available:
        raise ImportError(f"DFSDCA_ISA is {wanted!r}, but this machine can run only {available}")
    return wanted


instruction_set = _choose_instruction_set()
# Only the baseline build has the solver of general finite sums and the svmlight parser.
baseline = _core_baseline

if TYPE_CHECKING:
    core = _core_baseline
else:
    core = import_module(f"dfsdca._core_{instruction_set}")
