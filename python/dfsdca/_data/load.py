"""``load_texts``."""

import logging
import re
from collections.abc import Sequence
from typing import Any

from dfsdca._data.delimited import QUOTINGS
from dfsdca._data.formats import Reader
from dfsdca._data.labels import check_classes, numeric_targets, training_rows
from dfsdca._data.layout import FORMATS, Wishes
from dfsdca._data.source import Location, open_source
from dfsdca._support import checks

Column = str | int | Sequence[str | int] | None
_FLAG = re.compile(r"--(text-column|label-column|label-separator|encoding|quoting|sheet|format)\b")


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
    text_column, label_column : name, number from 1, or a list of them
        Several text columns are joined. Several label columns hold labels, or marks of 0 and 1.
    label_separator : str
        What stands between the labels in one cell, or "none".
    numeric : bool
        Whether the labels are the targets of a regression.
    format : {"csv", "tsv", "json", "jsonl", "fasttext", "label-first"}
    encoding : str
    header : bool
        Whether a table's first row names its columns.
    quoting : {"double", "single", "backslash", "none"}
    sheet : name, or number from 1

    Returns
    -------
    texts : list of str
    labels : list
        A string for each text, a list of them if some text has several, or a float if numeric.
    """
    wishes = Wishes(_joined(text_column), _joined(label_column), header, format, quoting)
    wishes.separator, wishes.sheet = label_separator, None if sheet is None else str(sheet)
    wishes.numeric = checks.flag("numeric", numeric)
    for name, value, choices in (("format", format, FORMATS), ("quoting", quoting, (*QUOTINGS,))):
        if value is not None:
            checks.choice(name, value, choices)
    log = logging.getLogger("dfsdca")
    try:
        with open_source(file, encoding, lambda note: log.warning("%s", _spelled(note))) as source:
            reader = Reader(source, wishes)
            if reader.format == "svmlight":
                source.reject("is svmlight, which load_svmlight reads")
            examples = training_rows(reader.whole(), source)
        if numeric:
            return examples.inputs, numeric_targets(examples, source).tolist()
        check_classes(examples, source, label_column is not None)
    except ValueError as error:
        raise ValueError(_spelled(str(error))) from None
    labels = examples.label_lists()
    return examples.inputs, labels if examples.multilabel else [label for (label,) in labels]


def _joined(column: Column) -> str | None:
    if column is None or isinstance(column, (str, int)):
        return None if column is None else str(column)
    return ",".join(map(str, column))


def _spelled(message: str) -> str:
    """With the names of the arguments for those of the flags."""
    named = _FLAG.sub(lambda flag: flag[1].replace("-", "_"), message)
    return named.replace("--loss squared", "numeric=True")
