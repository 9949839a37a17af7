"""Trains a model on a folder of text files, which the workers of a cluster read and hash.

    python examples/dask_text_shards.py FOLDER [SCHEDULER_ADDRESS]

Each ``*.tsv`` file in the folder has lines of a label, a tab and a text. Every worker must be able
to read the folder. Without an address, the example starts two workers on this machine.
"""

import sys
from pathlib import Path
from typing import Any

import dask
import dask.array as da
import numpy as np
import scipy.sparse as sp
from distributed import Client, LocalCluster
from sklearn.pipeline import Pipeline, make_pipeline

from dfsdca.dask import DaskSDCAClassifier
from dfsdca.text import HashingVectorizer


def read_shard(path: Path, hasher: HashingVectorizer) -> tuple[Any, np.ndarray, int]:
    """Returns one file's matrix of hashed texts, its labels and its number of rows."""
    with open(path, encoding="utf-8") as lines:
        rows = [line.split("\t", 1) for line in lines if line.strip()]
    labels = np.array([label for label, _ in rows], object)
    if not rows:  # The vectoriser refuses an empty list of texts.
        return sp.csr_matrix((0, hasher.n_features)), labels, 0
    return hasher.transform(text for _, text in rows), labels, len(rows)


def train(folder: Path) -> Pipeline:
    """Trains on the current Dask client, and returns a pipeline that needs no cluster."""
    hasher = HashingVectorizer(n_features=2**18, alternate_sign=False)
    paths = sorted(folder.resolve().glob("*.tsv"))
    if not paths:
        raise SystemExit(f"{folder} holds no .tsv files")
    shards = dask.persist(*(dask.delayed(read_shard)(path, hasher) for path in paths))

    # Dask needs each block's shape, so only the numbers of rows come back from the workers.
    sizes = dask.compute(*(shard[2] for shard in shards))
    empty_block = sp.csr_matrix((0, 0))  # It tells Dask that the blocks are sparse.
    matrices, labels = [], []
    for shard, n_rows in zip(shards, sizes, strict=True):
        matrices.append(da.from_delayed(shard[0], (n_rows, hasher.n_features), meta=empty_block))
        labels.append(da.from_delayed(shard[1], (n_rows,), dtype=object))
    X, y = da.concatenate(matrices), da.concatenate(labels)

    model = DaskSDCAClassifier(C=10, random_state=0).fit(X, y)
    print(f"{X.shape[0]:,} rows, {model.n_rounds_} rounds, proven gap {model.gap_:.1e}")
    print(f"training accuracy {model.score(X, y):.4f}")
    return make_pipeline(hasher, model.to_local())


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        raise SystemExit(__doc__)
    address = sys.argv[2] if len(sys.argv) == 3 else None
    with Client(address or LocalCluster(n_workers=2, dashboard_address=None)):
        train(Path(sys.argv[1]))
