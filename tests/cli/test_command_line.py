"""The commands, against scikit-learn doing the same job."""

import csv
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from processes import linux_only, python
from sklearn import metrics
from sklearn.datasets import dump_svmlight_file
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.multiclass import OneVsRestClassifier
from sklearn.pipeline import make_pipeline, make_union
from sklearn.svm import LinearSVC
from synthetic import documents, responses, text_like

from dfsdca import SDCAClassifier, load_model, load_svmlight

TEXTS, LABELS = documents(400, ["007", "7", "NA", "None"])
PLAIN = "--word-ngrams 1 --char-ngrams 0 --loss logistic -C 10 --no-compact --tol 1e-12"


def write_csv(name, *columns, header=("text", "label")):
    with open(name, "w", newline="", encoding="utf-8") as out:
        csv.writer(out).writerows([header, *zip(*columns, strict=True)])


@pytest.fixture
def peer(cli):
    """scikit-learn's model of train.csv, beside ours in the file "model"."""
    write_csv("train.csv", TEXTS[:250], LABELS[:250])
    write_csv("test.csv", LABELS[250:], TEXTS[250:], header=("LABEL", "Text"))
    summary = cli(f"train train.csv model {PLAIN}").out
    assert all(
        word in summary for word in ("rows      250", "features", "classes   4", "time", "gap")
    )
    classifier = LogisticRegression(C=10, solver="newton-cg", tol=1e-10)
    return make_pipeline(TfidfVectorizer(sublinear_tf=True), classifier).fit(
        TEXTS[:250], LABELS[:250]
    )


def test_predict(cli, peer):
    expected = peer.predict(TEXTS[250:]).tolist()
    write_csv("bare.csv", TEXTS[250:], header=["text"])
    Path("bare.txt").write_text("".join(text.replace(" ", ", ", 1) + "\n" for text in TEXTS[250:]))
    for name in ("test.csv", "bare.csv", "bare.txt"):
        assert cli(f"predict model {name}").out.splitlines() == expected
    assert load_model("model").predict(TEXTS[250:]).tolist() == expected


def test_probabilities_and_top(cli, peer):
    chances = peer.predict_proba(TEXTS[250:])
    ranked = peer.classes_[np.argsort(-chances, axis=1)]
    rows = np.array(
        [
            line.split("\t")
            for line in cli("predict model test.csv --probabilities").out.splitlines()
        ]
    )
    assert rows[:, ::2].tolist() == ranked.tolist()
    assert_allclose(rows[:, 1::2].astype(float), -np.sort(-chances, axis=1), atol=1e-4)
    assert cli("predict model test.csv --top 2").out.split() == ranked[:, :2].ravel().tolist()


def test_evaluate(cli, peer):
    true, found = LABELS[250:], peer.predict(TEXTS[250:])
    results = json.loads(cli("evaluate model test.csv --json").out)
    report = metrics.classification_report(true, found, output_dict=True)
    assert results["accuracy"] == pytest.approx(report["accuracy"])
    assert results["macro_f1"] == pytest.approx(report["macro avg"]["f1-score"])
    for name, ours in results["classes"].items():
        assert list(ours.values()) == pytest.approx(list(report[name].values()))
    worst = results["confusions"][0]
    assert worst["count"] == (metrics.confusion_matrix(true, found) * (1 - np.eye(4))).max()
    assert f"{report['accuracy']:.4f}" in cli("evaluate model test.csv").out


def test_explain(cli, peer):
    words = cli("explain model --top 1").out.split()
    assert words[::3] == peer.classes_.tolist()
    assert words[1::3] == peer[0].get_feature_names_out()[peer[1].coef_.argmax(axis=1)].tolist()


def tfidf(**settings):
    return TfidfVectorizer(sublinear_tf=True, **settings)


@pytest.mark.parametrize(
    ("options", "vectorizer", "classifier"),
    [
        (
            "--word-ngrams 2 --char-ngrams 2-4 --loss logistic",
            make_union(tfidf(ngram_range=(1, 2)), tfidf(analyzer="char_wb", ngram_range=(2, 4))),
            LogisticRegression(C=3, solver="newton-cg", tol=1e-10),
        ),
        (
            "--word-ngrams 0 --char-ngrams 3-5 --hash-bits 30",
            tfidf(analyzer="char_wb", ngram_range=(3, 5)),
            LogisticRegression(C=3, solver="newton-cg", tol=1e-10),
        ),
        (
            "--word-ngrams 1 --char-ngrams 0 --loss squared_hinge --no-intercept --jobs 2",
            tfidf(),
            LinearSVC(C=3, fit_intercept=False, tol=1e-10, max_iter=10**5),
        ),
        (
            "--word-ngrams 1 --char-ngrams 0 --l1-ratio 1 --multi-class ovr --no-intercept",
            tfidf(),
            OneVsRestClassifier(SDCAClassifier(C=3, l1_ratio=1, fit_intercept=False, tol=1e-10)),
        ),
    ],
)
def test_other_features_and_losses_give_scikit_learns_scores(cli, options, vectorizer, classifier):
    write_csv("train.csv", TEXTS[:250], LABELS[:250])
    cli(f"train train.csv other {options} -C 3 --no-compact --tol 1e-10")
    expected = make_pipeline(vectorizer, classifier).fit(TEXTS[:250], LABELS[:250])
    scores = load_model("other").decision_function(TEXTS[250:])
    assert_allclose(scores, expected.decision_function(TEXTS[250:]), atol=2e-3)
    assert len(cli("explain other --top 2").out.splitlines()) == 12


def test_hashing_without_collisions_equals_a_vocabulary(cli, peer):
    cli(f"train train.csv hashed --hash-bits 28 {PLAIN}")
    assert_allclose(load_model("hashed").predict_proba(TEXTS), peer.predict_proba(TEXTS), atol=1e-4)


@pytest.mark.parametrize("loss", ["logistic", "squared"])
def test_C_auto_follows_the_scale_of_the_features(cli, loss):
    X, y = text_like(classes=3)
    dump_svmlight_file(X / 10, y, "small.svm")
    scores = [cli(f"train small.svm model --loss {loss} {C} --cv 4").out for C in ("", "-C auto")]
    plain, tuned = (float(out.split(" over 4")[0].split()[-1]) for out in scores)
    assert tuned > plain if loss == "logistic" else tuned < plain
    assert load_model("model").params["C"] >= 30


def test_regression(cli):
    X, _ = text_like()
    y = responses(X)
    dump_svmlight_file(X, y, "data")
    cli("train data model --loss squared --tol 1e-12")
    expected = Ridge().fit(X.toarray(), y).predict(X)
    assert_allclose(np.array(cli("predict model data").out.split(), float), expected, atol=1e-4)
    results = json.loads(cli("evaluate model data --json").out)
    assert results["r2"] == pytest.approx(metrics.r2_score(y, expected), abs=1e-5)
    assert results["mae"] == pytest.approx(metrics.mean_absolute_error(y, expected), abs=1e-5)
    assert "lowers the target" in cli("explain model").out
    cli("train data model", fails="--loss squared")


def test_decimal_commas(cli):
    Path("a.csv").write_text("text;score\ngood film;4,5\nbad film;1,25\n")
    cli("train a.csv model --loss squared -C 1e6")
    assert_allclose(load_model("model").predict(["good film", "bad film"]), [4.5, 1.25], atol=0.01)
    Path("b.csv").write_text("text;score\ngood film;4,500\nbad film;1\n")
    cli("train b.csv model --loss squared", fails="line 2: the comma in '4,500'")


@pytest.mark.parametrize("first", [0, 1, 2**31 - 9])
def test_svmlight_columns_line_up_and_labels_stay_as_typed(cli, first):
    labels = ["1.2", "1.7", "+3"]
    Path("train").write_text("".join(f"{label} {first + k}:1\n" for k, label in enumerate(labels)))
    cli("train train model")
    Path("narrow").write_text(f"{first + 1}:1\n")
    Path("wide").write_text(f"3.0 {first + 2}:1 {first + 7}:100\n1.20 {first}:1\n")
    assert cli("predict model narrow").out == "1.7\n"
    assert cli("predict model wide").out == "+3\n1.2\n"
    assert json.loads(cli("evaluate model wide --json").out)["accuracy"] == 1
    X, _ = load_svmlight("wide", zero_based=first == 0)
    assert load_model("model").predict(X).tolist() == ["+3", "1.2"]


def test_a_test_file_that_counts_from_zero(cli):
    Path("train").write_text("5 1:1\n6 2:1\n")
    Path("test").write_text("5 0:1\n6 1:1\n")
    cli("train train model")
    assert "--first-index 0" in cli("predict model test").err
    assert cli("predict model test --first-index 0").out == "5\n6\n"


def test_multilabel(cli):
    Path("data").write_text("1, 2 1:1\n2 2:1\n3:1\n" * 3)
    assert "multilabel" in cli("train data model -C auto --cv 3").out
    assert cli("predict model data").out == "1\t2\n2\n\n" * 3
    assert json.loads(cli("evaluate model data --json").out)["micro_f1"] == 1


def test_rows_without_a_label_and_unknown_labels_are_reported(cli):
    write_csv("a.csv", ["aa bb", "cc dd", "ee ff"], ["x", "", "y"])
    assert "1 row(s) with no label, the first on line 3" in cli("train a.csv model").err
    assert len(cli("predict model a.csv").out.splitlines()) == 3
    write_csv("b.csv", ["aa bb", "cc dd", "ee ff"], ["x", "", "z"])
    ran = cli("evaluate model b.csv --json")
    assert json.loads(ran.out)["accuracy"] == 0.5
    assert "not seen in training, such as 'z'" in ran.err


def test_users_text_stays_text(cli):
    write_csv("$x^{$.csv", ["aa \x1b[2Jbb", "cc dd"], ["=1+1", "<b>é</b>"])
    cli("train $x^{$.csv model --char-ngrams 3 --plot plot.svg")
    assert "$x^{$.csv" in Path("plot.svg").read_text(encoding="utf-8")
    assert cli("predict model $x^{$.csv").out == "=1+1\n<b>é</b>\n"
    explained = cli("explain model --top 99").out
    assert "\\x1b" in explained
    assert "\x1b" not in explained


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("train missing.csv model", "missing.csv: No such file"),
        ("train bad.svm model", "bad.svm, line 2: '2:nan'"),
        ("train huge.svm model", "huge.svm, line 2: has a value above"),
        ("train empty model", "empty: has no rows"),
        ("train one.svm model", "at least two classes"),
        ("train train.csv model -C 0", "C must be"),
        ("train train.csv model -C much", "not a number or auto"),
        ("train train.csv model --loss squared --label-column 1", "is not a number"),
        ("train train.csv model --plot plot.doc", "must end in .png"),
        ("train train.csv model --encoding rot13", "not a known text encoding"),
        ("train train.csv nowhere/model", "no such folder"),
        ("train train.csv train.csv", "would be overwritten"),
        ("train train.csv test.csv", "would be overwritten"),
        ("predict train.csv model", "is not a dfsdca model"),
        ("predict model one.svm", "the model takes text"),
        ("export model out", "from text"),
    ],
)
def test_errors_are_one_line_and_leave_the_old_model(cli, peer, command, cause):
    files = {
        "bad.svm": "1 1:1\n0 2:nan",
        "huge.svm": "1 1:1\n0 2:1e200",
        "one.svm": "1 1:1\n1 2:1",
        "empty": "",
    }
    for name, content in files.items():
        Path(name).write_text(content)
    before = {path: path.read_bytes() for path in Path().iterdir()}
    cli(command, fails=cause)
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.parametrize(
    "command", ["", "train", "predict", "evaluate", "audit", "explain", "export"]
)
def test_help(cli, command):
    assert f"usage: dfsdca {command}" in cli(f"{command} --help").out


def test_standard_input_and_no_scikit_learn_for_svmlight(tmp_path):
    def run(*arguments):
        command = [sys.executable, "-X", "importtime", "-m", "dfsdca", *arguments]
        return subprocess.run(
            command, input=b"1 1:1\n2 2:1\n", capture_output=True, cwd=tmp_path, check=True
        )

    assert b"sklearn" not in run("train", "-", "model").stderr
    assert run("predict", "model", "-").stdout.split() == [b"1", b"2"]


@linux_only
@pytest.mark.parametrize(
    ("train", "line"),
    [("1 1:1\n2 2:1\n", "1:1 2:0.25 " * 90), ("__label__a aa\n__label__b bb\n", "aa" + " " * 990)],
    ids=["svmlight", "text"],
)
def test_predict_streams(cli, train, line):
    Path("train").write_text(train)
    Path("large").write_text(f"{line}\n" * 120_000)
    cli("train train model")
    added = python("""
        from dfsdca._cli.main import main
        from processes import peak_added_by
        main(["predict", "model", "train"])
        print(peak_added_by(lambda: main(["predict", "model", "large"])))
    """).split()
    assert len(added) == 2 + 120_000 + 1
    assert int(added[-1]) < 40e6
