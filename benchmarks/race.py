"""Races every solver to the same distance from the optimum, on one thread."""

import math
import re
from argparse import Namespace
from collections.abc import Callable
from functools import partial
from typing import Any

from measure import Results, alternate, in_child, timed, watch_memory
from solvers import SOLVERS, Fit
from workloads import WORKLOADS, Workload

LADDER = [float(f"{digit}e-{power}") for power in range(1, 13) for digit in (3, 1)]
PATIENCE = 1.5  # A peer is given up on at this multiple of the fastest peer's time.


Maker = Callable[[Workload], Fit | None]
Run = dict[str, float]


def attempt(work: Workload, make: Maker, tol: float, tick: Callable[[], None]) -> Run:
    """The memory counts a solver's own copy of X, though the time does not."""
    added = watch_memory()
    fit = make(work)
    tick()
    seconds, weights = timed(partial(fit, tol))
    tick()
    return {"tol": tol, "seconds": seconds, "megabytes": added(), "error": work.error(weights)}


def climb(work: Workload, make: Maker, limit: float, known: list[Run]) -> list[Run]:
    """Runs rungs of the ladder until the loosest that is accurate enough is known.

    Rungs are skipped while the error is far off, and revisited once a tighter one has ended it.
    The climb starts above the ``known`` runs that fell short, as errors hold on any machine.
    """
    runs = [run for run in known if run["error"] > work.accuracy]
    missed = max((LADDER.index(run["tol"]) for run in runs), default=-1)
    ended = len(LADDER)  # The answer lies between this rung and the one that missed.
    rung = missed + 1
    while missed + 1 < ended:
        run = in_child(partial(attempt, work, make, LADDER[rung]), limit)
        runs += [run] if run else []
        if run is None or run["error"] <= work.accuracy:
            ended, rung = rung, rung - 1
        else:
            missed = rung
            rung = min(
                rung + max(1, int(math.log10(run["error"] / work.accuracy) * 0.7)), ended - 1
            )
    return sorted(runs, key=lambda run: -run["tol"])


def race(work: Workload, earlier: dict[str, Any], reuse_ladders: bool) -> dict[str, Any]:
    """``earlier`` has each solver's last results. The fastest goes first, to set the time limit."""
    _ = work.optima, work.Xy, work.kind == "path" and work.folds  # Made before any fork.
    entries: dict[str, dict[str, Any]] = {}
    calls = {}
    fastest = math.inf
    for name in sorted(SOLVERS, key=lambda name: earlier.get(name, {}).get("seconds", math.inf)):
        make = SOLVERS[name]
        fit = make(work)
        if fit is None:
            continue
        known = earlier.get(name, {}).get("runs", []) if reuse_ladders and name != "dfsdca" else []
        limit = min(max(PATIENCE * fastest, 2.0), 300.0)
        entry = {"limit": limit, "runs": climb(work, make, limit, known)}
        entries[name] = entry
        winner = next((run for run in entry["runs"] if run["error"] <= work.accuracy), None)
        if winner:
            entry.update(winner)
            calls[name] = partial(fit, winner["tol"])
            fastest = fastest if name == "dfsdca" else min(fastest, winner["seconds"])

    # Only the contenders are timed in alternation. A peer far behind is timed once more.
    for name in [name for name in calls if name != "dfsdca"]:
        if entries[name]["seconds"] > 1.2 * fastest:
            entries[name]["seconds"] = timed(calls.pop(name))[0]
    medians = alternate(calls)
    for name in medians.keys() & entries.keys():
        entries[name]["seconds"] = medians[name]
    return {"accuracy": work.accuracy, "solvers": {k: entries[k] for k in SOLVERS if k in entries}}


def run(args: Namespace, earlier: dict[str, Any]) -> Results:
    for work in WORKLOADS:
        if re.search(args.only, work.name):
            last = earlier.get(work.name, {}).get("solvers", {})
            yield work.name, race(work, last, args.reuse_ladders)
