"""Decodes a file piece by piece, and revises the guess of its encoding as more of it is seen."""

import codecs
import re

from dfsdca._data.messages import Message, Setting
from dfsdca._data.streams import encodings
from dfsdca._data.streams.encodings import NAME_THE_ENCODING, WESTERN, Undecodable

# Invalid bytes are replaced while there is at most one in this many bytes. Text in a wrong
# encoding has far more of them, and is refused.
_BYTES_PER_INVALID_BYTE = 5000
_REPLACEMENT = "\ufffd"
# This finds the bytes that a decoder has marked: NULs, and those that "surrogateescape" stands for.
MARKED_BYTE = re.compile("[\0\udc80-\udcff]")


class Decoder:
    """An incremental decoder.

    A guess of UTF-8 gives way to another encoding if it fails while all the text has been ASCII.
    That other encoding is ``fallback`` if one is given, and is otherwise detected. With
    ``replace_all``, invalid bytes are replaced however many they are.
    """

    def __init__(
        self, encoding: str, *, guessed: bool, fallback: str = "", replace_all: bool = False
    ) -> None:
        self.replaced = 0  # The number of invalid bytes so far.
        # If this is set, invalid bytes that are too many to replace are marked, and not refused.
        self.may_mark = False
        self.has_marked = False
        self._fallback = fallback if fallback and encodings.is_encoding(fallback) else ""
        self._replace_all = replace_all
        self._bytes_seen = 0
        self._western_letters = 0  # Bytes beyond ASCII that were guessed to be Windows-1252.
        self._use(encoding)
        self._may_switch = guessed and encoding == "utf-8" and not replace_all

    def decode(self, data: bytes, final: bool = False) -> str:
        """Returns the text of the next bytes, or raises ``Undecodable``."""
        self._bytes_seen += len(data)
        if self._guessed_western:
            self._review_western_guess(data)
        text = self._decode(data, final)
        if "\0" in text:
            if self._accept_invalid(text.count("\0")):
                text = text.replace("\0", _REPLACEMENT)
            elif self.may_mark:
                self.has_marked = True
            else:
                lines_before = text.count("\n", 0, text.find("\0"))
                raise Undecodable(Message("has a NUL byte, so is not text"), lines_before)
        self._may_switch = self._may_switch and text.isascii()
        return text

    def pass_over(self, size: int, is_ascii: bool) -> None:
        """Takes account of whole lines of valid UTF-8 that were read without this decoder."""
        self._bytes_seen += size
        self._may_switch = self._may_switch and is_ascii

    def _use(self, encoding: str) -> None:
        self.encoding = encoding
        self._decoder = codecs.getincrementaldecoder(encoding)()
        self._may_switch = False
        self._guessed_western = False

    def _decode(self, data: bytes, final: bool) -> str:
        state = self._decoder.getstate()
        try:
            return self._decoder.decode(data, final)
        except UnicodeError as error:
            before = data[: getattr(error, "start", 0)].decode(self.encoding, "ignore")
            cause = Message(f"is not valid {self.encoding}; ", NAME_THE_ENCODING)
            fault = Undecodable(cause, before.count("\n"))
        if self._may_switch:
            undecoded = state[0] + data
            try:
                self._switch_from_utf8(undecoded)
            except Undecodable as error:
                fault = error
            else:
                return self._decode(undecoded, final)
        # In UTF-16 and UTF-32, one lost byte garbles all the text after it.
        if self.encoding.startswith(("utf-16", "utf-32")) and not self._replace_all:
            raise fault
        try:
            valid = self._decode_again(data, final, state, errors="ignore")
            text = self._decode_again(data, final, state, errors="replace")
        except UnicodeError:
            raise fault from None
        if self._accept_invalid(len(text) - len(valid)):
            return text
        if not self.may_mark or self.encoding != "utf-8":
            raise fault
        self.has_marked = True
        return self._decode_again(data, final, state, errors="surrogateescape")

    def _decode_again(self, data: bytes, final: bool, state: tuple[bytes, int], errors: str) -> str:
        self._decoder.setstate(state)
        self._decoder.errors = errors
        text = self._decoder.decode(data, final)
        self._decoder.errors = "strict"
        return text

    def _switch_from_utf8(self, data: bytes) -> None:
        if encodings.is_mostly_utf8(data):  # Any other encoding would garble the rest of it.
            raise _mixed_encodings(data)
        self._use(self._fallback or encodings.legacy_encoding(data))
        if self.encoding == WESTERN and not self._fallback:
            self._guessed_western = True
            self._western_letters = _count_beyond_ascii(data)

    def _review_western_guess(self, data: bytes) -> None:
        """Windows-1252 accepts nearly any bytes, so each piece is checked for signs against it."""
        if data.isascii():
            return
        if encodings.is_mostly_utf8(data):
            if not self._is_rare(self._western_letters):
                raise _mixed_encodings(data)
            self._use("utf-8")  # The guess rested on a few stray bytes.
        elif (position := encodings.find_non_latin_word(data)) >= 0:
            cause = Message("is neither UTF-8 nor Windows-1252; ", NAME_THE_ENCODING)
            raise Undecodable(cause, data.count(b"\n", 0, position))
        else:
            self._western_letters += _count_beyond_ascii(data)

    def _is_rare(self, count: int) -> bool:
        return count * _BYTES_PER_INVALID_BYTE <= self._bytes_seen

    def _accept_invalid(self, count: int) -> bool:
        """Returns whether more invalid bytes may still be replaced, and counts them if so."""
        is_accepted = self._replace_all or self._is_rare(self.replaced + count)
        if is_accepted:
            self.replaced += count
        return is_accepted


def _count_beyond_ascii(data: bytes) -> int:
    return len(data) - len(data.decode("ascii", "ignore"))


def _mixed_encodings(data: bytes) -> Undecodable:
    before = data.decode("utf-8", "replace").partition(_REPLACEMENT)[0]
    cause = Message("mixes UTF-8 with another encoding; mend it, or use ", Setting("encoding"))
    return Undecodable(cause, before.count("\n"))
