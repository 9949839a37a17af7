"""``dfsdca audit``."""

from argparse import Namespace
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from dfsdca._cli.arguments import thread_request
from dfsdca._cli.out_files import check_table, open_table
from dfsdca._cli.output import note, print_table, printable
from dfsdca._cli.reading import data_files
from dfsdca._cli.tables import Rows, cells_of, distinct_names
from dfsdca._cli.train import svmlight_rows
from dfsdca._data import (
    ABSENT,
    PLACES_PER_FILE,
    DataFiles,
    Examples,
    Keep,
    Reader,
    class_labels,
    read_training_set,
)
from dfsdca._solver.linear import Objective
from dfsdca._solver.losses import resolve_loss
from dfsdca._solver.options import parse_options
from dfsdca._support.types import Array
from dfsdca._training import audit
from dfsdca._training.evaluator import Candidate
from dfsdca._training.folds import Splitter
from dfsdca._training.labels import Classification, Labels
from dfsdca._training.text.corpus import NoTerms
from dfsdca._training.text.intake import TextIntake
from dfsdca._training.text.rules import Recipe
from dfsdca._training.text.settings import Settings
from dfsdca._training.text.train import TextTraining

_SHOWN_BY_DEFAULT = 20
_SHOWN_CHARACTERS = 80
_SHOWN_LINES = 5  # This bounds the lines that are listed for each label of a repeated text.


@dataclass
class _Findings:
    data: DataFiles
    places: Array  # The place of each row that was audited.
    numbers: Array | None  # Their numbers among all the rows that were read, if they are not all.
    labels: Labels
    suspects: list[audit.Suspect]
    conflicts: list[list[int]]  # Each is a set of rows that have one text and differing labels.

    def names(self, codes: list[int]) -> list[str]:
        assert self.labels.classes is not None
        return [str(self.labels.classes[code]) for code in codes]

    def given(self, row: int) -> str:
        return ", ".join(self.names(audit.labels_of(self.labels.targets, row))) or "(none)"

    def file(self, row: int) -> str:
        return self.data.locate(self.places[row])[0]

    def line(self, row: int) -> int:
        return self.data.locate(self.places[row])[1]

    def where(self, row: int) -> str:
        """Returns a row's line, after the name of its file if there are several."""
        file, line = self.data.locate(self.places[row])
        return f"{file}:{line}" if len(self.data.files) > 1 else str(line)

    def read_again(self, rows: Iterable[int]) -> Iterator[tuple[Reader, Examples, list[int]]]:
        """Reads the files again, and yields each batch with just these rows, and their numbers."""
        wanted = np.unique(np.fromiter(rows, int))
        numbers = wanted if self.numbers is None else self.numbers[wanted]
        first = 0
        with self.data.reading(again=True):
            for file in range(len(self.data.files)):
                with self.data.open(file) as reader:
                    for batch in () if reader.is_empty else reader.batches():
                        low, high = numbers.searchsorted([first, first + len(batch)])
                        some, found = batch.take(numbers[low:high] - first), wanted[low:high]
                        if (some.lines + file * PLACES_PER_FILE != self.places[found]).any():
                            reader.source.reject("has changed since it was first read")
                        yield reader, some, found.tolist()
                        first += len(batch)
        if len(numbers) and first <= numbers[-1]:
            self.data.reject("has changed since it was first read")


def run(args: Namespace) -> None:
    data = data_files(args)
    if args.out:
        check_table(args.out, data.paths())
    with data.copying_pipes(args.temp_dir):
        findings = _audit(data, args)
        if not args.out:
            _show(findings, args.top or _SHOWN_BY_DEFAULT)
            return
        written = _write(findings, args.top, args.out)
    note(f"{_totals(findings)}; wrote {written:,} row(s) to {args.out}")


def _audit(data: DataFiles, args: Namespace) -> _Findings:
    options = parse_options(random_state=0, n_jobs=thread_request(args))
    options.same_on_any_threads = True
    settings = Settings(Recipe(), options, temp_dir=args.temp_dir)
    with TextIntake(settings) as intake:
        found = read_training_set(data, intake.add)
        examples, named = found.examples, args.label_column is not None
        labels = class_labels(examples, data, Classification("logistic"), named)
        conflicts = []
        if found.is_text:
            try:
                training = TextTraining(intake, labels, settings, found.rows)
                candidate = training.candidate(training.recipe)
            except NoTerms:
                data.reject("its texts hold no terms; check --text-column")
            splitter = training.splitter
            conflicts = audit.conflicts(training.copy_groups, labels.targets)
        else:
            _, rows = svmlight_rows(examples, data, options.threads)
            candidate = Candidate(Objective(resolve_loss("logistic")), labels, rows)
            splitter = Splitter(len(examples), labels.targets, options.seed)
        suspects = audit.suspects(candidate, splitter, options)
    return _Findings(data, examples.lines, found.rows, labels, suspects, conflicts)


def _excerpts(findings: _Findings, rows: set[int]) -> dict[int, str]:
    """Returns the start of each of these rows' texts. A row of svmlight has none."""
    excerpts: dict[int, str] = {}
    for _, examples, found in findings.read_again(rows) if rows else ():
        if not isinstance(examples.inputs, list):
            return dict.fromkeys(rows, "")
        for row, whole in zip(found, examples.inputs, strict=True):
            text = " ".join(whole[: 4 * _SHOWN_CHARACTERS].split())
            is_short = len(text) <= _SHOWN_CHARACTERS
            excerpts[row] = text if is_short else f"{text[: _SHOWN_CHARACTERS - 3]}..."
        if len(excerpts) == len(rows):
            break
    return excerpts


def _totals(findings: _Findings) -> str:
    return (
        f"{len(findings.suspects):,} of {len(findings.places):,} rows have a likelier label, and "
        f"{len(findings.conflicts):,} text(s) occur with different labels"
    )


def _show(findings: _Findings, count: int) -> None:
    shown = {suspect.row for suspect in findings.suspects[:count]}
    excerpts = _excerpts(findings, shown | {copies[0] for copies in findings.conflicts[:count]})
    if findings.suspects:
        rows = [
            [
                findings.where(suspect.row),
                findings.given(suspect.row),
                ", ".join(findings.names(suspect.likelier)) or "(none)",
                f"{suspect.probability:.3f}",
                excerpts[suspect.row],
            ]
            for suspect in findings.suspects[:count]
        ]
        print_table([["line", "label", "likelier", "probability", "text"], *rows], left=5)
        print()
    if findings.conflicts:
        print("the same text with different labels")
        for copies in findings.conflicts[:count]:
            print(printable(f"  {excerpts[copies[0]]}"))
            lines_by_label: dict[str, list[str]] = {}
            for row in copies:
                lines_by_label.setdefault(findings.given(row), []).append(findings.where(row))
            for label, lines in lines_by_label.items():
                more = ", ..." if len(lines) > _SHOWN_LINES else ""
                print(printable(f"    {label}: line {', '.join(lines[:_SHOWN_LINES])}{more}"))
        print()
    print(_totals(findings))


def _added_cells(findings: _Findings, top: int | None) -> dict[int, list[Any]]:
    """Returns the cells to add to the suspects and, without a ``top``, to the other conflicts."""
    # Each row of a conflict points to a copy of its text that has another label.
    rivals: dict[int, int] = {}
    for first, *others in findings.conflicts:
        differing = [row for row in others if findings.given(row) != findings.given(first)]
        rivals |= dict.fromkeys([first, *others], differing[0]) | dict.fromkeys(differing, first)
    answers: dict[int, list[Any]] = {}
    for suspect in findings.suspects[:top]:
        names = findings.names(suspect.likelier)
        likelier = names if findings.labels.task == "multilabel" else names[0]
        answers[suspect.row] = [likelier, float(f"{suspect.probability:.6g}")]
    if top is None:
        answers |= {row: [None, None] for row in rivals if row not in answers}
    added: dict[int, list[Any]] = {}
    for row, answer in answers.items():
        rival = rivals.get(row)
        added[row] = [*answer, findings.line(row), None if rival is None else findings.line(rival)]
        if len(findings.data.files) > 1:
            added[row] += [findings.file(row), None if rival is None else findings.file(rival)]
    return added


def _write(findings: _Findings, top: int | None, path: str) -> int:
    """Writes the rows to correct, from the most doubtful down, and returns their number."""
    data, added = findings.data, _added_cells(findings, top)
    types: dict[str, Any] = {
        "likelier": list[str] if findings.labels.task == "multilabel" else str,
        "probability": float,
        "line": int,
        "same_text_as_line": int,
    }
    if len(data.files) > 1:
        types |= {"file": str, "same_text_as_file": str}
    for file in data.files:
        file.keep = Keep(cells=True)
    names: dict[str, None] = {}
    records: dict[int, dict[str, Any]] = {}
    has_mark = False
    for reader, examples, found in findings.read_again(added):
        has_mark |= reader.source.has_byte_order_mark
        own_names = distinct_names(examples.columns)
        names.update(dict.fromkeys(own_names))
        for row, cells in zip(found, cells_of(examples), strict=True):
            records[row] = dict(zip(own_names, cells, strict=True))
    rows = [[records[row].get(name, ABSENT) for name in names] for row in added]
    columns = [[answer[k] for answer in added.values()] for k in range(len(types))]
    with open_table(path, types, has_fixed_columns=True, byte_order_mark=has_mark) as table:
        table.write(Rows(list(names), rows, None, columns))
    return len(rows)
