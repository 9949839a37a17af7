"""The training texts, counted once, and the features that each recipe takes from them."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from dfsdca._features.selection import CountedTerms, Selection, features_of, matrix_of
from dfsdca._features.settings import TermSettings
from dfsdca._features.text import TextFeatures
from dfsdca._solver.linear import Targets
from dfsdca._solver.rows import Rows
from dfsdca._support.types import Array
from dfsdca._training.text.rules import FEW_TEXTS, NONE, Recipe
from dfsdca._training.text.weighting import log_count_ratios, usable_rows

# Each field of a recipe that gives a range of n-grams, with the analyzer that finds them.
_ANALYZERS = {"word_ngrams": "rich", "char_ngrams": "char_wb"}


class NoTerms(ValueError):
    """The texts have no term of any kind that the recipe asks for."""


class Corpus:
    """Gives the features of any recipe whose n-grams lie within those of ``widest``.

    Rare terms are dropped, except from a kind whose range is in ``given``, the recipe that the user
    asked for. With ``bits``, the terms are hashed into 2**bits buckets. ``HashedCorpus`` has the
    same two methods, for texts that are too many to keep.
    """

    def __init__(
        self, texts: tuple[str, ...], widest: Recipe, given: Recipe, bits: int | None, threads: int
    ) -> None:
        self._counted: dict[str, CountedTerms] = {}
        self._weighted: list[
            Selection
        ] = []  # The terms and weights of the rows that were made last.
        for field, analyzer in _ANALYZERS.items():
            ngram_range = getattr(widest, field)
            if ngram_range != NONE:
                self._counted[field] = CountedTerms(
                    texts,
                    TermSettings(analyzer, ngram_range, token_pattern=None),
                    drop_rare=getattr(given, field) is None and len(texts) >= FEW_TEXTS,
                    hash_bits=bits,
                    threads=threads,
                )

    def prepare(self, recipe: Recipe, targets: Targets) -> Callable[[Array], Rows]:
        """Returns a function from a mask of the rows whose labels may be used to all the rows.

        Terms are weighted by their idf or, for n-grams of words with ``recipe.naive_bayes``, by
        their log-count ratios too. It raises NoTerms if the recipe finds none.
        """
        selections = []
        for field, counted in self._counted.items():
            ngram_range = getattr(recipe, field)
            selection = None if ngram_range == NONE else counted.select(ngram_range)
            if selection is not None:
                selections.append(selection)
        if not selections:
            raise NoTerms("the texts hold no terms")

        def weighted_rows(visible: Array) -> Rows:
            self._weighted = [
                _with_naive_bayes(each, targets, usable_rows(visible, targets))
                if recipe.naive_bayes and each.part.settings.spaced
                else each
                for each in selections
            ]
            return Rows(matrix_of(self._weighted))

        return weighted_rows

    def features(self) -> TextFeatures:
        """Returns the model's description of the features that were made last."""
        return features_of(self._weighted)


def _with_naive_bayes(selection: Selection, targets: Targets, train: Array) -> Selection:
    """Makes the terms binary, and weighs each by sqrt(idf * |log-count ratio|).

    With more than two classes, each term takes its largest ratio. The terms must not be hashed.
    """
    kept = np.flatnonzero(selection.keep)
    frequencies = selection.counted.frequencies_in(train)
    in_all_classes = frequencies.take(kept)
    ratios = np.zeros(len(kept), np.float32)
    for is_positive in (targets.dense(np.arange(len(train))) > 0).T:
        in_class = selection.counted.frequencies_in(is_positive & train).take(kept)
        ratios = np.maximum(ratios, log_count_ratios(in_class, in_all_classes - in_class))
    if not train.all():
        # A new text's unknown terms are left out of its length, so a held-out text's must be too.
        ratios *= selection.counted.are_common(frequencies).take(kept)
    part = selection.part
    settings = replace(part.settings, binary=True, sublinear_tf=False)
    return replace(selection, part=replace(part, settings=settings, idf=np.sqrt(ratios * part.idf)))
