"""Checks the texts that a user passes, and puts them in the tuple that the engine takes."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np


def all_strings(texts: tuple[Any, ...]) -> bool:
    return all(issubclass(kind, str) for kind in set(map(type, texts)))


def as_tuple(texts: Iterable[Any], *, allow_missing: bool = False) -> tuple[Any, ...]:
    """Returns the items of any iterable or column. A missing one, such as None, is an error."""
    # The columns of Arrow, Polars, pandas and NumPy become lists far faster than they iterate.
    for method in ("to_pylist", "to_list", "tolist"):
        if hasattr(texts, method) and getattr(texts, "ndim", 1) == 1:
            texts = getattr(texts, method)()
            break
    items = tuple(texts)
    if not allow_missing and not all_strings(items):
        refuse_missing(items)
    return items


def refuse_missing(texts: tuple[Any, ...], first_row: int = 0) -> None:
    for row, text in enumerate(texts, first_row):
        is_nan = isinstance(text, (float, np.floating)) and math.isnan(text)
        if text is None or is_nan or type(text).__name__ in ("NAType", "NaTType"):
            shown = "np.nan" if is_nan else repr(text)
            raise ValueError(
                f"row {row} of the texts is missing: {shown} is an invalid document, "
                "expected byte or unicode string."
            )


def require_strings(texts: tuple[Any, ...], first_row: int = 0) -> None:
    """Raises ValueError for an item that is not a string. The rows count from ``first_row``."""
    if all_strings(texts):
        return
    refuse_missing(texts, first_row)
    for row, text in enumerate(texts, first_row):
        if not isinstance(text, str):
            raise ValueError(f"row {row} of the texts is {type(text).__name__}, not a string")
