"""Errors and notices that advise a setting, without saying how the caller spells that setting.

The command line spells a setting as a flag, such as ``--text-column 2``. Python spells it as an
argument of ``load_texts``, such as ``text_column='2'``.
"""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Setting:
    """A setting that a message advises, named as ``load_texts`` names its arguments."""

    name: str
    value: str | bool | None = None  # None if the message advises no value in particular.


def as_argument(setting: Setting) -> str:
    """Spells a setting as a keyword argument in Python."""
    if setting.value is None:
        return setting.name
    return f"{setting.name}={setting.value!r}"


class Message:
    """A sentence whose parts are plain text and settings."""

    def __init__(self, *parts: "str | Setting | Message") -> None:
        self.parts: list[str | Setting] = []
        for part in parts:
            if isinstance(part, Message):
                self.parts.extend(part.parts)
            else:
                self.parts.append(part)

    def worded(self, spell: Callable[[Setting], str]) -> str:
        """Returns the sentence, with each setting as ``spell`` writes it."""
        return "".join(part if isinstance(part, str) else spell(part) for part in self.parts)


class DataError(ValueError):
    """A data file cannot be read. As a string, the error spells its settings as arguments."""

    def __init__(self, message: str | Message) -> None:
        self.message = Message(message)
        super().__init__(self.message.worded(as_argument))


class EncodingError(DataError):
    """A data file's bytes are not text in the encoding that was named or detected."""


class BadLine(DataError):
    """One row of a data file cannot be read, and ``skip_bad_lines`` would pass over it."""


class BadCell(Exception):
    """A cell cannot be used. Whoever catches this knows its file and its line."""

    def __init__(self, cause: str | Message) -> None:
        super().__init__()
        self.cause = Message(cause)


class LateSurprise(BadCell):
    """A cell shows that a guess from the first rows was wrong, so skipping it would not help."""
