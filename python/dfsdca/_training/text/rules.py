"""The recipe for a model of text, and the rules that fill in what the user has left open."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from dfsdca._features.alphabets import IDEOGRAPHIC, UNSPACED_LETTERS
from dfsdca._solver.losses import Loss, loss_traits, resolve_loss
from dfsdca._support.types import Floats
from dfsdca._training.labels import Labels

Lengths = tuple[int, int]
"""The least and the greatest length of a kind of n-gram."""
NONE: Lengths = (0, 0)

# Texts with more characters than this have enough words that runs of characters add nothing.
LONG_TEXT = 500
# Each range of character n-grams, with the most characters times outputs at which it is used.
CHARACTER_BUDGETS = (((2, 5), 2e8), ((3, 4), 4e8), ((4, 4), math.inf))
# With fewer texts than this, an n-gram that occurs once may be all that there is to learn from.
FEW_TEXTS = 100
# Beyond these, one-vs-rest on working sets takes the place of softmax or of the logistic loss.
MOST_SOFTMAX_CLASSES, MOST_SOFTMAX_WEIGHTS, MOST_LOGISTIC_LABELS = 200, 5e7, 20
# In a script without spaces a token is one character, so it takes more of them to span two words.
LONGEST_RUN_OF_TOKENS = {"spaced": 2, "ideographic": 3, "unspaced letters": 4}

# A corpus with more characters than this is large, and is hashed as it is read. The limit is lower
# for short texts, whose character n-grams take about 50 bytes a character in a vocabulary.
MOST_KEPT_CHARACTERS, MOST_KEPT_OF_SHORT_TEXTS = 16e6, 4e6
# Tuning tries other lengths of n-gram only if the texts are kept, so it keeps this many times more.
KEPT_FOR_TUNING = 12
# Softmax holds a table of all its classes at once, so a large corpus uses it only up to this many.
MOST_SOFTMAX_CLASSES_OF_CORPUS = 32
# A large corpus is fitted to the first gap, and its weights are then pruned up to the second.
CORPUS_TOL, CORPUS_GAP = 1e-2, 5e-2
# A default C stays within this factor of 1, so that weights cannot take it past the solver's limit.
_MOST_REGRESSION_C = 1e40


@dataclass(frozen=True)
class Recipe:
    """The choices that make a model of text. None leaves a choice open."""

    word_ngrams: Lengths | None = None
    char_ngrams: Lengths | None = None
    naive_bayes: bool | None = None  # Whether words are weighted by their log-count ratios too.
    loss: Loss | None = None
    C: float | None = None

    def with_defaults(self, defaults: "Recipe") -> "Recipe":
        """Returns this recipe with its open choices taken from ``defaults``."""
        choices = {field.name: getattr(self, field.name) for field in fields(self)}
        given = {name: choice for name, choice in choices.items() if choice is not None}
        return replace(defaults, **given)

    def describe_terms(self) -> str:
        kinds = []
        if self.word_ngrams and self.word_ngrams != NONE:
            weighting = " with naive Bayes ratios" if self.naive_bayes else ""
            kinds.append(f"words {_as_range(self.word_ngrams)}{weighting}")
        if self.char_ngrams and self.char_ngrams != NONE:
            kinds.append(f"characters {_as_range(self.char_ngrams)}")
        return ", ".join(kinds)


def _as_range(lengths: Lengths) -> str:
    low, high = lengths
    return str(low) if low == high else f"{low}-{high}"


@dataclass(frozen=True)
class Survey:
    """The facts about the training data that the rules go by."""

    texts: int
    characters: int
    script: str  # One of the keys of LONGEST_RUN_OF_TOKENS.
    outputs: int
    task: str
    # The weight that a typical text has in the loss, over all its copies. A row's weight counts
    # for at most one here.
    text_weight: float
    is_hashed: bool  # Whether the corpus is large, and so was hashed as it was read.
    for_fasttext: bool = False  # Whether the features are fastText's.
    # The typical size of a regression's targets, and their typical distance from their median.
    target_size: float = 1.0
    target_spread: float = 1.0

    @classmethod
    def of(
        cls,
        labels: Labels,
        *,
        texts: int,
        characters: int,
        copies: int,
        script: str,
        is_hashed: bool,
        for_fasttext: bool = False,
    ) -> "Survey":
        """``copies`` is the median number of rows for each distinct text."""
        weights, mean_weight = labels.targets.weights, 1.0
        if weights is not None and weights.any():
            mean_weight = min(max(weights[weights > 0].mean(), 1e-50), 1)
        target_size, target_spread = _size_and_spread(labels)
        return cls(
            texts=texts,
            characters=characters,
            script=script,
            outputs=labels.targets.outputs,
            task=labels.task,
            text_weight=float(f"{mean_weight:.3g}") * copies,
            is_hashed=is_hashed,
            for_fasttext=for_fasttext,
            target_size=target_size,
            target_spread=target_spread,
        )

    @property
    def has_many_classes(self) -> bool:
        """Whether the logistic loss would cost too much."""
        if self.task == "multilabel":
            return self.outputs > MOST_LOGISTIC_LABELS
        if self.is_hashed:
            return self.outputs > MOST_SOFTMAX_CLASSES_OF_CORPUS
        features = 30 * self.characters**0.6  # This is a rough guess, by Heaps' law.
        too_large = self.outputs >= 64 and self.outputs * features > MOST_SOFTMAX_WEIGHTS
        return self.task != "regression" and (self.outputs > MOST_SOFTMAX_CLASSES or too_large)

    def affordable_characters(self) -> Lengths:
        """Returns the widest range of character n-grams that is worth its time."""
        work = self.characters * self.outputs
        return next(lengths for lengths, budget in CHARACTER_BUDGETS if work <= budget)


def _size_and_spread(labels: Labels) -> tuple[float, float]:
    """Returns the last two fields of a ``Survey``, which are one unless it is a regression."""
    values, weights = labels.targets.values, labels.targets.weights
    if labels.task != "regression" or values is None:
        return 1.0, 1.0
    if weights is not None and weights.any():
        values = values[weights > 0]
    return _typical_size(values), _typical_size(values - np.median(values))


def _typical_size(values: Floats) -> float:
    """Returns the median size of the values other than zero, as most may be zero."""
    sizes = abs(values[values != 0])
    return float(max(np.median(sizes), 1e-100)) if len(sizes) else 1.0


def is_large(texts: int, characters: int, outputs: int, tune: bool) -> bool:
    """Returns whether a corpus should be hashed, and not given a vocabulary."""
    factor = KEPT_FOR_TUNING if tune else 1
    if characters > LONG_TEXT * texts or outputs > MOST_SOFTMAX_CLASSES:
        return characters > MOST_KEPT_CHARACTERS * factor
    # Hashing bounds the cost of character n-grams where a vocabulary would have to narrow them.
    would_narrow = characters * outputs > CHARACTER_BUDGETS[0][1] and not tune
    return would_narrow or characters > MOST_KEPT_OF_SHORT_TEXTS * factor


def hashed_ngrams(
    given: Recipe, first_texts: Sequence[str], outputs: int
) -> tuple[Lengths, Lengths]:
    """Returns the n-grams of words and of characters for a large corpus, given how it starts.

    Short texts get the same terms in any script, because the first ones may all be in one language
    out of many.
    """
    words, characters = (1, LONGEST_RUN_OF_TOKENS[main_script(first_texts)]), NONE
    if sum(map(len, first_texts)) <= LONG_TEXT * len(first_texts) or given.word_ngrams == NONE:
        words = (1, 2)
        characters = (1, 4) if outputs <= MOST_SOFTMAX_CLASSES else CHARACTER_BUDGETS[-1][0]
    return given.word_ngrams or words, given.char_ngrams or characters


def fasttext_ngrams(survey: Survey) -> Recipe:
    """Returns the default n-grams of fastText's features.

    fastText cuts a text only at white space. So in a script without spaces, its words are whole
    phrases, and it is the runs of characters that count.
    """
    if survey.script != "spaced":
        return Recipe((1, 1), (1, LONGEST_RUN_OF_TOKENS[survey.script]))
    if survey.characters > LONG_TEXT * survey.texts:
        return Recipe((1, 2), NONE)
    return Recipe((1, 2), (2, 4) if survey.is_hashed else survey.affordable_characters())


def most_hashed_columns(outputs: int) -> int:
    """Returns how many columns a large corpus may have, which bounds the memory and the model."""
    if outputs == 1:
        return 6_000_000
    # Several outputs take their weights in multiples of eight.
    return max(24_000_000 // (8 * math.ceil(outputs / 8)), 1_000_000)


def main_script(texts: Sequence[str]) -> str:
    """Returns the kind of script that most of a sample of the texts is in."""
    sample = "".join(text[:200] for text in texts[:: 1 + len(texts) // 200])
    if sample.isascii():
        return "spaced"
    ideographs = len(re.findall(f"[{IDEOGRAPHIC}]", sample))
    unspaced_letters = len(re.findall(f"[{UNSPACED_LETTERS}]", sample))
    spaced_letters = sum(map(str.isalpha, sample)) - ideographs - unspaced_letters
    # An ideograph says about as much as three letters. Spaced letters count half, because text in
    # the other scripts often holds Latin names and code.
    amounts = {
        "spaced": spaced_letters / 2,
        "unspaced letters": unspaced_letters,
        "ideographic": 3 * ideographs,
    }
    return max(amounts, key=amounts.__getitem__)


def default_recipe(given: Recipe, survey: Survey, hashed_terms: Recipe) -> Recipe:
    """Returns the user's recipe with every open choice made.

    ``hashed_terms`` has the n-grams of a corpus that is already hashed, and is otherwise empty.
    """
    has_short_texts = survey.characters <= LONG_TEXT * survey.texts
    if given.word_ngrams == NONE:
        char_ngrams = (2, 5)
    elif has_short_texts and survey.script == "spaced":
        char_ngrams = survey.affordable_characters()
    else:
        char_ngrams = NONE
    has_two_classes = survey.outputs == 1 and survey.task != "regression"
    defaults = Recipe(
        word_ngrams=(1, LONGEST_RUN_OF_TOKENS[survey.script]),
        char_ngrams=char_ngrams,
        naive_bayes=has_two_classes and given.word_ngrams is None,
        loss=resolve_loss("squared_hinge" if survey.has_many_classes else "logistic"),
    )
    recipe = given.with_defaults(hashed_terms.with_defaults(defaults))
    if recipe.word_ngrams == recipe.char_ngrams == NONE:
        raise ValueError("there must be n-grams of words or of characters, but both are 0")
    return given.with_defaults(replace(recipe, C=default_C(recipe, survey)))


def default_C(recipe: Recipe, survey: Survey) -> float:
    assert recipe.loss is not None
    if survey.task == "regression":
        # A regression of probabilities takes the C of the logistic loss, which it generalises.
        if loss_traits(recipe.loss).link != "logit":
            return _regression_C(recipe.loss, survey) / survey.text_weight
    elif recipe.loss.name not in ("logistic", "sigmoid"):
        return (0.5 if recipe.loss.name == "squared_hinge" else 1.0) / survey.text_weight
    # More classes need larger scores to stand apart. With a vocabulary, each kind of term adds one
    # to a row's squared length, which has the same effect as a larger C.
    for_classes = min(10 * round(math.log2(max(survey.outputs, 2))), 40)
    kinds = 1
    has_vocabulary = not survey.is_hashed and not survey.for_fasttext
    if recipe.word_ngrams != NONE and recipe.char_ngrams != NONE and has_vocabulary:
        kinds = 2
    return for_classes / kinds / survey.text_weight


def _regression_C(loss: Loss, survey: Survey) -> float:
    """Returns the inverse of the loss's typical curvature, which is 1 for least squares.

    A change of the units of y then changes only the units of the predictions. Two digits are kept,
    for the sake of the summary.
    """
    traits = loss_traits(loss)
    if traits.link == "log":
        C = survey.target_size**-traits.gradient_exponent
    else:
        C = survey.target_spread ** (1 - traits.gradient_exponent)
    return min(max(float(f"{C:.2g}"), 1 / _MOST_REGRESSION_C), _MOST_REGRESSION_C)
