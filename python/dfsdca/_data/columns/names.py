"""The names that people give to columns, in lower case, and what each says of its column."""

import re
from collections.abc import Container

TEXT_NAMES = {"text", "texts"}
LABEL_NAMES = {"label", "labels", "class", "category", "target"}
ID_NAMES = {"id", "idx", "index", "row", "unnamed: 0"}
# A column with one of these names is joined to the text.
TITLE_NAMES = {"title", "headline", "heading", "subject", "summary"}
# A column with one of these names is the text, if no other column has one.
PROSE_NAMES = {
    "abstract",
    "body",
    "comment",
    "comment_text",
    "content",
    "description",
    "document",
    "message",
    "query",
    "question",
    "review",
    "sentence",
    "subject",
    "title",
    "tweet",
    "utterance",
}
# These suggest a label, but too weakly to choose a column by its name alone.
_LABEL_LIKE_NAMES = {"intent", "sentiment", "tag", "tags", "topic"}
# A row that holds two of these names is a header.
HEADER_NAMES = {"date", "rating", "score"}.union(
    TEXT_NAMES, LABEL_NAMES, ID_NAMES, PROSE_NAMES, _LABEL_LIKE_NAMES
)
# Prodigy, an annotation tool, adds these to the rows that it exports.
PRODIGY_NAMES = {"_input_hash", "_task_hash", "_view_id", "_session_id", "_annotator_id"}
# These say which part of a data set a row is in, so they are never guessed to be the label.
SPLIT_NAMES = {"split", "fold", "kfold", "partition", "subset"}
# Nor is the person who gave the label.
ANNOTATOR_NAMES = {"annotator"}

# The sets below are of words within a name, such as "review" and "text" in "ReviewText".
BODY_WORDS = (TEXT_NAMES | PROSE_NAMES | {"article", "post", "selftext", "story"}) - TITLE_NAMES
LABEL_WORDS = {"cats", "choice", "choices", "emotion", "polarity"} | LABEL_NAMES | _LABEL_LIKE_NAMES
# A number for one of these, such as "category_id", often describes a row without being its label.
GROUPING_WORDS = {"category", "tag", "tags", "topic"}
# A name that ends in one of these is that of a number or a code for something.
CODE_WORDS = {"id", "ids", "idx", "index", "code", "no", "num", "number"}
# A name that ends in one of these says where a row came from, more likely than what it is.
ORIGIN_WORDS = {
    "annotator",
    "author",
    "channel",
    "country",
    "dataset",
    "date",
    "domain",
    "file",
    "lang",
    "language",
    "platform",
    "source",
    "user",
    "version",
    "year",
}
# A name that has one of these, as "label_confidence" has, is that of a remark on the label.
REMARK_WORDS = {"confidence", "pred", "predicted", "prediction", "status", "suggestion"}
# A name that ends in one of these is that of a place.
PLACE_WORDS = {"address", "city", "country", "state"}
# Before "name", these say that it is the name of a thing, and not of a person or a place.
THING_WORDS = {"app", "article", "business", "company", "item", "merchant", "product", "recipe"}
# Beside a column that has one of these, a column called "name" names goods.
GOODS_WORDS = {"brand", "category", "price", "sku"}
# A name that has one of these is that of a text, though one that is short and often repeats.
SHORT_TEXT_WORDS = {
    "details",
    "item",
    "keyword",
    "memo",
    "merchant",
    "narrative",
    "payee",
    "phrase",
    "vendor",
    "word",
}

_WORD_BOUNDARY = re.compile(r"[\W_]+|(?<=[a-z])(?=[A-Z])")
# The commands write a model's answers under these names, which may gain a rank or underscores.
_ANSWER_NAME = re.compile(r"(predicted|likelier)(_\d+)?_*")
# The commands write how sure the model is of an answer under these names, after that answer.
_CONFIDENCE_NAME = re.compile(r"(probability|score)(_\d+)?_*")


def is_name_of_answer(name: str) -> bool:
    """Whether a column is named as the answers of ``dfsdca predict`` or ``dfsdca audit`` are."""
    return _ANSWER_NAME.fullmatch(name) is not None


def answer_columns(names: list[str]) -> list[int]:
    """Returns the positions of a model's answers, and of the probabilities or scores after them."""
    found: list[int] = []
    for position, name in enumerate(names):
        if is_name_of_answer(name) or (found and _CONFIDENCE_NAME.fullmatch(name)):
            found.append(position)
    return found


def words_of(name: str) -> list[str]:
    """Splits a name such as "label_id", "Label ID" or "labelId" into words in lower case."""
    return [word.casefold() for word in _WORD_BOUNDARY.split(name) if word]


def last_word(name: str) -> str:
    """Returns the last of ``words_of(name)``, or an empty string if there are none."""
    return "".join(words_of(name)[-1:])


def unused_name(name: str, taken: Container[str]) -> str:
    """Returns a name for a new column, with as many underscores after it as make it distinct."""
    while name in taken:
        name += "_"
    return name
