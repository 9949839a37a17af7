"""Two threads against one, to a certified 1e-6."""

from functools import partial

import datasets
from measure import Results, alternate

from dfsdca import SDCAClassifier

CASES = {  # The data, every how many rows to take, the settings and the target.
    "wordnet, one-vs-rest, C = 10": ("wordnet", 1, {"C": 10, "multi_class": "ovr"}, 1.7),
    "wordnet, softmax, C = 10": ("wordnet", 1, {"C": 10}, 1.7),
    "imdb-bigrams, C = 10": ("imdb-bigrams", 1, {"C": 10}, 1.3),
    "fashion, C = 1": ("fashion", 1, {}, 1.3),
    "wordnet-nouns, C = 10": ("wordnet-nouns", 1, {"C": 10}, 1.3),
    "imdb, C = 1": ("imdb", 1, {}, 1.3),
    "1,000 rows of imdb, C = 1": ("imdb", 25, {}, 1.0),
}


def run(*_: object) -> Results:
    for name, (data, stride, settings, target) in CASES.items():
        X, y = (part[::stride] for part in datasets.load(data))
        make = partial(SDCAClassifier, fit_intercept=False, tol=1e-6, random_state=0, **settings)
        seconds = alternate({f"n_jobs={k}": partial(make(n_jobs=k).fit, X, y) for k in (1, 2)}, 8)
        first, again = (make(n_jobs=2).fit(X, y).coef_ for _ in range(2))
        yield name, seconds | {"target": target, "same_bits": bool((first == again).all())}
