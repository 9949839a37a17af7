"""Chooses a table's columns: as the caller says, as a model remembers, or else by a guess."""

from dataclasses import dataclass, field
from typing import NoReturn

from dfsdca._data.columns.guess_label import guess_label_columns
from dfsdca._data.columns.guess_text import guess_text_columns
from dfsdca._data.columns.names import LABEL_NAMES, PRODIGY_NAMES, TEXT_NAMES, answer_columns
from dfsdca._data.columns.profile import TableProfile
from dfsdca._data.columns.scores import is_object_of_scores
from dfsdca._data.messages import Message, Setting
from dfsdca._data.settings import COLUMN_NUMBERS, ReadSettings

# Annotation tools such as Prodigy propose a label, and record a person's verdict as "answer".
_VERDICTS = {"accept", "reject", "ignore"}


@dataclass
class ColumnChoice:
    """The positions of the columns that are used."""

    text: list[int]
    label: list[int]
    weight: int | None = None
    verdict: int | None = None  # The column that says whether each row's label was accepted.
    question: int | None = None  # The column of the one label that all the verdicts are about.
    keeps_rejected_rows: bool = False  # As in ``Layout``.
    # The names, in lower case, of columns that the table lacks and that would have been chosen.
    preferred_names: set[str] = field(default_factory=set)


def choose_columns(table: TableProfile, settings: ReadSettings, *, is_json: bool) -> ColumnChoice:
    """Returns the columns to use, or refuses a table in which they cannot be told."""
    text = _given_columns(table, "text_column", settings.text_column)
    label = _given_columns(table, "label_column", settings.label_column)
    weight = _given_columns(table, "weight_column", settings.weight_column)
    if len(weight) > 1:
        table.refuse(Message(Setting("weight_column"), " takes one column"))
    if set(weight) & {*text, *label}:
        table.source.reject("the weight cannot be the same column as the text or the label")
    text = text or _remembered_columns(table, settings, settings.trained.text, label)
    answers = _answers_to_pass_over(table, settings)
    label = label or _remembered_columns(table, settings, settings.trained.label, text + answers)

    text_is_guessed = not text
    verdict = _verdict_column(table, text + weight)
    text = text or _only(table.named(TEXT_NAMES, label + weight))
    label = label or _label_by_name(table, text + weight, has_verdicts=verdict is not None)
    preferred_names: set[str] = set()
    if not text:
        text = guess_text_columns(table, settings, label, weight)
        preferred_names |= TEXT_NAMES | set(map(str.casefold, settings.trained.text))
    if not label and settings.needs_label:
        taken = text + weight + answers
        if answers and not table.candidates(taken):
            _refuse_answers_as_labels(table, settings, answers[0])
        label = guess_label_columns(table, settings, taken)
        preferred_names |= {"label", "labels", *map(str.casefold, settings.trained.label)}
    preferred_names -= set(map(str.casefold, table.names))
    if text_is_guessed and len(text) == 1 and not settings.classes:
        text = sorted(text + table.titles(text + label + weight)[:1])
    if set(text) & set(label):
        table.source.reject("the text and the label cannot be the same column")

    choice = ColumnChoice(text, label, weight[0] if weight else None)
    choice.preferred_names = preferred_names
    if verdict is not None and settings.needs_label:
        _apply_verdicts(choice, verdict, table, settings, is_json)
    return choice


def _answers_to_pass_over(table: TableProfile, settings: ReadSettings) -> list[int]:
    """Returns the columns of a model's answers, against which that model would seem perfect.

    A column with the name of the model's training labels stays in use, and gets a notice.
    """
    is_evaluating = settings.needs_label and bool(settings.classes or settings.trained.text)
    if not is_evaluating or settings.label_column is not None:
        return []
    answers = answer_columns(table.names)
    trained_on = table.named({name.casefold() for name in settings.trained.label}, [])
    if doubtful := [k for k in answers if k in trained_on]:
        table.source.note(
            f"if this model wrote {table.describe(doubtful)}, its scores will mean nothing"
        )
    return [k for k in answers if k not in trained_on]


def _refuse_answers_as_labels(table: TableProfile, settings: ReadSettings, column: int) -> NoReturn:
    name = table.names[column]
    remedy = "give a file with true labels"
    if settings.trained.has_classes_from_folders:
        remedy = "name the folders of the true classes"
    table.source.reject(
        Message(
            f"has no true labels, since the column {name!r} looks like a model's answers; "
            f"{remedy}, or compare with another model's answers by ",
            Setting("label_column", name),
        )
    )


def _only(columns: list[int]) -> list[int]:
    return columns if len(columns) == 1 else []


def _look_up(table: TableProfile, name: str) -> list[int]:
    """Returns the one column of this name, or else the columns of this number or range."""
    name = name.strip().casefold()
    if named := table.named({name}, []):
        return _only(named)
    if numbers := COLUMN_NUMBERS.fullmatch(name):
        first, last = int(numbers[1]), int(numbers[2] or numbers[1])
        if 1 <= first <= last <= table.width:
            return list(range(first - 1, last))
    return []


def _given_columns(table: TableProfile, setting: str, given: str | None) -> list[int]:
    if given is None:
        return []
    columns = []
    # A name may hold commas of its own.
    for part in [given] if _look_up(table, given) else given.split(","):
        found = _look_up(table, part)
        if not found:
            table.refuse(Message(Setting(setting), f" {part!r} does not name one column"))
        columns += found
    return list(dict.fromkeys(columns))


def _remembered_columns(
    table: TableProfile, settings: ReadSettings, trained: list[str], taken: list[int]
) -> list[int]:
    """Returns those of the training file's columns that this table has too."""
    columns = []
    for name in trained:
        if not name.isdecimal():
            columns += _only(table.named({name.strip().casefold()}, []))
        elif settings.trained.width == table.width:  # In another width, numbers mean nothing.
            columns += _look_up(table, name)
    columns = [k for k in columns if k not in taken]
    if 0 < len(columns) < len(trained) and (settings.needs_label or not taken):
        table.source.note(f"has only some of the training file's columns {', '.join(trained)}")
    return columns


def _label_by_name(table: TableProfile, taken: list[int], has_verdicts: bool) -> list[int]:
    # Where Prodigy offered several options, "accept" lists those that were chosen.
    chosen_options = _only(table.named({"accept"}, taken))
    if has_verdicts and chosen_options and any(table.cells[chosen_options[0]]):
        return chosen_options
    named = _only(table.named({"label"}, taken)) or _only(table.named(LABEL_NAMES, taken))
    if named:
        return named
    # spaCy keeps an object of labels and scores under "cats".
    cats = table.named({"cats"}, taken)
    return _only([k for k in cats if any(is_object_of_scores(row[k]) for row in table.rows)])


def _verdict_column(table: TableProfile, taken: list[int]) -> int | None:
    for column in _only(table.named({"answer"}, taken)):
        answers = {cell.casefold() for cell in set(table.cells[column])} - {""}
        if answers and answers <= _VERDICTS:
            return column
    return None


def _apply_verdicts(
    choice: ColumnChoice, verdict: int, table: TableProfile, settings: ReadSettings, is_json: bool
) -> None:
    """Updates the choice for a table whose column ``verdict`` holds "accept" and "reject"."""
    if choice.label == [verdict]:
        # A caller who names this column wants its cells as the classes, just as they are.
        if not settings.label_column and "ignore" not in settings.classes:
            choice.verdict = verdict
        return
    if _asks_one_question(table, settings, choice.label):
        choice.question = None if settings.classes else choice.label[0]
        choice.label, choice.verdict = [verdict], verdict
        return
    if table.named(PRODIGY_NAMES, []):
        choice.verdict = verdict
        return

    # Without Prodigy's own keys the evidence is weak, so a caller who names the label overrules it.
    label_names = [table.names[k] for k in choice.label]
    is_like_prodigy = label_names in (["label"], ["accept"]) and (
        is_json or "ignore" in table.cells[verdict]
    )
    is_overruled = settings.label_column is not None or settings.trained.keeps_rejected_rows
    column = table.describe([verdict])
    if is_like_prodigy and not is_overruled:
        choice.verdict = verdict
        notice = f"took {column} as a verdict on each row's label; "
        keep_all = Setting("label_column", label_names[0])
        table.source.note(Message(notice, keep_all, " keeps every row"))
    else:
        choice.keeps_rejected_rows = True
        table.source.note(
            f"kept the rows that {column} rejects; if it says that their labels are wrong, "
            "delete them"
        )


def _asks_one_question(table: TableProfile, settings: ReadSettings, label: list[int]) -> bool:
    """Whether every row proposes the same label, so that the verdicts are the two classes."""
    if settings.classes:
        return {name.casefold() for name in settings.classes} <= _VERDICTS
    if len(label) != 1 or table.names[label[0]].casefold() == "accept":
        return False
    return len(set(table.cells[label[0]]) - {""}) == 1
