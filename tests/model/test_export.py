"""Exported models, read by LIBLINEAR itself."""

from pathlib import Path

import numpy as np
import pytest
from liblinear import liblinearutil
from numpy.testing import assert_allclose
from sklearn.datasets import dump_svmlight_file
from synthetic import responses, text_like

from dfsdca import load_model


@pytest.mark.parametrize("intercept", ["", "--no-intercept"])
@pytest.mark.parametrize(
    ("loss", "classes"),
    [("logistic", 2), ("logistic", 4), ("squared_hinge", 2), ("hinge", 3), ("huber", None)],
)
def test_liblinear_predicts_the_same(cli, loss, classes, intercept):
    X, y = text_like(classes=classes or 2)
    dump_svmlight_file(X, 7 - 5 * y if classes else responses(X), "data", zero_based=False)
    cli(f"train data model --loss {loss} {intercept}")
    cli("export model out --format liblinear")
    theirs, data = liblinearutil.load_model("out"), liblinearutil.svm_read_problem("data")
    ours = np.array(cli("predict model data").out.split(), float)
    assert_allclose(liblinearutil.predict(*data, theirs, "-q")[0], ours, atol=1e-12)
    if (loss, classes) == ("logistic", 2):
        chances = np.array(liblinearutil.predict(*data, theirs, "-q -b 1")[2])[:, ::-1]
        assert_allclose(chances, load_model("model").predict_proba(X[:, : theirs.nr_feature]))


def test_indices_that_training_skipped_get_zeros(cli):
    Path("data").write_text("1 2:1\n-1 1200000:1\n")
    cli("train data model")
    cli("export model out")
    rows = [{2: 1}, {1_200_000: 1}]
    assert liblinearutil.predict([], rows, liblinearutil.load_model("out"), "-q")[0] == [1, -1]


@pytest.mark.parametrize(
    ("data", "options", "cause"),
    [
        ("1.2 1:1\n1.7 2:1", "", "'1.2' is not one"),
        ("1,2 1:1\n1 2:1", "", "several labels"),
        ("1 1:1\n2 2:1", "--loss poisson", "log link"),
        ("1 1:1\n2 2000000000:1", "", "a line for each"),
    ],
)
def test_what_the_format_cannot_say_is_refused(cli, data, options, cause):
    Path("data").write_text(data)
    cli(f"train data model {options}")
    cli("export model out", fails=cause)
    assert not Path("out").exists()
