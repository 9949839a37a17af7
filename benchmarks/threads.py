"""Two threads against one, to a certified 1e-6."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import datasets
from measure import Results, alternate

from dfsdca import SDCAClassifier

CASES = {  # The data, every how many rows to take, and the settings.
    "wordnet, one-vs-rest, C = 10": ("wordnet", 1, {"C": 10, "multi_class": "ovr"}),
    "wordnet, softmax, C = 10": ("wordnet", 1, {"C": 10}),
    "imdb-bigrams, C = 10": ("imdb-bigrams", 1, {"C": 10}),
    "fashion, C = 1": ("fashion", 1, {}),
    "wordnet-nouns, C = 10": ("wordnet-nouns", 1, {"C": 10}),
    "imdb, C = 1": ("imdb", 1, {}),
    "imdb, C = 100": ("imdb", 1, {"C": 100}),
    "imdb-counts, C = 1": ("imdb-counts", 1, {}),
    "1,000 rows of imdb, C = 1": ("imdb", 25, {}),
}


def at_once(models: list[SDCAClassifier], X: Any, y: Any) -> None:
    with ThreadPoolExecutor(len(models)) as pool:
        list(pool.map(lambda model: model.fit(X, y), models))


def run(*_: object) -> Results:
    calls, found = {}, {}
    for name, (data, stride, settings) in CASES.items():
        X, y = (part[::stride] for part in datasets.load(data))
        make = partial(SDCAClassifier, fit_intercept=False, tol=1e-6, random_state=0, **settings)
        fits = {k: make(n_jobs=k).fit(X, y) for k in (1, 2, 4, 8)}
        same = bool((fits[2].coef_ == make(n_jobs=2).fit(X, y).coef_).all())
        epochs = [fit.n_iter_ for fit in fits.values()]
        found[name] = {"epochs": epochs, "same_bits": same}
        calls[name, "two fits"] = partial(at_once, [make(), make()], X, y)
        calls |= {(name, f"n_jobs={k}"): partial(make(n_jobs=k).fit, X, y) for k in (1, 2)}
    # Each round takes in every case, so that a slow minute of the machine decides none of them.
    for (name, call), seconds in alternate(calls, least=15).items():
        found[name][call] = seconds
    yield from found.items()
