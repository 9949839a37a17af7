"""Decides from a sample how a table's rows are read. All the shards of an input share the plan."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from dfsdca._data.columns.choice import ColumnChoice, choose_columns
from dfsdca._data.columns.label_cells import (
    LabelParser,
    MarkedColumns,
    NamedLabels,
    ScoredLabels,
    label_parser,
)
from dfsdca._data.columns.names import LABEL_NAMES, LABEL_WORDS, is_name_of_answer, words_of
from dfsdca._data.columns.paths import follow_path
from dfsdca._data.columns.profile import TableProfile, cell_text
from dfsdca._data.messages import Message, Setting
from dfsdca._data.settings import Layout, ReadSettings
from dfsdca._data.streams.source import Source
from dfsdca._data.table import ABSENT, Table


@dataclass(frozen=True)
class FolderClass:
    """The class that a file's folder offers for all its rows."""

    name: str
    # A folder that was named on its own may be a mere set of shards, so a column comes before it.
    yields_to_columns: bool
    # Whether the folder only stands in the file's path, and so may have a class's name by chance.
    is_implied: bool = False


@dataclass
class ColumnPlan:
    """Which columns are read, and how.

    A path that the settings name, such as "data.text", counts as one more column after the
    table's own.
    """

    names: list[str]
    width: int  # The number of the table's own columns.
    columns: ColumnChoice
    parser: LabelParser = field(default_factory=LabelParser)
    uses_folders: bool = False  # Whether each file's folder is the class of its rows.
    question: str = ""  # The one label that the column ``columns.question`` has in the sample.
    class_names: dict[str, list[str]] = field(default_factory=dict)  # As in ``Table``.
    first_file: str = ""

    @property
    def used(self) -> list[int]:
        """The positions of the columns that are read."""
        columns = self.columns
        singles = (columns.weight, columns.verdict, columns.question)
        return sorted({*columns.text, *columns.label, *(k for k in singles if k is not None)})

    def record(self, layout: Layout) -> None:
        """Fills in the columns of a layout."""
        layout.header = any(self.names[: self.width])
        layout.width = self.width
        layout.text = [self.names[k] or str(k + 1) for k in self.columns.text]
        layout.label = [self.names[k] or str(k + 1) for k in self.columns.label]
        layout.separator = self.parser.separator
        layout.keeps_rejected_rows = self.columns.keeps_rejected_rows

    def explain_lack_of_labels(self) -> Message:
        """Says what is wrong with a file in which this plan gave no row a label."""
        if isinstance(self.parser, ScoredLabels):
            return Message(
                "gives no label a score of 0.5 or more, and its rows' scores do not sum to 1; "
                "scale the scores, or give each row the names of its labels"
            )
        if len(self.columns.label) != 1 or self.columns.verdict is not None:
            return Message("has no labels")
        (column,) = self.columns.label
        cause = f"has no labels in the column {self.names[column] or column + 1!r}"
        return Message(
            cause, "; if another column has them, name it with ", Setting("label_column")
        )

    def positions_in(self, table: Table) -> dict[int, int]:
        """Returns where a table has each of the plan's own columns that it has and that is used."""
        used = [k for k in self.used if k < self.width]
        own_names = self.names[: self.width]
        has_no_names = not any(table.names) or not any(own_names)
        if table.names == own_names or (has_no_names and len(table.names) == self.width):
            return {k: k for k in used}
        folded = [name.casefold() for name in table.names]
        positions = {}
        for k in used:
            name = self.names[k]
            if name and table.names.count(name) == 1:
                positions[k] = table.names.index(name)
            elif name and folded.count(name.casefold()) == 1:
                positions[k] = folded.index(name.casefold())
        return positions

    def lacks_text(self, table: Table) -> bool:
        """Whether another table has none of the columns of the text."""
        return all(self._lacks(table, column) for column in self.columns.text)

    def preferred_column(self, table: Table) -> str:
        """Returns the name of another table's column for which this plan guessed a stand-in."""
        preferred = self.columns.preferred_names
        return next((name for name in table.names if name.casefold() in preferred), "")

    def _lacks(self, table: Table, column: int) -> bool:
        if column >= self.width:
            return not path_roots(table, self.names[column])
        return column not in self.positions_in(table)

    def misfit(
        self, table: Table, folder: FolderClass | None, settings: ReadSettings
    ) -> str | None:
        """Says why another table cannot be read by this plan, if it cannot."""
        lacks = partial(self._lacks, table)
        lacking = list(filter(lacks, self.used))
        # Any object may lack a key, so JSON needs only some of the text.
        if table.may_gain_columns and not self.lacks_text(table):
            label_is_lacking = bool(self.columns.label) and all(map(lacks, self.columns.label))
            has_other_keys = not set(table.names) <= set(self.names)
            lacking = self.columns.label if label_is_lacking and has_other_keys else []
        if lacking:
            name = self.names[lacking[0]]
            return f"lacks the column {name or lacking[0] + 1!r} of {self.first_file}"
        if name := self.preferred_column(table):
            return f"has the column {name!r}, which {self.first_file} lacks"
        if self.uses_folders and folder is None:
            return f"is in no class's folder, as {self.first_file} is"
        is_implied = folder is not None and folder.is_implied
        if is_implied and self.uses_folders != _takes_class_from(folder, table, settings):
            return f"does not give its classes as {self.first_file} does"
        if self.columns.label and table.class_names != self.class_names:
            return f"does not store the same names of classes as {self.first_file}"
        return None


def fixed_plan(table: Table, settings: ReadSettings) -> ColumnPlan:
    """Returns the plan for a format that leaves no choice, or for a table without rows."""
    text, label = table.fixed_columns or ([], [])
    plan = ColumnPlan(list(table.names), len(table.names), ColumnChoice(text, []))
    if label and settings.needs_label:
        plan.columns.label = label
        named = {k: table.names[k] for k in label}
        plan.parser = NamedLabels(settings, named, settings.label_separator or "")
    return plan


def guess_plan(
    source: Source, table: Table, settings: ReadSettings, folder: FolderClass | None
) -> ColumnPlan:
    """Chooses the columns from the table's sample, and gives a notice of the choice."""
    width, paths = len(table.names), _paths_in_use(table, settings)
    names = table.names + paths
    profile = TableProfile(source, names, _with_paths(table, paths), width)
    uses_folders = _takes_class_from(folder, table, settings)
    if uses_folders:
        settings = replace(settings, needs_label=False)
    columns = choose_columns(profile, settings, is_json=table.may_gain_columns)
    plan = ColumnPlan(names, width, columns, uses_folders=uses_folders, first_file=source.name)
    plan.class_names = table.class_names
    if settings.needs_label:
        plan.parser = label_parser(profile, settings, columns.label, table.class_names)
    else:
        columns.label = []
    if columns.question is not None:
        plan.question = next(filter(None, profile.cells[columns.question]))
    notice = _describe(plan, profile, table.description)
    if settings.needs_label and not settings.label_column:
        notice = Message(notice, _caution_about_label(folder, settings))
    source.note(notice)
    return plan


def _caution_about_label(folder: FolderClass | None, settings: ReadSettings) -> str:
    """Returns the end of a notice if the guessed label may not be the intended one, or else ""."""
    if folder and folder.is_implied:
        return f"; the folder {folder.name!r} is not the class, unless you name several folders"
    if folder and not settings.classes:
        return "; the folders' names are not the classes, unless you name the folder above them"
    return ""


def path_roots(table: Table, path: str) -> list[int]:
    """Returns the columns into whose cells a path may lead."""
    return [k for k, name in enumerate(table.names) if path.startswith(f"{name.casefold()}.")]


def _takes_class_from(folder: FolderClass | None, table: Table, settings: ReadSettings) -> bool:
    if folder is None or not settings.needs_label or settings.label_column is not None:
        return False
    remembered = {name.casefold() for name in settings.trained.label}
    if remembered & {name.casefold() for name in table.names}:
        return False
    if folder.is_implied:
        return not (_has_label_column(table) or _has_column_of(settings.classes, table))
    if settings.classes:
        return folder.name in settings.classes or not _has_label_column(table)
    has_label_name = any(name.casefold() in LABEL_NAMES for name in table.names)
    return not (folder.yields_to_columns and has_label_name)


def _has_label_column(table: Table) -> bool:
    return any(not LABEL_WORDS.isdisjoint(words_of(name)) for name in table.names)


def _has_column_of(classes: frozenset[str], table: Table) -> bool:
    """Whether some column, other than a model's own answers, mostly holds these classes."""
    return any(
        2 * sum(cell_text(cell) in classes for cell in cells) > len(cells)
        for name, cells in zip(table.names, zip(*table.sample, strict=False), strict=False)
        if not is_name_of_answer(name)
    )


def _describe(plan: ColumnPlan, profile: TableProfile, description: str) -> Message:
    columns = plan.columns
    notice = f"{description}; the text is {profile.describe(columns.text)}"
    if plan.uses_folders:
        notice += " and the class is the name of each file's folder"
    elif isinstance(plan.parser, MarkedColumns):
        notice += f" and the labels are the marks in {profile.describe(columns.label)}"
    elif columns.label:
        notice += f" and the label is {profile.describe(columns.label)}"
    if columns.weight is not None:
        notice += f"; the weight is {profile.describe([columns.weight])}"
    used = set(plan.used) - {columns.question}
    used_paths = [plan.names[k] for k in used if k >= plan.width]
    left_out = [
        k
        for k, name in enumerate(plan.names[: plan.width])
        if k not in used
        and (name or any(profile.cells[k]))
        and not any(path.startswith(f"{name.casefold()}.") for path in used_paths)
    ]
    if left_out:
        notice += f"; left out {profile.describe(left_out)}"
    suggestive = [k for k in left_out if not LABEL_WORDS.isdisjoint(words_of(plan.names[k]))]
    if plan.uses_folders and (rivals := profile.named(LABEL_NAMES, []) or suggestive):
        instead = Setting("label_column", plan.names[rivals[0]])
        return Message(notice, "; ", instead, " would use that column as the class")
    return Message(notice)


def _with_paths(table: Table, paths: list[str]) -> list[list[Any]]:
    """Returns the rows of the sample with one more cell for each path."""
    if not paths:
        return table.sample
    extended = []
    for row in table.sample:
        record = dict(zip(table.names, row, strict=True))
        extended.append(row + [follow_path(record, path) for path in paths])
    return extended


def _paths_in_use(table: Table, settings: ReadSettings) -> list[str]:
    """Returns the names in the settings that are no column's, but lead into some row's cells."""
    own_names = {name.casefold() for name in table.names}
    paths = []
    for path in sorted(settings.column_names() - own_names):
        records = (dict(zip(table.names, row, strict=True)) for row in table.sample)
        if "." in path and any(follow_path(record, path) is not ABSENT for record in records):
            paths.append(path)
    return paths
