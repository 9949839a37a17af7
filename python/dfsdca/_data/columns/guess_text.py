"""Guesses which columns hold the text, in a table that has no column called "text"."""

from typing import NoReturn

from dfsdca._data.columns import names
from dfsdca._data.columns.profile import TableProfile, mean_words
from dfsdca._data.columns.text_evidence import (
    WORDS_IN_NUMBERS,
    WORDS_IN_PHRASES,
    WORDS_IN_SENTENCES,
    could_be_text,
)
from dfsdca._data.messages import Message, Setting
from dfsdca._data.settings import ReadSettings


def guess_text_columns(
    table: TableProfile, settings: ReadSettings, label: list[int], weight: list[int]
) -> list[int]:
    """Returns the column of the text, or those of a title and a body. ``label`` may be empty."""
    candidates = table.candidates(label + weight)
    # Each test narrows the candidates, unless it would leave none.
    worded = [
        k
        for k in candidates
        if table.words(k) > WORDS_IN_NUMBERS and not set(table.cells[k]) <= settings.classes
    ] or candidates
    varied = [k for k in worded if not table.repeats(k)] or worded

    features = len(candidates) - 1 if label or not settings.needs_label else len(candidates) - 2
    plausible = [k for k in varied if table.width == 1 or could_be_text(table, k, features)]
    chosen = _choose(table, varied, table.titles(label + weight))
    nested_text = _nested_text(table, max(map(table.words, plausible), default=0.0))
    is_named = any(table.names[k].casefold() in names.PROSE_NAMES for k in chosen)
    if set(chosen) & set(plausible) and (is_named or not nested_text):
        return chosen

    if nested_text or plausible:
        bodies = [k for k in plausible if names.last_word(table.names[k]) in names.BODY_WORDS]
        example = nested_text or str(max(bodies or plausible, key=table.words) + 1)
        cause = "cannot tell which column is the text"
        if len(plausible) > 1:
            cause += ". To join several, list them with commas"
        table.refuse(cause, Setting("text_column", example))
    _refuse_table_without_text(table)


def _choose(table: TableProfile, candidates: list[int], titles: list[int]) -> list[int]:
    """Returns the best of the candidates, or none if there is no telling."""
    named = [k for k in candidates if table.names[k].casefold() in names.PROSE_NAMES]
    if len(named) == 1 and table.names[named[0]].casefold() in names.TITLE_NAMES:
        return _body_or_title(table, candidates, named[0])
    if len(named) == 1:
        return named
    prose = [k for k in candidates if table.words(k) >= WORDS_IN_PHRASES] or named or candidates
    if len(prose) == 1:
        return prose
    if pair := _named_title_and_body(table, prose):
        return pair
    if len(prose) == 2:
        has_one_title = len(set(prose) & set(titles)) == 1
        # Without a header, two columns of sentences beside a third are a title and a body.
        is_unnamed_pair = table.width > 2 and not any(table.names)
        are_sentences = min(map(table.words, prose)) >= WORDS_IN_SENTENCES
        if has_one_title or (is_unnamed_pair and are_sentences):
            return prose
    return []


def _named_title_and_body(table: TableProfile, columns: list[int]) -> list[int]:
    """Returns a pair such as "review_title" and "review_body", if there is just one."""
    titles = [k for k in columns if names.last_word(table.names[k]) in names.TITLE_NAMES]
    bodies = [k for k in columns if names.last_word(table.names[k]) in names.BODY_WORDS]
    return sorted(titles + bodies) if len(titles) == len(bodies) == 1 else []


def _body_or_title(table: TableProfile, candidates: list[int], title: int) -> list[int]:
    """Returns the body that goes with a title, the title if it has none, or none if in doubt."""
    others = [k for k in candidates if table.names[k].casefold() not in names.TITLE_NAMES]
    longer = max(table.words(title), WORDS_IN_SENTENCES)
    named_bodies = [
        k
        for k in others
        if names.last_word(table.names[k]) in names.BODY_WORDS
        and table.words(k) >= WORDS_IN_PHRASES
    ]
    bodies = named_bodies or [k for k in others if table.words(k) >= longer]
    if not bodies:
        return [title]
    return sorted([title, *bodies]) if len(bodies) == 1 else []


def _nested_text(table: TableProfile, words_to_beat: float) -> str | None:
    """Returns the path to a nested text, if the table's own columns have only far shorter ones."""
    if words_to_beat >= WORDS_IN_SENTENCES:
        return None
    words = {path: mean_words(cells) for path, cells in table.nested.items()}
    long_enough = [path for path in words if words[path] >= max(2 * words_to_beat, 1)]
    named = [path for path in long_enough if names.last_word(path) in names.BODY_WORDS]
    sentences = [path for path in long_enough if words[path] >= WORDS_IN_PHRASES]
    return max(named or sentences, key=words.__getitem__, default=None)


def _refuse_table_without_text(table: TableProfile) -> NoReturn:
    cause = Message(
        "has no column of text. For a table of numbers and categories, use SDCAClassifier or "
        "SDCARegressor in Python; if a column is a text after all, name it with ",
        Setting("text_column"),
    )
    table.refuse(cause)
