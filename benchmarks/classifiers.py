"""From a file of labelled text to a model, as whole processes on one thread with no options."""

import csv
import json
import pickle
import re
import statistics
from argparse import Namespace
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import datasets
import numpy as np
from measure import DFSDCA, PEER, Job, Results, command, in_turns, megabytes, process
from sklearn.model_selection import train_test_split

from dfsdca import load_texts

Rows = tuple[list[str], list[list[str]]]
PUBLIC = {
    "banking77": ("train.csv", "test.csv"),
    "clinc150": ("train.csv", "test.csv"),
    "cooking": ("cooking.train", "cooking.valid"),
}
RACED = ("imdb", "banking77", "cooking")
# fastText's own examples use so few dimensions for a few classes, and compress with these settings.
FEW_DIMENSIONS = 10
QUANTISE = json.dumps({"qnorm": True, "retrain": True, "epoch": 1, "cutoff": 100_000})


@dataclass
class Program:
    """A job that trains and saves ``model``, and a function that then returns its scores."""

    train: Job
    model: Path
    judge: Callable[[], dict[str, float]]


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


def open_for_prediction(model: Path) -> Any:
    """Drops the optimiser's state from a model of Vowpal Wabbit's, and returns its workspace.

    That halves the file. Training is slower with this flag, so the timed run does not have it.
    """
    from vowpalwabbit import Workspace

    smaller = model.with_suffix(".small")
    Workspace(f"-i {model} -f {smaller} --predict_only_model --quiet").finish()
    smaller.replace(model)
    return Workspace(f"-i {model} -t --quiet")


def vowpal_wabbit(train: Rows, test: Rows, model: Path) -> Program:
    names = sorted({own[0] for own in train[1]})
    flags = ["--oaa", len(names)] if len(names) > 2 else ["--binary"]
    code = {name: k + 1 if len(names) > 2 else 2 * k - 1 for k, name in enumerate(names)}
    prepared = model.with_suffix(".txt")
    prepared.write_text("".join(f"{code[y[0]]} | {x}\n" for x, y in shuffled(train)))

    def judge() -> dict[str, float]:
        workspace, name = open_for_prediction(model), {k: x for x, k in code.items()}
        best = [name[int(workspace.predict(f"| {split_off(text)}"))] for text in test[0]]
        return {"accuracy": right(best, test)}

    return Program(process(*PEER, "vowpal_wabbit", prepared, model, *flags), model, judge)


def fasttext(train: Rows, test: Rows, model: Path, quantise: str = "", **given: int) -> Program:
    lines = ("".join(f"__label__{name} " for name in y) + f"{x}\n" for x, y in shuffled(train))
    prepared = model.with_suffix(".txt")
    prepared.write_text("".join(lines))
    rate = 1.0 if max(map(len, train[1])) > 1 else 0.5
    settings = json.dumps({"lr": rate, "wordNgrams": 2, **given})

    def judge() -> dict[str, float]:
        import fasttext

        labels, _ = fasttext.load_model(str(model)).predict([*map(split_off, test[0])])
        return {"accuracy": right([own[0].removeprefix("__label__") for own in labels], test)}

    return Program(process(*PEER, "fasttext", prepared, model, settings, quantise), model, judge)


def fasttext_variants(train: Rows, test: Rows, folder: Path) -> dict[str, Program]:
    """Returns fastText at its defaults, at the settings that suit the data, and quantised."""
    make = partial(fasttext, train, test)
    programs = {"fastText, 5 epochs": make(folder / "default")}
    if len({name for own in train[1] for name in own}) <= FEW_DIMENSIONS:
        name = f"fastText, {FEW_DIMENSIONS} dimensions"
        programs[name] = make(folder / "small", dim=FEW_DIMENSIONS)
        programs[f"{name}, quantised"] = make(folder / "quantised", QUANTISE, dim=FEW_DIMENSIONS)
        return programs
    programs["fastText, 25 epochs"] = make(folder / "long", epoch=25)
    if max(map(len, train[1])) == 1:
        programs["fastText, 25 epochs, quantised"] = make(folder / "quantised", QUANTISE, epoch=25)
    return programs


def scikit_learn(train: Rows, test: Rows, model: Path) -> Program:
    prepared = model.with_suffix(".json")
    prepared.write_text(json.dumps(train))

    def judge() -> dict[str, float]:
        pipeline, names = pickle.loads(model.read_bytes())
        scores = pipeline.decision_function(test[0])
        best = np.array(names)[scores.argmax(axis=1) if scores.ndim > 1 else 1 * (scores > 0)]
        return {"accuracy": right(best, test)}

    return Program(process(*PEER, "scikit_learn", prepared, model), model, judge)


def ours(train: Path, test: Path, model: Path, *flags: str) -> Program:
    def judge() -> dict[str, float]:
        scores = json.loads(command("evaluate", model, test, "--json"))
        return {"accuracy": scores.get("precision_at_1", scores["accuracy"])}

    return Program(process(*DFSDCA, "train", train, model, *flags), model, judge)


def race(programs: dict[str, Program]) -> dict[str, dict[str, float]]:
    """Trains the programs in turns, and then judges their models."""
    costs = in_turns({name: program.train for name, program in programs.items()})
    return {
        name: costs[name] | program.judge() | {"size": megabytes(program.model)}
        for name, program in programs.items()
    }


def run(args: Namespace, _: object) -> Results:
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for name, train, test in files(args, folder):
            if name not in RACED or args.only not in name:
                continue
            rows = read(train), read(test)
            programs = {"dfsdca": ours(train, test, folder / "ours")}
            if max(map(len, rows[0][1])) == 1:
                programs["dfsdca --tune"] = ours(train, test, folder / "tuned", "--tune")
                programs["Vowpal Wabbit"] = vowpal_wabbit(*rows, folder / "vw")
            if not args.quick:
                programs["scikit-learn"] = scikit_learn(*rows, folder / "sk")
                programs |= fasttext_variants(*rows, folder)
            yield name, race(programs)
