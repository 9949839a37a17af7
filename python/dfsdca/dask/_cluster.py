"""Places the shards on workers, runs a task on all of them, and survives the loss of workers."""

import math
import warnings
from collections import Counter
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

from dfsdca._support.types import Array, Floats
from dfsdca.dask import _worker
from dfsdca.dask._arrays import blocks_of
from dfsdca.dask._blocks import Basis, LabelledRows, join_rows, rows_for_shard

_FAN_IN = 8  # Replies are summed on the workers in groups of this many, to spare the client.
_SECONDS_BETWEEN_CHECKS = 0.5  # How often a slow round checks whether a worker has been lost.


class Cluster:
    """One fit's use of a Dask client.

    Leaving the ``with`` block frees all that the fit holds on the workers. To that end, the key of
    every task that it submits contains ``name``.
    """

    def __init__(self, client: Client) -> None:
        self.client = client
        self.rounds = 0  # How often model-sized vectors have been exchanged with the workers.
        self.basis = Basis()
        self.shards: list[Future] = []  # In the user's features, which the certificates use.
        self.shards_in_basis: list[Future] = []  # In the features that the steps use.
        self._worker_of_shard: list[str] = []
        self.name = f"dfsdca-{uuid4().hex}"
        self._shard_keys: list[str] = []
        self._fetcher = futures.ThreadPoolExecutor()

    def __enter__(self) -> "Cluster":
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None
    ) -> None:
        with suppress(Exception):  # The cluster's own failure may be why the fit is ending.
            # The futures are cancelled explicitly, because a traceback would keep them alive.
            own = [
                Future(key, self.client)
                for key in list(self.client.futures)
                if self.name in str(key)
            ]
            self.client.cancel(own)
            self.drop_states()
        self._fetcher.shutdown(wait=False)

    def submit(self, task: Callable[..., Any], *arguments: Any, **placement: Any) -> Future:
        """Submits ``task(*arguments)`` under a key that belongs to this fit."""
        with warnings.catch_warnings():
            # Dask warns of large arguments, but sending the model is the purpose of these tasks.
            warnings.filterwarnings("ignore", "Sending large graph")
            return self.client.submit(task, *arguments, key=self.key_for(task), **placement)

    def map_blocks(
        self, task: Callable[..., Any], blocks: list[Future], *arguments: Any
    ) -> list[Any]:
        """Returns ``task(block, *arguments)`` for each block."""
        return list(self.client.gather([self.submit(task, block, *arguments) for block in blocks]))

    def compute(self, *arrays: Any) -> list[tuple[Future | None, ...]]:
        """Starts computing arrays that have the same row blocks, all in one graph.

        Returns a tuple for each block of rows, with a future for each array. Any array but the
        first may be None, and then has None in the tuples.
        """
        given = [array for array in arrays if array is not None]
        # The blocks get keys of this fit, so that cancelling them leaves the user's results alone.
        blocks = [
            dask.delayed(_identity)(block, dask_key_name=self.key_for(_identity))
            for array in given
            for block in blocks_of(array)
        ]
        found, count = iter(self.client.compute(blocks)), arrays[0].numblocks[0]
        columns = [
            [None if array is None else next(found) for _ in range(count)] for array in arrays
        ]
        return list(zip(*columns, strict=True))

    def drop_states(self) -> None:
        """Makes the workers drop the pseudo-duals of this fit's shards."""
        self.client.run(_worker.drop_states, self._shard_keys, on_error="ignore")

    def upload(self, value: Any) -> Future:
        """Sends a value to the cluster once, for many tasks to use.

        The value is the result of a task, so unlike scattered data it survives its worker's death.
        """
        return self.submit(_identity, value)

    def memory_limit(self) -> float:
        """Returns the least of the workers' memory limits in bytes, or infinity if none has one."""
        limits = self.client.run(_memory_limit, on_error="ignore").values()
        return float(min(filter(None, limits), default=math.inf))

    def shards_needed(self, size: int) -> int:
        """Returns the number of shards for rows that take this many bytes.

        Each worker gets one shard, or several if one would take over a fifth of its memory.
        """
        workers = len(self._workers())
        return workers * max(1, math.ceil(size / workers / (self.memory_limit() / 5)))

    def assign_workers(self, shards: int) -> None:
        """Chooses a worker for each of this many shards."""
        workers = self._workers()
        self._worker_of_shard = [workers[k % len(workers)] for k in range(shards)]

    @property
    def most_shards_on_a_worker(self) -> int:
        return max(Counter(self._worker_of_shard).values())

    def use_shards(self, shards: list[Future]) -> None:
        """Makes these the shards that are solved, and drops the pseudo-duals of earlier ones."""
        if self.shards:
            self.drop_states()
        self.shards = self.shards_in_basis = shards
        self._shard_keys = [str(shard.key) for shard in shards]

    def shuffle(self, blocks: list[Future], lengths: list[int], seed: int) -> None:
        """Deals the blocks' rows at random into shards. ``lengths`` counts each block's rows."""
        sizes, tokens = zip(*self.map_blocks(_size_and_token, blocks), strict=True)
        shards = min(self.shards_needed(sum(sizes)), sum(lengths))
        self.assign_workers(shards)
        firsts = np.cumsum([0, *lengths]).tolist()
        joined = []
        for k in range(shards):
            pieces = [
                self.submit(rows_for_shard, block, token, k, shards, first, seed)
                for block, token, first in zip(blocks, tokens, firsts, strict=False)
            ]
            joined.append(self.submit_near_shard(k, join_rows, *pieces))
        self.use_shards(joined)

    def change_basis(self, *, centre: bool, rotate: bool) -> None:
        """Chooses ``basis`` from the first shard, and converts every shard to it."""
        self.basis = self.submit(Basis.choose, self.shards[0], centre, rotate).result()
        if not self.basis.is_identity:
            basis = self.upload(self.basis)
            self.shards_in_basis = [
                self.submit_near_shard(k, Basis.apply, basis, shard)
                for k, shard in enumerate(self.shards)
            ]
            self.rounds += 1

    def sum_over_shards(self, task: Callable[..., Floats], *arguments: Any) -> Floats:
        """Returns the sum over the shards of ``task(shard_key, *arguments)``.

        An argument that is a list has an item for each shard, and any other goes to them all. Each
        task runs on the worker that holds its shard's state. If a worker is lost, its shards are
        reassigned and the task runs again on every shard.
        """
        while True:
            replies = [
                self.submit(
                    task,
                    key,
                    *(a[k] if isinstance(a, list) else a for a in arguments),
                    workers=[self._worker_of_shard[k]],
                )
                for k, key in enumerate(self._shard_keys)
            ]
            totals = self._partial_sums(replies, _add)
            # Another thread fetches the sums, because it would wait for ever if a worker has gone.
            fetched = self._fetcher.submit(self.client.gather, totals)
            while True:
                if futures.wait([fetched], _SECONDS_BETWEEN_CHECKS).done:
                    return _add(*fetched.result())
                if self._reassign_lost_shards():
                    break
            self.client.cancel(replies)

    def sum_of(self, terms: list[Future], add: Callable[..., Array] | None = None) -> Array:
        """Returns the sum of the results of tasks that any worker may run again.

        ``add`` takes any number of them, and replaces the ordinary sum.
        """
        add = add or _add
        return add(*self.client.gather(self._partial_sums(terms, add)))

    def _partial_sums(self, terms: list[Future], add: Callable[..., Array]) -> list[Future]:
        """Adds up the terms on the workers, until few enough are left for the client."""
        while len(terms) > _FAN_IN:
            terms = [
                self.submit(add, *terms[k : k + _FAN_IN]) for k in range(0, len(terms), _FAN_IN)
            ]
        return terms

    def key_for(self, task: Callable[..., Any]) -> str:
        """Returns a new key that belongs to this fit."""
        return f"{task.__name__}-{uuid4().hex}-{self.name}"

    def _reassign_lost_shards(self) -> bool:
        """Gives the shards of lost workers to those with the fewest. Returns whether any moved."""
        workers = self._workers()
        lost = [k for k, address in enumerate(self._worker_of_shard) if address not in workers]
        for k in lost:
            self._worker_of_shard[k] = min(workers, key=self._worker_of_shard.count)
        return bool(lost)

    def _workers(self) -> list[str]:
        """Returns the addresses of the workers, and waits for one if there is none."""
        while not (workers := sorted(self.client.nthreads())):
            self.client.wait_for_workers(1)
        return workers

    def submit_near_shard(self, k: int, task: Callable[..., Any], *arguments: Any) -> Future:
        """Submits a task that prefers the worker of shard ``k``, but may run on another."""
        return self.submit(
            task, *arguments, workers=[self._worker_of_shard[k]], allow_other_workers=True
        )


@contextmanager
def current_cluster() -> Iterator[Cluster]:
    """Yields a ``Cluster`` on the current client, or raises ValueError if there is none.

    A fit that runs inside a task gives up its worker's thread, which its own tasks may need.
    """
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


def _identity(value: Any) -> Any:
    return value


def _size_and_token(block: LabelledRows) -> tuple[int, str]:
    return int(sizeof(block)), block.token


def _memory_limit(dask_worker: Any) -> Any:
    return dask_worker.memory_manager.memory_limit


def _add(first: Floats, *rest: Floats) -> Floats:
    return sum(rest, first)
