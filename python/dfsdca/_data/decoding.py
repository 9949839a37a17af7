"""From bytes to text, for files whose encoding nobody has named."""

import codecs
import re
from dataclasses import dataclass
from functools import lru_cache

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# What the detector chooses among. It cannot tell the code pages of the Latin script apart.
_LEGACY = {
    "gb18030": "GBK", "big5": "Big5", "cp932": "Shift JIS", "euc_jp": "EUC-JP", "cp949": "EUC-KR",
    "cp1251": "Windows-1251", "koi8_r": "KOI8-R", "cp866": "IBM 866", "cp1253": "Windows-1253",
    "cp1255": "Windows-1255", "cp1256": "Windows-1256", "cp874": "Windows-874",
    "cp1252": "Windows-1252",
}  # fmt: skip
_FEWEST_PAIRS = 25  # Of bytes, all different, for the detector to be believed.


def title(encoding: str) -> str:
    return f"{_LEGACY[encoding]} ({encoding})" if encoding in _LEGACY else encoding


def is_encoding(name: str) -> bool:
    try:
        b"a".decode(name, "replace")
    except (LookupError, ValueError):
        return False
    return True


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
    """A guess of UTF-8 gives way to another encoding if it fails while all has been ASCII."""

    def __init__(self, encoding: str, guessed: bool, usual: str = "") -> None:
        self.encoding, self._usual = encoding, usual if usual and is_encoding(usual) else ""
        self._may_switch = guessed and encoding == "utf-8"
        self._western = False
        self._decoder = codecs.getincrementaldecoder(encoding)()

    def decode(self, piece: bytes | None) -> str:
        """None ends the input."""
        data = piece or b""
        if self._western:
            _check_unmixed(data)
            if (at := _foreign_word(data)) >= 0:
                cause = "is neither UTF-8 nor Windows-1252; name its encoding with --encoding"
                raise Undecodable(cause, data.count(b"\n", 0, at))
        try:
            text = self._decoder.decode(data, final=piece is None)
        except UnicodeError as error:
            if not self._may_switch:
                before = data[: getattr(error, "start", 0)].decode(self.encoding, "ignore")
                cause = f"is not valid {self.encoding}; name its encoding with --encoding"
                raise Undecodable(cause, before.count("\n")) from None
            data = self._decoder.getstate()[0] + data
            _check_unmixed(data)
            self.encoding, self._may_switch = self._usual or _legacy_encoding(data), False
            self._western = self.encoding == "cp1252" and not self._usual
            self._decoder = codecs.getincrementaldecoder(self.encoding)()
            return self.decode(data)
        if "\0" in text:
            raise Undecodable(
                "has a NUL byte, so is not text", text.count("\n", 0, text.find("\0"))
            )
        self._may_switch = self._may_switch and text.isascii()
        return text


def _check_unmixed(data: bytes) -> None:
    """Any other encoding would garble a file that is UTF-8 but for a few bytes."""
    valid = data.decode("utf-8", "ignore")
    wide = len(valid) - len(valid.encode("ascii", "ignore"))
    if wide and wide >= len(data) - len(valid.encode()):
        before = data.decode("utf-8", "replace").partition("\ufffd")[0]
        cause = "mixes UTF-8 with another encoding; mend it, or use --encoding"
        raise Undecodable(cause, before.count("\n"))


def _foreign_word(data: bytes) -> int:
    """Where the first is, or -1. Western text has its accents one or two at a time."""
    runs = re.findall(rb"[\x80-\xff]+|(?<=[\x81-\x84])[@-~]", data)
    words = [run for run in runs if len(run) >= 4 and len(set(run)) > 2]
    japanese = re.findall(rb"(?:[\x81-\x9f][@-\xfc]){3,}", data)  # Half its bytes may be ASCII.
    for found in (words, japanese):
        if 2 * sum(map(len, found)) > sum(map(len, runs)):
            return data.find(found[0])
    return -1


@lru_cache(1)
def _legacy_encoding(data: bytes) -> str:
    """Windows-1252, or the encoding of another script if charset-normalizer is sure of it."""
    if (at := _foreign_word(data)) < 0:
        return "cp1252"
    from charset_normalizer import from_bytes

    lines = data.split(b"\n")
    sample = b"\n".join([line for line in lines[:-1] or lines if not line.isascii()][:500])
    sample = b" ".join(word for word in sample.split() if not word.isascii())
    # The detector finds Korean in Japanese, and Thai in Korean. Real Korean keeps to these codes.
    hangul = re.findall(rb"([\xb0-\xc8][\xa1-\xfe])|[\x80-\xff].?", sample)
    unlikely = "cp874" if 0.9 * len(hangul) <= sum(map(bool, hangul)) else "cp949"
    candidates = [name for name in _LEGACY if name not in ("cp1252", unlikely)]
    matches = [*from_bytes(sample, cp_isolation=candidates, steps=16, enable_fallback=False)]
    if matches and len({*re.findall(rb"[\x80-\xff].", sample)}) >= _FEWEST_PAIRS:
        best = matches[0]
        beaten = (
            m.chaos > best.chaos + 0.05 or m.coherence < 0.7 * best.coherence for m in matches[1:]
        )
        if best.chaos < 0.1 and all(beaten):
            return str(best.encoding)
    options = " or ".join(f"--encoding {match.encoding}" for match in matches[:3])
    advice = f"it may need {options}" if options else "name its encoding with --encoding"
    raise Undecodable(f"is neither UTF-8 nor Windows-1252; {advice}", data.count(b"\n", 0, at))
