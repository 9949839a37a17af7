"""dfsdca against the peer that the race found fastest, at the tolerance that it found enough."""

import json
import re
from argparse import Namespace
from functools import partial
from typing import Any

from measure import Results, alternate
from race import LADDER
from run import RESULTS
from solvers import SOLVERS, dfsdca
from workloads import WORKLOADS, Workload


def duel(work: Workload, raced: dict[str, Any]) -> dict[str, Any]:
    finished = {name: found for name, found in raced.items() if "seconds" in found}
    peer = min(finished.keys() - {"dfsdca"}, key=lambda name: finished[name]["seconds"])
    fit, rung = dfsdca(work), LADDER.index(finished["dfsdca"]["tol"])
    while work.error(fit(LADDER[rung])) > work.accuracy:  # Our code may have changed since.
        rung += 1
    calls = {
        "dfsdca": partial(fit, LADDER[rung]),
        "peer": partial(SOLVERS[peer](work), finished[peer]["tol"]),
    }
    extras = {
        "certified": partial(fit, work.accuracy),
        "intercept": partial(dfsdca(work, fit_intercept=True), work.accuracy),
    }
    return (
        {"name": peer} | alternate(calls, budget=3, least=1) | alternate(extras, budget=1, least=1)
    )


def run(args: Namespace, _: object) -> Results:
    raced = json.loads(RESULTS.read_text())["race"]
    for work in WORKLOADS:
        if re.search(args.only, work.name):
            yield work.name, duel(work, raced[work.name]["solvers"])
