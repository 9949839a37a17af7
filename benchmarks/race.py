"""Races every solver to the same distance from the optimum, on one thread."""

import math
import re
from argparse import Namespace
from collections.abc import Callable
from functools import partial
from typing import Any

from measure import Results, alternate, in_child, timed
from solvers import SOLVERS, Fit
from workloads import WORKLOADS, Workload

LADDER = [float(f"{digit}e-{power}") for power in range(13) for digit in (3, 1)]
PATIENCE = 1.5  # A peer is given up on at this multiple of the fastest peer's time.
LEAST_LIMIT = 1.0  # No solver is given up on before this many seconds.

Run = dict[str, float]


def attempt(work: Workload, fit: Fit, tol: float, tick: Callable[[], None]) -> Run:
    tick()
    seconds, weights = timed(partial(fit, tol))
    tick()
    return {"tol": tol, "seconds": seconds, "error": work.error(weights)}


def climb(work: Workload, fit: Fit, limit: float, known: list[Run]) -> list[Run]:
    """Runs rungs of the ladder until the loosest that is accurate enough is known.

    Rungs are skipped while the error is far off, and revisited once a tighter one has ended it.
    The climb starts above the ``known`` runs that fell short, as errors hold on any machine.
    Their times do not, and are left out.
    """
    runs = [{"tol": k["tol"], "error": k["error"]} for k in known if k["error"] > work.accuracy]
    missed = max((LADDER.index(run["tol"]) for run in runs), default=-1)
    ended = len(LADDER)  # The answer lies between this rung and the one that missed.
    rung = missed + 1
    while missed + 1 < ended:
        run = in_child(partial(attempt, work, fit, LADDER[rung]), limit)
        runs += [run] if run else []
        if run is None or run["error"] <= work.accuracy:
            ended, rung = rung, rung - 1
        else:
            missed = rung
            rung = min(
                rung + max(1, int(math.log10(run["error"] / work.accuracy) * 0.7)), ended - 1
            )
    return sorted(runs, key=lambda run: -run["tol"])


def race(work: Workload, earlier: dict[str, Any], args: Namespace) -> dict[str, Any]:
    """``earlier`` has each solver's last results. The fastest peer goes first, and sets a limit."""
    _ = work.optima, work.Xy  # These are made before any fork.
    peers = [name for name in SOLVERS if name != "dfsdca"]
    peers.sort(key=lambda name: earlier.get(name, {}).get("seconds", math.inf))
    names = ["dfsdca", *(peers[:1] if args.quick else peers)]
    entries: dict[str, dict[str, Any]] = {}
    calls = {}
    fastest = math.inf
    for name in names:
        fit = SOLVERS[name](work)
        if fit is None:
            continue
        reuses_ladder = (args.reuse_ladders or args.quick) and name != "dfsdca"
        known = earlier.get(name, {}).get("runs", []) if reuses_ladder else []
        limit = min(max(PATIENCE * fastest, LEAST_LIMIT), 300.0)
        entry = entries[name] = {"limit": limit, "runs": climb(work, fit, limit, known)}
        winner = next((run for run in entry["runs"] if run["error"] <= work.accuracy), None)
        if winner:
            entry.update(winner)
            calls[name] = partial(fit, winner["tol"])
            fastest = fastest if name == "dfsdca" else min(fastest, winner["seconds"])

    # Every solver that could be the fastest peer now takes turns with us, and is warm as we are.
    calls = {k: call for k, call in calls.items() if entries[k]["seconds"] <= PATIENCE * fastest}
    calls["dfsdca"] = partial(SOLVERS["dfsdca"](work), entries["dfsdca"]["tol"])
    calls["certified"] = partial(SOLVERS["dfsdca"](work), work.accuracy)
    medians = alternate(calls, budget=3, least=2)
    for name in medians.keys() & entries.keys():
        entries[name]["seconds"] = medians[name]
    return {
        "accuracy": work.accuracy,
        "certified": medians["certified"],
        "peer": min(medians.keys() - {"dfsdca", "certified"}, key=medians.__getitem__),
        "solvers": {name: entries[name] for name in SOLVERS if name in entries},
    }


def run(args: Namespace, earlier: dict[str, Any]) -> Results:
    for work in WORKLOADS:
        if re.search(args.only, work.name):
            yield work.name, race(work, earlier.get(work.name, {}).get("solvers", {}), args)
