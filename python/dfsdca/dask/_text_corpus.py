"""A corpus whose hashed rows are on a cluster, as the client sees it.

``HashedCorpusBase`` chooses the columns and their weighting, as it does on one machine. Here each
of its passes over the rows becomes a task on every shard. The counts are integers, so the features
are exactly those of one machine.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from distributed import Future

from dfsdca._features.hashed_rows import add_bucket_counts
from dfsdca._solver.rows import Rows
from dfsdca._support.types import Array
from dfsdca._training.text.hashed_corpus import HashedCorpusBase
from dfsdca._training.text.rules import MOST_KEPT_CHARACTERS, Recipe
from dfsdca._training.text.settings import Settings
from dfsdca.dask import _term_rows, _text_tasks
from dfsdca.dask._cluster import Cluster
from dfsdca.dask._series import LabelledSeries

# The search for the first texts starts with one partition. Each further step multiplies the number
# of partitions that it has read by this factor, so tiny partitions need few trips to the scheduler.
_GROWTH_OF_SEARCH = 8
_BYTES_FOR_A_TERM = 4
_LARGEST_FINGERPRINT = 2**64 - 1


class ShardedRows(Rows):
    """Stands on the client for rows that are on the workers, and runs the ``RowPasses`` there.

    Unlike other ``Rows`` it has no ``design``, so the local solver cannot take it.
    ``shards[k]`` is the future of a ``TermRows``, and ``numbers[k]`` has the position of each of
    its rows among all the texts.
    """

    def __init__(
        self, cluster: Cluster, shards: list[Future], numbers: list[Array], threads: int
    ) -> None:
        self.cluster, self.shards, self.numbers, self._threads = cluster, shards, numbers, threads
        self.shape = sum(map(len, numbers)), 0

    def count_buckets(self, bits: int, counted: Array) -> Array:
        tables = self._on_shards(_term_rows.count_buckets, bits, by_row=counted)
        self.cluster.rounds += 1
        return self.cluster.sum_of(tables, add_bucket_counts)

    def assign_columns(self, bits: int, buckets: Array) -> None:
        self.shards = self._on_shards(_term_rows.assign_columns, bits, self.cluster.upload(buckets))
        self.shape = self.shape[0], len(buckets)

    def count_columns(self, sides: Array) -> Array:
        self.cluster.rounds += 1
        return self.cluster.sum_of(self._on_shards(_term_rows.count_columns, by_row=sides))

    def scaled(self, codes: Array) -> "ShardedRows":
        self.shards = self._on_shards(_term_rows.apply_scales, self.cluster.upload(codes))
        return self

    def _on_shards(
        self, task: Callable[..., Any], *arguments: Any, by_row: Array | None = None
    ) -> list[Future]:
        """Submits the task for each shard. Its last argument is the shard's part of ``by_row``."""
        futures = []
        for k, (shard, numbers) in enumerate(zip(self.shards, self.numbers, strict=True)):
            own = arguments if by_row is None else (*arguments, by_row[numbers])
            futures.append(self.cluster.submit_near_shard(k, task, shard, self._threads, *own))
        return futures


class ClusterCorpus(HashedCorpusBase):
    """The constructor hashes the texts on the workers, and fetches their labels and weights."""

    def __init__(
        self, cluster: Cluster, series: LabelledSeries, settings: Settings, names_terms: bool
    ) -> None:
        ngrams = _choose_ngrams(cluster, series, settings.given)
        super().__init__(*ngrams, settings)
        self._cluster, count = cluster, series.partition_count
        self._partitions = _start(
            cluster, series, range(count), _text_tasks.hash_partition, ngrams, count, names_terms
        )
        summaries = cluster.map_blocks(_text_tasks.summary_of, self._partitions)
        self.annotations = [summary.annotations for summary in summaries]
        self.characters: int = sum(summary.characters for summary in summaries)
        self._fingerprints = np.concatenate([summary.fingerprints for summary in summaries])
        self._row_sizes = np.concatenate([summary.sizes for summary in summaries])
        self.count = len(self._fingerprints)
        self._sample: Future | None = None
        if names_terms:
            samples = [cluster.submit(_text_tasks.sample_of, each) for each in self._partitions]
            self._sample = cluster.submit(_text_tasks.join_samples, *samples)

    def finish(self, rows: Array | slice) -> Array:
        """Deals all the rows into shards, and returns their fingerprints.

        Each shard takes a range of the fingerprints. Those are hashes, so the shards are random
        samples of the distinct texts, however the partitions were sorted.
        """
        assert isinstance(rows, slice)
        cluster, order = self._cluster, self._fingerprints.argsort(kind="stable")
        ascending = self._fingerprints[order]
        wanted = cluster.shards_needed(_BYTES_FOR_A_TERM * int(self._row_sizes.sum(dtype=np.int64)))
        # Copies of a text share a shard, so a few distinct texts may make fewer shards than wanted.
        lows = np.unique(ascending[np.arange(wanted) * self.count // wanted])
        highs = [low - 1 for low in lows[1:].tolist()] + [_LARGEST_FINGERPRINT]
        numbers = np.split(order, ascending.searchsorted(lows[1:]))
        cluster.assign_workers(len(numbers))
        shards = []
        for k, (low, high) in enumerate(zip(lows.tolist(), highs, strict=True)):
            pieces = [
                cluster.submit(_text_tasks.rows_in_range, partition, low, high)
                for partition in self._partitions
            ]
            digest = _text_tasks.digest(self._fingerprints[numbers[k]])
            shards.append(cluster.submit_near_shard(k, _text_tasks.join_in_order, digest, *pieces))
        self._partitions = []  # Dask frees each partition once the shards have its rows.
        self._rows = ShardedRows(cluster, shards, numbers, self._settings.threads)
        return self._fingerprints

    def _spell(self, buckets: Array, bits: int) -> dict[int, str]:
        if self._sample is None:
            return {}
        ngrams = self.word_ngrams, self.char_ngrams
        spelt = self._cluster.submit(_text_tasks.spell, self._sample, ngrams, buckets, bits)
        return dict(spelt.result())

    def describe(self, terms: str) -> list[tuple[str, str]]:
        return [("terms", f"{terms}; hashed to {self._bits} bits on the workers")]

    def close(self) -> None:
        """Does nothing, as the ``Cluster`` frees all that the fit holds on the workers."""


def _start(
    cluster: Cluster,
    series: LabelledSeries,
    numbers: range,
    work: Callable[..., Any],
    *arguments: Any,
) -> list[Future]:
    """Starts ``work(partition, *arguments)`` on the partitions with these numbers, in one graph."""
    tasks = [series.task(k, work, *arguments, key=cluster.key_for(work)) for k in numbers]
    return list(cluster.client.compute(tasks))


def _choose_ngrams(cluster: Cluster, series: LabelledSeries, given: Recipe) -> _text_tasks.Ngrams:
    """Chooses the n-grams from the first texts, as one machine does.

    The partitions that are read here are computed again for hashing, together with all the others.
    Reusing them would mix two runs of the source, and a random source could then repeat or lose
    rows. Computing all the partitions now would make the workers hold every text at once.
    """
    heads: list[Future] = []
    characters = 0
    while characters < MOST_KEPT_CHARACTERS and len(heads) < series.partition_count:
        end = min(max(_GROWTH_OF_SEARCH * len(heads), 1), series.partition_count)
        found = _start(cluster, series, range(len(heads), end), _text_tasks.read_head)
        lengths = cluster.map_blocks(_text_tasks.count_characters, found)
        for head, length in zip(found, lengths, strict=True):
            if characters < MOST_KEPT_CHARACTERS:
                heads.append(head)
                characters += length
    in_memory = [] if series.labels_in_memory is None else series.labels_in_memory.rows
    first_rows = cluster.upload(_text_tasks.first_row_of_each_label(in_memory))
    words, runs = cluster.submit(_text_tasks.choose_ngrams, given, first_rows, *heads).result()
    return words, runs
