"""Places shards on workers, and asks all of them one thing at a time."""

import math
import warnings
from collections.abc import Callable, Iterator
from concurrent import futures
from contextlib import contextmanager, nullcontext, suppress
from types import TracebackType
from typing import Any
from uuid import uuid4

import dask
import numpy as np
from dask.sizeof import sizeof
from distributed import Client, Future, get_client, get_worker, worker_client

from dfsdca._support.types import Floats
from dfsdca.dask import _worker
from dfsdca.dask._arrays import blocks_of
from dfsdca.dask._blocks import Basis, Part, deal, pool

_FAN_IN = 8


class Cluster:
    """Leaving the ``with`` block frees all that the fit holds on the workers."""

    def __init__(self, client: Client) -> None:
        self.client = client
        self.rounds = 0
        self.basis = Basis()
        self.rows: list[Future] = []  # Each shard, as the user gave its rows.
        self.stepped: list[Future] = []  # The same in the basis.
        self._homes: list[str] = []
        self.name = f"dfsdca-{uuid4().hex}"
        self._keys: list[str] = []
        self._fetcher = futures.ThreadPoolExecutor()

    def __enter__(self) -> "Cluster":
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None
    ) -> None:
        with suppress(Exception):  # The cluster's own failure may be why the fit is ending.
            # A traceback keeps the frames, and so their futures, alive.
            own = [
                Future(key, self.client)
                for key in list(self.client.futures)
                if self.name in str(key)
            ]
            self.client.cancel(own)
            self.forget()
        self._fetcher.shutdown(wait=False)

    def submit(self, task: Callable[..., Any], *arguments: Any, **placement: Any) -> Future:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")  # A model is meant to be sent.
            return self.client.submit(task, *arguments, key=self._key(task), **placement)

    def each(self, task: Callable[..., Any], parts: list[Future], *arguments: Any) -> list[Any]:
        return list(self.client.gather([self.submit(task, part, *arguments) for part in parts]))

    def compute(self, *arrays: Any) -> list[tuple[Future | None, ...]]:
        """The blocks of these arrays, side by side. Any array but the first may be None."""
        given = [array for array in arrays if array is not None]
        # Under keys of this fit's own, so that cancelling them leaves the user's results alone.
        blocks = [
            dask.delayed(_same)(block, dask_key_name=self._key(_same))
            for array in given
            for block in blocks_of(array)
        ]
        found, count = iter(self.client.compute(blocks)), arrays[0].numblocks[0]
        columns = [
            [None if array is None else next(found) for _ in range(count)] for array in arrays
        ]
        return list(zip(*columns, strict=True))

    def forget(self) -> None:
        """Drops the shards' pseudo-duals."""
        self.client.run(_worker.forget, self._keys, on_error="ignore")

    def share(self, value: Any) -> Future:
        """Sends a value once. Unlike scattered data, it outlives the worker that holds it."""
        return self.submit(_same, value)

    def shuffle(self, parts: list[Future], lengths: list[int], seed: int) -> None:
        """One shard for each worker, or more if one would take over a fifth of its memory."""
        sizes, tokens = zip(*self.each(_survey, parts), strict=True)
        size, workers = sum(sizes), self._workers()
        limits = self.client.run(_memory_limit, on_error="ignore").values()
        room = min(filter(None, limits), default=math.inf) / 5
        shards = len(workers) * max(1, math.ceil(size / len(workers) / room))
        shards = min(shards, sum(lengths))
        self._homes = [workers[k % len(workers)] for k in range(shards)]
        firsts = np.cumsum([0, *lengths]).tolist()
        for k in range(shards):
            hands = [
                self.submit(deal, part, token, k, shards, first, seed)
                for part, token, first in zip(parts, tokens, firsts, strict=False)
            ]
            self.rows.append(self._near(k, pool, *hands))
        self.stepped, self._keys = self.rows, [str(shard.key) for shard in self.rows]

    def change_basis(self, *, centre: bool, rotate: bool) -> None:
        self.basis = self.submit(Basis.suiting, self.rows[0], centre, rotate).result()
        if not self.basis.is_identity:
            basis = self.share(self.basis)
            self.stepped = [
                self._near(k, Basis.apply, basis, shard) for k, shard in enumerate(self.rows)
            ]
            self.rounds += 1

    def ask(self, task: Callable[..., Floats], *arguments: Any) -> Floats:
        """The sum over the shards of ``task(key, *arguments)``. A list has an item for each."""
        while True:
            replies = [
                self.submit(
                    task,
                    key,
                    *(a[k] if isinstance(a, list) else a for a in arguments),
                    workers=[self._homes[k]],
                )
                for k, key in enumerate(self._keys)
            ]
            totals = replies
            while len(totals) > _FAN_IN:
                totals = [
                    self.submit(_add, *totals[k : k + _FAN_IN])
                    for k in range(0, len(totals), _FAN_IN)
                ]
            # Fetched aside, since a reply whose worker has gone would be awaited for ever.
            fetched = self._fetcher.submit(self.client.gather, totals)
            while not (futures.wait([fetched], 0.5).not_done and self._rehome()):
                if fetched.done():
                    return _add(*fetched.result())
            self.client.cancel(replies)

    def _key(self, task: Callable[..., Any]) -> str:
        return f"{task.__name__}-{uuid4().hex}-{self.name}"

    def _rehome(self) -> bool:
        """Gives the shards of workers that have gone to those with the fewest."""
        workers = self._workers()
        lost = [k for k, home in enumerate(self._homes) if home not in workers]
        for k in lost:
            self._homes[k] = min(workers, key=self._homes.count)
        return bool(lost)

    def _workers(self) -> list[str]:
        while not (workers := sorted(self.client.nthreads())):
            self.client.wait_for_workers(1)
        return workers

    def _near(self, k: int, task: Callable[..., Any], *arguments: Any) -> Future:
        return self.submit(task, *arguments, workers=[self._homes[k]], allow_other_workers=True)


@contextmanager
def current_cluster() -> Iterator[Cluster]:
    """Within a task, the fit gives up its worker's thread, which its own tasks may need."""
    try:
        get_worker()
        connection = worker_client()
    except ValueError:
        try:
            connection = nullcontext(get_client())
        except ValueError:
            raise ValueError("start a distributed.Client before fitting") from None
    with connection as client, Cluster(client) as cluster:
        yield cluster


def _same(value: Any) -> Any:
    return value


def _survey(part: Part) -> tuple[int, str]:
    return int(sizeof(part)), part.token


def _memory_limit(dask_worker: Any) -> Any:
    return dask_worker.memory_manager.memory_limit


def _add(first: Floats, *rest: Floats) -> Floats:
    return sum(rest, first)
