"""Scoring a corpus, against fastText. Run the part ``corpus_training`` first, for its models.

dfsdca is a whole process that loads its model, reads a file and prints the answers. fastText is
timed only on its call of ``predict``, with the model loaded and the prepared texts in a list.
"""

import os
from argparse import Namespace
from functools import partial
from pathlib import Path
from typing import Any

import corpora
from classifiers import read, split_off
from corpus_training import KERNEL_MODEL, LANGUAGES_MODEL, SCRATCH_MODEL
from datasets import CACHE
from measure import DFSDCA, Results, alternate, command, in_turns, megabytes, run_once, timed

from dfsdca import load_model


def race(
    model: Path, data: Path, their_model: Path, their_data: Path, rounds: int
) -> dict[str, dict[str, float]]:
    import fasttext

    peer = fasttext.load_model(str(their_model))
    texts = [text for text, _ in corpora.labelled_texts(their_data)]

    def theirs() -> dict[str, float]:
        cores = os.sched_getaffinity(0)
        os.sched_setaffinity(0, {min(cores)})
        seconds, _ = timed(lambda: peer.predict(texts))
        os.sched_setaffinity(0, cores)
        return {"seconds": seconds}

    ours = [*DFSDCA, "predict", model, data]
    jobs = {
        "dfsdca predict": partial(run_once, ours),
        "dfsdca predict, two cores": partial(run_once, ours, cores=2),
        "dfsdca predict --out": partial(run_once, [*ours, "--out", CACHE / "scored.jsonl"]),
        "fastText": theirs,
    }
    found = in_turns(jobs, rounds)
    return {name: own | {"rate": megabytes(data) / own["seconds"]} for name, own in found.items()}


def kernel(data: Path) -> dict[str, Any]:
    texts = data / "kernel-170k.jsonl"
    prepared = corpora.prepared(texts, "fasttext")
    their_model = corpora.fasttext_model(prepared, corpora.FASTTEXT_WITH_BIGRAMS)
    return race(KERNEL_MODEL, texts, their_model, prepared, rounds=3)


def languages(data: Path) -> dict[str, Any]:
    texts = data / "languages.txt"
    their_model = corpora.fasttext_model(texts, corpora.FASTTEXT_FOR_LANGUAGES)
    return race(LANGUAGES_MODEL, texts, their_model, texts, rounds=2)


def one_text_a_call(data: Path) -> dict[str, Any]:
    import fasttext

    train, test = data / "banking77/train.csv", data / "banking77/test.csv"

    def prepare(target: Path) -> None:
        rows = zip(*read(train), strict=True)
        target.write_text("".join(f"__label__{y[0]} {split_off(x)}\n" for x, y in rows), "utf-8")

    prepared = corpora.cached_file("banking77.fasttext", prepare)
    peer = fasttext.load_model(str(corpora.fasttext_model(prepared, corpora.FASTTEXT_WITH_BIGRAMS)))
    command("train", train, SCRATCH_MODEL)
    model, texts = load_model(SCRATCH_MODEL), read(test)[0]
    ours, theirs = [[text] for text in texts], [split_off(text) for text in texts]
    calls = {
        "Model.predict": lambda: [model.predict(one) for one in ours],
        "fastText": lambda: [peer.predict(one) for one in theirs],
    }
    return {name: {"call": seconds / len(texts)} for name, seconds in alternate(calls).items()}


def run(args: Namespace, _: object) -> Results:
    parts = {
        "kernel-170k": kernel,
        "languages": languages,
        "banking77, one text a call": one_text_a_call,
    }
    for name, part in parts.items():
        if args.data and args.only in name:
            yield name, part(args.data)
