"""Files for fastText, from it and from us, each judged by fastText's own ``test`` on raw text."""

from argparse import Namespace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from classifiers import files, read
from measure import DFSDCA, PEER, Results, megabytes, process

DATA_SETS = ("imdb", "banking77")
LEARNING_RATE = 0.5


def write_lines(source: Path, target: Path) -> None:
    """Writes the rows as fastText's lines. It needs them shuffled, and free of line breaks."""
    texts, labels = read(source)
    with open(target, "w", encoding="utf-8") as stream:
        for row in np.random.default_rng(0).permutation(len(texts)):
            text = texts[row].replace("\n", " ").replace("\r", " ")
            stream.write(f"__label__{labels[row][0]} {text}\n")


def judged(model: Path, test: Path) -> dict[str, float]:
    import fasttext

    _, precision, _ = fasttext.load_model(str(model)).test(str(test))
    return {"accuracy": precision, "size": megabytes(model)}


def export(model: Path, target: Path) -> dict[str, float]:
    return process(*DFSDCA, "export", model, target, "--format", "fasttext")


def run(args: Namespace, _: object) -> Results:
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        train, test = folder / "train.txt", folder / "test.txt"
        model, ours = folder / "model", folder / "ours.bin"
        theirs, folded = folder / "theirs.bin", folder / "folded.bin"
        for name, train_source, test_source in files(args, folder):
            if name not in DATA_SETS or args.only not in name:
                continue
            write_lines(train_source, train)
            write_lines(test_source, test)
            training = process(*DFSDCA, "train", train, model, "--features", "fasttext")
            exporting = export(model, ours)
            both_steps = {
                "seconds": training["seconds"] + exporting["seconds"],
                "megabytes": max(training["megabytes"], exporting["megabytes"]),
            }
            found = {"dfsdca, trained and exported": both_steps | judged(ours, test)}
            if not args.quick:
                peer_training = process(*PEER, "fasttext", train, theirs, LEARNING_RATE)
                found["fastText"] = peer_training | judged(theirs, test)
                found["fastText's, exported again"] = export(theirs, folded) | judged(folded, test)
            yield name, found
