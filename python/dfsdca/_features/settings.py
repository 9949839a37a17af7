"""``TermSettings``: how a model finds one kind of term in a text, and how it weighs them."""

import re
from dataclasses import dataclass

from dfsdca._features.alphabets import Alphabet
from dfsdca._features.analyzers import DEFAULT_TOKEN_PATTERN, TOKEN_KINDS, Analyzer, choose_analyzer
from dfsdca._features.counting import NORMS

# The work of scoring grows with n, so a model file may not ask for any n at all.
LONGEST_NGRAM = 64


@dataclass(frozen=True)
class TermSettings:
    """The settings of ``TfidfVectorizer`` that a model file can hold, under the same names.

    The analyzer may also be "rich". Its tokens are words with their inner apostrophes, and each
    punctuation mark, emoji or ideograph by itself.
    """

    analyzer: str = "word"
    ngram_range: tuple[int, int] = (1, 1)
    lowercase: bool = True
    strip_accents: str | None = None
    token_pattern: str | None = DEFAULT_TOKEN_PATTERN
    stop_words: list[str] | None = None
    binary: bool = False
    sublinear_tf: bool = True
    norm: str | None = "l2"

    def __post_init__(self) -> None:
        low, high = self.ngram_range
        is_valid = {
            "analyzer": self.analyzer in TOKEN_KINDS,
            "ngram_range": type(low) is type(high) is int and 1 <= low <= high <= LONGEST_NGRAM,
            "lowercase": type(self.lowercase) is bool,
            "strip_accents": self.strip_accents in (None, "ascii", "unicode"),
            "token_pattern": self._has_valid_token_pattern(),
            "stop_words": isinstance(self.stop_words, list | None)
            and all(isinstance(word, str) for word in self.stop_words or ()),
            "binary": type(self.binary) is bool,
            "sublinear_tf": type(self.sublinear_tf) is bool,
            "norm": self.norm in NORMS,
        }
        for name, valid in is_valid.items():
            if not valid:
                raise ValueError(
                    f"these settings of the text features are not supported: "
                    f"{name}={getattr(self, name)!r}"
                )

    def _has_valid_token_pattern(self) -> bool:
        if self.analyzer != "word":
            return isinstance(self.token_pattern, str | None)
        if not isinstance(self.token_pattern, str) or not self.token_pattern:
            return False
        return re.compile(self.token_pattern).groups <= 1

    @property
    def spaced(self) -> bool:
        """Whether a term is words with blanks between them, and not a run of characters."""
        return self.analyzer in ("word", "rich")

    def make_analyzer(self, alphabet: Alphabet | None) -> Analyzer:
        """Without an alphabet, the analyzer follows this interpreter's Unicode database."""
        return choose_analyzer(
            self.analyzer,
            self.ngram_range,
            lowercase=self.lowercase,
            strip_accents=self.strip_accents,
            token_pattern=self.token_pattern,
            stop_words=self.stop_words,
            alphabet=alphabet,
        )
