"""``DataFiles``: all the inputs of one command or call, which are read in turn."""

import shutil
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import IO, NoReturn

import numpy as np

from dfsdca._data.listing import DataFile, list_files
from dfsdca._data.messages import DataError, Message
from dfsdca._data.notices import NoticeHandler, Notices
from dfsdca._data.reader import Reader, SharedLayout
from dfsdca._data.settings import ReadSettings
from dfsdca._data.streams.progress import ReadingProgress
from dfsdca._data.streams.source import Location, name_of, open_source
from dfsdca._data.table import SAMPLE_ROWS
from dfsdca._features.store import TemporaryFileError
from dfsdca._support.types import Array

# A row's place is its line plus this times the number of its file, counted from 0.
PLACES_PER_FILE = 2**40


class DataFiles:
    """Lists the files. Within ``reading``, ``open`` then gives a reader for each.

    With ``live``, the lines of a pipe are passed on as they come. With ``progress``, a long
    reading shows a bar.
    """

    def __init__(
        self,
        locations: Sequence[Location],
        settings: ReadSettings,
        on_notice: NoticeHandler,
        *,
        live: bool = False,
        progress: bool = False,
    ) -> None:
        if not locations:
            raise ValueError("there must be at least one file to read")
        if sum(1 for location in locations if location == "-") > 1:
            raise ValueError("standard input can be read only once")
        self.settings = settings
        self.input_names = [name_of(location) for location in locations]
        self.name = self.input_names[0]
        if len(locations) > 1:
            self.name += f" and {len(locations) - 1:,} other input(s)"
        self.shared = SharedLayout()
        self._on_notice, self._live, self._shows_progress = on_notice, live, progress
        self._progress = ReadingProgress()
        self._notices = Notices(self._give_notice)
        self._copies: dict[int, IO[bytes]] = {}
        self.files: list[DataFile] = list_files(locations, settings, self._notices)

    @contextmanager
    def reading(self, again: bool = False) -> Iterator[None]:
        """Surrounds one pass over the files. If it reads them ``again``, it gives no notices."""
        sizes = [file.size for file in self.files]
        total = None if None in sizes else sum(filter(None, sizes))
        self._progress = ReadingProgress(total, enabled=self._shows_progress)
        self.shared = SharedLayout()
        if again:
            self._notices = Notices()
        try:
            yield
        finally:
            self._progress.close()
        self._notices.report_counts()

    @contextmanager
    def open(self, number: int) -> Iterator[Reader]:
        """Opens the file ``files[number]``."""
        file, settings = self.files[number], self.settings
        if number in self._copies:
            self._copies[number].seek(0)
        with open_source(
            self._copies.get(number, file.location),
            settings.encoding,
            self._notices,
            name=file.name,
            fallback_encoding=settings.trained.encoding or self.shared.layout.encoding,
            live=self._live,
            progress=self._progress,
        ) as source:
            source.skips_bad_lines = settings.skip_bad_lines
            yield Reader(source, file, settings, self.shared)

    @contextmanager
    def copying_pipes(self, temp_dir: str | None) -> Iterator[None]:
        """Keeps each pipe's bytes in a temporary file, so that it can be read twice."""
        with ExitStack() as stack:
            for number, file in enumerate(self.files):
                if file.size is None:
                    self._copies[number] = stack.enter_context(_copy_of(file, temp_dir))
                    file.size = self._copies[number].tell()
            yield

    def paths(self) -> list[str]:
        """Returns the paths of all the files that will be read."""
        named = [file.name for file in self.files if file.own_name is not None]
        return named + [str(path) for file in self.files for path in file.text_files or []]

    def locate(self, place: int) -> tuple[str, int]:
        """Returns the name of the file and the line that a row's place stands for."""
        number, line = divmod(int(place), PLACES_PER_FILE)
        return self.files[number].name, line

    def note(self, notice: str | Message) -> None:
        """Gives a notice about the inputs as a whole."""
        self._notices.note(self.name, notice)

    def note_rows(self, action: str, fault: str, places: Array) -> None:
        """Gives one notice about the rows at these places, as ``Notices.count`` words it."""
        numbers, lines = np.divmod(places, PLACES_PER_FILE)
        used, starts = np.unique(numbers, return_index=True)
        for number, own in zip(used.tolist(), np.split(lines, starts)[1:], strict=True):
            self._notices.count(self.files[number].name, action, fault, own)
        self._notices.report_counts()

    def reject(self, cause: str | Message, line: int | None = None) -> NoReturn:
        """Raises an error about the inputs as a whole, or about the row whose place is ``line``."""
        where = self.name if line is None else "{}, line {}".format(*self.locate(line))
        raise DataError(Message(f"{where}: ", cause)) from None

    def _give_notice(self, notice: Message) -> None:
        self._progress.clear()
        self._on_notice(notice)


def starts_with_labelled_rows(path: str) -> bool:
    """Whether training could read labelled rows from the start of this file, with no settings."""
    data = DataFiles([path], ReadSettings(sample_rows=SAMPLE_ROWS), lambda _: None)
    try:
        with data.open(0) as reader:
            first = next((examples for examples in reader.batches() if len(examples)), None)
    except DataError:
        return False
    return first is not None and bool(first.counts.any())


@contextmanager
def _copy_of(file: DataFile, temp_dir: str | None) -> Iterator[IO[bytes]]:
    import tempfile

    with ExitStack() as stack:
        pipe = (
            sys.stdin.buffer if file.location == "-" else stack.enter_context(open(file.name, "rb"))
        )
        try:
            copy = stack.enter_context(tempfile.TemporaryFile(dir=temp_dir, buffering=0))
            with open(copy.fileno(), "wb", closefd=False) as writer:
                shutil.copyfileobj(pipe, writer)
        except OSError as error:
            cause = f"cannot keep {file.name} in a temporary file ({error.strerror or error})"
            advice = "Free some space, or set TMPDIR to another folder"
            folder = temp_dir or tempfile.gettempdir()
            raise TemporaryFileError(error.errno, f"{cause}. {advice}", folder) from None
        yield copy
