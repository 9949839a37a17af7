"""The features of an svmlight file: which index of the file is which column of the model."""

from dataclasses import dataclass

import numpy as np

from dfsdca._support.types import Array, Csr

# If a file has this many more indices than entries, only the indices that occur become columns.
_MOST_UNUSED_INDICES = 2**20


def positions(indices: Array, among: Array) -> Array:
    """Returns the position of each index in the ascending array ``among``, or -1 if absent."""
    if among[-1] - among[0] == len(among) - 1:  # With no gaps, there is no need to search.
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
        """Chooses the columns for rows that have the file's indices, and renumbers those rows.

        X is changed in place, so only the returned matrix may be used afterwards.
        """
        features = cls(first=1 if X.indices.all() else 0)
        if X.shape[1] > _MOST_UNUSED_INDICES + len(X.data):
            features.used = np.unique(X.indices).astype(np.int64)
            X.indices, width = positions(X.indices, features.used), len(features.used)
        else:
            X.indices -= features.first
            width = max(X.shape[1] - features.first, 1)
        return features, Csr(X.data, X.indices, X.indptr, (X.shape[0], width))

    def indices(self, width: int) -> Array:
        """Returns the file's index for each of the model's ``width`` columns."""
        return np.arange(width) + self.first if self.used is None else self.used
