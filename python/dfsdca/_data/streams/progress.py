"""The bar that shows how much of a file has been read."""

import time
from typing import Any

_SECONDS_BEFORE_SHOWING = 1.0


class ReadingProgress:
    """Shows a bar on standard error, once the reading has lasted long enough to need one."""

    def __init__(self, total_bytes: int | None, enabled: bool) -> None:
        self._total_bytes = total_bytes
        self._enabled = enabled
        self._started = time.monotonic()
        self._bar: Any = None

    def show(self, bytes_read: int) -> None:
        """Moves the bar to this many bytes from the start."""
        if self._bar is not None:
            self._bar.update(bytes_read - self._bar.n)
        elif self._enabled and time.monotonic() > self._started + _SECONDS_BEFORE_SHOWING:
            from tqdm import tqdm

            self._bar = tqdm(
                desc="reading",
                total=self._total_bytes or None,
                initial=bytes_read,
                unit="B",
                unit_scale=True,
                leave=False,
            )

    def close(self) -> None:
        """Removes the bar for good."""
        if self._bar is not None:
            self._bar.close()
        self._bar = None
        self._enabled = False
