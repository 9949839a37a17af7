"""Guesses which columns hold the text, in a table that has no column called "text"."""

import re
from collections import Counter
from typing import NoReturn

from dfsdca._data.columns import names
from dfsdca._data.columns.profile import TableProfile, mean_words, spread_sample
from dfsdca._data.messages import Message, Setting
from dfsdca._data.settings import ReadSettings

# What the mean number of words in a column's cells says about the column.
_WORDS_IN_NUMBERS = 0.2  # At most this many: it holds numbers.
_WORDS_IN_PHRASES = 1.5  # At least this many: it holds more than single words.
_WORDS_IN_SENTENCES = 3.0  # At least this many: it holds sentences.
# Beside this many columns of other features, single words and names are not taken for a text.
_FEATURES_OF_A_TABLE = 3
_NEARLY_ALL = 0.9
_MOST_LENGTHS_OF_CODES = 4  # Words with a number, such as passwords, vary more in length.

_DATE = re.compile(r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}([ T][\d:.]+ ?[-+:\w]*)?")
_HEXADECIMAL = re.compile(r"(?=.*\d)[\da-fA-F-]{16,}")


def guess_text_columns(
    table: TableProfile, settings: ReadSettings, label: list[int], weight: list[int]
) -> list[int]:
    """Returns the column of the text, or those of a title and a body. ``label`` may be empty."""
    candidates = table.candidates(label + weight)
    # Each test narrows the candidates, unless it would leave none.
    worded = [
        k
        for k in candidates
        if table.words(k) > _WORDS_IN_NUMBERS and not set(table.cells[k]) <= settings.classes
    ] or candidates
    varied = [k for k in worded if not table.repeats(k)] or worded

    features = len(candidates) - 1 if label or not settings.needs_label else len(candidates) - 2
    plausible = [k for k in varied if table.width == 1 or _could_be_text(table, k, features)]
    chosen = _choose(table, varied, table.titles(label + weight))
    nested_text = _nested_text(table, max(map(table.words, plausible), default=0.0))
    is_named = any(table.names[k].casefold() in names.PROSE_NAMES for k in chosen)
    if set(chosen) & set(plausible) and (is_named or not nested_text):
        return chosen

    if nested_text or plausible:
        example = nested_text or str(max(plausible, key=table.words) + 1)
        table.refuse("cannot tell which column is the text", Setting("text_column", example))
    _refuse_table_without_text(table)


def _choose(table: TableProfile, candidates: list[int], titles: list[int]) -> list[int]:
    """Returns the best of the candidates, or none if there is no telling."""
    named = [k for k in candidates if table.names[k].casefold() in names.PROSE_NAMES]
    if len(named) == 1 and table.names[named[0]].casefold() in names.TITLE_NAMES:
        return _body_or_title(table, candidates, named[0])
    if len(named) == 1:
        return named
    prose = [k for k in candidates if table.words(k) >= _WORDS_IN_PHRASES] or named or candidates
    if len(prose) == 1:
        return prose
    if len(prose) == 2:
        has_one_title = len(set(prose) & set(titles)) == 1
        # Without a header, two columns of sentences beside a third are a title and a body.
        is_unnamed_pair = table.width > 2 and not any(table.names)
        are_sentences = min(map(table.words, prose)) >= _WORDS_IN_SENTENCES
        if has_one_title or (is_unnamed_pair and are_sentences):
            return prose
    return []


def _body_or_title(table: TableProfile, candidates: list[int], title: int) -> list[int]:
    """Returns the body that goes with a title, the title if it has none, or none if in doubt."""
    others = [k for k in candidates if table.names[k].casefold() not in names.TITLE_NAMES]
    longer = max(table.words(title), _WORDS_IN_SENTENCES)
    named_bodies = [
        k
        for k in others
        if names.last_word(table.names[k]) in names.BODY_WORDS
        and table.words(k) >= _WORDS_IN_PHRASES
    ]
    bodies = named_bodies or [k for k in others if table.words(k) >= longer]
    if not bodies:
        return [title]
    return sorted([title, *bodies]) if len(bodies) == 1 else []


def _could_be_text(table: TableProfile, column: int, features: int) -> bool:
    """Whether a column may be the text, beside that many other columns of ``features``.

    Single words can be a text, as names and web addresses are, but not in a table of features.
    """
    name = table.names[column]
    if name.casefold() in names.PROSE_NAMES:
        return True
    cells = [cell for cell in spread_sample(table.cells[column]) if cell]
    # Codes such as part numbers are the text if a header puts nothing but a label beside them.
    stands_alone = table.width == 2 and bool(table.named(names.LABEL_NAMES, [column]))
    if not cells or _are_dates_or_hashes(cells) or (_are_codes(cells) and not stands_alone):
        return False
    if features >= _FEATURES_OF_A_TABLE and names.last_word(name) in names.PROPER_NOUN_WORDS:
        return False
    tokens = sum(len(cell.split()) for cell in cells) / len(cells)
    words = mean_words(cells)
    if max(tokens, words) >= _WORDS_IN_SENTENCES:
        return True
    if words <= _WORDS_IN_NUMBERS or names.last_word(name) in ("id", "uuid", "guid"):
        return False
    if table.repeats(column) and features > 0:
        return False
    return words >= _WORDS_IN_PHRASES or features < _FEATURES_OF_A_TABLE


def _are_dates_or_hashes(cells: list[str]) -> bool:
    found = sum(1 for cell in cells if _DATE.fullmatch(cell) or _HEXADECIMAL.fullmatch(cell))
    return found >= _NEARLY_ALL * len(cells)


def _are_codes(cells: list[str]) -> bool:
    """Whether the cells are codes of one pattern, such as "3609-BFNHE"."""
    least = _NEARLY_ALL * len(cells)
    patterns = Counter(re.sub(r"[A-Za-z]+", "a", re.sub(r"\d+", "9", cell)) for cell in cells)
    ((pattern, count),) = patterns.most_common(1)
    if count < least or len(set(map(len, cells))) > _MOST_LENGTHS_OF_CODES:
        return False
    return "9" in pattern and " " not in pattern and pattern.isascii()


def _nested_text(table: TableProfile, words_to_beat: float) -> str | None:
    """Returns the path to a nested text, if the table's own columns have only far shorter ones."""
    if words_to_beat >= _WORDS_IN_SENTENCES:
        return None
    words = {path: mean_words(cells) for path, cells in table.nested.items()}
    long_enough = [path for path in words if words[path] >= max(2 * words_to_beat, 1)]
    named = [path for path in long_enough if names.last_word(path) in names.BODY_WORDS]
    sentences = [path for path in long_enough if words[path] >= _WORDS_IN_PHRASES]
    return max(named or sentences, key=words.__getitem__, default=None)


def _refuse_table_without_text(table: TableProfile) -> NoReturn:
    cause = Message(
        "has no column of text. For a table of numbers and categories, use SDCAClassifier or "
        "SDCARegressor in Python; if a column is a text after all, name it with ",
        Setting("text_column"),
    )
    table.refuse(cause)
