"""What a corpus needs in order to name its strongest buckets for ``explain``."""

from collections.abc import Sequence

import numpy as np

from dfsdca._solver.weights import SparseWeights, weights_by_output
from dfsdca._support.types import Array, Floats

# A sample of the texts, each cut to the second number, gives the strongest buckets their names.
_SAMPLE_CHARACTERS, _SAMPLE_TEXT_CHARACTERS = 4_000_000, 2000
_COLUMNS_TO_NAME = 10_000


def strongest_columns(weights: Floats | SparseWeights, most_columns: int | None = None) -> Array:
    """Returns the columns with each output's highest and lowest weights, among the first ones."""
    each_way = max(_COLUMNS_TO_NAME // (2 * weights.shape[1]), 20)
    strongest = []
    for columns, values in weights_by_output(weights, most_columns):
        if len(values) > 2 * each_way:
            order = values.argpartition([each_way, -each_way])
            columns = columns[np.r_[order[:each_way], order[-each_way:]]]
        strongest.append(columns)
    return np.flatnonzero(np.bincount(np.concatenate(strongest)))


class TextSample:
    """A sample of bounded size from all the texts. It does not depend on how they are batched."""

    def __init__(self, parts: int = 1) -> None:
        """With ``parts``, this sample is of one among that many parts of a corpus, and smaller."""
        self._most_characters = max(_SAMPLE_CHARACTERS // parts, 2 * _SAMPLE_TEXT_CHARACTERS)
        # Each row has a pseudo-random 32-bit key, and is kept while that is below the limit.
        self._limit = 2**32
        self._kept: list[tuple[int, str]] = []
        self._rows = self._characters = 0

    def add(self, texts: Sequence[str]) -> None:
        numbers = np.arange(self._rows, self._rows + len(texts), dtype=np.uint64)
        keys = numbers * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(32)
        self._rows += len(texts)
        chosen = np.flatnonzero(keys < self._limit)
        for row, key in zip(chosen.tolist(), keys[chosen].tolist(), strict=True):
            if key < self._limit:
                self._kept.append((key, texts[row][:_SAMPLE_TEXT_CHARACTERS]))
                self._characters += len(self._kept[-1][1]) + 1
            if self._characters > self._most_characters:
                self._limit = self._limit * 3 // 4
                self._kept = [entry for entry in self._kept if entry[0] < self._limit]
                self._characters = sum(len(text) + 1 for _, text in self._kept)

    def texts(self) -> tuple[str, ...]:
        return tuple(text for _, text in self._kept)
