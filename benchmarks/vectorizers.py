"""The vectorisers against scikit-learn's, whose results they must equal."""

from argparse import Namespace
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import datasets
from measure import Results, alternate, in_child, timed, watch_memory
from sklearn.feature_extraction import text as theirs

from dfsdca import text as ours

TEXTS: dict[str, Callable[[], list[str]]] = {
    "imdb": cache(lambda: datasets.imdb_texts()[0]),
    "wordnet": lambda: datasets.wordnet_texts()[0],
    "russian": lambda: datasets.fortunes("ru/*")[0],
    "german": lambda: datasets.fortunes("de/*")[0],
    "chinese": lambda: datasets.fortunes("*")[0],
}
BIGRAMS = {"ngram_range": (1, 2)}
CASES: dict[str, tuple[str, str, dict[str, Any]]] = {
    "imdb, words": ("imdb", "Tfidf", {}),
    "imdb, words and bigrams": ("imdb", "Tfidf", BIGRAMS),
    "imdb, bigrams, `min_df=5`, 100,000 terms": (
        "imdb",
        "Tfidf",
        BIGRAMS | {"min_df": 5, "max_features": 100_000},
    ),
    "imdb, words, `min_df=5`, English stop words": (
        "imdb",
        "Tfidf",
        {"min_df": 5, "stop_words": "english"},
    ),
    "imdb, hashed words": ("imdb", "Hashing", {}),
    "wordnet, `char_wb` 2-5": ("wordnet", "Tfidf", {"analyzer": "char_wb", "ngram_range": (2, 5)}),
    "Russian, words": ("russian", "Tfidf", {}),
    'German, words, `strip_accents="unicode"`': ("german", "Tfidf", {"strip_accents": "unicode"}),
    'German, words, `strip_accents="ascii"`': ("german", "Tfidf", {"strip_accents": "ascii"}),
    "Chinese, words": ("chinese", "Tfidf", {}),
    "Chinese, `char` 1-2": ("chinese", "Tfidf", {"analyzer": "char", "ngram_range": (1, 2)}),
}


def compare(texts: list[str], kind: str, settings: dict[str, Any]) -> dict[str, Any]:
    mine, peer = (getattr(module, f"{kind}Vectorizer")(**settings) for module in (ours, theirs))
    found = {}
    for method in ("fit_transform", "transform"):
        seconds, expected = timed(partial(getattr(peer, method), texts))
        call = partial(getattr(mine, method), texts)
        if abs(call() - expected).max() > 1e-12:
            raise RuntimeError(f"{method} differs from scikit-learn's")
        found[method] = {"peer": seconds, **alternate({"dfsdca": call}, budget=1.5)}
    return found


def cost(vectorizer: Any, texts: list[str], tick: Callable[[], None]) -> dict[str, float]:
    added = watch_memory()
    tick()
    seconds, X = timed(partial(vectorizer.fit_transform, texts))
    tick()
    return {"seconds": seconds, "megabytes": added(), "terms": X.shape[1]}


def multiplied(texts: list[str], copies: int) -> list[str]:
    """Each copy has its letters rotated, so that the vocabulary grows as fast as the text."""
    letters = "abcdefghijklmnopqrstuvwxyz"
    tables = [str.maketrans(letters, letters[k:] + letters[:k]) for k in range(copies)]
    return [text.lower().translate(table) for table in tables for text in texts]


def distinct_tokens(rows: int = 50_000, row_length: int = 100) -> list[str]:
    """No word occurs twice, as with the identifiers in logs. A vocabulary then saves nothing."""
    starts = range(0, rows * row_length, row_length)
    return [" ".join(f"id{k:08x}" for k in range(start, start + row_length)) for start in starts]


def run(args: Namespace, _: object) -> Results:
    for name, (data, kind, settings) in CASES.items():
        if args.only in name:
            yield name, compare(TEXTS[data](), kind, settings)
    if args.only in "threads":
        fits = {
            n: partial(ours.TfidfVectorizer(n_jobs=n).fit_transform, TEXTS["imdb"]())
            for n in (1, 2)
        }
        yield "threads", alternate(fits, least=15)
    if args.only in "memory":
        texts = TEXTS["imdb"]()
        peer, mine = theirs.TfidfVectorizer(**BIGRAMS), ours.TfidfVectorizer(**BIGRAMS)
        runs = {
            "scikit-learn": (peer, texts),
            "dfsdca": (mine, texts),
            "dfsdca, five times the text": (mine, multiplied(texts, 5)),
            "dfsdca, ten times the text": (mine, multiplied(texts, 10)),
        }
        yield "memory", {name: in_child(partial(cost, *what), 300) for name, what in runs.items()}
    if args.only in "distinct tokens":
        texts = distinct_tokens()
        modules = {"scikit-learn": theirs, "dfsdca": ours}
        costs = {
            name: in_child(partial(cost, module.HashingVectorizer(), texts), 300)
            for name, module in modules.items()
        }
        yield "distinct tokens", costs
