"""Seeded data."""

import numpy as np
import scipy.sparse as sp
from sklearn.preprocessing import normalize


def text_like(n=600, d=300, classes=2, per_row=12, seed=0):
    """Sparse unit rows with Zipf's frequencies, and labels from a noisy linear rule."""
    rng = np.random.default_rng(seed)
    columns = (d ** rng.random(n * per_row)).astype(int) - 1
    rows = np.repeat(np.arange(n), per_row)
    X = normalize(sp.csr_matrix((rng.random(n * per_row) + 0.2, (rows, columns)), (n, d)))
    scores = X @ rng.normal(size=(d, classes))
    scores += 0.3 * rng.normal(size=scores.shape) - scores.mean(axis=0)
    labels = scores.argmax(axis=1)
    labels[:classes] = np.arange(classes)
    return X, labels


def table(n=200, d=8, classes=2, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, d))
    return X, (X @ rng.normal(size=(d, classes)) + rng.normal(size=(n, classes))).argmax(axis=1)


def responses(X, loss="squared", targets=None, seed=0):
    """Regression targets that suit the loss."""
    rng = np.random.default_rng(seed)
    z = X @ rng.normal(size=(X.shape[1], targets or 1))
    z = z / z.std() + 0.5
    y = rng.poisson(np.exp(z.clip(max=4))) if loss == "poisson" else z + rng.normal(0, 0.5, z.shape)
    return (y if targets else y[:, 0]).astype(float)


class Quadratics:
    """Terms w' A_i w / 2 - b_i' w. With a spread they are indefinite, and their mean is convex."""

    def __init__(self, n=30, d=5, spread=0.0, seed=0):
        rng = np.random.default_rng(seed)
        x = normalize(rng.normal(size=(n, d)))
        noise = rng.normal(size=(n, d))
        self.A = x[:, :, None] * x[:, None, :]
        self.A += spread * (noise - noise.mean(axis=0))[:, :, None] * np.eye(d)
        self.b = rng.normal(size=(n, d))
        self.n, self.d = n, d
        self.smoothness = abs(np.linalg.eigvalsh(self.A)).max(axis=1)
        self.calls = 0

    def grad(self, i, w):
        self.calls += 1
        return self.A[i] @ w - self.b[i]

    def value(self, i, w):
        return w @ self.A[i] @ w / 2 - self.b[i] @ w

    def objective(self, w, lam):
        return w @ self.A.mean(axis=0) @ w / 2 - self.b.mean(axis=0) @ w + lam / 2 * w @ w

    def solution(self, lam):
        return np.linalg.solve(self.A.mean(axis=0) + lam * np.eye(self.d), self.b.mean(axis=0))


def documents(n, classes, seed=0):
    """Texts of made-up words, some of which lean toward the text's class."""
    rng = np.random.default_rng(seed)
    words = np.array(["".join(rng.choice(list("abcdefgh"), 5)) for _ in range(200)])
    codes = rng.integers(len(classes), size=n)
    picks = np.hstack(
        [rng.integers(200, size=(n, 6)), rng.integers(15, size=(n, 2)) + 10 * codes[:, None]]
    )
    return [" ".join(row) for row in words[picks]], [classes[code] for code in codes]


AWKWARD = [
    *"aAbB  \t\n_09'’.,-!\0\x1c\x85\xa0\u2003éÉßẞİıIΣσςΑ·ʰ\u0301\u0307\u00adǅﬁK²Ⅷ",  # noqa: RUF001
    *["the", "and", "ab", "  ", "ΟΔΟΣ", "слово", "Длинноеслово", "बुरा", "好吃", "한글", "😍", "𐐀"],
    *["elevenchars", "twelve_chars", "Thirteenchars", "plain text that fills several registers "],
]


def awkward_texts(rng, n, surrogates):
    """Combining marks, special cases of lower-casing, odd white space, and every width of str."""
    pieces = np.array(AWKWARD + ["\ud800", "\udfff"] * surrogates, object)
    limits = rng.choice([0x80, 0x100, 0x10000, 0x110000], n)
    return [
        "".join(p for p in rng.choice(pieces, rng.integers(40)) if max(map(ord, p)) < limit)
        for limit in limits
    ]


def tagged_documents(n, labels, seed=0):
    """Texts with one to three tags of uneven frequencies, each with a few words of its own."""
    rng = np.random.default_rng(seed)
    tags = [sorted({*(labels ** rng.random(rng.integers(1, 4))).astype(int)}) for _ in range(n)]
    texts = [
        " ".join(
            [f"w{k}x{rng.integers(4)}" for k in own if rng.random() < 0.8]
            + [f"w{rng.integers(labels)}x{rng.integers(9)}" for _ in range(4)]
        )
        for own in tags
    ]
    return texts, [[f"t{k}" for k in own] for own in tags]


def topical_documents(n, classes, signal=0.2, length=15, seed=0):
    """Texts from a large vocabulary with Zipf's frequencies, and their classes as an array.

    The share ``signal`` of a text's words comes from an order of the vocabulary that is its class's
    own. Many words are rare, so a model fits its training rows better than new ones.
    """
    rng = np.random.default_rng(seed)
    size = 5000
    words = np.array(["".join(letters) for letters in rng.choice([*"abcdefghijklmnop"], (size, 6))])
    orders = np.array([rng.permutation(size) for _ in range(classes)])
    labels = rng.integers(classes, size=n)
    ranks = (size ** rng.random((n, length))).astype(int) - 1
    picks = np.where(rng.random((n, length)) < signal, orders[labels[:, None], ranks], ranks)
    return [" ".join(row) for row in words[picks]], labels
