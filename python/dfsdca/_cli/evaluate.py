"""``dfsdca evaluate``."""

import json
from argparse import Namespace
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from dfsdca._cli.answers import chosen_codes, chosen_marks
from dfsdca._cli.metrics import RANKS, ClassCounts, Errors
from dfsdca._cli.output import print_table
from dfsdca._cli.overwriting import check_writable
from dfsdca._cli.reading import data_files
from dfsdca._cli.report import Report
from dfsdca._cli.results import class_table, score_lines, threshold_tables
from dfsdca._cli.scoring import require_probabilities, score_files
from dfsdca._cli.thresholds import ThresholdCounts
from dfsdca._data import PLACES_PER_FILE, DataFiles, Examples, Reader, numeric_targets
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
    data = data_files(args, model)
    if args.report:
        check_writable(args.report, *data.paths(), args.model)
    evaluation = _Evaluation(model, args.threshold, Report(model, data) if args.report else None)
    score_files(model, data, args, evaluation)
    results = evaluation.results(data)
    if evaluation.report is not None:
        evaluation.report.write(args.report, (args.model, data.name), results, evaluation.counts)
    if args.json:
        print(json.dumps(results, indent=2))
    else:
        _show(results)


class _Evaluation:
    """Compares a model's answers with the true labels, a batch at a time."""

    def __init__(self, model: Predictor, threshold: float | None, report: Report | None) -> None:
        self._model, self._names, self._threshold = model, model.class_names, threshold
        self.report, self.counts = report, ClassCounts()
        self._errors, self._thresholds = Errors(model.loss), ThresholdCounts(model)
        self._code_of = {name: code for code, name in enumerate(self._names)}

    def start_file(self, number: int, reader: Reader) -> None:
        self._source = reader.source
        self._first_place = number * PLACES_PER_FILE

    def end_file(self) -> None:
        """Does nothing, as the figures are for all the files together."""

    def add(self, examples: Examples, scores: Floats) -> None:
        if self._model.task != "multilabel":
            counts = examples.counts
            for line in examples.lines[counts > 1].tolist():
                self._source.bad_line("has several labels, but the model gives one a row", line)
            self._source.count_rows("skipped", "row(s) with no label", examples.lines[counts == 0])
            kept = np.flatnonzero(counts == 1)
            examples, scores = examples.take(kept), scores[kept]
        if self._names:
            self._add_classes(examples, scores)
            return
        targets = numeric_targets(examples, self._source)
        self._errors.add(targets, scores[:, 0])
        if self.report is not None:
            predicted = decode.mean_response(scores[:, 0], self._model.loss)
            self.report.add_numbers(self._with_places(examples), targets, predicted)

    def _add_classes(self, examples: Examples, scores: Floats) -> None:
        model = self._model
        examples = replace(examples, names=_spelt_as_classes(examples, self._names))
        # A label that the model lacks gets a code after its classes.
        code_of = self._code_of
        codes = [code_of.setdefault(name, len(code_of)) for name in examples.names]
        true_codes = np.array(codes, int)[examples.codes]
        is_known = true_codes < len(self._names)
        true_marks = np.zeros((len(examples), len(self._names)), bool)
        rows = np.arange(len(examples)).repeat(examples.counts)
        true_marks[rows[is_known], true_codes[is_known]] = True

        if model.task == "multilabel":
            marks, names = (
                chosen_marks(model, scores, self._threshold),
                np.array(self._names, object),
            )
            self.counts.add_sets(examples.label_lists(), [names[row].tolist() for row in marks])
            best = decode.top_codes(scores, max(RANKS))
            self.counts.add_ranked(np.take_along_axis(true_marks, best, axis=1))
        else:
            predicted = chosen_codes(model, scores, self._threshold)
            self.counts.add_codes(true_codes, predicted, list(code_of))
        self._thresholds.add(scores, true_marks)
        if self.report is not None:
            self.report.add_classes(self._with_places(examples), scores, true_marks)

    def _with_places(self, examples: Examples) -> Examples:
        return replace(examples, lines=examples.lines.astype(np.int64) + self._first_place)

    def results(self, data: DataFiles) -> dict[str, Any]:
        """Returns the figures, and tells the user of any rows that could not be right."""
        self.counts.finish()
        if not self.counts.true and self._errors.rows == 0:
            data.reject("has no labelled rows")
        if unknown := sorted(self.counts.true.keys() - set(self._names)):
            data.note(
                f"{len(unknown):,} label(s) not seen in training, such as {unknown[0][:40]!r}, "
                "count as errors"
            )
        if not self._names:
            return self._errors.results()
        return self.counts.results(self._names) | self._thresholds.results()


def _spelt_as_classes(examples: Examples, classes: list[str]) -> list[str]:
    """Returns the examples' names as the model spells them. In svmlight, 1 and +1 are the same."""
    if examples.numbers is None:
        return examples.names
    by_number = {0.0: "False", 1.0: "True"} if classes == ["False", "True"] else {}
    for name in classes:
        with suppress(ValueError):
            by_number[float(name)] = name
    pairs = zip(examples.numbers.tolist(), examples.names, strict=True)
    return [by_number.get(number, name) for number, name in pairs]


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
