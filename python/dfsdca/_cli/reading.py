"""Opens DATA as the flags say, and otherwise as a model's training file was read."""

import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager

from dfsdca._cli.input_flags import as_flag
from dfsdca._cli.output import note
from dfsdca._data import Layout, Message, Reader, ReadSettings, Source, open_source
from dfsdca._features.text import TextFeatures
from dfsdca._model.predictor import Predictor


@contextmanager
def open_data(
    args: Namespace, model: Predictor | None = None, numeric: bool = False
) -> Iterator[tuple[Source, Reader]]:
    """Opens ``args.data`` for a ``model``, or for training if there is none.

    ``numeric`` says that the labels to train on are the targets of a regression.
    """
    predicting = args.command == "predict"
    settings = ReadSettings(
        text_column=args.text_column,
        label_column=args.label_column,
        weight_column=getattr(args, "weight_column", None),
        label_separator=args.label_separator,
        header=args.header,
        format=args.format,
        quoting=args.quoting,
        sheet=args.sheet,
        needs_label=not predicting,
        numeric=numeric,
    )
    if model is not None:
        _adapt_to_model(settings, model)
    # A progress bar would run into predictions that go to the same terminal.
    prints_to_terminal = predicting and sys.stdout.isatty() and not args.out
    with open_source(
        args.data,
        args.encoding,
        _print_notice,
        fallback_encoding=settings.trained.encoding,
        live=predicting,
        progress=sys.stderr.isatty() and not prints_to_terminal,
    ) as source:
        yield source, Reader(source, settings)


def _adapt_to_model(settings: ReadSettings, model: Predictor) -> None:
    settings.numeric = model.classes is None
    settings.classes = frozenset(model.class_names)
    settings.trained = Layout.of(model.features)
    if model.task != "multilabel":
        settings.trained.separator = "none"
    elif settings.trained.separator == "none":
        # The training file kept its lists in some other way, so this file's separator is guessed.
        settings.trained.separator = ""
    if not isinstance(model.features, TextFeatures):
        settings.format = settings.format or "svmlight"


def _print_notice(notice: Message) -> None:
    note(notice.worded(as_flag))
