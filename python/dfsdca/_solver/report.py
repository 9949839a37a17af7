"""The report of a solve, the wording of its convergence warning, and its progress bar."""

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
    """How a solve went.

    ``status`` is "converged", "out_of_epochs", "stopped" (by a callback) or "diverged". ``records``
    has a dict for each epoch, and the last of them holds the result's certificate. A record's
    "error" is the number that ``tol`` limits: the gap, or else a relative gradient norm.
    """

    status: str
    records: list[dict[str, Any]]
    used_newton: bool = False
    cause: str = ""  # Why the solve did not converge, if the problem shows a likely reason.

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
        """Returns arrays by epoch of "epoch", "seconds", "objective", "gap" and these fields."""
        names = ("epoch", "seconds", "objective", "gap", *names)
        return {name: np.array([record[name] for record in self.records]) for name in names}

    def shortfall(self, tol: float) -> str:
        """Returns a sentence that says how far above ``tol`` the solve ended."""
        measure = "gap" if self.last["gap"] == self.last["error"] else "relative gradient norm"
        return (
            f"Stopped after {self.last['epoch']} epochs with a {measure} of "
            f"{self.last['error']:.3g}, above tol={tol:g}."
        )

    def advice(self, options: Options) -> str:
        """Returns the warning for a linear model that did not converge, with what to try next."""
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
    """Yields the options, with a callback that draws a bar on standard error if ``show`` is set.

    The bar counts finished labels if ``labels`` gives their number, and otherwise epochs. A gap
    that it shows after ``~`` is only an estimate.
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
