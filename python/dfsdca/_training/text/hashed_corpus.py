"""A large corpus, whose texts are hashed as they arrive and are not kept."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import numpy as np

from dfsdca._features.alphabets import rich_alphabet
from dfsdca._features.counting import inverse_frequencies
from dfsdca._features.hashed import MOST_BITS, HashedTextFeatures, make_hashing, scale_codes
from dfsdca._features.hashed_rows import HashedRows, RowPasses
from dfsdca._features.store import EntryStore
from dfsdca._solver.linear import Targets
from dfsdca._solver.rows import Rows
from dfsdca._solver.weights import SparseWeights
from dfsdca._support.types import Array, Floats
from dfsdca._support.workers import OrderedWorkers
from dfsdca._training.text.corpus import NoTerms
from dfsdca._training.text.rules import Lengths, Recipe, Survey, most_hashed_columns
from dfsdca._training.text.settings import Settings
from dfsdca._training.text.spelling import TextSample, strongest_columns
from dfsdca._training.text.streaming import first_copies
from dfsdca._training.text.weighting import log_count_ratios, usable_rows

# A thread hashes about this many characters at a time, so that its hashes stay in the cache.
_TASK_CHARACTERS = 2**20
_LEAST_BITS = 18
# A bucket becomes a column if this many different texts use it.
_LEAST_TEXTS = 2
# Names are sought only among this many of the commonest buckets.
_COMMON_COLUMNS = 2**18


class HashedCorpusBase(ABC):
    """A ``StreamingCorpus`` of hashed terms, which chooses the columns and their weighting.

    A subclass holds the rows, in this process or on a cluster, and sets the two attributes below.
    """

    _rows: RowPasses
    _row_sizes: Array  # The number of distinct terms in each text.

    def __init__(self, word_ngrams: Lengths, char_ngrams: Lengths, settings: Settings) -> None:
        self.word_ngrams, self.char_ngrams, self._settings = word_ngrams, char_ngrams, settings

    @abstractmethod
    def _spell(self, buckets: Array, bits: int) -> dict[int, str]:
        """Returns the commonest term of each of these buckets that a sample of the texts uses."""

    def allows_naive_bayes(self, survey: Survey) -> bool:
        return not self._settings.hash_bits

    def fixed_terms(self) -> Recipe:
        return Recipe(self.word_ngrams, self.char_ngrams)

    def default_terms(self, survey: Survey) -> Recipe:
        return self.fixed_terms()

    def choose_columns(self, copy_groups: Array, outputs: int) -> None:
        """Makes columns of the buckets that two different texts use. It may raise NoTerms.

        Unless the settings give the bits, there is about one bucket for each term of each text.
        If too many buckets qualify, the rarest are dropped. The commonest come first, which keeps
        the weights that are read most together in the processor's cache.
        """
        is_first_copy, bits = first_copies(copy_groups), self._settings.hash_bits
        entries = int(self._row_sizes.sum(where=is_first_copy, dtype=np.int64))
        if entries == 0:
            raise NoTerms("the texts hold no terms")
        self._bits = bits or min(max(entries.bit_length() - 1, _LEAST_BITS), MOST_BITS)
        self._is_first_copy = is_first_copy
        counts = self._rows.count_buckets(self._bits, is_first_copy)
        self._least_count = min(_LEAST_TEXTS, max(int(counts.max()), 1))
        buckets = np.flatnonzero(counts >= self._least_count).astype(np.uint32)
        commonest_first = np.argsort(255 - counts[buckets], kind="stable")
        self._buckets = buckets[commonest_first[: most_hashed_columns(outputs)]]
        del counts, buckets, commonest_first
        self._rows.assign_columns(self._bits, self._buckets)

    def prepare(self, recipe: Recipe, targets: Targets) -> Callable[[Array], Rows]:
        """Returns a function from a mask of the rows whose labels may be used to all the rows.

        Terms are weighted by their idf or, for two classes with ``recipe.naive_bayes``, by
        sqrt(idf * |log-count ratio|). Copies of a text count once.
        """

        def weighted_rows(visible: Array) -> Rows:
            sides = np.zeros(len(visible), np.int8)
            counted = self._is_first_copy
            if recipe.naive_bayes:
                sides[:] = targets.dense(np.arange(len(visible)))[:, 0] > 0
                counted = counted & usable_rows(visible, targets)
            sides[~counted] = -1
            negatives, positives = self._rows.count_columns(sides).T
            frequencies = negatives + positives
            scales = inverse_frequencies(frequencies, int(counted.sum()), dtype=np.float32)
            if recipe.naive_bayes:
                scales *= log_count_ratios(positives, negatives)
                np.sqrt(scales, out=scales)
                # A term that only hidden rows made a column must count as little as an unknown one.
                scales *= frequencies >= self._least_count
            self._codes = scale_codes(scales)
            return self._rows.scaled(self._codes)

        return weighted_rows

    def features(self) -> HashedTextFeatures:
        """Returns the model's description of the features that were made last."""
        return HashedTextFeatures(
            parts=[],
            compose=False,
            alphabet=rich_alphabet(),
            word_ngrams=self.word_ngrams,
            char_ngrams=self.char_ngrams,
            bits=self._bits,
            buckets=self._buckets,
            codes=self._codes,
        )

    def spell_strongest(self, weights: Floats | SparseWeights) -> dict[int, str]:
        """Returns a term for each column that has a large weight and occurs in the sample."""
        columns = strongest_columns(weights, _COMMON_COLUMNS)
        buckets = self._buckets[columns]
        by_bucket = self._spell(buckets, self._bits)
        pairs = zip(columns.tolist(), buckets.tolist(), strict=True)
        return {column: by_bucket[bucket] for column, bucket in pairs if bucket in by_bucket}

    def describe(self, terms: str) -> list[tuple[str, str]]:
        return [("terms", f"{terms}; hashed to {self._bits} bits, as the texts are many")]


class HashedCorpus(HashedCorpusBase):
    """Keeps the hashes of each text's terms in this process, or in its temporary file."""

    def __init__(self, word_ngrams: Lengths, char_ngrams: Lengths, settings: Settings) -> None:
        super().__init__(word_ngrams, char_ngrams, settings)
        self._hashing = make_hashing(rich_alphabet(), word_ngrams, char_ngrams)
        self._store = EntryStore(settings.temp_dir)
        self._workers = OrderedWorkers(settings.threads, self._keep_hashes)
        self._sizes: list[Array] = []
        self._fingerprints: list[Array] = []
        self._sample = TextSample()

    def add(self, texts: Sequence[str], characters: int) -> None:
        """``characters`` is the texts' total length."""
        self._sample.add(texts)
        step = max(1, len(texts) * _TASK_CHARACTERS // max(characters, 1))
        for first in range(0, len(texts), step):
            self._workers.submit(self._hashing.hash, tuple(texts[first : first + step]))

    def _keep_hashes(self, result: tuple[Array, Array, Array]) -> None:
        hashes, sizes, fingerprints = result
        self._store.append(hashes)
        self._sizes.append(sizes)
        self._fingerprints.append(fingerprints)

    def finish(self, rows: Array | slice) -> Array:
        """Keeps only these of the rows so far, and returns their fingerprints."""
        self._workers.wait()
        self._workers.close()
        sizes = np.concatenate(self._sizes)
        starts = sizes.cumsum(dtype=np.int64) - sizes
        self._rows = HashedRows(self._store, starts[rows], sizes[rows], self._settings.threads)
        self._row_sizes = sizes[rows].copy()
        return np.asarray(np.concatenate(self._fingerprints)[rows])

    def _spell(self, buckets: Array, bits: int) -> dict[int, str]:
        return self._hashing.spell(self._sample.texts(), buckets, bits)

    def close(self) -> None:
        self._workers.close()
        self._store.close()
