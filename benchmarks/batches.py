"""``partial_fit`` on hashed text, against one fit to all the rows and against ``SGDClassifier``.

Both learners see each row once. dfsdca has one C throughout. SGD gets whichever of a few penalties
scores best on the test rows, and is not charged for that choice.
"""

import re
from argparse import Namespace
from collections import defaultdict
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


def compare(train: Data, test: Data) -> dict[str, dict[str, Any]]:
    """Returns the accuracy and the seconds of each learner, for each way to give it the rows."""
    (X, y), ours = train, partial(SDCAClassifier, C=C, random_state=0)
    calls = {("one fit", "dfsdca"): lambda: ours().fit(X, y)}
    peers = [partial(SGDClassifier, "log_loss", alpha=a, random_state=0) for a in SGD_ALPHAS]
    accuracies = {}
    for order, parts in orders(y):
        learn = partial(learned, batches=[(X[k], y[k]) for k in parts], classes=np.unique(y))
        peer_accuracies = [learn(peer).score(*test) for peer in peers]
        accuracies[order, "SGDClassifier"] = max(peer_accuracies)
        calls[order, "dfsdca"] = partial(learn, ours)
        calls[order, "SGDClassifier"] = partial(learn, peers[np.argmax(peer_accuracies)])
    for key in calls.keys() - accuracies.keys():
        accuracies[key] = calls[key]().score(*test)
    found: dict[str, dict[str, Any]] = defaultdict(dict)
    for (order, learner), seconds in alternate(calls, budget=0, least=2).items():
        found[order][learner] = {"accuracy": accuracies[order, learner], "seconds": seconds}
    return found


def run(args: Namespace, _: object) -> Results:
    with TemporaryDirectory() as scratch:
        for name, train, test in files(args, Path(scratch)):
            if name in DATA_SETS and re.search(args.only, name):
                for order, found in compare(hashed(train), hashed(test)).items():
                    yield f"{name}, {order}", found
