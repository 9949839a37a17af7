"""Tells the format of a file of text from its first lines."""

import re
from collections.abc import Callable

from dfsdca._data.columns.names import TEXT_NAMES
from dfsdca._data.formats import first_words
from dfsdca._data.formats.dialect import Dialect
from dfsdca._data.formats.header import find_named_header
from dfsdca._data.formats.json_objects import FENCED_JSON
from dfsdca._data.formats.lines import FASTTEXT_LABEL
from dfsdca._data.formats.sniff import guess_dialect, sample_rows
from dfsdca._data.messages import Message, Setting
from dfsdca._data.settings import ReadSettings
from dfsdca._data.streams.source import Source

_SAMPLE_LINES = 200
_SAMPLE_LINE_LENGTH = 2000
# Below this evenness, delimiters that are each followed by a space are taken for punctuation.
_LEAST_EVENNESS_OF_A_TABLE = 0.9

_JSON_START = re.compile(r'\s*(?:\[\s*)?\{\s*(?:["}]|$)|\s*\[\s*\]?\s*$')
_FASTTEXT_LABEL_IN_A_CELL = re.compile(r"__label__[^\s,;]+[,;]\S")
_SVMLIGHT_LINE = re.compile(
    r"\s*(?:[-+.\deE]+(?:\s*,\s*[-+.\deE]+)*\s+)?(?:qid|\d+):[-+.\w]*(?:\s+\S*:|\s*#|\s*$)"
)
_SVMLIGHT_LINE_WITH_A_WORD = re.compile(r"\w+(?: \d+:[-+.\deE]+)+\s*$")
_NUMBERS_OR_COMMENT = re.compile(r"[-+.,\d\s]*(#.*\n?)?")
# An array that starts with an array, or a line that is an array with a string and something else.
_JSON_ARRAYS = re.compile(r'\s*\[\s*\[\s*(?:"|-?\d+\s*,)')
_JSON_ARRAY_LINE = re.compile(r'\[(?:".*",\s*[^\s"]+|(?:".*"|-?\d+),\s*".*")\],?\s*$')
# WhatsApp starts each message with its date and its time.
_CHAT_LINE = re.compile(r"\W{0,2}\d+[/.]\d+[/.]\d+, \d+:\d\d[^,\t]{0,8}(?: -|\]) [^\t]*$")
_YAML_KEY = re.compile(r"""\s*(?:- +)?["']?[\w.-]+["']?:(?:\s|$)""")
_YAML_NESTED_LINE = re.compile(r" +\S|- ")


def guess_format(
    source: Source, settings: ReadSettings, earlier_format: str, is_in_class_folder: bool
) -> str:
    """Returns one of ``FORMATS``, or refuses a file that is none of them.

    Only a file to predict may be plain lines. ``earlier_format`` is that of an earlier shard.
    ``is_in_class_folder`` says that the file's folder can be the class of its rows.
    """
    lines = source.preview()[:_SAMPLE_LINES]
    if not lines:
        return "lines"
    if _is_json(lines) or _is_named_json_lines(source, lines):
        return "jsonl"
    if _most(FASTTEXT_LABEL.search, lines) and not _most(_FASTTEXT_LABEL_IN_A_CELL.search, lines):
        source.note("read as fastText lines")
        return "fasttext"
    if _is_svmlight(lines, settings):
        return "svmlight"
    if settings.needs_label and _is_json_of_arrays(lines):
        source.reject("is JSON whose rows are arrays; make each an object with a text and a label")
    if name := _unsupported_format(source, lines, settings):
        source.reject(f"is {name}, which dfsdca does not read; convert it to CSV or JSON Lines")
    if settings.text_column or settings.label_column or settings.header:
        return "csv"
    is_named_table = re.search(r"\.[ct]sv\b", source.name.lower())
    if is_named_table and is_in_class_folder and settings.needs_label:
        return "csv"  # One column is enough, so the first words need not be labels.

    dialect = guess_dialect(lines)
    if settings.needs_label or settings.trained.format == "label-first":
        is_unsplit = dialect.width == 1 or _is_ragged_prose(lines, dialect)
        whole_lines = source.preview(cut_at_returns=False)
        # A shard that has only one class does not show by itself that its first words are labels.
        follows_labels = earlier_format == "label-first" and settings.needs_label
        if is_unsplit and (follows_labels or first_words.start_with_labels(whole_lines, settings)):
            source.note("read the first word of each line as its label")
            return "label-first"
        if is_unsplit and settings.needs_label:
            _refuse_lines_without_labels(source, whole_lines, dialect, settings)
    if settings.needs_label or is_named_table:
        return "csv"
    return "csv" if _is_table_to_predict(lines, dialect, settings) else "lines"


def _most(matches: Callable[[str], object], lines: list[str]) -> bool:
    """Whether at least half of the lines match, and at least one."""
    count = sum(1 for line in lines if matches(line[:_SAMPLE_LINE_LENGTH]))
    return 2 * count >= max(len(lines), 1)


def _is_json(lines: list[str]) -> bool:
    top = "".join(line[:200] for line in lines[:6] if not line.startswith("//"))
    # A fence that follows a quote may be part of a cell of CSV.
    is_fenced = FENCED_JSON.search(top) and '"' not in top.partition("```")[0]
    return bool(_JSON_START.match(top) or is_fenced)


def _is_json_of_arrays(lines: list[str]) -> bool:
    top = "".join(line[:200] for line in lines[:3])
    return bool(_JSON_ARRAYS.match(top)) or _most(_JSON_ARRAY_LINE.match, lines)


def _is_named_json_lines(source: Source, lines: list[str]) -> bool:
    """Whether a file is JSON Lines by its name and most of its lines, though the first is bad."""
    is_named = re.search(r"\.(jsonl?|ndjson)(\.\w+)?$", source.name.lower())
    return bool(is_named) and _most(lambda line: line.startswith('{"'), lines)


def _is_svmlight(lines: list[str], settings: ReadSettings) -> bool:
    telling = [x for x in lines if not _NUMBERS_OR_COMMENT.fullmatch(x[:_SAMPLE_LINE_LENGTH])]
    if not settings.needs_label:  # One line to predict, such as "10:30", is likelier a text.
        return len(telling) > 1 and _most(_SVMLIGHT_LINE.match, telling)
    # Words are not valid labels in svmlight, and its parser is the one to say so.
    return _most(_SVMLIGHT_LINE.match, telling) or _most(_SVMLIGHT_LINE_WITH_A_WORD.match, telling)


def _unsupported_format(source: Source, lines: list[str], settings: ReadSettings) -> str | None:
    """Returns the name of a format that could be mistaken for a table or for lines of text."""
    content = [line.rstrip() for line in source.preview() if not line.startswith(("%", "#"))]
    if not content:
        return None
    first = content[0].lstrip().lower()
    if re.match(r"@relation\s", first) and any(x.lower().startswith("@attr") for x in content):
        return "ARFF"
    if first.startswith(("<?xml", "<!doctype")):
        return "HTML" if first.startswith("<!doctype html") else "XML"
    if re.search(r"\.ya?ml(\.\w+)?$", source.name.lower()) and _most(_is_yaml_line, lines):
        return "YAML"
    if not settings.needs_label:  # Texts to predict may themselves be bits of markup.
        return None
    if _most(_CHAT_LINE.match, lines):
        return "the export of a chat"
    if re.fullmatch(r"<[a-z!][^<>]*>", first) or (
        re.match(r"<[a-z].*(</[\w:.-]+|/)>$", first) and _most(_is_element, lines)
    ):
        return "HTML" if re.match(r"<(html|table)\b", first) else "XML"
    starts_as_yaml = first == "---" or _YAML_KEY.match(first)
    if starts_as_yaml and _most(_is_yaml_line, lines) and _is_nested(content[:_SAMPLE_LINES]):
        return "YAML"
    return None


def _is_element(line: str) -> bool:
    return line.lstrip().startswith("<")


def _is_yaml_line(line: str) -> bool:
    return bool(_YAML_KEY.match(line) or _YAML_NESTED_LINE.match(line) or line[0] == "#")


def _is_nested(lines: list[str]) -> bool:
    """Whether many lines are indented or items of a list, as those of "spam: a text" are not."""
    return 4 * sum(1 for line in lines if _YAML_NESTED_LINE.match(line)) > len(lines)


def _is_punctuation(lines: list[str], delimiter: str) -> bool:
    """Whether a space follows the delimiter wherever it stands, as it would in prose."""
    return all(line.count(delimiter) == line.count(f"{delimiter} ") for line in lines)


def _is_ragged_prose(lines: list[str], dialect: Dialect) -> bool:
    """Whether the dialect cuts the lines only at their punctuation, into uneven rows."""
    return (
        dialect.evenness < _LEAST_EVENNESS_OF_A_TABLE
        and _is_punctuation(lines, dialect.delimiter)
        and not _most(lambda line: dialect.delimiter in "".join(line.split()[:1]), lines)
    )


def _refuse_lines_without_labels(
    source: Source, lines: list[str], dialect: Dialect, settings: ReadSettings
) -> None:
    """Refuses lines that have no columns, unless they may yet be a table with a fault."""
    rows = sample_rows(lines, dialect)
    is_even_below_a_title = len({len(row) for row in rows[3:]}) < 2
    has_header = find_named_header(rows, settings) is not None
    if has_header or (dialect.width > 1 and is_even_below_a_title):
        return
    for _ in source.text():  # A fault in the encoding is the better explanation.
        break
    if mark := first_words.final_label_mark(lines):
        source.reject(
            f"seems to have its labels at the ends of its lines, after {mark!r}; "
            f"replace the last {mark!r} of each line with a tab"
        )
    cause = "has no column for the labels"
    if first_words.could_start_with_labels(lines):
        advice = Message("; if lines start with them, add ", Setting("format", "label-first"))
        source.reject(Message(cause, advice))
    source.reject(f"{cause}; give each line a text and its label, with a tab between them")


def _is_table_to_predict(lines: list[str], dialect: Dialect, settings: ReadSettings) -> bool:
    """Whether a file is a table, and not plain lines, in which any word or comma may stand."""
    rows = sample_rows(lines, dialect)
    if dialect.width == 1:
        names = TEXT_NAMES | settings.column_names()
        return len(rows) > 1 and "".join(rows[0]).casefold() in names
    has_classes = 2 * sum(1 for row in rows if settings.classes.intersection(row)) > len(rows)
    if has_classes and not _is_punctuation(lines, dialect.delimiter):
        return True
    return find_named_header(rows, settings) is not None
