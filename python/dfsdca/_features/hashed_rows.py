"""``HashedRows``: a large corpus as the hashes of its terms, and then as rows for the solver.

cpp/include/dfsdca/text/hashed_rows.hpp has the passes that this module runs. Every pass counts in
integers or writes each row on its own, so no result depends on the number of threads.
"""

import queue
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Protocol

import numpy as np

from dfsdca import _text
from dfsdca._features.store import EntryStore
from dfsdca._solver.rows import PackedRows, Rows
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


class RowPasses(Protocol):
    """The passes that make features of hashed rows, in this process or on a cluster."""

    def count_buckets(self, bits: int, counted: Array) -> Array:
        """Returns how many of the ``counted`` rows use each bucket, as uint8 that stop at 255."""

    def assign_columns(self, bits: int, buckets: Array) -> None:
        """Makes column j of ``buckets[j]``, and drops the terms of all other buckets."""

    def count_columns(self, sides: Array) -> Array:
        """Returns how many rows of side 0 and of side 1 have each column, with shape (columns, 2).

        ``sides`` has an int8 for each row. A row whose side is negative is not counted.
        """

    def scaled(self, codes: Array) -> Rows:
        """Gives each column its scale code, and returns the rows. Earlier results are spoilt."""


def add_bucket_counts(first: Array, *others: Array) -> Array:
    """Returns the sum of some results of ``count_buckets``, which also stops at 255."""
    for other in others:
        first = first + np.minimum(other, 255 - first)
    return first


class HashedRows:
    """The ``RowPasses`` over the rows of one store. They change the store and ``sizes``."""

    def __init__(
        self, store: EntryStore, starts: Array, sizes: Array, threads: int, columns: int = 0
    ) -> None:
        """The store holds each row's entries, from its start. The starts ascend.

        The entries are hashes, unless ``columns`` says how many columns they were assigned to.
        """
        self._store, self._starts, self._sizes, self._threads = store, starts, sizes, threads
        self._columns = columns
        cuts = np.searchsorted(starts, np.arange(0, store.size, _BLOCK_ENTRIES))
        self._blocks = list(pairwise(sorted({0, *cuts.tolist(), len(starts)})))

    def count_buckets(self, bits: int, counted: Array) -> Array:
        marks = counted.view(np.uint8)
        tables = self._count(
            lambda: np.zeros(2**bits, np.uint8),
            lambda block, table: _text.count_buckets(block, marks[block.rows], table),
        )
        return add_bucket_counts(*tables)

    def assign_columns(self, bits: int, buckets: Array) -> None:
        self._columns = len(buckets)
        # Each bucket's packed entry has its column and the scale code 1, or is zero.
        entries = np.zeros(2**bits, np.uint32)
        entries[buckets] = np.arange(1, len(buckets) << 8, 1 << 8, dtype=np.uint32)
        self._each_block(lambda block: _text.assign_columns(block, entries), changes=True)

    def count_columns(self, sides: Array) -> Array:
        counts, *others = self._count(
            lambda: np.zeros((self._columns, 2), np.uint32),
            lambda block, table: _text.count_columns(block, sides[block.rows], table),
        )
        for other in others:
            counts += other
        return counts

    def apply_scales(self, codes: Array) -> Array:
        """Gives each column its scale code, and returns the factors that give rows length one."""
        factors = np.empty(len(self._starts), np.float32)
        self._each_block(
            lambda block: _text.apply_scales(block, codes, factors[block.rows]), changes=True
        )
        return factors

    def scaled(self, codes: Array) -> PackedRows:
        factors = self.apply_scales(codes)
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
