"""Tells the encoding of a file from its bytes."""

import codecs
import re
from dataclasses import dataclass
from functools import lru_cache

from dfsdca._data.messages import Message, Setting

WESTERN = "cp1252"
NAME_THE_ENCODING = Message("name its encoding with ", Setting("encoding"))

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_WIDE_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
BYTE_ORDER_MARKS = (codecs.BOM_UTF8, *_WIDE_BYTE_ORDER_MARKS)

# The encodings that can be detected, with their usual names. Only one is for the Latin alphabet,
# because charset-normalizer cannot tell those apart.
_LEGACY_ENCODINGS = {
    "gb18030": "GBK",
    "big5": "Big5",
    "cp932": "Shift JIS",
    "euc_jp": "EUC-JP",
    "cp949": "EUC-KR",
    "cp1251": "Windows-1251",
    "koi8_r": "KOI8-R",
    "cp866": "IBM 866",
    "cp1253": "Windows-1253",
    "cp1255": "Windows-1255",
    "cp1256": "Windows-1256",
    "cp874": "Windows-874",
    WESTERN: "Windows-1252",
}
# charset-normalizer is believed only if it has seen this many different pairs of bytes.
_FEWEST_BYTE_PAIRS = 25


@dataclass
class Undecodable(Exception):
    """Some bytes cannot be decoded."""

    cause: Message
    lines_before: int  # The number of whole lines before the fault, within those bytes.


def display_name(encoding: str) -> str:
    """Returns the name by which people know an encoding, followed by Python's."""
    if encoding in _LEGACY_ENCODINGS:
        return f"{_LEGACY_ENCODINGS[encoding]} ({encoding})"
    return encoding


def is_encoding(name: str) -> bool:
    """Whether Python can decode text under this name."""
    try:
        b"a".decode(name, "replace")
    except (LookupError, ValueError):
        return False
    return True


def unicode_encoding(head: bytes) -> str:
    """Returns the form of Unicode that a file's first bytes suggest, which by default is UTF-8."""
    for mark, encoding in _WIDE_BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    # UTF-16 writes each ASCII character with a zero byte, always on the same side of it.
    head = head[:2000]
    even_zeros, odd_zeros = head[::2].count(0), head[1::2].count(0)
    if max(even_zeros, odd_zeros) > 10 * min(even_zeros, odd_zeros) + len(head) / 20:
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    return "utf-8"


def is_mostly_utf8(data: bytes) -> bool:
    """Whether UTF-8 finds characters beyond ASCII, and no fewer of them than invalid bytes."""
    valid = data.decode("utf-8", "ignore")
    beyond_ascii = len(valid) - len(valid.encode("ascii", "ignore"))
    return beyond_ascii > 0 and beyond_ascii >= len(data) - len(valid.encode())


def find_non_latin_word(data: bytes) -> int:
    """Returns where the first word of another script starts, or -1 if such words are a minority.

    Western text has its accented letters one or two at a time. Other scripts have long runs of
    bytes above ASCII, except that in Shift JIS every second byte may be ASCII.
    """
    runs = re.findall(rb"[\x80-\xff]+|(?<=[\x81-\x84])[@-~]", data)
    long_runs = [run for run in runs if len(run) >= 4 and len(set(run)) > 2]
    shift_jis_runs = re.findall(rb"(?:[\x81-\x9f][@-\xfc]){3,}", data)
    for words in (long_runs, shift_jis_runs):
        if 2 * sum(map(len, words)) > sum(map(len, runs)):
            return data.find(words[0])
    return -1


@lru_cache(1)  # The first bytes of a file are decoded twice: for the preview, and for the rows.
def legacy_encoding(data: bytes) -> str:
    """Returns Windows-1252, or the encoding of another script if charset-normalizer is sure."""
    position = find_non_latin_word(data)
    if position < 0:
        return WESTERN
    from charset_normalizer import from_bytes

    sample = _words_beyond_ascii(data)
    # The detector finds Korean in Japanese, and Thai in Korean. Real Korean keeps to these codes.
    hangul = re.findall(rb"([\xb0-\xc8][\xa1-\xfe])|[\x80-\xff].?", sample)
    is_korean = sum(map(bool, hangul)) >= 0.9 * len(hangul)
    ruled_out = (WESTERN, "cp874" if is_korean else "cp949")
    candidates = [name for name in _LEGACY_ENCODINGS if name not in ruled_out]
    matches = list(from_bytes(sample, cp_isolation=candidates, steps=16, enable_fallback=False))
    if matches and len(set(re.findall(rb"[\x80-\xff].", sample))) >= _FEWEST_BYTE_PAIRS:
        # Chaos measures unlikely characters, and coherence the likeness to some language.
        best, *others = matches
        is_clear_winner = all(
            other.chaos > best.chaos + 0.05 or other.coherence < 0.7 * best.coherence
            for other in others
        )
        if best.chaos < 0.1 and is_clear_winner:
            return str(best.encoding)
    advice = NAME_THE_ENCODING
    if matches:
        advice = Message("it may need ", Setting("encoding", matches[0].encoding))
        for match in matches[1:3]:
            advice = Message(advice, " or ", Setting("encoding", match.encoding))
    cause = Message("is neither UTF-8 nor Windows-1252; ", advice)
    raise Undecodable(cause, data.count(b"\n", 0, position))


def _words_beyond_ascii(data: bytes) -> bytes:
    """Returns the words that are not ASCII, from the first 500 whole lines that have any."""
    lines = data.split(b"\n")
    whole_lines = lines[:-1] or lines
    telling_lines = [line for line in whole_lines if not line.isascii()][:500]
    return b" ".join(word for line in telling_lines for word in line.split() if not word.isascii())
