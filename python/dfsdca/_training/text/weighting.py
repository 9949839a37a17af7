"""The naive Bayes weighting of terms, for a corpus with a vocabulary and a hashed one alike."""

import numpy as np

from dfsdca._solver.linear import Targets
from dfsdca._support.types import Array


def usable_rows(visible: Array, targets: Targets) -> Array:
    """Returns which rows' labels may be counted: those that are visible and have some weight."""
    return visible if targets.weights is None else visible & (targets.weights > 0)


def log_count_ratios(in_class: Array, in_others: Array) -> Array:
    """Returns the size of each term's log-count ratio (Wang and Manning 2012), as float32.

    The ratio is log(p / q), where p is the term's fraction of all the terms in one class's texts,
    and q is its fraction in the other texts. The arguments are the numbers of those texts that
    have each term, and one is added to each.
    """
    return np.asarray(abs(_log_fractions(in_class) - _log_fractions(in_others)))


def _log_fractions(frequencies: Array) -> Array:
    smoothed = (frequencies + 1).astype(np.float32)
    smoothed /= smoothed.sum()
    return np.asarray(np.log(smoothed, out=smoothed))
