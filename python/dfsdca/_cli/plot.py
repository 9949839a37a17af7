"""The convergence plot of ``dfsdca train --plot``."""

import warnings
from importlib.util import find_spec
from pathlib import Path

from dfsdca._cli.output import printable
from dfsdca._cli.overwriting import check_writable
from dfsdca._solver.report import Report
from dfsdca._support.atomic import replacing


def check(path: str, *others: str) -> None:
    if Path(path).suffix.lower() not in (".png", ".svg", ".pdf"):
        raise ValueError(f"{path}: a plot's name must end in .png, .svg or .pdf")
    if find_spec("matplotlib") is None:
        raise ValueError("--plot needs matplotlib, which the plot extra installs")
    check_writable(path, *others)


def draw(report: Report, tol: float, title: str, path: str) -> None:
    from matplotlib.figure import Figure

    history = report.history("estimate")
    figure = Figure(figsize=(6, 4), layout="constrained")
    axes = figure.subplots()
    axes.plot(history["epoch"], history["estimate"], ".-", label="running estimate")
    axes.plot(history["epoch"], history["gap"], "o", label="certified")
    axes.axhline(tol, color="grey", linestyle=":", label="tolerance")
    axes.set_title(printable(Path(title).name), parse_math=False)
    axes.legend()
    with warnings.catch_warnings(), replacing(path) as stream:
        warnings.simplefilter("ignore")  # Of glyphs that the font lacks, and of a gap of zero.
        axes.set(xlabel="epoch", ylabel="relative gap", yscale="log")
        figure.savefig(stream, format=Path(path).suffix[1:].lower(), dpi=150)
