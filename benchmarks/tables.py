"""The tables of the manual. Each function makes the one of its name from results.json."""

from collections.abc import Iterable
from typing import Any

Found = dict[str, Any]


def table(heading: str, rows: Iterable[Iterable[object]]) -> str:
    lines = [heading.split("|"), ["---"] * (heading.count("|") + 1), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def seconds(value: float) -> str:
    return f"{value:#.3g}".rstrip(".") + " s"


def costs(found: Found) -> tuple[str, ...]:
    return seconds(found["seconds"]), f"{found['megabytes']:,.0f} MB", f"{found['size']:.1f} MB"


def percent(share: float) -> str:
    return f"{100 * share:.1f}"


def machine(results: Found) -> str:
    """Describes the machine, or raises ValueError if the results do not all come from one."""
    first, *others = results["machines"].values()
    if any(other != first for other in others):
        raise ValueError("results.json mixes machines or versions; run every part on one")
    versions = ", ".join(f"{name} {version}" for name, version in first["versions"].items())
    hardware = f"{first['processor']} with {first['cores']} virtual cores"
    build = first["instruction_set"]
    return f"The machine is an {hardware}, and runs the {build} build.\n\n{versions}."


def _trainings(by_data: Found) -> str:
    rows = (
        (data, name, percent(found["accuracy"]), *costs(found))
        for data, programs in by_data.items()
        for name, found in programs.items()
    )
    return table("Data|Program|Accuracy, %|Training|Peak memory|Model", rows)


def classifiers(results: Found) -> str:
    return _trainings(results["classifiers"])


def corpus_training(results: Found) -> str:
    return _trainings(results["corpus_training"])


def corpus_scoring(results: Found) -> str:
    rows = (
        (
            data,
            name,
            f"{found['rate']:.1f} MB/s" if "rate" in found else f"{1e6 * found['call']:.1f} µs",
            f"{found['megabytes']:,.0f} MB" if "megabytes" in found else "",
            percent(found["accuracy"]) if "accuracy" in found else "",
        )
        for data, programs in results["corpus_scoring"].items()
        for name, found in programs.items()
    )
    return table("Data|Program|Speed|Peak memory|fastText's accuracy, %", rows)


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
        (data, name, percent(found["accuracy"]), f"{found['size']:.1f} MB")
        for data, files in results["fasttext_files"].items()
        for name, found in files.items()
    )
    return table("Data|File|Accuracy, %|Size", rows)


def vectorizer_speedup(found: Found) -> float:
    return found["scikit-learn"]["seconds"] / found["dfsdca"]["seconds"]


def vectorizers(results: Found) -> str:
    def cost(found: Found) -> str:
        return f"{seconds(found['seconds'])}, {found['megabytes']:.0f} MB"

    rows = (
        (name, cost(v["dfsdca"]), cost(v["scikit-learn"]), f"{vectorizer_speedup(v):.1f}x")
        for name, v in results["vectorizers"].items()
    )
    return table("Texts and terms|dfsdca|scikit-learn|Speed-up", rows)


def labels(results: Found) -> str:
    found = results["labels"]
    rows = [(k, f"{v['accuracy']:.3f}", *costs(v)) for k, v in found["ancestors"].items()]
    rows.append(("dfsdca, 3,550 classes from text", "", *costs(found["from text"])))
    return table("Program|Precision at 1|Training|Peak memory|Model", rows)


def certified_speedup(found: Found) -> float:
    """Returns the fastest peer's time over ours, when we stop on our own certificate."""
    return found["solvers"][found["peer"]]["seconds"] / found["certified"]


def race(results: Found) -> str:
    rows = []
    for name, found in results["race"].items():
        theirs, ours = (found["solvers"][key]["seconds"] for key in (found["peer"], "dfsdca"))
        peer = f"{found['peer']}, {seconds(theirs)}"
        certified = seconds(found["certified"]), f"**{certified_speedup(found):.1f}x**"
        rows.append((name, peer, *certified, f"{theirs / ours:.1f}x"))
    return table("Workload|Fastest peer|dfsdca, certified|Speed-up|Without the proof", rows)


def threads(results: Found) -> str:
    rows = []
    for name, found in results["threads"].items():
        one, two = found["n_jobs=1"], found["n_jobs=2"]
        same = "yes" if found["same_bits"] else "**no**"
        rows.append(
            (
                name,
                f"{one / two:.2f}x",
                f"{2 * one / found['two fits']:.2f}x",
                ", ".join(map(str, found["epochs"])),
                same,
            )
        )
    heads = "Workload|Speed-up on two threads|Ceiling|Epochs, `n_jobs` = 1, 2, 4, 8"
    return table(f"{heads}|Same bits twice", rows)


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


def files(results: Found) -> str:
    jobs = {
        "read": ("Read it", "scikit-learn"),
        "train": ("Train on it, as a whole process", "`liblinear-train -s 7`"),
    }
    rows = []
    for key, (job, peer) in jobs.items():
        ours, theirs = results["files"][key]["dfsdca"], results["files"][key]["peer"]
        rows.append((job, seconds(ours), f"{peer}, {seconds(theirs)}", f"{theirs / ours:.1f}x"))
    return table("Job|dfsdca|Peer|Speed-up", rows)


def custom_loss(results: Found) -> str:
    rows = (
        (name, seconds(v["dfsdca"]), seconds(v["L-BFGS-B"]), f"{v['L-BFGS-B'] / v['dfsdca']:.1f}x")
        for name, v in results["custom_loss"].items()
    )
    return table("Loss|dfsdca|L-BFGS-B|Speed-up", rows)


def losses(results: Found) -> str:
    on_table, on_text = (results["losses"][f"Quantile on {data}"] for data in ("a table", "imdb"))
    speedup = f"{on_table['peer'] / on_table['dfsdca']:.0f}x"
    peer = "Stopped after 30 s" if on_text["peer"] is None else seconds(on_text["peer"])
    rows = (
        ("8,000 x 20, L1", seconds(on_table["dfsdca"]), seconds(on_table["peer"]), speedup),
        ("imdb, L1", seconds(on_text["dfsdca"]), peer, ""),
        ("imdb, L2", seconds(on_text["dfsdca with L2"]), "It has no L2 penalty", ""),
    )
    return table("Data and penalty|dfsdca|`QuantileRegressor`|Speed-up", rows)


def regressor_cv(results: Found) -> str:
    rows = []
    for name, found in results["regressor_cv"].items():
        ours, theirs = found["dfsdca"], found["ElasticNetCV"]
        models = (f"{own['r2']:.3f} with {own['weights']:.0f} weights" for own in (ours, theirs))
        rows.append((name, *models, f"{theirs['seconds'] / ours['seconds']:.1f}x"))
    return table("Table|Our R²|`ElasticNetCV`'s R²|Speed-up", rows)


def batches(results: Found) -> str:
    def cell(found: Found | None) -> str:
        return f"{percent(found['accuracy'])}% in {seconds(found['seconds'])}" if found else ""

    rows = (
        (name, cell(found["dfsdca"]), cell(found.get("SGDClassifier")))
        for name, found in results["batches"].items()
    )
    return table("Data and batches|dfsdca|`SGDClassifier`", rows)


def sum_sweep(results: Found) -> str:
    def cell(number: float | None) -> str:
        return "Half never did" if number is None else f"{number:.0f}"

    by_kind = results["sum_sweep"]
    rows = (
        (measure[0].upper() + measure[1:], *(cell(found[measure]) for found in by_kind.values()))
        for measure in by_kind["All"]
    )
    return table("|".join(["Measure", *by_kind]), rows)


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


def theory(results: Found) -> str:
    rows = (
        (name, f"{v['exponent']:.2f}", f"{v['ratio']:,.0f}", f"{v['steps']:,.0f}")
        for name, v in results["theory"].items()
    )
    return table("Terms and step|Fitted exponent|Largest L/λ|Steps there", rows)


def cluster(results: Found) -> str:
    rows = []
    for name, found in results["cluster"].items():
        if name != "large":
            peer = found["lbfgs"]
            ours = found["rounds"], f"{found['megabytes']:.0f} MB", f"{found['shuffle']:.0f} MB"
            theirs = peer["rounds"], f"{peer['megabytes']:.0f} MB", peer["certified"]
            rows.append((name, *ours, *theirs))
    heading = "Cluster|Rounds, certified|Traffic|Of which set-up"
    return table(f"{heading}|L-BFGS: rounds to 1e-6|Traffic|Rounds to prove it", rows)


def cluster_text(results: Found) -> str:
    rows = (
        (
            name,
            percent(found["accuracy"]),
            seconds(found["seconds"]),
            f"{found['rounds']:.0f}" if "rounds" in found else "",
            f"{found['megabytes']:,.0f} MB" if "rounds" in found else "",
        )
        for name, found in results["cluster_text"]["kernel-170k"].items()
    )
    return table("Trained on|Accuracy, %|Time|Rounds|Traffic", rows)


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
