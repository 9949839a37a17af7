"""What a solve says about itself: its history, its progress bar and its warning."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dfsdca._solver.options import Options
from dfsdca._support.types import Array


@dataclass
class Report:
    """``records`` has a dict for each epoch, and the last one certifies the result."""

    status: str
    records: list[dict[str, Any]]
    used_newton: bool = False
    cause: str = ""  # Of a shortfall, where the problem shows one.

    @property
    def method(self) -> str:
        return "newton" if self.used_newton else "sdca"

    @property
    def converged(self) -> bool:
        return self.status == "converged"

    @property
    def last(self) -> dict[str, Any]:
        return self.records[-1]

    def history(self, *names: str) -> dict[str, Array]:
        names = ("epoch", "seconds", "objective", "gap", *names)
        return {name: np.array([record[name] for record in self.records]) for name in names}

    def shortfall(self, tol: float) -> str:
        """How far from ``tol`` the solve ended."""
        measure = "gap" if self.last["gap"] == self.last["error"] else "relative gradient norm"
        return (
            f"Stopped after {self.last['epoch']} epochs with a {measure} of "
            f"{self.last['error']:.3g}, above tol={tol:g}."
        )

    def advice(self, options: Options) -> str:
        """The shortfall of a linear model, with its likely cause."""
        if self.last["error"] < 1e-11:
            cause = "That is near the limit of double precision: raise tol."
        elif options.step not in ("auto", "curvature") or options.acceleration == "off":
            cause = 'Raise max_iter, or leave step and acceleration at "auto".'
        elif options.max_iter < 100:
            cause = "Raise max_iter."
        else:
            cause = self.cause or (
                "The likely cause is a penalty that is very weak for features of this size: "
                "scale the features, lower C or raise max_iter."
            )
        return f"{self.shortfall(options.tol)} {cause}"


@contextmanager
def progress(options: Options, show: bool, labels: int = 0) -> Iterator[Options]:
    """Options that draw a bar on standard error, of epochs or else of the ``labels`` that are done.

    A gap marked ``~`` is only an estimate.
    """
    if not show:
        yield options
        return
    from tqdm.auto import tqdm

    if labels:
        with tqdm(desc="dfsdca", total=labels, unit=" labels") as bar:
            yield replace(options, on_outputs=bar.update)
        return
    with tqdm(desc="dfsdca", unit=" epochs", miniters=0) as bar:

        def on_epoch(record: dict[str, float]) -> bool:
            proven = not math.isnan(record["gap"])
            shown = f"gap={record['gap']:.2e}" if proven else f"gap~{record['estimate']:.0e}"
            bar.set_postfix_str(shown, refresh=False)
            bar.update(max(0, record["epoch"] - bar.n))
            return True

        yield replace(options, on_epoch=on_epoch)
