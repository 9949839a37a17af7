"""How a text is cut into terms, and how the terms are weighted."""

import re
from dataclasses import dataclass
from functools import partial
from typing import Any

from dfsdca._features.alphabets import Alphabet
from dfsdca._features.analyzers import (
    CUTS,
    Analyzer,
    NativeAnalyzer,
    PythonAnalyzer,
    preprocessor,
    shortest_word,
)


@dataclass(frozen=True)
class TermSettings:
    """How to cut a text into terms and weigh them, under ``TfidfVectorizer``'s names.

    The analyzer may also be "rich", for n-grams of the text engine's rich tokens.
    """

    analyzer: str = "word"
    ngram_range: tuple[int, int] = (1, 1)
    lowercase: bool = True
    strip_accents: str | None = None
    token_pattern: str | None = r"(?u)\b\w\w+\b"
    stop_words: list[str] | None = None
    binary: bool = False
    sublinear_tf: bool = True
    norm: str | None = "l2"

    def __post_init__(self) -> None:
        low, high = self.ngram_range
        if not (
            self.analyzer in CUTS
            and type(low) is type(high) is int
            and 1 <= low <= high <= 64
            and self.strip_accents in (None, "ascii", "unicode")
            and self.norm in (None, "l1", "l2")
            and (self.analyzer != "word" or re.compile(self.token_pattern or "()()").groups <= 1)
            and isinstance(self.token_pattern, str | None)
            and isinstance(self.stop_words, list | None)
            and all(isinstance(word, str) for word in self.stop_words or ())
            and all(type(flag) is bool for flag in (self.lowercase, self.binary, self.sublinear_tf))
        ):
            raise ValueError(f"these settings of the text features are not supported: {self}")

    @property
    def spaced(self) -> bool:
        return self.analyzer in ("word", "rich")

    def build(self, alphabet: Alphabet | None) -> Analyzer:
        preprocess = (
            preprocessor(self.lowercase, self.strip_accents) if self.strip_accents else None
        )
        shortest = shortest_word(self.token_pattern) if self.analyzer == "word" else 1
        if shortest is None:
            return PythonAnalyzer(
                partial(self._words, preprocess, frozenset(self.stop_words or ()))
            )
        return NativeAnalyzer(
            self.analyzer,
            self.ngram_range,
            lowercase=self.lowercase,
            shortest=shortest,
            stop_words=self.stop_words,
            preprocess=preprocess,
            alphabet=alphabet,
        )

    def _words(self, preprocess: Any, stop_words: frozenset[str], text: str) -> list[str]:
        text = preprocess(text) if preprocess else text.lower() if self.lowercase else text
        words = [w for w in re.findall(self.token_pattern or "", text) if w not in stop_words]
        lengths = range(self.ngram_range[0], self.ngram_range[1] + 1)
        return [" ".join(words[k : k + n]) for n in lengths for k in range(len(words) - n + 1)]
