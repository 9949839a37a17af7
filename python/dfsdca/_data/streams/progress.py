"""The bar that shows how much of the input has been read, and the time that is left."""

import time
from typing import Any

_SECONDS_BEFORE_SHOWING = 1.0


class ReadingProgress:
    """Shows a bar on standard error, once the reading has lasted long enough to need one."""

    def __init__(self, total_bytes: int | None = None, enabled: bool = False) -> None:
        self._total_bytes = total_bytes
        self._enabled = enabled
        self._started = time.monotonic()
        self._bytes_read = 0
        self._bar: Any = None

    def advance(self, size: int) -> None:
        """Records that this many more bytes have been read."""
        self._bytes_read += size
        if self._bar is not None:
            self._bar.update(size)
        elif self._enabled and time.monotonic() > self._started + _SECONDS_BEFORE_SHOWING:
            from tqdm import tqdm

            class Bar(tqdm):  # type: ignore[misc]
                monitor_interval = 0  # Otherwise tqdm starts a thread.

            self._bar = Bar(
                desc="reading",
                total=self._total_bytes or None,
                initial=self._bytes_read,
                unit="B",
                unit_scale=True,
                miniters=1,
                leave=False,
            )

    def clear(self) -> None:
        """Erases the bar until it next moves, so that a notice has its line to itself."""
        if self._bar is not None:
            self._bar.clear()

    def close(self) -> None:
        """Removes the bar for good."""
        if self._bar is not None:
            self._bar.close()
        self._bar = None
        self._enabled = False
