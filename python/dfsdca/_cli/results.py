"""Lays out the results of ``evaluate`` as tables, for the terminal and for the report alike."""

from dataclasses import dataclass
from typing import Any

from dfsdca._cli.metrics import figure


@dataclass
class Table:
    title: str
    heading: list[str]
    rows: list[list[str]]


def score_lines(results: dict[str, Any]) -> list[tuple[str, str]]:
    """Returns the name and the value of each single figure."""
    lines = {
        name.replace("_", " "): figure(value)
        for name, value in results.items()
        if not isinstance(value, (dict, list, str))
    }
    if "positive_class" in results:
        lines["AUC"] = lines.pop("auc")
        del lines["average precision"]
        for name, curve in results["precision_recall"].items():
            lines[f"average precision of {name}"] = figure(curve["average_precision"])
    return list(lines.items())


def class_table(results: dict[str, Any]) -> Table:
    rows = [[name, *map(figure, own.values())] for name, own in results["classes"].items()]
    return Table("classes", ["class", "precision", "recall", "F1", "rows"], rows)


def threshold_tables(results: dict[str, Any]) -> list[Table]:
    """Returns the tables by which to choose a threshold. A model needs probabilities for them."""
    if "thresholds" not in results:
        return []
    tables = [
        Table(
            "answering only where the best class has at least this probability",
            ["threshold", "answered", "accuracy"],
            [
                [f"{point['threshold']:g}", figure(point["answered"]), figure(point["accuracy"])]
                for point in results["thresholds"]
            ],
        )
    ]
    if "precision_recall" in results:
        curves = results["precision_recall"]
        measures = ("precision", "recall")
        rows = [
            [f"{points[0]['threshold']:g}", *(figure(p[m]) for p in points for m in measures)]
            for points in zip(*(curve["thresholds"] for curve in curves.values()), strict=True)
        ]
        heading = ["threshold", *(f"{name} {measure}" for name in curves for measure in measures)]
        tables.append(
            Table("giving a class wherever it has at least this probability", heading, rows)
        )
    return tables
