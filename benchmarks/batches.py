"""``partial_fit`` on hashed text, against one fit to all the rows and against ``SGDClassifier``.

Both learners see each row once. dfsdca has one C throughout. SGD gets whichever of a few penalties
scores best on the test rows, and is not charged for that choice.
"""

import re
from argparse import Namespace
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from classifiers import files, read
from measure import Results, alternate
from sklearn.feature_extraction.text import HashingVectorizer
from sklearn.linear_model import SGDClassifier

from dfsdca import SDCAClassifier

DATA_SETS = ("imdb", "banking77")
C = 10.0
SGD_ALPHAS = (1e-6, 1e-5, 1e-4)
Data = tuple[Any, np.ndarray]


def hashed(path: Path) -> Data:
    """Returns words and their pairs in 2^20 columns, and the labels."""
    texts, labels = read(path)
    vectorizer = HashingVectorizer(ngram_range=(1, 2), alternate_sign=False, binary=True)
    return vectorizer.transform(texts), np.ravel(labels)


def orders(labels: np.ndarray) -> Iterator[tuple[str, list[np.ndarray]]]:
    """Yields each way to cut the rows into batches, with its name."""
    shuffled = np.random.default_rng(0).permutation(len(labels))
    yield "10 shuffled", np.array_split(shuffled, 10)
    yield "100 shuffled", np.array_split(shuffled, 100)
    yield "10 sorted", np.array_split(shuffled[np.argsort(labels[shuffled], kind="stable")], 10)


def learned(make: Callable[[], Any], batches: list[Data], classes: np.ndarray) -> Any:
    model = make()
    for X, y in batches:
        model.partial_fit(X, y, classes=classes)
    return model


def compare(train: Data, test: Data) -> Results:
    """Yields the accuracy and the seconds of each learner, for each order of the rows."""
    (X, y), ours = train, partial(SDCAClassifier, C=C, random_state=0)
    for name, parts in orders(y):
        learn = partial(learned, batches=[(X[k], y[k]) for k in parts], classes=np.unique(y))
        peers = {a: partial(SGDClassifier, "log_loss", alpha=a, random_state=0) for a in SGD_ALPHAS}
        peer_accuracies = {alpha: learn(peer).score(*test) for alpha, peer in peers.items()}
        alpha = max(peers, key=peer_accuracies.__getitem__)
        calls = {
            "one fit": lambda: ours().fit(X, y),
            "dfsdca": partial(learn, ours),
            "SGDClassifier": partial(learn, peers[alpha]),
        }
        accuracies = {key: calls[key]().score(*test) for key in ("one fit", "dfsdca")}
        accuracies["SGDClassifier"] = peer_accuracies[alpha]
        seconds = alternate(calls, budget=0, least=2)
        found = {key: {"accuracy": accuracies[key], "seconds": seconds[key]} for key in calls}
        found["SGDClassifier"]["alpha"] = alpha
        yield name, found


def run(args: Namespace, _: object) -> Results:
    with TemporaryDirectory() as scratch:
        for name, train, test in files(args, Path(scratch)):
            if name in DATA_SETS and re.search(args.only, name):
                for order, found in compare(hashed(train), hashed(test)):
                    yield f"{name}, {order}", found
