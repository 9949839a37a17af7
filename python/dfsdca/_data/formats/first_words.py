"""Tells whether the first words of a file's lines are labels, or only how its sentences start."""

import re
from collections import Counter, defaultdict
from itertools import pairwise

from dfsdca._data.columns.profile import repeats
from dfsdca._data.formats.lines import split_first_word
from dfsdca._data.settings import ReadSettings

# In a file of labelled lines, at least this share of them start with a word that recurs.
_LEAST_SHARE_LABELLED = 0.9
# English words that often start a sentence, and are unlikely names for a class.
_SENTENCE_OPENER = re.compile(
    "a|an|the|this|that|these|those|my|our|your|his|her|its|their|i|we|you|he|she|it|they|there"
    "|in|on|at|for|to|of|with|as|if|but|and|so|is|are|was|do|does|did|can|could|will|would|please"
    "|what|when|where|which|who|why|how",
    re.IGNORECASE,
)
_DATE_OR_TIME = re.compile(r"\W?(?:\d+[-/.]\d+[-/.]\d+|\d+:\d\d)")
_MONTH_DAY_AND_TIME = re.compile(r"[A-Z][a-z]{2} +\d\d? \d\d:\d\d:\d\d ")  # As syslog writes them.
_ITEM_NUMBER = re.compile(r"(\d{1,9})[.)]")
_MOST_LINES_WITHOUT_A_REPEAT = 50  # Among more lines than this, some label would recur.
_LEAST_RECORDS = 10  # Fewer may follow one order by chance.
_MOST_WORDS_IN_A_FIELD = 2  # A field that holds a label or a rating is no longer than this.
_SIGNS = {"+", "-", "0", "="}  # These are labels of sentiment if both + and - occur.
_LAST_LABEL = re.compile(r"(@|#|::?|=>?|->)\s*([^\W\d][\w-]*|\d)\s*$")


def start_with_labels(lines: list[str], settings: ReadSettings) -> bool:
    """Whether the lines' first words are a model's classes, or recur as labels do."""
    counts = Counter(word for word, text in map(split_first_word, lines) if text.strip())
    if settings.classes:
        known = sum(count for word, count in counts.items() if word in settings.classes)
        expects_labels = settings.needs_label or settings.trained.format == "label-first"
        return expects_labels and 2 * known > len(lines)
    if not settings.needs_label:
        return False
    least = _LEAST_SHARE_LABELLED * len(lines)
    if settings.numeric:
        return (
            sum(n for word, n in counts.items() if re.fullmatch(r"[-+]?\d*\.?\d+", word)) >= least
        )
    recurring = sum(count for count in counts.values() if count > 1)
    return len(counts) > 1 and recurring >= least and could_start_with_labels(lines)


def could_start_with_labels(lines: list[str]) -> bool:
    """Whether nothing, except perhaps their rarity, speaks against the first words as labels."""
    rows = [split_first_word(line) for line in lines]
    counts = Counter(word for word, _ in rows)
    if 2 * sum(1 for _, text in rows if text.strip()) <= len(rows):
        return False
    are_signs = {"+", "-"} <= counts.keys() <= _SIGNS
    are_stars = len(counts) > 1 and all(set(word) == {"*"} for word in counts)
    markup = sum(count for word, count in counts.items() if _is_markup(word))
    if not (are_signs or are_stars) and markup > (1 - _LEAST_SHARE_LABELLED) * len(rows):
        return False
    is_log = 2 * sum(1 for line in lines if _MONTH_DAY_AND_TIME.match(line)) > len(lines)
    never_recur = len(counts) == len(rows) > _MOST_LINES_WITHOUT_A_REPEAT
    if is_log or never_recur or _number_a_list(rows) or _name_fields_of_records(rows):
        return False
    return final_label_mark(lines) is None and not _start_sentences(rows, counts)


def final_label_mark(lines: list[str]) -> str | None:
    """Returns the mark, such as "@", if nearly all lines end in it and one of a few words."""
    endings = [found for line in lines if (found := _LAST_LABEL.search(line[-100:]))]
    if not endings:
        return None
    ((mark, count),) = Counter(found[1] for found in endings).most_common(1)
    words = {found[2] for found in endings}
    if count >= _LEAST_SHARE_LABELLED * len(lines) and 1 < len(words) <= count / 2:
        return str(mark)
    return None


def _is_markup(word: str) -> bool:
    """Whether a word is a bullet, the mark of a heading or a comment, or a log's time."""
    return bool(re.fullmatch(r"[-*>\u2022\u2013\u2014%]|#+|//", word) or _DATE_OR_TIME.match(word))


def _number_a_list(rows: list[list[str]]) -> bool:
    """Whether the first words mostly count upwards, as "1.", "2." and "3." do."""
    numbers = [int(found[1]) for word, _ in rows if (found := _ITEM_NUMBER.fullmatch(word))]
    return 2 * sum(1 for a, b in pairwise(numbers) if b == a + 1) > len(rows)


def _name_fields_of_records(rows: list[list[str]]) -> bool:
    """Whether the first words are keys such as "Text:" and "Label:", with a line for each.

    Keys follow each other in one order. So may classes, but of keys, some have prose after them
    and others a word or two that repeat.
    """
    values = defaultdict(list)
    for word, text in rows:
        values[word].append(text.strip())
    successions = set(pairwise(word for word, _ in rows))
    if len(successions) != len(values) or len(rows) < _LEAST_RECORDS * len(values):
        return False
    has_short_field = any(
        repeats(texts) and all(len(text.split()) <= _MOST_WORDS_IN_A_FIELD for text in texts)
        for texts in values.values()
    )
    return has_short_field and not all(map(repeats, values.values()))


def _start_sentences(rows: list[list[str]], counts: Counter[str]) -> bool:
    """Whether the first words belong to the texts. ``counts`` has the lines that each starts."""
    if all(len(word) <= 2 for word in counts):  # Such as A and B, or the codes of languages.
        return False
    capitalised_words = sum(count for word, count in counts.items() if word.istitle())
    capitalised_texts = sum(1 for _, text in rows if text[:1].isupper())
    if capitalised_words == 0 and 2 * capitalised_texts > len(rows):
        return False  # The sentences start at the second word.

    openers = [count for word, count in counts.items() if _SENTENCE_OPENER.fullmatch(word)]
    if len(openers) > 1 and 4 * sum(openers) > len(rows):
        return True

    # In any language, the words that start sentences also stand within other sentences.
    inner_uses: Counter[str] = Counter()
    for word, text in rows:
        inner_uses.update(set(text[:500].casefold().split()) - {word.casefold()})
    ordinary = [word for word in counts if word.isalpha() and inner_uses[word.casefold()]]
    singles = sum(1 for count in counts.values() if count == 1)
    has_long_tail = len(counts) > 20 and 3 * singles > len(counts)
    if has_long_tail and 2 * len(ordinary) > len(counts):
        return True
    common = [word for word in ordinary if 20 * inner_uses[word.casefold()] > len(rows)]
    reads_on = 2 * capitalised_words > len(rows) > 2 * capitalised_texts
    return reads_on and len(common) > 2 and 2 * sum(counts[word] for word in common) > len(rows)
