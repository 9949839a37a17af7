"""The page of ``dfsdca evaluate --report``. It has no script, and loads nothing."""

import heapq
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from html import escape
from pathlib import Path
from typing import Any

import numpy as np

from dfsdca._cli.metrics import ClassCounts
from dfsdca._cli.output import printable
from dfsdca._cli.results import Table, class_table, score_lines, threshold_tables
from dfsdca._data import DataFiles, Examples
from dfsdca._model import decode
from dfsdca._model.predictor import Predictor
from dfsdca._support.atomic import replacing
from dfsdca._support.types import Array, Floats

MISTAKES = 50
MATRIX_CLASSES = 20  # A confusion matrix with more would not fit on the page.
BINS = 10  # The calibration chart groups the rows into this many ranges of probability.
LONGEST_TEXT = 3000  # A mistake's text is cut after this many characters.

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1b1f24; background: #fff;
       max-width: 62rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h2 { margin-top: 2.2rem; border-bottom: 1px solid #d0d7de }
.scroll { overflow-x: auto } .quiet { color: #57606a }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .15rem .7rem; text-align: right; white-space: nowrap }
th:first-child { text-align: left; font-weight: 500; max-width: 16rem; overflow: hidden;
                 text-overflow: ellipsis }
.matrix td { border: 1px solid #e6e9ed; padding: .15rem .4rem; text-align: center }
.matrix thead th { padding: .15rem .4rem; text-align: center }
.beside { display: flex; flex-wrap: wrap; gap: 2rem; align-items: center }
li { margin-bottom: 1.1rem } li p { margin: .1rem 0 } .text { white-space: pre-wrap }
.text span, .key { border-radius: .2em }
svg text { font-size: 12px; fill: #57606a }
"""
# These colours shade the words that speak for a prediction, and those that speak against it.
_TOWARDS, _AGAINST = "230,110,20", "30,110,220"


@dataclass(order=True)
class _Mistake:
    """A row that the model got wrong. Mistakes are ordered by confidence, or by size of error."""

    confidence: float
    place: int
    text: str = field(compare=False)
    true: str = field(compare=False)
    predicted: str = field(compare=False)
    code: int = field(compare=False)  # The number of the predicted class.


def _safe(value: object) -> str:
    """Returns a user's text as HTML that can neither act as markup nor reorder the page."""
    return f"<bdi>{escape(printable(str(value)))}</bdi>"


def _table(heading: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    head = "".join(f"<th>{_safe(name)}</th>" for name in heading)
    body = "".join(
        f"<tr><th>{_safe(first)}</th>{''.join(f'<td>{_safe(cell)}</td>' for cell in rest)}</tr>"
        for first, *rest in rows
    )
    return f'<div class="scroll"><table><thead><tr>{head}</tr></thead>{body}</table></div>'


def _titled(table: Table) -> str:
    return f"<p>{table.title.capitalize()}:</p>{_table(table.heading, table.rows)}"


class Report:
    """Gathers calibration and the worst mistakes, a batch at a time."""

    def __init__(self, model: Predictor, data: DataFiles) -> None:
        self._model, self._names, self._data = model, model.class_names, data
        # For each bin, these are its rows, the sum of their probabilities, and its right answers.
        self._bins = np.zeros((3, BINS))
        self._worst: list[_Mistake] = []  # This is a heap, with the mildest mistake on top.

    def add_classes(self, examples: Examples, scores: Floats, true_marks: Array) -> None:
        """The examples' lines are places. ``true_marks`` says which classes each row has."""
        model = self._model
        codes = decode.by_class(scores, model.task).argmax(axis=1)
        confidences = model.confidences(scores)[np.arange(len(codes)), codes]
        right = true_marks[np.arange(len(codes)), codes]
        if model.has_probabilities:
            bins = (confidences * BINS).astype(int).clip(max=BINS - 1)
            self._bins += [np.bincount(bins, summed, BINS) for summed in (None, confidences, right)]
        wrong = np.flatnonzero(~right)
        for i in wrong[confidences[wrong].argsort(kind="stable")[-MISTAKES:]].tolist():
            true = examples.codes[examples.offsets[i] : examples.offsets[i + 1]]
            labelled, predicted = ", ".join(examples.names[k] for k in true), self._names[codes[i]]
            self._keep(examples, i, confidences[i], (labelled, predicted), codes[i])

    def add_numbers(self, examples: Examples, true: Floats, predicted: Floats) -> None:
        errors = abs(true - predicted)
        for i in np.argsort(-errors)[:MISTAKES]:
            self._keep(examples, i, errors[i], (f"{true[i]:g}", f"{predicted[i]:.4g}"), 0)

    def _keep(
        self, examples: Examples, row: int, confidence: float, answers: tuple[str, str], code: int
    ) -> None:
        """``answers`` are the true one and the predicted one."""
        text = examples.inputs[row] if isinstance(examples.inputs, list) else ""
        heapq.heappush(self._worst, _Mistake(confidence, examples.lines[row], text, *answers, code))
        if len(self._worst) > MISTAKES:
            heapq.heappop(self._worst)

    def write(
        self, path: str, names: Sequence[str], results: dict[str, Any], counts: ClassCounts
    ) -> None:
        """``names`` are those of the model's file and of the data."""
        title = " on ".join(escape(printable(Path(name).name)) for name in names)
        parts = [f"<h1>{title}</h1><h2>Scores</h2>", _table([], score_lines(results))]
        if self._names:
            parts += [self._matrix(counts), self._calibration()]
        if tables := threshold_tables(results):
            parts += ["<h2>Choosing a threshold</h2>", *map(_titled, tables)]
        parts.append(self._mistakes())
        if self._names:
            classes = class_table(results)
            parts += ["<h2>Classes</h2>", _table(classes.heading, classes.rows)]
        page = (
            '<!doctype html><html lang="en"><meta charset="utf-8">'
            '<meta name="viewport" content="width=device-width, initial-scale=1">'
            '<meta http-equiv="Content-Security-Policy" '
            "content=\"default-src 'none'; style-src 'unsafe-inline'\">"
            f"<title>{title}</title><style>{_STYLE}</style>{''.join(parts)}</html>\n"
        )
        with replacing(path) as stream:
            stream.write(page.encode(errors="backslashreplace"))

    def _matrix(self, counts: ClassCounts) -> str:
        cells = counts.confusions + counts.diagonal()
        names = sorted({name for pair in cells for name in pair})
        about = "Each row is a true class, and each column is a predicted one."
        if len(names) > MATRIX_CLASSES:
            confused = (name for pair, _ in counts.confusions.most_common() for name in pair)
            names = [*dict.fromkeys([*confused, *names])][:MATRIX_CLASSES]
            about += f" These are the {MATRIX_CLASSES} classes in the commonest confusions."

        def cell(true: str, found: str) -> str:
            share = min(cells[true, found] / max(counts.true[true], 1), 1)
            shade = f"rgba({_AGAINST if true == found else _TOWARDS},{0.55 * share**0.5:.2f})"
            return f'<td style="background:{shade}">{cells[true, found] or ""}</td>'

        head = "".join(f"<th>{k}</th>" for k in range(1, len(names) + 1))
        body = "".join(
            f"<tr><th>{k}. {_safe(true)}</th>{''.join(cell(true, found) for found in names)}</tr>"
            for k, true in enumerate(names, 1)
        )
        return (
            f'<h2>Confusion matrix</h2><p>{about}</p><div class="scroll"><table class="matrix">'
            f"<thead><tr><th></th>{head}</tr></thead>{body}</table></div>"
        )

    def _calibration(self) -> str:
        if not self._bins.any():
            return "<h2>Calibration</h2><p>This model gives no probabilities.</p>"
        rows, probability_sums, right_rows = self._bins[:, self._bins[0] > 0]
        error = abs(probability_sums - right_rows).sum() / rows.sum()
        probabilities, accuracies = probability_sums / rows, right_rows / rows
        # The chart's axes meet at (45, 255), and each is 240 long. A dot's area shows its rows.
        radii = 2 + 7 * np.sqrt(rows / rows.max())
        points = zip(45 + 240 * probabilities, 255 - 240 * accuracies, radii, strict=True)
        dots = "".join(f'<circle cx="{x:.1f}" cy="{y:.1f}" r="{r:.1f}"/>' for x, y, r in points)
        ticks = "".join(
            f'<text x="{45 + 240 * t}" y="272" text-anchor="middle">{t:g}</text>'
            f'<text x="38" y="{259 - 240 * t}" text-anchor="end">{t:g}</text>'
            for t in (0, 0.5, 1)
        )
        chart = (
            '<svg width="300" height="295" role="img" aria-label="Share right against probability">'
            '<path d="M45 15V255H285" fill="none" stroke="#57606a"/>'
            '<path d="M45 255L285 15" stroke="#8c959f" stroke-dasharray="4"/>'
            f'<g fill="rgb({_AGAINST})">{dots}</g>{ticks}'
            '<text x="165" y="290" text-anchor="middle">probability of the best class</text>'
            '<text transform="translate(11 135)rotate(-90)" text-anchor="middle">share right'
            "</text></svg>"
        )
        lines = (
            (f"{p:.3f}", f"{k:.3f}", f"{n:,.0f}")
            for p, k, n in zip(probabilities, accuracies, rows, strict=True)
        )
        return (
            "<h2>Calibration</h2><p>Rows are grouped by the probability of their best class. On "
            f"the dashed line, that is how often it is right. The mean distance is {error:.3f}.</p>"
            f'<div class="beside">{chart}'
            f"{_table(['probability', 'share right', 'rows'], lines)}</div>"
        )

    def _mistakes(self) -> str:
        title = "The most confident mistakes" if self._names else "The largest errors"
        measure = "probability" if self._bins.any() else "score"
        if not self._names:
            measure = "error"
        towards, against = ("speak for", "against it") if self._names else ("raise", "lower it")
        about = (
            "A wrong label often shows up here. "
            f'<span class="key" style="background:rgba({_TOWARDS},.4)">Orange words</span> '
            f"{towards} the prediction, and "
            f'<span class="key" style="background:rgba({_AGAINST},.4)">blue words</span> {against}.'
        )
        items = "".join(
            f'<li><p><span class="quiet">{self._place_of(m)}: labelled</span> '
            f"<b>{_safe(m.true or '(none)')}</b>"
            f'<span class="quiet">, predicted</span> <b>{_safe(m.predicted)}</b> '
            f'<span class="quiet">({measure} {m.confidence:.3f})</span></p>'
            f'<p class="text" dir="auto">{self._shaded(m)}</p></li>'
            for m in sorted(self._worst, reverse=True)
        )
        about = about if self._model.takes_text else ""
        return f"<h2>{title}</h2>" + (
            f"<p>{about}</p><ol>{items}</ol>" if items else "<p>None.</p>"
        )

    def _place_of(self, mistake: _Mistake) -> str:
        file, line = self._data.locate(mistake.place)
        return f"{_safe(file)}, line {line:,}" if len(self._data.files) > 1 else f"Line {line:,}"

    def _shaded(self, mistake: _Mistake) -> str:
        """Returns a mistake's text, with each word shaded by what it adds to the score."""

        def plain(text: str) -> str:
            return "\n".join(
                escape(printable(line)) for line in text.replace("\t", " ").split("\n")
            )

        text, parts, done = mistake.text, list[str](), 0
        words = self._model.word_contributions(text, mistake.code) if text else []
        largest = max((abs(value) for *_, value in words), default=0) or 1
        for start, end, value in words:
            if end > LONGEST_TEXT:
                break
            shade = f"rgba({_TOWARDS if value > 0 else _AGAINST},{0.6 * abs(value) / largest:.2f})"
            opening = f'<span style="background:{shade}" title="{value:+.3f}">'
            parts += [plain(text[done:start]), opening, plain(text[start:end]), "</span>"]
            done = end
        parts.append(plain(text[done:LONGEST_TEXT]))
        if len(text) > LONGEST_TEXT:
            parts.append(" [...]")
        return "".join(parts)
