"""Clocks, peak memory, and child processes that can be given up on. Linux only."""

import ctypes
import multiprocessing
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar

Name = TypeVar("Name")
Results = Iterator[tuple[str, Any]]
"""What each part's ``run`` yields: named results that JSON can hold."""

DFSDCA = sys.executable, "-m", "dfsdca"
PEER = sys.executable, Path(__file__).with_name("peer_jobs.py")
# A child inherits its parent's peak memory, so a small process stands between them.
_LAUNCHER = """import os, sys, time
start, quiet = time.perf_counter(), [(os.POSIX_SPAWN_OPEN, k, os.devnull, 1, 0) for k in (1, 2)]
child = os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ, file_actions=quiet)
_, status, used = os.wait4(child, 0)
print(time.perf_counter() - start, used.ru_maxrss * 1024 / 1e6)
sys.exit(status != 0)"""


def command(*arguments: object) -> str:
    """The output of ``dfsdca`` in a new process."""
    words = [*DFSDCA, *map(str, arguments)]
    return subprocess.check_output(words, text=True, stderr=subprocess.DEVNULL)


def process(*words: object, budget: float = 6, most: int = 7) -> dict[str, float]:
    """A process's median seconds and peak megabytes, over as many runs as ``budget`` allows."""
    runs: list[list[float]] = []
    while len(runs) < most and sum(seconds for seconds, _ in runs) < budget:
        said = subprocess.check_output([sys.executable, "-S", "-c", _LAUNCHER, *map(str, words)])
        runs.append([*map(float, said.split())])
    medians = map(statistics.median, zip(*runs, strict=True))
    return dict(zip(("seconds", "megabytes"), medians, strict=True))


def megabytes(path: Path) -> float:
    return sum(file.stat().st_size for file in [path, *path.rglob("*")] if file.is_file()) / 1e6


def timed(call: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    result = call()
    return time.perf_counter() - start, result


def alternate(
    calls: Mapping[Name, Callable[[], Any]], budget: float = 8, least: int = 3
) -> dict[Name, float]:
    """Median seconds of each call over ``least`` to 15 rounds, as ``budget`` seconds allow."""
    times: dict[Name, list[float]] = {name: [] for name in calls}
    start = time.perf_counter()
    for finished in range(15):
        if finished >= least and time.perf_counter() - start > budget:
            break
        for name, call in calls.items():
            times[name].append(timed(call)[0])
    return {name: statistics.median(seconds) for name, seconds in times.items()}


def _status(field: str) -> float:
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(field)) * 1024 / 1e6


def watch_memory() -> Callable[[], float]:
    """Returns a function that gives the most megabytes added to this process since now."""
    ctypes.CDLL(None).malloc_trim(0)  # Or reused free memory would go uncounted.
    Path("/proc/self/clear_refs").write_text("5")
    # A forked child faults the libraries' code in anew, which is not memory that it adds.
    before = _status("VmRSS") - _status("RssFile")
    return lambda: _status("VmHWM") - _status("RssFile") - before


def in_child(work: Callable[[Callable[[], None]], Any], limit: float) -> Any:
    """``work(tick)`` in a forked process, or None if it dies or runs out of time.

    The limit applies between its first and second call of ``tick``.
    """
    receiver, sender = multiprocessing.Pipe(duplex=False)
    child = multiprocessing.get_context("fork").Process(
        target=lambda: sender.send(work(lambda: sender.send(None)))
    )
    child.start()
    sender.close()
    try:
        receiver.recv()
        if not receiver.poll(limit):
            return None
        receiver.recv()
        return receiver.recv()
    except EOFError:
        return None
    finally:
        child.kill()
        child.join()
