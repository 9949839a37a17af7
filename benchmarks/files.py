"""Reading svmlight, and whole ``dfsdca train`` processes on it."""

import shutil
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import datasets
from measure import DFSDCA, Results, alternate, in_turns, process
from sklearn.datasets import dump_svmlight_file, load_svmlight_file

from dfsdca import load_svmlight


def run(*_: object) -> Results:
    with TemporaryDirectory() as folder:
        svm, model = (str(Path(folder, name)) for name in ("imdb.svm", "model"))
        dump_svmlight_file(*datasets.load("imdb"), svm, zero_based=False)
        readers = {"dfsdca": load_svmlight, "peer": load_svmlight_file}
        yield "read", alternate({name: partial(read, svm) for name, read in readers.items()})

        liblinear = [shutil.which("liblinear-train"), "-s", "7", "-q", svm, f"{model}.txt"]
        processes = {
            "dfsdca": process(*DFSDCA, "train", svm, model, "--no-intercept"),
            "peer": process(*liblinear),
        }
        yield "train", {name: found["seconds"] for name, found in in_turns(processes, 3).items()}
