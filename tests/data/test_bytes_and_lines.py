"""Stray bytes, carriage returns, links and pipes."""

import errno
import io
import os
import pickle
import sys
from pathlib import Path

import pytest
from processes import posix_only

from dfsdca import load_texts
from dfsdca._cli import predict
from dfsdca._cli.main import main
from dfsdca._data import open_source

TEXTS = ["green tea", "black\rtea", "cold milk", "warm milk"]
LABELS = ["tea", "tea", "milk", "milk"]


def load(content):
    return load_texts(io.BytesIO(content.encode() if isinstance(content, str) else content))


@pytest.mark.parametrize("space", ["\xa0", "\u3000", "\u2009"])
def test_a_fasttext_label_ends_only_where_fasttext_ends_it(space):
    labels = [f"new{space}york", f"new{space}delhi"]
    assert load(f"__label__{labels[0]} a b\n__label__{labels[1]}\tc d\n") == (
        ["a b", "c d"],
        labels,
    )


@pytest.mark.parametrize("ending", ["\n", "\r\n"])
@pytest.mark.parametrize(
    "template", ["__label__{1} {0}", "{1} {0}", "{1}\t{0}", "{0},{1}", '"{0}",{1}', '{0},"{1}"']
)
def test_a_carriage_return_within_a_line_does_not_end_it(template, ending):
    rows = list(zip(TEXTS, LABELS, strict=True)) * 2
    texts, labels = load("".join(template.format(*row) + ending for row in rows))
    assert [text.split() for text in texts] == [text.split() for text, _ in rows]
    assert labels == LABELS * 2


@pytest.mark.parametrize("template", ["__label__{1} {0}", "{1} {0}", "{0},{1}"])
@pytest.mark.parametrize("endings", ["\r\r\r\r", "\n\r\n\n"])
def test_carriage_returns_between_whole_rows_end_them(template, endings):
    texts = [text.replace("\r", " ") for text in TEXTS]
    rows = zip(texts, LABELS, endings, strict=True)
    assert load("".join(template.format(x, y) + end for x, y, end in rows) * 2)[0] == texts * 2


@pytest.mark.parametrize(
    ("content", "lines"),
    [("a\rb\nc\n", 2), ("a\rb\rc\rd\ne\r\r\n", 2), ("a\rb\n", 1), ("a\rb\r", 2)],
)
def test_one_answer_a_line(cli, content, lines):
    Path("train").write_text("__label__x aa\n__label__y bb\n")
    Path("data").write_bytes(content.encode())
    cli("train train model")
    assert len(cli("predict model data").out.splitlines()) == lines


@pytest.mark.parametrize("stray", [b"\xe9", b"\x81", b"\0"])
@pytest.mark.parametrize("position", [0, 15_000, 19_999])
def test_a_stray_byte_in_a_large_file_is_replaced(caplog, stray, position):
    rows = ["un café noir,a\n".encode()] * 20_000
    rows[position] = b"one" + stray + b" two,b\n"
    expected = ["un café noir"] * 20_000
    expected[position] = "one\ufffd two"
    assert load(b"text,label\n" + b"".join(rows))[0] == expected
    assert f"1 byte(s) that are not text in utf-8, the first on line {position + 2}" in caplog.text


def test_utf8_long_after_a_stray_byte():
    content = b"text,label\ncaf\xe9,b\n" + b"plain words here,a\n" * 20_000 + "thé,a\n".encode()
    texts, _ = load(content)
    assert (texts[0], texts[-1]) == ("café", "thé")


def test_many_stray_bytes_are_refused():
    with pytest.raises(ValueError, match="mixes UTF-8"):
        load(b"text,label\n" + ("thé thé,a\n".encode() * 50 + b"caf\xe9,b\n") * 400)


def write_classes(root, files):
    for k in range(files):
        (root / "ab"[k % 2]).mkdir(exist_ok=True, parents=True)
        (root / "ab"[k % 2] / f"{k:03}.txt").write_text(f"text {k}")


def test_a_rare_file_that_is_not_text_is_mended(tmp_path, caplog):
    write_classes(tmp_path, 120)
    (tmp_path / "a/000.txt").write_bytes("thé ".encode() + b"\xff")
    assert load_texts(tmp_path)[0][:2] == ["thé \ufffd", "text 2"]
    assert "replaced 1 byte(s) that are not text in 1 file(s)" in caplog.text
    (tmp_path / "a/002.txt").write_bytes("thé ".encode() + b"\xff")
    with pytest.raises(ValueError, match=r"002\.txt, line 1: mixes UTF-8"):
        load_texts(tmp_path)


@posix_only
def test_links_are_followed_but_not_in_circles(tmp_path, caplog):
    write_classes(tmp_path / "data", 4)
    (tmp_path / "data/b").rename(tmp_path / "elsewhere")
    (tmp_path / "data/b").symlink_to(tmp_path / "elsewhere")
    (tmp_path / "data/a/loop").symlink_to(tmp_path / "data")
    (tmp_path / "data/c").symlink_to(tmp_path / "missing")
    assert load_texts(tmp_path / "data")[1] == [*"aabb"]
    assert "links to no file" in caplog.text


def test_a_pipe_that_claims_to_be_seekable_is_still_live():
    class WindowsPipe(io.BufferedReader):
        def seekable(self):
            return True

    reading_end, writing_end = os.pipe()
    os.write(writing_end, b"one line\n")
    os.close(writing_end)
    with WindowsPipe(io.FileIO(reading_end)) as pipe, open_source(pipe, live=True) as source:
        assert source.bytes.live


def test_windows_error_for_a_closed_pipe_is_quiet(monkeypatch, capsys):
    def write_to_closed_pipe(args):
        raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr(predict, "run", write_to_closed_pipe)
    reading_end, writing_end = os.pipe()
    with open(reading_end), open(writing_end, "w") as pipe, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", pipe)
        assert main(["predict", "model", "data"]) == 141
    assert not capsys.readouterr().err
    assert main(["predict", "model", "data"]) == 1


@pytest.mark.parametrize(
    ("start", "cause"),
    [
        (b"\x04\x22\x4d\x18", "compressed with LZ4"),
        (b"ARROW1\0\0", "Arrow file; save it as Parquet"),
        (pickle.dumps(TEXTS, protocol=4), "is a pickle"),
    ],
)
def test_a_binary_file_that_cannot_be_read_is_named(start, cause):
    with pytest.raises(ValueError, match=cause):
        load(start + bytes(range(256)))
