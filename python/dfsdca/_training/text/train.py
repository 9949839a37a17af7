"""The steps from texts and labels to a model. They are the same for a small and a large corpus."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from dfsdca._features.fasttext import FastTextFeatures
from dfsdca._features.hashed import HashedTextFeatures
from dfsdca._model.predictor import Predictor
from dfsdca._solver.linear import Objective
from dfsdca._solver.losses import resolve_loss
from dfsdca._solver.rows import Rows
from dfsdca._support.memory import memory_for
from dfsdca._support.types import Array
from dfsdca._training.assessment import Assessment, assess
from dfsdca._training.calibration import calibrate, class_offsets, label_thresholds
from dfsdca._training.evaluator import Candidate, Evaluator, rough
from dfsdca._training.fit import Fit, fit
from dfsdca._training.folds import Fold, Splitter, copy_groups
from dfsdca._training.held_out import HeldOut
from dfsdca._training.labels import Labels
from dfsdca._training.text import tuning
from dfsdca._training.text.corpus import Corpus
from dfsdca._training.text.intake import TextIntake
from dfsdca._training.text.rules import Recipe, Survey, default_recipe
from dfsdca._training.text.settings import Settings
from dfsdca._training.text.streaming import StreamingCorpus


@dataclass
class Trained:
    model: Predictor
    fit: Fit
    choices: list[tuple[str, str]]  # What was chosen, as lines of a summary.
    assessment: Assessment | None = None  # There is none if no row could be held out.
    cross_validated: str | None = None  # The cross-validated score in words, if it was asked for.
    feature_seconds: float = 0.0


class TextTraining:
    """One training run. The texts are tokenised once, for all the fits that it makes.

    ``rows`` has the numbers of the intake's texts that ``labels`` are for, or is None for all.
    It raises NoTerms if the texts hold no terms.
    """

    def __init__(
        self, intake: TextIntake, labels: Labels, settings: Settings, rows: Array | None = None
    ) -> None:
        self._labels, self._settings, self._feature_seconds = labels, settings, intake.seconds
        with self._making_features():
            self.copy_groups = copy_groups(intake.finish(rows, labels.targets.outputs))
        self._row_count, self._streaming = len(self.copy_groups), intake.streaming
        self.options, self._gap_limit = settings.stopping(intake.is_large)
        self.splitter = Splitter(
            self._row_count, labels.targets, self.options.seed, self.copy_groups
        )
        self._survey = Survey.of(
            labels,
            texts=intake.count,
            characters=intake.characters,
            copies=self.splitter.usual_copies,
            script=intake.script,
            is_hashed=intake.is_large,
            for_fasttext=settings.features == "fasttext",
        )
        self._choose_recipe()
        with self._making_features():
            self._corpus = self._make_corpus(intake)

    def _choose_recipe(self) -> None:
        """Sets the choices that are not open to tuning, and the recipe to start from."""
        settings, given = self._settings, self._settings.given
        allows_naive_bayes, fixed_terms, default_terms = not settings.hash_bits, Recipe(), Recipe()
        if self._streaming is not None:
            allows_naive_bayes = self._streaming.allows_naive_bayes(self._survey)
            fixed_terms = self._streaming.fixed_terms()
            default_terms = self._streaming.default_terms(self._survey)
        if not allows_naive_bayes:
            given = replace(given, naive_bayes=False)
        if settings.scheme == "multinomial":
            given = given.with_defaults(Recipe(loss=resolve_loss("logistic")))
        self._fixed = given.with_defaults(fixed_terms)
        self.recipe = default_recipe(given, self._survey, default_terms)

    def _make_corpus(self, intake: TextIntake) -> Corpus | StreamingCorpus:
        settings = self._settings
        if self._streaming is not None:
            self._streaming.choose_columns(self.copy_groups, self._survey.outputs)
            return self._streaming
        widest = self.recipe
        if settings.tune:
            widest = tuning.widest_recipe(self.recipe, self._fixed, self._survey)
        return Corpus(
            tuple(intake.texts), widest, self._fixed, settings.hash_bits, settings.threads
        )

    def candidate(self, recipe: Recipe) -> Candidate:
        """Returns the fit that a recipe stands for. An earlier candidate must not be used again."""
        assert recipe.loss is not None
        assert recipe.C is not None
        settings = self._settings
        labels = self._labels.for_loss(recipe.loss.name, settings.scheme)
        objective = Objective(recipe.loss, recipe.C, settings.l1_ratio, settings.intercept)
        with self._making_features():
            weighted_rows = self._corpus.prepare(recipe, labels.targets)

        def rows(visible: Array) -> Rows:
            with self._making_features():
                return weighted_rows(visible)

        if recipe.naive_bayes:
            return Candidate(objective, labels, rows)
        return Candidate(objective, labels, rows(np.ones(self._row_count, bool)))

    def run(self) -> Trained:
        settings = self._settings
        recipe, held_out, cross_validated = self.recipe, None, None
        if settings.tune:
            recipe, held_out = self._tune()
        candidate = self.candidate(recipe)
        if settings.cross_validation is not None:
            objective, cross_validated = settings.cross_validation.run(
                candidate, self.splitter, self.options
            )
            candidate = replace(candidate, objective=objective)

        fold_in_fit: Fold | None = None
        if held_out is None and (folds := self.splitter.folds_for_a_score()):
            evaluator = self._evaluator(folds)
            fold_in_fit = evaluator.fold_for_final_fit(candidate)
            if fold_in_fit is None:
                held_out = evaluator.held_out(candidate)
        visible = np.ones(self._row_count, bool)
        if fold_in_fit is not None:
            visible[fold_in_fit.test] = False
        rows = candidate.features(visible)
        with self._making_features():
            features = self._corpus.features()
        objective, labels = candidate.objective, candidate.labels
        del candidate, self._corpus  # The counts of the terms would crowd the fit.

        result = self._final_fit(objective, rows, labels, fold_in_fit)
        held_out = held_out or result.held_out
        model = result.model(self._record(recipe), features)
        if self._streaming is not None:
            assert isinstance(features, HashedTextFeatures | FastTextFeatures)
            features.spellings = self._streaming.spell_strongest(model.weights)
        return Trained(
            model=model,
            fit=result,
            assessment=None if held_out is None else self._learn_from(held_out, model),
            choices=self._describe_choices(recipe, model),
            cross_validated=cross_validated,
            feature_seconds=self._feature_seconds,
        )

    def _evaluator(self, folds: list[Fold]) -> Evaluator:
        """Returns what fits and scores these folds. Training on a cluster replaces it."""
        return Evaluator(self._row_count, folds, rough(self.options))

    def _final_fit(
        self, objective: Objective, rows: Rows, labels: Labels, hold_out: Fold | None
    ) -> Fit:
        """Fits all the rows, and scores ``hold_out`` on the way. A cluster replaces it too."""
        return fit(
            objective,
            rows,
            labels,
            self.options,
            verbose=self._settings.verbose,
            gap_limit=self._gap_limit,
            hold_out=hold_out,
        )

    def _tune(self) -> tuple[Recipe, HeldOut | None]:
        folds = self.splitter.folds_holding(tuning.HELD_OUT_ROWS, tuning.MOST_FOLDS)
        if not folds:
            return self.recipe, None
        evaluator = self._evaluator(folds)
        search = tuning.RecipeSearch(self.recipe, self._fixed, self._survey)
        return search.run(
            lambda recipe: evaluator.held_out(self.candidate(recipe)), self._settings.verbose
        )

    def _learn_from(self, held_out: HeldOut, model: Predictor) -> Assessment:
        """Gives the model its calibration and its thresholds, and then assesses it."""
        settings, targets = self._settings, held_out.labels.targets
        keeps_plain_probabilities = settings.given.loss is not None and not settings.tune
        if settings.class_weight == "balanced" or not keeps_plain_probabilities:
            model.score_offsets = class_offsets(held_out)
        if model.score_offsets is not None:
            held_out = replace(held_out, scores=held_out.scores + model.score_offsets)
        if model.classes is not None and not keeps_plain_probabilities:
            model.calibration = calibrate(held_out, may_bend=not self._survey.for_fasttext)
        if targets.label_offsets is not None:
            model.at_least_one = bool(np.diff(targets.label_offsets).all())
            model.thresholds = label_thresholds(held_out, model.at_least_one)
        return assess(held_out, model)

    def _record(self, recipe: Recipe) -> dict[str, object]:
        return self._settings.record(self._survey.is_hashed) | {
            "word_ngrams": list(recipe.word_ngrams or ()),
            "char_ngrams": list(recipe.char_ngrams or ()),
            "naive_bayes": recipe.naive_bayes,
        }

    def _describe_choices(self, recipe: Recipe, model: Predictor) -> list[tuple[str, str]]:
        terms, loss = recipe.describe_terms(), model.loss.name
        lines = [("terms", terms)] if self._streaming is None else self._streaming.describe(terms)
        if model.calibration is not None:
            loss += ", calibrated on held-out rows"
        if self._survey.has_many_classes and model.task != "multinomial":
            loss += "; one-vs-rest, as the classes are many"
        return [*lines, ("loss", loss)]

    @contextmanager
    def _making_features(self) -> Iterator[None]:
        started = time.perf_counter()
        with memory_for("making the features"):
            yield
        self._feature_seconds += time.perf_counter() - started
