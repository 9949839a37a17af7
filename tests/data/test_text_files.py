"""A table of labelled text, saved in the ways that people save one, reads the same."""

import csv
import gzip
import io
import json

import pandas as pd
import pytest

from dfsdca import load_texts
from dfsdca._data import DataFiles, Layout, ReadSettings
from dfsdca._data.messages import as_argument

ROWS = [
    ("a café, with “style”; and more", "007"),
    ('she said "no" twice', "7"),
    ("two\nlines of text", "NA"),
    ("plain words here again", "None"),
    ("something else entirely now", "007"),
    ("costs 5 € or so", "7"),
    ("the seventh row of all", "NA"),
    ("and the very last", "None"),
]


def table(rows=ROWS, header=("text", "label"), **dialect):
    out = io.StringIO()
    csv.writer(out, **{"lineterminator": "\n"} | dialect).writerows([header] * bool(header) + rows)
    return out.getvalue()


def read(content, encoding=None, **settings):
    """The rows, and what was said about them."""
    notes = []
    data = content.encode() if isinstance(content, str) else content
    files = DataFiles([io.BytesIO(data)], ReadSettings(encoding=encoding, **settings), notes.append)
    with files.reading(), files.open(0) as reader:
        batches = list(reader.batches())
    texts = [text for batch in batches for text in batch.inputs]
    labels = [own for batch in batches for own in batch.label_lists()]
    said = "\n".join(notice.worded(as_argument) for notice in notes)
    return [(text, *own) for text, own in zip(texts, labels, strict=True)], said


VARIANTS = {
    "clean": (table(), "split by commas, with a header"),
    "bom": (table().encode("utf-8-sig"), ""),
    "utf-16": (table(delimiter="\t").encode("utf-16"), "tabs"),
    "utf-16 without a mark": (table().encode("utf-16-be"), "read as utf-16-be"),
    "windows-1252": (table().encode("cp1252"), "Windows-1252"),
    "gzip": (gzip.compress(table().encode()), ""),
    "semicolons": (table(delimiter=";"), "semicolons"),
    "declared delimiter": ("sep=;\n" + table(delimiter=";"), "semicolons"),
    "crlf": (table().replace("\n", "\r\n"), ""),
    "cr": (table().replace("\n", "\r"), ""),
    "no final newline": (table().rstrip(), ""),
    "all quoted": (table(quoting=csv.QUOTE_ALL), ""),
    "empty rows": ("\n" + table().replace("7\n", "7\n\n,\n"), "skipped 9 empty"),
    "title": ("Support tickets\n\n" + table(), "skipped the title"),
    "padded title": ("Tickets,\n" + table(), "skipped the title"),
    "title with a comma": ("Tickets, March\n" + table(), "skipped the title"),
    "header's case": (table(header=(" TEXT", "Label ")), "with a header"),
    "unknown header": (table(header=("Frage", "Art")), "with a header"),
    "title and unknown header": ("Fragen\n" + table(header=("Frage", "Art")), "with a header"),
    "questions for a header": (
        table(header=("What is it all about?", "Who is to see it?")),
        "a header",
    ),
    "pandas' numbered header": (table(header=(0, 1)), "with a header"),
    "names beside the text": (
        table([(f"Ann B{k}", *row) for k, row in enumerate(ROWS)], ("name", "message", "label")),
        "'message'",
    ),
    "no header": (table(header=()), "with no header"),
    "label first": (table([row[::-1] for row in ROWS], (), delimiter="\t"), "text is column 2"),
    "row numbers": (table([(k, *row) for k, row in enumerate(ROWS)], ("", "body", "tag")), "'tag'"),
    "trailing delimiter": (table([(*row, "") for row in ROWS]), ""),
    "repeated header": (table(ROWS[:4]) + table(ROWS[4:]), "repeat of the header"),
    "json lines": ("".join(json.dumps({"Label": y, "text": x}) + "\n" for x, y in ROWS), "JSON"),
}


@pytest.mark.parametrize("name", VARIANTS)
def test_variants_give_the_clean_rows(name):
    content, said = VARIANTS[name]
    rows, notes = read(content)
    assert rows == ROWS
    assert said in notes


def test_windows_1252_that_starts_late():
    padding = [("some ascii words", "a")] * 30_000
    assert read(table(padding + ROWS).encode("cp1252"))[0] == padding + ROWS


def test_a_named_encoding():
    rows = [("это просто текст", "да"), ("ещё один текст", "нет")]
    assert read(table(rows).encode("cp1251"), "cp1251")[0] == rows
    with pytest.raises(ValueError, match="line 2: is neither UTF-8 nor Windows-1252"):
        read(table(rows).encode("cp1251"))


def test_tsv_without_quoting():
    rows = [('"Great" film, they said', "a"), ('"it never ends', "b"), ('nor starts"', "a")] * 2
    assert read("".join(f"{label}\t{text}\n" for text, label in rows))[0] == rows


@pytest.mark.parametrize("columns", [["label", "text"], ["text", "label"]])
@pytest.mark.parametrize("filler", [1, 9000])
def test_pandas_tsv_whose_cells_hold_what_look_like_rows(columns, filler):
    rows = [("a plain text of several words", "a")] * filler
    rows += [("Dear all,\nqty\tprice", "b"), ('x\ty\n"z"\t1\nend\t2', "a"), ("the last", "b")]
    frame = pd.DataFrame(rows, columns=["text", "label"])[columns]
    assert read(frame.to_csv(sep="\t", index=False))[0] == rows


def test_a_class_named_like_a_column_is_not_a_header():
    rows = [
        ("why", "question"),
        ("it is so", "answer"),
        ("how is it", "question"),
        ("not like so", "answer"),
    ]
    assert read(table(rows, ()))[0] == rows


def test_a_quote_that_swallows_rows_is_reported():
    rows, notes = read('label,text\na,"one two\na,three four\nb,screen 5"\nb,five six\n')
    assert len(rows) == 2
    assert "from line 2 holds what look like rows" in notes


def test_fasttexts_prefix_in_a_table():
    rows = [("my card", "__label__a"), ("a refund", "__label__b"), ("lost card", "__label__a")]
    assert read(table([row[::-1] for row in rows], ("label", "text")))[0] == rows


@pytest.mark.parametrize(
    "lines", [["my card", "by post", "text", "refund"], ["card, lost", "refund, now"], ["text"]]
)
def test_lines_to_predict_stay_whole(lines):
    settings = {
        "needs_label": False,
        "trained": Layout(text=["text"]),
        "classes": frozenset(["card", "refund"]),
    }
    assert read("\n".join(lines), **settings)[0] == [(line,) for line in lines]


def test_an_empty_text_to_predict_keeps_its_place():
    assert read('text\none\n""\n\ntwo\n', needs_label=False)[0] == [("one",), ("",), ("two",)]


def test_fasttext_and_json_with_several_labels():
    rows = [("one, two", "a", "b"), ("three", "b"), ("four five",)]
    assert read("__label__a __label__b one, two\nthree __label__b\n\nfour five\n")[0] == rows
    assert read("\n".join(json.dumps({"text": x, "labels": y}) for x, *y in rows))[0] == rows


def test_json_numbers_stay_as_typed():
    content = '{"text": "a b", "label": 1.20}\n{"text": "c d", "label": true}'
    assert read(content)[0] == [("a b", "1.20"), ("c d", "true")]


def test_ambiguous_columns_are_listed_and_can_be_named():
    content = table([(x, x[::-1], y, y * 2) for x, y in ROWS], ("left", "right", "team", "urgency"))
    with pytest.raises(ValueError, match=r"the text\. .*1 'left', 2 'right'.* text_column="):
        read(content)
    with pytest.raises(ValueError, match=r"the label\. .*4 'urgency'.* label_column="):
        read(content, text_column="LEFT")
    assert read(content, text_column="LEFT", label_column="3")[0] == ROWS


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (table() + "an unquoted, comma,7\n", "line 11: has 3 cell"),
        (table() + "no label\n", "line 11: has 1 cell"),
        (table() + '"never closed,7\nmore,7\n', "line 11: a quote is never closed"),
        (table() + '"stray" quote,7\n', "line 11: text follows a closing quote"),
        (table().encode() + b"caf\xe9,7\n", "line 11: mixes UTF-8"),
        (table().encode("cp1252") + b"\x81,7\n", "line 11: is not valid cp1252"),
        (table() + "a\0b,7\n", "line 11: has a NUL"),
        (b"PK\x03\x04....", "damaged workbook"),
        ('{"text": "a b", "label": "x"}\n{"text": "cut', "line 2: is not JSON"),
        ('{"text": "a b", "label": "x"}\n{"text": ["c"]}', "line 2: has no string under 'text'"),
        ('[{"text": "a b", "label": "x"},', "line 1: starts a JSON array that is never closed"),
        ("a 1:1\nb 2:1\n", "line 1: 'a' is not a numeric label"),
        ('{"text": ' + "[" * 100_000, "line 1: is not JSON"),
        (table().encode() + b"x" * (2**26 + 1), "line 11: longer than the limit"),
    ],
    ids=range(14),
)
def test_errors_name_the_line_and_the_cause(content, cause):
    with pytest.raises(ValueError, match=cause):
        read(content)


def test_a_label_for_each_row_needs_its_column_named(tmp_path):
    rows = "".join(f"a few words about topic{k},topic{k}\n" for k in range(30))
    (path := tmp_path / "one.csv").write_text("text,label\n" + rows)
    with pytest.raises(ValueError, match="30 different labels in 30 rows; if they are the labels"):
        load_texts(path)
    assert load_texts(path, label_column="label")[1] == [f"topic{k}" for k in range(30)]
