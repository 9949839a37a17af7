"""Formats without columns: a text on each line, or in each file of a folder."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from dfsdca._data.layout import Wishes
from dfsdca._data.source import Source, open_source
from dfsdca._data.table import SAMPLE_ROWS, Block, Table

FASTTEXT_LABEL = re.compile(r"(?<!\S)__label__(\S+)")
_CLUTTER = ("thumbs.db", "desktop.ini", "__macosx")


def _blocks(source: Source, cells: Callable[[str], list[Any]], blanks: bool) -> Iterator[Block]:
    first = 1
    for text in source.blocks():
        lines = text.split("\n")[:-1]
        kept = [k for k, line in enumerate(lines) if blanks or line.strip()]
        yield Block([first + k for k in kept], [cells(lines[k]) for k in kept])
        first += len(lines)


def plain_table(source: Source) -> Table:
    return Table("", ["text"], [], _blocks(source, lambda line: [line], True), ([0], []))


def fasttext_table(source: Source) -> Table:
    def cells(line: str) -> list[Any]:
        parts = FASTTEXT_LABEL.split(line)
        return [parts[1::2], "".join(parts[::2]).strip()]

    return Table("", ["label", "text"], [], _blocks(source, cells, False), ([1], [0]))


def label_first_table(source: Source) -> Table:
    blocks = _blocks(source, lambda line: [*line.split(None, 1), ""][:2], False)
    return Table("", ["label", "text"], [], blocks, ([1], [0]))


def start_with_labels(lines: list[str], wishes: Wishes) -> bool:
    """Whether the lines' first words are a model's classes, or recur as labels do."""
    firsts = Counter(words[0] for line in lines if len(words := line.split(None, 1)) > 1)
    if wishes.classes:
        known = sum(count for word, count in firsts.items() if word in wishes.classes)
        return (wishes.needs_label or wishes.trained.format == "label-first") and (
            2 * known > len(lines)
        )
    if wishes.numeric:
        known = sum(n for word, n in firsts.items() if re.fullmatch(r"[-+]?\d*\.?\d+", word))
        return wishes.needs_label and known >= 0.9 * len(lines)
    recurring = sum(count for count in firsts.values() if count > 1)
    return wishes.needs_label and len(firsts) > 1 and recurring >= 0.9 * len(lines)


def folder_table(source: Source, wishes: Wishes) -> Table:
    """Each file is a text, and the folder that it is in, just below the top, is its class."""
    assert source.folder is not None
    root = source.folder

    def visible(path: Path) -> bool:
        parts = path.relative_to(root).parts
        return not any(part.startswith(".") or part.lower() in _CLUTTER for part in parts)

    paths = sorted(path for path in root.rglob("*") if visible(path) and path.is_file())
    depths = [len(path.relative_to(root).parts) for path in paths]
    if wishes.needs_label:
        if depths.count(2) < sum(depth > 2 for depth in depths):
            inner = paths[depths.index(max(depths))].parents[1]
            source.reject(f"has folders where its classes' files should be; try {inner}")
        if loose := depths.count(1):
            source.note(f"skipped {loose:,} file(s) that are in no class's folder")
        paths = [path for path, depth in zip(paths, depths, strict=True) if depth > 1]
    told = set()

    def cells(path: Path) -> list[str]:
        def note(message: str) -> None:
            if (cause := message.removeprefix(f"{path}: ")) not in told:
                told.add(cause)
                source.note(f"{path.name}, and perhaps other files: {cause}")

        with open_source(path, source.given_encoding, note, wishes.trained.encoding) as file:
            text = "".join(file.text()).lstrip("\ufeff")
        source.advance(file.consumed)
        place = path.relative_to(root)
        return [place.as_posix(), place.parts[0] if len(place.parts) > 1 else "", text]

    blocks = (
        Block(range(at + 1, at + 1 + len(some)), [*map(cells, some)])
        for at in range(0, len(paths), SAMPLE_ROWS)
        if (some := paths[at : at + SAMPLE_ROWS])
    )
    source.note("read each file as a text" + ", and its folder as its class" * wishes.needs_label)
    return Table("", ["file", "label", "text"], [], blocks, ([2], [1]))
