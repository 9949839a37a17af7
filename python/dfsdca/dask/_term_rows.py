"""The hashed terms of some texts on a worker, and the tasks that make features of them.

Each task runs one pass of ``HashedRows``. A task that changes the rows returns a copy, because Dask
may give the original to the same task again.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dfsdca._features.hashed_rows import HashedRows
from dfsdca._features.store import EntryStore
from dfsdca._solver.rows import PackedRows
from dfsdca._support.types import Array, plain


@dataclass
class TermRows:
    """Row i has ``sizes[i]`` of the ``entries``, from ``starts[i]``.

    The entries are hashes until there are ``columns``. Once those are scaled, ``factors`` give each
    row length one.
    """

    entries: Array
    starts: Array
    sizes: Array
    columns: int = 0
    factors: Array | None = None

    @classmethod
    def end_to_end(cls, entries: Sequence[Array], sizes: Array) -> "TermRows":
        """Returns the rows of these sizes whose hashes follow one another in ``entries``."""
        joined = np.concatenate([np.empty(0, np.uint32), *entries])
        return cls(joined, sizes.cumsum(dtype=np.int64) - sizes, sizes)

    def __sizeof__(self) -> int:  # Dask uses the size to decide what to move and what to spill.
        return int(self.entries.nbytes + self.starts.nbytes + self.sizes.nbytes)

    def hashes_of(self, rows: Array) -> list[Array]:
        """Returns a view of the entries of each of these rows."""
        spans = zip(self.starts[rows].tolist(), self.sizes[rows].tolist(), strict=True)
        return [self.entries[start : start + size] for start, size in spans]

    def packed(self, rows: Array | slice = slice(None)) -> PackedRows:
        """Returns these rows as the solver reads them. They must have been scaled."""
        assert self.factors is not None
        return PackedRows(
            entries=plain(self.entries, np.uint32),
            starts=plain(self.starts[rows], np.int64),
            sizes=plain(self.sizes[rows], np.int32),
            factors=plain(self.factors[rows], np.float32),
            columns=self.columns,
        )


def _passes(rows: TermRows, threads: int) -> HashedRows:
    # An array that has come through Dask may be unaligned or read-only, and is then copied.
    entries, sizes = (np.require(a, requirements=["A", "W"]) for a in (rows.entries, rows.sizes))
    return HashedRows(EntryStore.holding(entries), rows.starts, sizes, threads, rows.columns)


def _copy(rows: TermRows) -> TermRows:
    return replace(rows, entries=rows.entries.copy(), sizes=rows.sizes.copy())


def count_buckets(rows: TermRows, threads: int, bits: int, counted: Array) -> Array:
    return _passes(rows, threads).count_buckets(bits, counted)


def assign_columns(rows: TermRows, threads: int, bits: int, buckets: Array) -> TermRows:
    rows = _copy(rows)
    _passes(rows, threads).assign_columns(bits, buckets)
    return replace(rows, columns=len(buckets))


def count_columns(rows: TermRows, threads: int, sides: Array) -> Array:
    return _passes(rows, threads).count_columns(sides)


def apply_scales(rows: TermRows, threads: int, codes: Array) -> TermRows:
    rows = _copy(rows)
    return replace(rows, factors=_passes(rows, threads).apply_scales(codes))
