"""``dfsdca evaluate``."""

import json
from argparse import Namespace
from contextlib import suppress
from typing import Any

from dfsdca._cli.metrics import RANKS, ClassCounts, Errors, figure
from dfsdca._cli.output import check_writable, print_table
from dfsdca._cli.reading import open_data
from dfsdca._cli.report import Report
from dfsdca._cli.scoring import chosen_codes, require_probabilities, scored_batches
from dfsdca._data import Examples, note_unlabelled, numeric_targets
from dfsdca._model import decode
from dfsdca._model.file import open_predictor
from dfsdca._model.predictor import Predictor
from dfsdca._support.types import Floats


def run(args: Namespace) -> None:
    model = open_predictor(args.model)
    if model.classes is None and model.outputs > 1:
        raise ValueError(f"{args.model}: has several targets, and a data file has one")
    if args.threshold is not None:
        require_probabilities(model, args, "--threshold")
    if args.report:
        check_writable(args.report, args.data, args.model)
    names, report = model.class_names, Report(model) if args.report else None
    counts, errors = ClassCounts(), Errors()
    skipped, first_skipped = 0, 0
    with open_data(args, model) as (source, reader):
        for examples, scores in scored_batches(model, source, reader, args):
            if model.task != "multilabel":
                if (examples.counts > 1).any():
                    line = examples.lines[examples.counts.argmax()]
                    source.reject("has several labels, but the model gives one a row", line)
                missing = examples.lines[examples.counts == 0].tolist()
                skipped += len(missing)
                first_skipped = first_skipped or min(missing, default=0)
                examples, scores = examples.labelled(), scores[examples.counts > 0]
            if names:
                true = _true_labels(examples, names)
                _count(counts, model, scores, true, args.threshold)
                if report:
                    report.add_classes(examples, scores, true)
            else:
                targets = numeric_targets(examples, source)
                errors.add(
                    targets, predicted := decode.mean_response(scores[:, 0], model.loss.name)
                )
                if report:
                    report.add_numbers(examples, targets, predicted)
    if counts.rows + errors.rows == 0 or (counts.rows and not counts.true):
        source.reject("has no labelled rows")
    if skipped:
        note_unlabelled(source, skipped, first_skipped)
    if unknown := sorted(counts.true.keys() - {*names}):
        source.note(
            f"{len(unknown):,} label(s) not seen in training, such as {unknown[0][:40]!r}, "
            "count as errors"
        )
    results = counts.results(names) if names else errors.results()
    if report:
        report.write(args.report, (args.model, source.name), results, counts)
    if args.json:
        print(json.dumps(results, indent=2))
    else:
        _show(results)


def _count(
    counts: ClassCounts,
    model: Predictor,
    scores: Floats,
    true: list[list[str]],
    threshold: float | None,
) -> None:
    name = model.class_names.__getitem__
    counts.add(true, [[*map(name, row)] for row in chosen_codes(model, scores, threshold)])
    if model.task == "multilabel":
        best = decode.top_codes(scores, max(RANKS)).tolist()
        counts.add_ranked(true, [[*map(name, row)] for row in best])


def _true_labels(examples: Examples, classes: list[str]) -> list[list[str]]:
    """Each row's labels. In svmlight, 1 and +1 are the same."""
    names = examples.names
    if examples.numbers is not None:
        by_number = {0.0: "False", 1.0: "True"} if classes == ["False", "True"] else {}
        for name in classes:
            with suppress(ValueError):
                by_number[float(name)] = name
        names = [
            by_number.get(x, name) for x, name in zip(examples.numbers.tolist(), names, strict=True)
        ]
    return examples.label_lists(names)


def _show(results: dict[str, Any]) -> None:
    classes, confusions = results.pop("classes", None), results.pop("confusions", None)
    print_table([(name.replace("_", " "), figure(value)) for name, value in results.items()])
    if classes:
        print()
        heading = ["class", "precision", "recall", "F1", "rows"]
        print_table(
            [heading, *([name, *map(figure, found.values())] for name, found in classes.items())]
        )
    if confusions:
        print("\ncommonest confusions")
        print_table(
            [["true", "predicted", "rows"], *([*entry.values()] for entry in confusions)], left=2
        )
