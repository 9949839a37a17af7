"""Two threads against one, to a certified 1e-6."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import datasets
from measure import Results, alternate

from dfsdca import SDCAClassifier

CASES = {  # The data and the settings.
    "wordnet, one-vs-rest, C = 10": ("wordnet", {"C": 10, "multi_class": "ovr"}),
    "wordnet, softmax, C = 10": ("wordnet", {"C": 10}),
    "fashion, C = 1": ("fashion", {}),
    "imdb, C = 1": ("imdb", {}),
    "imdb, C = 100": ("imdb", {"C": 100}),
}


def at_once(models: list[SDCAClassifier], X: Any, y: Any) -> None:
    with ThreadPoolExecutor(len(models)) as pool:
        list(pool.map(lambda model: model.fit(X, y), models))


def run(*_: object) -> Results:
    calls, found = {}, {}
    for name, (data, settings) in CASES.items():
        X, y = datasets.load(data)
        make = partial(SDCAClassifier, fit_intercept=False, tol=1e-6, random_state=0, **settings)
        fits = {k: make(n_jobs=k).fit(X, y) for k in (1, 2, 4, 8)}
        same = bool((fits[2].coef_ == make(n_jobs=2).fit(X, y).coef_).all())
        epochs = [fit.n_iter_ for fit in fits.values()]
        found[name] = {"epochs": epochs, "same_bits": same}
        calls[name, "two fits"] = partial(at_once, [make(), make()], X, y)
        calls |= {(name, f"n_jobs={k}"): partial(make(n_jobs=k).fit, X, y) for k in (1, 2)}
    # Each round takes in every case, so that a slow minute of the machine decides none of them.
    for (name, call), seconds in alternate(calls, least=7).items():
        found[name][call] = seconds
    yield from found.items()
