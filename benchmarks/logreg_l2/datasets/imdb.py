import runpy
from pathlib import Path
from typing import Any

from benchopt import BaseDataset


class Dataset(BaseDataset):
    name = "imdb"

    def get_data(self) -> dict[str, Any]:
        X, y = runpy.run_path(str(Path(__file__).parents[2] / "datasets.py"))["load"]("imdb")
        return {"X": X, "y": 2 * y - 1}
