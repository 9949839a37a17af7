"""Streams a data file through a model, for ``predict`` and ``evaluate``."""

from argparse import Namespace
from collections.abc import Iterator

import numpy as np

from dfsdca._data.columns import Wishes
from dfsdca._data.examples import Examples
from dfsdca._data.formats import Reader, guess_format
from dfsdca._data.source import Source
from dfsdca._model.features import Indices, Texts, keep_columns
from dfsdca._model.model import Model
from dfsdca._solver.types import Floats

_SCORES_AT_ONCE = 2**20


def class_names(model: Model) -> list[str]:
    return [] if model.classes_ is None else [str(name) for name in model.classes_.tolist()]


def scored_batches(
    model: Model, source: Source, args: Namespace, *, needs_label: bool
) -> Iterator[tuple[Examples, Floats]]:
    """Rows with their scores, a few at a time."""
    recipe = model._recipe
    wishes = Wishes(args.text_column, args.label_column, args.header, needs_label)
    wishes.numeric, wishes.classes = model.classes_ is None, frozenset(class_names(model))
    if isinstance(recipe, Texts):
        wishes.trained_text, wishes.trained_label = recipe.text_column, recipe.label_column
    kind = args.format or (
        guess_format(source, wishes) if isinstance(recipe, Texts) else "svmlight"
    )
    if isinstance(recipe, Texts) == (kind == "svmlight"):
        needed = "text (--format overrides the guess)" if kind == "svmlight" else "svmlight"
        source.reject(f"is read as {kind}, but the model takes {needed}")
    if kind == "lines" and not args.format:
        source.note("read as one text a line")

    lineup = None if isinstance(recipe, Texts) else _Lineup(model, source, args.first_index)
    size = max(1, _SCORES_AT_ONCE // len(model.intercept_))
    for batch in Reader(source, kind, wishes, whole=False):
        for first in range(0, len(batch), size):
            examples = batch.rows(first, first + size)
            yield examples, lineup.scores(examples) if lineup else model._scores(examples.inputs)


class _Lineup:
    """Lines up svmlight indices with the model's columns, and ignores those it has not seen."""

    def __init__(self, model: Model, source: Source, first: int | None) -> None:
        recipe = model._recipe if isinstance(model._recipe, Indices) else Indices()
        shift = 0 if first is None else first - recipe.first
        self._columns = recipe.indices(model.coef_.shape[1]) + shift
        self._model, self._source = model, source
        self._doubtful = first is None and recipe.first == 1
        if first is None and model._recipe is None:
            source.note("taking index 1 for the model's first column; --first-index 0 changes that")

    def scores(self, examples: Examples) -> Floats:
        X = examples.inputs

        def line_of(entry: np.intp) -> int:
            return int(examples.lines[np.searchsorted(X.indptr, entry, "right") - 1])

        if self._doubtful and not X.indices.all():
            line = line_of(X.indices.argmin())
            if self._model._recipe is None:
                self._source.reject("has index 0; say where indices start with --first-index", line)
            self._source.note(
                f"ignored index 0 on line {line}, as training began at 1; "
                "if this file counts the same features from 0, use --first-index 0"
            )
            self._doubtful = False
        if abs(X.data).max(initial=0) > 1e100:
            self._source.reject(
                "has a value above the limit of 1e100", line_of(abs(X.data).argmax())
            )
        return self._model._feature_scores(keep_columns(X, self._columns))
