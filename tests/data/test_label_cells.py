"""Labels as annotation tools and data libraries store them, and the weights of rows."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_allclose
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.linear_model import LogisticRegression
from synthetic import documents

from dfsdca import load_model, load_texts

TEXTS = ["green tea", "black tea", "cold milk", "warm milk", "tea with milk", "milk in tea"]
ONE = ["tea", "tea", "milk", "milk", "tea", "milk"]
MARKS = [[1, 0, 0], [1, 0, 1], [0, 1, 0], [0, 0, 0], [1, 1, 0], [1, 1, 1]]
POSITIONS = [["0"], ["0", "2"], ["1"], [], ["0", "1"], ["0", "1", "2"]]


def as_jsonl(frame):
    return frame.to_json(orient="records", lines=True).encode()


def as_csv(frame):
    return frame.to_csv(index=False).encode()


def as_parquet(frame, features=None, **options):
    table = pa.Table.from_pandas(frame)
    if features:
        metadata = {"huggingface": json.dumps({"info": {"features": features}})}
        table = table.replace_schema_metadata(metadata)
    pq.write_table(table, stream := io.BytesIO(), **options)
    return stream.getvalue()


def load(write=as_jsonl, settings=None, **columns):
    content = write(pd.DataFrame({"text": TEXTS, **columns}))
    return load_texts(io.BytesIO(content), **settings or {})


def accuracy(cli, data):
    return json.loads(cli(f"evaluate model {data} --json").out)["accuracy"]


@pytest.mark.parametrize("write", [as_jsonl, as_csv, as_parquet])
@pytest.mark.parametrize("kind", [int, float, bool])
def test_lists_of_marks_are_labels_named_by_position(write, kind):
    marks = np.array(MARKS, kind)
    assert load(write, label=marks.tolist()) == (TEXTS, POSITIONS)
    assert load(write, label=list(marks)) == (TEXTS, POSITIONS)


def test_one_hot_lists_are_classes_and_a_null_is_no_label():
    one_hot = [[1, 0], [1, 0], [0, 1], [0, 1], [1, 0], None]
    assert load(label=one_hot) == (TEXTS[:5], [*"00110"])


def test_lists_of_class_numbers_are_not_marks():
    numbers = [[0], [0, 1], [1], [], [0, 1], [1]]
    assert load(label=numbers)[1] == [[str(k) for k in row] for row in numbers]


def test_a_list_of_marks_of_another_length_is_refused():
    with pytest.raises(ValueError, match="line 6: has marks for 2 labels, not 3"):
        load(label=[*MARKS[:5], [1, 0]])


@pytest.mark.parametrize("write", [as_jsonl, as_csv])
@pytest.mark.parametrize("fault", [None, -100, 2])
def test_one_faulty_mark_does_not_make_labels_of_0_and_1(write, fault):
    with pytest.raises(ValueError, match="marks that are not all 0 or 1"):
        load(write, label=[*MARKS[:5], [1, fault, 0]])


def test_other_ways_to_write_several_labels():
    spaced = [" ".join(map(str, row)) for row in MARKS]
    assert load(as_csv, label=spaced)[1] == POSITIONS
    assert load(as_csv, tags=["".join(f"<{x}>" for x in row) for row in POSITIONS])[1] == POSITIONS
    letters = {name: ["NY"[row[k]] for row in MARKS] for k, name in enumerate("abc")}
    assert load(as_csv, **letters)[1] == [["abc"[int(k)] for k in row] for row in POSITIONS]


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        ([{"tea": 0.4, "milk": 0.1}] * 6, "no label a score of 0.5 or more"),
        ([["tea", "milk"], ["milk", "tea"]] * 3, "gives every row all of its 2 labels"),
        ([None] * 6, "has no labels in the column 'label'"),
    ],
)
def test_labels_that_leave_nothing_to_learn(cells, cause):
    with pytest.raises(ValueError, match=cause):
        load(label=cells)


@pytest.mark.parametrize("missing", ["#N/A", "#DIV/0!", "NULL"])
def test_a_class_that_may_be_a_missing_value_gets_a_notice(missing, caplog):
    assert load(as_csv, label=[*ONE[:5], missing])[1][5] == missing
    assert f"took {missing!r} for a class" in caplog.text


@pytest.mark.parametrize("write", [as_jsonl, as_csv, as_parquet])
def test_an_object_of_scores(write):
    scores = [{"tea": 0.9 * ("tea" in x), "milk": 0.6 * ("milk" in x)} for x in TEXTS]
    # The labels keep the file's order, and older PyArrow sorts the keys as it writes them.
    names = [field.name for field in pa.array(scores).type] if write is as_parquet else scores[0]
    expected = [[name for name in names if name in text] for text in TEXTS]
    assert load(write, cats=scores, source=[*"ababab"])[1] == expected


def test_probabilities_give_their_best_label_and_one_score_gives_two_classes():
    scores = [{"tea": 0.3, "milk": 0.3, "juice": 0.3} | {label: 0.4} for label in ONE]
    assert load(label=scores)[1] == ONE
    found = load(cats=[{"tea": label == "tea"} for label in ONE])[1]
    assert found == [label.replace("milk", "not tea") for label in ONE]


def test_columns_of_marks_with_other_numbers_are_refused():
    with pytest.raises(ValueError, match="line 7: has '-1' under 'b', not 0 or 1"):
        load(as_csv, {"label_column": "2-3"}, a=[1, 0] * 3, b=[0, 1, 1, 0, 0, -1])


@pytest.mark.parametrize("fault", ["n/a", "#REF!", 7])
def test_the_advice_for_marks_with_one_fault_leads_to_that_fault(fault):
    columns = {"text": TEXTS * 2, "a": [1, 0] * 6, "b": [fault, *[0, 1] * 5, 1], "c": [0, 0, 1] * 4}
    with pytest.raises(ValueError, match="such as label_column='2,3,4'"):
        load(as_csv, **columns)
    with pytest.raises(ValueError, match=f"line 2: has '{fault}' under 'b', not 0 or 1"):
        load(as_csv, {"label_column": "2,3,4"}, **columns)


ANSWERS = ["accept", "reject", "accept", "ignore", "accept", "reject"]


@pytest.mark.parametrize("write", [as_jsonl, as_csv])
def test_only_accepted_labels_are_true(write, caplog):
    assert load(write, label=ONE, answer=ANSWERS) == (TEXTS[::2], ONE[::2])
    assert "skipped 3 row(s) whose answer is ignore or reject" in caplog.text


def test_answers_are_verdicts_only_on_evidence(caplog):
    answers = ["accept", "reject"] * 3
    named = {"label_column": "label"}
    assert load(as_csv, named, label=ONE, answer=answers, _task_hash=7) == (TEXTS[::2], ONE[::2])
    assert load(as_jsonl, label=ONE, answer=answers) == (TEXTS[::2], ONE[::2])
    assert "label_column='label' keeps every row" in caplog.text
    assert load(as_jsonl, named, label=ONE, answer=answers) == (TEXTS, ONE)
    assert load(as_jsonl, category=ONE, answer=answers) == (TEXTS, ONE)
    assert load(as_csv, label=ONE, answer=answers) == (TEXTS, ONE)
    assert "kept the rows that column 3 ('answer') rejects" in caplog.text


@pytest.mark.parametrize("column", ["label", "answer"])
def test_a_model_remembers_that_every_row_was_kept(cli, column):
    Path("data").write_bytes(
        as_jsonl(pd.DataFrame({"text": TEXTS, "label": ONE, "answer": ANSWERS}))
    )
    assert "rows      6" in cli(f"train data model --label-column {column}").out
    assert json.loads(cli("evaluate model data --json").out)["rows"] == 6


def test_accepted_options():
    columns = {"options": [[{"id": "tea", "text": "Tea"}]] * 6, "accept": [[x] for x in ONE]}
    assert load(answer=ANSWERS, _view_id="choice", **columns) == (TEXTS[::2], ONE[::2])


@pytest.mark.parametrize("columns", [{"label": "tea"}, {}])
def test_the_answers_to_one_question_are_the_classes(cli, columns):
    Path("data").write_bytes(as_jsonl(pd.DataFrame({"text": TEXTS, "answer": ANSWERS, **columns})))
    assert load_texts("data")[1] == ANSWERS[:3] + ANSWERS[4:]
    cli("train data model -C 1000")
    assert accuracy(cli, "data") == 1
    assert len(cli("predict model data").out.split()) == 6


def test_label_studios_export_is_refused_with_paths_that_work(cli):
    tasks = [
        {
            "id": k,
            "annotations": [{"id": k, "result": [{"value": {"choices": [y]}, "type": "choices"}]}],
            "file_upload": "tasks.csv",
            "data": {"text": x},
            "created_at": f"2020-01-0{k + 1}T10:00:00Z",
        }
        for k, (x, y) in enumerate(zip(TEXTS, ONE, strict=True))
    ]
    Path("data").write_text(json.dumps(tasks))
    text, label = "--text-column data.text", "--label-column annotations.0.result.0.value.choices"
    cli("train data model", fails=text)
    cli(f"train data model {text}", fails=label)
    cli(f"train data model {text} {label} -C 1000")
    assert accuracy(cli, "data") == 1
    cli("predict model data --out out.jsonl")
    written = [json.loads(line) for line in Path("out.jsonl").read_text().splitlines()]
    assert [row.pop("predicted") for row in written] == ONE
    assert [{key: row[key] for key in [*row][:-1]} for row in written] == tasks


@pytest.mark.parametrize("write", [as_jsonl, as_csv])
def test_label_studios_several_choices(write):
    several = {"choices": ["tea", "milk"]}
    cells = [*ONE[:5], several if write is as_jsonl else json.dumps(several)]
    assert load(write, label=cells)[1] == [[x] for x in ONE[:5]] + [["tea", "milk"]]


def test_a_nested_label_is_refused_with_its_path():
    results = [[{"label": label, "score": 0.9}] for label in ONE]
    for name in ("results", "label"):
        with pytest.raises(ValueError, match=rf"label_column='{name}\.0\.label'"):
            load(**{name: results})
    assert load(as_parquet, {"label_column": "results.0.label"}, results=results)[1] == ONE


def test_nested_parquet_in_several_row_groups():
    texts = [f"text {k}" for k in range(2500)]
    labels = [[f"a{k % 7}", f"b{k // 900}"] for k in range(2500)]
    frame = pd.DataFrame({"data": [{"text": text} for text in texts], "labels": labels})
    content = as_parquet(frame, row_group_size=1000)
    assert load_texts(io.BytesIO(content), text_column="data.text") == (texts, labels)


CLASS_LABEL = {"names": ["tea", "milk", "juice"], "_type": "ClassLabel"}


def test_hugging_faces_class_names(cli):
    frame = pd.DataFrame({"text": TEXTS, "label": [0, 0, 1, 1, 0, -1]})
    Path("named").write_bytes(as_parquet(frame, {"label": CLASS_LABEL}))
    assert load_texts("named") == (TEXTS[:5], ONE[:5])
    Path("numbered").write_bytes(as_csv(frame[:5]))
    cli("train numbered model -C 1000")
    assert accuracy(cli, "named") == 1


@pytest.mark.parametrize("feature", [[CLASS_LABEL], {"feature": CLASS_LABEL, "_type": "List"}])
@pytest.mark.parametrize("cells", [MARKS, [[*map(int, row)] for row in POSITIONS]])
def test_hugging_faces_class_names_in_lists(feature, cells):
    found = load(lambda frame: as_parquet(frame, {"labels": feature}), labels=cells)[1]
    assert found == [[CLASS_LABEL["names"][int(k)] for k in row] for row in POSITIONS]


@pytest.mark.parametrize("kind", [bool, float])
@pytest.mark.parametrize(("train", "test"), [("csv", "parquet"), ("parquet", "csv")])
def test_one_frame_has_the_same_classes_in_any_format(cli, kind, train, test):
    frame = pd.DataFrame({"text": TEXTS, "label": [kind(label == "tea") for label in ONE]})
    Path("csv").write_bytes(as_csv(frame))
    Path("parquet").write_bytes(as_parquet(frame))
    cli(f"train {train} model -C 1000")
    assert accuracy(cli, test) == 1


@pytest.mark.parametrize("separator", ["+", "/", "#", "&", " "])
def test_a_class_made_of_other_classes_gets_a_notice(cli, separator):
    labels = [*ONE[:5], f"tea{separator}milk"]
    Path("data").write_bytes(as_csv(pd.DataFrame({"text": TEXTS, "label": labels})))
    assert f"--label-separator {separator!r} would split it" in cli("train data model").err
    assert load_texts("data", label_separator=separator)[1][5] == ["tea", "milk"]


def test_weights_against_scikit_learn(cli):
    texts, labels = documents(120, ["a", "b", "c"])
    weights = np.random.default_rng(0).integers(0, 4, 120) / 2
    frame = pd.DataFrame({"words": texts, "w": weights, "kind": labels})
    pd.concat([frame[:1].assign(kind=""), frame]).to_csv("data", index=False)
    plain = "--word-ngrams 1 --char-ngrams 0 -C 10 --no-compact --tol 1e-12 --loss logistic"
    assert "the weight is column 2 ('w')" in cli(f"train data model --weight-column w {plain}").err
    X = TfidfVectorizer(sublinear_tf=True).fit_transform(texts)
    peer = LogisticRegression(C=10, solver="newton-cg", tol=1e-10).fit(X, labels, weights)
    assert_allclose(load_model("model").predict_proba(texts), peer.predict_proba(X), atol=1e-4)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("text,label,w\na b,x,1\nc d,y,-1\n", "line 3: the weight -1 is not from 0"),
        ("text,label,w\na b,x,1\nc d,y,much\n", "line 3: the weight 'much' is not a number"),
        ("text,label,w\na b,x,\nc d,y,1\n", "line 2: has no weight"),
        ("text,label,w\na b,x,0\nc d,y,0\n", "every labelled row has a weight of 0"),
        ("text,w\na b,1\nc d,2\n", "has no column for the labels"),
        ("__label__x a b\n__label__y c d\n", "no columns for --weight-column"),
    ],
)
def test_bad_weights(cli, content, cause):
    Path("data").write_text(content)
    cli("train data model --weight-column w", fails=cause)
