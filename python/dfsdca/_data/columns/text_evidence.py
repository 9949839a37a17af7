"""Tells a column that may be a text from one of codes, dates, people or categories."""

import re
from collections import Counter

from dfsdca._data.columns import names
from dfsdca._data.columns.profile import TableProfile, mean_words, spread_sample

# What the mean number of words in a column's cells says about the column.
WORDS_IN_NUMBERS = 0.2  # At most this many: it holds numbers.
WORDS_IN_PHRASES = 1.5  # At least this many: it holds more than single words.
WORDS_IN_SENTENCES = 3.0  # At least this many: it holds sentences.
_MOST_WORDS_IN_A_CATEGORY = 5
# Beside this many columns of other features, single words and names are not taken for a text.
_FEATURES_OF_A_TABLE = 3
_MOST_VALUES_OF_A_CATEGORY = 30  # A feature such as a plan or a colour seldom has more.
_MOST_UNITS = 12  # The words beside numbers are at most as many as the months.
_NEARLY_ALL = 0.9
_MOST_LENGTHS_OF_CODES = 4  # Words with a number, such as passwords, vary more in length.

_DATE_OR_HASH = re.compile(
    r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}([ T][\d:.]+ ?[-+:\w]*)?|(?=.*\d)[\da-fA-F-]{16,}"
)
_MAIL_ADDRESS = re.compile(r"[^\s@]+@[\w.-]+")
_FILE_NAME = re.compile(r".*\.(jpe?g|png|tiff?|wav|mp[34]|flac|txt|pdf)", re.IGNORECASE)


def could_be_text(table: TableProfile, column: int, features: int) -> bool:
    """Whether a column may be the text, beside that many other columns of ``features``.

    Single words can be a text, as names and web addresses are, but not in a table of features.
    """
    name = table.names[column]
    if name.casefold() in names.PROSE_NAMES:
        return True
    cells = [cell for cell in spread_sample(table.cells[column]) if cell]
    if not cells or _are_identifiers(table, column, cells, features):
        return False
    is_among_features = features >= _FEATURES_OF_A_TABLE
    if is_among_features and _names_people_or_places(table, column):
        return False
    tokens = sum(len(cell.split()) for cell in cells) / len(cells)
    words = mean_words(cells)
    name_words = names.words_of(name)
    is_named = not (names.SHORT_TEXT_WORDS | names.BODY_WORDS).isdisjoint(name_words)
    if features > 0 and not is_named and _are_numbers_with_units(cells):
        return False
    is_category = not is_named and _is_category(table, column)
    if is_among_features and is_category and words <= _MOST_WORDS_IN_A_CATEGORY:
        return False
    if max(tokens, words) >= WORDS_IN_SENTENCES:
        return True
    if words <= WORDS_IN_NUMBERS or names.last_word(name) in ("id", "uuid", "guid"):
        return False
    if is_category and features > 0:
        return False
    is_short_text = names.last_word(name) in names.SHORT_TEXT_WORDS
    return words >= WORDS_IN_PHRASES or is_short_text or not is_among_features


def _are_identifiers(table: TableProfile, column: int, cells: list[str], features: int) -> bool:
    """Whether a column's ``cells`` only tell the rows apart, as dates, hashes and codes do."""
    if _nearly_all_match(_DATE_OR_HASH, cells):
        return True
    if features > 1 and _nearly_all_match(_MAIL_ADDRESS, cells):
        return True
    if not _are_codes(cells):
        return False
    # Codes such as part numbers are the text if a header puts nothing but a label beside them.
    stands_alone = table.width == 2 and bool(table.named(names.LABEL_NAMES, [column]))
    return not stands_alone or _nearly_all_match(_FILE_NAME, cells)


def _names_people_or_places(table: TableProfile, column: int) -> bool:
    words = names.words_of(table.names[column])
    if words == ["name"]:
        return all(names.GOODS_WORDS.isdisjoint(names.words_of(other)) for other in table.names)
    if words[-1:] == ["name"]:
        return names.THING_WORDS.isdisjoint(words)
    return names.last_word(table.names[column]) in names.PLACE_WORDS | {"surname"}


def _is_category(table: TableProfile, column: int) -> bool:
    """Whether a column repeats a few values or places, and not many, as a bank's merchants do."""
    has_few_values = len(set(table.cells[column])) <= _MOST_VALUES_OF_A_CATEGORY
    are_places = names.last_word(table.names[column]) in names.PLACE_WORDS
    return table.repeats(column) and (has_few_values or are_places)


def _are_numbers_with_units(cells: list[str]) -> bool:
    """Whether the cells are like "Order 1001", "8.50 USD" or "May 2, 2001"."""
    with_digits = [cell for cell in cells if re.search(r"\d", cell)]
    if len(with_digits) < _NEARLY_ALL * len(cells) or mean_words(cells) >= WORDS_IN_PHRASES:
        return False
    units = {re.sub(r"[\W\d]", "", cell) for cell in with_digits}
    return len(units) <= min(_MOST_UNITS, len(cells) / 2)


def _are_codes(cells: list[str]) -> bool:
    """Whether the cells are codes of one pattern, such as "3609-BFNHE"."""
    least = _NEARLY_ALL * len(cells)
    patterns = Counter(re.sub(r"[A-Za-z]+", "a", re.sub(r"\d+", "9", cell)) for cell in cells)
    ((pattern, count),) = patterns.most_common(1)
    if count < least or len(set(map(len, cells))) > _MOST_LENGTHS_OF_CODES:
        return False
    return "9" in pattern and " " not in pattern and pattern.isascii()


def _nearly_all_match(pattern: re.Pattern[str], cells: list[str]) -> bool:
    return sum(1 for cell in cells if pattern.fullmatch(cell)) >= _NEARLY_ALL * len(cells)
