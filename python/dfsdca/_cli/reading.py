"""Lists DATA, to be read as the flags say, and otherwise as a model's training file was."""

import sys
from argparse import Namespace

from dfsdca._cli.input_flags import as_flag
from dfsdca._cli.output import note
from dfsdca._data import SAMPLE_ROWS, DataFiles, Layout, Message, ReadSettings
from dfsdca._features.text import TextFeatures
from dfsdca._model.predictor import Predictor


def data_files(args: Namespace, model: Predictor | None = None, numeric: bool = False) -> DataFiles:
    """Lists the files of ``args.data`` for a ``model``, or for training if there is none.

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
        encoding=args.encoding,
        skip_bad_lines=args.skip_bad_lines,
        needs_label=not predicting,
        numeric=numeric,
    )
    if model is not None:
        _adapt_to_model(settings, model)
    # A progress bar would run into predictions that go to the same terminal, or into typed lines.
    prints_to_terminal = predicting and sys.stdout.isatty() and not args.out
    is_typed = "-" in args.data and sys.stdin.isatty()
    return DataFiles(
        args.data,
        settings,
        _print_notice,
        live=predicting,
        progress=sys.stderr.isatty() and not prints_to_terminal and not is_typed,
    )


def _adapt_to_model(settings: ReadSettings, model: Predictor) -> None:
    settings.numeric = model.classes is None
    settings.classes = frozenset(model.class_names)
    settings.trained = Layout.of(model.features)
    settings.sample_rows = SAMPLE_ROWS
    if model.task != "multilabel":
        settings.trained.separator = "none"
    elif settings.trained.separator == "none":
        # The training file kept its lists in some other way, so this file's separator is guessed.
        settings.trained.separator = ""
    if not isinstance(model.features, TextFeatures):
        settings.format = settings.format or "svmlight"


def _print_notice(notice: Message) -> None:
    note(notice.worded(as_flag))
