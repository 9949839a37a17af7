"""A large corpus of text, sorted by label, on two local Dask workers and on one machine."""

import statistics
from argparse import Namespace
from functools import partial
from pathlib import Path
from typing import Any

import corpora
import dask.dataframe as dd
import pandas as pd
from cluster import loopback_megabytes, workers
from measure import Results, in_turns, timed

from dfsdca.dask import DaskTextClassifier
from dfsdca.text import TextClassifier

PARTITIONS, WORKERS = 16, 2
WARM_UP_ROWS = 1000


def as_frame(path: Path) -> pd.DataFrame:
    return pd.DataFrame(corpora.labelled_texts(path), columns=["text", "label"])


def sorted_parquet(path: Path) -> Path:
    """Returns a folder of Parquet files, which hold the rows sorted by label."""

    def make(folder: Path) -> None:
        rows = as_frame(path).sort_values("label", kind="stable", ignore_index=True)
        dd.from_pandas(rows, npartitions=PARTITIONS).to_parquet(
            folder, write_index=False, name_function="{:03}.parquet".format, compute=False
        ).compute(scheduler="sync")

    return corpora.cached_file(f"{path.stem}-sorted-parquet", make)


def judged(classifier: Any, test: pd.DataFrame) -> dict[str, float]:
    return {
        "accuracy": statistics.fmean(classifier.predict(test["text"]) == test["label"]),
        "held_out": classifier.held_out_["accuracy"],
        "gap": classifier.gap_,
    }


def on_the_cluster(folder: Path, test: pd.DataFrame) -> dict[str, float]:
    frame, classifier = dd.read_parquet(folder), DaskTextClassifier()
    before = loopback_megabytes()
    seconds, _ = timed(lambda: classifier.fit(frame["text"], frame["label"]))
    traffic = loopback_megabytes() - before
    found = {"seconds": seconds, "rounds": classifier.n_rounds_, "megabytes": traffic}
    return found | judged(classifier.to_local(), test)


def on_one_machine(folder: Path, test: pd.DataFrame) -> dict[str, float]:
    classifier = TextClassifier(n_jobs=WORKERS)
    seconds, _ = timed(lambda: classifier.fit_files(sorted(folder.glob("*.parquet"))))
    return {"seconds": seconds} | judged(classifier, test)


def compare(train: Path, test_path: Path, rounds: int = 2) -> dict[str, dict[str, float]]:
    """Both sides read the same files, and have as many threads."""
    folder, test = sorted_parquet(train), as_frame(test_path)
    with workers(WORKERS):
        # A small fit on each side pays for the imports before any timing.
        few = test.sample(min(WARM_UP_ROWS, len(test)), random_state=0)
        TextClassifier().fit(few["text"], few["label"])
        lazy = dd.from_pandas(few, npartitions=PARTITIONS)
        DaskTextClassifier(tol=1).fit(lazy["text"], lazy["label"])
        jobs = {
            "two workers": partial(on_the_cluster, folder, test),
            "one machine": partial(on_one_machine, folder, test),
        }
        return in_turns(jobs, rounds)


def run(args: Namespace, _: object) -> Results:
    if args.data:
        data = args.data
        yield "kernel-170k", compare(data / "kernel-170k.jsonl", data / "kernel.test.jsonl")
