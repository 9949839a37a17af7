"""``dfsdca predict``, which prints a line for each row, or writes the rows with their answers."""

import sys
from argparse import Namespace
from contextlib import ExitStack
from pathlib import Path
from typing import IO

import numpy as np

from dfsdca._cli.answers import Answers
from dfsdca._cli.out_files import (
    JSON_SUFFIXES,
    TABLE_SUFFIXES,
    check_table,
    names_a_folder,
    open_stream,
    open_table,
    paths_in_folder,
    writing,
)
from dfsdca._cli.output import note, printable
from dfsdca._cli.reading import data_files
from dfsdca._cli.scoring import require_probabilities, score_files
from dfsdca._cli.tables import Destination, Rows, TableWriter, cells_of
from dfsdca._data import DataFiles, Examples, Keep, Reader, split_suffixes
from dfsdca._model.file import open_predictor
from dfsdca._model.predictor import Predictor
from dfsdca._support.types import Floats

_JSON_FORMATS = ("json", "jsonl")
_LINE_FORMATS = (*_JSON_FORMATS, "fasttext", "label-first", "lines", "svmlight")
_MOST_LABELS_LISTED = 50


def run(args: Namespace) -> None:
    """Runs the command."""
    model = open_predictor(args.model)
    answers = _answers_asked_for(model, args)
    data = data_files(args, model)
    paths = [args.out or None]
    if args.out and names_a_folder(args.out):
        paths = list(paths_in_folder(args.out, data, args.model))
    elif args.out:
        check_table(args.out, [*data.paths(), args.model])
    for number, file in enumerate(data.files):
        file.keep = _what_to_keep(paths[number if len(paths) > 1 else 0], answers)
    with ExitStack() as open_output:
        outputs = _Outputs(answers, data, paths, open_output)
        score_files(model, data, args, outputs)
    if args.only is not None:
        note(f"kept {outputs.kept_rows:,} of {outputs.scored_rows:,} row(s)")


def _answers_asked_for(model: Predictor, args: Namespace) -> Answers:
    """Checks the flags against the model."""
    ranks_classes = args.top or args.probabilities
    if model.classes is None and ranks_classes:
        raise ValueError(f"{args.model}: --top and --probabilities need a classifier")
    if args.probabilities:
        require_probabilities(model, args, "--probabilities")
    elif args.threshold is not None:
        require_probabilities(model, args, "--threshold")
    only, names = None, model.class_names
    if args.only is not None:
        if model.classes is None:
            raise ValueError(f"{args.model}: --only needs a classifier")
        if ranks_classes and not args.out:
            raise ValueError("--only prints the rows themselves; add --out to get their answers")
        if args.only not in names:
            listed = ", ".join(map(repr, names[:_MOST_LABELS_LISTED]))
            if len(names) > _MOST_LABELS_LISTED:
                listed += f" and {len(names) - _MOST_LABELS_LISTED:,} more"
            raise ValueError(f"{args.model}: has no label {args.only!r}; its labels are {listed}")
        only = names.index(args.only)
    return Answers(model, args.top, args.probabilities, args.threshold, only)


def _table_suffix(path: str | None) -> str | None:
    """Returns the ending that names an output's format, or None if it gets the printed lines."""
    suffix = None if path is None else split_suffixes(Path(path))[0]
    return suffix if suffix in TABLE_SUFFIXES else None


def _what_to_keep(path: str | None, answers: Answers) -> Keep:
    """Returns what an output needs of its input's rows."""
    suffix = _table_suffix(path)
    if suffix is None:
        return Keep() if answers.only is None else Keep(cells=True, originals=_LINE_FORMATS)
    if suffix in JSON_SUFFIXES:
        return Keep(cells=True, originals=_JSON_FORMATS, beside=tuple(answers.column_types()))
    return Keep(cells=True, originals=("parquet",) if suffix == ".parquet" else ())


class _Outputs:
    """Sends each batch to its output. ``paths`` has one for each input, or one for them all.

    A path of None is standard output. The output that is being written is on ``open_output``.
    """

    def __init__(
        self, answers: Answers, data: DataFiles, paths: list[str | None], open_output: ExitStack
    ) -> None:
        self.scored_rows = self.kept_rows = 0
        self._answers, self._paths, self._open_output = answers, paths, open_output
        self._is_shared = len(paths) < len(data.files)  # Whether the inputs have one output.
        self._file: IO[bytes] | None = None  # It is set if the output is a file of lines.
        self._table: TableWriter | None = None  # It is set if the output is a table.
        self._printed_tables: dict[str, TableWriter] = {}

    @property
    def _stream(self) -> IO[bytes]:
        return sys.stdout.buffer if self._file is None else self._file

    def start_file(self, number: int, reader: Reader) -> None:
        self._reader, self._has_rows = reader, False
        if self._is_shared and number > 0:
            return
        path = self._paths[number]
        self._table, self._printed_tables = None, {}
        if path is None:
            return
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        if _table_suffix(path) is None:
            self._file = self._open_output.enter_context(open_stream(path))
            return
        table = open_table(
            path,
            self._answers.column_types(),
            has_fixed_columns=not self._is_shared and reader.format not in _JSON_FORMATS,
            byte_order_mark=reader.source.has_byte_order_mark,
        )
        self._table = self._open_output.enter_context(table)

    def add(self, examples: Examples, scores: Floats) -> None:
        answers = self._answers
        self.scored_rows += len(examples)
        if answers.only is not None:
            kept = answers.kept_rows(scores)
            examples, scores = examples.take(kept), scores[kept]
        self.kept_rows += len(examples)
        self._has_rows = True
        if self._table is not None:
            cells = cells_of(examples) if examples.originals is None else None
            added = answers.columns(scores)
            self._table.write(Rows(examples.columns, cells, examples.originals, added))
            return
        if answers.only is None:
            self._print(answers.printed(scores))
        elif examples.originals is None:
            self._print_cells(examples)
        elif self._stream.isatty():
            lines = (line.decode(errors="replace") for line in examples.originals)
            self._print("".join(f"{printable(line)}\n" for line in lines))
        else:
            self._stream.write(b"\n".join([*examples.originals, b""]))
        if self._paths[0] is None:
            self._stream.flush()  # The writer of a pipe may be waiting for these answers.

    def end_file(self) -> None:
        if self._table is not None and not self._has_rows:
            no_scores = np.empty((0, self._answers.model.outputs))
            reader, added = self._reader, self._answers.columns(no_scores)
            self._table.write(Rows(reader.columns, [], reader.empty_originals, added))
        if not self._is_shared:
            self._open_output.close()

    def _print(self, text: str) -> None:
        if self._paths[0] is None:
            sys.stdout.write(text)
            sys.stdout.flush()
        else:
            self._stream.write(text.encode(errors="backslashreplace"))

    def _print_cells(self, examples: Examples) -> None:
        """Prints rows that are not lines of their input: CSV and TSV as such, others as JSON."""
        reader = self._reader
        suffix = ".jsonl"
        if reader.format in ("csv", "tsv"):
            is_tsv = reader.format == "tsv" or ".tsv" in reader.source.name.lower()
            suffix = ".tsv" if is_tsv else ".csv"
        # A file whose columns differ from those before it gets a header of its own.
        kind = suffix if suffix == ".jsonl" else repr(examples.columns)
        if kind not in self._printed_tables:
            destination = Destination(self._stream, "the output", suffix, added_types={})
            self._printed_tables = {kind: self._open_output.enter_context(writing(destination))}
        self._printed_tables[kind].write(Rows(examples.columns, cells_of(examples), None, []))
