"""Writes the tables and plots of the docs from results.json.

A table stands between ``<!-- name -->`` and ``<!-- end -->``, and is made by the function of that
name below.
"""

import json
import math
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from plots import new_figure, save
from run import RESULTS

ROOT = Path(__file__).parents[1]
Found = dict[str, Any]


def table(heading: str, rows: Iterable[Iterable[object]]) -> str:
    lines = [heading.split("|"), ["---"] * (heading.count("|") + 1), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def seconds(value: float) -> str:
    return f"{value:#.3g}".rstrip(".") + " s"


def machine(results: Found) -> str:
    """Lists each machine, with the parts of the benchmark that were last run on it."""
    parts_by_machine: dict[str, list[str]] = {}
    for part, found in results["machines"].items():
        versions = ", ".join(f"{name} {version}" for name, version in found["versions"].items())
        hardware = f"{found['processor']}, {found['cores']} virtual cores"
        description = f"{hardware}, {found['instruction_set']} build. {versions}."
        parts_by_machine.setdefault(description, []).append(f"`{part}`")
    return table("Parts|Machine", ((", ".join(v), k) for k, v in parts_by_machine.items()))


def race(results: Found) -> str:
    return table(
        "Workload|dfsdca|Fastest peer|Speed-up|dfsdca, certified|With intercept",
        (
            (name, seconds(v["dfsdca"]), f"{v['name']}, {seconds(v['peer'])}",
             f"**{v['peer'] / v['dfsdca']:.1f}x**",
             seconds(v["certified"]), seconds(v["intercept"]))
            for name, v in results["duel"].items()
        ),
    )  # fmt: skip


def peers(results: Found) -> str:
    def cell(name: str, found: Found) -> str:
        if "seconds" not in found:
            return f"{name} > {found['limit']:.0f} s"
        return f"{name} {seconds(found['seconds'])} ({max(found['megabytes'], 1):.0f} MB)"

    def order(pair: tuple[str, Found]) -> float:
        return pair[1].get("seconds", math.inf)

    rows = (
        (name, "; ".join(cell(*pair) for pair in sorted(entry["solvers"].items(), key=order)))
        for name, entry in results["race"].items()
    )
    return table("Workload|Solvers, fastest first", rows)


def threads(results: Found) -> str:
    rows = []
    for name, found in results["threads"].items():
        one, two = found["n_jobs=1"], found["n_jobs=2"]
        same = "yes" if found["same_bits"] else "**no**"
        rows.append(
            (
                name,
                seconds(one),
                seconds(two),
                f"{one / two:.2f}x",
                f"{2 * one / found['two fits']:.2f}x",
                ", ".join(map(str, found["epochs"])),
                same,
            )
        )
    heads = "Workload|One thread|Two|Speed-up|Ceiling|Epochs, `n_jobs` = 1, 2, 4, 8"
    return table(f"{heads}|Same bits twice", rows)


def scaling(results: Found) -> str:
    return table(
        "Data|Shape|Entries|Epoch|`X @ w`|Ratio|Memory added",
        (
            (name, "{:,} x {:,}".format(*found["shape"]), f"{found['entries'] / 1e6:.1f}M",
             f"{1e3 * found['epoch']:.1f} ms", f"{1e3 * found['product']:.1f} ms",
             f"{found['epoch'] / found['product']:.1f}", f"{found['megabytes']:.0f} MB")
            for name, found in results["scaling"].items()
        ),
    )  # fmt: skip


def languages(results: Found) -> str:
    found, base = results["languages"], results["languages"]["C++ program"]["seconds"]
    rows = (
        (
            k,
            seconds(v["seconds"]),
            f"{v['seconds'] / base:.2f}",
            f"{v['difference']:.0e}" if v["difference"] else 0,
        )
        for k, v in found.items()
    )
    return table("Run as|Time|Relative to C++|Largest relative difference in w", rows)


def against(job: str, found: Found, peer: str) -> tuple[str, ...]:
    ours, theirs = found["dfsdca"], found["peer"]
    return job, seconds(ours), f"{peer}, {seconds(theirs)}", f"{theirs / ours:.2f}x"


def files(results: Found) -> str:
    rows = (
        against("Read it as svmlight", results["files"]["read"], "scikit-learn"),
        against(
            "A whole training process on that", results["files"]["train"], "`liblinear-train -s 7`"
        ),
        against(
            "Read the training reviews as CSV",
            results["classifiers"]["reading"],
            "A bare `csv.reader`",
        ),
        against(
            "The first answer of `dfsdca predict`",
            results["classifiers"]["start"],
            "Importing NumPy",
        ),
    )
    return table("Job|dfsdca|Beside|Speed-up", rows)


def vectorizers(results: Found) -> str:
    def ratio(found: Found) -> str:
        return f"{found['peer'] / found['dfsdca']:.1f}x"

    rows = (
        (name, *map(seconds, (v["fit_transform"]["dfsdca"], v["fit_transform"]["peer"])),
         f"**{ratio(v['fit_transform'])}**", ratio(v["transform"]))
        for name, v in results["vectorizers"].items()
        if "transform" in v
    )  # fmt: skip
    threads = results["vectorizers"]["threads"]
    timings = table("Texts and terms|dfsdca|scikit-learn|Speed-up|Of `transform`", rows)
    sizes = (
        (name, f"{v['terms']:,.0f}", seconds(v["seconds"]), f"{v['megabytes']:,.0f} MB")
        for name, v in results["vectorizers"]["memory"].items()
    )
    return (
        f"{timings}\n\nTwo threads are {threads['1'] / threads['2']:.2f} times as fast as one on "
        f"`imdb`'s words. With bigrams:\n\n{table('Vectoriser|Terms|Time|Memory added', sizes)}"
    )


def distinct_tokens(results: Found) -> str:
    rows = (
        (name, seconds(found["seconds"]), f"{found['megabytes']:,.0f} MB")
        for name, found in results["vectorizers"]["distinct tokens"].items()
    )
    return table("Vectoriser|Time|Memory added", rows)


def costs(found: Found) -> tuple[str, ...]:
    return seconds(found["seconds"]), f"{found['megabytes']:,.0f} MB", f"{found['size']:.1f} MB"


def classifiers(results: Found) -> str:
    def accuracy(found: Found) -> str:
        f1 = f"; F1 {found['micro_f1']:.3f}" if "micro_f1" in found else ""
        return f"{100 * found['accuracy']:.1f}{f1}"

    rows = (
        (data, name, accuracy(v), *costs(v), f"{1e6 * v['call']:.0f} µs" if "call" in v else "")
        for data, found in results["classifiers"].items()
        if "peer" not in found
        for name, v in found.items()
    )  # fmt: skip
    return table("Data|Program|Accuracy, %|Training|Peak memory|Model|One text a call", rows)


def held_out(results: Found) -> str:
    def optional(found: Found, key: str, form: str) -> str:
        return format(found[key], form) if key in found else ""

    rows = (
        (
            name,
            f"{100 * found['held_out']:.1f}",
            f"{100 * found['accuracy']:.1f}",
            optional(found, "calibration_error", ".3f"),
            optional(found, "flipped_among_suspects", ".0%"),
            f"{100 * found['accuracy_of_a_tenth']:.1f}",
        )
        for name, found in results["held_out"].items()
    )
    heading = "Data|Held out, %|Test rows, %|Calibration error|Flipped among the top suspects"
    return table(f"{heading}|Test rows after a tenth of the data, %", rows)


def fasttext_files(results: Found) -> str:
    rows = (
        (data, name, f"{100 * found['accuracy']:.1f}", *costs(found))
        for data, files in results["fasttext_files"].items()
        for name, found in files.items()
    )
    return table("Data|File|Accuracy, %|Time|Peak memory|Size", rows)


def corpus_training(results: Found) -> str:
    rows = (
        (data, name, f"{100 * found['accuracy']:.1f}", *costs(found))
        for data, programs in results["corpus_training"].items()
        for name, found in programs.items()
    )
    return table("Data|Program|Accuracy, %|Training|Peak memory|Model", rows)


def corpus_scoring(results: Found) -> str:
    rows = (
        (
            data,
            name,
            f"{found['rate']:.1f} MB/s" if "rate" in found else f"{1e6 * found['call']:.1f} µs",
            f"{found['megabytes']:,.0f} MB" if "megabytes" in found else "",
        )
        for data, programs in results["corpus_scoring"].items()
        for name, found in programs.items()
    )
    return table("Data|Program|Speed|Peak memory", rows)


def labels(results: Found) -> str:
    found = results["labels"]
    programs = ((k, f"{v['accuracy']:.3f}", *costs(v)) for k, v in found["ancestors"].items())
    return table("Program|Precision at 1|Training|Peak memory|Model", programs)


def growth(results: Found) -> str:
    rows = ((name, *costs(v)) for name, v in results["labels"]["growth"].items())
    return table("Classes|Training|Peak memory|Model", rows)


def sums(results: Found) -> str:
    rows = (
        (terms, name, f"{passes:.0f}" if passes else "", seconds(time))
        for terms, found in results["sums"].items()
        for name, (time, passes) in found.items()
    )
    return table("Terms|Gradient|Passes|Time", rows)


def convergence(results: Found) -> str:
    rows = ((name, *found.values()) for name, found in results["convergence"].items())
    return table("Family|Fits|Finished by Newton's method|Warnings|Gaps disproved", rows)


def quality(results: Found) -> str:
    return table("Measure|Value", results["quality"].items())


def theory(results: Found) -> str:
    rows = (
        (name, f"{v['exponent']:.2f}", f"{v['ratio']:,.0f}", f"{v['steps']:,.0f}")
        for name, v in results["theory"].items()
    )
    return table("Terms and step|Fitted exponent|Largest L/λ|Steps there", rows)


def cluster(results: Found) -> str:
    return table(
        "Cluster|Rounds, certified|Traffic|Of which set-up|Time|"
        "L-BFGS: rounds to 1e-6|Traffic|Rounds to prove it",
        (
            (name, v["rounds"], f"{v['megabytes']:.0f} MB", f"{v['shuffle']:.0f} MB",
             seconds(v["seconds"]), v["lbfgs"]["rounds"], f"{v['lbfgs']['megabytes']:.0f} MB",
             v["lbfgs"]["certified"])
            for name, v in results["cluster"].items()
            if name != "large"
        ),
    )  # fmt: skip


def large(results: Found) -> str:
    v = results["cluster"]["large"]
    row = (
        f"{v['rows']:,}",
        f"{v['data']:,.0f} MB",
        f"{v['limit']:,.0f} MB",
        v["rounds"],
        f"{v['gap']:.1e}",
    )
    return table("Rows|Size of X|Each worker's limit|Rounds|Gap", [row])


def draw_speedups(results: Found) -> None:
    figure, (axes,) = new_figure(1)
    figure.set_size_inches(8, 5)
    found = dict(reversed(results["duel"].items()))
    ratios = [v["peer"] / v["dfsdca"] for v in found.values()]
    names = [f"{r:.1f}x {v['name']}" for r, v in zip(ratios, found.values(), strict=True)]
    axes.bar_label(axes.barh([*found], ratios), names, padding=3)
    axes.axvline(1, color="black", linewidth=0.8)
    axes.set(
        xlabel="speed relative to the fastest peer, one thread, at equal objective",
        xlim=(0, 1.55 * max(ratios)),
    )
    save(figure, "speedups")


def draw_convergence(results: Found) -> None:
    """Each point is a whole fit at one tolerance of the ladder."""
    binary = {
        k: v
        for k, v in results["race"].items()
        if not re.search("wordnet,|folds", k) and v["accuracy"] == 1e-6
    }
    figure, panels = new_figure(2, 4)
    colours = {name: f"C{k}" for k, name in enumerate(next(iter(binary.values()))["solvers"])}
    lines = {}
    for axes, (name, entry) in zip(panels, binary.items(), strict=False):
        for solver, found in entry["solvers"].items():
            points = [(run["seconds"], max(run["error"], 1e-10)) for run in found["runs"]]
            if points:
                (lines[solver],) = axes.loglog(
                    *zip(*points, strict=True), "o-", color=colours[solver], markersize=4
                )
        axes.axhline(1e-6, color="grey", linestyle=":")
        axes.set(title=name, xlabel="seconds", ylabel="relative suboptimality")
        axes.tick_params(which="minor", labelbottom=False)
    panels[-1].legend(lines.values(), lines.keys(), loc="center")
    panels[-1].axis("off")
    save(figure, "convergence")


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


def main() -> None:
    results = json.loads(RESULTS.read_text())
    for page in ROOT.glob("docs/*.md"):
        text = re.sub(
            r"<!-- (\w+) -->\n.*?<!-- end -->",
            lambda found: f"<!-- {found[1]} -->\n{globals()[found[1]](results)}\n<!-- end -->",
            page.read_text(encoding="utf-8"),
            flags=re.DOTALL,
        )
        page.write_text(text, encoding="utf-8")
    draw_speedups(results)
    draw_convergence(results)
    draw_languages(results)


if __name__ == "__main__":
    main()
