"""Texts on which to compare a model with the fasttext package, and that package's answers."""

import numpy as np
from synthetic import awkward_texts, documents

# fastText looks a sigmoid up at steps of 1/32, and the slope of a sigmoid is at most 1/4.
SIGMOID_TABLE_ERROR = 1 / 32 / 4 + 1e-4
# These letters take two, three and four bytes, and one is in upper case.
_OTHER_LETTERS = str.maketrans("abcd", "\xe9\u597d\U0001f60dD")


def mixed_documents(count, classes, seed=0):
    texts, labels = documents(count, classes, seed)
    return [text.translate(_OTHER_LETTERS) for text in texts], labels


def unseen_texts():
    """Returns texts with known and unknown words, odd white space, labels and early ends."""
    known = mixed_documents(40, ["a", "b", "c"])[0]
    awkward = awkward_texts(np.random.default_rng(0), 40, surrogates=False)
    return [
        *known,
        *(f"{a} {b}".replace("\n", "\v") for a, b in zip(known, awkward, strict=True)),
        *mixed_documents(10, ["a"], seed=1)[0],
        f"{known[0]} __label__c0 __label__unknown x__label__ {known[1]}",
        f"{known[2]} </s> {known[3]}",
        f"{known[4]}\r\f\t\0{known[5]}\xa0{known[6]}",
        " ".join([known[7].split()[-1]] * 200),
        "",
        " ",
    ]


def probabilities_of(model, texts, classes, prefix="__label__"):
    """Returns fastText's probabilities, with a column for each of the classes."""
    rows = []
    for text in texts:
        by_label = dict(zip(*model.predict(text, k=-1), strict=True))
        rows.append([by_label[f"{prefix}{name}"] for name in classes])
    return np.array(rows)
