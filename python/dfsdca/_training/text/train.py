"""The steps from texts and labels to a model."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dfsdca._model.predictor import Predictor
from dfsdca._solver.linear import Objective
from dfsdca._solver.losses import resolve_loss
from dfsdca._solver.options import Options
from dfsdca._solver.rows import Rows
from dfsdca._support.memory import memory_for
from dfsdca._training.fit import Fit, fit
from dfsdca._training.labels import Labels
from dfsdca._training.text.corpus import Corpus
from dfsdca._training.text.held_out import HeldOut
from dfsdca._training.text.rules import Recipe, Survey, default_recipe
from dfsdca._training.text.tuning import Search, Trials, widest_recipe

# The held-out rows to aim for and the most folds to fit: in tuning, and for calibration alone.
TUNING_ROWS, CALIBRATION_ROWS = (6000, 4), (1000, 5)

ChooseC = Callable[[Objective, Rows, Labels], Objective]


@dataclass
class Settings:
    given: Recipe
    options: Options
    gap_limit: float | None
    params: dict[str, Any]  # For the record.
    tune: bool = False
    verbose: bool = False
    hash_bits: int | None = None
    l1_ratio: float = 0.0
    intercept: bool = True
    scheme: str = "auto"
    choose_C: ChooseC | None = None  # Cross-validates on the final features.


@dataclass
class Trained:
    model: Predictor
    fit: Fit
    recipe: Recipe
    held_out: HeldOut | None
    many_classes: bool
    feature_seconds: float

    def choices(self) -> list[tuple[str, str]]:
        """What was chosen, as lines of a summary."""
        model = self.model
        loss = model.loss.name + ", calibrated on held-out rows" * (model.calibration is not None)
        if self.many_classes and model.task != "multinomial":
            loss += "; one-vs-rest, as the classes are many"
        lines = [("terms", self.recipe.describe()), ("loss", loss)]
        if self.held_out is not None:
            lines.append(
                ("held out", f"{self.held_out.describe()} on {len(self.held_out.scores):,} rows")
            )
        return lines


def train(texts: tuple[str, ...], labels: Labels, settings: Settings) -> Trained:
    started, given, options = time.perf_counter(), settings.given, settings.options
    if settings.hash_bits or settings.choose_C:  # Ratios from all the labels would leak into folds.
        given = replace(given, naive_bayes=False)
    if settings.scheme == "multinomial":
        given = given.over(Recipe(loss=resolve_loss("logistic")))
    survey = Survey.of(texts, labels)
    recipe = default_recipe(given, survey)
    with memory_for("making the features"):
        widest = widest_recipe(recipe, given, survey) if settings.tune else recipe
        corpus = Corpus(texts, widest, given, settings.hash_bits, options.threads)
    counted = time.perf_counter()

    assert recipe.loss is not None
    objective = Objective(recipe.loss, 1.0, settings.l1_ratio, settings.intercept)
    sizes = TUNING_ROWS if settings.tune else CALIBRATION_ROWS
    trials = Trials(corpus, labels, objective, settings.scheme, options, len(texts), *sizes)
    held_out = None
    if settings.tune:
        search = Search(recipe, given, survey, trials)
        held_out, recipe = search.run(settings.verbose), search.best
    assert recipe.loss is not None
    assert recipe.C is not None

    tuned, labels = time.perf_counter(), labels.under(recipe.loss.name, settings.scheme)
    with memory_for("making the features"):
        selections = corpus.weigh(
            corpus.select(recipe), recipe, labels.targets, np.ones(len(texts), bool)
        )
        rows, features = (
            Rows(corpus.matrix(selections), options.threads),
            corpus.features(selections),
        )
    seconds = counted - started + time.perf_counter() - tuned
    objective = replace(objective, loss=recipe.loss, C=recipe.C)
    if settings.choose_C:
        objective = settings.choose_C(objective, rows, labels)
        recipe = replace(recipe, C=objective.C)
    # A loss that the user did not ask for must not cost them the probabilities.
    needs_calibration = objective.loss.name != "logistic" and given.loss is None
    if held_out is None and (needs_calibration or labels.task == "multilabel"):
        held_out = trials.run(recipe)
    del corpus, selections, trials

    found = fit(
        objective, rows, labels, options, verbose=settings.verbose, gap_limit=settings.gap_limit
    )
    chosen = {name: list(getattr(recipe, name)) for name in ("word_ngrams", "char_ngrams")}
    model = found.model(settings.params | chosen | {"naive_bayes": recipe.naive_bayes}, features)
    if held_out is not None and labels.task != "regression":
        if settings.tune or objective.loss.name != "logistic":
            model.calibration = held_out.calibration
        if labels.targets.label_offsets is not None:
            model.at_least_one = bool(np.diff(labels.targets.label_offsets).all())
            model.thresholds = held_out.thresholds(model.at_least_one)
    return Trained(model, found, recipe, held_out, survey.has_many_classes, seconds)
