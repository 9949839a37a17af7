"""Finds the rows whose labels are most likely wrong, by models that did not train on them."""

from dataclasses import dataclass

import numpy as np

from dfsdca._model import decode
from dfsdca._solver.linear import Targets, is_absent
from dfsdca._solver.options import Options
from dfsdca._support.types import Array
from dfsdca._training.calibration import calibrate
from dfsdca._training.evaluator import Candidate, Evaluator, FoldFit, rough
from dfsdca._training.folds import Splitter
from dfsdca._training.held_out import HeldOut

# Each model sees nine tenths of the rows, unless the rows times the classes are more than the
# second number. Then it sees four fifths, which halves the time.
_FOLDS, _MOST_WORK_FOR_ALL_FOLDS = 10, 3_000_000


@dataclass
class Suspect:
    row: int
    likelier: list[int]  # The numbers of the labels that the row more likely has.
    probability: float  # The probability of the likelier class, or of the most doubtful change.
    doubt: float  # Suspects are ranked by this: the less likely the given label, the larger.


def suspects(candidate: Candidate, splitter: Splitter, options: Options) -> list[Suspect]:
    """Returns the rows that a model would label otherwise, from the most doubtful down."""
    work = splitter.row_count * candidate.labels.targets.outputs
    folds = splitter.folds(_FOLDS if work <= _MOST_WORK_FOR_ALL_FOLDS else _FOLDS // 2)
    if not folds:
        raise ValueError("there are too few different texts to hold any out")

    def measure(fit: FoldFit) -> list[Suspect]:
        if candidate.labels.task == "multilabel":
            return _wrong_marks(fit.held_out)
        return _wrong_classes(fit.held_out)

    (by_fold,) = Evaluator(splitter.row_count, folds, rough(options)).evaluate([candidate], measure)
    found = [suspect for fold in by_fold for suspect in fold]
    return sorted(found, key=lambda suspect: (-suspect.doubt, suspect.row))


def _log_probabilities(held_out: HeldOut) -> Array:
    return decode.log_probabilities(held_out.scores, held_out.labels.task, calibrate(held_out))


def _wrong_classes(held_out: HeldOut) -> list[Suspect]:
    all_codes = held_out.labels.targets.labels
    assert all_codes is not None
    logs, given = _log_probabilities(held_out), all_codes[held_out.rows]
    best = logs.argmax(axis=1)
    # A model cannot judge a row whose class it has never seen.
    was_learnt = ~is_absent(decode.by_class(held_out.scores, "ovr")[np.arange(len(given)), given])
    return [
        Suspect(
            row=int(held_out.rows[i]),
            likelier=[int(best[i])],
            probability=float(np.exp(logs[i, best[i]])),
            doubt=-float(logs[i, given[i]]),
        )
        for i in np.flatnonzero((best != given) & was_learnt)
    ]


def _wrong_marks(held_out: HeldOut) -> list[Suspect]:
    """A row is a suspect if a label that it lacks is likely, or one that it has is unlikely."""
    probabilities, given = np.exp(_log_probabilities(held_out)), held_out.targets > 0
    # A label may be unlikely merely for being rare. So a row that has it is doubted only as far
    # as the label is likely on the other rows that have it.
    others = given.sum(axis=0) - 1
    usual = ((probabilities * given).sum(axis=0) - probabilities) / np.maximum(others, 1)
    doubts = np.where(given, 2 * (usual - probabilities), 2 * probabilities) - 1
    found = []
    for i in np.flatnonzero((doubts > 0).any(axis=1)):
        worst = doubts[i].argmax()
        chance = 1 - probabilities[i, worst] if given[i, worst] else probabilities[i, worst]
        likelier = np.flatnonzero(given[i] != (doubts[i] > 0)).tolist()
        found.append(Suspect(int(held_out.rows[i]), likelier, float(chance), doubts[i, worst]))
    return found


def conflicts(copy_groups: Array, targets: Targets) -> list[list[int]]:
    """Returns each set of rows that have the same text but not all the same labels."""
    copies = np.flatnonzero(np.bincount(copy_groups)[copy_groups] > 1)
    rows_by_group: dict[int, list[int]] = {}
    for row, group in zip(copies.tolist(), copy_groups[copies].tolist(), strict=True):
        rows_by_group.setdefault(group, []).append(row)
    return [
        rows
        for rows in rows_by_group.values()
        if len({frozenset(labels_of(targets, row)) for row in rows}) > 1
    ]


def labels_of(targets: Targets, row: int) -> list[int]:
    """Returns the numbers of a row's labels."""
    if targets.labels is not None:
        return [int(targets.labels[row])]
    assert targets.label_lists is not None
    assert targets.label_offsets is not None
    first, last = targets.label_offsets[row : row + 2]
    return [int(label) for label in targets.label_lists[first:last]]
