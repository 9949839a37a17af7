"""The manual's plots of results.json."""

from matplotlib.ticker import LogLocator
from plots import new_figure, save
from tables import Found

WHOLE_JOBS = {
    "imdb": ("classifiers", "20,000 reviews, 27 MB"),
    "banking77": ("classifiers", "10,003 queries in 77 classes"),
    "kernel-170k": ("corpus_training", "a corpus of 255 MB"),
    "languages": ("corpus_training", "790,000 strings in 88 languages"),
}
# Each program's colour, and where its label stands from its point, so that no two labels overlap.
STYLES = {
    "dfsdca": ("C0", (0, 8)),
    "fastText, 10 dimensions, quantised": ("C1", (-8, -42)),
    "fastText, 25 epochs, quantised": ("C1", (0, 8)),
    "fastText, 10 dimensions": ("C1", (-52, -8)),
    "fastText, 5 epochs": ("C1", (56, -8)),
    "fastText": ("C1", (0, -32)),
    "scikit-learn": ("C2", (-20, 8)),
    "Vowpal": ("C3", (0, -28)),
}


def draw_whole_job(results: Found) -> None:
    """Plots each program's accuracy against its training time, labelled with its model's size."""
    figure, panels = new_figure(2, 2)
    for axes, (data, (part, description)) in zip(panels, WHOLE_JOBS.items(), strict=True):
        programs = {k: v for k, v in results[part][data].items() if "two cores" not in k}
        for name, found in programs.items():
            point = found["seconds"], 100 * found["accuracy"]
            colour, offset = next(style for key, style in STYLES.items() if name.startswith(key))
            axes.scatter(*point, s=25 + 14 * found["size"] ** 0.5, color=colour, alpha=0.8)
            title = name.replace(", quantised", ",\nquantised")
            label = f"{title}\n{found['size']:,.{int(found['size'] < 10)}f} MB"
            axes.annotate(label, point, offset, textcoords="offset points", ha="center", size=8)
        times = [found["seconds"] for found in programs.values()]
        accuracies = [100 * found["accuracy"] for found in programs.values()]
        margin = max(max(accuracies) - min(accuracies), 2) / 4
        axes.set(
            title=f"{data}: {description}",
            xscale="log",
            xlim=(min(times) / 3, max(times) * 3),
            ylim=(min(accuracies) - 1.5 * margin, max(accuracies) + 1.3 * margin),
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
