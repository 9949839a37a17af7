"""The manual's plots of results.json."""

from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator
from plots import new_figure, save
from tables import Found

WHOLE_JOBS = {
    "imdb": ("classifiers", "20,000 reviews, 27 MB"),
    "banking77": ("classifiers", "10,003 queries in 77 classes"),
    "kernel-170k": ("corpus_training", "a corpus of 255 MB"),
    "languages": ("corpus_training", "790,000 strings in 88 languages"),
}
# A program takes the first style whose key begins its name. A style is a colour, and the side of
# the point on which the label stands so that no two labels overlap.
STYLES = {
    "dfsdca": ("C0", "above"),
    "fastText, 10 dimensions, quantised": ("C1", "below"),
    "fastText, 25 epochs, quantised": ("C1", "below"),
    "fastText, 10 dimensions": ("C1", "left"),
    "fastText": ("C1", "right"),
    "scikit-learn": ("C2", "above"),
    "Vowpal": ("C3", "below"),
}
# Each side has a direction from the point, and the label's horizontal and vertical alignment.
SIDES = {
    "above": ((0, 1), "center", "bottom"),
    "below": ((0, -1), "center", "top"),
    "left": ((-1, 0), "right", "center"),
    "right": ((1, 0), "left", "center"),
}


def draw_program(axes: Axes, name: str, found: Found) -> None:
    """Draws one program's point, whose area grows with its model's size, and labels it."""
    colour, side = next(style for key, style in STYLES.items() if name.startswith(key))
    (right, up), horizontal, vertical = SIDES[side]
    point, megabytes = (found["seconds"], 100 * found["accuracy"]), found["size"]
    area = 25 + 14 * megabytes**0.5
    axes.scatter(*point, s=area, color=colour, alpha=0.8)
    distance = area**0.5 / 2 + 3
    title = name.replace(", ", ",\n", 1)
    size = f"{megabytes:.1f}" if megabytes < 10 else f"{megabytes:,.0f}"
    axes.annotate(
        f"{title}\n{size} MB",
        point,
        (right * distance, up * distance),
        textcoords="offset points",
        horizontalalignment=horizontal,
        verticalalignment=vertical,
        multialignment="center",
        size=8,
    )


def draw_whole_job(results: Found) -> None:
    """Plots each program's accuracy against its training time, labelled with its model's size."""
    figure, panels = new_figure(2, 2)
    for axes, (data, (part, description)) in zip(panels, WHOLE_JOBS.items(), strict=True):
        programs = {k: v for k, v in results[part][data].items() if "two cores" not in k}
        for name, found in programs.items():
            draw_program(axes, name, found)
        times = [found["seconds"] for found in programs.values()]
        accuracies = [100 * found["accuracy"] for found in programs.values()]
        margin = max(max(accuracies) - min(accuracies), 2) / 4
        axes.set(
            title=f"{data}: {description}",
            xscale="log",
            xlim=(min(times) / 3, max(times) * 4),
            ylim=(min(accuracies) - 2 * margin, max(accuracies) + 1.3 * margin),
            xlabel="seconds to train on one core",
            ylabel="accuracy, %",
        )
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.xaxis.set_major_formatter("{x:g}")
        axes.tick_params(which="minor", labelbottom=False)
    save(figure, "whole-job")


def draw_languages(results: Found) -> None:
    figure, (axes,) = new_figure(1)
    figure.set_size_inches(8, 4)
    for name, runs in results["across"].items():
        axes.loglog(
            *zip(*((t, max(e, 1e-12)) for t, e in runs), strict=True),
            "o-",
            label=name,
            markersize=4,
        )
    axes.set(xlabel="seconds", ylabel="relative suboptimality", title="imdb, C = 10, in benchopt")
    figure.legend(loc="outside right center")
    save(figure, "languages")
