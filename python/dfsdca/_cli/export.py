"""``dfsdca export``."""

from argparse import Namespace

from dfsdca._cli.output import note
from dfsdca._cli.overwriting import check_writable
from dfsdca._model.fasttext.writer import write_fasttext
from dfsdca._model.file import open_predictor
from dfsdca._model.liblinear import write_liblinear
from dfsdca._support.atomic import replacing

# Each writer returns notices of what the other program will do differently.
_WRITERS = {"liblinear": write_liblinear, "fasttext": write_fasttext}


def run(args: Namespace) -> None:
    check_writable(args.out, args.model, may_replace=["an exported model"])
    model = open_predictor(args.model)
    with replacing(args.out) as stream:
        try:
            notices = _WRITERS[args.format](model, stream)
        except ValueError as error:
            raise ValueError(f"{args.model}: {error}") from None
    for notice in notices:
        note(notice)
