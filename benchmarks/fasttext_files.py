"""Files for fastText, from it and from us, each judged by fastText's own ``test`` on raw text."""

import json
from argparse import Namespace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import corpora
import numpy as np
from classifiers import files, read
from measure import Results, command, megabytes

DATA_SETS = ("imdb", "banking77")
FASTTEXT_SETTINGS = json.dumps({"lr": 0.5, "epoch": 25, "wordNgrams": 2})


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


def exported(model: Path, target: Path) -> Path:
    command("export", model, target, "--format", "fasttext")
    return target


def run(args: Namespace, _: object) -> Results:
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        model, test = folder / "model", folder / "test.txt"
        for name, train_source, test_source in files(args, folder):
            if name not in DATA_SETS or args.only not in name:
                continue
            train = corpora.cached_file(f"{name}-raw.txt", partial(write_lines, train_source))
            write_lines(test_source, test)
            command("train", train, model, "--features", "fasttext")
            theirs = corpora.fasttext_model(train, FASTTEXT_SETTINGS)
            found = {
                "dfsdca, trained and exported": exported(model, folder / "ours.bin"),
                "fastText": theirs,
                "fastText's, exported again": exported(theirs, folder / "folded.bin"),
            }
            yield name, {maker: judged(path, test) for maker, path in found.items()}
