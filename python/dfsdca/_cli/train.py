"""``dfsdca train``."""

import sys
import time
from argparse import Namespace
from dataclasses import replace
from itertools import pairwise

import numpy as np

from dfsdca._cli import labels, plot
from dfsdca._cli.output import check_writable, note, print_table
from dfsdca._cli.tuning import CrossValidation
from dfsdca._features import Grams, Indices, Texts, TfIdf
from dfsdca._files.columns import Wishes
from dfsdca._files.examples import Examples
from dfsdca._files.formats import Reader, guess_format
from dfsdca._files.model_file import save_model
from dfsdca._files.source import Source, open_source
from dfsdca._linear import Objective, Solution, Targets, solve_finite
from dfsdca._losses import Loss, loss_names, resolve_loss
from dfsdca._memory import memory_for
from dfsdca._model import Model
from dfsdca._options import parse_options
from dfsdca._report import progress
from dfsdca._rows import Rows
from dfsdca._types import Matrix

# TF-IDF rows have length one, so they want a weaker penalty than features of unit variance do.
TEXT_C = 10.0


def run(args: Namespace) -> None:
    loss = resolve_loss(Loss(args.loss, args.loss_parameter))
    given_C = isinstance(args.C, float)
    objective = Objective(loss, args.C if given_C else 1.0, args.l1_ratio, not args.no_intercept)
    options = parse_options(
        tol=args.tol, max_iter=args.max_iter, random_state=args.seed, n_jobs=args.jobs
    )
    check_writable(args.model, args.data)
    if args.plot:
        plot.check(args.plot, args.data, args.model)

    clock = [time.perf_counter()]
    with open_source(args.data, args.encoding, note) as source:
        examples, column_names = _read(source, args)
    task, targets = _targets(examples, source, args, loss)
    clock.append(time.perf_counter())
    with memory_for(f"making the features of {source.name}"):
        recipe, X = _features(examples, source, args, column_names)
    clock.append(time.perf_counter())

    try:
        rows = Rows(X, options.threads)
    except ValueError:  # All else that Rows refuses, the parser has refused already.
        row = np.searchsorted(X.indptr, abs(X.data).argmax(), "right") - 1
        source.reject("has a value above the limit of 1e100", examples.lines[row])
    if isinstance(recipe, Texts) and not given_C:
        objective = replace(objective, C=TEXT_C)
    scored = []
    if args.C == "auto" or args.cv:
        folds = CrossValidation(rows, targets, args.cv or 5, options)
        objective = folds.best(objective) if args.C == "auto" else objective
        scored = [("cross-validated", folds.describe(objective))]
    problem = objective.problem(rows, targets)
    solution = Solution.zeros(problem, options.threads)
    with progress(options, sys.stderr.isatty()) as watched:
        report = solve_finite(problem, solution, watched)
    clock.append(time.perf_counter())
    if not report.converged:
        note(f"warning: {report.advice(options).replace('max_iter', '--max-iter')}")

    names = ("l1_ratio", "multi_class", "class_weight", "tol", "max_iter")
    params = {"C": objective.C, "fit_intercept": objective.intercept, "random_state": args.seed}
    params |= {name: getattr(args, name) for name in names}
    classes = None if task == "regression" else np.array(examples.names, object)
    gap, epochs = report.last["gap"], report.last["epoch"]
    fitted = solution.weights.T, solution.intercepts, classes, params, report.last["objective"]
    save_model(Model(task, loss, *fitted, gap, epochs, _recipe=recipe), args.model)
    if args.plot:
        plot.draw(report, options.tol, source.name, args.plot)

    stages = [f"{end - start:.2f}" for start, end in pairwise(clock)]
    summary = [
        ("rows", f"{rows.shape[0]:,}"),
        ("features", f"{rows.shape[1]:,}"),
        (
            "classes",
            "none (regression)"
            if classes is None
            else f"{len(classes):,}{' (multilabel)' * (task == 'multilabel')}",
        ),
        ("C", f"{objective.C:g}"),
        *scored,
        ("epochs", epochs),
        (
            "time",
            "{:.2f} s (reading {}, features {}, training {})".format(clock[-1] - clock[0], *stages),
        ),
        ("gap", "none, as the loss is not convex" if np.isnan(gap) else f"{gap:.2e} (certified)"),
    ]
    print_table(summary, left=2)


def _read(source: Source, args: Namespace) -> tuple[Examples, tuple[str | None, str | None]]:
    numeric = args.loss in loss_names(classifies=False)
    wishes = Wishes(args.text_column, args.label_column, args.header, numeric=numeric)
    reader = Reader(source, args.format or guess_format(source, wishes), wishes, whole=True)
    (examples,) = reader
    if not examples.names:
        source.reject("has no labels" if len(examples) else "has no rows")
    if examples.counts.max() == 1:
        examples = labels.drop_unlabelled(examples, source)
    return examples, reader.texts.column_names


def _targets(
    examples: Examples, source: Source, args: Namespace, loss: Loss
) -> tuple[str, Targets]:
    if loss.name in loss_names(classifies=True):
        return labels.class_targets(
            examples, source, loss.name, args.multi_class, bool(args.class_weight)
        )
    if args.class_weight or args.multi_class != "auto":
        raise ValueError("--class-weight and --multi-class need a loss for classes")
    y = labels.numeric_targets(examples, source, loss._compiled().lowest_target)
    return "regression", Targets.of_values(y)


def _features(
    examples: Examples, source: Source, args: Namespace, column_names: tuple[str | None, str | None]
) -> tuple[Indices | Texts, Matrix]:
    if not isinstance(examples.inputs, list):
        if args.char_ngrams or args.hash_bits or args.word_ngrams != (1, 1):
            source.reject("is svmlight, so the options for features of text do not apply")
        return Indices.fit(examples.inputs)
    kinds = [Grams("word", args.word_ngrams)] if args.word_ngrams else []
    kinds += [Grams("char_wb", args.char_ngrams)] if args.char_ngrams else []
    if not kinds:
        raise ValueError("--word-ngrams 0 needs --char-ngrams")
    recipe = Texts([TfIdf(grams, args.hash_bits) for grams in kinds], True, *column_names)
    try:
        return recipe, recipe.fit_transform(examples.inputs)
    except ValueError as error:
        if "empty vocabulary" not in str(error):
            raise
        source.reject(
            "its texts hold no terms; check --text-column, or try --word-ngrams 0 --char-ngrams 3"
        )
