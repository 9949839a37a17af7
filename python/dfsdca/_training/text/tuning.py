"""The search among recipes that ``--tune`` makes."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from dfsdca._solver.losses import resolve_loss
from dfsdca._training.calibration import calibrate
from dfsdca._training.held_out import HeldOut
from dfsdca._training.text.corpus import NoTerms
from dfsdca._training.text.rules import NONE, Recipe, Survey, default_C

# Every recipe is scored on the same folds: as many as hold this many rows, but at most four.
HELD_OUT_ROWS, MOST_FOLDS = 6000, 4
# Naive Bayes ratios take a pass over the texts for each class, so they are tried up to this many.
_MOST_NAIVE_BAYES_CLASSES = 20
# Up to this many characters in all, character n-grams are tried even on long texts.
_MOST_CHARACTERS_FOR_TRIAL = 5e6
_C_FACTOR = 2.5


def widest_recipe(start: Recipe, given: Recipe, survey: Survey) -> Recipe:
    """Returns ranges of n-grams that include all those that the search may ask for."""
    assert start.word_ngrams is not None
    char_ngrams = start.char_ngrams
    if char_ngrams == NONE and survey.characters <= _MOST_CHARACTERS_FOR_TRIAL:
        char_ngrams = survey.affordable_characters()
    return given.with_defaults(Recipe((1, start.word_ngrams[1] + 1), char_ngrams))


class RecipeSearch:
    """Varies one choice at a time, and keeps each change that lowers the held-out error."""

    def __init__(self, start: Recipe, given: Recipe, survey: Survey) -> None:
        self._best, self._given, self._survey = start, given, survey
        self._widest = widest_recipe(start, given, survey)

    def run(
        self, held_out_of: Callable[[Recipe], HeldOut], verbose: bool
    ) -> tuple[Recipe, HeldOut]:
        """Returns the best recipe, and its held-out scores."""
        from tqdm.auto import tqdm

        expected = 1 + len(list(self._variations()))
        with tqdm(desc="tuning", total=expected, unit=" recipes", disable=not verbose) as bar:
            best_held_out = held_out_of(self._best)
            least_error = _error(best_held_out)
            bar.update()
            for recipe in self._variations():
                bar.total = max(bar.total, bar.n + 1)
                try:
                    held_out = held_out_of(recipe)
                except NoTerms:
                    continue
                finally:
                    bar.update()
                if (error := _error(held_out)) < least_error:
                    self._best, best_held_out, least_error = recipe, held_out, error
        return self._best, best_held_out

    def _variations(self) -> Iterator[Recipe]:
        """Yields the recipes to try. Each is made from the best one so far."""
        given, survey, widest = self._given, self._survey, self._widest

        def with_default_C(recipe: Recipe) -> Recipe:
            return given.with_defaults(replace(recipe, C=default_C(recipe, survey)))

        if given.loss is None and not survey.has_many_classes:
            yield with_default_C(replace(self._best, loss=resolve_loss("squared_hinge")))
        if given.word_ngrams is None and widest.word_ngrams is not None:
            for longest in (widest.word_ngrams[1], widest.word_ngrams[1] - 2):
                yield replace(self._best, word_ngrams=(1, longest))
        if given.char_ngrams is None and widest.char_ngrams != NONE and given.word_ngrams != NONE:
            other = widest.char_ngrams if self._best.char_ngrams == NONE else NONE
            yield with_default_C(replace(self._best, char_ngrams=other))
        most_outputs = 1 if survey.is_hashed else _MOST_NAIVE_BAYES_CLASSES
        has_few_classes = survey.task != "regression" and survey.outputs <= most_outputs
        if given.naive_bayes is None and has_few_classes:
            yield replace(self._best, naive_bayes=not self._best.naive_bayes)
        if given.C is None:
            yield from self._variations_of_C()

    def _variations_of_C(self) -> Iterator[Recipe]:
        """Yields a step up, and then two more up or else two down, for as long as they gain."""
        start = self._best.C
        assert start is not None

        def after(steps: int) -> Recipe:
            return replace(self._best, C=float(f"{start * _C_FACTOR**steps:.2g}"))

        yield after(1)
        for steps in (-1, -2) if start == self._best.C else (2, 3):
            yield (recipe := after(steps))
            if recipe != self._best:
                return


def _error(held_out: HeldOut) -> float:
    if held_out.labels.task == "regression":
        return held_out.total_loss()
    return held_out.brier_score(calibrate(held_out))
