"""The flags that say how to read DATA, and how the readers' advice is spelt with them."""

import argparse
import re
from typing import Any

from dfsdca._data import FORMATS, QUOTINGS, Setting

DATA_HELP = (
    "files of CSV, TSV, JSON, JSON Lines, fastText, svmlight, a workbook or Parquet, which may be "
    "compressed; a folder of them; a folder with a folder for each class; or - for standard input"
)


def add_input_flags(command: argparse.ArgumentParser) -> Any:
    """Adds the flags to a command's parser, and returns their group."""
    group = command.add_argument_group("reading DATA (each is guessed if not given)")
    add = group.add_argument
    add("--format", choices=FORMATS, metavar="NAME", help=", ".join(FORMATS))
    add("--encoding", metavar="NAME", help="such as utf-8, cp1251 or shift_jis")
    add(
        "--text-column",
        metavar="COLUMNS",
        help="a name, a number from 1, a path such as data.text, or a list such as 2,4-6",
    )
    add("--label-column", metavar="COLUMNS", help="likewise; several may hold marks of 0 and 1")
    if command.prog.endswith(" train"):
        add(
            "--weight-column",
            metavar="COLUMN",
            help="how much each row counts, as a number from 0 (default: all count the same)",
        )
    add("--label-separator", metavar="TEXT|none", help="what stands between labels in one cell")
    add("--quoting", choices=QUOTINGS, metavar="NAME", help=", ".join(QUOTINGS))
    add("--sheet", metavar="SHEET", help="of a workbook: a name, or a number from 1")
    add(
        "--header",
        action=argparse.BooleanOptionalAction,
        help="whether a table's first row names its columns",
    )
    add(
        "--skip-bad-lines",
        action="store_true",
        help="skip and count the rows that cannot be read (default: stop at the first)",
    )
    return group


def as_flag(setting: Setting) -> str:
    """Spells a setting that a reader advises as the user would type it."""
    if setting.name == "numeric":  # The choice of a loss says that the labels are numbers.
        return "--loss squared"
    flag = "--" + setting.name.replace("_", "-")
    if not isinstance(setting.value, str):
        return flag
    if re.fullmatch(r"\w[\w.,-]*", setting.value):
        return f"{flag} {setting.value}"
    return f"{flag} {setting.value!r}"
