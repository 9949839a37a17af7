"""What training asks of a corpus that takes its texts in batches and uses bounded memory."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from dfsdca._features.text import TextFeatures
from dfsdca._solver.linear import Targets
from dfsdca._solver.rows import Rows
from dfsdca._solver.weights import SparseWeights
from dfsdca._support.types import Array, Floats
from dfsdca._training.text.rules import Recipe, Survey


class StreamingCorpus(Protocol):
    """``HashedCorpus``, ``FastTextCorpus`` or Dask's ``ClusterCorpus``, once it has the texts.

    Training calls the methods in the order below.
    """

    def finish(self, rows: Array | slice) -> Array:
        """Keeps only these of the texts so far, and returns their fingerprints."""

    def allows_naive_bayes(self, survey: Survey) -> bool:
        """Returns whether the terms may be weighted by their log-count ratios."""

    def fixed_terms(self) -> Recipe:
        """Returns the n-grams that can no longer be changed, even by tuning."""

    def default_terms(self, survey: Survey) -> Recipe:
        """Returns the n-grams to use where the user gave none."""

    def choose_columns(self, copy_groups: Array, outputs: int) -> None:
        """Chooses the terms that are common enough to keep. It may raise NoTerms."""

    def prepare(self, recipe: Recipe, targets: Targets) -> Callable[[Array], Rows]:
        """Returns a function from a mask of the rows whose labels may be used to all the rows."""

    def features(self) -> TextFeatures:
        """Returns the model's description of the features that were made last."""

    def spell_strongest(self, weights: Floats | SparseWeights) -> dict[int, str]:
        """Returns a term for some of the columns that have large weights."""

    def describe(self, terms: str) -> list[tuple[str, str]]:
        """Returns the summary's lines on the features, given the n-grams in words."""

    def close(self) -> None:
        """Frees the threads, the memory and any temporary file."""


def first_copies(copy_groups: Array) -> Array:
    """Returns a mask of each group's first row. The groups are numbered in those rows' order."""
    return np.asarray(np.diff(np.maximum.accumulate(copy_groups), prepend=-1) > 0)
