"""The forms in which ``TextClassifier`` takes its arguments and gives several labels."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy.sparse as sp
from numpy.testing import assert_array_equal
from sklearn.metrics import f1_score, roc_auc_score
from sklearn.model_selection import KFold, cross_val_score

from dfsdca.text import TextClassifier

MARKS = (np.random.default_rng(0).random((300, 4)) < [0.4, 0.3, 0, 0.2]).astype(int)
NAMES = ["toxic", "insult", "spam", "threat"]
TEXTS = [
    f"comment {row} "
    + " ".join(f"{name}ly" for name, mark in zip(NAMES, marks, strict=True) if mark)
    for row, marks in enumerate(MARKS)
]
COLUMNS = dict(zip(NAMES, MARKS.T, strict=True))


@pytest.mark.parametrize(
    ("labels", "classes"),
    [
        (pd.DataFrame(COLUMNS), NAMES),
        (pd.DataFrame(COLUMNS).astype(bool), NAMES),
        (pd.DataFrame(COLUMNS).astype("Int64"), NAMES),
        (pl.DataFrame(COLUMNS), NAMES),
        (pa.table(COLUMNS), NAMES),
        (MARKS, [0, 1, 2, 3]),
        (sp.csr_array(MARKS), [0, 1, 2, 3]),
        (pd.Series(MARKS.tolist()), [0, 1, 2, 3]),
        (pd.Series(list(MARKS.astype(float))), [0, 1, 2, 3]),
        (pl.Series(MARKS.tolist()), [0, 1, 2, 3]),
    ],
)
def test_marks_keep_their_columns_in_order(labels, classes):
    classifier = TextClassifier().fit(TEXTS, labels)
    assert classifier.classes_.tolist() == classes
    probabilities, used = classifier.predict_proba(TEXTS), [0, 1, 3]
    assert roc_auc_score(MARKS[:, used], probabilities[:, used]) == 1
    assert probabilities[:, 2].max() < 1e-6
    assert classifier.predict(TEXTS) == [[classes[k] for k in row.nonzero()[0]] for row in MARKS]
    assert classifier.score(TEXTS, labels) == 1


def test_scikit_learns_scorers_take_the_matrix():
    classifier = TextClassifier(predict_matrix=True)
    assert cross_val_score(classifier, TEXTS, MARKS, cv=KFold(3), scoring="f1_micro").min() > 0.95
    assert f1_score(MARKS, classifier.fit(TEXTS, MARKS).predict(TEXTS), average="micro") == 1
    assert classifier.score(TEXTS, MARKS) == 1


def test_arguments_have_scikit_learns_names_and_ours():
    labels = MARKS[:, 0]
    theirs = TextClassifier().fit(X=TEXTS, y=labels)
    ours = TextClassifier().fit(texts=TEXTS, labels=labels)
    assert_array_equal(theirs.predict(X=TEXTS), ours.predict(texts=TEXTS))
    assert_array_equal(theirs.predict_proba(X=TEXTS), ours.predict_proba(texts=TEXTS))
    assert theirs.predict_top(X=TEXTS, k=1) == ours.predict_top(texts=TEXTS, k=1)
    assert theirs.score(X=TEXTS, y=labels) == ours.score(texts=TEXTS, labels=labels) == 1


@pytest.mark.parametrize(
    ("trained", "scored"), [(str, int), ("{:+.2f}".format, np.float32), (int, str)]
)
def test_score_matches_a_number_with_its_spelling(trained, scored):
    stars = 1 + MARKS[:, 0]
    model = TextClassifier().fit(TEXTS, [trained(k) for k in stars])
    stars[:30] = 7
    assert model.score(TEXTS, [scored(k) for k in stars]) == 0.9


def test_score_matches_truth_values_but_not_two_spellings():
    is_toxic = MARKS[:, 0] == 1
    model = TextClassifier().fit(TEXTS, np.where(is_toxic, "TRUE", "007"))
    assert model.score(TEXTS, is_toxic) == is_toxic.mean()
    assert model.score(TEXTS, ["7"] * len(TEXTS)) == 0
