"""Texts that are tokenised once, and give the features of any recipe within those n-grams."""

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
from dfsdca._solver.linear import Targets
from dfsdca._support.types import Array, Csr, Floats
from dfsdca._training.text.rules import FEW_TEXTS, NONE, Lengths, Recipe


class NoTerms(ValueError):
    pass


class TermCounts:
    """One kind of term. With ``prune``, runs that occur in only one text are dropped."""

    def __init__(
        self,
        texts: tuple[str, ...],
        grams: TermSettings,
        prune: bool,
        bits: int | None,
        threads: int,
    ) -> None:
        self._grams, self._prune, self._bits, self._rows = grams, prune, bits, len(texts)
        self.terms, self.counts = grams.build(rich_alphabet()).learn(texts, threads, sort=False)

    @cached_property
    def _frequencies(self) -> Array:
        return self.counts.document_frequencies()

    def frequencies_in(self, marks: Array) -> Array:
        """How many of the marked texts have each term."""
        if marks.all():
            return self._frequencies
        return self.counts.document_frequencies(marks.view(np.uint8))

    @cached_property
    def _lengths(self) -> Array:
        return self.terms.compiled(self._grams.spaced).lengths()

    def select(self, lengths: Lengths) -> "Selection | None":
        grams = replace(self._grams, ngram_range=lengths)
        keep = np.ones(len(self.terms), bool)
        if lengths != self._grams.ngram_range:
            keep = (self._lengths >= lengths[0]) & (self._lengths <= lengths[1])
            if not grams.spaced:  # A short word with its blanks is a term at any greater length.
                names = self.terms.names() if lengths[0] > 3 else ()
                keep[
                    [
                        k
                        for k, name in enumerate(names)
                        if len(name) < lengths[0] and len(name) > 2 and name[0] == name[-1] == " "
                    ]
                ] = True
        if self._prune and self._bits is None:
            common = keep & ((self._frequencies > 1) | ((self._lengths == 1) & grams.spaced))
            keep = common if common.any() else keep
        if not keep.any():
            return None
        if self._bits is None:
            idf = inverse_frequencies(self._frequencies[keep], self._rows, dtype=np.float32)
            return Selection(self, TermFeatures(grams, idf=idf), keep, kept_columns(keep))
        used = np.unique(buckets(self.terms.hashes(), 2**self._bits)[keep]).astype(np.int64)
        recipe = TermFeatures(grams, self._bits, used=used)
        columns = np.where(keep, recipe.buckets_of(self.terms), np.int32(-1))
        merged = assemble([WeightedCounts(self.counts, len(used), columns)], np.float32, sort=True)
        recipe.idf = inverse_frequencies(np.bincount(merged.indices), self._rows, dtype=np.float32)
        return Selection(self, recipe, keep, columns)


@dataclass
class Selection:
    counted: TermCounts
    recipe: TermFeatures  # Without its terms, which only the final model needs.
    keep: Array
    columns: Array

    def with_naive_bayes(self, targets: Targets, train: Array) -> "Selection":
        """Binary terms, weighted by the geometric mean of their idf and their log-count ratio.

        The ratio (Wang and Manning 2012) is that of a term's share of a class's terms to its share
        of the others', in the training rows alone. Of several classes, the strongest counts.
        """

        def log_shares(frequencies: Array) -> Floats:
            smoothed = (frequencies + 1).astype(np.float32)
            return np.asarray(np.log(smoothed / smoothed.sum()))

        kept = np.flatnonzero(self.keep)

        def frequencies(marks: Array) -> Array:
            return self.counted.frequencies_in(marks).take(kept)

        everywhere, ratios = frequencies(train), np.zeros(len(self.recipe.idf), np.float32)
        for positive in (targets.dense(np.arange(len(train))) > 0).T:
            own = frequencies(positive & train)
            ratios = np.maximum(ratios, abs(log_shares(own) - log_shares(everywhere - own)))
        grams = replace(self.recipe.grams, binary=True, sublinear_tf=False)
        return replace(self, recipe=TermFeatures(grams, idf=np.sqrt(ratios * self.recipe.idf)))


class Corpus:
    def __init__(
        self, texts: tuple[str, ...], widest: Recipe, given: Recipe, bits: int | None, threads: int
    ) -> None:
        """Lengths that the user has ``given`` keep all their terms."""
        self._bits, self._kinds = bits, {}
        for name, analyzer in (("word_ngrams", "rich"), ("char_ngrams", "char_wb")):
            if (lengths := getattr(widest, name)) != NONE:
                prune = getattr(given, name) is None and len(texts) >= FEW_TEXTS
                grams = TermSettings(analyzer, lengths, token_pattern=None)
                self._kinds[name] = TermCounts(texts, grams, prune, bits, threads)

    def select(self, recipe: Recipe) -> list[Selection]:
        wanted = [(kind, getattr(recipe, name)) for name, kind in self._kinds.items()]
        found = [
            own for kind, lengths in wanted if lengths != NONE and (own := kind.select(lengths))
        ]
        if not found:
            raise NoTerms("the texts hold no terms")
        return found

    def weigh(
        self, selections: list[Selection], recipe: Recipe, targets: Targets, train: Array
    ) -> list[Selection]:
        """``train`` marks the rows whose labels may be looked at."""
        train = train if targets.weights is None else train & (targets.weights > 0)
        return [
            own.with_naive_bayes(targets, train)
            if recipe.naive_bayes and own.recipe.grams.spaced
            else own
            for own in selections
        ]

    def matrix(self, selections: list[Selection]) -> Csr:
        parts = [own.recipe.part(own.counted.counts, own.columns) for own in selections]
        return assemble(parts, np.float32, sort=self._bits is not None)

    def features(self, selections: list[Selection]) -> TextFeatures:
        parts = [
            own.recipe
            if self._bits
            else replace(own.recipe, terms=own.counted.terms.select(own.keep))
            for own in selections
        ]
        return TextFeatures(parts, compose=False, alphabet=rich_alphabet())
