"""The training texts, counted once, and the features that each recipe takes from them."""

from dataclasses import replace

import numpy as np

from dfsdca._features.selection import CountedTerms, Selection, features_of, matrix_of
from dfsdca._features.settings import TermSettings
from dfsdca._features.text import TextFeatures
from dfsdca._solver.linear import Targets
from dfsdca._support.types import Array, Csr
from dfsdca._training.text.rules import FEW_TEXTS, NONE, Recipe

# Each field of a recipe that gives a range of n-grams, with the analyzer that finds them.
_ANALYZERS = {"word_ngrams": "rich", "char_ngrams": "char_wb"}


class NoTerms(ValueError):
    """The texts have no term of any kind that the recipe asks for."""


class Corpus:
    """Gives the features of any recipe whose n-grams lie within those of ``widest``.

    Call ``select``, then ``weigh``, and then ``matrix`` or ``features``. Rare terms are dropped,
    except from a kind whose range is in ``given``, the recipe that the user asked for. With
    ``bits``, the terms are hashed into 2**bits buckets.
    """

    def __init__(
        self, texts: tuple[str, ...], widest: Recipe, given: Recipe, bits: int | None, threads: int
    ) -> None:
        self._counted: dict[str, CountedTerms] = {}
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

    def select(self, recipe: Recipe) -> list[Selection]:
        """Returns the recipe's terms of each kind, weighted by idf. It may raise NoTerms."""
        selections = []
        for field, counted in self._counted.items():
            ngram_range = getattr(recipe, field)
            selection = None if ngram_range == NONE else counted.select(ngram_range)
            if selection is not None:
                selections.append(selection)
        if not selections:
            raise NoTerms("the texts hold no terms")
        return selections

    def weigh(
        self, selections: list[Selection], recipe: Recipe, targets: Targets, train: Array
    ) -> list[Selection]:
        """Gives n-grams of words their naive Bayes weighting, if the recipe asks for it.

        It reads the labels of only the rows for which ``train`` is true and whose weight is not 0.
        """
        if not recipe.naive_bayes:
            return selections
        if targets.weights is not None:
            train = train & (targets.weights > 0)
        return [
            _with_naive_bayes(each, targets, train) if each.part.settings.spaced else each
            for each in selections
        ]

    def matrix(self, selections: list[Selection]) -> Csr:
        """Returns the features of all the texts."""
        return matrix_of(selections)

    def features(self, selections: list[Selection]) -> TextFeatures:
        """Returns what a model needs to compute the same features for new texts."""
        return features_of(selections)


def _with_naive_bayes(selection: Selection, targets: Targets, train: Array) -> Selection:
    """Makes the terms binary, and weighs each by sqrt(idf * |log-count ratio|).

    A term's log-count ratio (Wang and Manning 2012) is log(p / q), where p is its fraction of all
    the terms in one class's texts, and q is its fraction in the other texts. With more than two
    classes, each term takes its largest ratio. The terms must not be hashed.
    """
    kept = np.flatnonzero(selection.keep)
    in_all_classes = selection.counted.frequencies_in(train).take(kept)
    ratios = np.zeros(len(kept), np.float32)
    for is_positive in (targets.dense(np.arange(len(train))) > 0).T:
        in_class = selection.counted.frequencies_in(is_positive & train).take(kept)
        log_ratios = _log_fractions(in_class) - _log_fractions(in_all_classes - in_class)
        ratios = np.maximum(ratios, abs(log_ratios))
    part = selection.part
    settings = replace(part.settings, binary=True, sublinear_tf=False)
    return replace(selection, part=replace(part, settings=settings, idf=np.sqrt(ratios * part.idf)))


def _log_fractions(frequencies: Array) -> Array:
    """Returns the logarithm of each frequency's fraction of their sum, after adding one to each."""
    smoothed = (frequencies + 1).astype(np.float32)
    return np.asarray(np.log(smoothed / smoothed.sum()))
