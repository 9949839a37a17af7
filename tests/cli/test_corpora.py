"""Training on shards, and scoring and filtering them."""

import errno
import gzip
import io
import json
import os
import sys
import threading
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from sklearn.datasets import dump_svmlight_file
from synthetic import documents, text_like

from dfsdca import load_model, save_model
from dfsdca._cli import scoring
from dfsdca._data import zstandard
from dfsdca._data.streams import progress
from dfsdca._training.text import rules
from dfsdca.text import TextClassifier

TEXTS, LABELS = documents(300, ["a", "b", "5%"])
LINES = [
    f'{{"id":{k}, "meta": {{"n": [1.10, 1e400]}}, "text": {json.dumps(text)}, "label": "{label}"}}'
    for k, (text, label) in enumerate(zip(TEXTS, LABELS, strict=True))
]
SHARDS = ["0.jsonl", "1.jsonl.gz", "2.jsonl.zst"]


def write_lines(path, lines):
    content = "".join(f"{line}\n" for line in lines).encode()
    compress = {".gz": gzip.compress, ".zst": zstandard().compress}.get(Path(path).suffix, bytes)
    Path(path).write_bytes(compress(content))


def read_lines(path):
    expand = {".gz": gzip.decompress, ".zst": zstandard().decompress}.get(Path(path).suffix, bytes)
    return expand(Path(path).read_bytes()).decode().splitlines()


@pytest.fixture
def shards(cli):
    Path("shards").mkdir()
    for k, name in enumerate(SHARDS):
        write_lines(f"shards/{name}", LINES[100 * k : 100 * k + 100])
    write_lines("all.jsonl", LINES)


@pytest.fixture
def model(cli, shards):
    cli("train shards/0.jsonl model")
    return load_model("model")


@pytest.mark.parametrize("hashed", [False, True])
def test_shards_one_file_and_fit_files_give_one_model(cli, shards, monkeypatch, hashed):
    if hashed:
        monkeypatch.setattr(rules, "MOST_KEPT_CHARACTERS", 1000)
        monkeypatch.setattr(rules, "MOST_KEPT_OF_SHORT_TEXTS", 1000)
    assert ("hashed" in cli("train all.jsonl one").out) == hashed
    assert len(cli("train shards several").err.splitlines()) == 1
    save_model(TextClassifier().fit_files("shards"), "python")
    assert Path("one").read_bytes() == Path("several").read_bytes() == Path("python").read_bytes()


def test_fit_files_takes_weights(cli):
    weights = np.arange(300) % 3
    pd.DataFrame({"text": TEXTS, "w": weights, "label": LABELS}).to_csv("data.csv", index=False)
    from_file = TextClassifier().fit_files(["data.csv"], weight_column="w")
    in_memory = TextClassifier().fit(TEXTS, LABELS, sample_weight=weights)
    assert np.array_equal(from_file.predict_proba(TEXTS), in_memory.predict_proba(TEXTS))


def test_several_svmlight_files(cli):
    X, y = text_like()
    for name, rows in {"a": slice(50), "b": slice(50, None), "all": slice(None)}.items():
        dump_svmlight_file(X[rows], y[rows], name)
    cli("train all one")
    cli("train a b several")
    assert Path("one").read_bytes() == Path("several").read_bytes()
    answers = cli("predict one all").out
    assert cli("predict one a b").out == answers
    pairs = zip(read_lines("all"), answers.split(), strict=True)
    assert cli("predict one a b --only 1").out.splitlines() == [x for x, y in pairs if y == "1"]
    write_lines("bad", [*read_lines("a"), "1 2:x", *read_lines("b")])
    cli("train bad skipped", fails="bad, line 51: ")
    assert "the first on line 51" in cli("train bad skipped --skip-bad-lines").err
    assert Path("one").read_bytes() == Path("skipped").read_bytes()


def test_a_forgotten_model_does_not_replace_an_input(cli, shards):
    for name in ("a.txt", "b.txt", "c"):
        write_lines(name, LINES)
    cli("train a.txt b.txt", fails="is not a model")
    cli("train a.txt b.txt c", fails="is not a model")
    cli("train shards shards/2.jsonl.zst", fails="would be overwritten")
    assert read_lines("b.txt") == read_lines("c") == LINES


@pytest.mark.parametrize("content", [LINES, ["+1 1:2 3:1", "-1 2:1"], ["__label__a some text"]])
def test_labelled_rows_are_not_replaced_under_any_name(cli, content):
    write_lines("set.train", ["+1 1:2 3:1", "-1 2:1"])
    write_lines("set.valid", content)
    cli("train set.train set.valid", fails="would be overwritten")
    cli("train set.train model")
    cli("export model set.valid", fails="looks like a data file")
    assert read_lines("set.valid") == content


def test_a_report_replaces_a_report_but_not_a_model(cli):
    write_lines("rows.txt", LINES)
    cli("train rows.txt first")
    cli("train rows.txt second")
    before = Path("second").read_bytes()
    cli("evaluate first rows.txt --report second", fails="looks like a model")
    assert Path("second").read_bytes() == before
    Path("page.html").write_text("An earlier\nreport")
    for name in ("page.html", "page.html", "page", "page"):
        cli(f"evaluate first rows.txt --report {name}")
        assert "<html" in Path(name).read_text(encoding="utf-8")


def test_an_export_replaces_an_export_but_not_a_model(cli):
    write_lines("set.train", ["+1 1:2 3:1", "-1 2:1"])
    for name in ("first", "second.gz", "second.gz"):
        cli(f"train set.train {name}")
    before = Path("second.gz").read_bytes()
    cli("export first second.gz", fails="looks like a model")
    assert Path("second.gz").read_bytes() == before
    cli("export first exported")
    cli("export first exported")
    cli("evaluate first set.train --report exported", fails="looks like an exported model")


@pytest.mark.parametrize(
    "content",
    [
        b"+1 1:2\n-1 2:",
        "a,b,c\n\u0434,2,3".encode("cp1251"),
        b'[{"data": {"text": "one line"}}]',
        "one text\nand another".encode("utf-16"),
        "one text\nand another".encode("utf-16-le"),
    ],
)
def test_unreadable_data_is_not_replaced(cli, content):
    write_lines("set.train", ["+1 1:2 3:1", "-1 2:1"])
    Path("set.valid").write_bytes(content)
    cli("train set.train set.valid", fails="is not a model")
    cli("train set.train model")
    cli("export model set.valid", fails="looks like a data file")
    cli("evaluate model set.train --report set.valid", fails="looks like a data file")
    assert Path("set.valid").read_bytes() == content


@pytest.mark.parametrize(
    "content", [b"", b"old\n", bytes(range(256)), b"solver_type L1R_LR\nw\n" + b"0 0\n1 0\n" * 50]
)
def test_a_file_that_is_not_data_is_replaced(cli, content):
    write_lines("set.train", ["+1 1:2 3:1", "-1 2:1"])
    Path("model").write_bytes(content)
    cli("train set.train model")
    assert cli("predict model set.train").out.split() == ["+1", "-1"]


def test_audit_names_the_files_and_reads_a_pipe(cli, shards, monkeypatch):
    Path("shards/0.jsonl").write_text('{"text": "unlabelled"}\n' + "\n".join(LINES[:100]))
    cli("audit shards --out found.jsonl")
    found = [json.loads(line) for line in read_lines("found.jsonl") if "1e400" in line]
    assert len({row["file"] for row in found}) > 1
    for row in found:
        assert read_lines(row["file"])[row["line"] - 1] == LINES[row["id"]]
    assert f"\n{found[0]['file']}:{found[0]['line']} " in cli("audit shards").out
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(Path("all.jsonl").read_bytes())))
    assert cli("audit -").out == cli("audit all.jsonl").out


def test_any_number_of_threads_keeps_the_order(cli, model, monkeypatch):
    monkeypatch.setattr(scoring, "_TASK_CHARACTERS", 500)
    results = cli("evaluate model all.jsonl --json --jobs 1").out
    assert cli("evaluate model shards --json --jobs 3").out == results
    assert cli("predict model shards --jobs 3").out.split() == model.predict(TEXTS).tolist()
    monkeypatch.delattr(threading.Thread, "start")
    assert cli("predict model shards --jobs 1").out.split() == model.predict(TEXTS).tolist()


def test_only_keeps_the_rows_as_they_were(cli, model):
    lines = np.array(LINES)
    kept = lines[model.predict(TEXTS) == "5%"].tolist()
    assert cli("predict model shards --only 5%").out.splitlines() == kept
    chances = model.predict_proba(TEXTS)[:, 0]
    likely = lines[chances >= 0.05].tolist()
    assert len(likely) > len(kept)
    assert cli("predict model shards --only 5% --threshold 0.05").out.splitlines() == likely
    cli("predict model shards --only 5% --threshold 0.05 --out out.csv")
    assert np.allclose(pd.read_csv("out.csv").probability, chances[chances >= 0.05], rtol=1e-5)
    cli("predict model shards --only c", fails="its labels are '5%', 'a', 'b'")

    frame = pd.DataFrame({"id": range(300), "text": TEXTS})
    frame.to_csv("in.csv", index=False)
    printed = pd.read_csv(io.StringIO(cli("predict model in.csv in.csv --only a").out))
    assert printed.id.tolist() == frame.id[model.predict(TEXTS) == "a"].tolist() * 2


def test_a_folder_gets_each_object_with_its_own_text(cli, model):
    cli("predict model shards --out out/")
    assert sorted(os.listdir("out")) == SHARDS
    written = [line for name in SHARDS for line in read_lines(f"out/{name}")]
    for line, original, label in zip(written, LINES, model.predict(TEXTS), strict=True):
        assert line.startswith(f'{original[:-1]}, "predicted": "{label}", "probability": ')
    cli("predict model shards --out shards", fails="is an input")
    cli("predict model shards out/0.jsonl --out new/", fails="would be the output of both")
    assert not Path("new").exists()


def test_keys_that_come_late(cli, model):
    late = ['{"text": "x", "predicted": 7, "late": [1]}', "{ }"]
    write_lines("in.jsonl", [json.dumps({"text": "word " * 30})] * 12_000 + late)
    assert "the new keys are predicted_" in cli("predict model in.jsonl --out out.jsonl").err
    *_, kept, empty = map(json.loads, read_lines("out.jsonl"))
    assert list(kept.items())[:3] == list(json.loads(late[0]).items())
    assert list(kept)[3:] == list(empty) == ["predicted_", "probability"]
    cli("predict model in.jsonl --out out.csv.gz")
    cli("predict model in.jsonl --out out.parquet")
    for frame in (pd.read_csv("out.csv.gz"), pd.read_parquet("out.parquet")):
        assert list(frame) == ["text", "predicted", "late", "predicted_", "probability"]
        assert frame.predicted.dropna().to_dict() == {12_000: 7}


def test_parquet_keeps_its_types(cli, model):
    columns = {
        "text": pa.array(TEXTS, pa.large_string()),
        "small": pa.array(range(300), pa.int16()),
        "kind": pa.array(LABELS).dictionary_encode(),
        "raw": [b"\xff"] * 300,
        "nested": [{"tags": ["x"], "n": 1.0}] * 300,
        "pairs": pa.array([[("k", "v")]] * 300, pa.map_(pa.string(), pa.string())),
    }
    pq.write_table(pa.table(columns), "in.parquet", row_group_size=70)
    cli("predict model in.parquet --only a --out out.parquet")
    expected = pq.read_table("in.parquet").filter(pa.array(model.predict(TEXTS) == "a"))
    written = pq.read_table("out.parquet").drop_columns(["predicted", "probability"])
    assert (written.schema, written.to_pylist()) == (expected.schema, expected.to_pylist())

    write_lines("mixed.jsonl", ['{"text": "a", "small": "many", "empty": {}}'])
    cli("predict model in.parquet mixed.jsonl --out out.parquet")
    assert pq.read_table("out.parquet")["small"].to_pylist()[-2:] == ["299", "many"]


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_bad_line_leaves_the_finished_outputs(cli, model, jobs):
    write_lines("shards/2.jsonl.zst", ['{"text": "cut', *LINES[200:]])
    command = f"predict model shards --jobs {jobs} --out out/"
    cli(command, fails="2.jsonl.zst, line 1: is not JSON")
    assert sorted(os.listdir("out")) == SHARDS[:2]
    assert "skipped 1 bad line(s)" in cli(f"{command} --skip-bad-lines").err
    assert [len(read_lines(f"out/{name}")) for name in SHARDS] == [100] * 3


@pytest.mark.parametrize("name", ["out.jsonl.zst", "out.csv.gz", "out.parquet", "out.xlsx"])
@pytest.mark.parametrize(
    ("error", "said"),
    [(KeyboardInterrupt(), "interrupted"), (OSError(errno.ENOSPC, "No space"), "No space")],
)
def test_an_interruption_leaves_no_file(model, monkeypatch, capsys, name, error, said):
    from dfsdca._cli.main import main

    def fail(*_):
        raise error

    before = os.listdir()
    monkeypatch.setattr("dfsdca._cli.predict._Outputs.end_file", fail)
    assert main(["predict", "model", "shards", "--out", name]) != 0
    assert said in capsys.readouterr().err.splitlines()[-1]
    assert os.listdir() == before


def test_the_bar_counts_the_bytes_of_all_inputs(cli, model, monkeypatch):
    monkeypatch.setattr(progress, "_SECONDS_BEFORE_SHOWING", -1)
    monkeypatch.setattr(type(sys.stderr), "isatty", lambda _: True)
    total = sum(path.stat().st_size for path in Path("shards").iterdir())
    assert f"/{total / 1000:.1f}k [" in cli("evaluate model shards").err
