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
    model: Path, data: Path, their_data: Path, their_test: Path, their_settings: list[str]
) -> dict[str, dict[str, float]]:
    """Races our model against a fastText model for each of ``their_settings``."""
    import fasttext

    models = [corpora.fasttext_model(their_data, settings) for settings in their_settings]
    loaded = [fasttext.load_model(str(path)) for path in models]
    peers = {f"fastText, {peer.get_dimension()} dimensions": peer for peer in loaded}
    texts = [text for text, _ in corpora.labelled_texts(their_data)]

    def theirs(peer: Any) -> dict[str, float]:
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
    }
    found = in_turns(jobs | {name: partial(theirs, peer) for name, peer in peers.items()}, rounds=3)
    for name, peer in peers.items():
        found[name]["accuracy"] = peer.test(str(their_test))[1]
    return {name: own | {"rate": megabytes(data) / own["seconds"]} for name, own in found.items()}


def kernel(data: Path) -> dict[str, Any]:
    texts = data / "kernel-170k.jsonl"
    their_data = corpora.prepared(texts, "fasttext")
    their_test = corpora.prepared(data / "kernel.test.jsonl", "fasttext")
    settings = [corpora.FASTTEXT_WITH_BIGRAMS, corpora.SMALL_FASTTEXT_WITH_BIGRAMS]
    return race(KERNEL_MODEL, texts, their_data, their_test, settings)


def languages(data: Path) -> dict[str, Any]:
    texts, test = data / "languages.txt", data / "languages.test.txt"
    return race(LANGUAGES_MODEL, texts, texts, test, [corpora.FASTTEXT_FOR_LANGUAGES])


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
        "fastText, 100 dimensions": lambda: [peer.predict(one) for one in theirs],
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
