"""Feeds damaged copies of fastText's files to the reader.

Usage: python tests/model/fuzz_fasttext.py SECONDS [SEED]

Each copy must either be refused with a ValueError, or give a model that predicts finite numbers
and survives both kinds of file. test_fasttext_reader.py runs a few hundred copies.
"""

import io
import random
import struct
import sys
import time
import tracemalloc

import numpy as np

from dfsdca._model.fasttext.reader import read_fasttext
from dfsdca._model.fasttext.writer import write_fasttext
from dfsdca._model.file import read_predictor, write_predictor

TEXTS = ("green tea", "", "caf\xe9 \u597d __label__a b tea </s> milk", "x" * 40)
EDGES = [0, 1, 2, 3, 4, 11, 12, 64, 65, 255, 2**16, 2**24, 2**31 - 1, -1, -2, -(2**31)]
ODD_FLOATS = [np.nan, np.inf, 3e38, -3e38, 1e-45]
HEADER_BYTES = 92
# Reading a file of a few hundred bytes needs no more than this, which is mostly its buffer.
MOST_BYTES = 4 * 2**20


def fasttext_file(
    words=(b"</s>", b"tea", b"caf\xc3\xa9"),
    labels=(b"__label__b", b"__label__a"),
    *,
    dimensions=2,
    buckets=5,
    word_ngrams=2,
    characters=(1, 3),
    loss=3,
    version=12,
):
    """Returns a small file with random matrices. It is put together without the package's help."""
    rng = np.random.default_rng(0)
    settings = [dimensions, 5, 5, 1, 5, word_ngrams, loss, 3, buckets, *characters, 100, 1e-4]
    sizes = [len(words) + len(labels), len(words), len(labels), 9, -1]
    content = struct.pack("<14id3i2q", 793712314, version, *settings, *sizes)
    for kind, entries in enumerate([words, labels]):
        content += b"".join(entry + struct.pack("<xqB", 1, kind) for entry in entries)
    for rows in (len(words) + buckets, len(labels)):
        content += struct.pack("<Bqq", 0, rows, dimensions)
        content += rng.normal(size=(rows, dimensions)).astype("<f4").tobytes()
    return content


SEEDS = [
    fasttext_file(),
    fasttext_file(labels=(b"a", b"b", b"c", b"d"), dimensions=1, word_ngrams=3),
    fasttext_file(loss=4, buckets=0, word_ngrams=1, characters=(0, 0)),
    fasttext_file(words=(), labels=(b"__label__a",), loss=2, version=11),
]


def damaged(rng):
    content = bytearray(rng.choice(SEEDS))
    for _ in range(rng.choice([1, 1, 2, 3, 6])):
        at = rng.randrange(len(content) + 1)
        match rng.randrange(8):
            case 0 | 1:
                at = 4 * rng.randrange(1, HEADER_BYTES // 4)
                content[at : at + 4] = struct.pack("<i", rng.choice(EDGES))
            case 2:
                content[at : at + 8] = struct.pack("<q", rng.choice(EDGES) << rng.choice([0, 31]))
            case 3:
                content[at : at + 4] = struct.pack("<f", rng.choice(ODD_FLOATS))
            case 4:
                content[at : at + 1] = rng.randbytes(1)
            case 5:
                content[at : at + rng.randrange(9)] = rng.randbytes(rng.randrange(9))
            case 6:
                source = rng.randrange(len(content) + 1)
                content[at : at + 12] = content[source : source + 12]
            case 7:
                del content[at:]
    return bytes(content)


def is_accepted(content):
    tracemalloc.start()
    try:
        model = read_fasttext(io.BufferedReader(io.BytesIO(content)))
    except ValueError as error:
        if not str(error).startswith(("is ", "has ")):  # The reader did not word this one.
            raise
        return False
    finally:
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < MOST_BYTES
    scores = model.scores(TEXTS)
    assert np.isfinite(model.probabilities(scores)).all()
    model.word_contributions(TEXTS[2], 0)
    model.features.names()
    saved = io.BytesIO()
    write_predictor(model, saved)
    saved.seek(0)
    assert (read_predictor(saved).scores(TEXTS) == scores).all()
    exported = io.BytesIO()
    try:
        write_fasttext(model, exported)
    except ValueError as error:
        if "too large" not in str(error) and "white space" not in str(error):
            raise
    else:
        assert read_fasttext(exported).outputs == model.outputs
    return True


if __name__ == "__main__":
    rng = random.Random(int(sys.argv[2]) if len(sys.argv) > 2 else 0)
    tried = accepted = 0
    while time.process_time() < float(sys.argv[1]):
        content = damaged(rng)
        try:
            accepted += is_accepted(content)
        except BaseException:
            print(f"This file failed: {content!r}")
            raise
        tried += 1
    print(f"{tried:,} files tried, and {accepted:,} of them accepted")
