"""Trials of recipes on held-out rows, and the search among them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from dfsdca._model.scoring import score_rows, scorer_of
from dfsdca._solver.linear import Objective, rough_scores
from dfsdca._solver.losses import resolve_loss
from dfsdca._solver.options import Options
from dfsdca._solver.rows import Rows
from dfsdca._training.fit import MANY_LABELS, fit
from dfsdca._training.folds import shuffled_tests
from dfsdca._training.labels import Labels
from dfsdca._training.text.corpus import Corpus, NoTerms
from dfsdca._training.text.held_out import HeldOut
from dfsdca._training.text.rules import NONE, Recipe, Survey, default_C

FOLDS = 5
TRIAL_TOL = 3e-2  # Held-out scores settle long before the objective does.
MOST_SCORES = 4_000_000  # Held-out rows times labels, which bounds the memory.
MOST_BAYES_CLASSES = 20
TRIAL_CHARACTERS = 5e6  # Up to here, runs of characters are tried even on long texts.


@dataclass
class Trials:
    """Each uses the same folds: as many as give ``wanted`` held-out rows, up to ``most``."""

    corpus: Corpus
    labels: Labels
    objective: Objective
    scheme: str
    options: Options
    rows: int
    wanted: int
    most: int

    def run(self, recipe: Recipe) -> HeldOut:
        assert recipe.loss is not None
        assert recipe.C is not None
        labels = self.labels.under(recipe.loss.name, self.scheme)
        targets, outputs = labels.targets, labels.targets.outputs
        objective = replace(self.objective, loss=recipe.loss, C=recipe.C)
        options = replace(self.options, tol=max(self.options.tol, TRIAL_TOL))
        selections, X = self.corpus.select(recipe), None
        scores, tests = [np.empty((0, outputs))], [np.empty(0, int)]
        left = min(self.wanted, max(MOST_SCORES // outputs, 100))
        for test in shuffled_tests(self.rows, targets, FOLDS, options.seed)[: self.most]:
            train = np.bincount(test, minlength=self.rows) == 0
            weights = train * (1.0 if targets.weights is None else targets.weights)
            if left <= 0 or not len(test) or not weights.any():
                continue
            if X is None or recipe.naive_bayes:
                X = self.corpus.matrix(self.corpus.weigh(selections, recipe, targets, train))
                rows = Rows(X, options.threads)
            own = replace(labels, targets=replace(targets, weights=weights))
            tests.append(test[:: 1 + len(test) * outputs // max(MOST_SCORES, 100 * outputs)])
            problem = objective.problem(rows, own.targets)
            if outputs >= MANY_LABELS and not problem.coupled and problem.warm_up is None:
                scores.append(rough_scores(problem, tests[-1], options))
            else:
                found = fit(objective, rows, own, options).solution
                scores.append(score_rows(scorer_of(found.weights, found.intercepts), X, tests[-1]))
            left -= len(test)
        test = np.concatenate(tests)
        weights = np.ones(len(test)) if targets.weights is None else targets.weights[test]
        return HeldOut(
            labels.task, recipe.loss.name, np.vstack(scores), targets.dense(test), weights[:, None]
        )


def widest_recipe(start: Recipe, given: Recipe, survey: Survey) -> Recipe:
    """The n-grams that the search may ask for."""
    assert start.word_ngrams is not None
    characters = start.char_ngrams
    if characters == NONE and survey.characters <= TRIAL_CHARACTERS:
        characters = survey.affordable_characters()
    return given.over(Recipe((1, start.word_ngrams[1] + 1), characters))


class Search:
    """Varies one choice at a time, from the default recipe, and keeps each change that gains."""

    def __init__(self, start: Recipe, given: Recipe, survey: Survey, trials: Trials) -> None:
        self.best, self._given, self._survey, self._trials = start, given, survey, trials
        self._widest = widest_recipe(start, given, survey)

    def run(self, verbose: bool) -> HeldOut:
        """Leaves the winner in ``best``, and returns its held-out scores."""
        from tqdm.auto import tqdm

        with tqdm(
            desc="tuning",
            total=1 + len([*self._candidates()]),
            unit=" recipes",
            disable=not verbose,
        ) as bar:
            scored = self._trials.run(self.best)
            merit = scored.merit()
            bar.update()
            for recipe in self._candidates():
                bar.set_postfix_str(scored.describe())
                try:
                    found = self._trials.run(recipe)
                except NoTerms:
                    continue
                finally:
                    bar.total = max(bar.total, bar.n + 1)
                    bar.update()
                if (own := found.merit()) > merit:
                    self.best, scored, merit = recipe, found, own
        return scored

    def _candidates(self) -> Iterator[Recipe]:
        """Each is made from the best so far."""
        given, survey, widest = self._given, self._survey, self._widest

        def with_C(recipe: Recipe) -> Recipe:
            return given.over(replace(recipe, C=default_C(recipe, survey)))

        if given.loss is None and not survey.has_many_classes:
            yield with_C(replace(self.best, loss=resolve_loss("squared_hinge")))
        if given.word_ngrams is None and widest.word_ngrams is not None:
            for longest in (widest.word_ngrams[1], widest.word_ngrams[1] - 2):
                yield replace(self.best, word_ngrams=(1, longest))
        if given.char_ngrams is None and widest.char_ngrams != NONE and given.word_ngrams != NONE:
            other = widest.char_ngrams if self.best.char_ngrams == NONE else NONE
            yield with_C(replace(self.best, char_ngrams=other))
        if (
            given.naive_bayes is None
            and survey.task != "regression"
            and survey.outputs <= MOST_BAYES_CLASSES
        ):
            yield replace(self.best, naive_bayes=not self.best.naive_bayes)
        if given.C is None and (start := self.best.C) is not None:
            yield replace(self.best, C=float(f"{start * 2.5:.2g}"))
            factor = 2.5 if start != self.best.C else 0.4
            for power in (1, 2):  # Down two steps, or up two more, for as long as that gains.
                C = float(f"{start * factor ** (power + (factor > 1)):.2g}")
                yield replace(self.best, C=C)
                if C != self.best.C:
                    return
