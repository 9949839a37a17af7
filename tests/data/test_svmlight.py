"""load_svmlight against scikit-learn's writer, and on files as people leave them."""

import bz2
import gzip
import io
import lzma

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from processes import posix_only, python
from sklearn.datasets import dump_svmlight_file, load_svmlight_file
from synthetic import text_like

from dfsdca import load_svmlight
from dfsdca._solver.extension import baseline

CLEAN = "1 1:0.5 3:-2\n-1\n1 2:1e-3\n"
MATRIX = [[0.5, 0, -2], [0, 0, 0], [0, 1e-3, 0]]


def load(text, **settings):
    return load_svmlight(io.BytesIO(text.encode() if isinstance(text, str) else text), **settings)


@pytest.mark.parametrize("zero_based", [False, True])
def test_reads_the_same_bits_as_scikit_learn(tmp_path, zero_based):
    X, y = text_like(20_000, classes=5)
    X.data *= 10.0 ** np.random.default_rng(0).integers(-300, 300, X.nnz)
    dump_svmlight_file(X, y, str(tmp_path / "a"), zero_based=zero_based)
    ours, theirs = load_svmlight(tmp_path / "a"), load_svmlight_file(tmp_path / "a")
    assert ours[0].shape == theirs[0].shape
    assert (ours[0] != theirs[0]).nnz == 0
    assert_array_equal(ours[1], theirs[1])


@pytest.mark.parametrize(
    "variant",
    [
        "\ufeff" + CLEAN,
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(" ", "\t"),
        CLEAN.replace("\n", "  \n \n\n"),
        "# columns: 1:a\n" + CLEAN.replace("\n", " # see 4:5, café\n"),
        "1 qid:9223372036854775809 1:0.5 3:-2\n-1 qid:1\n1 qid:2 2:1e-3\n",
        "+1 1:+.5 3:-2.\n-1.0\n+1 2:1E-03 3:1e-999",
        "1 3:-1 1:0.5 3:-1\n-1\n1 2:1e-3\n",
        CLEAN.encode("utf-16"),
        gzip.compress(CLEAN.encode()),
        bz2.compress(CLEAN.encode()),
        lzma.compress(CLEAN.encode()),
    ],
    ids=range(13),
)
def test_variants_give_the_clean_matrix(variant):
    X, y = load(variant)
    assert X.toarray().tolist() == MATRIX
    assert X.has_canonical_format
    assert y.tolist() == [1, -1, 1]


def test_pieces_may_end_anywhere():
    text = "\ufeff1, 2 qid:3 1:0.25 10:-2e1 # c\r\n\r\n-1\r3 2:1".encode()
    for size in range(1, len(text) + 1):
        parser = baseline.SvmlightParser()
        for first in range(0, len(text), size):
            parser.feed(text[first : first + size])
        parser.finish()
        arrays = [[0.25, -20, 1], [1, 10, 2], [0, 2, 2, 3], [1, 2, -1, 3], [0, 2, 3, 4], [1, 3, 4]]
        assert [array.tolist() for array in parser.take()] == arrays


def test_columns_line_up():
    assert load("1 0:1 2:2\n")[0].toarray().tolist() == [[1, 0, 2]]
    assert load("1 2:2\n", zero_based=True, n_features=4)[0].toarray().tolist() == [[0, 0, 2, 0]]
    X, _ = load("1 1:1 9:2\n", n_features=2, dtype=np.float32)
    assert (X.toarray().tolist(), X.dtype) == ([[1, 0]], np.float32)


@pytest.mark.parametrize("comma", [",", ", "])
def test_multilabel(comma):
    X, y = load(f"0{comma}2 1:1\n1 2:1\n 1:3\n")
    assert y.toarray().tolist() == [[1, 0, 1], [0, 1, 0], [0, 0, 0]]
    assert X.toarray().tolist() == [[1, 0], [0, 1], [3, 0]]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (f"1 {2**40}:1", "index above the limit"),
        ("1 -3:1", "not a pair"),
        ("1 2:nan", "not a finite number"),
        ("1 2:1e999", "not a finite number"),
        ("1 2:1,5", "not a finite number"),
        ("1 2:1e308 2:1e308", "sum to infinity"),
        ("1 1:1 2:", "has no value"),
        ("1 1:1 2", "not a pair"),
        ("cat 1:1", "not a numeric label"),
        ("1 qid:x 1:1", "query number"),
        ("1:1", "exactly one label"),
        ("0.5,1 1:1", "whole numbers"),
    ],
)
def test_errors_name_the_file_the_line_and_the_cause(tmp_path, line, cause):
    (tmp_path / "bad.svm").write_text(f"1 1:1\n\n{line}")
    with pytest.raises(ValueError, match=f"bad.svm, line 3: .*{cause}"):
        load_svmlight(tmp_path / "bad.svm")


@pytest.mark.parametrize("compress", [gzip.compress, bz2.compress, lzma.compress])
def test_a_cut_archive_is_an_error(compress):
    with pytest.raises(ValueError, match="cannot be decompressed"):
        load(compress(CLEAN.encode() * 100)[:-12])


@pytest.mark.parametrize("compress", [gzip.compress, bz2.compress, lzma.compress])
@pytest.mark.parametrize("padding", [0, 4, 2**19])
def test_every_stream_of_an_archive_is_read(compress, padding):
    streams = [compress(part.encode()) for part in (CLEAN[:5], "", CLEAN[5:], CLEAN * 30_000)]
    X, y = load(b"".join(stream + bytes(padding) for stream in streams))
    assert X[:3].toarray().tolist() == MATRIX
    assert y.tolist() == [1, -1, 1] * 30_001


@pytest.mark.parametrize("compress", [gzip.compress, bz2.compress, lzma.compress])
def test_damage_to_a_later_stream_is_an_error(compress):
    stream = compress(CLEAN.encode() * 100)
    flipped = [stream[:k] + bytes([stream[k] ^ 85]) + stream[k + 1 :] for k in (0, 20, -6)]
    for later in [*flipped, stream[:1], stream[:30], b"1 1:1\n"]:
        with pytest.raises(ValueError, match=r"cannot be decompressed: .*stream 2"):
            load(stream + later)


@pytest.mark.parametrize("compress", [bytes, gzip.compress, lzma.compress])
def test_a_stream_that_gives_one_byte_at_a_time(compress):
    class Slow(io.BytesIO):
        def read(self, size):
            return super().read(1)

    assert load_svmlight(Slow(compress(CLEAN.encode())))[0].toarray().tolist() == MATRIX


@pytest.mark.parametrize(
    ("piece", "copies", "cause"),
    [
        (b" " * 2**20, 100, "line 1: longer than"),
        (b"#" * (2**20 - 1) + b"\n", 5000, "expands more than"),
    ],
    ids=["line", "size"],
)
def test_limits(piece, copies, cause):
    with pytest.raises(ValueError, match=cause):
        load(gzip.compress(piece) * copies)


@posix_only
def test_ctrl_c_during_a_read():
    delay = python("""
        import os, signal, threading, time
        from dfsdca import load_svmlight
        signal.signal(signal.SIGINT, signal.default_int_handler)
        class Endless:
            def read(self, size):
                return b"#" * (size - 1) + b"\\n"
        sent = time.monotonic() + 0.3
        threading.Timer(0.3, os.kill, [os.getpid(), signal.SIGINT]).start()
        try:
            load_svmlight(Endless())
        except KeyboardInterrupt:
            print(time.monotonic() - sent)
    """)
    assert float(delay) < 1
