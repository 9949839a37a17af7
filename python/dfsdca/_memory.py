"""Refuses work that cannot fit, before the kernel ends the process for trying."""

import os
from contextlib import suppress
from pathlib import Path

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def _capacity() -> int:
    """Physical memory, or the container's limit if that is lower."""
    limits = [2**47]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for path in _CONTAINER_LIMITS:
        with suppress(ValueError, OSError):
            limits.append(int(Path(path).read_text(encoding="ascii")))
    return min(limit for limit in limits if limit > 0)


def require_memory(size: int, purpose: str) -> None:
    """Raises MemoryError unless ``size`` bytes could fit."""
    if size > 2**27 and size > (capacity := _capacity()):
        raise MemoryError(
            f"{purpose} needs {size / 1e9:,.1f} GB, and this machine has {capacity / 1e9:,.1f} GB"
        )
