"""Cuts a model of text into blocks of outputs that fit on the workers, and sets up each solve.

The consensus solver keeps many dense copies of its model, and a model of text has up to millions of
columns. Outputs that are one-vs-rest are separate problems, so they are solved a block at a time.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from dfsdca._solver.linear import Objective, Targets
from dfsdca._solver.options import Options
from dfsdca._support.memory import require_memory
from dfsdca._support.types import Floats, Matrix, is_sparse
from dfsdca.dask import _targets
from dfsdca.dask._blocks import LabelledRows
from dfsdca.dask._term_rows import TermRows
from dfsdca.dask._text_corpus import ShardedRows
from dfsdca.dask._worker import FitSpec

# For each output, a shard holds at most about this many doubles for each column and for each row.
_DOUBLES_FOR_A_COLUMN, _DOUBLES_FOR_A_ROW = 32, 6
# The client holds about this many doubles for each weight.
_DOUBLES_ON_THE_CLIENT = 8
# Dask pauses a worker at 80% of its memory limit, and the rows may take 20%.
_SHARE_FOR_THE_SOLVER = 0.6
# A block takes no more bytes than this on a worker, since a larger one would save no time.
_MOST_BYTES_FOR_A_BLOCK = 2**30


def output_blocks(rows: ShardedRows, targets: Targets) -> list[slice]:
    """Returns the outputs of each solve.

    It raises MemoryError if a worker cannot hold one output, or all the classes of softmax.
    Dask would pause or restart a worker that ran out of memory, and the fit would never end.
    """
    cluster, columns, outputs = rows.cluster, rows.shape[1], targets.outputs
    doubles = _DOUBLES_FOR_A_COLUMN * columns + _DOUBLES_FOR_A_ROW * max(map(len, rows.numbers))
    bytes_for_an_output = 8 * doubles * cluster.most_shards_on_a_worker
    limit = cluster.memory_limit()
    room = _SHARE_FOR_THE_SOLVER * limit
    width = outputs
    if not targets.softmax:
        affordable = int(min(room, _MOST_BYTES_FOR_A_BLOCK) // bytes_for_an_output)
        width = min(max(affordable, 1), outputs)
    purpose = f"solving {width:,} outputs x {columns:,} features"
    if width * bytes_for_an_output > room:
        advice = "give each worker more memory"
        if targets.softmax:
            advice += ', or use loss="squared_hinge", which solves a few classes at a time'
        raise MemoryError(
            f"{purpose} needs workers of {width * bytes_for_an_output / room * limit / 1e9:,.2f} "
            f"GB, but one has a limit of {limit / 1e9:,.2f} GB; {advice}"
        )
    require_memory(8 * _DOUBLES_ON_THE_CLIENT * width * columns, purpose)
    return [slice(first, min(first + width, outputs)) for first in range(0, outputs, width)]


def set_up_block(
    rows: ShardedRows, targets: Targets, block: slice, objective: Objective, options: Options
) -> FitSpec:
    """Gives the cluster's shards the targets of a block of outputs, and describes that problem."""
    cluster = rows.cluster
    y = targets.labels if targets.softmax else _marks(targets)[:, block]
    assert y is not None
    shards = []
    for k, (shard, numbers) in enumerate(zip(rows.shards, rows.numbers, strict=True)):
        weights = None if targets.weights is None else targets.weights[numbers]
        shards.append(cluster.submit_near_shard(k, _with_targets, shard, y[numbers], weights))
    cluster.use_shards(shards)

    if targets.softmax:
        summaries = cluster.map_blocks(_targets.summarise_classes, shards)
        encoding = replace(_targets.encode_classes(summaries, None), softmax=True)
    else:
        summaries = cluster.map_blocks(_targets.summarise_values, shards, True)
        encoding = _targets.encode_values(summaries, True, None)
    if targets.class_weights is not None:
        encoding.factors = targets.class_weights[block].T
        # The targets are -1 and 1, so their mean gives each side's share of the sample weights.
        shares = np.array([1 - encoding.means, 1 + encoding.means]) / 2
        encoding.total_weight = encoding.total_weight * (encoding.factors * shares).sum(axis=0)
    return FitSpec(objective, encoding, options, rows.shape[0])


def _marks(targets: Targets) -> Matrix:
    """Returns a sparse boolean matrix that says which rows are positive for each output."""
    if targets.labels is None:
        assert targets.label_offsets is not None
        columns, offsets = targets.label_lists, targets.label_offsets
    elif targets.outputs == 1:
        return sp.csr_matrix(targets.labels[:, None] == 1)
    else:
        columns, offsets = targets.labels, np.arange(len(targets.labels) + 1)
    shape = len(offsets) - 1, targets.outputs
    return sp.csr_matrix((np.ones(offsets[-1], bool), columns, offsets), shape)


def _with_targets(rows: TermRows, y: Matrix, weights: Floats | None) -> LabelledRows:
    y = y.toarray() if is_sparse(y) else y
    return LabelledRows(rows, y, np.ones(len(y)) if weights is None else weights)
