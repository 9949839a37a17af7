"""Runs the benchmarks, or the parts named, and keeps the results in results.json.

It needs Linux, the ``bench`` extra, and the Debian packages that README.md here lists. Leave the
machine otherwise idle. ``report.py`` then writes the docs' figures.
"""

import argparse
import json
import logging
import os
import platform
import warnings
from importlib import import_module
from importlib.metadata import version
from pathlib import Path
from typing import Any

RESULTS = Path(__file__).with_name("results.json")
TIMED_PARTS = (
    "classifiers",
    "corpus_training",
    "corpus_scoring",
    "vectorizers",
    "labels",
    "race",
    "threads",
    "files",
    "custom_loss",
    "losses",
    "regressor_cv",
    "batches",
    "sums",
    "cluster_text",
    "languages",
    "across",
)
# These measure accuracy, sizes and counts, so other work on the machine does not disturb them.
UNTIMED_PARTS = ("held_out", "fasttext_files", "convergence", "sum_sweep", "cluster", "theory")
PARTS = (*TIMED_PARTS, *UNTIMED_PARTS)
QUICK_PARTS = ("race", "files", "classifiers", "labels", "sums")
PACKAGES = (
    "numpy", "scipy", "scikit-learn", "liblinear-official", "snapml", "cyanure", "skglm", "dask",
    "vowpalwabbit", "fasttext-community", "omikuji",
)  # fmt: skip


def machine() -> dict[str, Any]:
    from dfsdca._solver.extension import instruction_set

    lines = Path("/proc/cpuinfo").read_text().splitlines()
    names = [line.split(":")[1].strip() for line in lines if line.startswith("model name")]
    return {
        "processor": names[0] if names else platform.machine(),
        "cores": os.cpu_count(),
        "instruction_set": instruction_set,
        "versions": {"Python": platform.python_version()}
        | {name: version(name) for name in PACKAGES},
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--only", default="", help="race only the workloads whose names match this")
    parser.add_argument(
        "--reuse-ladders", action="store_true", help="skip tolerances too loose for a peer before"
    )
    parser.add_argument("--data", type=Path, help="a folder of the data that README.md lists")
    parser.add_argument(
        "--earlier", type=Path, metavar="PYTHON", help="an interpreter with an earlier dfsdca"
    )
    parser.add_argument(
        "--quick",
        action="store_true",
        help="race only the known fastest peer at its known tolerance, and keep no results",
    )
    args = parser.parse_args()
    if unknown := set(args.parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(unknown)}")
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
    warnings.simplefilter("ignore")  # Peers warn at the loose end of the ladder.
    logging.getLogger("dfsdca").setLevel(logging.ERROR)

    results = json.loads(RESULTS.read_text()) if RESULTS.exists() else {}
    for part in args.parts or (QUICK_PARTS if args.quick else PARTS):
        for name, exact in import_module(part).run(args, results.get(part, {})):
            found = json.loads(json.dumps(exact), parse_float=lambda x: float(f"{float(x):.5g}"))
            print(f"{part}: {name}: {json.dumps(found)[:1000]}", flush=True)
            if not args.quick:
                _keep(part, name, found)


def _keep(part: str, name: str, found: Any) -> None:
    """Adds one result to the file, which is read again in case another run has written to it."""
    results = json.loads(RESULTS.read_text()) if RESULTS.exists() else {}
    results.setdefault(part, {})[name] = found
    results.setdefault("machines", {})[part] = machine()
    RESULTS.write_text(_compact(results))


def _compact(results: dict[str, Any]) -> str:
    """JSON with a line for each result."""
    parts = (
        f'"{part}": {{\n'
        + ",\n".join(f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in found.items())
        + "\n}"
        for part, found in results.items()
    )
    return "{\n" + ",\n".join(parts) + "\n}\n"


if __name__ == "__main__":
    main()
