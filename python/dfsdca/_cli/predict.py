"""``dfsdca predict``."""

import sys
from argparse import Namespace
from collections.abc import Iterable

import numpy as np

from dfsdca._cli.output import note, printable
from dfsdca._cli.scoring import class_names, scored_batches
from dfsdca._data.source import open_source
from dfsdca._model import decode
from dfsdca._model.file import load_model
from dfsdca._model.model import Model
from dfsdca._solver.types import Floats


def run(args: Namespace) -> None:
    model = load_model(args.model)
    if model.classes_ is None and (args.top or args.probabilities):
        raise ValueError(f"{args.model}: --top and --probabilities need a classifier")
    if args.probabilities and model.loss.name != "logistic":
        raise ValueError(
            f"{args.model}: only the logistic loss gives probabilities, not {model.loss.name}"
        )
    names = [printable(name) for name in class_names(model)]
    with open_source(args.data, args.encoding, note) as source:
        for _, scores in scored_batches(model, source, args, needs_label=False):
            rows = _rows(model, scores, names, args)
            sys.stdout.write("".join("\t".join(row) + "\n" for row in rows))
            sys.stdout.flush()


def _rows(
    model: Model, scores: Floats, names: list[str], args: Namespace
) -> Iterable[Iterable[str]]:
    if model.classes_ is None:
        return (map(repr, row) for row in decode.mean_response(scores, model.loss.name).tolist())
    if not (args.top or args.probabilities):
        if model.task == "multilabel":
            return ([names[k] for k in np.flatnonzero(row > 0)] for row in scores)
        return ([names[k]] for k in decode.class_codes(scores).tolist())
    both = np.hstack([-scores, scores]) if scores.shape[1] < len(names) else scores
    ranks = np.argsort(-both, axis=1, kind="stable")[:, : args.top]
    if not args.probabilities:
        return ([names[k] for k in row] for row in ranks.tolist())
    chances = np.take_along_axis(model._probabilities(scores), ranks, axis=1).tolist()
    return (
        [f"{names[k]}\t{chance:.6g}" for k, chance in zip(*pair, strict=True)]
        for pair in zip(ranks.tolist(), chances, strict=True)
    )
