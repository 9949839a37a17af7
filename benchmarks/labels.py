"""Thousands of labels, as whole processes."""

import csv
import json
import statistics
from argparse import Namespace
from pathlib import Path
from tempfile import TemporaryDirectory

import datasets
import numpy as np
from classifiers import Program, race
from measure import DFSDCA, PEER, Results, command, megabytes, process, run_once
from sklearn.datasets import dump_svmlight_file

HINGE = "--loss", "squared_hinge"
VARIANTS = {"dfsdca": HINGE, "dfsdca, two threads": (*HINGE, "--jobs", 2)}
CLASSES_OF_TEXT = 3550


def write(name: str, path: Path) -> Path:
    """As svmlight under a line of sizes, which both programs read."""
    X, marks = datasets.load(name)
    with open(path, "wb") as out:
        out.write(b"%d %d %d\n" % (*X.shape, marks.shape[1]))
        dump_svmlight_file(X.astype(np.float32), marks, out, multilabel=True)
    return path


def omikuji(train: Path, path: Path, threads: int) -> Program:
    def judge() -> dict[str, float]:
        from omikuji import Model

        model, (X, marks) = Model.load(str(path)), datasets.load("wordnet-ancestors-test")
        best = (model.predict([*zip(x.indices, x.data, strict=True)], top_k=1) for x in X)
        pairs = zip(best, marks, strict=True)
        hits = (bool(own) and own[0][0] in row.indices for own, row in pairs)
        return {"accuracy": statistics.mean(hits)}

    return Program(process(*PEER, "omikuji", train, path, threads, cores=threads), path, judge)


def ours(train: Path, test: Path, path: Path, flags: tuple[object, ...]) -> Program:
    def judge() -> dict[str, float]:
        return {"accuracy": json.loads(command("evaluate", path, test, "--json"))["precision_at_1"]}

    cores = 2 if "--jobs" in flags else 1
    job = process(*DFSDCA, "train", train, path, "--compact", *flags, cores=cores)
    return Program(job, path, judge)


def from_text(folder: Path) -> dict[str, float]:
    """Trains on 60,000 glosses with no options. A class is a run of neighbours in WordNet."""
    texts = datasets.wordnet_texts()[0][:60_000]
    with open(folder / "classes.csv", "w", newline="", encoding="utf-8") as out:
        rows = ((text, f"c{k * CLASSES_OF_TEXT // len(texts)}") for k, text in enumerate(texts))
        csv.writer(out).writerows([("text", "label"), *rows])
    found = run_once([*DFSDCA, "train", folder / "classes.csv", folder / "model"])
    return found | {"size": megabytes(folder / "model")}


def run(args: Namespace, _: object) -> Results:
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        if args.only in "ancestors":
            train = write("wordnet-ancestors", folder / "train")
            test = write("wordnet-ancestors-test", folder / "test")
            programs = {k: ours(train, test, folder / k, flags) for k, flags in VARIANTS.items()}
            programs["Omikuji"] = omikuji(train, folder / "trees", threads=1)
            programs["Omikuji, two threads"] = omikuji(train, folder / "more-trees", threads=2)
            yield "ancestors", race(programs)
        if args.only in "from text" and not args.quick:
            yield "from text", from_text(folder)
