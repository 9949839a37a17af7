"""``load_texts``, which gives Python the reader of the command line."""

import logging
from collections.abc import Sequence
from typing import Any

from dfsdca._data.labels import check_classes, numeric_targets, training_rows
from dfsdca._data.messages import Message, as_argument
from dfsdca._data.reader import Reader
from dfsdca._data.settings import FORMATS, QUOTINGS, ReadSettings
from dfsdca._data.streams.source import Location, open_source
from dfsdca._support import checks

Column = str | int | Sequence[str | int] | None


def load_texts(
    file: Location,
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
) -> tuple[list[str], list[Any]]:
    """Read labelled texts as ``dfsdca train`` does.

    The file may be CSV, TSV, JSON, JSON Lines, fastText lines, a workbook or Parquet, and may be
    compressed. It may also be a folder with a folder for each class. Whatever is None is guessed,
    and each guess and each skipped row is a warning of the logger "dfsdca".

    Parameters
    ----------
    file : path or binary file
        The file or folder to read.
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
    if format is not None:
        checks.choice("format", format, FORMATS)
    if quoting is not None:
        checks.choice("quoting", quoting, QUOTINGS)
    settings = ReadSettings(
        text_column=_with_commas(text_column),
        label_column=_with_commas(label_column),
        label_separator=label_separator,
        header=header,
        format=format,
        quoting=quoting,
        sheet=None if sheet is None else str(sheet),
        numeric=checks.flag("numeric", numeric),
    )
    with open_source(file, encoding, _log_notice) as source:
        reader = Reader(source, settings)
        if reader.format == "svmlight":
            source.reject("is svmlight, which load_svmlight reads")
        examples = training_rows(reader.whole(), source)
    if numeric:
        return examples.inputs, numeric_targets(examples, source).tolist()
    check_classes(examples, source, named=label_column is not None)
    labels = examples.label_lists()
    if examples.multilabel:
        return examples.inputs, labels
    return examples.inputs, [label for (label,) in labels]


def _with_commas(column: Column) -> str | None:
    """Writes one column or several as ``ReadSettings`` takes them."""
    if column is None:
        return None
    if isinstance(column, (str, int)):
        return str(column)
    return ",".join(map(str, column))


def _log_notice(notice: Message) -> None:
    logging.getLogger("dfsdca").warning("%s", notice.worded(as_argument))
