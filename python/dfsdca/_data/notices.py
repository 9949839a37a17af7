"""Passes on what the readers say of the files, once for all the files that it is true of."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from dfsdca._data.messages import Message, as_argument
from dfsdca._support.types import Array

NoticeHandler = Callable[[Message], None]
LineNumbers = Sequence[int] | Array


@dataclass
class _Tally:
    """The rows that have one fault."""

    first_file: str
    first_line: int
    first_cause: Message | None
    last_file: str
    other_files: int = 0
    rows: int = 0


class Notices:
    """The notices of one reading. Without a ``handler``, they are dropped."""

    def __init__(self, handler: NoticeHandler | None = None) -> None:
        self._handler = handler
        self._first_file: dict[str, str] = {}  # The file of which each notice was first given.
        self._tallies: dict[tuple[str, str], _Tally] = {}

    def note(self, file: str, notice: str | Message) -> None:
        """Gives a notice, unless the same has been said of another file."""
        if self._handler is None:
            return
        wording = Message(notice).worded(as_argument)
        if self._first_file.setdefault(wording, file) == file:
            self._handler(Message(f"{file}: ", notice))

    def count(
        self, file: str, action: str, fault: str, lines: LineNumbers, cause: Message | None = None
    ) -> None:
        """Counts the rows that start on these lines, for a notice such as "skipped 3 empty row(s)".

        ``action`` is what was done with the rows, and ``fault`` is what they are.
        """
        if len(lines) == 0:
            return
        tally = self._tallies.setdefault((action, fault), _Tally(file, int(lines[0]), cause, file))
        tally.rows += len(lines)
        if file != tally.last_file:
            tally.last_file = file
            tally.other_files += 1

    def report_counts(self) -> None:
        """Gives a notice for each fault that was counted."""
        for (action, fault), tally in self._tallies.items():
            files = tally.first_file
            if tally.other_files:
                files += f" and {tally.other_files:,} other file(s)"
            notice = Message(
                f"{action} {tally.rows:,} {fault}, the first on line {tally.first_line}"
            )
            if tally.first_cause is not None:
                notice = Message(notice, ": ", tally.first_cause)
            self.note(files, notice)
        self._tallies.clear()
