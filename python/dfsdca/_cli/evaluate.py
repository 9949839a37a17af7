"""``dfsdca evaluate``."""

import json
from argparse import Namespace
from contextlib import suppress
from typing import Any

from dfsdca._cli.metrics import ClassCounts, Errors
from dfsdca._cli.output import note, print_table
from dfsdca._cli.scoring import class_names, scored_batches
from dfsdca._data.examples import Examples
from dfsdca._data.labels import note_unlabelled, numeric_targets
from dfsdca._data.source import open_source
from dfsdca._model import decode
from dfsdca._model.file import load_model


def run(args: Namespace) -> None:
    model = load_model(args.model)
    if model.classes_ is None and len(model.intercept_) > 1:
        raise ValueError(f"{args.model}: has several targets, and a data file has one")
    names = class_names(model)
    counts, errors = ClassCounts(), Errors()
    skipped, first_skipped = 0, 0
    with open_source(args.data, args.encoding, note) as source:
        for examples, scores in scored_batches(model, source, args, needs_label=True):
            if model.task == "multilabel":
                found = [[names[k] for k in row.nonzero()[0]] for row in scores > 0]
                counts.add(_true_labels(examples, names), found)
                continue
            if (examples.counts > 1).any():
                line = examples.lines[examples.counts.argmax()]
                source.reject("has several labels, but the model gives one a row", line)
            missing = examples.lines[examples.counts == 0].tolist()
            skipped, first_skipped = (
                skipped + len(missing),
                first_skipped or min(missing, default=0),
            )
            examples, scores = examples.labelled(), scores[examples.counts > 0]
            if model.classes_ is None:
                predicted = decode.mean_response(scores[:, 0], model.loss.name)
                errors.add(numeric_targets(examples, source), predicted)
            else:
                found = [[names[k]] for k in decode.class_codes(scores).tolist()]
                counts.add(_true_labels(examples, names), found)
    if counts.rows + errors.rows == 0 or (counts.rows and not counts.true):
        source.reject("has no labelled rows")
    if skipped:
        note_unlabelled(source, skipped, first_skipped)
    if unknown := sorted(counts.true.keys() - {*names}):
        source.note(
            f"{len(unknown):,} label(s) not seen in training, such as {unknown[0][:40]!r}, "
            "count as errors"
        )
    results = errors.results() if model.classes_ is None else counts.results(names)
    if args.json:
        print(json.dumps(results, indent=2))
    else:
        _show(results)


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
    labels = [names[code] for code in examples.codes.tolist()]
    ends = examples.offsets.tolist()
    return [labels[ends[i] : ends[i + 1]] for i in range(len(examples))]


def _show(results: dict[str, Any]) -> None:
    def shown(value: float | None) -> str:
        if isinstance(value, float):
            return f"{value:.4f}" if 0.01 <= abs(value) < 1e6 or value == 0 else f"{value:.4g}"
        return "undefined" if value is None else f"{value:,}"

    classes, confusions = results.pop("classes", None), results.pop("confusions", None)
    print_table([(name.replace("_", " "), shown(value)) for name, value in results.items()])
    if classes:
        print()
        heading = ["class", "precision", "recall", "F1", "rows"]
        print_table(
            [heading, *([name, *map(shown, found.values())] for name, found in classes.items())]
        )
    if confusions:
        print("\ncommonest confusions")
        print_table(
            [["true", "predicted", "rows"], *([*entry.values()] for entry in confusions)], left=2
        )
