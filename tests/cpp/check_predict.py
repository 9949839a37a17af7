"""Checks that the C++ example, whose path is the argument, predicts as the package does."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from dfsdca import save_model
from dfsdca.text import TextClassifier

sys.path.insert(0, str(Path(__file__).parents[1]))
from synthetic import awkward_texts, documents, tagged_documents


def check(model, texts, labels, probabilities):
    given = "\n".join(texts).encode()
    lines = subprocess.check_output([sys.argv[1], model], input=given).splitlines()
    rows = [line.decode().split("\t") for line in lines]
    assert [row[:-1] for row in rows] == labels
    best = np.max(probabilities, axis=1)
    np.testing.assert_allclose([float(row[-1]) for row in rows], best, 1e-5)


odd = [text.replace("\n", " ") for text in awkward_texts(np.random.default_rng(0), 200, False)]
for (texts, labels), settings in [
    (documents(200, ["a", "é"]), {}),
    (documents(200, [*"abcde"]), {"compact": False}),
    (documents(200, [*"abc"]), {"tune": True, "loss": "squared_hinge"}),
    (tagged_documents(200, 30), {}),
]:
    texts = [f"{a} {b}" for a, b in zip(texts, odd, strict=True)]
    classifier = TextClassifier(**settings).fit(texts[:150], labels[:150])
    with tempfile.TemporaryDirectory() as folder:
        save_model(classifier, f"{folder}/model")
        labels = [np.ravel(row).tolist() for row in classifier.predict(texts)]
        check(f"{folder}/model", texts, labels, classifier.predict_proba(texts))

released = Path(__file__).parents[1] / "model/released"
for name, then in json.loads((released / "v2-expected.json").read_text(encoding="utf-8")).items():
    check(released / f"v2-{name}.model", then["texts"], then["labels"], then["probabilities"])
print("C++ predicts as Python does")
