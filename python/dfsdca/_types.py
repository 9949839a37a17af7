"""Type aliases."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Array: TypeAlias = NDArray[Any]
Matrix: TypeAlias = Any
"""A 2-D array, a SciPy sparse matrix or a data frame."""
Seed: TypeAlias = "int | np.random.RandomState | np.random.Generator | None"
