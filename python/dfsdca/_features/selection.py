"""Makes a model's features from texts whose terms are counted only once.

``CountedTerms`` counts the widest range of n-grams that may be wanted. Any narrower range is then
a ``Selection`` of those terms, so trying it does not read the texts again.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dfsdca._features.alphabets import rich_alphabet
from dfsdca._features.counting import (
    WeightedCounts,
    assemble,
    buckets,
    inverse_frequencies,
    kept_columns,
)
from dfsdca._features.settings import TermSettings
from dfsdca._features.text import TermFeatures, TextFeatures
from dfsdca._support.types import Array, Csr

# The length of a word of one letter with the blanks that the analyzer "char_wb" puts around it.
_SHORTEST_PADDED_WORD = 3


class CountedTerms:
    """Every term of one kind in some texts, with its count in each text.

    With ``drop_rare``, a selection leaves out the terms that occur in only one text, unless they
    are single words. With ``hash_bits``, it hashes all its terms into 2**hash_bits buckets.
    """

    def __init__(
        self,
        texts: tuple[str, ...],
        settings: TermSettings,
        *,
        drop_rare: bool,
        hash_bits: int | None,
        threads: int,
    ) -> None:
        self._settings = settings
        self._drop_rare = drop_rare
        self._hash_bits = hash_bits
        self._text_count = len(texts)
        analyzer = settings.make_analyzer(rich_alphabet())
        self.terms, self.counts = analyzer.learn(texts, threads, sort=False)

    @cached_property
    def _frequencies(self) -> Array:
        return self.counts.document_frequencies()

    @cached_property
    def _lengths(self) -> Array:
        return self.terms.compiled(self._settings.spaced).lengths()

    def frequencies_in(self, selected: Array) -> Array:
        """Returns how many of the texts for which ``selected`` is true have each term."""
        if selected.all():
            return self._frequencies
        return self.counts.document_frequencies(selected.view(np.uint8))

    def are_common(self, frequencies: Array) -> Array:
        """Returns which terms a selection would keep, if these many texts had each."""
        if not self._drop_rare:
            return frequencies > 0
        is_single_word = (self._lengths == 1) & self._settings.spaced
        return np.asarray(frequencies >= np.where(is_single_word, 1, 2))

    def select(self, ngram_range: tuple[int, int]) -> "Selection | None":
        """Selects the terms in a range within the counted one. Returns None if there are none."""
        settings = replace(self._settings, ngram_range=ngram_range)
        keep = self._in_range(ngram_range)
        if not keep.any():
            return None
        if self._hash_bits is not None:
            return self._hashed_selection(settings, keep)
        if self._drop_rare:
            common = keep & self.are_common(self._frequencies)
            if common.any():
                keep = common
        part = TermFeatures(settings, idf=self._idf(self._frequencies[keep]))
        return Selection(self, part, keep, kept_columns(keep))

    def _in_range(self, ngram_range: tuple[int, int]) -> Array:
        """Returns whether each term would have been found with this range of n."""
        if ngram_range == self._settings.ngram_range:
            return np.ones(len(self.terms), bool)
        low, high = ngram_range
        keep: Array = (self._lengths >= low) & (self._lengths <= high)
        if not self._settings.spaced and low > _SHORTEST_PADDED_WORD:
            # A whole word with its two blanks is a term even if it is shorter than the least n.
            for k, name in enumerate(self.terms.names()):
                if _SHORTEST_PADDED_WORD <= len(name) < low and name[0] == name[-1] == " ":
                    keep[k] = True
        return keep

    def _hashed_selection(self, settings: TermSettings, keep: Array) -> "Selection":
        part = TermFeatures(settings, bits=self._hash_bits)
        kept_buckets = buckets(self.terms.hashes(), part.bucket_count)[keep]
        part.used = np.unique(kept_buckets).astype(np.int64)
        columns = np.where(keep, part.hashed_columns(self.terms), np.int32(-1))
        # A text with two terms of one bucket counts once, so the frequencies need the matrix.
        counts = WeightedCounts(self.counts, len(part.used), columns)
        part.idf = self._idf(np.bincount(assemble([counts], np.float32, sort=True).indices))
        return Selection(self, part, keep, columns)

    def _idf(self, frequencies: Array) -> Array:
        return inverse_frequencies(frequencies, self._text_count, dtype=np.float32)


@dataclass
class Selection:
    """Some of the counted terms of one kind, and their weighting."""

    counted: CountedTerms
    part: TermFeatures  # Its ``terms`` are unset, because only the final model needs them.
    keep: Array  # Whether each counted term is selected.
    columns: Array  # Each counted term's column, or -1.


def matrix_of(selections: list[Selection]) -> Csr:
    """Returns the features of the texts that were counted."""
    parts = [each.part.weighted(each.counted.counts, each.columns) for each in selections]
    is_hashed = any(each.part.bits is not None for each in selections)
    return assemble(parts, np.float32, sort=is_hashed)


def features_of(selections: list[Selection]) -> TextFeatures:
    """Returns what a model needs to compute the same features for new texts."""
    parts = []
    for each in selections:
        terms = each.counted.terms.select(each.keep) if each.part.bits is None else None
        parts.append(replace(each.part, terms=terms))
    return TextFeatures(parts, compose=False, alphabet=rich_alphabet())
