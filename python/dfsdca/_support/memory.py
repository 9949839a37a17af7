"""Refuses work that cannot fit in memory, and names the work when memory does run out."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

if sys.platform != "win32":
    import resource

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_ADDRESS_SPACE = 2**47  # The bytes that a 64-bit process can address, if nothing else limits it.
_ALWAYS_FITS = 2**27  # A request of up to this many bytes is not worth reading the limits for.


class _ExplainedMemoryError(MemoryError):
    """A MemoryError whose message already names the work that needed the memory."""


def capacity() -> int:
    """Returns the least of physical memory and the container's and process's limits, in bytes."""
    limits = [_ADDRESS_SPACE]
    if sys.platform != "win32":
        limits += [resource.getrlimit(k)[0] for k in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for path in _CONTAINER_LIMITS:
        with suppress(ValueError, OSError):
            limits.append(int(Path(path).read_text(encoding="ascii")))
    return min(limit for limit in limits if limit > 0)


def require_memory(size: int, purpose: str) -> None:
    """Raises a MemoryError that names ``purpose`` if ``size`` bytes could never fit.

    Call it before a large allocation. Linux may grant one that it cannot back, and then kill the
    process when the memory is used.
    """
    if size > _ALWAYS_FITS and size > (limit := capacity()):
        raise _ExplainedMemoryError(
            f"{purpose} needs {size / 1e9:,.1f} GB, and {_describe_capacity(limit)}"
        )


@contextmanager
def memory_for(activity: str) -> Iterator[None]:
    """Makes a MemoryError in the block say that memory ran out during ``activity``.

    Where these blocks are nested, the innermost one gives the message.
    """
    try:
        yield
    except _ExplainedMemoryError:
        raise
    except MemoryError:
        raise _ExplainedMemoryError(
            f"ran out of memory while {activity}; {_describe_capacity(capacity())}"
        ) from None


def _describe_capacity(capacity: int) -> str:
    return f"this process may use {capacity / 1e9:,.1f} GB"
