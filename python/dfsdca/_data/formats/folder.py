"""A folder that has a folder for each class, and a file for each text."""

from collections.abc import Iterator
from pathlib import Path

from dfsdca._data.messages import EncodingError, Message, as_argument
from dfsdca._data.notices import Notices
from dfsdca._data.settings import ReadSettings
from dfsdca._data.streams.source import Source, open_source
from dfsdca._data.table import Block, Table

_BLOCK_CHARACTERS = 2**20
# Invalid bytes are replaced in at most one of this many files. More suggest a wrong encoding.
_FILES_PER_UNDECODABLE_FILE = 100


def folder_table(
    source: Source, settings: ReadSettings, paths: list[Path], own_class: str
) -> Table:
    """Opens a folder with these files. A file's class is the topmost inner folder that it is in.

    If most files are in no inner folder, all have the class ``own_class``, unless that is empty.
    """
    assert source.path is not None
    root = Path(source.path)
    loose = sum(1 for path in paths if path.parent == root)
    if not settings.needs_label or 2 * loose <= len(paths):
        own_class = ""
    if settings.needs_label:
        paths = paths if own_class else _files_in_classes(source, root, paths)
        source.note("read each file as a text, and its folder as its class")
    else:
        source.note("read each file as a text")
    blocks = _FileReader(source, settings, root, paths, own_class).blocks()
    return Table(["file", "label", "text"], blocks, fixed_columns=([2], [1]))


def _files_in_classes(source: Source, root: Path, paths: list[Path]) -> list[Path]:
    """Returns the files that are in some class's folder."""
    depths = [len(path.relative_to(root).parts) for path in paths]
    if depths.count(2) < sum(depth > 2 for depth in depths):
        deepest = max(depths)
        roots = [path.parents[1] for path, x in zip(paths, depths, strict=True) if x == deepest]
        likelier_root = next((each for each in roots if each.name == "train"), roots[0])
        source.reject(f"has folders where its classes' files should be; try {likelier_root}")
    if loose := depths.count(1):
        source.note(f"skipped {loose:,} file(s) that are in no class's folder")
    return [path for path, depth in zip(paths, depths, strict=True) if depth > 1]


class _FileReader:
    """Reads each file as a row, and gives each of their notices only once."""

    def __init__(
        self, source: Source, settings: ReadSettings, root: Path, paths: list[Path], own_class: str
    ) -> None:
        self._source = source
        self._settings = settings
        self._root = root
        self._paths = paths
        self._own_class = own_class
        self._notices_given: set[str] = set()
        self._undecodable: list[Path] = []
        self._replaced_bytes = 0

    def blocks(self) -> Iterator[Block]:
        rows: list[list[str]] = []
        characters = 0
        for number, path in enumerate(self._paths, 1):
            rows.append(self._row(path))
            characters += len(rows[-1][-1])
            if characters > _BLOCK_CHARACTERS or number == len(self._paths):
                yield Block(range(number + 1 - len(rows), number + 1), rows)
                rows, characters = [], 0
        if self._undecodable:
            self._source.note(
                f"replaced {self._replaced_bytes:,} byte(s) that are not text in "
                f"{len(self._undecodable):,} file(s), the first of which is {self._undecodable[0]}"
            )

    def _row(self, path: Path) -> list[str]:
        try:
            text = self._text(path, replace_invalid=False)
        except EncodingError:
            self._undecodable.append(path)
            if len(self._undecodable) * _FILES_PER_UNDECODABLE_FILE > len(self._paths):
                raise
            text = self._text(path, replace_invalid=True)
            self._replaced_bytes += text.count("\ufffd")
        place = path.relative_to(self._root)
        label = self._own_class or (place.parts[0] if len(place.parts) > 1 else "")
        return [place.as_posix(), label, text]

    def _text(self, path: Path, replace_invalid: bool) -> str:
        notices: list[Message] = []
        with open_source(
            path,
            self._source.given_encoding,
            Notices(notices.append),
            fallback_encoding=self._settings.trained.encoding,
        ) as file:
            text = "".join(file.text(replace_invalid)).lstrip("\ufeff")
        self._source.bytes.advance(file.bytes.consumed)
        if not replace_invalid:  # Otherwise the notice at the end tells of this file.
            for notice in notices:
                self._note_once(path, Message(*notice.parts[1:]))  # The first part is the path.
        return text

    def _note_once(self, path: Path, notice: Message) -> None:
        wording = notice.worded(as_argument)
        if wording not in self._notices_given:
            self._notices_given.add(wording)
            self._source.note(Message(f"{path.name}, and perhaps other files: ", notice))
