"""A corpus of any size whose features are fastText's, so that fastText can run its model."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from dfsdca import _text
from dfsdca._features.alphabets import rich_alphabet
from dfsdca._features.counting import inverse_frequencies
from dfsdca._features.fasttext import END_OF_TEXT, TOKEN, FastTextFeatures
from dfsdca._features.fasttext_rows import Counts, FastTextRows, StoredTexts
from dfsdca._features.hashed import MOST_BITS, make_hashing
from dfsdca._solver.linear import Targets
from dfsdca._solver.rows import Rows
from dfsdca._solver.weights import SparseWeights
from dfsdca._support.types import Array, Floats
from dfsdca._training.text.corpus import NoTerms
from dfsdca._training.text.rules import (
    FEW_TEXTS,
    NONE,
    Lengths,
    Recipe,
    Survey,
    fasttext_ngrams,
    most_hashed_columns,
)
from dfsdca._training.text.settings import Settings
from dfsdca._training.text.spelling import TextSample, strongest_columns
from dfsdca._training.text.streaming import first_copies
from dfsdca._training.text.weighting import log_count_ratios, usable_rows

# The texts are stored in blocks of about this many characters, whose counts stay in the cache.
_BLOCK_CHARACTERS = 2**18
# At most this many words are counted at once, and the dictionary gets at most the second number.
_MOST_COUNTED_WORDS, _MOST_WORDS = 2_000_000, 500_000
# fastText's file has a row for every bucket, used or not. With fewer than this many buckets for
# each distinct n-gram, collisions start to cost accuracy.
_BUCKETS_FOR_EACH_NGRAM = 2
_LEAST_BITS = 10
# A word has many runs of characters, which would drown it if they had its scale.
_SCALE_OF_CHARACTERS = 0.4


class FastTextCorpus:
    """A ``StreamingCorpus`` that stores the texts, and reads them again for each step."""

    def __init__(self, settings: Settings) -> None:
        """Raises ValueError if fastText cannot have the terms that the settings ask for."""
        word_ngrams = settings.given.word_ngrams
        if word_ngrams is not None and word_ngrams[0] > 1:
            raise ValueError(
                f"fastText's n-grams of words start from 1, not from {word_ngrams[0]}; "
                "give a range from 1, or 0 for none"
            )
        if (settings.hash_bits or 0) > MOST_BITS:
            raise ValueError(f"fastText's features can have at most {MOST_BITS} hash bits here")
        self._settings = settings
        self._texts = StoredTexts(settings.temp_dir)
        self._no_terms = make_hashing(rich_alphabet(), NONE, NONE)
        self._fingerprints: list[Array] = []
        self._characters = 0
        self._cut_texts: list[int] = []  # The numbers of those that END_OF_TEXT cuts short.
        self.sample = TextSample()
        self._rows: FastTextRows | None = None
        self._ngrams_of_rows: tuple[Lengths, Lengths] | None = None

    def add(self, texts: Sequence[str], characters: int) -> None:
        """``characters`` is the texts' total length."""
        self.sample.add(texts)
        self._characters += characters
        self._cut_texts += [
            number
            for number, text in enumerate(texts, self._texts.count)
            if END_OF_TEXT in text and END_OF_TEXT in TOKEN.findall(text)[:-1]
        ]
        step = max(1, len(texts) * _BLOCK_CHARACTERS // max(characters, 1))
        for first in range(0, len(texts), step):
            block = tuple(texts[first : first + step])
            self._texts.add(block)
            self._fingerprints.append(self._no_terms.hash(block)[2])

    def finish(self, rows: Array | slice) -> Array:
        """Keeps only these of the texts so far, and returns their fingerprints."""
        self._is_row = np.zeros(self._texts.count, bool)
        self._is_row[rows] = True
        return np.asarray(np.concatenate(self._fingerprints)[rows])

    def allows_naive_bayes(self, survey: Survey) -> bool:
        return survey.outputs == 1

    def fixed_terms(self) -> Recipe:
        return Recipe()

    def default_terms(self, survey: Survey) -> Recipe:
        return Recipe() if self._settings.given.word_ngrams == NONE else fasttext_ngrams(survey)

    def choose_columns(self, copy_groups: Array, outputs: int) -> None:
        """Makes the dictionary, of the words that two different texts use unless texts are few."""
        self._is_first_copy = self._first_copies_by_case(copy_groups)
        self._most_columns = most_hashed_columns(outputs)
        self._is_counted_text = self._texts_of_rows(self._is_first_copy)
        self._least_texts = 2 if self._is_first_copy.sum() >= FEW_TEXTS else 1
        counts = _text.FastTextWordCounts(_MOST_COUNTED_WORDS)
        for texts in self._texts.blocks(self._is_counted_text):
            counts.add(texts)
        if counts.commonest(1, 2) == counts.commonest(1, 1):
            raise NoTerms("the texts hold no terms")
        most_words = 1 if self._settings.given.word_ngrams == NONE else _MOST_WORDS
        self._dictionary = counts.commonest(self._least_texts, most_words)

    def _first_copies_by_case(self, copy_groups: Array) -> Array:
        """Returns a mask of the rows that do not repeat an earlier row's words in the same case.

        A group of copies ignores case, but fastText's terms keep it. So the texts of each group
        with several rows are compared again.
        """
        is_first_copy = first_copies(copy_groups)
        has_copies = np.bincount(copy_groups)[copy_groups] > 1
        digests = bytearray()
        for texts in self._texts.blocks(self._texts_of_rows(has_copies)):
            digests += b"".join(map(_digest_of_words, texts))
        _, firsts = np.unique(np.frombuffer(digests, np.uint64), return_index=True)
        is_first_copy[np.flatnonzero(has_copies)[firsts]] = True
        return is_first_copy

    def _texts_of_rows(self, row_mask: Array) -> Array:
        """Turns a mask of the rows into a mask of all the stored texts."""
        text_mask = self._is_row.copy()
        text_mask[self._is_row] = row_mask
        return text_mask

    def prepare(self, recipe: Recipe, targets: Targets) -> Callable[[Array], Rows]:
        """Returns a function from a mask of the rows whose labels may be used to all the rows.

        Terms are weighted as in ``HashedCorpus``. fastText cannot give each row length one, so all
        the scales share a factor that gives that length to the median row.
        """
        assert recipe.word_ngrams is not None
        assert recipe.char_ngrams is not None
        if self._ngrams_of_rows != (recipe.word_ngrams, recipe.char_ngrams):
            self._ngrams_of_rows = recipe.word_ngrams, recipe.char_ngrams
            self._make_rows(max(recipe.word_ngrams[1], 1), recipe.char_ngrams)

        def weighted_rows(visible: Array) -> Rows:
            assert self._rows is not None
            if recipe.naive_bayes:
                scales = self._naive_bayes_scales(self._rows, targets, visible)
            else:
                frequencies = self._rows.frequencies(self._is_first_copy)
                scales = _idf(frequencies, self._is_first_copy)
            scales[self._is_of_characters] *= _SCALE_OF_CHARACTERS
            scales /= np.median(self._rows.lengths(scales)) or 1
            # The model's file then holds each scale in two bytes.
            scales = scales.clip(max=np.finfo(np.float16).max).astype(np.float16)
            self._scales = scales.astype(np.float32)
            return self._rows.scaled(self._scales, self._settings.threads)

        return weighted_rows

    def _naive_bayes_scales(self, rows: FastTextRows, targets: Targets, visible: Array) -> Array:
        counted = self._is_first_copy & usable_rows(visible, targets)
        is_positive = targets.dense(np.arange(len(visible)))[:, 0] > 0
        positives = rows.frequencies(counted & is_positive)
        negatives = rows.frequencies(counted & ~is_positive)
        frequencies = positives + negatives
        scales = np.sqrt(_idf(frequencies, counted) * log_count_ratios(positives, negatives))
        # A term that only hidden rows made a column must count as little as an unknown one.
        scales *= frequencies >= self._least_texts
        return np.asarray(scales)

    def _make_rows(self, longest_word_ngram: int, char_ngrams: Lengths) -> None:
        if self._rows is not None:
            self._rows.close()
        of_words, of_characters = self._count_buckets(longest_word_ngram, char_ngrams)
        used = np.flatnonzero(of_words + of_characters >= self._least_texts).astype(np.uint32)
        word_count = self._dictionary.count(0)
        self._is_of_characters = np.r_[np.zeros(word_count, bool), (of_characters > of_words)[used]]
        self._features = FastTextFeatures(
            dictionary=self._dictionary,
            word_count=word_count,
            bucket_count=len(of_words),
            longest_word_ngram=longest_word_ngram,
            char_ngrams=char_ngrams,
            used_buckets=used,
        )
        del of_words, of_characters
        # Each word, and each character of a word or its brackets, starts one run of each length.
        most_words = self._characters // 2 + 2 * self._texts.count
        most_entries = most_words * (longest_word_ngram + 3 * char_ngrams[1])
        self._rows = FastTextRows(self._features.width, most_entries, self._settings.temp_dir)
        self._texts.count_terms(
            self._features, self._is_row, self._settings.threads, self._rows.add
        )

    def _count_buckets(self, longest_word_ngram: int, char_ngrams: Lengths) -> tuple[Array, Array]:
        """Returns how many texts put a run of words in each bucket, and a run of characters.

        Unless the settings give the number of buckets, the n-grams are counted in ample ones, whose
        number is then halved for as long as there are enough. A bucket is a hash modulo their
        number, so halving merges each bucket of the upper half with one of the lower.
        """
        if longest_word_ngram == 1 and char_ngrams == NONE:
            return np.zeros(0, np.int64), np.zeros(0, np.int64)
        ample_bits = min(max((16 * self._characters).bit_length(), _LEAST_BITS), MOST_BITS)
        buckets = 2 ** (self._settings.hash_bits or ample_bits)
        of_words = self._bucket_frequencies(buckets, longest_word_ngram, NONE)
        of_characters = self._bucket_frequencies(buckets, 1, char_ngrams)
        if self._settings.hash_bits is None:
            enough = _BUCKETS_FOR_EACH_NGRAM * np.count_nonzero(of_words | of_characters)
            while buckets > self._most_columns or buckets // 2 >= max(enough, 2**_LEAST_BITS):
                buckets //= 2
        return (
            of_words.reshape(-1, buckets).sum(axis=0, dtype=np.uint32),
            of_characters.reshape(-1, buckets).sum(axis=0, dtype=np.uint32),
        )

    def _bucket_frequencies(
        self, buckets: int, longest_word_ngram: int, char_ngrams: Lengths
    ) -> Array:
        frequencies = np.zeros(buckets, np.uint32)
        if longest_word_ngram == 1 and char_ngrams == NONE:
            return frequencies
        ngrams_alone = FastTextFeatures(
            dictionary=b"",
            word_count=0,
            bucket_count=buckets,
            longest_word_ngram=longest_word_ngram,
            char_ngrams=char_ngrams,
        )

        def count(counts: Counts) -> None:
            np.add.at(frequencies, counts[1], np.uint32(1))

        self._texts.count_terms(ngrams_alone, self._is_counted_text, self._settings.threads, count)
        return frequencies

    def features(self) -> FastTextFeatures:
        """Returns the model's description of the features that were made last."""
        return replace(self._features, scales=self._scales)

    def spell_strongest(self, weights: Floats | SparseWeights) -> dict[int, str]:
        """Returns a term for each bucket that has a large weight and occurs in the sample."""
        columns = strongest_columns(weights)
        of_buckets = columns[columns >= self._features.word_count].astype(np.uint32)
        spellings = self._features.table.spell(self.sample.texts(), of_buckets)
        return dict(sorted(spellings.items()))

    def describe(self, terms: str) -> list[tuple[str, str]]:
        words, buckets = self._features.word_count, self._features.bucket_count
        terms += f"; as in fastText, with {words:,} words and {buckets:,} buckets"
        lines = [("terms", terms)]
        if cut_rows := int(self._is_row[self._cut_texts].sum()):
            reason = f"as fastText reads no further than the word {END_OF_TEXT}"
            lines.append(("cut short", f"{cut_rows:,} of the texts, {reason}"))
        return lines

    def close(self) -> None:
        self._texts.close()
        if self._rows is not None:
            self._rows.close()


def _digest_of_words(text: str) -> bytes:
    """Returns eight bytes that texts share if they differ only in their ASCII white space."""
    words = text.encode("utf-8", "surrogatepass").split()
    return hashlib.blake2b(b" ".join(words), digest_size=8).digest()


def _idf(frequencies: Array, counted: Array) -> Array:
    return inverse_frequencies(frequencies, int(counted.sum()), dtype=np.float32)
