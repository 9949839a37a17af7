"""What the solvers in other languages share."""

import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np


class Program:
    """It reads raw CSR arrays from a folder, writes the weights there and prints its seconds."""

    def __init__(self, X: Any, y: np.ndarray) -> None:
        self._folder, self._columns = TemporaryDirectory(), X.shape[1]
        arrays = {"data": X.data, "indices": X.indices, "indptr": X.indptr, "labels": y > 0}
        for name, array in arrays.items():
            array.astype(float if name == "data" else np.int32).tofile(
                Path(self._folder.name, name)
            )

    def run(self, command: list[str], *arguments: float) -> dict[str, Any]:
        words = [*command, self._folder.name, *map(str, (self._columns, *arguments))]
        seconds = float(subprocess.check_output(words))
        return {"beta": np.fromfile(Path(self._folder.name, "weights")), "seconds": seconds}
