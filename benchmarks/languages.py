"""The same seed and steps as plain NumPy, through the package, and as a C++ program."""

import math
import subprocess
import sysconfig
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import datasets
import numpy as np
from measure import Results, in_turns, timed

from dfsdca import SDCAClassifier
from dfsdca._solver.extension import instruction_set

C, EPOCHS = 100, 20


def uniform_numbers(state: int) -> Iterator[float]:
    """SplitMix64."""
    while True:
        state = x = (state + 0x9E3779B97F4A7C15) % 2**64
        x = (x ^ x >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        x = (x ^ x >> 27) * 0x94D049BB133111EB % 2**64
        yield ((x ^ x >> 31) >> 11) / 2**53


def in_numpy(X: Any, labels: np.ndarray) -> np.ndarray:
    """Shuffled epochs of the curvature rule."""
    n, random = len(labels), uniform_numbers(0)
    w, a, signs = np.zeros(X.shape[1]), [0.0] * n, (2.0 * labels - 1).tolist()
    for _ in range(EPOCHS):
        order = list(range(n))
        for k in range(n - 1, 0, -1):
            other = int(next(random) * (k + 1))
            order[k], order[other] = order[other], order[k]
        for i in order:
            row = slice(X.indptr[i], X.indptr[i + 1])
            columns, x, y = X.indices[row], X.data[row], signs[i]
            u, q = y / (1 + math.exp(y * (x @ w[columns]))), C * (x @ x)
            reached = a[i]
            for _ in range(2):
                halfway = (u + reached) / 2
                reached = a[i] + (u - a[i]) / (1 + q * halfway * (y - halfway))
            w[columns] += C * (reached - a[i]) * x
            a[i] = reached
    return w


def build() -> Path:
    """With the flags of the package's own module."""
    folder = datasets.CACHE / "standalone"
    flags = "-fno-math-errno -fno-trapping-math" + " -mavx2 -mfma" * (instruction_set == "avx2")
    settings = {
        "BUILD_TYPE": "Release",
        "CXX_FLAGS": flags,
        "PREFIX_PATH": sysconfig.get_path("purelib"),
    }
    source = Path(__file__).with_name("standalone")
    defines = [f"-DCMAKE_{name}={value}" for name, value in settings.items()]
    subprocess.run(["cmake", "-S", source, "-B", folder, *defines], check=True)
    subprocess.run(["cmake", "--build", folder], check=True)
    return folder / "standalone"


def run(*_: object) -> Results:
    X, y = datasets.load("imdb")
    program = build()
    model = SDCAClassifier(
        C=C,
        fit_intercept=False,
        sampling="shuffle",
        acceleration=False,
        tol=0,
        max_iter=EPOCHS,
        random_state=0,
    )
    with TemporaryDirectory() as folder:
        arrays = {"data": X.data, "indices": X.indices, "indptr": X.indptr, "labels": y}
        for name, array in arrays.items():
            array.astype(float if name == "data" else np.int32).tofile(Path(folder, name))
        command = [program, folder, str(X.shape[1]), str(EPOCHS)]
        found = {}

        def alone() -> dict[str, float]:
            seconds = float(subprocess.check_output(command))
            found["C++ program"] = np.fromfile(Path(folder, "weights"))
            return {"seconds": seconds}

        def in_process(name: str, fit: Callable[[], np.ndarray]) -> dict[str, float]:
            seconds, found[name] = timed(fit)
            return {"seconds": seconds}

        package = partial(in_process, "Python package", lambda: model.fit(X, y).coef_[0])
        # These two are close, so they need many rounds. NumPy is so far behind that one will do.
        times = in_turns({"C++ program": alone, "Python package": package}, rounds=21)
        times["plain NumPy"] = in_process("plain NumPy", lambda: in_numpy(X, y))
    weights = found["C++ program"]
    for name, w in found.items():
        yield name, times[name] | {"difference": abs(w - weights).max() / abs(weights).max()}
