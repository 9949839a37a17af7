"""What the commands print. Users' text never reaches a terminal as a control sequence."""

import sys
from collections.abc import Sequence

from dfsdca._model.predictor import CONTROL


def printable(text: str) -> str:
    """Returns the text with each control character written as its escape in Python."""
    return CONTROL.sub(lambda found: ascii(found[0])[1:-1], text)


def note(message: str) -> None:
    """Prints one line on standard error."""
    print(f"dfsdca: {printable(message)}", file=sys.stderr)


def print_table(rows: Sequence[Sequence[object]], left: int = 1) -> None:
    """Prints rows in columns. The first ``left`` columns are aligned left, and the others right."""
    cells = [[printable(str(cell)) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        padded = (
            cell.ljust(width) if column < left else cell.rjust(width)
            for column, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        print("  ".join(padded).rstrip())
