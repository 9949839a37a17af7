"""A corpus as its texts, and then as rows of fastText's features, in bounded memory.

Which of a text's words count depends on the dictionary, and so on the whole corpus. The texts are
therefore stored, in a temporary file if they are many, and are read once for each step.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from dfsdca._features.fasttext import FastTextFeatures
from dfsdca._features.store import EntryStore
from dfsdca._solver.rows import Rows
from dfsdca._support.types import Array, Csr
from dfsdca._support.workers import OrderedWorkers

Counts = tuple[Array, Array, Array, Array]
"""The values, columns and offsets of some texts' counts, and each text's number of all terms."""


class _QuarterStore(EntryStore):
    """One of the four stores of a corpus, which together take the memory of one."""

    def __init__(self, folder: str | None) -> None:
        super().__init__(folder, share=1 / 4)

    def read(self, span: slice, dtype: type) -> Array:
        with self.block(span.start, span.stop, changes=False) as entries:
            return entries.view(dtype)

    def add(self, array: Array) -> slice:
        """Appends an array's bytes, and returns their place."""
        first = self.size
        self.append(array.view(np.uint32))
        return slice(first, self.size)


class StoredTexts:
    """Texts in UTF-8, in the blocks in which they were added."""

    def __init__(self, folder: str | None) -> None:
        self._store = _QuarterStore(folder)
        self._blocks: list[tuple[slice, slice]] = []  # Each block's texts, and its place.
        self.count = 0

    def add(self, texts: Sequence[str]) -> None:
        # A NUL ends each text here. To fastText, one inside a text is the same as a blank.
        joined = "\0".join(text.replace("\0", " ") for text in texts)
        encoded = joined.encode("utf-8", "surrogatepass")
        padded = encoded + bytes(4 - len(encoded) % 4)
        place = self._store.add(np.frombuffer(padded, np.uint32))
        self._blocks.append((slice(self.count, self.count + len(texts)), place))
        self.count += len(texts)

    def blocks(self, wanted: Array) -> Iterator[tuple[str, ...]]:
        """Yields the texts that the mask ``wanted`` marks, some at a time."""
        for numbers, place in self._blocks:
            encoded = self._store.read(place, np.uint8).data
            texts = str(encoded, "utf-8", "surrogatepass").split("\0")
            if chosen := np.flatnonzero(wanted[numbers]).tolist():
                yield tuple(texts[number] for number in chosen)

    def count_terms(
        self,
        features: FastTextFeatures,
        wanted: Array,
        threads: int,
        on_counts: Callable[[Counts], None],
    ) -> None:
        """Calls ``on_counts`` for each block of the wanted texts, in order and on this thread."""
        with OrderedWorkers(threads, on_counts) as workers:
            for texts in self.blocks(wanted):
                workers.submit(features.table.count, texts)

    def close(self) -> None:
        self._store.close()


@dataclass
class _Block:
    """Some consecutive rows, and the places of their entries."""

    rows: slice
    columns: slice
    counts: slice
    sizes: Array  # The number of entries in each row.
    totals: Array  # The number of terms in each row's text.


class FastTextRows:
    """Each text's counts, with one entry for each of its columns."""

    def __init__(self, width: int, most_entries: int, folder: str | None) -> None:
        self._width, self._folder = width, folder
        # The solver reads the columns in place only if their type can also hold the offsets.
        self._index_type = np.int32 if most_entries < 2**31 else np.int64
        self._columns, self._counts = _QuarterStore(folder), _QuarterStore(folder)
        self._values: _QuarterStore | None = None
        self._blocks: list[_Block] = []
        self._row_count = 0

    def add(self, counted: Counts) -> None:
        counts, columns, offsets, totals = counted
        block = _Block(
            rows=slice(self._row_count, self._row_count + len(totals)),
            columns=self._columns.add(columns.astype(self._index_type, copy=False)),
            counts=self._counts.add(counts),
            sizes=np.diff(offsets),
            totals=totals,
        )
        self._blocks.append(block)
        self._row_count += len(totals)

    def frequencies(self, counted: Array) -> Array:
        """Returns how many of the rows that the mask ``counted`` marks have each column."""
        frequencies = np.zeros(self._width, np.int64)
        for block in self._blocks:
            columns = self._columns.read(block.columns, self._index_type)
            np.add.at(frequencies, columns[counted[block.rows].repeat(block.sizes)], 1)
        return frequencies

    def lengths(self, scales: Array) -> Array:
        """Returns the length that each row would have with these scales."""
        squares = []
        for block in self._blocks:
            # No row is empty, since each has the word that ends a text.
            starts = block.sizes.cumsum() - block.sizes
            squares.append(np.add.reduceat(np.square(self._values_of(block, scales)), starts))
        return np.asarray(np.sqrt(np.concatenate(squares)))

    def scaled(self, scales: Array, threads: int) -> Rows:
        """Returns the rows for the solver, given each column's scale as a float32."""
        if self._values is not None:
            self._values.close()
        self._values = _QuarterStore(self._folder)
        for block in self._blocks:
            self._values.add(self._values_of(block, scales))
        offsets = np.r_[0, np.concatenate([block.sizes for block in self._blocks]).cumsum()]
        matrix = Csr(
            data=self._values.array().view(np.float32),
            indices=self._columns.array().view(self._index_type),
            indptr=offsets,
            shape=(self._row_count, self._width),
        )
        return Rows(matrix, threads)

    def _values_of(self, block: _Block, scales: Array) -> Array:
        values = scales.take(self._columns.read(block.columns, self._index_type))
        values *= self._counts.read(block.counts, np.int32).astype(np.float32)
        values /= block.totals.astype(np.float32).repeat(block.sizes)
        return values

    def close(self) -> None:
        for store in (self._columns, self._counts, self._values):
            if store is not None:
                store.close()
