"""The flags that say how to read DATA."""

import argparse
from typing import Any

from dfsdca._data.delimited import QUOTINGS
from dfsdca._data.layout import FORMATS

DATA_HELP = (
    "CSV, TSV, JSON, JSON Lines, fastText, svmlight, a workbook, Parquet, or a folder for each "
    "class; may be compressed; - is standard input"
)


def add_input_flags(sub: argparse.ArgumentParser) -> Any:
    group = sub.add_argument_group("reading DATA (each is guessed if not given)")
    add = group.add_argument
    add("--format", choices=FORMATS, metavar="NAME", help=", ".join(FORMATS))
    add("--encoding", metavar="NAME", help="such as utf-8, cp1251 or shift_jis")
    add("--text-column", metavar="COLUMNS", help="a name or a number from 1, or a list such as 2,3")
    add("--label-column", metavar="COLUMNS", help="likewise; several may hold marks of 0 and 1")
    add("--label-separator", metavar="TEXT|none", help="what stands between labels in one cell")
    add("--quoting", choices=QUOTINGS, metavar="NAME", help=", ".join(QUOTINGS))
    add("--sheet", metavar="SHEET", help="of a workbook: a name, or a number from 1")
    add(
        "--header",
        action=argparse.BooleanOptionalAction,
        help="whether a table's first row names its columns",
    )
    return group
