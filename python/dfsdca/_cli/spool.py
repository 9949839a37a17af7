"""Holds batches of rows in a temporary file, until all their columns are known."""

import pickle
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from typing import Any

_BYTES_IN_MEMORY = 2**22


class Spool:
    """A list that can be read once. Its file has no name, and ``cleanup`` closes it."""

    def __init__(self, folder: str | None, cleanup: ExitStack) -> None:
        import tempfile  # Most jobs are spared the import.

        self._file = tempfile.SpooledTemporaryFile(_BYTES_IN_MEMORY, dir=folder)  # noqa: SIM115
        self._count = 0
        cleanup.callback(self._close)

    def append(self, batch: Any) -> None:
        pickle.dump(batch, self._file, pickle.HIGHEST_PROTOCOL)
        self._count += 1

    def __iter__(self) -> Iterator[Any]:
        self._file.seek(0)
        for _ in range(self._count):
            yield pickle.load(self._file)

    def _close(self) -> None:
        with suppress(OSError):  # Closing tries again to write what a full disk refused.
            self._file.close()
