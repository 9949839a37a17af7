"""Figures for the docs."""

from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

FIGURES = Path(__file__).parents[1] / "docs" / "figures"


def new_figure(columns: int, rows: int = 1) -> tuple[Figure, list[Any]]:
    figure = Figure(figsize=(4.8 * columns, 3.4 * rows), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False).ravel())


def save(figure: Figure, name: str) -> None:
    FIGURES.mkdir(exist_ok=True)
    figure.savefig(FIGURES / f"{name}.png", dpi=90, metadata={"Software": None})
