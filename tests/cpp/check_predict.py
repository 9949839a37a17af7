"""Checks that the C++ example reads model files and predicts from them as the package does.

Usage: python check_predict.py PATH_OF_THE_EXAMPLE [--all]

With --all, it tries every systematic change to a file, and not only a sample of them.
"""

import contextlib
import io
import json
import random
import subprocess
import sys
import tempfile
from pathlib import Path

import altered_models
import numpy as np

from dfsdca import load_model, save_model
from dfsdca._cli.main import main
from dfsdca.text import TextClassifier

sys.path.insert(0, str(Path(__file__).parents[1]))
from synthetic import awkward_texts, documents, tagged_documents

EXAMPLE = sys.argv[1]
SAMPLED_CHANGES = 60
RELEASED_RESULTS = json.loads((altered_models.RELEASED / "v2-expected.json").read_bytes())


def check_predictions(path, texts, labels, probabilities):
    """The example prints each text's labels and then its highest probability."""
    output = subprocess.check_output([EXAMPLE, path], input="\n".join(texts).encode())
    rows = [line.decode().split("\t") for line in output.splitlines()]
    assert [row[:-1] for row in rows] == labels
    highest = np.max(probabilities, axis=1)
    np.testing.assert_allclose([float(row[-1]) for row in rows], highest, 1e-5)


def check_values(path, texts, predictions):
    """For a regression, the example prints each text's prediction."""
    output = subprocess.check_output([EXAMPLE, path], input="\n".join(texts).encode())
    np.testing.assert_allclose(list(map(float, output.split())), predictions, 1e-5)


def check_new_models(path):
    awkward = awkward_texts(np.random.default_rng(0), 200, False)
    for (texts, labels), settings in [
        (documents(200, ["a", "é"]), {}),
        (documents(200, [*"abcde"]), {"compact": False}),
        (documents(200, [*"abc"]), {"tune": True, "loss": "squared_hinge"}),
        (tagged_documents(200, 30), {}),
        (documents(200, ["a", "é"]), {"features": "fasttext"}),
        (tagged_documents(200, 5), {"features": "fasttext"}),
    ]:
        texts = [f"{a} {b}".replace("\n", " ") for a, b in zip(texts, awkward, strict=True)]
        classifier = TextClassifier(**settings).fit(texts[:150], labels[:150])
        save_model(classifier, path)
        predicted = [np.ravel(row).tolist() for row in classifier.predict(texts)]
        check_predictions(path, texts, predicted, classifier.predict_proba(texts))


def check_regressions(path):
    """A regression's prediction goes through the link of its loss."""
    texts, targets = documents(100, [0.1, 0.4, 0.9])
    data = path.with_name("data.csv")
    rows = "".join(f"{text},{target}\n" for text, target in zip(texts, targets, strict=True))
    data.write_text(f"text,label\n{rows}")
    for loss in ("quantile", "epsilon_insensitive", "tweedie", "cross_entropy"):
        with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
            assert main(["train", str(data), str(path), "--loss", loss]) == 0
        check_values(path, texts, load_model(path).predict(texts))


def check_released_models():
    for version in ("v2", "v3"):
        results = json.loads((altered_models.RELEASED / f"{version}-expected.json").read_bytes())
        for name, then in results.items():
            path = altered_models.RELEASED / f"{version}-{name}.model"
            if "predictions" in then:
                check_values(path, then["texts"], then["predictions"])
            else:
                check_predictions(path, then["texts"], then["labels"], then["probabilities"])


def both_accept(path, name, content):
    """Returns whether the readers accept a file. They must agree, and then predict alike."""
    path.write_bytes(content)
    loading = subprocess.run([EXAMPLE, path], input=b"", capture_output=True)
    try:
        model = load_model(path)
    except ValueError as error:
        if loading.returncode != 1:
            raise AssertionError(f"{name}: only Python refuses it") from error
        return False
    assert loading.returncode == 0, f"{name}: only C++ refuses it, as {loading.stderr}"
    texts = RELEASED_RESULTS["softmax"]["texts"]
    try:
        probabilities = model.predict_proba(texts)
    except ValueError:  # The model has no probabilities, and the example always asks for them.
        return True
    if model.task == "multilabel":
        labels = [list(map(str, model.classes_[row > 0])) for row in model.predict(texts)]
    else:
        labels = [[str(label)] for label in model.predict(texts)]
    check_predictions(path, texts, labels, probabilities)
    return True


def check_altered_models(path):
    for name, content in altered_models.valid_files():
        assert both_accept(path, name, content), f"{name}: both readers refuse it"
    for name, content in altered_models.invalid_files():
        assert not both_accept(path, name, content), f"{name}: both readers accept it"
    changes = altered_models.systematic_changes()
    if "--all" not in sys.argv:
        changes = random.Random(0).sample(changes, SAMPLED_CHANGES)
    for make_file, arguments in changes:
        both_accept(path, repr(arguments), make_file(*arguments))


with tempfile.TemporaryDirectory() as folder:
    check_new_models(Path(folder, "model"))
    check_regressions(Path(folder, "model"))
    check_released_models()
    check_altered_models(Path(folder, "model"))
print("C++ reads models and predicts as Python does")
