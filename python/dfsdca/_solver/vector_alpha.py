"""A result of ``minimize`` whose pseudo-duals become vectors only if they are read."""

from typing import Any

from scipy.optimize import OptimizeResult

from dfsdca._support.memory import require_memory


class ResultWithVectorAlpha(OptimizeResult):  # type: ignore[misc]
    """Has the item ``alpha`` of shape (n, d), which is made from ``_rows`` and ``_factors``.

    Programs rely on that shape for a ``LinearLoss`` with a bound from above. The linear solver has
    one number a row, and a table of sparse rows times those numbers may be very large.
    """

    def __missing__(self, name: str) -> Any:
        if name != "alpha":
            raise KeyError(name)
        n, d = self._rows.shape
        require_memory(8 * n * d, f"a pseudo-dual for each of {n:,} terms x {d:,} variables")
        self["alpha"] = self._rows.multiply(self._factors[:, None]).toarray()
        return self["alpha"]
