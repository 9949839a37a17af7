"""Applies a fitted ``TextClassifier`` to a Dask series of texts, on the workers."""

from typing import Any
from uuid import uuid4

import dask
import numpy as np

from dfsdca.dask._series import (
    Annotations,
    CodedLabels,
    LabelledSeries,
    Partition,
    joined_labels,
    naming_partition,
    require_series,
)
from dfsdca.text import TextClassifier
from dfsdca.text._labels import as_set


def predict_lazily(classifier: TextClassifier, method: str, texts: Any) -> Any:
    """Returns a method's results as a Dask series or data frame with the index of the texts.

    For texts in memory, it returns the method's own result at once.
    """
    if not dask.is_dask_collection(texts):
        return getattr(classifier, method)(texts)
    require_series(texts)
    # As a delayed object, the classifier goes to each worker once, and not with every task.
    return texts.map_partitions(
        _predict,
        dask.delayed(classifier, traverse=False),
        method,
        meta=_predict(texts._meta, classifier, method),
    )


def _predict(
    texts: Any, classifier: TextClassifier, method: str, partition_info: Any = None
) -> Any:
    """Applies the method to one partition. Dask passes ``partition_info`` to any task with it."""
    # pandas is imported only here, because the Dask estimators for arrays do without it.
    import pandas as pd  # type: ignore[import-untyped]

    with naming_partition(partition_info["number"] if partition_info else 0):
        # For an empty partition, a made-up text gives the result its type and its columns.
        values = getattr(classifier, method)(texts if len(texts) else [""])[: len(texts)]
    if isinstance(values, list):
        return pd.Series(values, texts.index, dtype=object)
    if values.ndim == 1:
        return pd.Series(values, texts.index, dtype=values.dtype)
    return pd.DataFrame(values, texts.index, columns=classifier.classes_.tolist())


def accuracy(classifier: TextClassifier, series: LabelledSeries) -> float:
    """Returns the weighted share of the texts whose class, or whole set of labels, is predicted.

    The classifier must give several labels a text as lists.
    """
    shared, name = dask.delayed(classifier, traverse=False), f"predictions-{uuid4().hex}"
    tasks = [
        series.task(k, _predictions_and_annotations, shared, key=f"{name}-{k}")
        for k in range(series.partition_count)
    ]
    predictions, annotations = zip(*dask.compute(*tasks), strict=True)
    predicted, predicted_positions = joined_labels(predictions)
    rows = len(predicted_positions)
    true, true_positions = series.labels(annotations, rows)
    pairs = zip(predicted_positions.tolist(), true_positions.tolist(), strict=True)
    right = [predicted.rows[ours] == as_set(true.rows[theirs]) for ours, theirs in pairs]
    return float(np.average(right, weights=series.weights(annotations, rows)))


def _predictions_and_annotations(
    partition: Partition, classifier: TextClassifier
) -> tuple[CodedLabels, Annotations]:
    """Returns a partition's predictions, and its true labels and weights.

    Each prediction becomes a set, because lists such as [0, 1] would be read as a row of an
    indicator matrix when the partitions are joined.
    """
    predicted = [as_set(row) for batch in partition.batches() for row in classifier.predict(batch)]
    return CodedLabels.of(predicted), partition.annotations
