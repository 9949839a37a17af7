"""Works out what each word of a text adds to a score.

A term's effect on the score is its value times its weight. That effect is divided equally among the
term's occurrences, and each occurrence's among the words that it covers.

The engine does not say where terms occur, so this counts the terms of every short run of words.
By inclusion and exclusion, the occurrences that cover exactly the words i to j are

    count(i..j) - count(i+1..j) - count(i..j-1) + count(i+1..j-1).

That works for any kind of term, hashed ones included, except for fastText's. Those depend on where
the text ends, so the engine does say where they occur.
"""

import re
import sys
from collections.abc import Callable, Iterator
from functools import cache

import numpy as np

from dfsdca._features.alphabets import IDEOGRAPHIC, MARK, UNSPACED_LETTERS, rich_alphabet
from dfsdca._features.fasttext import TOKEN, FastTextFeatures
from dfsdca._features.text import TextFeatures
from dfsdca._support.types import Array, Floats

# Each length of run costs a pass over the text, so terms of more words than this are not located.
_LONGEST_RUN = 5

# The formula above, from the side of one run's counts. They go to that run and to the three that
# extend it. Each row is the words added on the left, the words added in all, and the sign.
_EXTENSIONS = ((0, 0, 1), (0, 1, -1), (1, 1, -1), (1, 2, 1))


@cache
def _word_pattern() -> re.Pattern[str]:
    """Returns a pattern that finds the engine's rich tokens in a text that is not yet folded."""
    ranges = rich_alphabet().traits.tolist()
    ends = [first for first, _ in ranges[1:]] + [sys.maxunicode + 1]
    marks = "".join(
        f"{chr(first)}-{chr(end - 1)}"
        for (first, trait), end in zip(ranges, ends, strict=True)
        if trait == MARK
    )
    invisible = r"\xad\u200c\u200d"  # The soft hyphen and the joiners occur inside words.
    letter = rf"(?:[^\W{IDEOGRAPHIC}{UNSPACED_LETTERS}]|[{marks}{invisible}])"
    return re.compile(rf"{letter}+(?:['\u2019]{letter}+)*|\S[{marks}]*")


def contributions(
    features: TextFeatures, text: str, weights_of: Callable[[Array], Floats]
) -> list[tuple[int, int, float]]:
    """Returns the start, end and contribution of each word of the text.

    ``weights_of(columns)`` gives the weights of one score. The contributions and that score's
    intercept sum to the score.
    """
    pattern = TOKEN if isinstance(features, FastTextFeatures) else _word_pattern()
    spans = [match.span() for match in pattern.finditer(text)]
    row = features.transform((text,))
    if not spans or not len(row.indices):
        return [(start, end, 0.0) for start, end in spans]
    effects = row.data * weights_of(row.indices)
    if isinstance(features, FastTextFeatures):
        words, terms, amounts = _fasttext_occurrences(features, text, len(spans), row.indices)
    else:
        pieces = _occurrences(features, text, spans, row.indices)
        words, terms, amounts = map(np.concatenate, zip(*pieces, strict=True))
    occurrences = np.bincount(terms, amounts, len(effects))
    is_located = occurrences > 0.5  # These are whole numbers, apart from rounding.
    effect_of_one = np.where(is_located, effects / np.where(is_located, occurrences, 1), 0)
    values = np.bincount(words, amounts * effect_of_one[terms], len(spans))
    values = values + effects[~is_located].sum() / len(spans)  # All words share the other terms.
    return [(*span, value) for span, value in zip(spans, values.tolist(), strict=True)]


def _fasttext_occurrences(
    features: FastTextFeatures, text: str, word_count: int, columns: Array
) -> tuple[Array, Array, Array]:
    """Returns words, terms and amounts, as ``_occurrences`` yields them. Each amount is one."""
    located_columns, words = features.table.locate(text)
    is_in_text = words < word_count  # The word that fastText adds at the end is not.
    terms = np.searchsorted(columns, located_columns[is_in_text])
    return words[is_in_text], terms, np.ones(len(terms))


def _occurrences(
    features: TextFeatures, text: str, spans: list[tuple[int, int]], columns: Array
) -> Iterator[tuple[Array, Array, Array]]:
    """Yields equally long arrays of words, terms and amounts.

    A word is a position in ``spans``, and a term is a position in ``columns``. The amounts for one
    word and one term add up to that word's part of the term's occurrences.
    """
    longest = min(features.longest_ngram, _LONGEST_RUN, len(spans))
    for n in range(1, longest + 1):
        runs = tuple(text[spans[k][0] : spans[k + n - 1][1]] for k in range(len(spans) - n + 1))
        counted = features.transform(runs, weighted=False)
        terms = np.searchsorted(columns, counted.indices).clip(max=len(columns) - 1)
        is_in_text = columns[terms] == counted.indices
        first_words = np.arange(len(runs)).repeat(np.diff(counted.indptr))[is_in_text]
        terms, counts = terms[is_in_text], counted.data[is_in_text].astype(float)
        for added_on_left, added, sign in _EXTENSIONS:
            starts, size = first_words - added_on_left, n + added
            fits = (starts >= 0) & (starts + size <= len(spans)) & (size <= longest)
            for k in range(size):
                yield starts[fits] + k, terms[fits], sign * counts[fits] / size
