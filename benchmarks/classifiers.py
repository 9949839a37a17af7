"""From a file of labelled text to a model, as whole processes on one thread with no options."""

import csv
import json
import pickle
import re
import statistics
import sys
from argparse import Namespace
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import datasets
import numpy as np
from measure import DFSDCA, PEER, Results, alternate, command, megabytes, process
from sklearn.model_selection import train_test_split

from dfsdca import load_model, load_texts

Rows = tuple[list[str], list[list[str]]]
PUBLIC = {
    "banking77": ("train.csv", "test.csv"),
    "clinc150": ("train.csv", "test.csv"),
    "cooking": ("cooking.train", "cooking.valid"),
}
OPTIONS = {"dfsdca": [], "dfsdca --no-compact": ["--no-compact"], "dfsdca --tune": ["--tune"]}


def split_off(text: str) -> str:
    """Vowpal Wabbit and fastText get their text with this done, and are not charged for it."""
    return " ".join(re.findall(r"[\w']+|[^\w\s:|]", text.lower()))


def files(args: Namespace, folder: Path) -> Iterator[tuple[str, Path, Path]]:
    parts = train_test_split(
        [*zip(*datasets.imdb_texts(), strict=True)], test_size=0.2, random_state=0
    )
    for name, rows in zip(("train.csv", "test.csv"), parts, strict=True):
        with open(folder / name, "w", newline="", encoding="utf-8") as out:
            csv.writer(out).writerows([("text", "label"), *rows])
    yield "imdb", folder / "train.csv", folder / "test.csv"
    for name, pair in PUBLIC.items() if args.data else ():
        yield name, args.data / name / pair[0], args.data / name / pair[1]


def read(path: Path) -> Rows:
    texts, labels = load_texts(path)
    return texts, [own if isinstance(own, list) else [own] for own in labels]


def right(best: Any, test: Rows) -> float:
    return statistics.mean(name in own for name, own in zip(best, test[1], strict=True))


def shuffled(rows: Rows) -> list[tuple[str, list[str]]]:
    order = np.random.default_rng(0).permutation(len(rows[0]))
    return [(split_off(rows[0][i]), rows[1][i]) for i in order]


def vowpal_wabbit(train: Rows, test: Rows, folder: Path) -> dict[str, Any]:
    from vowpalwabbit import Workspace

    names = sorted({own[0] for own in train[1]})
    flags = ["--oaa", len(names)] if len(names) > 2 else ["--binary"]
    code = {name: k + 1 if len(names) > 2 else 2 * k - 1 for k, name in enumerate(names)}
    (folder / "vw").write_text("".join(f"{code[y[0]]} | {x}\n" for x, y in shuffled(train)))
    found = process(*PEER, "vowpal_wabbit", folder / "vw", model := folder / "vw.model", *flags)
    workspace, name = Workspace(f"-i {model} -t --quiet"), {k: name for name, k in code.items()}
    best = [name[int(workspace.predict(f"| {split_off(text)}"))] for text in test[0]]
    return found | {"accuracy": right(best, test), "size": megabytes(model)}


def fasttext(train: Rows, test: Rows, folder: Path) -> dict[str, Any]:
    import fasttext

    lines = ("".join(f"__label__{name} " for name in y) + f"{x}\n" for x, y in shuffled(train))
    (folder / "ft").write_text("".join(lines))
    rate = 1 if max(map(len, train[1])) > 1 else 0.5
    found = process(*PEER, "fasttext", folder / "ft", path := folder / "ft.model", rate)
    model, texts = fasttext.load_model(str(path)), [*map(split_off, test[0])]
    best = [model.predict(text)[0][0].removeprefix("__label__") for text in texts]
    call = alternate({0: lambda: [*map(model.predict, texts)]}, 1)[0] / len(texts)
    return found | {"accuracy": right(best, test), "size": megabytes(path), "call": call}


def scikit_learn(train: Rows, test: Rows, folder: Path) -> dict[str, Any]:
    (folder / "sk").write_text(json.dumps(train))
    found = process(*PEER, "scikit_learn", folder / "sk", path := folder / "sk.model")
    pipeline, names = pickle.loads(path.read_bytes())
    scores = pipeline.decision_function(test[0])
    best = np.array(names)[scores.argmax(axis=1) if scores.ndim > 1 else 1 * (scores > 0)]
    return found | {"accuracy": right(best, test), "size": megabytes(path)}


def ours(train: Path, test: Path, path: Path, flags: list[str]) -> dict[str, Any]:
    found = process(*DFSDCA, "train", train, path, *flags) | {"size": megabytes(path)}
    scores = json.loads(command("evaluate", path, test, "--json"))
    found["accuracy"] = scores.get("precision_at_1", scores["accuracy"])
    if "precision_at_1" in scores:
        found["micro_f1"] = scores["micro_f1"]
    model, texts = load_model(path), [[text] for text in read(test)[0]]
    return found | {"call": alternate({0: lambda: [*map(model.predict, texts)]}, 1)[0] / len(texts)}


def start_and_reading(train: Path, model: Path, folder: Path) -> Results:
    def bare_loop() -> None:
        with open(train, newline="", encoding="utf-8") as lines:
            for _ in csv.reader(lines):
                pass

    yield "reading", alternate({"dfsdca": partial(load_texts, train), "peer": bare_loop}, 4)
    command("train", train, model)
    (folder / "one").write_text("A fine film.\n")
    first = process(*DFSDCA, "predict", model, folder / "one")["seconds"]
    yield (
        "start",
        {"dfsdca": first, "peer": process(sys.executable, "-c", "import numpy")["seconds"]},
    )


def run(args: Namespace, _: object) -> Results:
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for name, train, test in files(args, folder):
            if name == "imdb" and args.only in "reading and start":
                yield from start_and_reading(train, folder / "model", folder)
            if args.only not in name:
                continue
            found = {k: ours(train, test, folder / k, flags) for k, flags in OPTIONS.items()}
            rows = read(train), read(test)
            peers = {"fastText": fasttext, "scikit-learn": scikit_learn} if not args.quick else {}
            if "micro_f1" not in found["dfsdca"]:
                peers["Vowpal Wabbit"] = vowpal_wabbit
            yield name, found | {peer: job(*rows, folder) for peer, job in peers.items()}
