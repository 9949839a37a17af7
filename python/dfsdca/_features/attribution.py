"""What each word of a text adds to a score.

A term's value times its weight is shared among the words in which it occurs. Those are found by
counting the terms of every short run of words: the ones that need the whole run are those that its
two shorter runs lack. That works for any kind of term, hashed ones included.
"""

import re
import sys
from collections.abc import Callable
from functools import cache

import numpy as np

from dfsdca._features.alphabets import IDEOGRAPHIC, MARK, UNSPACED_LETTERS, rich_alphabet
from dfsdca._features.text import TextFeatures
from dfsdca._support.types import Array, Floats

_LONGEST_RUN = 5


@cache
def _word_pattern() -> re.Pattern[str]:
    runs = rich_alphabet().traits.tolist()
    ends = [*(first for first, _ in runs[1:]), sys.maxunicode + 1]
    marks = "".join(
        f"{chr(a)}-{chr(b - 1)}" for (a, trait), b in zip(runs, ends, strict=True) if trait == MARK
    )
    letter = rf"(?:[^\W{IDEOGRAPHIC}{UNSPACED_LETTERS}]|[{marks}\xad\u200c\u200d])"
    return re.compile(rf"{letter}+(?:['\u2019]{letter}+)*|\S[{marks}]*")


def contributions(
    recipe: TextFeatures, text: str, weights_of: Callable[[Array], Floats]
) -> list[tuple[int, int, float]]:
    """The start, end and contribution of each word. With the intercept, they sum to the score."""
    spans = [found.span() for found in _word_pattern().finditer(text)]
    X = recipe.transform((text,))
    if not spans or not len(X.indices):
        return [(*span, 0.0) for span in spans]
    effects = X.data * weights_of(X.indices)
    longest = min(max(part.grams.ngram_range[1] for part in recipe.parts), _LONGEST_RUN, len(spans))
    entries = []  # Of a word, a term and a number of occurrences, which may be negative.
    for n in range(1, longest + 1):
        runs = tuple(text[a:b] for (a, _), (_, b) in zip(spans, spans[n - 1 :], strict=False))
        counts = recipe.transform(runs, weighted=False)
        terms = np.searchsorted(X.indices, counts.indices).clip(max=len(effects) - 1)
        known = X.indices[terms] == counts.indices
        firsts = np.arange(len(runs)).repeat(np.diff(counts.indptr))[known]
        # These counts go to their own run, less to the two that extend it by a word, and again to
        # the one that extends it at both ends.
        for shift, size, sign in ((0, n, 1), (0, n + 1, -1), (-1, n + 1, -1), (-1, n + 2, 1)):
            fits = (firsts + shift >= 0) & (firsts + shift + size <= len(spans)) & (size <= longest)
            share = sign * counts.data[known][fits].astype(float) / size
            entries += [(firsts[fits] + shift + k, terms[known][fits], share) for k in range(size)]
    words, terms, shares = map(np.concatenate, zip(*entries, strict=True))
    totals = np.bincount(terms, shares, len(effects))
    placed = totals > 0.5
    each = np.where(placed, effects / np.where(placed, totals, 1), 0)
    found = np.bincount(words, shares * each[terms], len(spans)) + effects[~placed].sum() / len(
        spans
    )
    return [(*span, value) for span, value in zip(spans, found.tolist(), strict=True)]
