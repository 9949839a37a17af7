"""The examples, each against an answer found another way."""

import string

import conditional_logit
import eigenvector
import embeddings
import neural_network
import noisy_covariates
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import approx_fprime
from scipy.optimize import minimize as scipy_minimize
from scipy.sparse.linalg import eigsh


def test_eigenvector():
    X = eigenvector.data()
    value, vector = eigenvector.leading_eigenvector(X)
    values, vectors = eigsh(X.T @ X / len(X), k=1)
    assert value == pytest.approx(values[0], rel=1e-10)
    assert abs(vector @ vectors[:, 0]) == pytest.approx(1, abs=1e-9)


def test_noisy_covariates():
    Z, y, truth = noisy_covariates.data(0.5)
    found = noisy_covariates.corrected_least_squares(Z, y, 0.5, 1e-3)
    gram, moment = Z.T @ Z / len(y), Z.T @ y / len(y)
    assert_allclose(found.x, np.linalg.solve(gram + (1e-3 - 0.5) * np.eye(10), moment), atol=1e-6)
    assert found.gap <= 1e-10
    biased = np.linalg.solve(gram, moment)
    assert np.linalg.norm(found.x - truth) < np.linalg.norm(biased - truth) / 3


def test_neural_network():
    network = neural_network.Network()
    slope = approx_fprime(network.start, lambda w: network.value(3, w))
    assert_allclose(network.gradient(3, network.start), slope, atol=1e-6)
    ours = neural_network.train_by_sdca(network)
    sgd = neural_network.train_by_sgd(network)
    assert network.objective(ours) < network.objective(sgd)
    assert network.gradient_norm(ours) < network.gradient_norm(sgd) / 10


def test_conditional_logit():
    X, chosen = conditional_logit.data(4000)
    found = conditional_logit.fit(X, chosen)

    def objective(w):
        z = X @ w
        return (np.logaddexp.reduce(z, axis=1) - z[range(4000), chosen]).mean() + 5e-4 * w @ w

    bounds = [(None, high) for high in conditional_logit.UPPER_BOUNDS]
    best = scipy_minimize(objective, np.zeros(5), bounds=bounds, tol=1e-14)
    assert objective(found.x) / best.fun - 1 <= found.gap <= 1e-6
    assert found.x[2] == best.x[2] == 0


def test_embeddings_and_tfidf_together_beat_either(tmp_path, capsys):
    """Half of each label is in a word that only TF-IDF sees, and half is known to the encoder."""
    rng = np.random.default_rng(0)
    meanings, lines = {}, ["text,label"]
    for colour, meaning in zip(
        rng.choice(["red", "blue"], 400), rng.integers(2, size=400), strict=True
    ):
        rare_word = "".join(rng.choice(list(string.ascii_lowercase), 8))
        meanings[rare_word] = meaning
        lines.append(f"{colour} {rare_word},{colour}{meaning}")
    (tmp_path / "texts.csv").write_text("\n".join(lines))

    def encode(texts):
        return np.eye(2)[[meanings[text.split()[1]] for text in texts]]

    embeddings.main([str(tmp_path / "texts.csv")], encode)
    printed = dict(line.rsplit(maxsplit=1) for line in capsys.readouterr().out.splitlines())
    assert 0.35 < float(printed["TF-IDF alone"]) < 0.65
    assert 0.35 < float(printed["embeddings alone"]) < 0.65
    assert float(printed["both"]) > 0.95
