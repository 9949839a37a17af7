"""Runs the benchopt benchmark in logreg_l2/, and gives each solver's curve."""

import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
from languages import build
from measure import Results

FOLDER = Path(__file__).with_name("logreg_l2")


def run(*_: object) -> Results:
    command = [Path(sys.executable).with_name("benchopt"), "run", FOLDER, "--no-plot", "--no-cache"]
    limits = ["--max-runs", "9", "--timeout", "30", "--n-repetitions", "3", "--output", "last"]
    (output := FOLDER / "outputs/last.parquet").unlink(missing_ok=True)
    environment = os.environ | {"DFSDCA_STANDALONE": str(build())}
    subprocess.run(command + limits, env=environment, check=True, stdout=subprocess.DEVNULL)
    found = pd.read_parquet(output)
    found["seconds"] = found["objective_seconds"].where(
        found["objective_seconds"] >= 0, found["time"]
    )
    found["error"] = found["objective_value"] / found["objective_value"].min() - 1
    for name, runs in found[found["stop_val"] < 1e30].groupby("solver_name"):
        medians = runs.groupby("stop_val")[["seconds", "error"]].median()
        yield name, medians.sort_values("error", ascending=False).to_numpy().tolist()
