"""Clocks, peak memory, and child processes that can be given up on. Linux only."""

import ctypes
import multiprocessing
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

Name = TypeVar("Name")
Results = Iterator[tuple[str, Any]]
"""What each part's ``run`` yields: named results that JSON can hold."""

Job = Callable[[], dict[str, float]]
"""One timed run of a program, which returns what it measured."""

_SECONDS_FOR_REPEATS = 2.5
DFSDCA = sys.executable, "-m", "dfsdca"
PEER = sys.executable, Path(__file__).with_name("peer_jobs.py")
# A child inherits its parent's peak memory, so a small process stands between them. Its first
# argument is the number of cores to use.
_LAUNCHER = """import os, sys, time
os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[: int(sys.argv.pop(1))])
start, quiet = time.perf_counter(), [(os.POSIX_SPAWN_OPEN, k, os.devnull, 1, 0) for k in (1, 2)]
child = os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ, file_actions=quiet)
_, status, used = os.wait4(child, 0)
print(time.perf_counter() - start, used.ru_maxrss * 1024 / 1e6)
sys.exit(status != 0)"""


def command(*arguments: object) -> str:
    """The output of ``dfsdca`` in a new process."""
    words = [*DFSDCA, *map(str, arguments)]
    return subprocess.check_output(words, text=True, stderr=subprocess.DEVNULL)


def run_once(words: Sequence[object], cores: int = 1) -> dict[str, float]:
    """Runs a process that is pinned to this many cores. Returns its seconds and peak megabytes."""
    launcher = [sys.executable, "-S", "-c", _LAUNCHER, str(cores)]
    seconds, peak = subprocess.check_output([*launcher, *map(str, words)]).split()
    return {"seconds": float(seconds), "megabytes": float(peak)}


def _medians(runs: list[dict[str, float]]) -> dict[str, float]:
    return {key: statistics.median(run[key] for run in runs) for key in runs[0]}


def process(*words: object, cores: int = 1) -> Job:
    """Returns a job that runs a process, and reports its seconds and its peak megabytes.

    A quick process is run a few times in a row, and the medians are reported.
    """

    def job() -> dict[str, float]:
        runs = [run_once(words, cores)]
        while len(runs) < 5 and sum(run["seconds"] for run in runs) < _SECONDS_FOR_REPEATS:
            runs.append(run_once(words, cores))
        return _medians(runs)

    return job


def in_turns(jobs: Mapping[Name, Job], rounds: int = 2) -> dict[Name, dict[str, float]]:
    """Runs every job once in each round, and returns the medians of what each one reports."""
    results = [{name: job() for name, job in jobs.items()} for _ in range(rounds)]
    return {name: _medians([result[name] for result in results]) for name in jobs}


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
