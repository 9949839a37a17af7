"""The commands and their flags."""

import argparse
import os
import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NoReturn

from dfsdca import __version__
from dfsdca._cli.input_flags import DATA_HELP, add_input_flags
from dfsdca._cli.output import printable
from dfsdca._solver.losses import loss_names, parameter_defaults
from dfsdca._training.labels import SCHEMES

_OUT_FORMATS = ".csv, .tsv or .jsonl, perhaps with .gz or .zst after it, or as .parquet or .xlsx"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"dfsdca: error: {printable(message)} (see {self.prog} --help)\n")


def _whole(low: int, high: int = 2**63) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not re.fullmatch(r"[0-9]{1,19}", text) or not low <= int(text) <= high:
            limit = f" to {high}" if high < 2**63 else ""
            raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from {low}{limit}")
        return int(text)

    return parse


def _lengths(text: str) -> tuple[int, int]:
    low, _, high = text.rpartition("-")
    lengths = _whole(1, 16)(low or "1"), _whole(0, 16)(high)
    if text != "0" and lengths[0] > lengths[1]:
        raise argparse.ArgumentTypeError(f"{text!r} is not a range such as 2-5")
    return (0, 0) if text == "0" else lengths


def _strength(text: str) -> float | str:
    try:
        return text if text == "auto" else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number or auto") from None


def _probability(text: str) -> float:
    with suppress(ValueError):
        if 0 <= float(text) <= 1:
            return float(text)
    raise argparse.ArgumentTypeError(f"{text!r} is not a probability from 0 to 1")


def _folder(text: str) -> str:
    if not os.path.isdir(text):
        raise argparse.ArgumentTypeError(f"{text!r} is not a folder")
    return text


def parser() -> argparse.ArgumentParser:
    top = _Parser(
        prog="dfsdca",
        description="Train and use linear models on labelled text or svmlight files.",
        epilog="example: dfsdca train reviews.csv reviews.model",
        allow_abbrev=False,
    )
    top.add_argument("--version", action="version", version=f"dfsdca {__version__}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str, **positionals: str) -> argparse.ArgumentParser:
        sub = commands.add_parser(
            name, help=purpose, description=f"{purpose.capitalize()}.", allow_abbrev=False
        )
        for key, meaning in positionals.items():
            count = "+" if key == "data" else None
            sub.add_argument(key, nargs=count, metavar=key.upper(), help=meaning)
        return sub

    model = "a model file"
    train = command(
        "train",
        "fit a model, and say how well it does on held-out rows",
        data=DATA_HELP,
        model="the model file to write",
    )
    _add_training(train)
    _add_features(train.add_argument_group("features of text (TF-IDF)"))
    add_input_flags(train)

    predict = command(
        "predict",
        "print a label for each row",
        model=model,
        data=f"one text a line, or {DATA_HELP}",
    )
    predict.add_argument(
        "--probabilities",
        action="store_true",
        help="follow each label with its probability, for all classes unless --top is given",
    )
    predict.add_argument(
        "--top", type=_whole(1), metavar="K", help="print the K best labels, separated by tabs"
    )
    predict.add_argument(
        "--only",
        metavar="LABEL",
        help="print or write just the rows that get this label or, with --threshold, those where "
        "it has at least that probability",
    )
    predict.add_argument(
        "--out",
        metavar="FILE|FOLDER/",
        help=f"write the rows with their predictions, as {_OUT_FORMATS}; a folder gets a file for "
        "each input",
    )

    evaluate = command("evaluate", "score a model on labelled rows", model=model, data=DATA_HELP)
    evaluate.add_argument("--json", action="store_true", help="print the results as JSON")
    evaluate.add_argument(
        "--report", metavar="FILE.html", help="also write a page with the most confident mistakes"
    )
    for sub in (predict, evaluate):
        sub.add_argument(
            "--threshold",
            type=_probability,
            metavar="P",
            help="give only labels with at least this probability, and perhaps none",
        )
        _add_jobs(sub)
        add_input_flags(sub).add_argument(
            "--first-index",
            type=int,
            choices=(0, 1),
            help="the svmlight index of the model's first feature (default: as in training)",
        )

    audit = command("audit", "list the rows whose labels are most likely wrong", data=DATA_HELP)
    audit.add_argument(
        "--top",
        type=_whole(1),
        metavar="K",
        help="the number of suspects (default: 20, or all of them with --out)",
    )
    audit.add_argument(
        "--out",
        metavar="FILE",
        help=f"write those rows with their likelier labels, as {_OUT_FORMATS}",
    )
    _add_resources(audit)
    add_input_flags(audit)

    explain = command("explain", "list each class's strongest terms", model=model)
    explain.add_argument(
        "--top", type=_whole(1), default=10, metavar="K", help="terms for each class (default: 10)"
    )
    explain.add_argument("--text", help="instead, list what each word of this text contributes")

    export = command(
        "export", "write a model for another program", model=model, out="the file to write"
    )
    export.add_argument(
        "--format",
        choices=["liblinear", "fasttext"],
        default="liblinear",
        help="the program that is to read it (default: liblinear)",
    )
    return top


def _add_training(train: argparse.ArgumentParser) -> None:
    add = train.add_argument
    add(
        "--loss",
        choices=loss_names(),
        metavar="NAME",
        help=f"for classes: {', '.join(loss_names(True))} (default: logistic, unless "
        "a text has many classes); "
        f"for numbers: {', '.join(loss_names(False))}",
    )
    parameters = ", ".join(
        f"{parameter} for {loss} (default: {default:g})"
        for loss, (parameter, default) in parameter_defaults().items()
    )
    add("--loss-parameter", type=float, metavar="X", help=parameters)
    add(
        "-C",
        type=_strength,
        metavar="VALUE|auto",
        help="the inverse of the penalty's strength; auto cross-validates "
        "(default: by rule for text, 1 for svmlight)",
    )
    add(
        "--tune",
        action="store_true",
        help="cross-validate the features, weighting, loss and C that are not given",
    )
    add(
        "--compact",
        action=argparse.BooleanOptionalAction,
        help="drop the weights that matter least, and round the rest (default: for text only)",
    )
    add(
        "--cv",
        type=_whole(2),
        metavar="K",
        help="folds for -C auto (default: 5); with a given C, report its cross-validated score",
    )
    add(
        "--l1-ratio",
        type=float,
        default=0.0,
        metavar="R",
        help="from 0 (ridge, the default) to 1 (lasso)",
    )
    add("--no-intercept", action="store_true", help="fit no intercept, as LIBLINEAR by default")
    add(
        "--multi-class",
        choices=SCHEMES,
        default="auto",
        help="auto is softmax for the logistic loss, else one-vs-rest",
    )
    add("--class-weight", choices=["balanced"], help="give every class the same total weight")
    add(
        "--tol",
        type=float,
        help="the relative gap to prove for the stored weights "
        "(default: 5e-3 if compact, 5e-2 for a large corpus, else 1e-4)",
    )
    add(
        "--max-iter",
        type=_whole(1),
        default=1000,
        metavar="N",
        help="the most epochs (default: 1000)",
    )
    add(
        "--seed",
        type=_whole(0),
        default=0,
        metavar="N",
        help="for the order of rows and the folds (default: 0)",
    )
    _add_resources(train)
    add(
        "--plot",
        metavar="FILE",
        help="draw the convergence as PNG, SVG or PDF; needs the plot extra",
    )


def _add_jobs(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--jobs",
        type=int,
        metavar="N",
        help="threads; -1 is one for each core (default: each core that the process may use)",
    )


def _add_resources(command: argparse.ArgumentParser) -> None:
    _add_jobs(command)
    command.add_argument(
        "--temp-dir",
        type=_folder,
        metavar="FOLDER",
        help="where the rows of a large corpus go if they would crowd memory (default: TMPDIR)",
    )


def thread_request(args: argparse.Namespace) -> int:
    """Returns ``--jobs`` as the estimators' ``n_jobs`` would say it."""
    return -1 if args.jobs is None else int(args.jobs)


def _add_features(group: Any) -> None:
    add = group.add_argument
    add(
        "--features",
        choices=["fasttext"],
        help="use exactly fastText's features, so that export can write the model for fastText",
    )
    add(
        "--word-ngrams",
        type=_lengths,
        metavar="N|M-N",
        help="runs of 1 to N words, or M to N; 0 for none (default: by rule)",
    )
    add(
        "--char-ngrams",
        type=_lengths,
        metavar="N|M-N",
        help="runs of characters within words, such as 2-5; 0 for none (default: by rule)",
    )
    add(
        "--hash-bits",
        type=_whole(1, 30),
        metavar="B",
        help="hash terms into 2^B buckets and keep no vocabulary",
    )
