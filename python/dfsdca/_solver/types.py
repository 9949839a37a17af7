"""Type aliases, and the one conversion that the core asks of an array."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike, NDArray

Floats: TypeAlias = NDArray[np.float64]
Array: TypeAlias = NDArray[Any]
Matrix: TypeAlias = Any
"""A 2-D array, a SciPy sparse matrix or a data frame."""
Seed: TypeAlias = "int | np.random.RandomState | np.random.Generator | None"


def plain(array: Any, dtype: DTypeLike = np.float64) -> Array:
    """The array itself if it is C-ordered, aligned and of this type, and otherwise such a copy."""
    return np.require(array, dtype, ["C", "A"])
