"""Refuses work that cannot fit, and says on what memory ran out."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

if sys.platform != "win32":
    import resource

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


class _Explained(MemoryError):
    pass


def _capacity() -> int:
    """Physical memory, or the limit of the container or the process if that is lower."""
    limits = [2**47]
    if sys.platform != "win32":
        limits += [resource.getrlimit(k)[0] for k in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for path in _CONTAINER_LIMITS:
        with suppress(ValueError, OSError):
            limits.append(int(Path(path).read_text(encoding="ascii")))
    return min(limit for limit in limits if limit > 0)


def require_memory(size: int, purpose: str) -> None:
    """Raises MemoryError unless ``size`` bytes could fit, before the kernel ends the process."""
    if size > 2**27 and size > (capacity := _capacity()):
        raise _Explained(f"{purpose} needs {size / 1e9:,.1f} GB, and {_allowance(capacity)}")


@contextmanager
def memory_for(activity: str) -> Iterator[None]:
    """Names the innermost activity in any MemoryError."""
    try:
        yield
    except _Explained:
        raise
    except MemoryError:
        raise _Explained(f"ran out of memory while {activity}; {_allowance(_capacity())}") from None


def _allowance(capacity: int) -> str:
    return f"this process may use {capacity / 1e9:,.1f} GB"
