"""From a folder of text shards to a model, with the texts read and hashed on the workers.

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
    with open(path, encoding="utf-8") as lines:
        rows = [line.split("\t", 1) for line in lines if line.strip()]
    X = (
        hasher.transform(text for _, text in rows)
        if rows
        else sp.csr_matrix((0, hasher.n_features))
    )
    return X, np.array([label for label, _ in rows], object), len(rows)


def train(folder: Path) -> Pipeline:
    """Runs on the current client, and returns a pipeline that needs no cluster."""
    hasher = HashingVectorizer(n_features=2**18, alternate_sign=False)
    paths = sorted(folder.resolve().glob("*.tsv"))
    if not paths:
        raise SystemExit(f"{folder} holds no .tsv files")
    shards = dask.persist(*(dask.delayed(read_shard)(path, hasher) for path in paths))
    sized = list(zip(shards, dask.compute(*(shard[2] for shard in shards)), strict=True))
    no_rows = sp.csr_matrix((0, 0))
    X = da.concatenate(
        [da.from_delayed(s[0], (n, hasher.n_features), meta=no_rows) for s, n in sized]
    )
    y = da.concatenate([da.from_delayed(s[1], (n,), object) for s, n in sized])

    model = DaskSDCAClassifier(C=10, random_state=0).fit(X, y)
    print(f"{X.shape[0]:,} rows, {model.n_rounds_} rounds, proven gap {model.gap_:.1e}")
    print(f"training accuracy {model.score(X, y):.4f}")
    return make_pipeline(hasher, model.to_local())


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        raise SystemExit(__doc__)
    with Client(sys.argv[2] if sys.argv[2:] else LocalCluster(n_workers=2, dashboard_address=None)):
        train(Path(sys.argv[1]))
