"""``load_texts``, which gives Python the reader of the command line."""

import logging
import os
from collections.abc import Iterable, Sequence
from typing import Any

from dfsdca._data.files import DataFiles
from dfsdca._data.labels import check_classes
from dfsdca._data.messages import Message, as_argument
from dfsdca._data.settings import FORMATS, QUOTINGS, ReadSettings
from dfsdca._data.streams.source import Location
from dfsdca._data.table import take
from dfsdca._data.training_set import TextHandler, TrainingSet, read_training_set
from dfsdca._support import checks

Column = str | int | Sequence[str | int] | None
Locations = Location | Sequence[Location]


def load_texts(
    file: Locations,
    *,
    text_column: Column = None,
    label_column: Column = None,
    label_separator: str | None = None,
    numeric: bool = False,
    format: str | None = None,
    encoding: str | None = None,
    header: bool | None = None,
    quoting: str | None = None,
    sheet: str | int | None = None,
    skip_bad_lines: bool = False,
) -> tuple[list[str], list[Any]]:
    """Read labelled texts as ``dfsdca train`` does.

    The file may be CSV, TSV, JSON, JSON Lines, fastText lines, a workbook or Parquet, and may be
    compressed. It may also be a folder of such shards, or a folder with a folder for each class.
    Whatever is None is guessed, and each guess and each skipped row is a warning of the logger
    "dfsdca".

    Parameters
    ----------
    file : path, binary file or list of them
        The files or folders to read, which must have one layout.
    text_column : str, int or list of them, optional
        A column's name, its number from 1, a range such as "2-5", or a path into nested cells
        such as "data.text". Several columns are joined.
    label_column : str, int or list of them, optional
        The same for the label. Several columns hold a label each, or marks of 0 and 1.
    label_separator : str, optional
        What stands between the labels in one cell, or "none" to keep each cell whole.
    numeric : bool, default False
        Whether the labels are the targets of a regression.
    format : {"csv", "tsv", "json", "jsonl", "fasttext", "label-first"}, optional
        The format of a file of text. Workbooks, Parquet and folders are always recognised.
    encoding : str, optional
        The name of the text's encoding, such as "cp1251".
    header : bool, optional
        Whether a table's first row names its columns.
    quoting : {"double", "single", "backslash", "none"}, optional
        How the cells of a CSV or TSV file are quoted.
    sheet : str or int, optional
        The name of a workbook's sheet, or its number from 1.
    skip_bad_lines : bool, default False
        Whether to skip and count the rows that cannot be read, and not to refuse their file.

    Returns
    -------
    texts : list of str
        The text of each row.
    labels : list
        A string for each text, a list of them if some text has several, or a float if numeric.

    Raises
    ------
    ValueError
        If the file is malformed or ambiguous. The message gives the line, and the argument that
        would settle the matter if there is one.
    OSError
        If the file cannot be opened.
    """
    data = text_files(
        file,
        text_column=text_column,
        label_column=label_column,
        label_separator=label_separator,
        numeric=numeric,
        format=format,
        encoding=encoding,
        header=header,
        quoting=quoting,
        sheet=sheet,
        skip_bad_lines=skip_bad_lines,
    )
    texts: list[str] = []
    found = read_labelled_texts(data, lambda batch, _: texts.extend(batch))
    if found.rows is not None:
        texts = take(texts, found.rows)
    if found.targets is not None:
        return texts, found.targets.tolist()
    examples = found.examples
    check_classes(examples, data, named=label_column is not None)
    if examples.multilabel:
        return texts, examples.label_lists()
    return texts, take(examples.names, examples.codes)


def text_files(
    files: Locations,
    *,
    text_column: Column,
    label_column: Column,
    label_separator: str | None,
    format: str | None,
    encoding: str | None,
    header: bool | None,
    quoting: str | None,
    sheet: str | int | None,
    skip_bad_lines: bool,
    numeric: bool = False,
    weight_column: str | int | None = None,
    progress: bool = False,
) -> DataFiles:
    """Checks the arguments of ``load_texts`` or of ``fit_files``, and lists the files."""
    if format is not None:
        checks.choice("format", format, FORMATS)
    if quoting is not None:
        checks.choice("quoting", quoting, QUOTINGS)
    settings = ReadSettings(
        text_column=_with_commas(text_column),
        label_column=_with_commas(label_column),
        weight_column=_with_commas(weight_column),
        label_separator=label_separator,
        header=header,
        format=format,
        quoting=quoting,
        sheet=None if sheet is None else str(sheet),
        encoding=encoding,
        skip_bad_lines=checks.flag("skip_bad_lines", skip_bad_lines),
        numeric=checks.flag("numeric", numeric),
    )
    is_one = isinstance(files, (str, bytes, os.PathLike)) or hasattr(files, "read")
    locations: Any = [files] if is_one or not isinstance(files, Iterable) else list(files)
    return DataFiles(locations, settings, _log_notice, progress=progress)


def read_labelled_texts(data: DataFiles, on_texts: TextHandler) -> TrainingSet:
    """Reads the files as ``read_training_set`` does, but refuses svmlight."""
    found = read_training_set(data, on_texts)
    if not found.is_text:
        data.reject("is svmlight, which load_svmlight reads")
    return found


def _with_commas(column: Column) -> str | None:
    """Writes one column or several as ``ReadSettings`` takes them."""
    if column is None:
        return None
    if isinstance(column, (str, int)):
        return str(column)
    return ",".join(map(str, column))


def _log_notice(notice: Message) -> None:
    logging.getLogger("dfsdca").warning("%s", notice.worded(as_argument))
