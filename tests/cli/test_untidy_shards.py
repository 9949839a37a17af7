"""Folders that can be read in two ways, and shards that are damaged, empty or not data."""

import gzip
import io
import json
import pickle
import signal
import subprocess
import sys
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from dfsdca import load_texts
from dfsdca.text import TextClassifier

TEXTS = [f"a café text with number {k}" for k in range(6)]


def json_lines(texts=TEXTS, **others):
    rows = (json.dumps({"text": text} | others, ensure_ascii=False) + "\n" for text in texts)
    return "".join(rows).encode()


def save(name, content=None):
    path = Path(name)
    path.parent.mkdir(parents=True, exist_ok=True)
    content = json_lines() if content is None else content
    path.write_bytes(gzip.compress(content) if path.suffix == ".gz" else content)


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def trained(cli):
    save("good/0.jsonl")
    save("bad/0.jsonl", json_lines([f"buy pills now {k}" for k in range(6)]))
    return cli("train good bad model")


def test_the_summary_names_the_classes(trained):
    assert "2: 'bad', 'good'" in trained.out


def test_named_folders_come_before_inner_ones_unless_they_are_splits(caplog):
    for outer in ("good", "bad", "train", "test"):
        save(f"{outer}/one/0.jsonl")
        save(f"{outer}/two/0.jsonl")
    assert set(load_texts(["good", "bad"])[1]) == {"good", "bad"}
    assert "its inner folders are not classes" in caplog.text
    assert set(load_texts(["good/one", "bad/one"])[1]) == {"good", "bad"}
    assert set(load_texts(["train", "test"])[1]) == {"one", "two"}


def test_a_column_does_not_drop_a_named_folder(caplog):
    save("bad/0.jsonl")
    save("good/0.jsonl", json_lines(topic_hint="news"))
    assert set(load_texts(["good", "bad"])[1]) == {"good", "bad"}
    save("good/0.jsonl", json_lines(category="news") + json_lines(category="sport"))
    with pytest.raises(ValueError, match="bad: none of its rows has a label"):
        load_texts(["good", "bad"])
    assert "the folders' names are not the classes" in caplog.text


@pytest.mark.parametrize("suffix", ["json", "json.gz", "jsonl.gz"])
def test_shards_with_side_files_and_a_long_first_document(suffix):
    texts = [" ".join(map(str, range(60_000))), *TEXTS]
    for label in ("a", "b"):
        save(f"all/{label}/0.{suffix}", json_lines(texts))
        save(f"all/{label}/0.idx", b"1")
        save(f"all/{label}/0.sha1", b"1")
    assert load_texts("all")[0] == texts * 2


def test_what_stands_beside_shards(caplog):
    for name in ("0.jsonl", "_1.jsonl", "_temporary/0/0.jsonl", "_delta_log/0.json"):
        save(f"all/{name}", json_lines(label="a") + json_lines(label="b"))
    assert load_texts("all")[0] == TEXTS * 2
    assert "skipped 3 file(s) beside the shards" in caplog.text


@pytest.mark.parametrize(
    "bad",
    [b"\0" * 50, b"\xff\xfe" * 50, b"x" * 300_000 + b"\0" * 999],
    ids=["nul", "invalid", "long"],
)
@pytest.mark.parametrize("rows", [json_lines(label="a"), "__label__a a café\n".encode() * 6])
def test_a_line_that_is_not_text_is_skipped(caplog, rows, bad):
    content = rows * 50 + bad + b"\n" + rows
    with pytest.raises(ValueError, match="line 301"):
        load_texts(io.BytesIO(content))
    assert load_texts(io.BytesIO(content), skip_bad_lines=True) == load_texts(io.BytesIO(rows * 51))
    assert "skipped 1 bad line(s), the first on line 301" in caplog.text


def test_junk_after_a_stray_bracket_is_skipped():
    rows = json_lines(label="a")
    content = rows + b"[\n" + rows[:-1] + b"junk\n" + rows
    assert load_texts(io.BytesIO(content), skip_bad_lines=True)[0] == TEXTS * 3


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"<html>\nNot found\n</html>\n", "is not a JSON object"),
        (b'{"url": "a page somewhere"}\n', "lacks the column 'text'"),
    ],
)
def test_predict_refuses_a_bad_shard(cli, trained, content, cause):
    save("good/1.jsonl", content)
    cli("predict model good", fails=cause)


def test_empty_shards(cli, trained):
    save("good/1.jsonl.gz", b"")
    assert "one text a line" not in cli("predict model good --out lines/").err
    assert gzip.decompress(Path("lines/1.jsonl.gz").read_bytes()) == b""
    Path("in").mkdir()
    table = pa.table({"text": TEXTS, "id": range(6)})
    pq.write_table(table.slice(0, 0), "in/0.parquet")
    pq.write_table(table, "in/1.parquet")
    cli("predict model in --out out/")
    assert pq.read_schema("out/0.parquet") == pq.read_schema("out/1.parquet")


@pytest.mark.parametrize("name", ["x.xlsx.gz", "x.parquet.zst"])
def test_compressed_formats_are_not_compressed_again(cli, trained, name):
    cli(f"predict model good --out {name}", fails="is compressed already")


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no SIGTERM to handle")
def test_sigterm_removes_the_draft(trained):
    command = [sys.executable, "-m", "dfsdca", "predict", "model", "-", "--out", "out/x.jsonl"]
    Path("out").mkdir()
    with subprocess.Popen(command, stdin=subprocess.PIPE) as process:
        while not any(Path("out").iterdir()):
            process.stdin.write(json_lines() * 100)
            process.stdin.flush()
        process.send_signal(signal.SIGTERM)
        assert process.wait(timeout=30) == 143
    assert not any(Path("out").iterdir())


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_an_earlier_pickle_has_no_held_out_score():
    classifier = TextClassifier().fit(TEXTS, ["a", "b"] * 3)
    del classifier.held_out_
    assert pickle.loads(pickle.dumps(classifier)).held_out_ is None
    assert not hasattr(pickle.loads(pickle.dumps(TextClassifier())), "held_out_")
