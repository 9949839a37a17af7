"""The figures by which ``evaluate`` helps to choose a threshold, against scikit-learn's."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn import metrics
from synthetic import topical_documents

from dfsdca import load_model


def trained(cli, classes, flags=""):
    texts, codes = topical_documents(1500, classes)
    texts[-300:] = texts[-310:-300] * 30  # Equal scores test the handling of ties.
    frame = pd.DataFrame({"text": texts, "label": np.array(["ham", "spam", "<i>"])[codes]})
    frame[:500].to_csv("train.csv", index=False)
    frame[500:].to_csv("test.csv", index=False)
    cli(f"train train.csv model {flags}")
    results = json.loads(cli("evaluate model test.csv --json --report page.html").out)
    return load_model("model"), texts[500:], frame.label[500:].to_numpy(), results


@pytest.mark.parametrize("classes", [2, 3])
def test_the_share_answered_and_the_accuracy_on_it(cli, classes):
    model, texts, true, results = trained(cli, classes)
    confidences, right = model.predict_proba(texts).max(axis=1), model.predict(texts) == true
    assert len(results["thresholds"]) >= 7
    for point in results["thresholds"]:
        answered = confidences >= point["threshold"]
        assert point["answered"] == pytest.approx(answered.mean())
        assert point["accuracy"] == (
            pytest.approx(right[answered].mean()) if answered.any() else None
        )
    at = next(point for point in results["thresholds"] if point["threshold"] == 0.8)
    lines = cli("predict model test.csv --threshold 0.8").out.splitlines()
    assert np.mean([bool(line) for line in lines]) == pytest.approx(at["answered"])
    for shown in (cli("evaluate model test.csv").out, Path("page.html").read_text("utf-8")):
        assert f"{at['answered']:.4f}" in shown
        assert ("AUC" in shown) == (classes == 2)


def test_two_classes_add_their_curves(cli):
    model, texts, true, results = trained(cli, 2)
    probabilities = model.predict_proba(texts)
    assert results["positive_class"] == "spam"
    assert results["auc"] == pytest.approx(metrics.roc_auc_score(true, probabilities[:, 1]))
    assert results["average_precision"] == results["precision_recall"]["spam"]["average_precision"]
    for name, own in zip(model.classes_, probabilities.T, strict=True):
        curve = results["precision_recall"][name]
        expected = metrics.average_precision_score(true == name, own)
        assert curve["average_precision"] == pytest.approx(expected)
        for point in curve["thresholds"]:
            chosen = own >= point["threshold"]
            assert point["recall"] == pytest.approx(metrics.recall_score(true == name, chosen))
            if chosen.any():
                precision = metrics.precision_score(true == name, chosen)
                assert point["precision"] == pytest.approx(precision)


def test_a_model_without_probabilities_is_still_ranked(cli):
    model, texts, true, results = trained(cli, 2, "--loss hinge")
    assert "thresholds" not in results
    assert results["auc"] == pytest.approx(
        metrics.roc_auc_score(true, model.decision_function(texts))
    )


def test_a_file_of_one_class_has_no_auc(cli):
    trained(cli, 2)
    Path("one.csv").write_text("text,label\naa bb,spam\ncc dd,spam\n")
    assert json.loads(cli("evaluate model one.csv --json").out)["auc"] is None
    assert "undefined" in cli("evaluate model one.csv").out
