"""A format or a column is guessed only on evidence, and a refusal's advice suits its file."""

import csv
import io
import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from dfsdca import load_texts

RNG = np.random.default_rng(0)
WORDS = ["card", "refund", "parcel", "late", "why", "was", "the", "my", "lost", "please", "help"]
TEXTS = [" ".join(RNG.choice(WORDS, 9)) for _ in range(60)]
TITLES = [" ".join(RNG.choice(WORDS, 3)) for _ in range(60)]
LABELS = ["billing", "shipping", "login"] * 20
CODES = ["0", "1", "2"] * 20
SOURCES = ["app", "web"] * 30


def lines(template, top=""):
    rows = zip(TEXTS, LABELS, strict=True)
    return top + "".join(template.format(x=x, X=x.capitalize(), y=y) + "\n" for x, y in rows)


def load(columns, **settings):
    content = columns if isinstance(columns, str) else pd.DataFrame(columns).to_csv(index=False)
    return load_texts(io.BytesIO(content.encode()), **settings)


NOT_TABLES = {
    "rasa": (lines("    - {x}", 'version: "3.1"\nnlu:\n- intent: a\n  examples: |\n'), "is YAML"),
    "yaml": (lines("- text: {x}, too\n  label: {y}"), "is YAML"),
    "markdown": (lines("- {x}", "## intent:a\n") + "## intent:b\n", "no column for the labels"),
    "arff": (lines("'{x}',{y}", "% A\n@RELATION r\n@ATTRIBUTE t string\n@DATA\n"), "is ARFF"),
    "xml": (lines('<row y="{y}">{x}</row>', '<?xml version="1.0"?>\n<rows>\n'), "is XML"),
    "bare xml": (lines('<row y="{y}">{x}, too</row>'), "is XML"),
    "label last": (lines("{X} .@{y}"), "after '@'"),
    "label last, with commas": (lines("{X} .@{y}").replace("late ", "late , "), "after '@'"),
    "label last, after a space": (lines("{X} {y}"), "no column for the labels"),
    "sentences": (lines("{X}."), "no column for the labels"),
    "lower case": (lines("{x}"), "no column for the labels"),
    "fields": (lines("Text: {X}\nLabel: {y}\n"), "no column for the labels"),
    "toml": (lines('[[rows]]\ntext = "{x}"\nlabel = "{y}"'), "no column for the labels"),
    "numbered": ("".join(f"{k % 9 + 1}. {x}\n" for k, x in enumerate(TEXTS)), "no column for"),
    "ids first": ("".join(f"r{k} ::: {x}\n" for k, x in enumerate(TEXTS)), "no column for"),
    "syslog": (lines("Jan  2 10:00:00 {y}: {X}") + lines("Feb 12 10:00:00 {y}: {X}"), "no column"),
    "chat": (lines("12/01/2023, 10:15 - {y}: {x}"), "is the export of a chat"),
    "arrays": (lines('["{x}", "{y}"]'), "JSON whose rows are arrays"),
    "array of arrays": (json.dumps([*zip(CODES, TEXTS, strict=True)], indent=1), "are arrays"),
    "texts by class": (json.dumps({"a": TEXTS, "b": TITLES[:9]}), "is one JSON object"),
    "other language": (lines("{X}.").translate(str.maketrans("eay", "oui")), "no column for"),
}


@pytest.mark.parametrize("name", NOT_TABLES)
def test_other_files_are_refused_as_what_they_are(cli, name):
    content, cause = NOT_TABLES[name]
    Path("data").write_text(content)
    said = cli("train data model", fails=cause).err
    assert "label-first" not in said
    assert "quot" not in said


@pytest.mark.parametrize(
    "labels",
    [
        LABELS,
        CODES,
        [*"ABC"] * 20,
        [*"+-"] * 30,
        ["*", "***"] * 30,
        ["Good", "Bad"] * 30,
        ["it", "an"] * 30,
    ],
)
def test_labels_that_start_lines_are_still_read(labels):
    assert load("".join(f"{y} {x}\n" for x, y in zip(TEXTS, labels, strict=True))) == (
        TEXTS,
        labels,
    )


def test_rare_first_words_get_the_advice_in_each_callers_spelling(cli):
    Path("data").write_text("tea a green cup\nmilk a cold glass\n")
    cli("train data model", fails="add --format label-first")
    with pytest.raises(ValueError, match="add format='label-first'") as caught:
        load_texts("data")
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


def test_text_that_looks_like_a_flag_is_not_reworded():
    with pytest.raises(ValueError, match="'--text-column' is not a number"):
        load("text,label\na b,--text-column\nc d,1\n", numeric=True)


@pytest.mark.parametrize("body", ["Review Text", "reviewText", "selftext", "Inhalt", "body"])
@pytest.mark.parametrize("title", ["Title", "subject", "headline"])
def test_a_title_is_joined_to_its_body(title, body):
    texts, _ = load({title: TITLES, body: TEXTS, "label": LABELS})
    assert texts == [f"{a}\n{b}" for a, b in zip(TITLES, TEXTS, strict=True)]


def test_a_title_is_not_joined_to_its_author_and_the_notice_says_so(caplog):
    authors = [f"Ann B{k}" for k in range(60)]
    assert load({"title": TEXTS, "author": authors, "label": LABELS})[0] == TEXTS
    assert "left out column 2 ('author')" in caplog.text


@pytest.mark.parametrize("name", ["label_id", "Label ID", "labelId", "class_id", "intent_idx"])
def test_a_labels_number_is_the_label(name):
    assert load({"text": TEXTS, name: CODES, "source": SOURCES})[1] == CODES
    assert load({"text": TEXTS, name: CODES})[1] == CODES


def test_a_labels_name_comes_before_its_number():
    assert load({"text": TEXTS, "label_id": CODES, "label_name": LABELS})[1] == LABELS
    assert load({"text": TEXTS, "category_id": CODES, "spam": SOURCES})[1] == SOURCES


@pytest.mark.parametrize(
    "columns",
    [
        {"split": ["train", "test"] * 30},
        {"day": ["2024-01-01", "2024-01-02"] * 30},
        {"id": range(60), "annotator": ["ann", "bob"] * 30},
        {"intent": [f"i{k}" for k in range(60)], "source": SOURCES},
    ],
)
def test_where_a_row_came_from_is_not_guessed_as_its_label(columns):
    with pytest.raises(ValueError, match=r"which column is the label|no column for the labels"):
        load({"text": TEXTS, **columns})


NUMBERS = {name: RNG.integers(0, 99, 60) for name in ("age", "months", "bill")}
NO_TEXT = {
    "codes": {"customerID": [f"{1000 + 7 * k}-BFNHE" for k in range(60)], "plan": SOURCES},
    "hashes": {"key": [RNG.bytes(16).hex() for _ in range(60)]},
    "dates": {"day": pd.date_range("2020-01-01 10:30", periods=60), "age": NUMBERS["age"]},
    "numbers": NUMBERS,
    "categories": {"plan": SOURCES, "age": NUMBERS["age"]},
    "orders": {"order": [f"Order {1000 + k}" for k in range(60)], "age": NUMBERS["age"]},
    "spelt dates": {"day": [f"May {k % 28 + 1}, {1950 + k}" for k in range(60)], "plan": SOURCES},
    "addresses": {
        "email": [f"{x[:4]}{k}@a.example".replace(" ", "") for k, x in enumerate(TEXTS)],
        "plan": SOURCES,
        "age": NUMBERS["age"],
    },
    "images": {"file": [f"img_{k}.jpg" for k in range(60)]},
    "long categories": {"paid": ["by bank transfer", "by credit card"] * 30, **NUMBERS},
    "people": {"Name": [f"Smith, Mr. A{k} John" for k in range(60)], **NUMBERS},
}


@pytest.mark.parametrize("name", NO_TEXT)
def test_a_table_without_text_is_sent_to_the_estimators(name):
    with pytest.raises(ValueError, match=r"no column of text.*SDCAClassifier"):
        load({**NO_TEXT[name], "label": LABELS})


def test_single_words_can_be_a_text():
    names = [text.replace(" ", "")[:14] for text in TEXTS]
    assert load({"name": names, "label": LABELS, "count": NUMBERS["age"]})[0] == names


@pytest.mark.parametrize(
    ("name", "texts", "others"),
    [
        ("merchant", ["TESCO", "SHELL", "UBER", "ALDI"] * 15, ["bill"]),
        ("Payee", ["TESCO", "SHELL", "UBER", "ALDI"] * 15, NUMBERS),
        ("product_name", TITLES, NUMBERS),
        ("name", TITLES, NUMBERS),
    ],
)
def test_short_texts_beside_numbers(name, texts, others):
    numbers = {other: NUMBERS[other] for other in others}
    assert load({name: texts, **numbers, "category": LABELS}) == (texts, LABELS)


def test_many_words_that_repeat_are_a_text_under_any_name():
    payees = [first + second for first in WORDS[:6] for second in WORDS[:6]] * 2
    assert load({"Empfänger": payees, "Betrag": range(5, 77), "label": [*"ab"] * 36})[0] == payees


@pytest.mark.parametrize(
    ("title", "body"), [("review_title", "review_body"), ("Subject", "Description")]
)
def test_a_named_title_and_body_beside_other_phrases(title, body):
    authors = [f"Ann B{k}" for k in range(60)]
    texts, _ = load({"Requester": authors, title: TITLES, body: TEXTS, "label": LABELS})
    assert texts == [f"{a}\n{b}" for a, b in zip(TITLES, TEXTS, strict=True)]


@pytest.mark.parametrize(
    ("columns", "advice"),
    [
        ({"predicted_label": SOURCES, "true_label": LABELS}, "3"),
        ({"golden": [True, False] * 30, "topic": LABELS, "trust": [1, 0.6] * 30}, "3"),
        ({"source": SOURCES, "y": LABELS}, "3"),
        ({"tag1": LABELS, "tag2": SOURCES}, "2,3"),
    ],
)
def test_the_advice_names_the_likeliest_label(columns, advice):
    with pytest.raises(ValueError, match=f"such as label_column='{advice}'"):
        load({"text": TEXTS, **columns})


HEADERS = {
    "markdown": lines("| {x} | {y} |", "| text | label |\n| :--- | ---: |\n"),
    "fenced": lines("{x},{y}", "```csv\nComment,Team\n") + "```\n",
    "database": lines("{x}\t{y}", "text\tlabel\n----\t-----\n"),
    "qualtrics": lines(
        "{x},{y}",
        'Q1,Q2\nTell us more,Which topic?\n"{""ImportId"":""QID1""}","{""ImportId"":""QID2""}"\n',
    ),
    "orange": lines("{x}\t{y}", "Text\tCategory\nstring\tdiscrete\nmeta include=True\tclass\n"),
    "orange, in short": lines("{x}\t{y}", "text\tlabel\ns\td\n\tc\n"),
    "surveymonkey": lines("{x},{y}", "What happened?,Topic\nOpen-Ended Response,Response\n"),
    "form": lines("2024/03/01 9:15:00 AM,{x},{y}", "Timestamp,Tell us what went wrong,Team\n"),
}


@pytest.mark.parametrize("name", HEADERS)
def test_no_part_of_a_header_becomes_a_row(name):
    assert load(HEADERS[name]) == (TEXTS, LABELS)


def test_rows_under_their_ids():
    content = pd.DataFrame({"text": TEXTS, "label": LABELS}).to_json(orient="index")
    assert load(content) == (TEXTS, LABELS)


def test_ranges_of_columns():
    columns = {"a": TITLES, "b": TEXTS, "x": [1, 0] * 30, "y": [1, 1, 0] * 20, "1-2": TEXTS[::-1]}
    texts, labels = load(columns, text_column="1-2", label_column="3-4")
    assert (texts, labels[:3]) == (TEXTS[::-1], [["x", "y"], ["y"], ["x"]])
    assert load(columns, text_column="1-1,b", label_column=3)[0][0] == f"{TITLES[0]}\n{TEXTS[0]}"
    for bad in ("4-3", "3-9"):
        with pytest.raises(ValueError, match="does not name one column"):
            load(columns, text_column=1, label_column=bad)


@pytest.mark.parametrize("plain_rows", [0, 150, 1500])
@pytest.mark.parametrize("delimiter", ",;\t")
@pytest.mark.parametrize("quoted", ["one{} two", "it's so", "two\nlines"])
def test_apostrophes_that_quote_only_some_cells(plain_rows, delimiter, quoted):
    odd = ['"Great" film they said', quoted.format(delimiter), '"a" or "b" then']
    texts = TEXTS[:1] * plain_rows + odd + TEXTS
    out = io.StringIO()
    rows = [(text, LABELS[k % 3]) for k, text in enumerate(texts)]
    csv.writer(out, delimiter=delimiter, quotechar="'").writerows([("text", "label"), *rows])
    assert load(out.getvalue())[0] == texts


def test_apostrophes_escaped_with_backslashes():
    content = lines("'{x}',{y}", "text,label\n") + "'it\\'s, so\\nlate',login\n\"a\"b,login\n"
    assert load(content)[0] == [*TEXTS, "it's, so\nlate", '"a"b']


def test_the_csv_modules_limit_is_left_as_it_was():
    long_text = "word " * 40_000 + "end"
    before = csv.field_size_limit()
    assert load(f'text,label\n5" screen,a\n"{long_text}",b\n')[0] == ['5" screen', long_text]
    assert csv.field_size_limit() == before < len(long_text)


@pytest.mark.parametrize("name", ["class_id", "intent_id"])
def test_a_column_of_class_numbers_casts_doubt_on_another(name):
    with pytest.raises(ValueError, match=r"which column is the label.*such as label_column=.?2"):
        load({"text": TEXTS, name: CODES, "device": SOURCES})
    assert load({"text": TEXTS, name: CODES, "team": LABELS}) == (TEXTS, LABELS)


def test_codes_beside_nothing_but_a_label_are_the_text():
    parts = [f"{label[:2].upper()}-{1000 + k}" for k, label in enumerate(LABELS)]
    assert load({"part_number": parts, "label": LABELS}) == (parts, LABELS)


def test_counts_of_votes_are_not_taken_for_labels():
    votes = [[3, 0, 0], [0, 2, 1], [0, 0, 3]] * 20
    content = pd.DataFrame({"text": TEXTS, "label": votes}).to_json(orient="records", lines=True)
    with pytest.raises(ValueError, match="counts of votes"):
        load(content)


def test_the_advice_for_a_chat_names_the_reply():
    chats = [[{"content": x}, {"content": y}] for x, y in zip(TEXTS, LABELS, strict=True)]
    content = pd.DataFrame({"messages": chats}).to_json(orient="records", lines=True)
    with pytest.raises(ValueError, match=r"such as label_column=.messages\.1\.content"):
        load(content, text_column="messages.0.content")
