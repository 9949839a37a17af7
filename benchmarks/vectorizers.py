"""The vectorisers against scikit-learn's, whose results they must equal.

Both are cold: each run is the first call of ``fit_transform`` in a new process.
``vectorizers.py MODULE CASE RESULT`` is that process.
"""

import json
import subprocess
import sys
from argparse import Namespace
from collections.abc import Callable
from functools import partial
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import datasets
import scipy.sparse as sp
from measure import Results, in_turns, timed, watch_memory

MODULES = {"dfsdca": "dfsdca.text", "scikit-learn": "sklearn.feature_extraction.text"}
TEXTS: dict[str, Callable[[], list[str]]] = {
    "imdb": lambda: datasets.imdb_texts()[0],
    "wordnet": lambda: datasets.wordnet_texts()[0],
    "russian": lambda: datasets.fortunes("ru/*")[0],
    "chinese": lambda: datasets.fortunes("*")[0],
}
CASES: dict[str, tuple[str, str, dict[str, Any]]] = {
    "imdb, words": ("imdb", "Tfidf", {}),
    "imdb, words and bigrams": ("imdb", "Tfidf", {"ngram_range": (1, 2)}),
    "imdb, hashed words": ("imdb", "Hashing", {}),
    "wordnet, `char_wb` 2-5": ("wordnet", "Tfidf", {"analyzer": "char_wb", "ngram_range": (2, 5)}),
    "Russian, words": ("russian", "Tfidf", {}),
    "Chinese, `char` 1-2": ("chinese", "Tfidf", {"analyzer": "char", "ngram_range": (1, 2)}),
}


def first_call(module: str, case: str, result: str) -> None:
    """Vectorises the case's texts, saves the matrix, and prints the call's time and memory."""
    data, kind, settings = CASES[case]
    texts = TEXTS[data]()
    vectorizer = getattr(import_module(module), f"{kind}Vectorizer")(**settings)
    added = watch_memory()
    seconds, X = timed(partial(vectorizer.fit_transform, texts))
    print(json.dumps({"seconds": seconds, "megabytes": added()}))
    sp.save_npz(result, X, compressed=False)


def in_new_process(*arguments: object) -> dict[str, float]:
    return json.loads(subprocess.check_output([sys.executable, __file__, *map(str, arguments)]))


def run(args: Namespace, _: object) -> Results:
    with TemporaryDirectory() as scratch:
        results = {name: Path(scratch, f"{name}.npz") for name in MODULES}
        for case in CASES:
            if args.only not in case:
                continue
            jobs = {k: partial(in_new_process, MODULES[k], case, results[k]) for k in MODULES}
            found = in_turns(jobs)
            ours, theirs = map(sp.load_npz, results.values())
            if abs(ours - theirs).max() > 1e-12:
                raise RuntimeError(f"the result for {case} differs from scikit-learn's")
            yield case, found


if __name__ == "__main__":
    first_call(*sys.argv[1:])
