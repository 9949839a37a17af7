"""Thousands of labels, as whole processes."""

import csv
import json
import statistics
from argparse import Namespace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import datasets
import numpy as np
from measure import DFSDCA, PEER, Results, command, megabytes, process
from sklearn.datasets import dump_svmlight_file

BUDGET = 25  # Seconds for each program, which gives a median of several runs.
HINGE = "--loss", "squared_hinge"
VARIANTS = {
    "dfsdca": HINGE,
    "dfsdca, two threads": (*HINGE, "--jobs", 2),
    "dfsdca, logistic loss, C = 10": ("-C", 10),
}


def write(name: str, path: Path) -> Path:
    """As svmlight under a line of sizes, which both programs read."""
    X, marks = datasets.load(name)
    with open(path, "wb") as out:
        out.write(b"%d %d %d\n" % (*X.shape, marks.shape[1]))
        dump_svmlight_file(X.astype(np.float32), marks, out, multilabel=True)
    return path


def omikuji(train: Path, folder: Path, budget: float) -> dict[str, Any]:
    from omikuji import Model

    found = process(*PEER, "omikuji", train, path := folder / "trees", budget=budget)
    model, (X, marks) = Model.load(str(path)), datasets.load("wordnet-ancestors-test")
    best = (model.predict([*zip(x.indices, x.data, strict=True)], top_k=1) for x in X)
    hits = (bool(own) and own[0][0] in row.indices for own, row in zip(best, marks, strict=True))
    return found | {"accuracy": statistics.mean(hits), "size": megabytes(path)}


def growth(folder: Path) -> Results:
    """The same 60,000 glosses each time. A class is a run of neighbours in WordNet's order."""
    texts = datasets.wordnet_texts()[0][:60_000]
    for classes in (355, 3550, 30_000):
        with open(folder / "classes.csv", "w", newline="", encoding="utf-8") as out:
            rows = ((text, f"c{k * classes // len(texts)}") for k, text in enumerate(texts))
            csv.writer(out).writerows([("text", "label"), *rows])
        found = process(*DFSDCA, "train", folder / "classes.csv", folder / "model", most=1)
        yield f"{classes:,}", found | {"size": megabytes(folder / "model")}


def run(args: Namespace, _: object) -> Results:
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        if args.only in "ancestors":
            train, test = (
                write(f"wordnet-ancestors{k}", folder / f"svm{k}") for k in ("", "-test")
            )
            found, model, budget = {}, folder / "model", 1 if args.quick else BUDGET
            for name, flags in VARIANTS.items():
                words = *DFSDCA, "train", train, model, "--compact", *flags
                found[name] = process(*words, budget=budget, cores=2 if "--jobs" in flags else 1)
                scores = json.loads(command("evaluate", model, test, "--json"))
                found[name] |= {"accuracy": scores["precision_at_1"], "size": megabytes(model)}
            yield "ancestors", found | {"Omikuji": omikuji(train, folder, budget)}
        if args.only in "growth" and not args.quick:
            yield "growth", dict(growth(folder))
