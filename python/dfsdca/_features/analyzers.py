"""From texts to counts of their terms: by the text engine, or cut in Python and counted there."""

import math
import re
import unicodedata
from array import array
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache
from itertools import repeat
from typing import Any

import numpy as np

from dfsdca import _text
from dfsdca._features.alphabets import Alphabet, python_alphabet
from dfsdca._features.terms import Terms

CUTS = {"word": 0, "rich": 1, "char_wb": 2, "char": 3}
_RUNS_OF_WORD_CHARACTERS = re.compile(r"(?:\(\?u\))?(?:\\b)?((?:\\w)+)(?:\+|\{([1-9]),\})(?:\\b)?")


def all_strings(texts: tuple[Any, ...]) -> bool:
    return all(issubclass(kind, str) for kind in {*map(type, texts)})


def as_tuple(texts: Iterable[Any]) -> tuple[Any, ...]:
    """Of any column or iterable. A missing text is an error."""
    for method in ("to_pylist", "to_list", "tolist"):  # Far quicker than iterating.
        if hasattr(texts, method) and getattr(texts, "ndim", 1) == 1:
            texts = getattr(texts, method)()
            break
    found = tuple(texts)
    if not all_strings(found):
        for row, text in enumerate(found):
            is_nan = isinstance(text, (float, np.floating)) and math.isnan(text)
            if text is None or is_nan or type(text).__name__ in ("NAType", "NaTType"):
                shown = "np.nan" if is_nan else repr(text)
                raise ValueError(
                    f"row {row} of the texts is missing: {shown} is an invalid document, "
                    "expected byte or unicode string."
                )
    return found


def require_strings(texts: tuple[Any, ...]) -> None:
    if not all_strings(texts):
        row = next(row for row, text in enumerate(texts) if not isinstance(text, str))
        raise ValueError(f"row {row} of the texts is {type(texts[row]).__name__}, not a string")


@cache
def _marks() -> dict[int, None]:
    return dict.fromkeys(c for c in range(0x20000) if unicodedata.combining(chr(c)))


def preprocessor(lowercase: bool, strip_accents: str) -> Callable[[str], str]:
    """scikit-learn's, with ``strip_accents`` of "ascii" or "unicode"."""

    def preprocess(text: str) -> str:
        text = text.lower() if lowercase else text
        if text.isascii():
            return text
        text = unicodedata.normalize("NFKD", text)
        if strip_accents == "ascii":
            return text.encode("ascii", "ignore").decode()
        return text.translate(_marks())

    return preprocess


def shortest_word(token_pattern: Any) -> int | None:
    """If the pattern finds just the runs of word characters that have some least length, that."""
    found = isinstance(token_pattern, str) and _RUNS_OF_WORD_CHARACTERS.fullmatch(token_pattern)
    return len(found[1]) // 2 - 1 + int(found[2] or 1) if found else None


class NativeAnalyzer:
    """``kind`` is one of CUTS. Each text first goes through ``preprocess``, if there is one."""

    def __init__(
        self,
        kind: str,
        ngram_range: tuple[int, int],
        *,
        lowercase: bool = True,
        shortest: int = 1,
        stop_words: Iterable[Any] | None = None,
        preprocess: Callable[[Any], str] | None = None,
        alphabet: Alphabet | None = None,
    ) -> None:
        stops = [word for word in stop_words or () if isinstance(word, str) and kind == "word"]
        low, high = (min(int(n), 2**31) for n in ngram_range)
        tables = (alphabet or python_alphabet()).compiled
        lowercase = bool(lowercase and preprocess is None)
        self.compiled = _text.Analyzer(tables, CUTS[kind], low, high, shortest, lowercase, stops)
        self.preprocess = preprocess

    def learn(
        self, texts: tuple[Any, ...], threads: int, sort: bool = True
    ) -> tuple[Terms, _text.Counts]:
        """Every term, in alphabetical order if ``sort`` is true."""
        vocabulary, counts = self.compiled.learn(self._prepared(texts), threads, sort)
        return Terms(vocabulary), counts

    def count(self, texts: tuple[Any, ...], terms: Terms, threads: int) -> _text.Counts:
        vocabulary = terms.compiled(self.compiled.spaced)
        return self.compiled.count(self._prepared(texts), vocabulary, threads)

    def _prepared(self, texts: tuple[Any, ...]) -> tuple[str, ...]:
        texts = texts if self.preprocess is None else tuple(map(self.preprocess, texts))
        require_strings(texts)
        return texts


@dataclass
class PythonAnalyzer:
    """The same methods for any function from a text to its terms, which need not be strings."""

    analyze: Callable[[Any], Iterable[Any]]

    def learn(
        self, texts: tuple[Any, ...], threads: int, sort: bool = True
    ) -> tuple[Terms, _text.Counts]:
        numbers: defaultdict[Any, int] = defaultdict()
        numbers.default_factory = numbers.__len__
        ids, offsets = self._number(texts, lambda terms: map(numbers.__getitem__, terms))
        names = sorted(numbers) if sort else list(numbers)
        if sort:
            ids = np.argsort([numbers[name] for name in names]).astype(np.uint32)[ids]
        return Terms(names), _text.Counts(ids, offsets, len(names))

    def count(self, texts: tuple[Any, ...], terms: Terms, threads: int) -> _text.Counts:
        get, unknown = terms.columns.get, repeat(len(terms))
        ids, offsets = self._number(texts, lambda found: map(get, found, unknown))
        return _text.Counts(ids, offsets, len(terms))

    def _number(self, texts: tuple[Any, ...], ids_of: Callable[[Any], Iterable[int]]) -> Any:
        ids, offsets = array("I"), [0]
        for text in texts:
            ids.extend(ids_of(self.analyze(text)))
            offsets.append(len(ids))
        return np.asarray(ids, np.uint32), np.array(offsets, np.int64)


Analyzer = NativeAnalyzer | PythonAnalyzer
