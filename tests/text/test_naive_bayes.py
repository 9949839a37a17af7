"""The naive Bayes weighting, against its formula written out in NumPy."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from dfsdca._solver.linear import Targets
from dfsdca._training.text.corpus import Corpus
from dfsdca._training.text.rules import NONE, Recipe

ROWS = 60
WORDS = [f"w{k}" for k in range(25)]
RECIPE = Recipe(word_ngrams=(1, 1), char_ngrams=NONE, naive_bayes=True)


def expected_features(counts, classes, train):
    """Returns binary terms times sqrt(idf * the largest |log-count ratio|), in rows of norm one."""
    present = counts > 0
    idf = 1 + np.log((1 + ROWS) / (1 + present.sum(axis=0)))
    ratios = []
    for label in np.unique(classes):
        p = 1 + present[train & (classes == label)].sum(axis=0)
        q = 1 + present[train & (classes != label)].sum(axis=0)
        ratios.append(abs(np.log((p / p.sum()) / (q / q.sum()))))
    values = present * np.sqrt(idf * np.max(ratios, axis=0))
    return values / np.linalg.norm(values, axis=1, keepdims=True)


@pytest.mark.parametrize("class_count", [2, 4])
@pytest.mark.parametrize("left_out_by", [None, "fold", "weight"])
def test_the_features_follow_the_formula(class_count, left_out_by):
    rng = np.random.default_rng(class_count)
    classes = np.arange(ROWS) % class_count
    counts = rng.poisson(rng.uniform(0.1, 1.2, (class_count, len(WORDS)))[classes])
    texts = tuple(" ".join(np.repeat(WORDS, row)) for row in counts)
    everything = np.ones(ROWS, bool)
    train = everything if left_out_by is None else rng.random(ROWS) < 0.6
    targets = Targets.of_labels(classes, class_count)
    if left_out_by == "weight":
        targets = replace(targets, weights=train.astype(float))

    corpus = Corpus(texts, RECIPE, RECIPE, None, 1)
    fold = train if left_out_by == "fold" else everything
    rows = corpus.prepare(RECIPE, targets)(fold)
    features = corpus.features()

    columns = [WORDS.index(name) for name in features.parts[0].names()]
    assert sorted(columns) == list(range(len(WORDS)))
    expected = expected_features(counts, classes, train)[:, columns]
    for found in (rows.csr(), features.transform(texts)):
        assert_allclose(found.to_scipy().toarray(), expected, rtol=1e-3, atol=1e-5)
