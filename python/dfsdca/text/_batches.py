"""Feeds the texts of ``TextClassifier`` to the training, a batch at a time."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

from dfsdca._data import DataFiles, class_labels, read_labelled_texts
from dfsdca._features.inputs import as_tuple, require_strings
from dfsdca._support.types import Array
from dfsdca._training.labels import Classification, Labels
from dfsdca._training.text.intake import TextIntake
from dfsdca.text._labels import LabelRows, as_set, read_labels, weigh_label_sets

_BATCH_TEXTS = 1024


def take_texts(texts: Any, labels: Any, intake: TextIntake) -> LabelRows:
    """Checks the texts and gives them to the intake. Returns their labels.

    A generator of texts is never held whole. A generator of labels is read in step with it, since
    the two may share one source, which would otherwise have to buffer the texts.
    """
    if isinstance(texts, str) or getattr(texts, "ndim", 1) != 1:
        raise ValueError("the texts must be a list or column of strings")
    stream = iter(as_tuple(texts) if hasattr(texts, "__len__") else texts)
    given = LabelRows([]) if isinstance(labels, Iterator) else read_labels(labels)
    classes: set[Any] = set()
    while batch := tuple(islice(stream, _BATCH_TEXTS)):
        require_strings(batch, first_row=intake.count)
        if isinstance(labels, Iterator):
            given.rows.extend(islice(labels, len(batch)))
        if intake.streaming is None:  # The number of classes helps to choose the terms to hash.
            classes.update(*map(as_set, given.rows[intake.count : intake.count + len(batch)]))
        intake.add(batch, len(classes))
    if isinstance(labels, Iterator):
        given = read_labels([*given.rows, *labels])
    given.require_count(intake.count)
    return given


def take_files(
    data: DataFiles, intake: TextIntake, class_weight: Any
) -> tuple[Labels, Array | None]:
    """Gives the files' texts to the intake. Returns the labels, and the rows that they are for."""
    found = read_labelled_texts(data, intake.add)
    named = data.settings.label_column is not None

    def labels_for(classification: Classification) -> Labels:
        return class_labels(found.examples, data, classification, named)

    if found.examples.multilabel:
        labels = weigh_label_sets(labels_for, class_weight)
    else:
        labels = labels_for(Classification("logistic", "auto", class_weight))
    return labels, found.rows
