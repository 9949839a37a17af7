"""``dfsdca predict``, which prints a line for each row, or writes the rows with their answers."""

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

# The position of a class among the model's, and its probability or else its score.
Answer = tuple[int, float]


def run(args: Namespace) -> None:
    """Runs the command."""
    model = open_predictor(args.model)
    if model.classes is None and _ranks_classes(args):
        raise ValueError(f"{args.model}: --top and --probabilities need a classifier")
    if args.probabilities:
        require_probabilities(model, args, "--probabilities")
    elif args.threshold is not None:
        require_probabilities(model, args, "--threshold")
    if args.out:
        _write_table(model, args)
    else:
        _print_lines(model, args)


def _ranks_classes(args: Namespace) -> bool:
    """Whether the flags ask for the classes in order, and not only for the chosen ones."""
    return bool(args.top or args.probabilities)


def _answers(model: Predictor, scores: Floats, args: Namespace) -> list[list[Answer]]:
    """Returns the classes to show for each row."""
    class_scores = decode.by_class(scores, model.task)
    shown = model.probabilities(scores) if model.has_probabilities else class_scores
    if not _ranks_classes(args):
        chosen = chosen_codes(model, scores, args.threshold)
        return [[(k, float(shown[row, k])) for k in codes] for row, codes in enumerate(chosen)]
    codes = decode.top_codes(class_scores, args.top)
    rows = zip(codes.tolist(), np.take_along_axis(shown, codes, 1).tolist(), strict=True)
    least = -np.inf if args.threshold is None else args.threshold
    return [[(k, value) for k, value in zip(*row, strict=True) if value >= least] for row in rows]


def _print_lines(model: Predictor, args: Namespace) -> None:
    names = [printable(name) for name in model.class_names]
    with open_data(args, model) as (source, reader):
        for _, scores in scored_batches(model, source, reader, args):
            lines = _printed_cells(model, scores, names, args)
            sys.stdout.write("".join("\t".join(cells) + "\n" for cells in lines))
            sys.stdout.flush()  # The writer of a pipe may be waiting for these answers.


def _printed_cells(
    model: Predictor, scores: Floats, names: list[str], args: Namespace
) -> Iterable[Iterable[str]]:
    """Returns what to print for each row, with tabs between. ``names`` are the classes'."""
    if model.classes is None:
        return (map(repr, row) for row in decode.mean_response(scores, model.loss.name).tolist())
    if not _ranks_classes(args):
        return (map(names.__getitem__, row) for row in chosen_codes(model, scores, args.threshold))
    answers = _answers(model, scores, args)
    if args.probabilities:
        return ([f"{names[k]}\t{probability:.6g}" for k, probability in row] for row in answers)
    return ([names[k] for k, _ in row] for row in answers)


def _write_table(model: Predictor, args: Namespace) -> None:
    """Writes each row of the input, followed by its predictions."""
    from dfsdca._cli.tables import open_table

    added_names = _added_names(model, args)
    with (
        open_table(args.out, args.data, args.model) as table,
        open_data(args, model) as (source, reader),
    ):
        for examples, scores in scored_batches(model, source, reader, args, keep_cells=True):
            # The input's columns are known only once its first rows have been read.
            table.start(reader.names, added_names, source.has_byte_order_mark)
            rows = examples.cells or examples.lines[:, None].tolist()
            predictions = _added_cells(model, scores, args, len(added_names))
            for row, added in zip(rows, predictions, strict=True):
                table.add(row + added)
        table.start(reader.names, added_names, source.has_byte_order_mark)  # If it had no rows.


def _added_names(model: Predictor, args: Namespace) -> list[str]:
    """Returns "predicted", "probability", "predicted_2" and so on, as far as they are needed."""
    if model.classes is None:
        stems, count = ["predicted"], model.outputs
    else:
        stems = ["predicted", "probability" if model.has_probabilities else "score"]
        classes = len(model.classes)
        count = min(args.top or classes, classes) if _ranks_classes(args) else 1
    later = [f"{stem}_{place}" for place in range(2, count + 1) for stem in stems]
    return stems + later


def _added_cells(model: Predictor, scores: Floats, args: Namespace, width: int) -> list[list[Any]]:
    """Returns the ``width`` cells that follow each row's own."""
    if model.classes is None:
        return list(decode.mean_response(scores, model.loss.name).tolist())
    names = model.class_names
    as_two_lists = model.task == "multilabel" and not _ranks_classes(args)
    rows: list[list[Any]] = []
    for answers in _answers(model, scores, args):
        labels = [names[k] for k, _ in answers]
        values = [float(f"{value:.6g}") for _, value in answers]
        if as_two_lists:
            rows.append([labels, values])
        else:
            cells = [cell for pair in zip(labels, values, strict=True) for cell in pair]
            rows.append(cells + [None] * (width - len(cells)))
    return rows
