"""Holds the entries of a large corpus: in memory at first, and in a temporary file beyond that."""

import mmap
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO

import numpy as np

from dfsdca._support.memory import capacity
from dfsdca._support.types import Array

# The entries stay in memory up to this share of what the process may use, and up to this many
# bytes. The rest of the memory is for the tables of the columns and for the solver.
_SHARE_OF_MEMORY, _MOST_BYTES = 0.2, 2**30
_ENTRY_BYTES = 4


class EntryStore:
    """An array of 32-bit entries that grows at its end.

    The file has no name, so the system removes it however the process ends. It is written with
    ordinary calls and mapped only for reading, so a full disk is an error and never a crash.
    """

    def __init__(self, folder: str | None, share: float = 1.0) -> None:
        """``folder`` is where the file goes. None stands for the system's temporary folder.

        ``share`` is this store's part of the memory that a corpus may take for its entries.
        """
        self.size = 0
        self._folder = folder
        # The system gives memory only to the pages that are written.
        room = int(share * min(_SHARE_OF_MEMORY * capacity(), _MOST_BYTES)) // _ENTRY_BYTES
        self._memory: Array = np.empty(room, np.uint32)
        self._file: IO[bytes] | None = None
        self._file_lock = threading.Lock()

    @classmethod
    def holding(cls, entries: Array) -> "EntryStore":
        """Returns a store whose memory is this array, which is not copied."""
        store = cls(None, share=0)
        store._memory, store.size = entries, len(entries)
        return store

    @property
    def is_in_file(self) -> bool:
        return self._file is not None

    def append(self, entries: Array) -> None:
        end = self.size + len(entries)
        if self._file is None and end > len(self._memory):
            self._move_to_file()
        if self._file is None:
            self._memory[self.size : end] = entries
        else:
            self._write(self.size, entries)
        self.size = end

    @contextmanager
    def block(self, first: int, last: int, *, changes: bool) -> Iterator[Array]:
        """Yields a range of the entries, and keeps any ``changes``. Threads may call it at once."""
        if self._file is None:
            yield self._memory[first:last]
            return
        entries = np.empty(last - first, np.uint32)
        with self._using_file():
            self._file.seek(first * _ENTRY_BYTES)
            self._file.readinto(entries.view(np.uint8))  # type: ignore[attr-defined]
        yield entries
        if changes:
            self._write(first, entries)

    def array(self) -> Array:
        """Returns all the entries, for reading in any order."""
        if self._file is None:
            return self._memory[: self.size]
        with self._using_file():
            mapping = mmap.mmap(self._file.fileno(), 0, access=mmap.ACCESS_READ)
        return np.frombuffer(mapping, np.uint32)

    def close(self) -> None:
        """Frees the memory or the file, once the arrays that view them are gone too."""
        self._memory = np.empty(0, np.uint32)
        if self._file is not None:
            with suppress(OSError):  # Closing tries again to write what a full disk refused.
                self._file.close()

    def _move_to_file(self) -> None:
        import tempfile  # A job that fits in memory is spared the import.

        self._folder = self._folder or tempfile.gettempdir()
        with self._using_file():
            self._file = tempfile.TemporaryFile(dir=self._folder)  # noqa: SIM115
        self._write(0, self._memory[: self.size])
        self._memory = np.empty(0, np.uint32)

    def _write(self, first: int, entries: Array) -> None:
        assert self._file is not None
        with self._using_file():
            self._file.seek(first * _ENTRY_BYTES)
            self._file.write(entries.data)
            self._file.flush()

    @contextmanager
    def _using_file(self) -> Iterator[None]:
        try:
            with self._file_lock:
                yield
        except OSError as error:
            raise TemporaryFileError(
                error.errno,
                f"cannot keep the rows in a temporary file ({error.strerror or error}); they take "
                f"{self.size * _ENTRY_BYTES / 1e9:,.1f} GB so far. Free some space, or set TMPDIR "
                "to another folder",
                self._folder,
            ) from None


class TemporaryFileError(OSError):
    """The temporary file could not be made, written or read. ``filename`` is its folder."""
