"""The other shapes that labelled text comes in, in Python and on the command line."""

import io
import json
import sys
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from processes import linux_only, python

from dfsdca import load_model, load_svmlight, load_texts

TEXTS = ["green tea", "black tea", "cold milk", "warm milk", "tea with milk", "milk in tea"]
ONE = ["tea", "tea", "milk", "milk", "tea", "milk"]
SEVERAL = [["tea"], ["tea"], ["milk"], ["milk"], ["tea", "milk"], ["milk", "tea"]]
RECORDS = [{"text": x, "label": y} for x, y in zip(TEXTS, ONE, strict=True)]


def lines(template, labels=ONE, top=""):
    return top + "".join(template.format(x, y) + "\n" for x, y in zip(TEXTS, labels, strict=True))


def joined(separator):
    return lines('{},"{}"', map(separator.join, SEVERAL), "text,tags\n")


def workbook(**sheets):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(stream)
    return stream.getvalue()


def parquet(**columns):
    pq.write_table(pa.table(columns), stream := io.BytesIO(), compression="zstd")
    return stream.getvalue()


NUMBERS = [3, 3, 10, 10, 3, 10]
SHAPES = {
    "commas": (joined(","), SEVERAL, "several labels"),
    "bars": (joined(" | "), SEVERAL, "several labels"),
    "lists": (lines('{},"{}"', SEVERAL, "text,tags\n"), SEVERAL, "as a list"),
    "marks": (
        lines("7,{},{}", ["1,0", "1,0", "0,1", "0,0", "1,1", "1,1"], "id,comment_text,tea,milk\n"),
        [["tea"], ["tea"], ["milk"], [], ["tea", "milk"], ["tea", "milk"]],
        "marks in columns 3 ('tea'), 4 ('milk')",
    ),
    "label first": (lines("{1} {0}"), ONE, "first word"),
    "apostrophes": (lines("'{1}';'{0}'"), ONE, "apostrophes"),
    "array": (json.dumps(RECORDS), ONE, "JSON"),
    "indented array": (json.dumps(RECORDS, indent=2), ONE, "JSON"),
    "wrapped array": (json.dumps({"version": 1, "data": RECORDS}), ONE, "JSON"),
    "by columns": (pd.DataFrame(RECORDS).to_json(), ONE, "JSON"),
    "fence": ("Here:\n```json\n" + "\n".join(map(json.dumps, RECORDS)) + "\n```\nDone.", ONE, ""),
    "comment": ("// Exported\n" + json.dumps(RECORDS), ONE, "JSON"),
    "fenced table": (lines("{},{}", top="```csv\ntext,label\n") + "```\n", ONE, "commas"),
    "no text": (
        "\n".join(map(json.dumps, [*RECORDS[:2], {"label": "tea"}, *RECORDS[2:]])),
        ONE,
        "skipped 1 row(s) without 'text', the first on line 3",
    ),
    "workbook": (
        workbook(notes=[["Read me"]], data=[["text", "label"], *zip(TEXTS, NUMBERS, strict=True)]),
        [*map(str, NUMBERS)],
        "the sheet 'data'; --sheet chooses another of 'notes'",
    ),
    "parquet": (parquet(text=TEXTS, label=np.array(NUMBERS, float)), [*map(str, NUMBERS)], ""),
    "parquet lists": (parquet(text=TEXTS, labels=SEVERAL), SEVERAL, "Parquet"),
}


def saved(content, name="data"):
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    return name


@pytest.mark.parametrize("name", SHAPES)
def test_shapes(cli, name):
    content, labels, said = SHAPES[name]
    assert load_texts(saved(content)) == (TEXTS, labels)
    assert said in cli("train data model -C 1000").err
    assert {*load_model("model").classes_} == {*np.hstack(labels)}
    assert json.loads(cli("evaluate model data --json").out)["rows"] == 6
    assert len(cli("predict model data").out.splitlines()) == 6 + (name == "no text")


def test_classes_that_hold_a_comma_stay_whole(cli, caplog):
    places = ["Paris, France", "Lyon, France", "Paris, Texas"] * 2
    assert load_texts(saved(lines('{},"{}"', places, "text,label\n")))[1] == places
    assert load_texts("data", label_separator=",")[1][0] == ["Paris", "France"]
    assert "split by commas" in caplog.text
    ratings = ["1", "1,5", "5", "4,5", "4", "1,5"]
    assert load_texts(saved(lines("{};{}", ratings, "text;label\n")))[1] == ratings
    assert "classes   4" in cli(f"train {saved(joined(','))} model --label-separator none").out


@pytest.mark.parametrize("twin", ["tea,", "Tea", "t ea", "tea.", "\uff54ea"])
def test_labels_that_look_alike_get_a_notice(cli, twin):
    saved(lines("{}\t{}", [*ONE[:-1], twin]))
    assert "look alike" in cli("train data model").err
    saved("__label__tea, __label__milk, a cup\n__label__tea black\n__label__milk cold\n")
    assert "'milk' and 'milk,' look alike" in cli("train data model").err


def test_many_classes_that_occur_once_get_a_notice(cli):
    saved("text,label\n" + "".join(f"text {k},c{min(k, 150)}\n" for k in range(400)))
    assert "150 of the 151 classes occur only once" in cli("train data model").err


def test_a_format_without_columns_gets_no_advice_on_them(caplog):
    load_texts(io.BytesIO("".join(f"__label__c{min(k, 150)} a b\n" for k in range(400)).encode()))
    assert "occur only once" in caplog.text
    assert "label_column" not in caplog.text


@pytest.mark.parametrize(
    ("content", "texts"),
    [
        ('a;plain one\nb;"Quoted" start\na;plain two\nb;other\n', ["plain one", '"Quoted" start']),
        ("a;'one; two'\nb;'it''s so'\na;'three'\nb;'four'\n", ["one; two", "it's so"]),
        ('a,"say \\"no\\", twice"\nb,"x y"\na,"z z"\nb,"w w"\n', ['say "no", twice', "x y"]),
        ("a;'tis so\nb;the boys'\na;one two\nb;three four\n", ["'tis so", "the boys'"]),
    ],
)
def test_quoting(content, texts):
    found, labels = load_texts(io.BytesIO(content.encode()))
    assert (found[:2], labels) == (texts, [*"abab"])


def test_random_tables_read_as_they_were_written():
    rng = np.random.default_rng(0)
    pieces = np.array(["word ", "é", '"', '""', ",", "\n", ";", " x", "long" * 300], object)
    for delimiter in ",;\t":
        texts = ["a" + "".join(rng.choice(pieces, rng.integers(9))) + "z" for _ in range(3000)]
        frame = pd.DataFrame({"text": texts, "label": rng.choice(["p", "q"], len(texts))})
        content = frame.to_csv(sep=delimiter, index=False).encode()
        assert load_texts(io.BytesIO(content)) == (texts, frame["label"].tolist())


def test_svmlight_under_a_line_of_sizes(cli):
    saved("6 4 3\n0,1 0:1 1:1\n1 1:1\n 2:1\n2 3:1\n0 0:1\n1,2 1:1 3:1\n")
    X, y = load_svmlight("data")
    assert (X.shape, y.shape, X.nnz, y.nnz) == ((6, 4), (6, 3), 8, 7)
    assert "rows      6" in cli("train data model").out


def test_missing_targets_and_a_total(cli):
    rows = lines("{},{}", ["1", "n/a", "2.5", "NaN", "", "4"], "text,score\n")
    assert load_texts(saved(rows + "Total,7.5\n"), numeric=True)[1] == [1, 2.5, 4]
    said = cli("train data model --loss squared").err
    assert "skipped 3 row(s) with no label" in said
    assert "'Total', which is the sum" in said
    assert "looks like a total" in cli(f"train {saved(rows + 'Total,9')} model --loss squared").err


def test_a_folder_for_each_class(cli):
    for k, (text, label) in enumerate(zip(TEXTS, ONE, strict=True)):
        Path("all/train", label).mkdir(parents=True, exist_ok=True)
        Path("all/train", label, f"{k}.txt").write_text(text, encoding="utf-16" if k else "utf-8")
    saved(b"\0\1", "all/train/tea/.DS_Store")
    assert sorted(zip(*load_texts("all/train"), strict=True)) == sorted(
        zip(TEXTS, ONE, strict=True)
    )
    cli("train all/train model")
    cli("predict model all/train --out out.csv")
    assert pd.read_csv("out.csv")["file"][0] == "milk/2.txt"
    cli("train all model", fails=f"try {Path('all/train')}")


def test_a_title_and_a_body(cli):
    frame = pd.DataFrame({"label": ONE, "title": [*"abcdef"], "body": TEXTS})
    both = [f"{a}\n{b}" for a, b in zip(frame["title"], TEXTS, strict=True)]
    assert load_texts(saved(frame.to_csv(index=False)))[0] == both
    assert load_texts("data", text_column=["title", 3])[0] == both
    assert load_texts("data", text_column="body")[0] == TEXTS
    cli("train data model --text-column 2,3")
    assert "columns 2 ('title'), 3 ('body')" in cli("predict model data").err


SAYINGS = {
    "gbk": "这家饭店的菜很好吃 我们明天还想再来一次 服务员的态度不太好 今天的天气非常冷 他在学校里学习中文",
    "shift_jis": "この店の料理はとてもおいしい 明日もまた来たいと思います 店員の態度がよくなかった 今日はとても寒いですね",
    "euc_kr": "이_식당의_음식은_정말_맛있어요 내일_다시_오고_싶습니다 직원의_태도가_좋지_않았다 오늘은_날씨가_매우_춥다",
    "cp1251": "В_этом_ресторане_очень_вкусно Завтра_мы_придём_сюда_снова Официант_был_невежлив Сегодня_на_улице_холодно",
}  # fmt: skip


@pytest.mark.parametrize("encoding", SAYINGS)
def test_other_scripts_encodings_are_detected(cli, encoding):
    texts = [text.replace("_", " ") for text in SAYINGS[encoding].split()] * 3
    content = "text,label\n" + "".join(f"{text},{k % 2}\n" for k, text in enumerate(texts))
    assert load_texts(saved(content.encode(encoding)))[0] == texts
    assert "not UTF-8, so read as" in cli("train data model").err


def test_one_word_repeated_is_no_evidence_of_an_encoding(cli):
    saved(f"text,label\n{'桂镀独彩' * 15},a\nplain words,b\n".encode("gbk"))
    cli("train data model", fails="--encoding")


def test_a_model_remembers_the_layout(cli):
    rows = "да;x1;это так;1\nнет;x2;нет же;1\nда;x3;так оно;2\nнет;x4;нет и нет;2\n"
    saved(rows.encode("koi8_r"))
    cli("train data model --encoding koi8_r --text-column 3 --label-column 1 --no-header")
    for name in ("data", saved(rows, "unicode")):
        assert json.loads(cli(f"evaluate model {name} --json").out)["accuracy"] == 1
        assert cli(f"predict model {name}").out.split() == ["да", "нет"] * 2


def test_an_ambiguous_files_advice_works(cli):
    saved(pd.DataFrame({"de": TEXTS, "en": TEXTS[::-1], "a": ONE, "b": [*"xyzxyz"]}).to_csv())
    command = "train data model"
    for _ in range(2):
        command += " " + cli(command, fails="such as").err.strip().rpartition("such as ")[2]
    assert "rows      6" in cli(command).out


def test_a_missing_extra_names_its_command(cli, monkeypatch):
    saved(SHAPES["parquet"][0])
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    cli("train data model", fails='pip install "dfsdca[parquet]"')


@pytest.mark.parametrize("name", ["workbook", "parquet", "array"])
def test_a_truncated_file_is_refused(cli, name):
    saved(SHAPES[name][0][:-9])
    cli("train data model", fails="data")


def with_cell(cell):
    original = zipfile.ZipFile(io.BytesIO(workbook(data=[["text", "label"]])))
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name in original.namelist():
            archive.writestr(
                name, original.read(name).replace(b"</sheetData>", cell + b"</sheetData>")
            )
    return stream.getvalue()


LARGE = {
    "far cell": lambda: with_cell(b'<row r="1048576"><c r="XFD1048576"><v>1</v></c></row>'),
    "padding": lambda: with_cell(b" " * 2**28),
    "repeated string": lambda: parquet(
        text=pa.DictionaryArray.from_arrays(np.zeros(50_000, np.int32), ["a" * 2**20])
    ),
    "many rows": lambda: parquet(text=pa.nulls(10**7, pa.int8())),
}


@linux_only
@pytest.mark.parametrize("name", LARGE)
def test_a_file_that_expands_too_far_is_refused(tmp_path, name):
    saved(LARGE[name](), tmp_path / "data")
    said = python(f"""
        import resource, dfsdca
        resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9,) * 2)
        try:
            dfsdca.load_texts({str(tmp_path / "data")!r})
        except ValueError as error:
            print(error)
    """)
    assert "expands more than 200 times" in said
