"""Reading svmlight, whole ``dfsdca train`` processes, and where a raw-text run's time goes."""

import csv
import re
import subprocess
import sys
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import datasets
from measure import Results, alternate
from sklearn.datasets import dump_svmlight_file, load_svmlight_file

from dfsdca import load_svmlight


def command(*arguments: object) -> str:
    """Runs ``dfsdca`` in a new process."""
    words = [sys.executable, "-m", "dfsdca", *map(str, arguments)]
    return subprocess.check_output(words, text=True, stderr=subprocess.DEVNULL)


def run(*_: object) -> Results:
    with TemporaryDirectory() as folder:
        svm, table, model = (str(Path(folder, name)) for name in ("imdb.svm", "imdb.csv", "model"))
        dump_svmlight_file(*datasets.load("imdb"), svm, zero_based=False)
        readers = {"dfsdca": load_svmlight, "peer": load_svmlight_file}
        yield "read", alternate({name: partial(read, svm) for name, read in readers.items()})

        liblinear = ["liblinear-train", "-s", "7", "-q", svm, f"{model}.txt"]
        processes = {
            "dfsdca": partial(command, "train", svm, model, "--no-intercept"),
            "peer": partial(subprocess.run, liblinear, check=True),
        }
        yield "train", alternate(processes, 20)

        with open(table, "w", newline="", encoding="utf-8") as out:
            csv.writer(out).writerows(
                [("text", "label"), *zip(*datasets.imdb_texts(), strict=True)]
            )
        for name, longest in (("words", 1), ("words and bigrams", 2)):
            summary = command("train", table, model, "--word-ngrams", longest)
            stages = re.findall(
                r"(reading|features|training) ([\d.]+)[,)]", summary[summary.index("time") :]
            )
            yield name, {stage: float(seconds) for stage, seconds in stages}
