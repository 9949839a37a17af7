"""``dfsdca audit``."""

from argparse import Namespace
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

from dfsdca._cli.arguments import thread_request
from dfsdca._cli.output import note, print_table, printable
from dfsdca._cli.reading import open_data
from dfsdca._cli.tables import open_table
from dfsdca._cli.train import svmlight_rows
from dfsdca._data import Examples, Source, class_labels, training_rows
from dfsdca._solver.linear import Objective
from dfsdca._solver.losses import resolve_loss
from dfsdca._solver.options import parse_options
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
_ADDED_COLUMNS = ["likelier", "probability", "line", "same_text_as_line"]


@dataclass
class _Findings:
    examples: Examples
    labels: Labels
    suspects: list[audit.Suspect]
    conflicts: list[list[int]]  # Each is a set of rows that have one text and differing labels.

    def names(self, codes: list[int]) -> list[str]:
        assert self.labels.classes is not None
        return [str(self.labels.classes[code]) for code in codes]

    def given(self, row: int) -> str:
        return ", ".join(self.names(audit.labels_of(self.labels.targets, row))) or "(none)"

    def line(self, row: int) -> int:
        return int(self.examples.lines[row])

    def excerpt(self, row: int) -> str:
        if not isinstance(self.examples.inputs, list):
            return ""
        text = " ".join(self.examples.inputs[row][: 4 * _SHOWN_CHARACTERS].split())
        return text if len(text) <= _SHOWN_CHARACTERS else f"{text[: _SHOWN_CHARACTERS - 3]}..."


def run(args: Namespace) -> None:
    with ExitStack() as stack:
        # The table is opened first, so that a bad name fails before the work.
        table = stack.enter_context(open_table(args.out, args.data)) if args.out else None
        with open_data(args) as (source, reader):
            examples = training_rows(reader.whole(keep_cells=table is not None), source)
        findings = _audit(examples, source, args)
        if table is None:
            _show(findings, args.top or _SHOWN_BY_DEFAULT)
            return
        table.start(reader.names, _ADDED_COLUMNS, source.has_byte_order_mark)
        rows = _rows_to_correct(findings, args.top)
        for row in rows:
            table.add(row)
    note(f"{_totals(findings)}; wrote {len(rows):,} row(s) to {args.out}")


def _audit(examples: Examples, source: Source, args: Namespace) -> _Findings:
    options = parse_options(random_state=0, n_jobs=thread_request(args))
    options.same_on_any_threads = True
    named = args.label_column is not None
    labels = class_labels(examples, source, Classification("logistic"), named)
    if not isinstance(examples.inputs, list):
        _, rows = svmlight_rows(examples, source, options.threads)
        candidate = Candidate(Objective(resolve_loss("logistic")), labels, rows)
        splitter = Splitter(len(examples), labels.targets, options.seed)
        return _Findings(examples, labels, audit.suspects(candidate, splitter, options), [])
    settings = Settings(Recipe(), options, temp_dir=args.temp_dir)
    with TextIntake(settings) as intake:
        intake.add(examples.inputs, len(examples.names))
        try:
            training = TextTraining(intake, labels, settings)
            candidate = training.candidate(training.recipe)
        except NoTerms:
            source.reject("its texts hold no terms; check --text-column")
        suspects = audit.suspects(candidate, training.splitter, options)
    conflicts = audit.conflicts(training.copy_groups, labels.targets)
    return _Findings(examples, labels, suspects, conflicts)


def _totals(findings: _Findings) -> str:
    return (
        f"{len(findings.suspects):,} of {len(findings.examples):,} rows have a likelier label, and "
        f"{len(findings.conflicts):,} text(s) occur with different labels"
    )


def _show(findings: _Findings, count: int) -> None:
    if findings.suspects:
        rows = [
            [
                findings.line(suspect.row),
                findings.given(suspect.row),
                ", ".join(findings.names(suspect.likelier)) or "(none)",
                f"{suspect.probability:.3f}",
                findings.excerpt(suspect.row),
            ]
            for suspect in findings.suspects[:count]
        ]
        print_table([["line", "label", "likelier", "probability", "text"], *rows], left=5)
        print()
    if findings.conflicts:
        print("the same text with different labels")
        for copies in findings.conflicts[:count]:
            print(printable(f"  {findings.excerpt(copies[0])}"))
            lines_by_label: dict[str, list[str]] = {}
            for row in copies:
                lines_by_label.setdefault(findings.given(row), []).append(str(findings.line(row)))
            for label, lines in lines_by_label.items():
                more = ", ..." if len(lines) > _SHOWN_LINES else ""
                print(printable(f"    {label}: line {', '.join(lines[:_SHOWN_LINES])}{more}"))
        print()
    print(_totals(findings))


def _rows_to_correct(findings: _Findings, top: int | None) -> list[list[Any]]:
    """Returns the suspects' rows and, unless only the ``top`` are wanted, the other conflicts'."""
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
    cells = findings.examples.cells
    return [
        [
            *(cells[row] if cells else [findings.line(row)]),
            *answer,
            findings.line(row),
            findings.line(rivals[row]) if row in rivals else None,
        ]
        for row, answer in answers.items()
    ]
