"""``dfsdca predict``."""

import sys
from argparse import Namespace
from collections.abc import Iterable
from typing import Any

import numpy as np

from dfsdca._cli.output import printable
from dfsdca._cli.reading import open_data
from dfsdca._cli.scoring import chosen_codes, require_probabilities, scored_batches
from dfsdca._model import decode
from dfsdca._model.file import open_predictor
from dfsdca._model.predictor import Predictor
from dfsdca._support.types import Floats


def run(args: Namespace) -> None:
    model = open_predictor(args.model)
    if model.classes is None and (args.top or args.probabilities):
        raise ValueError(f"{args.model}: --top and --probabilities need a classifier")
    if args.probabilities or args.threshold is not None:
        require_probabilities(
            model, args, "--probabilities" if args.probabilities else "--threshold"
        )
    if args.out:
        _write(model, args)
        return
    names = [printable(name) for name in model.class_names]
    with open_data(args, model) as (source, reader):
        for _, scores in scored_batches(model, source, reader, args):
            lines = _lines(model, scores, names, args)
            sys.stdout.write("".join("\t".join(cells) + "\n" for cells in lines))
            sys.stdout.flush()


def _ranked(model: Predictor, scores: Floats, args: Namespace) -> list[list[tuple[int, float]]]:
    """Each row's classes, with their probabilities or else their scores."""
    ranked = decode.by_class(scores, model.task)
    shown = model.probabilities(scores) if model.has_probabilities else ranked
    if not (args.top or args.probabilities):
        chosen = chosen_codes(model, scores, args.threshold)
        return [[(k, float(shown[i, k])) for k in codes] for i, codes in enumerate(chosen)]
    codes = decode.top_codes(ranked, args.top)
    rows = zip(codes.tolist(), np.take_along_axis(shown, codes, 1).tolist(), strict=True)
    least = -np.inf if args.threshold is None else args.threshold
    return [[pair for pair in zip(*row, strict=True) if pair[1] >= least] for row in rows]


def _lines(
    model: Predictor, scores: Floats, names: list[str], args: Namespace
) -> Iterable[Iterable[str]]:
    if model.classes is None:
        return (map(repr, row) for row in decode.mean_response(scores, model.loss.name).tolist())
    if not (args.top or args.probabilities):
        return (map(names.__getitem__, row) for row in chosen_codes(model, scores, args.threshold))
    return (
        [f"{names[k]}\t{p:.6g}" if args.probabilities else names[k] for k, p in row]
        for row in _ranked(model, scores, args)
    )


def _write(model: Predictor, args: Namespace) -> None:
    """The input's rows, each followed by its predictions."""
    from dfsdca._cli.tables import open_table

    names = model.class_names
    listed = model.task == "multilabel" and not (args.top or args.probabilities)
    places = min(args.top or len(names), len(names)) if args.top or args.probabilities else 1
    pair = ["predicted", "probability" if model.has_probabilities else "score"]
    if not names:
        pair, places = pair[:1], model.outputs
    added = [name + f"_{k + 1}" * (k > 0) for k in range(places) for name in pair]

    def cells(ranked: list[tuple[int, float]]) -> list[Any]:
        pairs = [(names[k], float(f"{p:.6g}")) for k, p in ranked]
        if listed:
            return [[name for name, _ in pairs], [p for _, p in pairs]]
        return [cell for each in pairs for cell in each] + [None] * 2 * (places - len(pairs))

    with (
        open_table(args.out, args.data, args.model) as table,
        open_data(args, model) as (source, reader),
    ):
        for examples, scores in scored_batches(model, source, reader, args, keep_cells=True):
            table.start(reader.names, added)
            found = (
                map(cells, _ranked(model, scores, args))
                if names
                else decode.mean_response(scores, model.loss.name).tolist()
            )
            rows = examples.cells or examples.lines[:, None].tolist()
            for row, predictions in zip(rows, found, strict=True):
                table.add(row + predictions)
        table.start(reader.names, added)
