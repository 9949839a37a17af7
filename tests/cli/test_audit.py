"""``dfsdca audit``, on data whose wrong labels are known."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import dump_svmlight_file
from synthetic import tagged_documents, text_like, topical_documents


def with_flipped_labels(classes):
    """Writes data.csv with 50 labels changed. Returns the true labels, and those rows."""
    texts, true = topical_documents(1000, classes, signal=0.4, length=30)
    rng = np.random.default_rng(0)
    flipped, given = rng.choice(1000, 50, replace=False), true.copy()
    given[flipped] = (true[flipped] + rng.integers(1, classes, 50)) % classes
    frame = pd.DataFrame({"id": range(1000), "text": texts, "label": [f"c{k}" for k in given]})
    frame.to_csv("data.csv", index=False)
    return true, flipped


@pytest.mark.parametrize("classes", [2, 6])
def test_the_top_suspects_are_the_flipped_rows(cli, classes):
    true, flipped = with_flipped_labels(classes)
    ran = cli("audit data.csv --top 50 --out suspects.csv")
    assert "wrote 50 row(s) to suspects.csv" in ran.err
    found, given = pd.read_csv("suspects.csv"), pd.read_csv("data.csv")
    assert list(found) == [*given, "likelier", "probability", "line", "same_text_as_line"]
    assert found[list(given)].equals(given.iloc[found.id].reset_index(drop=True))
    assert (found.line == found.id + 2).all()
    hits = found[found.id.isin(flipped)]
    assert len(hits) >= 40
    assert (hits.likelier == [f"c{k}" for k in true[hits.id]]).mean() > 0.95
    assert found.probability[:10].mean() > found.probability[-10:].mean()

    heading, *shown = cli("audit data.csv --top 3").out.splitlines()
    assert heading.split() == ["line", "label", "likelier", "probability", "text"]
    expected = found[["line", "label", "likelier"]][:3].astype(str).to_numpy().tolist()
    assert [line.split()[:3] for line in shown[:3]] == expected


def test_a_row_is_judged_by_a_model_that_has_not_seen_it_or_its_copies(cli):
    """The wrong row has words of its own, by which a model that trained on it would excuse it."""
    rows = [(f"refund my order {k}", "refund") for k in range(30)]
    rows += [(f"my card is lost {k}", "card") for k in range(30)]
    rows += [("refund my order zebra quartz violin", "card")] * 4
    pd.DataFrame(rows, columns=["text", "label"]).to_csv("data.csv", index=False)
    lines = cli("audit data.csv").out.splitlines()
    assert [line.split()[:3] for line in lines[1:5]] == [
        [str(number), "card", "refund"] for number in (62, 63, 64, 65)
    ]
    assert lines[-1].startswith("4 of 64 rows have a likelier label")


def test_identical_texts_with_different_labels_are_listed(cli):
    texts, labels = topical_documents(300, 2, signal=0.6)
    texts += [texts[0].upper(), f" {texts[0]}", texts[1]]
    labels = [*labels, 1 - labels[0], labels[0], labels[1]]
    pd.DataFrame({"text": texts, "label": labels}).to_csv("data.csv", index=False)
    out = cli("audit data.csv").out
    assert f"    {labels[0]}: line 2, 303\n    {1 - labels[0]}: line 302\n" in out
    assert "1 text(s) occur with different labels" in out
    cli("audit data.csv --out found.jsonl")
    found = [json.loads(line) for line in Path("found.jsonl").read_text().splitlines()]
    rivals = {row["line"]: row["same_text_as_line"] for row in found if row["same_text_as_line"]}
    assert rivals == {2: 302, 302: 2, 303: 302}


def test_a_missing_label_of_several_is_found(cli):
    texts, tags = tagged_documents(1000, 8)
    texts[0], tags[0] = "w1x0 w1x1 w1x2 w2x0 w2x1", ["t2"]
    pd.DataFrame({"text": texts, "tags": tags}).to_json("data.jsonl", orient="records", lines=True)
    cli("audit data.jsonl --top 25 --out found.jsonl")
    found = pd.read_json("found.jsonl", lines=True).set_index("line")
    assert found.likelier[1] == ["t1", "t2"]


def test_svmlight_is_audited_too(cli):
    X, y = text_like()
    dump_svmlight_file(X, y, "data.svm")
    rows = [line.split() for line in cli("audit data.svm --top 5").out.splitlines()[1:6]]
    assert all(int(label) == y[int(line) - 1] != int(likelier) for line, label, likelier, _ in rows)


def test_bad_input_writes_nothing(cli):
    Path("same.csv").write_text("text,label\nsome words,a\nsome words,b\n")
    cli("audit same.csv --out found.csv", fails="too few different texts")
    cli("audit same.csv --out same.csv", fails="would be overwritten")
    cli("audit same.csv --out found.doc", fails="must end in")
    assert [path.name for path in Path().iterdir()] == ["same.csv"]
