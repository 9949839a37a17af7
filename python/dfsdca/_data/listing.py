"""Lists the files of the inputs. A folder holds either shards, or a file for each text."""

import os
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path

from dfsdca._data.columns.plan import FolderClass
from dfsdca._data.formats.lines import FASTTEXT_LABEL
from dfsdca._data.messages import DataError
from dfsdca._data.notices import Notices
from dfsdca._data.settings import Keep, ReadSettings
from dfsdca._data.streams.compression import COMPRESSED_SUFFIXES
from dfsdca._data.streams.source import Location, name_of, open_source

_SYSTEM_FILES = ("thumbs.db", "desktop.ini", "__macosx")
# These stand beside shards, and are not data.
_COMPANION = re.compile(r"_.*|(readme|license|licence)(\.\w+)?|.*\.(crc|md5|sha256)", re.IGNORECASE)
_JSON_LINES_SUFFIXES = (".jsonl", ".ndjson")
# Wherever a file with one of these endings stands, it has a text in each row.
_SHARD_SUFFIXES = (*_JSON_LINES_SUFFIXES, ".parquet")
# A file with one of these endings does too, unless it is in a class's folder.
_TABLE_SUFFIXES = (".csv", ".tsv", ".svm", ".svmlight", ".xlsx", ".xls", ".ods")
_DATA_SUFFIXES = (*_SHARD_SUFFIXES, *_TABLE_SUFFIXES, ".json")
_SPLIT_FOLDERS = {"train", "test", "dev", "val", "valid", "validation"}


@dataclass
class DataFile:
    """One file to read, or one folder that has a file for each text."""

    location: Location
    name: str  # What messages call it.
    size: int | None = None  # Its bytes on disk, or None for a pipe or an open file.
    own_name: Path | None = None  # Its path within the folder that was named, or else its name.
    folder_class: FolderClass | None = None
    text_files: list[Path] | None = None  # The files of a folder of texts.
    keep: Keep = field(default_factory=Keep)
    input_number: int = 0  # The position of the file, or of its folder, among those named.
    is_alone: bool = True  # Whether no other file is read with it.


def split_suffixes(path: Path) -> tuple[str, str]:
    """Returns the endings that name a file's format and its compression. Either may be empty."""
    suffix = path.suffix.lower()
    if suffix in COMPRESSED_SUFFIXES:
        return Path(path.stem).suffix.lower(), suffix
    return suffix, ""


def is_named_json_lines(file: DataFile) -> bool:
    """Whether a file's ending says that it is JSON Lines."""
    return split_suffixes(Path(file.name))[0] in _JSON_LINES_SUFFIXES


def list_files(
    locations: Sequence[Location], settings: ReadSettings, notices: Notices
) -> list[DataFile]:
    """Returns the files in the order in which they are read. A missing one raises OSError."""
    files: list[DataFile] = []
    classes = _classes_of_named_folders(locations, settings)
    for number, location in enumerate(locations):
        name = name_of(location)
        if location == "-" or not isinstance(location, (str, os.PathLike)):
            found = [DataFile(location, name)]
        elif os.path.isdir(location):
            own_class = classes[number] if classes else None
            found = _files_of_folder(Path(location), name, own_class, settings, notices)
        else:
            size = os.stat(location).st_size
            is_regular = os.path.isfile(location)
            found = [DataFile(location, name, size if is_regular else None, _name_alone(name))]
        for file in found:
            folder_class = (
                file.folder_class
                or _class_in_path(location, settings)
                or _class_in_path(file.location, settings)
            )
            files.append(replace(file, input_number=number, folder_class=folder_class))
    return [replace(file, is_alone=len(files) == 1) for file in files]


def _classes_of_named_folders(locations: Sequence[Location], settings: ReadSettings) -> list[str]:
    """Returns a class for each input if they are several folders that may be classes, or none."""
    folders = [x for x in locations if isinstance(x, (str, os.PathLike)) and os.path.isdir(x)]
    if len(folders) < len(locations) or settings.label_column is not None:
        return []
    # The classes of good/documents and bad/documents are the last parts that differ.
    from_the_end = [reversed(Path(os.path.abspath(folder)).parts) for folder in folders]
    names = next((x for x in zip(*from_the_end, strict=False) if len(set(x)) > 1), ())
    return [] if any(name.lower() in _SPLIT_FOLDERS for name in names) else list(names)


def _class_in_path(location: Location, settings: ReadSettings) -> FolderClass | None:
    """Returns the last folder of a path that is named as a class of a model trained on folders."""
    if not settings.trained.has_classes_from_folders or not isinstance(
        location, (str, os.PathLike)
    ):
        return None
    path = Path(os.path.normpath(location))
    folders = path.parts if path.is_dir() else path.parent.parts
    name = next((name for name in reversed(folders) if name in settings.classes), None)
    return None if name is None else FolderClass(name, yields_to_columns=True, is_implied=True)


def _name_alone(path: str | os.PathLike[str]) -> Path:
    return Path(os.path.basename(os.path.abspath(path)))


def _files_of_folder(
    root: Path, name: str, own_class: str | None, settings: ReadSettings, notices: Notices
) -> list[DataFile]:
    """``own_class`` is the class that the folder stands for, if it is one of several."""
    paths = sorted(_visible_files(root, {root.resolve()}, name, notices))
    companions = _companions(root, paths)
    by_folder: dict[str, list[Path]] = defaultdict(list)  # The root's own files are under "".
    for path in paths:
        first, *others = path.relative_to(root).parts
        if path not in companions:
            by_folder[first if others else ""].append(path)
    may_have_classes = (
        len(by_folder.keys() - {""}) > 1
        and settings.label_column is None
        and not {folder.lower() for folder in by_folder} <= _SPLIT_FOLDERS | {""}
    )
    # A model's classes show whether the folder or its inner folders are meant.
    model_knows_inner = own_class not in settings.classes and bool(settings.classes & {*by_folder})
    has_classes = may_have_classes and (own_class is None or model_knows_inner)
    has_two_readings = may_have_classes and own_class is not None and settings.needs_label
    shards = {
        folder: _shards_among(own, settings, in_class=bool(folder) and has_classes)
        for folder, own in by_folder.items()
    }
    inner = {folder: found for folder, found in shards.items() if folder}
    if inner and not any(inner.values()) and (has_classes or not shards.get("")):
        shards = {}  # A table beside the folders of texts describes them.
    offered = None if own_class is None else FolderClass(own_class, yields_to_columns=True)
    if not any(shards.values()):
        if has_two_readings:
            notices.note(name, "has a file for each text, so its inner folders are the classes")
        if has_classes and settings.needs_label:
            _note_tables_as_texts(name, paths, notices)
        size = sum(path.stat().st_size for path in paths)
        return [DataFile(root, name, size, _name_alone(root), offered, text_files=paths)]

    if has_classes and settings.needs_label:
        shards.pop("", None)
        if without := [folder for folder, found in shards.items() if not found]:
            raise DataError(
                f"{root / without[0]}: has no JSON Lines or Parquet files, "
                "as the other classes' folders do"
            )
    if has_two_readings and not has_classes:
        notices.note(
            name,
            "its inner folders are not classes, since several folders were named; "
            "to make them classes, name one folder that holds them all",
        )
    files = [
        DataFile(
            location=path,
            name=str(path),
            size=path.stat().st_size,
            own_name=path.relative_to(root),
            folder_class=FolderClass(folder, yields_to_columns=False) if has_classes else offered,
        )
        for folder, found in shards.items()
        for path in found
    ]
    read = {file.location for file in files}
    quiet = {path for path in companions if split_suffixes(path)[0] not in _DATA_SUFFIXES}
    if skipped := [path for path in paths if path not in read and path not in quiet]:
        notices.note(name, f"skipped {len(skipped):,} file(s) beside the shards: {skipped[0]}")
    return sorted(files, key=lambda file: Path(file.name))


def _note_tables_as_texts(name: str, paths: list[Path], notices: Notices) -> None:
    """Gives a notice if most files in a folder of texts are tables, whose rows may be the texts."""
    tables = [path for path in paths if split_suffixes(path)[0] in _TABLE_SUFFIXES]
    if 2 * len(tables) > len(paths):
        notices.note(
            name,
            f"each table, such as {tables[0]}, is taken as one text; to read their rows, "
            "name the classes' folders instead of the folder above them",
        )


def _companions(root: Path, paths: list[Path]) -> set[Path]:
    """Returns the files that would not be data beside shards, such as those in _temporary/."""
    by_name = {path for path in paths if _COMPANION.fullmatch(path.name)}
    by_folder = {
        path
        for path in paths
        if any(part.startswith("_") for part in path.relative_to(root).parent.parts)
    }
    others = {split_suffixes(path)[0] for path in set(paths) - by_name - by_folder}
    if not others.isdisjoint(_SHARD_SUFFIXES):
        return by_name | by_folder
    if not others.isdisjoint(_DATA_SUFFIXES):  # A folder such as _other/ may be a class of texts.
        return by_name | {path for path in by_folder if split_suffixes(path)[0] in _DATA_SUFFIXES}
    # With no other shards, even one that is called _1.jsonl is data.
    return {path for path in by_name if split_suffixes(path)[0] not in _SHARD_SUFFIXES}


def _shards_among(paths: list[Path], settings: ReadSettings, in_class: bool) -> list[Path]:
    """Returns the files of one folder that hold many rows, or none if its files are texts."""
    by_suffix: dict[str, list[Path]] = defaultdict(list)
    for path in paths:
        by_suffix[split_suffixes(path)[0]].append(path)
    suffixes = set(_SHARD_SUFFIXES)
    if ".json" in by_suffix and _are_json_lines(by_suffix[".json"]):
        suffixes.add(".json")
    # Among many texts, a stray table does not make the folder one of shards.
    tables = sum(len(by_suffix.get(suffix, [])) for suffix in {*_TABLE_SUFFIXES, *suffixes})
    if not in_class and 2 * tables >= len(paths) - len(by_suffix.get(".json", [])):
        suffixes.update(_TABLE_SUFFIXES)
    if shards := [path for path in paths if split_suffixes(path)[0] in suffixes]:
        return shards
    if in_class:
        return []
    if settings.format is not None:
        return paths
    lines = _first_lines(paths[0])
    are_labelled = 2 * sum(1 for line in lines if FASTTEXT_LABEL.search(line)) > len(lines)
    return paths if are_labelled else []


def _are_json_lines(paths: list[Path]) -> bool:
    """Whether files that end in ".json" have an object on each line, as many corpora's do."""
    largest = max(paths, key=lambda path: path.stat().st_size)
    starts: list[str] = []  # The first characters of the first two lines that are not blank.
    with suppress(DataError), open_source(largest) as source:  # The reading will report the error.
        starts = [line[0] for line in source.preview()[:2]]
        if starts == ["{"]:  # The preview may end within a long line.
            lines = (line for block in source.blocks() for line in block.split("\n"))
            starts = [line[0] for line in islice(filter(str.strip, lines), 2)]
    # A file for one text is seldom compressed, so a compressed file needs only one line.
    least_lines = 1 if split_suffixes(largest)[1] else 2
    return len(starts) >= least_lines and set(starts) == {"{"}


def _first_lines(path: Path) -> list[str]:
    with suppress(DataError), open_source(path) as source:  # The reading will report the error.
        return source.preview()
    return []


def _visible_files(
    folder: Path, ancestors: set[Path], name: str, notices: Notices
) -> Iterator[Path]:
    """Yields the files at any depth. Links are followed, unless they lead back to an ancestor."""
    for path in folder.iterdir():
        if path.name.startswith(".") or path.name.lower() in _SYSTEM_FILES:
            continue
        if path.is_file():
            yield path
        elif path.is_dir():
            target = path.resolve()
            if any(ancestor.is_relative_to(target) for ancestor in ancestors):
                notices.note(name, f"skipped {path}, which links to a folder that holds it")
            else:
                yield from _visible_files(path, ancestors | {target}, name, notices)
        elif path.is_symlink():
            notices.note(name, f"skipped {path}, which links to no file or folder")
