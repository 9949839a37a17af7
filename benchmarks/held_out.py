"""How far the held-out score, the probabilities and ``dfsdca audit`` can be trusted.

Every model is trained with no options. With ``--earlier``, its training is also timed in turns
with that of an earlier release.
"""

import json
import re
from argparse import Namespace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from classifiers import Rows, files, read, right
from measure import DFSDCA, Results, command, in_turns, run_once

from dfsdca import load_model

FLIPPED_SHARE = 0.05
CALIBRATION_BINS = 10


def write(rows: Rows, path: Path) -> Path:
    """Writes JSON Lines, in which each row also has its number."""
    lines = (
        json.dumps({"number": number, "text": text, "labels": labels})
        for number, (text, labels) in enumerate(zip(*rows, strict=True))
    )
    path.write_text("\n".join(lines), encoding="utf-8")
    return path


def best_labels(path: Path, test: Rows) -> tuple[list[str], np.ndarray]:
    """Returns each test row's best label, and its probability."""
    labels, probabilities = zip(
        *(top[0] for top in load_model(path).predict_top(test[0], 1)), strict=True
    )
    return list(labels), np.array(probabilities)


def calibration_error(labels: list[str], probabilities: np.ndarray, test: Rows) -> float:
    """Returns the expected calibration error of the best label, over bins of equal width."""
    is_right = [label in true for label, true in zip(labels, test[1], strict=True)]
    bins = (probabilities * CALIBRATION_BINS).astype(int).clip(max=CALIBRATION_BINS - 1)
    return float(abs(np.bincount(bins, probabilities - is_right)).sum() / len(labels))


def flipped_among_suspects(train: Rows, folder: Path) -> float:
    """Changes some labels at random, and returns their share of as many top suspects."""
    random = np.random.default_rng(0)
    names, codes = np.unique(np.ravel(train[1]), return_inverse=True)
    flipped = random.choice(len(codes), round(FLIPPED_SHARE * len(codes)), replace=False)
    codes[flipped] = (codes[flipped] + random.integers(1, len(names), len(flipped))) % len(names)
    data = write((train[0], names[codes, None].tolist()), folder / "flipped.jsonl")
    command("audit", data, "--top", len(flipped), "--out", out := folder / "suspects.jsonl")
    suspects = [json.loads(line)["number"] for line in out.read_bytes().splitlines()]
    return float(np.isin(suspects, flipped).sum() / len(flipped))


def measure(train_path: Path, test: Rows, folder: Path, earlier: Path | None) -> dict[str, Any]:
    train, model = read(train_path), folder / "model"
    summary = command("train", train_path, model)
    labels, probabilities = best_labels(model, test)
    found: dict[str, Any] = {
        "held_out": float(re.findall(r"held out .*? (0\.\d+)", summary)[0]),
        "accuracy": right(labels, test),
        "calibration_error": calibration_error(labels, probabilities, test),
    }
    if all(len(own) == 1 for own in train[1]):
        found["flipped_among_suspects"] = flipped_among_suspects(train, folder)
    command("train", write((train[0][::10], train[1][::10]), folder / "tenth.jsonl"), model)
    found["accuracy_of_a_tenth"] = right(best_labels(model, test)[0], test)
    if earlier is not None:
        programs = {"now": DFSDCA, "earlier": (earlier, *DFSDCA[1:])}
        jobs = {k: partial(run_once, [*x, "train", train_path, model]) for k, x in programs.items()}
        times = in_turns(jobs, rounds=3)
        found["time_over_earlier"] = times["now"]["seconds"] / times["earlier"]["seconds"]
        found["earlier_accuracy"] = right(best_labels(model, test)[0], test)
    return found


def run(args: Namespace, _: object) -> Results:
    with TemporaryDirectory() as scratch:
        for name, train, test in files(args, Path(scratch)):
            if args.only in name:
                yield name, measure(train, read(test), Path(scratch), args.earlier)
