"""``TextIntake``, which takes the training texts a batch at a time and decides how to hold them."""

import time
from collections.abc import Iterable, Sequence
from types import TracebackType

from dfsdca._features.alphabets import rich_alphabet
from dfsdca._features.hashed import MOST_BITS, make_hashing
from dfsdca._support.memory import memory_for
from dfsdca._support.types import Array
from dfsdca._training.text import rules
from dfsdca._training.text.fasttext_corpus import FastTextCorpus
from dfsdca._training.text.hashed_corpus import HashedCorpus
from dfsdca._training.text.settings import Settings
from dfsdca._training.text.streaming import StreamingCorpus


def first_texts(texts: Iterable[str]) -> list[str]:
    """Returns the texts that choose a large corpus's terms, and reads no further.

    They are the first ones that reach a fixed length, so that the batches' sizes do not matter.
    """
    first, characters = [], 0
    for text in texts:
        first.append(text)
        characters += len(text)
        if characters >= rules.MOST_KEPT_CHARACTERS:
            break
    return first


class TextIntake:
    """Keeps the texts while they are few. Once they are many, it hashes them and lets them go.

    For fastText's features, it hands all the texts to a ``FastTextCorpus`` instead.
    Use it in a ``with`` block, whose end frees its threads and any temporary file.
    """

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.texts: list[str] = []  # It is empty once a streaming corpus has the texts.
        self.streaming: StreamingCorpus | None = None
        if settings.features == "fasttext":
            self.streaming = FastTextCorpus(settings)
        self.is_large = False  # It is final only after ``finish``.
        self.count = self.characters = 0
        self.script = "spaced"
        self.seconds = 0.0  # The time that the caller has spent in this object.

    def adopt(self, corpus: StreamingCorpus, count: int, characters: int) -> None:
        """Takes a corpus that was hashed elsewhere, in place of any calls of ``add``."""
        self.streaming, self.is_large = corpus, True
        self.count, self.characters = count, characters

    def add(self, texts: Sequence[str], distinct_labels: int = 0) -> None:
        """Takes more texts. ``distinct_labels`` is the number of classes that have been seen."""
        started = time.perf_counter()
        characters = sum(map(len, texts))
        self.count += len(texts)
        self.characters += characters
        with memory_for("making the features"):
            if isinstance(self.streaming, HashedCorpus | FastTextCorpus):
                self.streaming.add(texts, characters)
            else:
                self.texts.extend(texts)
                if self._may_hash() and self.characters > rules.MOST_KEPT_CHARACTERS:
                    self._hash_if_large(distinct_labels)
        self.seconds += time.perf_counter() - started

    def finish(self, rows: Array | None, outputs: int) -> Array:
        """Keeps only the texts with these numbers, or all of them, and returns their fingerprints.

        Texts share a fingerprint if they are the same but for case and spacing.
        """
        if self.streaming is None and self._may_hash():
            self._hash_if_large(outputs)
        if isinstance(self.streaming, FastTextCorpus):
            self.is_large = rules.is_large(self.count, self.characters, outputs, tune=False)
            self.script = rules.main_script(self.streaming.sample.texts())
        if self.streaming is not None:
            return self.streaming.finish(slice(None) if rows is None else rows)
        if rows is not None:
            self.texts = [self.texts[row] for row in rows.tolist()]
            self.count, self.characters = len(self.texts), sum(map(len, self.texts))
        self.script = rules.main_script(self.texts)
        no_terms = make_hashing(rich_alphabet(), rules.NONE, rules.NONE)
        return no_terms.hash(tuple(self.texts))[2]

    def _may_hash(self) -> bool:
        return (self._settings.hash_bits or 0) <= MOST_BITS

    def _hash_if_large(self, outputs: int) -> None:
        settings = self._settings
        if not rules.is_large(self.count, self.characters, outputs, settings.tune):
            return
        ngrams = rules.hashed_ngrams(settings.given, first_texts(self.texts), outputs)
        corpus = HashedCorpus(*ngrams, settings)
        self.streaming, self.is_large = corpus, True
        texts, self.texts = self.texts, []
        corpus.add(texts, self.characters)

    def __enter__(self) -> "TextIntake":
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        if self.streaming is not None:
            self.streaming.close()
