"""Convergence on unscaled data, the price of acceleration, and accuracy."""

import csv
import json
from argparse import Namespace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import datasets
import numpy as np
from files import command
from measure import Results, alternate
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.model_selection import train_test_split
from sklearn.pipeline import make_pipeline

from dfsdca import SDCAClassifier, SDCAClassifierCV


def flipped_labels() -> Results:
    """C is chosen by cross-validation on the noisy labels, and the held-out labels are clean."""
    for name in ("imdb", "wordnet-nouns"):
        X, X_test, y, y_test = train_test_split(*datasets.load(name), test_size=0.2, random_state=0)
        noisy = np.where(np.random.default_rng(0).random(len(y)) < 0.2, 1 - y, y)
        for loss in ("logistic", "sigmoid"):
            search = SDCAClassifierCV(loss, Cs=[0.3, 1, 3, 10, 30], cv=3, tol=1e-2, random_state=0)
            yield (
                f"{name}, 20% of labels flipped, {loss}: accuracy",
                search.fit(X, noisy).score(X_test, y_test),
            )


def banking77(folder: Path) -> Results:
    def read(name: str) -> list[tuple[str, ...]]:
        with open(folder / name, newline="", encoding="utf-8") as lines:
            return list(zip(*list(csv.reader(lines))[1:], strict=True))

    pipeline = make_pipeline(
        TfidfVectorizer(sublinear_tf=True), SDCAClassifier(C=10, random_state=0)
    )
    yield (
        "banking77, softmax, C = 10: accuracy",
        pipeline.fit(*read("train.csv")).score(*read("test.csv")),
    )
    with TemporaryDirectory() as scratch:
        model = Path(scratch, "model")
        for options in ([], ["-C", "auto"], ["--char-ngrams", "2-5"]):
            command("train", folder / "train.csv", model, *options)
            scores = json.loads(command("evaluate", model, folder / "test.csv", "--json"))
            yield (
                f"banking77, `{' '.join(['dfsdca train', *options])}`: accuracy",
                scores["accuracy"],
            )


def run(args: Namespace, _: object) -> Results:
    for name in ("imdb-counts", "fashion"):
        model = SDCAClassifier(tol=1e-6, random_state=0).fit(*datasets.load(name))
        yield f"{name}, with intercept: epochs to a certified 1e-6", model.n_iter_
    for name, C in (("imdb", 1), ("wordnet-nouns", 1), ("wordnet-nouns", 100)):
        models = {
            a: SDCAClassifier(C=C, acceleration=a, tol=1e-6, random_state=0)
            for a in ("auto", False)
        }
        seconds = alternate({a: partial(m.fit, *datasets.load(name)) for a, m in models.items()}, 6)
        yield (
            f'{name}, C = {C}: time with acceleration "auto" / without',
            seconds["auto"] / seconds[False],
        )
    yield from flipped_labels()
    if args.banking77:
        yield from banking77(args.banking77)
