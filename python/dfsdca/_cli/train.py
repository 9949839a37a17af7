"""``dfsdca train``."""

import sys
import time
from argparse import Namespace
from dataclasses import asdict

import numpy as np

from dfsdca._cli import plot
from dfsdca._cli.output import check_writable, note, print_table
from dfsdca._cli.reading import open_data
from dfsdca._data import Examples, Source, class_labels, numeric_targets, training_rows
from dfsdca._features.svmlight import SvmlightFeatures
from dfsdca._features.text import TextFeatures
from dfsdca._model.file import save_predictor
from dfsdca._model.predictor import Predictor
from dfsdca._solver.linear import Objective
from dfsdca._solver.losses import Loss, loss_names, resolve_loss
from dfsdca._solver.options import parse_options
from dfsdca._solver.rows import Rows
from dfsdca._training.fit import MANY_LABELS, Fit, fit, tolerances
from dfsdca._training.folds import Folds
from dfsdca._training.labels import Classification, Labels, regression
from dfsdca._training.search import Climb
from dfsdca._training.text.corpus import NoTerms
from dfsdca._training.text.rules import NONE, Recipe
from dfsdca._training.text.train import Settings, train


def run(args: Namespace) -> None:
    check_writable(args.model, args.data)
    if args.plot:
        plot.check(args.plot, args.data, args.model)
    job = _Job(args)
    started = time.perf_counter()
    numeric = args.loss in loss_names(classifies=False)
    with open_data(args, numeric=numeric) as (source, reader):
        examples = training_rows(reader.whole(), source)
    labels = _labels(examples, source, args, job.objective.loss)
    reading = time.perf_counter() - started

    job.choose_tolerance(compact=reader.format != "svmlight")
    train_on = job.on_svmlight if reader.format == "svmlight" else job.on_text
    model, found = train_on(examples, labels, source)
    if isinstance(model.features, TextFeatures):
        model.features.layout = asdict(reader.layout)
    total, report = time.perf_counter() - started, found.report
    if not report.converged:
        note(f"warning: {report.advice(job.options).replace('max_iter', '--max-iter')}")
    save_predictor(model, args.model)
    if args.plot:
        plot.draw(report, job.options.tol, source.name, args.plot)

    classes = "none (regression)" if labels.classes is None else f"{len(labels.classes):,}"
    gap = f"{model.gap:.2e} (certified)"
    if found.solution.compact:
        gap = f"{model.gap:.2e} (certified, as stored; the fit's is {report.last['gap']:.2e})"
    stages = reading, job.feature_seconds, total - reading - job.feature_seconds
    summary = [
        ("rows", f"{len(examples):,}"),
        ("features", f"{model.weights.shape[0]:,}"),
        ("classes", classes + " (multilabel)" * (labels.task == "multilabel")),
        *job.choices,
        ("C", f"{model.params['C']:g}"),
        *job.scored,
        ("epochs", f"{model.epochs}" + ", finished by Newton's method" * report.used_newton),
        (
            "time",
            "{:.2f} s (reading {:.2f}, features {:.2f}, training {:.2f})".format(total, *stages),
        ),
        ("gap", "none, as the loss is not convex" if np.isnan(model.gap) else gap),
    ]
    print_table(summary, left=2)


def _labels(examples: Examples, source: Source, args: Namespace, loss: Loss) -> Labels:
    if loss.name in loss_names(classifies=True):
        classification = Classification(loss.name, args.multi_class, args.class_weight)
        return class_labels(examples, source, classification, args.label_column is not None)
    if args.class_weight or args.multi_class != "auto":
        raise ValueError("--class-weight and --multi-class need a loss for classes")
    return regression(numeric_targets(examples, source, loss._compiled().lowest_target))


class _Job:
    """Turns the flags into a fit, and gathers the lines for its summary."""

    def __init__(self, args: Namespace) -> None:
        self._args, self._C = args, args.C if isinstance(args.C, float) else None
        loss = resolve_loss(Loss(args.loss or "logistic", args.loss_parameter))
        C = 1.0 if self._C is None else self._C
        self.objective = Objective(loss, C, args.l1_ratio, not args.no_intercept)
        self.choices: list[tuple[str, str]] = []
        self.scored: list[tuple[str, str]] = []
        self.feature_seconds = 0.0
        self.choose_tolerance(compact=False)  # A bad flag fails before the file is read.

    def choose_tolerance(self, compact: bool) -> None:
        args = self._args
        compact = compact if args.compact is None else args.compact
        tol, self._gap_limit = tolerances(args.tol, compact, 1e-4)
        self.options = parse_options(
            tol=tol, max_iter=args.max_iter, random_state=args.seed, n_jobs=args.jobs
        )
        names = ("l1_ratio", "multi_class", "class_weight", "max_iter")
        self._params = {name: getattr(args, name) for name in names}
        self._params |= {"random_state": args.seed, "tol": self._gap_limit or tol}

    def on_text(self, examples: Examples, labels: Labels, source: Source) -> tuple[Predictor, Fit]:
        args, objective = self._args, self.objective
        if args.word_ngrams == NONE and args.char_ngrams in (None, NONE):
            raise ValueError("--word-ngrams 0 needs --char-ngrams")
        given = Recipe(
            args.word_ngrams, args.char_ngrams, None, args.loss and objective.loss, self._C
        )
        settings = Settings(
            given, self.options, self._gap_limit, self._params, args.tune, sys.stderr.isatty(),
            args.hash_bits, objective.l1_ratio, objective.intercept, args.multi_class,
            self._cross_validate if args.C == "auto" or args.cv else None,
        )  # fmt: skip
        try:
            trained = train(tuple(examples.inputs), labels, settings)
        except NoTerms:
            source.reject("its texts hold no terms; check --text-column")
        self.choices, self.feature_seconds = trained.choices(), trained.feature_seconds
        return trained.model, trained.fit

    def on_svmlight(
        self, examples: Examples, labels: Labels, source: Source
    ) -> tuple[Predictor, Fit]:
        args, objective = self._args, self.objective
        if (
            args.hash_bits
            or args.char_ngrams not in (None, NONE)
            or args.word_ngrams not in (None, (1, 1))
        ):
            source.reject("is svmlight, so the options for features of text do not apply")
        recipe, X = SvmlightFeatures.fit(examples.inputs)
        try:
            rows = Rows(X, self.options.threads)
        except ValueError:  # All else that Rows refuses, the parser has refused already.
            row = np.searchsorted(X.indptr, abs(X.data).argmax(), "right") - 1
            source.reject("has a value above the limit of 1e100", examples.lines[row])
        if args.C == "auto" or args.cv or (args.tune and self._C is None):
            objective = self._cross_validate(objective, rows, labels)
        if labels.targets.outputs >= MANY_LABELS and not labels.targets.softmax:
            self.choices = [("method", "one-vs-rest on blocks of like labels")]
        verbose = sys.stderr.isatty()
        found = fit(
            objective, rows, labels, self.options, verbose=verbose, gap_limit=self._gap_limit
        )
        return found.model(self._params, recipe), found

    def _cross_validate(self, objective: Objective, rows: Rows, labels: Labels) -> Objective:
        args = self._args
        if (count := args.cv or 5) > rows.shape[0]:
            raise ValueError(f"cannot cut {rows.shape[0]} rows into {count} folds; lower --cv")
        folds = Folds.shuffled(rows, labels.targets, count, self.options)
        climb = Climb(folds, note if sys.stderr.isatty() else lambda _: None)
        if args.C == "auto" or (args.tune and self._C is None):
            objective = climb.best(objective)
        self.scored = [("cross-validated", climb.describe(objective))]
        return objective
