"""Several inputs, folders of shards, and guesses from a bounded sample."""

import gzip
import io
import json
import time
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from dfsdca import load_texts
from dfsdca._data import table, zstandard
from dfsdca._data.formats import parquet

TEXTS = [f"the text with number {k}" for k in range(12)]
LABELS = ["milk"] * 6 + ["tea"] * 6


def json_lines(rows):
    return "".join(json.dumps(row) + "\n" for row in rows).encode()


def save(path, rows):
    """Writes rows in the format and the compression that the path names."""
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    content = json_lines(rows)
    if ".csv" in path.suffixes:
        content = pd.DataFrame(rows).to_csv(index=False).encode()
    elif ".parquet" in path.suffixes:
        content = pd.DataFrame(rows).to_parquet()
    compress = {".gz": gzip.compress, ".zst": zstandard().compress}.get(path.suffix, bytes)
    path.write_bytes(compress(content))
    return path


def rows_of(first, last, label="label"):
    pairs = zip(TEXTS[first:last], LABELS[first:last], strict=True)
    return [{"text": text} | ({label: own} if label else {}) for text, own in pairs]


def test_zstandard_with_several_and_skippable_frames():
    compress = zstandard().compress
    content = json_lines(rows_of(0, 12))
    skippable = b"\x50\x2a\x4d\x18\x03\0\0\0abc"
    frames = skippable + compress(content[:100]) + skippable + compress(content[100:])
    assert load_texts(io.BytesIO(frames)) == (TEXTS, LABELS)
    with pytest.raises(ValueError, match="ends in the middle of stream 4"):
        load_texts(io.BytesIO(frames[:-3]))
    with pytest.raises(ValueError, match="stream 5 is damaged"):
        load_texts(io.BytesIO(frames + b"junk after the last frame"))


@pytest.mark.parametrize(
    "suffix", ["jsonl", "jsonl.zst", "json.gz", "csv", "parquet", "parquet.gz"]
)
def test_a_folder_of_shards_gives_one_notice(tmp_path, caplog, suffix):
    for k in range(4):
        save(tmp_path / f"part-{k}.{suffix}", rows_of(3 * k, 3 * k + 3, "drink"))
    (tmp_path / "README.md").write_text("About the data.")
    (tmp_path / "_SUCCESS").touch()
    assert load_texts(tmp_path) == (TEXTS, LABELS)
    assert len(caplog.records) == 1


def test_inputs_share_columns_by_name_across_formats(tmp_path):
    reordered = [{"LABEL": row["label"], "id": 1, "text": row["text"]} for row in rows_of(4, 8)]
    (tmp_path / "empty.jsonl").touch()
    paths = [tmp_path / "empty.jsonl", save(tmp_path / "a.jsonl", rows_of(0, 4))]
    paths += [save(tmp_path / "b.csv", reordered), save(tmp_path / "c.parquet", rows_of(8, 12))]
    assert load_texts(paths) == (TEXTS, LABELS)
    for name in ("d.csv", "d.jsonl"):
        with pytest.raises(ValueError, match=rf"{name}: lacks the column 'label' of .*a\.jsonl"):
            load_texts([*paths, save(tmp_path / name, rows_of(0, 4, "source"))])


@pytest.mark.parametrize(("name", "stand_in"), [("text", "note"), ("label", "kind")])
def test_a_guess_for_the_first_shard_does_not_hide_a_later_column(tmp_path, name, stand_in):
    rows = [row | {stand_in: row[name]} for row in rows_of(0, 12)]
    save(tmp_path / "0.jsonl", [{key: row[key] for key in row if key != name} for row in rows])
    save(tmp_path / "1.jsonl", rows)
    with pytest.raises(ValueError, match=rf"1\.jsonl: has the column '{name}', which .* lacks"):
        load_texts(tmp_path)


def test_predict_returns_to_the_text_after_a_first_shard_without_it(cli):
    save("train.jsonl", [{"text": f"a cup of {label}", "label": label} for label in LABELS])
    cli("train train.jsonl model")
    save("in/0.jsonl", [{"note": "a cup of milk"}])
    save("in/1.jsonl", [{"note": "a cup of milk", "text": "a cup of tea"}])
    assert cli("predict model in").out.split() == ["milk", "tea"]


def test_a_later_shard_without_a_header_keeps_its_first_row(tmp_path):
    (tmp_path / "a.csv").write_text("a long text about green tea,tea\nsome more of the same,tea\n")
    (tmp_path / "b.csv").write_text("cold one,milk\nthe black leaves,tea\nmore of those,tea\n")
    assert load_texts(tmp_path)[1] == ["tea", "tea", "milk", "tea", "tea"]


@pytest.mark.parametrize("suffix", ["jsonl", "jsonl.zst", "parquet"])
def test_a_folder_of_shards_for_each_class(tmp_path, suffix):
    for k in range(4):
        save(tmp_path / LABELS[3 * k] / f"{k}.{suffix}", rows_of(3 * k, 3 * k + 3, label=None))
    assert load_texts(tmp_path) == (TEXTS, LABELS)
    assert load_texts([tmp_path / "milk", tmp_path / "tea"]) == (TEXTS, LABELS)
    (tmp_path / "juice").mkdir()
    (tmp_path / "juice/one.txt").write_text("orange juice")
    with pytest.raises(ValueError, match="juice: has no JSON Lines or Parquet files"):
        load_texts(tmp_path)


def test_a_shard_that_is_held_back_has_the_class_of_its_folder(cli):
    for label in ("milk", "tea"):
        rows = [{"text": f"cup {k} of {label}", "lang": "en"} for k in range(6)]
        save(f"{label}/0.jsonl", rows)
    cli("train milk tea model")
    for inputs in ("milk", "milk/0.jsonl tea/0.jsonl"):
        assert json.loads(cli(f"evaluate model {inputs} --json").out)["accuracy"] == 1
    for column in ("label", "human"):
        save("milk/own.jsonl", [{"text": "a cup of tea", column: "tea"}])
        for inputs, count in [
            ("milk", 7),
            ("milk/own.jsonl", 1),
            ("milk/own.jsonl tea/0.jsonl", 7),
        ]:
            results = json.loads(cli(f"evaluate model {inputs} --json").out)
            assert (results["accuracy"], results["rows"]) == (1, count)
    save("elsewhere.jsonl", rows)
    cli("evaluate model tea/../elsewhere.jsonl", fails="cannot tell which column is the label")


def test_a_models_own_answers_do_not_come_before_the_folder(cli):
    for label in ("milk", "tea"):
        save(f"{label}/0.jsonl", [{"text": f"cup {k} of {label}"} for k in range(6)])
    cli("train milk tea model")
    # These rows were scored as tea, and a person then moved them to the folder of milk.
    Path("checked/milk").mkdir(parents=True)
    cli("predict model tea/0.jsonl --top 2 --out checked/milk/0.jsonl")
    for inputs in ("checked/milk", "checked/milk/0.jsonl"):
        assert json.loads(cli(f"evaluate model {inputs} --json").out)["accuracy"] == 0
    cli("predict model tea/0.jsonl --out scored.jsonl")
    cli("evaluate model scored.jsonl", fails="looks like a model's answers")
    save("milk/own.jsonl", [{"text": "a cup of tea", "human": "tea"}])
    assert "the folder 'milk' is not the class" in cli("evaluate model milk/own.jsonl").err


@pytest.mark.parametrize(("labels", "flags"), [(("milk", "tea"), ""), ((1.5, 7), "--loss squared")])
def test_answers_are_the_labels_only_if_they_are_named(cli, labels, flags):
    texts = [f"cup {k} of {drink}" for k in range(6) for drink in ("milk", "tea")]
    save("rows.jsonl", [{"text": text, "label": labels[k % 2]} for k, text in enumerate(texts)])
    save("new.jsonl", [{"text": text} for text in texts])
    cli(f"train rows.jsonl model {flags}")
    cli("predict model new.jsonl --out scored.jsonl")
    cli("evaluate model scored.jsonl", fails="--label-column predicted")
    assert json.loads(cli("evaluate model scored.jsonl --label-column predicted --json").out)
    # A model that learnt from another's answers remembers their column.
    cli(f"train scored.jsonl pupil --label-column predicted {flags}")
    notices = cli("evaluate pupil scored.jsonl").err
    assert "the label is column 2 ('predicted')" in notices
    assert "its scores will mean nothing" in notices


def write_drinks(name, labels, header=""):
    """Writes a CSV file of texts about milk and tea, which get these two labels or else none."""
    texts = [f"cup {k} of {drink}" for k in range(6) for drink in ("milk", "tea")]
    rows = [f"{text},{labels[k % 2]}" if labels else text for k, text in enumerate(texts)]
    Path(name).write_text(header + "\n".join(rows) + "\n")


@pytest.mark.parametrize(
    ("labels", "header", "training", "predicting"),
    [
        ((1.5, 7), "", "--loss squared", ""),
        ((0, 1), "text,label\n", "", "--top 2"),
        (("milk", "tea"), "text,label\n", "", "--top 2"),
        (("milk", "tea"), "text,label\n", "--loss hinge", ""),
    ],
)
def test_no_column_that_predict_wrote_is_taken_as_the_label(
    cli, labels, header, training, predicting
):
    write_drinks("rows.csv", labels, header)
    write_drinks("new.txt", None)
    cli(f"train rows.csv model {training}")
    cli(f"predict model new.txt --out once.csv {predicting}")
    cli("predict model once.csv --out twice.csv")
    for scored in ("once.csv", "twice.csv"):
        cli(f"evaluate model {scored}", fails="answers; give a file with true labels")


def test_true_labels_of_any_name_are_found_beside_answers(cli):
    write_drinks("rows.csv", ("milk", "tea"), "text,label\n")
    write_drinks("swapped.csv", ("tea", "milk"), "text,human\n")
    cli("train rows.csv model")
    cli("predict model swapped.csv --out scored.csv --top 2")
    assert json.loads(cli("evaluate model scored.csv --json").out)["accuracy"] == 0


def test_several_folders_of_texts_are_classes(tmp_path, cli):
    for k, (text, label) in enumerate(zip(TEXTS, LABELS, strict=True)):
        (tmp_path / label).mkdir(exist_ok=True)
        (tmp_path / label / f"{k:02}.txt").write_text(text)
    Path("tea/stray").mkdir()
    Path("tea/11.txt").rename("tea/stray/11.txt")
    assert load_texts(["milk", "tea"]) == (TEXTS, LABELS)
    cli("train milk tea model")
    assert json.loads(cli("evaluate model tea --json").out)["rows"] == 6


def test_one_column_in_a_class_folder_is_not_split_at_its_first_words(tmp_path):
    texts = [f"{word} item {k}" for word in ("buy", "win") for k in range(10)]
    for label in ("milk", "tea"):
        save(tmp_path / label / "0.csv", [{"text": text} for text in texts])
    found = load_texts([tmp_path / "milk", tmp_path / "tea"])
    assert found == (texts * 2, ["milk"] * 20 + ["tea"] * 20)


def test_tables_that_are_taken_as_texts_get_a_notice(tmp_path, caplog):
    for k in range(4):
        save(tmp_path / LABELS[3 * k] / f"{k}.csv", rows_of(3 * k, 3 * k + 3, label=None))
    assert load_texts([tmp_path / "milk", tmp_path / "tea"]) == (TEXTS, LABELS)
    assert "taken as one text" not in caplog.text
    assert load_texts(tmp_path)[1] == ["milk", "milk", "tea", "tea"]
    assert "name the classes' folders instead" in caplog.text


def test_folders_and_a_column_of_labels(tmp_path, caplog):
    save(tmp_path / "all/old/0.jsonl", rows_of(0, 6))
    save(tmp_path / "all/recent/0.jsonl", rows_of(6, 12))
    assert load_texts(tmp_path / "all")[1] == ["old"] * 6 + ["recent"] * 6
    assert "label_column='label' would use that column" in caplog.text
    assert load_texts(tmp_path / "all", label_column="label")[1] == LABELS
    assert load_texts([tmp_path / "all/old", tmp_path / "all/recent"])[1] == LABELS
    (tmp_path / "all/old").rename(tmp_path / "all/test")
    (tmp_path / "all/recent").rename(tmp_path / "all/train")
    assert load_texts(tmp_path / "all")[1] == LABELS


def test_errors_and_counts_name_the_file(tmp_path, caplog):
    unlabelled = {"text": "no label here", "label": None}
    save(tmp_path / "a.jsonl", rows_of(0, 4))
    save(tmp_path / "b.jsonl", [*rows_of(4, 8), unlabelled])
    save(tmp_path / "c.jsonl", [unlabelled, *rows_of(8, 12)])
    assert load_texts(tmp_path) == (TEXTS, LABELS)
    said = "b.jsonl and 1 other file(s): skipped 2 row(s) with no label, the first on line 5"
    assert said in caplog.text
    save(tmp_path / "d.jsonl", [*rows_of(0, 1), {"text": "x", "label": "a\tb"}])
    with pytest.raises(ValueError, match=r"d\.jsonl, line 2: the label"):
        load_texts(tmp_path)


@pytest.fixture
def after_the_sample(monkeypatch):
    """Loads many copies of one row, which fill the sample, and then some other rows."""
    monkeypatch.setattr(table, "SAMPLE_BYTES", 1000)
    return lambda first, later: load_texts(io.BytesIO(json_lines([*first * 12_000, *later])))


def test_a_separator_that_only_later_rows_show(after_the_sample):
    later = [{"text": "more", "label": label} for label in ("milk", "tea,milk", "milk,tea")]
    _, labels = after_the_sample([{"text": "a cup of green tea", "label": "tea"}], later)
    assert labels[-4:] == [["tea"], ["milk"], ["tea", "milk"], ["milk", "tea"]]


@pytest.mark.parametrize(
    ("first", "later", "cause"),
    [
        ({"label": "tea", "answer": "accept"}, {"label": "milk", "answer": "accept"}, "'milk'"),
        ({"label": {"tea": 0}}, {"label": {"milk": 1}}, "scores other labels than 'tea'"),
    ],
)
def test_a_guess_that_later_rows_refute_is_an_error(after_the_sample, first, later, cause):
    with pytest.raises(ValueError, match=f"line 12001: .*{cause}.*shuffle the rows"):
        after_the_sample([{"text": "a cup of green tea"} | first], [{"text": "more"} | later])


@pytest.mark.parametrize(
    ("template", "bad"),
    [
        ('{{"text": "{}", "label": "{}"}}', '{"text": "cut sho'),
        ('{{"text": "{}", "label": "{}"}}', "[1, 2]"),
        ('{{"text": "{}", "label": "{}"}}', '{"text": {"a": 1}, "label": "juice"}'),
        ('{{"text": "{}", "label": "{}"}}', '{"text": "a", "label": "x\\ty"}'),
        ("{},{}", "too,many,cells"),
        ('"{}",{}', '"never closed,tea'),
    ],
)
@pytest.mark.parametrize("position", [1, 12])
def test_a_bad_line_is_an_error_or_is_skipped(caplog, template, bad, position):
    lines = [template.format(*row) for row in zip(TEXTS, LABELS, strict=True)]
    lines.insert(position, bad)
    content = "\n".join(lines).encode()
    with pytest.raises(ValueError, match=f"line {position + 1}: "):
        load_texts(io.BytesIO(content), quoting="double")
    assert load_texts(io.BytesIO(content), quoting="double", skip_bad_lines=True) == (TEXTS, LABELS)
    assert f"skipped 1 bad line(s), the first on line {position + 1}: " in caplog.text


def test_short_rows_that_expand_too_far_are_refused_before_they_are_parsed():
    started = time.process_time()
    with pytest.raises(ValueError, match="expands more than 200 times"):
        load_texts(io.BytesIO(zstandard().compress(b"a b,c\n" * 2**20) * 100))
    assert time.process_time() - started < 15  # Parsing up to the limit takes minutes.


def test_a_large_row_group_is_read_in_batches(tmp_path, monkeypatch):
    monkeypatch.setattr(parquet, "_SMALL_GROUP_BYTES", 0)
    monkeypatch.setattr(parquet, "_WORST_BATCH_BYTES", 100)
    monkeypatch.setattr(parquet, "SAMPLE_BYTES", 100)
    columns = {"text": TEXTS, "label": [0] * 6 + [1] * 6, "tags": [["a"]] * 12}
    pq.write_table(pa.table(columns), tmp_path / "data", row_group_size=8)
    assert load_texts(tmp_path / "data") == (TEXTS, ["0"] * 6 + ["1"] * 6)
