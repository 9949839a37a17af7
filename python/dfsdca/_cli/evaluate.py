"""``dfsdca evaluate``."""

import json
from argparse import Namespace
from contextlib import suppress
from typing import Any

from dfsdca._cli.metrics import RANKS, ClassCounts, Errors
from dfsdca._cli.output import check_writable, print_table
from dfsdca._cli.reading import open_data
from dfsdca._cli.report import Report
from dfsdca._cli.results import class_table, score_lines, threshold_tables
from dfsdca._cli.scoring import chosen_codes, require_probabilities, scored_batches
from dfsdca._cli.thresholds import ThresholdCounts
from dfsdca._data import Examples, Source, note_unlabelled, numeric_targets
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
    evaluation = _Evaluation(model, args.threshold, Report(model) if args.report else None)
    with open_data(args, model) as (source, reader):
        for examples, scores in scored_batches(model, source, reader, args):
            evaluation.add(examples, scores, source)
    results = evaluation.results(source)
    if evaluation.report is not None:
        evaluation.report.write(args.report, (args.model, source.name), results, evaluation.counts)
    if args.json:
        print(json.dumps(results, indent=2))
    else:
        _show(results)


class _Evaluation:
    """Compares a model's answers with the true labels, a batch at a time."""

    def __init__(self, model: Predictor, threshold: float | None, report: Report | None) -> None:
        self._model, self._names, self._threshold = model, model.class_names, threshold
        self.report, self.counts = report, ClassCounts()
        self._errors, self._thresholds = Errors(), ThresholdCounts(model)
        self._unlabelled = 0
        self._first_unlabelled_line = 0

    def add(self, examples: Examples, scores: Floats, source: Source) -> None:
        if self._model.task != "multilabel":
            if (examples.counts > 1).any():
                line = examples.lines[examples.counts.argmax()]
                source.reject("has several labels, but the model gives one a row", line)
            unlabelled = examples.lines[examples.counts == 0]
            if len(unlabelled) and not self._unlabelled:
                self._first_unlabelled_line = int(unlabelled[0])
            self._unlabelled += len(unlabelled)
            examples, scores = examples.labelled(), scores[examples.counts > 0]
        if self._names:
            self._add_classes(examples, scores)
            return
        targets = numeric_targets(examples, source)
        predicted = decode.mean_response(scores[:, 0], self._model.loss.name)
        self._errors.add(targets, predicted)
        if self.report is not None:
            self.report.add_numbers(examples, targets, predicted)

    def _add_classes(self, examples: Examples, scores: Floats) -> None:
        def named(rows: list[list[int]]) -> list[list[str]]:
            return [[self._names[code] for code in row] for row in rows]

        true = _true_labels(examples, self._names)
        self.counts.add(true, named(chosen_codes(self._model, scores, self._threshold)))
        if self._model.task == "multilabel":
            self.counts.add_ranked(true, named(decode.top_codes(scores, max(RANKS)).tolist()))
        self._thresholds.add(scores, true)
        if self.report is not None:
            self.report.add_classes(examples, scores, true)

    def results(self, source: Source) -> dict[str, Any]:
        """Returns the figures, and tells the user of any rows that could not be right."""
        if not self.counts.true and self._errors.rows == 0:
            source.reject("has no labelled rows")
        if self._unlabelled:
            note_unlabelled(source, self._unlabelled, self._first_unlabelled_line)
        if unknown := sorted(self.counts.true.keys() - set(self._names)):
            source.note(
                f"{len(unknown):,} label(s) not seen in training, such as {unknown[0][:40]!r}, "
                "count as errors"
            )
        if not self._names:
            return self._errors.results()
        return self.counts.results(self._names) | self._thresholds.results()


def _true_labels(examples: Examples, classes: list[str]) -> list[list[str]]:
    """Returns each row's labels as the model spells them. In svmlight, 1 and +1 are the same."""
    names = examples.names
    if examples.numbers is not None:
        by_number = {0.0: "False", 1.0: "True"} if classes == ["False", "True"] else {}
        for name in classes:
            with suppress(ValueError):
                by_number[float(name)] = name
        numbers = examples.numbers.tolist()
        names = [by_number.get(x, name) for x, name in zip(numbers, names, strict=True)]
    return examples.label_lists(names)


def _show(results: dict[str, Any]) -> None:
    print_table(score_lines(results))
    if "classes" not in results:
        return
    classes = class_table(results)
    print()
    print_table([classes.heading, *classes.rows])
    if results["confusions"]:
        print("\ncommonest confusions")
        rows = [list(confusion.values()) for confusion in results["confusions"]]
        print_table([["true", "predicted", "rows"], *rows], left=2)
    for table in threshold_tables(results):
        print(f"\n{table.title}")
        print_table([table.heading, *table.rows])
