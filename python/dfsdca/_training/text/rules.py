"""The recipe for a model of text, and the rules that fill in what the user has left open."""

import math
import re
from dataclasses import dataclass, fields, replace
from typing import Any

from dfsdca._features.alphabets import IDEOGRAPHIC, UNSPACED_LETTERS
from dfsdca._solver.losses import Loss, resolve_loss
from dfsdca._training.labels import Labels

Lengths = tuple[int, int]
NONE: Lengths = (0, 0)

LONG_TEXT = 500  # Characters. Longer texts have enough words that runs of characters add nothing.
# The most characters times outputs for which each range of runs is worth its time.
CHARACTER_BUDGETS = (((2, 5), 2e8), ((3, 4), 4e8), ((4, 4), 1e9))
MOST_CHARACTERS = 5e7  # For runs of them, which take about 50 bytes for each.
FEW_TEXTS = 100  # With fewer, an n-gram that occurs once may be all that there is to learn from.
# Beyond these, one-vs-rest on working sets takes the place of softmax or of the logistic loss.
MOST_SOFTMAX_CLASSES, MOST_SOFTMAX_WEIGHTS, MOST_LOGISTIC_LABELS = 200, 5e7, 20


@dataclass(frozen=True)
class Recipe:
    """None leaves a choice open."""

    word_ngrams: Lengths | None = None
    char_ngrams: Lengths | None = None
    naive_bayes: bool | None = None  # Whether words are weighted by their log-count ratios too.
    loss: Loss | None = None
    C: float | None = None

    def over(self, defaults: "Recipe") -> "Recipe":
        given = {f.name: getattr(self, f.name) for f in fields(self)}
        return replace(defaults, **{name: x for name, x in given.items() if x is not None})

    def describe(self) -> str:
        def span(lengths: Any) -> str:
            return "-".join(map(str, dict.fromkeys(lengths)))

        words = f"words {span(self.word_ngrams)}" + " with naive Bayes ratios" * bool(
            self.naive_bayes
        )
        kinds = [
            (self.word_ngrams, words),
            (self.char_ngrams, f"characters {span(self.char_ngrams)}"),
        ]
        return ", ".join(name for lengths, name in kinds if lengths != NONE)


@dataclass(frozen=True)
class Survey:
    """What the rules go by."""

    texts: int
    characters: int
    script: str  # "spaced", or without spaces "ideographic" or "letters".
    outputs: int
    task: str
    weight: float  # The mean weight of a row that has any, but at most 1.

    @classmethod
    def of(cls, texts: tuple[str, ...], labels: Labels) -> "Survey":
        sample = "".join(text[:200] for text in texts[:: 1 + len(texts) // 200])
        script = "spaced"
        if not sample.isascii():
            # An ideograph says about as much as three letters.
            ideographs = 3 * len(re.findall(f"[{IDEOGRAPHIC}]", sample))
            letters = len(re.findall(f"[{UNSPACED_LETTERS}]", sample))
            spaced = sum(map(str.isalpha, sample)) - ideographs / 3 - letters
            script = max((spaced / 2, "spaced"), (ideographs, "ideographic"), (letters, "letters"))[
                1
            ]
        weights = labels.targets.weights
        weight = 1.0 if weights is None or not weights.any() else weights[weights > 0].mean()
        return cls(
            len(texts), sum(map(len, texts)), script, labels.targets.outputs, labels.task,
            float(f"{min(max(weight, 1e-50), 1):.3g}"),
        )  # fmt: skip

    @property
    def has_many_classes(self) -> bool:
        if self.task == "multilabel":
            return self.outputs > MOST_LOGISTIC_LABELS
        features = 30 * self.characters**0.6  # Roughly, by Heaps' law.
        too_large = self.outputs >= 64 and self.outputs * features > MOST_SOFTMAX_WEIGHTS
        return self.task != "regression" and (self.outputs > MOST_SOFTMAX_CLASSES or too_large)

    def affordable_characters(self) -> Lengths:
        work = self.characters * self.outputs if self.characters <= MOST_CHARACTERS else math.inf
        return next((lengths for lengths, budget in CHARACTER_BUDGETS if work <= budget), NONE)


def default_recipe(given: Recipe, survey: Survey) -> Recipe:
    short = survey.characters <= LONG_TEXT * survey.texts
    characters = survey.affordable_characters() if short and survey.script == "spaced" else NONE
    recipe = given.over(
        Recipe(
            # Without spaces a token is a character, so it takes more of them to span two words.
            word_ngrams=(1, {"spaced": 2, "ideographic": 3, "letters": 4}[survey.script]),
            char_ngrams=(2, 5) if given.word_ngrams == NONE else characters,
            naive_bayes=survey.outputs == 1
            and survey.task != "regression"
            and given.word_ngrams is None,
            loss=resolve_loss("squared_hinge" if survey.has_many_classes else "logistic"),
        )
    )
    if recipe.word_ngrams == recipe.char_ngrams == NONE:
        raise ValueError("there must be n-grams of words or of characters, but both are 0")
    return given.over(replace(recipe, C=default_C(recipe, survey)))


def default_C(recipe: Recipe, survey: Survey) -> float:
    """Each kind of term has rows of length one. More classes need larger scores to stand apart."""
    assert recipe.loss is not None
    if recipe.loss.name not in ("logistic", "sigmoid"):
        return (0.5 if recipe.loss.name == "squared_hinge" else 1.0) / survey.weight
    kinds = (recipe.word_ngrams != NONE) + (recipe.char_ngrams != NONE)
    return min(10 * round(math.log2(max(survey.outputs, 2))), 40) / kinds / survey.weight
