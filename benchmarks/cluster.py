"""Rounds and bytes on local Dask workers, beside L-BFGS on the same blocks.

Nothing is timed, because workers that share a few cores say nothing of a cluster's speed.
"""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import dask
import dask.array as da
import datasets
import numpy as np
import scipy.sparse as sp
from distributed import Client, LocalCluster, wait
from measure import Results
from scipy.optimize import minimize
from scipy.special import expit

from dfsdca import SDCAClassifier
from dfsdca.dask import DaskSDCAClassifier

ACCURACY = 1e-6


@contextmanager
def workers(count: int, **settings: Any) -> Iterator[Client]:
    local = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.ERROR}
    with (
        LocalCluster(n_workers=count, threads_per_worker=1, **local | settings) as cluster,
        Client(cluster) as client,
    ):
        yield client


def loopback_megabytes() -> float:
    """All that has crossed the loopback interface, the scheduler's own messages included."""
    with open("/proc/net/dev") as lines:
        return next(int(line.split(":")[1].split()[0]) for line in lines if "lo:" in line) / 1e6


def block_loss(block: tuple[Any, np.ndarray], theta: np.ndarray) -> np.ndarray:
    X, y = block
    margins = y * (X @ theta[:-1] + theta[-1])
    slopes = -y * expit(-margins)
    return np.r_[X.T @ slopes, slopes.sum(), np.logaddexp(0, -margins).sum()]


def worker_loss(theta: np.ndarray, *blocks: tuple[Any, np.ndarray]) -> np.ndarray:
    return sum(block_loss(block, theta) for block in blocks)


def lbfgs(client: Client, blocks: list[Any], optimum: float) -> dict[str, float]:
    """Spark MLlib's method, with a gradient summed on each worker.

    It is stopped by knowing the optimum. ``certified`` is when |gradient|^2 / 2 would have allowed
    it, which flatters it by treating the intercept as penalised.
    """
    homes = sorted(client.nthreads())
    held = [client.scatter(blocks[k :: len(homes)], workers=[home]) for k, home in enumerate(homes)]
    found, rounds, before = {}, 0, loopback_megabytes()

    def objective(theta: np.ndarray) -> tuple[float, np.ndarray]:
        nonlocal rounds
        rounds += 1
        shared = client.submit(np.asarray, theta, pure=False)
        replies = [
            client.submit(worker_loss, shared, *own, workers=[home], pure=False)
            for own, home in zip(held, homes, strict=True)
        ]
        total, w = sum(client.gather(replies)), np.r_[theta[:-1], 0]
        value, gradient = total[-1] + w @ w / 2, total[:-1] + w
        if value <= optimum * (1 + ACCURACY):
            found.setdefault("rounds", rounds)
            found.setdefault("megabytes", loopback_megabytes() - before)
        if gradient @ gradient / 2 <= ACCURACY * value:
            raise StopIteration
        return value, gradient

    try:
        minimize(objective, np.zeros(blocks[0][0].shape[1] + 1), jac=True, method="L-BFGS-B", tol=0)
    except StopIteration:
        found["certified"] = rounds
    return found


def ours(X: da.Array, y: Any, tol: float) -> dict[str, float]:
    model, before = DaskSDCAClassifier(tol=tol, random_state=0), loopback_megabytes()
    model.fit(X, y)
    traffic = loopback_megabytes() - before
    return {"rounds": model.n_rounds_, "megabytes": traffic, "gap": model.gap_}


def zipf_rows(n: int, d: int, per_row: int = 50, seed: int = 0) -> datasets.Data:
    """Returns rows whose columns follow Zipf's law. Every seed has the same true weights."""
    rng, truth = np.random.default_rng([seed, 1]), np.random.default_rng(0).normal(size=d)
    columns = (d ** rng.random(n * per_row)).astype(np.int32) - 1
    X = sp.csr_matrix(
        (np.full(n * per_row, per_row**-0.5), columns, np.arange(n + 1) * per_row), (n, d)
    )
    X.sum_duplicates()
    return X, X @ truth + rng.normal(0, 0.3, n) > 0


def larger_than_a_worker() -> dict[str, float]:
    count, rows, width, limit = 24, 100_000, 100_000, 1e9
    made = [dask.delayed(zipf_rows)(rows, width, seed=k) for k in range(count)]
    X = da.concatenate(
        [da.from_delayed(m[0], (rows, width), meta=sp.csr_matrix((0, 0))) for m in made]
    )
    y = da.concatenate([da.from_delayed(m[1], (rows,), bool) for m in made])
    first = zipf_rows(rows, width)[0]
    size = count * (first.data.nbytes + first.indices.nbytes + first.indptr.nbytes)
    with workers(4, memory_limit=limit):
        found = ours(X, y, 1e-4)
    return found | {"rows": count * rows, "data": size / 1e6, "limit": limit / 1e6}


def run(*_: object) -> Results:
    X, y = datasets.load("imdb")
    optimum = SDCAClassifier(tol=1e-11).fit(X, y).objective_ * len(y)
    blocks = [(X[rows], 2.0 * y[rows] - 1) for rows in np.array_split(np.arange(len(y)), 8)]
    for count in (2, 4):
        with workers(count) as client:
            placed = da.from_array(X, chunks=(len(y) // 8, -1), asarray=False).persist()
            wait(placed)
            DaskSDCAClassifier(tol=1).fit(placed, y)  # Lets the workers import scikit-learn.
            before = loopback_megabytes()
            DaskSDCAClassifier(tol=2).fit(placed, y)  # Ends at once, after the shuffle.
            shuffle = loopback_megabytes() - before
            found = ours(placed, y, ACCURACY) | {"shuffle": shuffle}
            yield f"{count} workers", found | {"lbfgs": lbfgs(client, blocks, optimum)}
    yield "large", larger_than_a_worker()
