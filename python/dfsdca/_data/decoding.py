"""From bytes to text, for files whose encoding nobody has named."""

import codecs
import re
from dataclasses import dataclass

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def detect_encoding(head: bytes) -> str:
    """By the byte-order mark, or by the zero bytes that UTF-16 gives to ASCII."""
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    head = head[:2000]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > 10 * min(even, odd) + len(head) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


@dataclass
class Undecodable(Exception):
    cause: str
    lines_before: int  # Within the piece.


class Decoder:
    """A guess of UTF-8 turns into Windows-1252 if it fails while all has been ASCII."""

    def __init__(self, encoding: str, guessed: bool) -> None:
        self.encoding = encoding
        self._may_switch = guessed and encoding == "utf-8"
        self._switched = False
        self._decoder = codecs.getincrementaldecoder(encoding)()

    def decode(self, piece: bytes | None) -> str:
        """None ends the input."""
        data = piece or b""
        if self._switched:
            _check_western(data)
        try:
            text = self._decoder.decode(data, final=piece is None)
        except UnicodeError as error:
            if not self._may_switch:
                before = data[: getattr(error, "start", 0)].decode(self.encoding, "ignore")
                cause = f"is not valid {self.encoding}; name its encoding with --encoding"
                raise Undecodable(cause, before.count("\n")) from None
            data = self._decoder.getstate()[0] + data
            self.encoding, self._may_switch, self._switched = "cp1252", False, True
            self._decoder = codecs.getincrementaldecoder(self.encoding)()
            return self.decode(data)
        if "\0" in text:
            raise Undecodable(
                "has a NUL byte, so is not text", text.count("\n", 0, text.find("\0"))
            )
        self._may_switch = self._may_switch and text.isascii()
        return text


def _check_western(data: bytes) -> None:
    """Windows-1252 would garble another script, or a file that is UTF-8 but for a few bytes."""
    valid = data.decode("utf-8", "ignore")
    wide = len(valid) - len(valid.encode("ascii", "ignore"))
    if wide and wide >= len(data) - len(valid.encode()):
        before = data.decode("utf-8", "replace").partition("\ufffd")[0]
        cause = "mixes UTF-8 with another encoding; mend it, or use --encoding"
        raise Undecodable(cause, before.count("\n"))
    # Western text has its accents one or two at a time, and other scripts have whole words.
    runs = re.findall(rb"[\x80-\xff]+", data)
    words = [run for run in runs if len(run) >= 4 and len(set(run)) > 2]
    if 2 * sum(map(len, words)) > sum(map(len, runs)):
        cause = "is neither UTF-8 nor Windows-1252; name its encoding with --encoding"
        raise Undecodable(cause, data.count(b"\n", 0, data.find(words[0])))
