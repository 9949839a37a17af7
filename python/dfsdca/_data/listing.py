"""Lists the files of the inputs. A folder holds either shards, or a file for each text."""

import os
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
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
# Wherever a file with one of these endings stands, it has a text in each row.
_SHARD_SUFFIXES = (".jsonl", ".ndjson", ".parquet")
# A file with one of these endings does too, unless it is in a class's folder.
_TABLE_SUFFIXES = (".csv", ".tsv", ".svm", ".svmlight", ".xlsx", ".xls", ".ods")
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


def split_suffixes(path: Path) -> tuple[str, str]:
    """Returns the endings that name a file's format and its compression. Either may be empty."""
    suffix = path.suffix.lower()
    if suffix in COMPRESSED_SUFFIXES:
        return Path(path.stem).suffix.lower(), suffix
    return suffix, ""


def list_files(
    locations: Sequence[Location], settings: ReadSettings, notices: Notices
) -> list[DataFile]:
    """Returns the files in the order in which they are read. A missing one raises OSError."""
    files: list[DataFile] = []
    folders = [x for x in locations if isinstance(x, (str, os.PathLike)) and os.path.isdir(x)]
    # Several folders, and nothing else, may each be a class.
    are_classes = len(folders) == len(locations) and len(set(map(_folder_name, folders))) > 1
    for location in locations:
        name = name_of(location)
        if location == "-" or not isinstance(location, (str, os.PathLike)):
            files.append(DataFile(location, name))
        elif os.path.isdir(location):
            found = _files_of_folder(Path(location), name, settings, notices)
            if are_classes and _folder_name(location).lower() not in _SPLIT_FOLDERS:
                offered = FolderClass(_folder_name(location), yields_to_columns=True)
                found = [replace(x, folder_class=x.folder_class or offered) for x in found]
            files += found
        else:
            size = os.stat(location).st_size
            is_regular = os.path.isfile(location)
            files.append(DataFile(location, name, size if is_regular else None, _name_alone(name)))
    return files


def _name_alone(path: str | os.PathLike[str]) -> Path:
    return Path(os.path.basename(os.path.abspath(path)))


def _folder_name(path: str | os.PathLike[str]) -> str:
    return str(_name_alone(path))


def _files_of_folder(
    root: Path, name: str, settings: ReadSettings, notices: Notices
) -> list[DataFile]:
    paths = sorted(_visible_files(root, {root.resolve()}, name, notices))
    by_folder: dict[str, list[Path]] = defaultdict(list)  # The root's own files are under "".
    for path in paths:
        first, *others = path.relative_to(root).parts
        if not _COMPANION.fullmatch(path.name):
            by_folder[first if others else ""].append(path)
    has_classes = (
        len(by_folder.keys() - {""}) > 1
        and settings.label_column is None
        and not {folder.lower() for folder in by_folder} <= _SPLIT_FOLDERS | {""}
    )
    shards = {
        folder: _shards_among(own, settings, in_class=bool(folder) and has_classes)
        for folder, own in by_folder.items()
    }
    inner = {folder: found for folder, found in shards.items() if folder}
    if inner and not any(inner.values()) and (has_classes or not shards.get("")):
        shards = {}  # A table beside the folders of texts describes them.
    if not any(shards.values()):
        size = sum(path.stat().st_size for path in paths)
        return [DataFile(root, name, size, _name_alone(root), text_files=paths)]

    if has_classes and settings.needs_label:
        shards.pop("", None)
        if without := [folder for folder, found in shards.items() if not found]:
            raise DataError(
                f"{root / without[0]}: has no JSON Lines or Parquet files, "
                "as the other classes' folders do"
            )
    files = [
        DataFile(
            location=path,
            name=str(path),
            size=path.stat().st_size,
            own_name=path.relative_to(root),
            folder_class=FolderClass(folder, yields_to_columns=False) if has_classes else None,
        )
        for folder, found in shards.items()
        for path in found
    ]
    read = {file.location for file in files}
    if skipped := [path for own in by_folder.values() for path in own if path not in read]:
        notices.note(name, f"skipped {len(skipped):,} file(s) beside the shards: {skipped[0]}")
    return sorted(files, key=lambda file: Path(file.name))


def _shards_among(paths: list[Path], settings: ReadSettings, in_class: bool) -> list[Path]:
    """Returns the files of one folder that hold many rows, or none if its files are texts."""
    by_suffix: dict[str, list[Path]] = defaultdict(list)
    for path in paths:
        by_suffix[split_suffixes(path)[0]].append(path)
    suffixes = set(_SHARD_SUFFIXES if in_class else _SHARD_SUFFIXES + _TABLE_SUFFIXES)
    if ".json" in by_suffix and _are_json_lines(by_suffix[".json"]):
        suffixes.add(".json")
    shards = [path for path in paths if split_suffixes(path)[0] in suffixes]
    # Among many texts, a stray table does not make the folder one of shards.
    if shards and 2 * len(shards) >= len(paths) - len(by_suffix.get(".json", [])):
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
    lines = _first_lines(largest)
    # The preview may end within a long first line, so a compressed file needs only that one.
    least_lines = 1 if split_suffixes(largest)[1] else 2
    return len(lines) >= least_lines and all(line.startswith("{") for line in lines[:2])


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
