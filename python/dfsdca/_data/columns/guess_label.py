"""Guesses which columns hold the labels, in a table that has no column called "label"."""

from typing import NoReturn

from dfsdca._data.columns import names
from dfsdca._data.columns.numbers import MISSING_NUMBERS, NUMBER
from dfsdca._data.columns.profile import TableProfile, are_dates, repeats
from dfsdca._data.columns.scores import are_marks, are_meant_as_marks, is_object_of_scores
from dfsdca._data.messages import Message, Setting
from dfsdca._data.settings import ReadSettings

# Cells that never repeat, and have more words than this on average, are a second text.
_MOST_WORDS_IN_A_LABEL = 5


def guess_label_columns(table: TableProfile, settings: ReadSettings, taken: list[int]) -> list[int]:
    """Returns the column of the label, or several that each mark one label, outside ``taken``."""
    taken = taken + table.named(names.SPLIT_NAMES | names.ANNOTATOR_NAMES, [])
    taken += [k for k in range(table.width) if _is_date_of_row(table, k)]
    candidates = table.candidates(taken + table.titles(taken)) or table.candidates(taken)
    # If a model's classes were folders, a spare column needs evidence to count as the label.
    if len(candidates) == 1 and not settings.trained.has_classes_from_folders:
        suitable = [k for k in candidates if not _is_second_text(table, k)]
    else:
        suitable = [k for k in candidates if _holds_labels(table.cells[k], settings)]

    coded = [k for k in range(table.width) if k not in taken and _is_label_code(table, k)]
    rivals = [k for k in suitable if k not in coded]
    if len(coded) == 1 and all(_gives_way(table, rival, coded[0]) for rival in rivals):
        return coded
    marks = [k for k in candidates if table.names[k] and are_marks(table.cells[k])]
    if len(marks) > 1 and set(suitable) <= set(marks) and not settings.numeric:
        return marks
    if len(suitable) == 1 and not _is_in_doubt(table, suitable[0], candidates, coded):
        return suitable
    _refuse(table, taken, suitable or candidates, marks)


def _holds_labels(cells: tuple[str, ...], settings: ReadSettings) -> bool:
    """Whether a column holds numbers for a regression, a model's classes, or repeated values."""
    filled = [cell for cell in cells if cell]
    if settings.numeric:
        known = [cell for cell in filled if cell.casefold() not in MISSING_NUMBERS]
        return bool(known) and all(map(NUMBER.fullmatch, known))
    if settings.classes:
        return 2 * sum(cell in settings.classes for cell in filled) > len(filled)
    return repeats(cells)


def _is_date_of_row(table: TableProfile, column: int) -> bool:
    return are_dates(table.cells[column]) and not _is_named_as_label(table.names[column])


def _is_second_text(table: TableProfile, column: int) -> bool:
    if _is_named_as_label(table.names[column]) or table.repeats(column):
        return False
    # A long list of labels is no text: its words recur from row to row.
    words = [word for cell in table.cells[column][:1000] for word in cell.split()]
    return table.words(column) > _MOST_WORDS_IN_A_LABEL and not repeats(words)


def _is_named_as_label(name: str) -> bool:
    return not names.LABEL_WORDS.isdisjoint(names.words_of(name))


def _is_label_code(table: TableProfile, column: int) -> bool:
    """Whether a column has a name such as "label_id" or "classIndex"."""
    words = names.words_of(table.names[column])
    if words == ["labelid"]:
        return True
    is_code = len(words) > 1 and words[-1] in names.CODE_WORDS and words[-2] in names.LABEL_WORDS
    return is_code and any(table.cells[column])


def _names_the_codes(table: TableProfile, column: int, coded: int) -> bool:
    """Whether each value of a column goes with one code, and each code with one value."""
    pairs = set(zip(table.cells[column], table.cells[coded], strict=True))
    return len(pairs) == len(set(table.cells[column])) == len(set(table.cells[coded]))


def _gives_way(table: TableProfile, rival: int, coded: int) -> bool:
    """Whether a column such as "label_id" is a better label than a rival whose values repeat."""
    name = table.names[rival]
    names_the_codes = _names_the_codes(table, rival, coded)
    if names.last_word(name) in names.ORIGIN_WORDS:
        return not names_the_codes
    if names_the_codes or _is_named_as_label(name):
        return False
    return "label" in table.names[coded].casefold()


def _is_in_doubt(table: TableProfile, column: int, candidates: list[int], coded: list[int]) -> bool:
    """Whether the one suitable column is unlike a label by its name, while something else is.

    ``coded`` lists the columns that have names such as "class_id".
    """
    name = table.names[column]
    if _is_named_as_label(name):
        return False
    for rival in coded:
        is_grouping = not names.GROUPING_WORDS.isdisjoint(names.words_of(table.names[rival]))
        if table.repeats(rival) and not is_grouping and not _names_the_codes(table, column, rival):
            return True
    if not any(table.cells[column]):  # It is empty, or holds objects.
        return bool(table.nested) and not any(is_object_of_scores(x[column]) for x in table.rows)
    if any(path.endswith(".choices") for path in table.nested):  # Label Studio's annotations.
        return True
    other_names = [*(table.names[k] for k in candidates), *table.nested]
    is_origin = names.last_word(name) in names.ORIGIN_WORDS
    return is_origin and any(map(_is_named_as_label, other_names))


def _refuse(table: TableProfile, taken: list[int], likely: list[int], marks: list[int]) -> NoReturn:
    """Refuses the table, with the likeliest choice of a label as the example."""
    free = [k for k in range(table.width) if k not in taken]
    named = [k for k in free if _is_named_as_label(table.names[k]) and len(set(table.cells[k])) > 1]
    scored = [k for k in free if is_object_of_scores(table.rows[0][k])]
    named_paths = [path for path in table.nested if names.last_word(path) in names.LABEL_WORDS]
    repeated_paths = [path for path, cells in table.nested.items() if _are_classes(cells)]
    if not (likely or named or scored or table.nested):
        if table.width == 1:
            table.source.reject("has no column for the labels")
        cause = "has no column for the labels; if one holds them after all, name it with "
        table.refuse(Message(cause, Setting("label_column")))

    filled = [k for k in likely if any(table.cells[k])]
    if len(marks) > 1 or (marks and not named):
        # A column with a faulty mark is one of them, so that the fault comes to light.
        first_marks = table.cells[marks[0]]
        marks = [
            k
            for k in free
            if k in marks or (k in likely and are_meant_as_marks([first_marks, table.cells[k]]))
        ]
    if len(marks) > 1:
        example = ",".join(str(k + 1) for k in marks)
    elif named or (scored and not named_paths):
        example = _likeliest(table, named or scored)
    elif named_paths or (repeated_paths and not filled):
        example = (named_paths or repeated_paths)[0]
    elif free:
        example = _likeliest(table, likely or free)
    else:
        example = next(iter(table.nested))
    table.refuse("cannot tell which column is the label", Setting("label_column", example))


def _likeliest(table: TableProfile, columns: list[int]) -> str:
    """Returns the number of the likeliest label, or those of a series such as "tag1", "tag2"."""

    def unlikeliness(column: int) -> tuple[bool, bool, int]:
        name, distinct = table.names[column], len(set(table.cells[column]))
        is_remark = not names.REMARK_WORDS.isdisjoint(names.words_of(name))
        return distinct < 2, is_remark or names.last_word(name) in names.ORIGIN_WORDS, distinct

    best = min(columns, key=unlikeliness)
    stems = {k: table.names[k].rstrip("0123456789._ ") for k in columns}
    series = [k for k in columns if stems[k] == stems[best] and _is_named_as_label(stems[k])]
    return ",".join(str(k + 1) for k in series or [best])


def _are_classes(cells: list[str]) -> bool:
    return len(set(cells)) > 1 and repeats(cells)
