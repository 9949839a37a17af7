"""Training on hundreds of megabytes and more, as whole processes with no options."""

import json
import shutil
import statistics
from argparse import Namespace
from functools import partial
from pathlib import Path
from typing import Any

import corpora
from classifiers import FEW_DIMENSIONS, Program, open_for_prediction, split_off
from datasets import CACHE
from measure import DFSDCA, PEER, Results, command, in_turns, megabytes, run_once

# corpus_scoring.py uses the models that this part leaves here.
KERNEL_MODEL, LANGUAGES_MODEL = CACHE / "kernel-170k.model", CACHE / "languages.model"
SCRATCH_MODEL = CACHE / "scratch.model"
DATA_LIMIT = shutil.which("prlimit"), "--data=1000000000"


def judged(model: Path, test: Path) -> dict[str, float]:
    accuracy = json.loads(command("evaluate", model, test, "--json"))["accuracy"]
    return {"accuracy": accuracy, "size": megabytes(model)}


def fasttext_program(train: Path, test: Path, settings: str) -> Program:
    """Its model stays in the cache, where corpus_scoring.py finds it."""
    model = CACHE / corpora.fasttext_name(train, settings)

    def judge() -> dict[str, float]:
        import fasttext

        accuracy = fasttext.load_model(str(model)).test(str(test))[1]
        return {"accuracy": accuracy, "size": megabytes(model)}

    return Program(partial(run_once, [*PEER, "fasttext", train, model, settings]), model, judge)


def kernel_170k(data: Path) -> dict[str, Any]:
    train, test = data / "kernel-170k.jsonl", data / "kernel.test.jsonl"
    ours, their_model = [*DFSDCA, "train", train, KERNEL_MODEL], CACHE / "kernel.vw-model"
    theirs = [*PEER, "vowpal_wabbit", corpora.prepared(train, "vw"), their_model, "--binary"]
    lines = (corpora.prepared(path, "fasttext") for path in (train, test))
    small = fasttext_program(*lines, corpora.SMALL_FASTTEXT_WITH_BIGRAMS)
    jobs = {
        "dfsdca": partial(run_once, ours),
        "dfsdca, two cores": partial(run_once, ours, cores=2),
        "Vowpal Wabbit": partial(run_once, theirs),
        "Vowpal Wabbit, two cores": partial(run_once, theirs, cores=2),
        f"fastText, {FEW_DIMENSIONS} dimensions": small.train,
    }
    found = in_turns(jobs, rounds=3)
    found[f"fastText, {FEW_DIMENSIONS} dimensions"] |= small.judge()
    for name in ("dfsdca", "dfsdca, two cores"):
        found[name] |= judged(KERNEL_MODEL, test)
    workspace = open_for_prediction(their_model)
    accuracy = statistics.mean(
        (workspace.predict(f"| {split_off(text)}") > 0) == (label == "other")
        for text, label in corpora.labelled_texts(test)
    )
    for name in ("Vowpal Wabbit", "Vowpal Wabbit, two cores"):
        found[name] |= {"accuracy": accuracy, "size": megabytes(their_model)}
    return found


def kernel_shards(data: Path) -> dict[str, Any]:
    shards = corpora.sorted_shards(data / "kernel.jsonl", copies=4)
    found = run_once([*DATA_LIMIT, *DFSDCA, "train", shards, SCRATCH_MODEL])
    return {"dfsdca, within 1 GB": found | judged(SCRATCH_MODEL, data / "kernel.test.jsonl")}


def languages(data: Path) -> dict[str, Any]:
    train, test = data / "languages.txt", data / "languages.test.txt"
    ours = [*DFSDCA, "train", train, LANGUAGES_MODEL]
    theirs = fasttext_program(train, test, corpora.FASTTEXT_FOR_LANGUAGES)
    found = in_turns({"dfsdca": partial(run_once, ours), "fastText": theirs.train})
    found["dfsdca"] |= judged(LANGUAGES_MODEL, test)
    found["fastText"] |= theirs.judge()
    return found


def run(args: Namespace, _: object) -> Results:
    parts = {
        "kernel-170k": kernel_170k,
        "kernel, four times": kernel_shards,
        "languages": languages,
    }
    for name, part in parts.items():
        if args.data and args.only in name:
            yield name, part(args.data)
