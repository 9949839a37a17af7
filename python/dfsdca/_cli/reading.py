"""Opens DATA as the flags say, and as a model's training file was read."""

import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager

from dfsdca._cli.output import note
from dfsdca._data.formats import Reader
from dfsdca._data.layout import Layout, Wishes
from dfsdca._data.source import Source, open_source
from dfsdca._features.text import TextFeatures
from dfsdca._model.predictor import Predictor


@contextmanager
def open_data(
    args: Namespace, model: Predictor | None = None, numeric: bool = False
) -> Iterator[tuple[Source, Reader]]:
    predicting = args.command == "predict"
    wishes = Wishes(
        args.text_column, args.label_column, args.header, args.format, args.quoting,
        args.label_separator, args.sheet, not predicting, numeric,
    )  # fmt: skip
    if model is not None:
        wishes.numeric, wishes.classes = model.classes is None, frozenset(model.class_names)
        wishes.trained = Layout.of(model.features)
        if model.task != "multilabel":
            wishes.trained.separator = "none"
        elif wishes.trained.separator == "none":
            wishes.trained.separator = ""
        if not isinstance(model.features, TextFeatures):
            wishes.format = wishes.format or "svmlight"
    # A bar would run into predictions on the same terminal.
    progress = sys.stderr.isatty() and not (predicting and sys.stdout.isatty() and not args.out)
    usual = wishes.trained.encoding
    with open_source(
        args.data, args.encoding, note, usual, live=predicting, progress=progress
    ) as source:
        yield source, Reader(source, wishes)
