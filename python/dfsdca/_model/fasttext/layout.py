"""The parts of fastText's ``.bin`` file, in their order. All numbers are little-endian.

The file has the ``Header``, the dictionary's entries, the input matrix and the output matrix. An
entry is its bytes, a NUL and then ENTRY_END. A matrix is MATRIX_START and then its rows in float32.
"""

import struct
from enum import IntEnum
from typing import NamedTuple

MAGIC = struct.pack("<i", 793712314)
VERSION = 12
HEADER = struct.Struct("<4s13id3i2q")
ENTRY_END = struct.Struct("<qB")  # How often the entry occurred, and WORD or LABEL.
MATRIX_START = struct.Struct("<B2q")  # Whether it is quantised, and its rows and columns.
WORD, LABEL = 0, 1
NOT_PRUNED = -1
SUPERVISED = 3  # Word vectors have the model 1 or 2.
# A matrix is read and written about this many numbers at a time.
BLOCK_NUMBERS = 2**20


class FastTextLoss(IntEnum):
    HIERARCHICAL_SOFTMAX = 1
    NEGATIVE_SAMPLING = 2
    SOFTMAX = 3
    ONE_VS_ALL = 4


class Header(NamedTuple):
    """The fields of HEADER. Those that only fastText's training uses have its defaults."""

    magic: bytes = MAGIC
    version: int = VERSION
    dimensions: int = 0
    window: int = 5
    epochs: int = 5
    least_count: int = 1
    negatives: int = 5
    longest_word_ngram: int = 1
    loss: int = FastTextLoss.SOFTMAX
    model: int = SUPERVISED
    buckets: int = 0
    least_characters: int = 0
    most_characters: int = 0
    rate_update_interval: int = 100
    sampling_threshold: float = 1e-4
    entries: int = 0
    words: int = 0
    labels: int = 0
    tokens: int = 0
    kept_buckets: int = NOT_PRUNED  # Only quantising prunes the buckets.
