"""The tasks that see the texts. They choose the terms, hash them, and deal the rows into shards.

Texts stay within these tasks and their results. The client fetches only a ``PartitionSummary``, the
chosen n-grams, a count of characters and, if the user asks for names, the result of ``spell``.
"""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain

import numpy as np
from dask.sizeof import sizeof

from dfsdca._features.alphabets import rich_alphabet
from dfsdca._features.hashed import make_hashing
from dfsdca._support.types import Array, plain
from dfsdca._training.text.intake import first_texts
from dfsdca._training.text.rules import Lengths, Recipe, hashed_ngrams
from dfsdca._training.text.spelling import TextSample
from dfsdca.dask._series import Annotations, Partition
from dfsdca.dask._term_rows import TermRows
from dfsdca.text._labels import as_set, label_rows

Ngrams = tuple[Lengths, Lengths]
"""The lengths of the runs of words, and of the runs of characters."""


@dataclass
class Head:
    """The start of a partition: as many texts as ``first_texts`` would take if it came first."""

    texts: list[str]
    first_rows: dict[object, int]  # For each label of these texts, the first row that has it.

    def __sizeof__(self) -> int:
        return int(sizeof(self.texts))


def first_row_of_each_label(rows: Iterable[object]) -> dict[object, int]:
    """Returns where each label first occurs. A row is a label or a collection of labels."""
    first_rows: dict[object, int] = {}
    for number, row in enumerate(rows):
        for label in as_set(row):
            first_rows.setdefault(label, number)
    return first_rows


def read_head(partition: Partition) -> Head:
    texts = first_texts(chain.from_iterable(partition.batches()))
    coded = partition.annotations.labels
    if coded is None:
        return Head(texts, {})
    distinct = label_rows(coded.distinct, coded.names).rows
    rows = (distinct[code] for code in coded.codes[: len(texts)].tolist())
    return Head(texts, first_row_of_each_label(rows))


def count_characters(head: Head) -> int:
    return sum(map(len, head.texts))


def choose_ngrams(given: Recipe, first_rows_on_client: dict[object, int], *heads: Head) -> Ngrams:
    """Applies the rule for a large corpus to the first texts and the number of their labels.

    Labels that first occur later are not counted, because one machine has not read them when it
    chooses. ``first_rows_on_client`` is empty unless the labels were given in memory.
    """
    texts = first_texts(chain.from_iterable(head.texts for head in heads))
    labels = {label for label, row in first_rows_on_client.items() if row < len(texts)}
    rows_left = len(texts)
    for head in heads:
        labels |= {label for label, row in head.first_rows.items() if row < rows_left}
        rows_left -= len(head.texts)
    return hashed_ngrams(given, texts, len(labels))


@dataclass
class PartitionSummary:
    """What the client learns of a partition."""

    fingerprints: Array  # A hash of each text, by which its copies are found.
    sizes: Array  # The number of distinct terms in each text.
    characters: int
    annotations: Annotations


@dataclass
class HashedPartition:
    rows: TermRows
    summary: PartitionSummary
    sample: tuple[str, ...]  # It is empty unless the strongest terms are to be named.

    def __sizeof__(self) -> int:
        return int(sizeof(self.rows) + sizeof(self.summary.fingerprints) + sizeof(self.sample))


def hash_partition(
    partition: Partition, ngrams: Ngrams, partition_count: int, keeps_sample: bool
) -> HashedPartition:
    hashing, sample = make_hashing(rich_alphabet(), *ngrams), TextSample(partition_count)
    hashed = [hashing.hash(())]  # An empty partition then has arrays of the right types.
    characters = 0
    for batch in partition.batches():
        hashed.append(hashing.hash(batch))
        characters += sum(map(len, batch))
        if keeps_sample:
            sample.add(batch)
    hashes, sizes, fingerprints = zip(*hashed, strict=True)
    rows = TermRows.end_to_end(hashes, np.concatenate(sizes))
    summary = PartitionSummary(
        np.concatenate(fingerprints), rows.sizes, characters, partition.annotations
    )
    return HashedPartition(rows, summary, sample.texts())


def summary_of(partition: HashedPartition) -> PartitionSummary:
    return partition.summary


def sample_of(partition: HashedPartition) -> tuple[str, ...]:
    return partition.sample


def join_samples(*samples: tuple[str, ...]) -> tuple[str, ...]:
    sample = TextSample()
    sample.add(list(chain.from_iterable(samples)))
    return sample.texts()


def spell(sample: tuple[str, ...], ngrams: Ngrams, buckets: Array, bits: int) -> dict[int, str]:
    hashing = make_hashing(rich_alphabet(), *ngrams)
    return hashing.spell(tuple(sample), plain(buckets, np.uint32), bits)


def rows_in_range(partition: HashedPartition, least: int, most: int) -> tuple[TermRows, Array]:
    """Returns the rows whose fingerprints are from ``least`` to ``most``, and the fingerprints."""
    rows, fingerprints = partition.rows, partition.summary.fingerprints
    chosen = np.flatnonzero((fingerprints >= np.uint64(least)) & (fingerprints <= np.uint64(most)))
    return TermRows.end_to_end(rows.hashes_of(chosen), rows.sizes[chosen]), fingerprints[chosen]


def digest(fingerprints: Array) -> bytes:
    return hashlib.sha256(fingerprints.tobytes()).digest()


def join_in_order(expected_digest: bytes, *pieces: tuple[TermRows, Array]) -> TermRows:
    """Joins the results of ``rows_in_range`` into a shard, in the order of their fingerprints.

    That order does not depend on the source's. So the shard's rows still match the labels that the
    client holds if Dask computes the source again, and it gives its rows in another order.
    """
    fingerprints = np.concatenate([fingerprints for _, fingerprints in pieces])
    order = fingerprints.argsort(kind="stable")
    if digest(fingerprints[order]) != expected_digest:
        raise ValueError(
            "a worker was lost, and Dask rebuilt its partitions with other texts; seed whatever "
            "is random in the source of the texts, or write them to disk first"
        )
    sizes = np.concatenate([rows.sizes for rows, _ in pieces])
    hashes = [own for rows, _ in pieces for own in rows.hashes_of(np.arange(len(rows.sizes)))]
    return TermRows.end_to_end([hashes[row] for row in order.tolist()], sizes[order])
