"""Convergence on unscaled data, the price of acceleration, and accuracy."""

from functools import partial

import datasets
import numpy as np
from measure import Results, alternate
from sklearn.model_selection import train_test_split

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


def run(*_: object) -> Results:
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
