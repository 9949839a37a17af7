"""``dfsdca train``."""

import sys
import time
from argparse import Namespace
from dataclasses import asdict
from pathlib import Path

import numpy as np

from dfsdca._cli import plot
from dfsdca._cli.arguments import thread_request
from dfsdca._cli.output import note, print_table
from dfsdca._cli.overwriting import check_writable, protected_kind
from dfsdca._cli.reading import data_files
from dfsdca._data import DataFiles, Examples, TrainingSet, class_labels, read_training_set
from dfsdca._features.svmlight import SvmlightFeatures
from dfsdca._features.text import TextFeatures
from dfsdca._model.file import save_predictor
from dfsdca._solver.linear import Objective
from dfsdca._solver.losses import Loss, loss_traits, resolve_loss
from dfsdca._solver.options import parse_options
from dfsdca._solver.rows import Rows
from dfsdca._training.evaluator import Candidate
from dfsdca._training.fit import MANY_LABELS, fit
from dfsdca._training.folds import FOLDS, Splitter
from dfsdca._training.labels import Classification, Labels, regression
from dfsdca._training.search import CrossValidation
from dfsdca._training.text.corpus import NoTerms
from dfsdca._training.text.intake import TextIntake
from dfsdca._training.text.rules import NONE, Recipe
from dfsdca._training.text.settings import Settings
from dfsdca._training.text.train import TextTraining, Trained

_MOST_CLASSES_NAMED = 5  # These are enough to show whether the right labels were read.


def run(args: Namespace) -> None:
    text_settings = _settings(args, is_text=True)  # A bad flag should fail before any reading.
    traits = loss_traits(_loss(args))
    is_regression = not traits.classifies
    if is_regression and (args.class_weight or args.multi_class != "auto"):
        raise ValueError("--class-weight and --multi-class need a loss for classes")
    data = data_files(args, numeric=is_regression)
    _check_model_was_named(args.model, args.data)
    check_writable(args.model, *data.paths(), may_replace=["a model", "an exported model"])
    if args.plot:
        plot.check(args.plot, *data.paths(), args.model)

    started = time.perf_counter()
    with TextIntake(text_settings) as intake:
        found = read_training_set(data, intake.add, traits.lowest_target, traits.highest_target)
        labels, row_count = _labels(found, data, args), len(found.examples)
        reading_seconds = time.perf_counter() - started - intake.seconds
        if found.is_text:
            rows = found.rows
            del found  # The rows' places would crowd the fit.
            try:
                trained = TextTraining(intake, labels, text_settings, rows).run()
            except NoTerms:
                data.reject("its texts hold no terms; check --text-column")
        else:
            settings = _settings(args, is_text=False)
            trained = _train_on_svmlight(found.examples, labels, data, settings)
    if isinstance(trained.model.features, TextFeatures):
        trained.model.features.layout = asdict(data.shared.layout)
    total_seconds = time.perf_counter() - started

    save_predictor(trained.model, args.model)
    report = trained.fit.report
    if args.plot:
        plot.draw(report, trained.fit.options.tol, data.name, args.plot)
    _print_summary(trained, row_count, reading_seconds, total_seconds)
    sys.stdout.flush()  # The warnings should be the last thing that the user reads.
    if not report.converged:
        note(f"warning: {report.advice(trained.fit.options).replace('max_iter', '--max-iter')}")
    if trained.assessment is not None:
        for message in trained.assessment.warnings("--class-weight balanced"):
            note(f"warning: {message}")


def _check_model_was_named(model: str, inputs: list[str]) -> None:
    """Refuses to replace what is likely the last input, in a command that lacks its MODEL."""
    path = Path(model)
    if not path.is_file():
        return
    kind = protected_kind(path)
    is_like_an_input = len(inputs) > 1 or (path.suffix and path.suffix == Path(inputs[0]).suffix)
    if kind == "a data file" or (kind is None and is_like_an_input and path.stat().st_size):
        raise ValueError(
            f"{model}: is not a model, and would be overwritten; "
            "the last argument names the model to write"
        )


def _loss(args: Namespace) -> Loss:
    return resolve_loss(Loss(args.loss or "logistic", args.loss_parameter))


def _settings(args: Namespace, is_text: bool) -> Settings:
    """Checks the flags, and turns them into the settings of a training run."""
    if args.word_ngrams == NONE and args.char_ngrams in (None, NONE):
        raise ValueError("--word-ngrams 0 needs --char-ngrams")
    given_C = args.C if isinstance(args.C, float) else None
    objective = Objective(_loss(args), 1.0 if given_C is None else given_C, args.l1_ratio)
    options = parse_options(
        max_iter=args.max_iter, random_state=args.seed, n_jobs=thread_request(args)
    )
    # Only svmlight with a given --jobs lets threads share rows, which changes the last digits.
    options.same_on_any_threads = is_text or args.jobs is None
    verbose = sys.stderr.isatty()
    # The features of svmlight are fixed, so --tune has only C to choose.
    chooses_C = args.C == "auto" or (args.tune and not is_text and given_C is None)
    cross_validation = None
    if chooses_C or args.cv:
        cross_validation = CrossValidation(args.cv or FOLDS, chooses_C, note if verbose else None)
    return Settings(
        given=Recipe(
            word_ngrams=args.word_ngrams,
            char_ngrams=args.char_ngrams,
            loss=objective.loss if args.loss else None,
            C=given_C,
        ),
        options=options,
        tol=args.tol,
        compact=is_text if args.compact is None else args.compact,
        features=args.features,
        tune=args.tune,
        verbose=verbose,
        hash_bits=args.hash_bits,
        l1_ratio=objective.l1_ratio,
        intercept=not args.no_intercept,
        scheme=args.multi_class,
        class_weight=args.class_weight,
        temp_dir=args.temp_dir,
        cross_validation=cross_validation,
    )


def _labels(found: TrainingSet, data: DataFiles, args: Namespace) -> Labels:
    if found.targets is not None:
        return regression(found.targets, found.examples.weights)
    classification = Classification(_loss(args).name, args.multi_class, args.class_weight)
    return class_labels(found.examples, data, classification, args.label_column is not None)


def svmlight_rows(
    examples: Examples, data: DataFiles, threads: int
) -> tuple[SvmlightFeatures, Rows]:
    """Returns the features of an svmlight file, and its rows for the solver."""
    features, X = SvmlightFeatures.fit(examples.inputs)
    try:
        return features, Rows(X, threads)
    except ValueError:  # The parser has already refused everything else that Rows refuses.
        row = np.searchsorted(X.indptr, abs(X.data).argmax(), "right") - 1
        data.reject("has a value above the limit of 1e100", examples.lines[row])


def _train_on_svmlight(
    examples: Examples, labels: Labels, data: DataFiles, settings: Settings
) -> Trained:
    given, (options, gap_limit) = settings.given, settings.stopping()
    asks_for_ngrams = given.char_ngrams not in (None, NONE) or given.word_ngrams not in (
        None,
        (1, 1),
    )
    if settings.hash_bits or settings.features or asks_for_ngrams:
        data.reject("is svmlight, so the options for features of text do not apply")
    features, rows = svmlight_rows(examples, data, options.threads)
    loss = given.loss or resolve_loss("logistic")
    objective = Objective(loss, given.C or 1.0, settings.l1_ratio, settings.intercept)
    cross_validated = None
    if settings.cross_validation is not None:
        splitter = Splitter(rows.shape[0], labels.targets, options.seed)
        candidate = Candidate(objective, labels, rows)
        objective, cross_validated = settings.cross_validation.run(candidate, splitter, options)
    choices = []
    if labels.targets.outputs >= MANY_LABELS and not labels.targets.softmax:
        choices = [("method", "one-vs-rest on blocks of like labels")]
    result = fit(objective, rows, labels, options, verbose=settings.verbose, gap_limit=gap_limit)
    model = result.model(settings.record(), features)
    return Trained(model, result, choices, cross_validated=cross_validated)


def _print_summary(trained: Trained, rows: int, reading: float, total: float) -> None:
    """``reading`` and ``total`` are in seconds."""
    model, report = trained.model, trained.fit.report
    classes = "none (regression)" if model.classes is None else f"{len(model.classes):,}"
    if model.task == "multilabel":
        classes += " (multilabel)"
    if model.classes is not None:
        classes += ": " + ", ".join(map(repr, model.class_names[:_MOST_CLASSES_NAMED]))
        if len(model.classes) > _MOST_CLASSES_NAMED:
            classes += ", ..."
    epochs = str(model.epochs)
    if report.used_newton:
        epochs += ", finished by Newton's method"
    features = trained.feature_seconds
    stages = (
        f"reading {reading:.2f}, features {features:.2f}, training {total - reading - features:.2f}"
    )
    if np.isnan(model.gap):
        gap = "none, as the loss is not convex"
    else:
        proof = "certified, as stored" if trained.fit.solution.compact else "certified"
        gap = f"{model.gap:.2e} ({proof}): how near the optimiser got, not how good the model is"
    lines = [
        ("rows", f"{rows:,}"),
        ("features", f"{model.weights.shape[0]:,}"),
        ("classes", classes),
        *trained.choices,
        ("C", f"{model.params['C']:g}"),
        ("epochs", epochs),
        ("time", f"{total:.2f} s ({stages})"),
        ("gap", gap),
    ]
    if trained.cross_validated is not None:
        lines.append(("cross-validated", trained.cross_validated))
    if trained.assessment is not None:
        lines += trained.assessment.summary()
    elif model.takes_text:
        lines.append(("held out", "nothing, as there are too few different texts"))
    print_table(lines, left=2)
