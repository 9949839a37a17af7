"""``dfsdca export``."""

from argparse import Namespace

from dfsdca._cli.output import check_writable, note
from dfsdca._model.atomic import replacing
from dfsdca._model.features import Indices
from dfsdca._model.file import load_model
from dfsdca._model.liblinear import write_liblinear


def run(args: Namespace) -> None:
    check_writable(args.out, args.model)
    model = load_model(args.model)
    with replacing(args.out) as stream:
        try:
            write_liblinear(model, stream)
        except ValueError as error:
            raise ValueError(f"{args.model}: {error}") from None
    if isinstance(model._recipe, Indices) and model._recipe.first == 0:
        note(
            "training counted features from 0, and LIBLINEAR counts from 1: "
            "add 1 to each index of its data"
        )
    if model.task == "multinomial" and len(model.intercept_) > 1:
        note("LIBLINEAR will give the same labels, but normalised sigmoids for probabilities")
