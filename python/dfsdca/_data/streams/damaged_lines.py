"""Takes the lines with bytes that are not text out of a file whose bad lines are skipped."""

from collections.abc import Callable

from dfsdca._data.streams.decoder import MARKED_BYTE, Decoder


class DamagedLines:
    """Blanks the lines in which the decoder marks a byte, and passes their numbers to ``on_line``.

    A line is held back until it ends, since its damage may come in a later piece. After one that is
    longer than ``longest_line``, the decoder refuses invalid bytes again. With ``keeps_lines``, the
    marked bytes become U+FFFD instead, for a format in which a blank line is a row too.
    """

    def __init__(
        self, decoder: Decoder, on_line: Callable[[int], None], longest_line: int, keeps_lines: bool
    ) -> None:
        decoder.may_mark = True
        self._decoder, self._on_line = decoder, on_line
        self._longest_line, self._keeps_lines = longest_line, keeps_lines
        self._unfinished: list[str] = []

    def remove(self, piece: str, first_line: int, is_last: bool) -> str:
        """Returns the lines that end in this piece, which starts on ``first_line``."""
        if self._keeps_lines:
            if self._decoder.has_marked:
                piece, count = MARKED_BYTE.subn("\ufffd", piece)
                self._decoder.replaced += count
            return piece
        if "\n" not in piece and sum(map(len, self._unfinished)) > self._longest_line:
            self._decoder.may_mark = False
        end = len(piece) if is_last or not self._decoder.may_mark else piece.rfind("\n") + 1
        if end == 0 and not is_last:
            self._unfinished.append(piece)
            return ""
        text = "".join([*self._unfinished, piece[:end]])
        self._unfinished = [piece[end:]]
        if not (self._decoder.has_marked and MARKED_BYTE.search(text)):
            return text
        lines = text.split("\n")
        for position, line in enumerate(lines):
            if MARKED_BYTE.search(line):
                self._on_line(first_line + position)
                lines[position] = ""
        return "\n".join(lines)
