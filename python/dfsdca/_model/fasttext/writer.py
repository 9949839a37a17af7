"""Writes a model with fastText's features as fastText's ``.bin`` file.

The columns' scales and the calibration are folded into the input matrix. So are the intercepts:
fastText has none, but it takes the mean of some rows, so a number that is added to every row is
added to the score.
"""

from collections import Counter
from collections.abc import Iterator
from typing import IO

import numpy as np

from dfsdca._features.fasttext import LABEL_PREFIX, TOKEN, FastTextFeatures
from dfsdca._model.decode import Calibration
from dfsdca._model.fasttext import layout
from dfsdca._model.fasttext.layout import FastTextLoss, Header
from dfsdca._model.predictor import Predictor
from dfsdca._solver.weights import SparseWeights
from dfsdca._support.memory import require_memory
from dfsdca._support.types import Floats

# A loaded model's weights were rounded to float32, which adds tiny singular values to their table.
# A singular value is taken for such noise if its square is below this share of the largest square.
_NOISE_SHARE = 1e-13
# A basis is rejected if it misses more than this share of the sum of the table's squared entries.
_MOST_MISSED_SHARE = 1e-10
# With this many more random combinations of the rows than their rank, a sketch reliably spans them.
_OVERSAMPLING = 10


def write_fasttext(model: Predictor, stream: IO[bytes]) -> list[str]:
    """Writes the model, and returns notices of whatever fastText will do differently.

    Raises ValueError if the format cannot hold this model, and MemoryError if fastText could not
    load the file on this machine.
    """
    features = model.features
    if not isinstance(features, FastTextFeatures):
        raise ValueError(
            "fastText cannot compute this model's features; train one on text with "
            '--features fasttext, or features="fasttext" in Python'
        )
    loss, notices = _loss(model)
    entries = features.entries()
    words = entries[: features.word_count]
    labels = _labels(model, entries[features.word_count :], notices)
    logits = _Logits(model, features, loss)
    rows = features.word_count + features.bucket_count
    basis = _narrow_basis(model, logits)
    dimensions = logits.columns if basis is None else basis.shape[1]
    # This is what fastText needs to load the file. Writing it needs only a block at a time.
    require_memory(
        4 * (rows + len(labels)) * dimensions,
        f"a fastText model of {rows:,} rows and {len(labels):,} labels",
    )

    header = Header(
        dimensions=dimensions,
        longest_word_ngram=features.longest_word_ngram,
        loss=loss,
        buckets=features.bucket_count,
        least_characters=features.char_ngrams[0],
        most_characters=features.char_ngrams[1],
        entries=len(words) + len(labels),
        words=len(words),
        labels=len(labels),
        tokens=len(words) + len(labels),
    )
    stream.write(layout.HEADER.pack(*header))
    # Only fastText's training and its hierarchical softmax use the counts, so each is one.
    for kind, group in ((layout.WORD, words), (layout.LABEL, labels)):
        stream.write((b"\0" + layout.ENTRY_END.pack(1, kind)).join([*group, b""]))
    stream.write(layout.MATRIX_START.pack(False, rows, dimensions))
    for block in logits.blocks():
        _write_numbers(block if basis is None else block @ basis, stream)
    stream.write(layout.MATRIX_START.pack(False, len(labels), dimensions))
    for block in logits.output_blocks(basis):
        _write_numbers(block, stream)
    return notices


def _write_numbers(numbers: Floats, stream: IO[bytes]) -> None:
    if not abs(numbers).max() <= np.finfo(np.float32).max:
        raise ValueError("its weights are too large for fastText's 32-bit numbers")
    stream.write(numbers.astype("<f4").tobytes())


def _loss(model: Predictor) -> tuple[FastTextLoss, list[str]]:
    """Returns the loss under which fastText gives the model's probabilities, and any notices."""
    if model.classes is None:
        raise ValueError("fastText has no regression")
    if not model.has_probabilities:
        raise ValueError(
            f"fastText always gives probabilities, and this model of the {model.loss.name} loss "
            "has none; train it without --loss, or with --tune, to have it calibrated"
        )
    if model.task == "multilabel":
        if model.thresholds is None:
            return FastTextLoss.ONE_VS_ALL, []
        return FastTextLoss.ONE_VS_ALL, [
            "fastText will give the same probabilities, but its file cannot hold the labels' "
            "thresholds: pass it a k and a threshold when you predict"
        ]
    if model.task == "multinomial" or model.outputs == 1 or model.calibration is not None:
        return FastTextLoss.SOFTMAX, []
    return FastTextLoss.ONE_VS_ALL, [
        "fastText will give each class its own sigmoid, which dfsdca then scales to sum to one; "
        "train without --loss for a model whose probabilities are the same in both"
    ]


def _labels(model: Predictor, unprefixed: list[bytes], notices: list[str]) -> list[bytes]:
    """Returns the classes as fastText's labels, and adds a notice if any had to be rewritten.

    ``unprefixed`` has the labels of a model that fastText trained with a prefix of the user's own.
    """
    labels, rewritten, keep_as_they_are = [], [], set(unprefixed)
    for name in model.class_names:
        token = "_".join(TOKEN.findall(name))
        if not token:
            raise ValueError(
                f"fastText's labels cannot be empty or blank, as the class {name!r} is; rename it"
            )
        if token != name:
            rewritten.append(f"{name!r} as {token!r}")
        label = token.encode(errors="backslashreplace")
        labels.append(label if label in keep_as_they_are else LABEL_PREFIX.encode() + label)
    label, count = Counter(labels).most_common(1)[0]
    if count > 1:
        raise ValueError(
            f"fastText's labels cannot hold white space, and without it {count} classes would all "
            f"be {label.decode()!r}; rename them"
        )
    if rewritten:
        more = f", and {len(rewritten) - 3:,} more alike" if len(rewritten) > 3 else ""
        notices.append(
            f"fastText's labels cannot hold white space: wrote {', '.join(rewritten[:3])}{more}"
        )
    return labels


class _Logits:
    """The table whose mean over a text's terms gives the arguments of the softmax or sigmoids.

    It has a row for each word and bucket. A softmax ignores a number that is added to all its
    arguments, so one class then has the logit zero, and no column.

    fastText sums a text's rows in float32. Many rows hold only the bias, and adding one number
    many times repeats its rounding error, unless it is a power of two. So each column is divided
    by a factor that makes its bias a power of two, and the output matrix multiplies it back.
    """

    def __init__(self, model: Predictor, features: FastTextFeatures, loss: FastTextLoss) -> None:
        self._weights, self._features = model.weights, features
        calibration = model.calibration or Calibration()
        offsets = 0 if model.score_offsets is None else model.score_offsets
        self._slope = calibration.slope
        self._biases = calibration.slope * (model.intercepts + offsets) + calibration.offset
        self._labels = len(model.class_names)
        self._zero_class: int | None = None
        if loss == FastTextLoss.SOFTMAX:
            # A class that training lacked has a huge negative bias, which would cost precision.
            self._zero_class = 0 if model.outputs == 1 else int(self._biases.argmax())
        self.columns = self._labels if self._zero_class is None else self._labels - 1
        mantissas = np.frexp(self._relative_to_zero_class(self._biases[None])[0])[0]
        self._factors = np.where(mantissas == 0, 1, mantissas)

    def output_blocks(self, basis: Floats | None) -> Iterator[Floats]:
        """Yields the rows of the output matrix, which gives each label its column of this table.

        With a ``basis``, it is the output matrix for this table times that basis.
        """
        step = max(1, layout.BLOCK_NUMBERS // self._labels)
        for first in range(0, self.columns, step):
            count = min(step, self.columns - first)
            block = np.eye(count, self.columns, first) if basis is None else basis[first:][:count]
            block = block * self._factors[first : first + count, None]
            if self._zero_class is not None and first <= self._zero_class < first + count:
                block = np.insert(block, self._zero_class - first, 0, axis=0)
            yield block
        if self._zero_class == self.columns:  # The last label is the one without a column.
            yield np.zeros((1, self.columns if basis is None else basis.shape[1]))

    def blocks(self) -> Iterator[Floats]:
        """Yields the rows, some at a time."""
        features = self._features
        rows = features.word_count + features.bucket_count
        buckets = features.used_buckets
        if buckets is None:
            row_of_column = np.arange(rows)
        else:
            row_of_column = np.r_[: features.word_count, features.word_count + buckets.astype(int)]
        step = max(1, layout.BLOCK_NUMBERS // self._labels)
        for first in range(0, rows, step):
            columns = slice(*row_of_column.searchsorted([first, first + step]))
            weights = self._slope * self._dense_weights(columns)
            if features.scales is not None:
                weights *= features.scales[columns, None]
            block = np.tile(self._biases, (min(step, rows - first), 1))
            block[row_of_column[columns] - first] += weights
            yield self._relative_to_zero_class(block) / self._factors

    def _relative_to_zero_class(self, block: Floats) -> Floats:
        if self._zero_class is None or block.shape[1] == 1:
            return block
        return np.delete(block - block[:, [self._zero_class]], self._zero_class, 1)

    def _dense_weights(self, columns: slice) -> Floats:
        table = self._weights
        if not isinstance(table, SparseWeights):
            return table[columns]
        offsets = table.offsets[columns.start : columns.stop + 1]
        entries = slice(offsets[0], offsets[-1])
        part = SparseWeights(
            offsets - offsets[0], table.outputs[entries], table.values[entries], table.output_count
        )
        return part.dense()


def _narrow_basis(model: Predictor, logits: _Logits) -> Floats | None:
    """Returns orthonormal columns that span the logits' rows, if fewer than their columns do.

    That is so for a model that fastText trained with fewer dimensions than labels. This is the
    randomised range finder of Halko, Martinsson and Tropp (2011), with a fixed seed.
    """
    dimensions = model.params.get("dim")
    if not isinstance(dimensions, int) or dimensions >= logits.columns:
        return None
    size = min(max(dimensions, 0) + _OVERSAMPLING, logits.columns)
    # The sketch is in float64, and its factorisation takes several copies.
    require_memory(
        48 * logits.columns * size, f"factorising the weights of {logits.columns:,} labels"
    )
    random = np.random.default_rng(0)
    sketch = np.zeros((logits.columns, size))
    for block in logits.blocks():
        sketch += block.T @ random.standard_normal((len(block), size))
    wide_basis = np.linalg.qr(sketch)[0]

    # The table's singular vectors within that basis tell its true directions from the noise.
    gram_matrix, sum_of_squares = np.zeros((size, size)), 0.0
    for block in logits.blocks():
        projected = block @ wide_basis
        gram_matrix += projected.T @ projected
        sum_of_squares += np.square(block).sum()
    if gram_matrix.trace() < (1 - _MOST_MISSED_SHARE) * sum_of_squares:
        return None
    squares, directions = np.linalg.eigh(gram_matrix)
    basis: Floats = wide_basis @ directions[:, squares >= _NOISE_SHARE * squares.max()]
    return basis if basis.shape[1] < logits.columns else None
