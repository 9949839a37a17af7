"""The quantile loss against scikit-learn's ``QuantileRegressor``, which solves a linear program."""

from collections.abc import Callable
from functools import partial
from typing import Any

import datasets
import numpy as np
from measure import Results, alternate, in_child, timed
from sklearn.linear_model import QuantileRegressor
from sklearn.metrics import mean_pinball_loss

from dfsdca import Quantile, SDCARegressor

QUANTILE = 0.9
ALPHA = 1e-4  # The L1 penalty for each row, as QuantileRegressor states it.
TABLE_TOL = 1e-6  # The peer's answer is exact, so on the table we prove a gap too small to matter.
PEER_SECONDS = 30.0  # On text, the peer is given up on after this long.


def table(rows: int = 8000, columns: int = 20) -> datasets.Data:
    """Normal features, and heavy-tailed noise whose spread grows with the first of them."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(rows, columns))
    return X, X @ rng.normal(size=columns) + np.exp(X[:, 0] / 2) * rng.standard_t(3, rows)


def reviews() -> datasets.Data:
    """The TF-IDF of imdb. It has no ratings, so each label becomes a seeded number of stars."""
    X, labels = datasets.load("imdb")
    rng = np.random.default_rng(0)
    return X, 1.0 + 6 * (labels > 0) + rng.integers(4, size=len(labels))


def objective(model: Any, X: Any, y: np.ndarray) -> float:
    """The objective of ``QuantileRegressor``, for its model or for ours."""
    loss = mean_pinball_loss(y, model.predict(X), alpha=QUANTILE)
    return float(loss + ALPHA * abs(model.coef_).sum())


def ours(X: Any, y: np.ndarray, **settings: float) -> SDCARegressor:
    model = SDCARegressor(Quantile(QUANTILE), C=1 / (ALPHA * len(y)), l1_ratio=1, random_state=0)
    model.set_params(**settings).fit(X, y)
    if not model.gap_ <= model.tol:
        raise RuntimeError("dfsdca did not converge")
    return model


def peer(X: Any, y: np.ndarray) -> QuantileRegressor:
    return QuantileRegressor(quantile=QUANTILE, alpha=ALPHA).fit(X, y)


def on_table(X: np.ndarray, y: np.ndarray) -> dict[str, float]:
    """Returns the seconds of each, and by what share our objective exceeds the peer's."""
    calls = {"dfsdca": partial(ours, X, y, tol=TABLE_TOL), "peer": partial(peer, X, y)}
    objectives = {name: objective(call(), X, y) for name, call in calls.items()}  # This warms both.
    return alternate(calls, least=2) | {"excess": objectives["dfsdca"] / objectives["peer"] - 1}


def on_text(X: Any, y: np.ndarray, peer_seconds: float = PEER_SECONDS) -> dict[str, float | None]:
    """Returns our seconds under each penalty, and the peer's, or None if it ran out of time."""

    def run_peer(tick: Callable[[], None]) -> float:
        tick()
        seconds = timed(partial(peer, X, y))[0]
        tick()
        return seconds

    calls = {"dfsdca": partial(ours, X, y), "dfsdca with L2": partial(ours, X, y, C=1, l1_ratio=0)}
    gap = calls["dfsdca"]().gap_
    return alternate(calls) | {"gap": gap, "peer": in_child(run_peer, peer_seconds)}


def run(*_: object) -> Results:
    yield "Quantile on a table", on_table(*table())
    yield "Quantile on imdb", on_text(*reviews())
