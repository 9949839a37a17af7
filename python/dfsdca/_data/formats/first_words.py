"""Tells whether the first words of a file's lines are labels, or only how its sentences start."""

import re
from collections import Counter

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
