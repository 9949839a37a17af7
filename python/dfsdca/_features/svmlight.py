"""The features of an svmlight file: which index of the file is which column of the model."""

from dataclasses import dataclass

import numpy as np

from dfsdca._support.types import Array, Csr


def positions(indices: Array, among: Array) -> Array:
    """Each index's place in the ascending ``among``, or -1."""
    if among[-1] - among[0] == len(among) - 1:
        at = indices - among[0]
        return np.where((at >= 0) & (at < len(among)), at, -1).astype(np.int32)
    at = np.searchsorted(among, indices).clip(max=len(among) - 1)
    return np.where(among[at] == indices, at, -1).astype(np.int32)


@dataclass
class SvmlightFeatures:
    """Features of an svmlight file. Column j is index ``first + j``, or ``used[j]`` if given."""

    first: int = 1
    used: Array | None = None

    @classmethod
    def fit(cls, X: Csr) -> tuple["SvmlightFeatures", Csr]:
        """X has the file's indices for columns, and is used up."""
        recipe = cls(int(X.indices.all()))
        if X.shape[1] > 2**20 + len(X.data):  # Most indices do not occur, so they get no weight.
            recipe.used = np.unique(X.indices).astype(np.int64)
            X.indices, width = positions(X.indices, recipe.used), len(recipe.used)
        else:
            X.indices -= recipe.first
            width = max(X.shape[1] - recipe.first, 1)
        return recipe, Csr(X.data, X.indices, X.indptr, (X.shape[0], width))

    def indices(self, width: int) -> Array:
        return np.arange(width) + self.first if self.used is None else self.used
