"""``HashedRows``: a large corpus as the hashes of its terms, and then as rows for the solver.

cpp/include/dfsdca/text/hashed_rows.hpp has the passes that this module runs. Every pass counts in
integers or writes each row on its own, so no result depends on the number of threads.
"""

import queue
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from dfsdca import _text
from dfsdca._features.store import EntryStore
from dfsdca._solver.rows import PackedRows
from dfsdca._support.types import Array
from dfsdca._support.workers import OrderedWorkers

_BLOCK_ENTRIES = 2**20
# Each thread of a counting pass has a table of its own, so more threads would cost much memory.
_MOST_COUNTING_THREADS = 4


@dataclass
class RowBlock:
    """Some consecutive rows. Row i has ``sizes[i]`` of the entries, from ``starts[i]``."""

    rows: slice
    entries: Array
    starts: Array
    sizes: Array


class HashedRows:
    def __init__(self, store: EntryStore, starts: Array, sizes: Array, threads: int) -> None:
        """The store holds each row's hashes, from its start. The starts ascend."""
        self._store, self._starts, self._sizes, self._threads = store, starts, sizes, threads
        self.buckets: Array = np.empty(0, np.uint32)  # Each column's bucket.
        self.least_count = 0  # The count that a bucket needed to become a column.
        cuts = np.searchsorted(starts, np.arange(0, store.size, _BLOCK_ENTRIES))
        self._blocks = list(pairwise(sorted({0, *cuts.tolist(), len(starts)})))

    def choose_columns(self, bits: int, counted: Array, least_rows: int, most_columns: int) -> None:
        """Makes a column of each bucket that at least ``least_rows`` of the ``counted`` rows use.

        Of more than ``most_columns`` such buckets, the rarest are dropped. The commonest come
        first, which keeps the weights that are read most together in the processor's cache.
        """
        marks = counted.view(np.uint8)
        counts, *others = self._count(
            lambda: np.zeros(2**bits, np.uint8),
            lambda block, table: _text.count_buckets(block, marks[block.rows], table),
        )
        for other in others:
            counts += np.minimum(other, 255 - counts)
        self.least_count = min(least_rows, max(int(counts.max()), 1))
        buckets = np.flatnonzero(counts >= self.least_count).astype(np.uint32)
        self.buckets = buckets[np.argsort(255 - counts[buckets], kind="stable")[:most_columns]]
        del counts, others, buckets
        # Each bucket's packed entry has its column and the scale code 1, or is zero.
        entries = np.zeros(2**bits, np.uint32)
        entries[self.buckets] = np.arange(1, len(self.buckets) << 8, 1 << 8, dtype=np.uint32)
        self._each_block(lambda block: _text.assign_columns(block, entries), changes=True)

    def count_columns(self, sides: Array) -> Array:
        """Returns how many rows of side 0 and of side 1 have each column, with shape (columns, 2).

        ``sides`` has an int8 for each row. A row whose side is negative is not counted.
        """
        counts, *others = self._count(
            lambda: np.zeros((len(self.buckets), 2), np.uint32),
            lambda block, table: _text.count_columns(block, sides[block.rows], table),
        )
        for other in others:
            counts += other
        return counts

    def scaled(self, codes: Array) -> PackedRows:
        """Gives each column its scale code, and returns the rows. Earlier results are spoilt."""
        factors = np.empty(len(self._starts), np.float32)
        self._each_block(
            lambda block: _text.apply_scales(block, codes, factors[block.rows]), changes=True
        )
        return PackedRows(self._store.array(), self._starts, self._sizes, factors, len(codes))

    def _count(
        self, new_table: Callable[[], Array], count: Callable[[RowBlock, Array], None]
    ) -> list[Array]:
        """Counts every block into some table, and returns the tables."""
        threads = min(self._threads, _MOST_COUNTING_THREADS)
        tables = [new_table() for _ in range(threads)]
        free_tables: queue.SimpleQueue[Array] = queue.SimpleQueue()
        for table in tables:
            free_tables.put(table)

        def count_into_free_table(block: RowBlock) -> None:
            table = free_tables.get()
            try:
                count(block, table)
            finally:
                free_tables.put(table)

        self._each_block(count_into_free_table, changes=False, threads=threads)
        return tables

    def _each_block(
        self, work: Callable[[RowBlock], None], *, changes: bool, threads: int | None = None
    ) -> None:
        def run(first_row: int, last_row: int) -> None:
            rows = slice(first_row, last_row)
            starts, sizes = self._starts[rows], self._sizes[rows]
            first, last = int(starts[0]), int(starts[-1] + sizes[-1])
            with self._store.block(first, last, changes=changes) as entries:
                work(RowBlock(rows, entries, starts - first, sizes))

        with OrderedWorkers[None](threads or self._threads, lambda _: None) as workers:
            for first_row, last_row in self._blocks:
                workers.submit(run, first_row, last_row)
