"""The fast paths for JSON Lines and fastText lines accept and refuse what plain code does."""

import io
import random
import re

import pytest

from dfsdca import load_texts
from dfsdca._data import table
from dfsdca._data.formats.json_lines import LineDecoder
from dfsdca._data.streams import pieces, source

ODD_LINES = [
    b'{"text": " padded \\u00e9\\n", "label": 1.50}',
    b'{"label": ["a", "b"], "te\\u0078t": "escaped key", "deep": {"text": [1, {}]}}',
    b'{"text": "first", "text": "second", "label": true}',
    b'{"text": null, "label": "a"}',
    b'{"text": 12, "label": null}',
    b'{"label": "a"}',
    b"{}",
    b"",
    b'{"text": "a", "label": "b"} {"text": "c", "label": "d"}\n',
    b'{"text": "a", "other": {}\n, "label": "b"}',
    b'{"text": "a", "label": "b"}\r',
    b'{"text": "a",\r"label": "b"}',
    b'\xef\xbb\xbf{"text": "a mark", "label": "b"}',
    b'{"text": "lone \\ud800", "label": "b", "x": NaN}',
    b'{"text": "a\tb", "label": "b"}',
    b'{"text": "a", "label": "b", "x": "\xff"}',
    b'{"text": "a", "label": "b", "x": "\0"}',
    '{"text": "thé", "label": "é"}'.encode(),
    b'{"text": "a", "label": "b", "x": 01}',
    b'{"text": "a", "label": "b", "x": 1.}',
    b'{"text": "a", "label": "b", "x": "\\q"}',
    b'{"text": "a", "label": "b", "x": "\\u12"}',
    b'{"text": "a", "label": "b", "x": [1,]}',
    b'{"text": "a", "label": "b",}',
    b'{"text": ["a"], "label": "b"}',
    b'{"text": "a", "label": {"b": "c"}}',
]


@pytest.mark.parametrize("odd", ODD_LINES, ids=range(len(ODD_LINES)))
def test_json_lines_read_the_same_without_the_fast_path(monkeypatch, caplog, odd):
    for module in (pieces, source):
        monkeypatch.setattr(module, "PIECE_BYTES", 2000)
    monkeypatch.setattr(source, "_UNDECODED_BYTES", 2000)
    monkeypatch.setattr(table, "SAMPLE_BYTES", 1000)
    plain = b"".join(b'{"text": "row %d", "label": "c%d"}\n' % (k, k % 2) for k in range(300))
    content = plain + odd + b"\n" + plain + b'{"text": "no label, so its line is told"}\n'

    def outcome():
        caplog.clear()
        try:
            return load_texts(io.BytesIO(content)), caplog.messages
        except ValueError as error:
            return str(error)

    taken, decode = [], LineDecoder.decode
    monkeypatch.setattr(LineDecoder, "decode", lambda *x: taken.append(decode(*x)) or taken[-1])
    fast = outcome()
    assert any(block is not None for block in taken)
    monkeypatch.setattr(LineDecoder, "decode", lambda *_: None)
    assert fast == outcome()


@pytest.mark.parametrize("letter", ["e", "é", "ж", "😀"])
def test_fasttext_lines_against_a_regular_expression(letter):
    rng = random.Random(0)
    parts = ["__label__", "__label__a", "_", " ", " ", "\t", "\xa0", "x", letter]
    lines = [f"__label__b {''.join(rng.choices(parts, k=rng.randrange(9)))}" for _ in range(500)]
    label = re.compile(r"(?<![^ \t])__label__([^ \t]+)")
    texts, labels = load_texts(io.BytesIO("\n \n".join(lines).encode()))
    assert texts == [label.sub("", line).strip() for line in lines]
    expected = [{name.strip() for name in label.findall(line)} - {""} for line in lines]
    assert list(map(set, labels)) == expected
