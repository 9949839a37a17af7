"""``dfsdca export``."""

from argparse import Namespace

from dfsdca._cli.output import check_writable, note
from dfsdca._features.svmlight import SvmlightFeatures
from dfsdca._model.file import open_predictor
from dfsdca._model.liblinear import write_liblinear
from dfsdca._support.atomic import replacing


def run(args: Namespace) -> None:
    check_writable(args.out, args.model)
    model = open_predictor(args.model)
    with replacing(args.out) as stream:
        try:
            write_liblinear(model, stream)
        except ValueError as error:
            raise ValueError(f"{args.model}: {error}") from None
    if isinstance(model.features, SvmlightFeatures) and model.features.first == 0:
        note(
            "training counted features from 0, and LIBLINEAR counts from 1: "
            "add 1 to each index of its data"
        )
    if model.task == "multinomial" and model.outputs > 1:
        note("LIBLINEAR will give the same labels, but normalised sigmoids for probabilities")
