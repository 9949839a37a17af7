"""Tables, thresholds, explanations, the report and answers through a pipe."""

import codecs
import datetime
import html
import json
import re
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from synthetic import documents, tagged_documents

from dfsdca import load_model

TEXTS, LABELS = documents(300, ["a", "b", "=c"])
FRAME = pd.DataFrame({"id": range(300), "text": TEXTS, "label": LABELS, "note": " as is "})


@pytest.fixture
def model(cli):
    FRAME[:200].to_csv("train.csv", index=False)
    FRAME[200:].to_csv("test.csv", index=False)
    cli("train train.csv model")
    return load_model("model")


READERS = {
    "csv": pd.read_csv,
    "tsv": lambda name: pd.read_csv(name, sep="\t"),
    "jsonl": lambda name: pd.read_json(name, lines=True),
    "xlsx": lambda name: pd.read_excel(name, engine="openpyxl"),
}


@pytest.mark.parametrize("kind", READERS)
def test_rows_are_written_back(cli, model, kind):
    ran = cli(f"predict model test.csv --out out.{kind}")
    found = READERS[kind](f"out.{kind}").replace("'=c", "=c" if kind.endswith("sv") else None)
    assert found.iloc[:, :4].to_numpy().tolist() == FRAME[200:].to_numpy().tolist()
    assert found["predicted"].tolist() == model.predict(TEXTS[200:]).tolist()
    assert_allclose(found["probability"], model.predict_proba(TEXTS[200:]).max(axis=1), 1e-5)
    assert ("apostrophe" in ran.err) == kind.endswith("sv")
    assert not ran.out


def test_cells_keep_their_types_and_formulas_stay_text(cli, model):
    rows = [
        {"text": "=1+1", "n": 3, "predicted": True},
        {"text": "<r>x</r>", "n": 10**17, "late": "http://example.org"},
    ]
    Path("in.json").write_text(json.dumps(rows))
    cli("predict model in.json --out out.xlsx --top 2")
    top, first, second = openpyxl.load_workbook("out.xlsx").active.rows
    assert [c.value for c in top][3:] == [
        "late",
        "predicted_",
        "probability",
        "predicted_2",
        "probability_2",
    ]
    assert [(c.value, c.data_type) for c in first[:3]] == [("=1+1", "s"), (3, "n"), (True, "b")]
    assert [c.value for c in second[:4]] == ["<r>x</r>", str(10**17), None, rows[1]["late"]]
    cli("predict model in.json --out out.jsonl")
    for row, line in zip(rows, Path("out.jsonl").read_text().splitlines(), strict=True):
        assert json.loads(line).items() > row.items()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_byte_order_mark_is_kept(cli, model, encoding):
    Path("in.csv").write_text("text\ncafé\n", encoding=encoding)
    cli("predict model in.csv --out out.csv")
    mark = b"" if encoding == "utf-8" else codecs.BOM_UTF8
    assert Path("out.csv").read_bytes().startswith(mark + b"text,predicted")


def test_a_nul_in_a_cell_is_written(cli, model):
    Path("in.jsonl").write_text(json.dumps({"text": 'a\0"b'}))
    cli("predict model in.jsonl --out out.csv")
    assert Path("out.csv").read_bytes().splitlines()[1].startswith(b'"a\0""b",')


def test_dates_that_excel_lacks_are_written_as_text(cli, model):
    days = [datetime.date(1850, 5, 17), datetime.date(1950, 5, 17)]
    pd.DataFrame({"text": TEXTS[:2], "day": days}).to_parquet("in.parquet")
    cli("predict model in.parquet --out out.xlsx")
    written = [cell.value for cell in openpyxl.load_workbook("out.xlsx").active["B"]]
    assert written == ["day", "1850-05-17", datetime.datetime(1950, 5, 17)]


def test_a_failure_leaves_the_old_table(cli, model):
    Path("out.xlsx").write_text("old")
    Path("long.txt").write_text("word " * 7000)
    cli("predict model long.txt --out out.xlsx", fails="a sheet cannot hold")
    cli("predict model test.csv --out test.csv", fails="would be overwritten")
    cli("predict model test.csv --out out.doc", fails="must end in")
    assert [path.read_text() for path in Path().glob("*out*")] == ["old"]


def test_a_threshold_leaves_unsure_rows_blank(cli, model):
    sure = model.predict_proba(TEXTS[200:]).max(axis=1) >= 0.7
    assert 0 < sure.sum() < 100
    expected = np.where(sure, model.predict(TEXTS[200:]), "").tolist()
    assert cli("predict model test.csv --threshold 0.7").out.split("\n")[:-1] == expected


def test_several_labels(cli):
    texts, tags = tagged_documents(900, 30)
    frame = pd.DataFrame({"text": texts, "tags": [*map("|".join, tags)]})
    frame[:700].to_csv("train.csv", index=False)
    frame[700:].to_csv("test.csv", index=False)
    assert "classes are many" in cli("train train.csv model --class-weight balanced").out
    assert all(cli("predict model test.csv").out.splitlines())
    model = load_model("model")
    chances = model.predict_proba(texts[700:])
    found = [line.split() for line in cli("predict model test.csv --threshold 0.2").out.split("\n")]
    assert found[:-1] == [model.classes_[row >= 0.2].tolist() for row in chances]
    results = json.loads(cli("evaluate model test.csv --json --report page.html").out)
    for k in (1, 3, 5):
        best = model.classes_[np.argsort(-model.decision_function(texts[700:]), axis=1)[:, :k]]
        hits = [len({*own} & {*row}) / k for own, row in zip(tags[700:], best, strict=True)]
        assert results[f"precision_at_{k}"] == pytest.approx(np.mean(hits))


def test_a_texts_words_sum_to_its_score(cli, model):
    text = TEXTS[0].replace(" ", ",")
    title, *rows = (line.split() for line in cli(f"explain model --text {text}").out.splitlines())
    assert title[0] == model.predict([text])[0]
    assert "".join(word for word, _ in rows[:-2]) == text
    *parts, score = (float(value) for _, value in rows)
    assert_allclose([sum(parts), score], model.decision_function([text]).max(), atol=2e-3)
    assert parts[-1] == pytest.approx(model.intercept_[[*model.classes_].index(title[0])], abs=1e-3)


HOSTILE = "<script>document.title='x'</script> <img src=x onerror=alert(1)> & </p>"


@pytest.fixture
def page(cli, model):
    wrong = pd.DataFrame({"text": [f"{TEXTS[0]} {HOSTILE}"], "label": ["<i>new</i>"]})
    pd.concat([FRAME[200:], wrong]).to_csv("test.csv", index=False)
    accuracy = json.loads(cli("evaluate model test.csv --json --report page.html").out)["accuracy"]
    content = Path("page.html").read_text(encoding="utf-8")
    assert f"{accuracy:.4f}" in content
    return content


def check_page(content):
    assert not re.search(r"<(script|img|i)\b|https?:", content)
    shown = html.unescape(re.sub(r"<[^>]*>", "", content))
    for part in (HOSTILE, "<i>new</i>", "Confusion matrix", "Calibration", "confident mistakes"):
        assert part in shown


def test_the_report_holds_users_text_as_text(page):
    check_page(page)


@pytest.mark.skipif(shutil.which("chromium") is None, reason="needs Chromium")
def test_the_report_in_a_browser(page):
    flags = ["--headless", "--no-sandbox", "--disable-background-networking", "--user-data-dir=own"]
    command = ["chromium", *flags, "--dump-dom", Path("page.html").resolve().as_uri()]
    check_page(subprocess.run(command, capture_output=True, text=True, timeout=120).stdout)


@pytest.mark.parametrize("wrap", ["{}", '{{"text": "{}"}}', "7,{},a,x"])
def test_each_line_of_a_pipe_is_answered_at_once(model, wrap):
    command = [sys.executable, "-X", "importtime", "-m", "dfsdca", "predict", "model", "-"]
    with open("imports", "w") as imports, ThreadPoolExecutor(1) as pool:
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": imports}
        with subprocess.Popen(command, text=True, **pipes) as child:
            try:
                print("id,text,label,note\n" * ("," in wrap), end="", file=child.stdin, flush=True)
                for text in TEXTS[:3]:
                    print(wrap.format(text), file=child.stdin, flush=True)
                    answer = pool.submit(child.stdout.readline).result(60)
                    assert answer.strip() == model.predict([text])[0]
            finally:
                child.stdin.close()
    assert not re.search("scipy|sklearn", Path("imports").read_text())
