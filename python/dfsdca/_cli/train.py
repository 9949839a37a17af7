"""``dfsdca train``."""

import sys
import time
from argparse import Namespace
from dataclasses import replace
from itertools import pairwise

import numpy as np

from dfsdca._cli import plot
from dfsdca._cli.output import check_writable, note, print_table
from dfsdca._data.columns import Wishes
from dfsdca._data.examples import Examples
from dfsdca._data.formats import Reader, guess_format
from dfsdca._data.labels import class_labels, drop_unlabelled, numeric_targets
from dfsdca._data.source import Source, open_source
from dfsdca._model.features import Grams, Indices, Texts, TfIdf
from dfsdca._model.file import save_model
from dfsdca._solver.linear import Objective
from dfsdca._solver.losses import Loss, loss_names, resolve_loss
from dfsdca._solver.memory import memory_for
from dfsdca._solver.options import parse_options, thread_count
from dfsdca._solver.rows import Rows
from dfsdca._solver.types import Matrix
from dfsdca._training.fit import fit
from dfsdca._training.folds import Folds
from dfsdca._training.labels import Classification, Labels, regression
from dfsdca._training.search import Climb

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
    labels = _labels(examples, source, args, loss)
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
        if (count := args.cv or 5) > len(examples):
            raise ValueError(f"cannot cut {len(examples)} rows into {count} folds; lower --cv")
        folds = Folds.shuffled(rows, labels.targets, count, options)
        climb = Climb(folds, note if sys.stderr.isatty() else lambda _: None)
        objective = climb.best(objective) if args.C == "auto" else objective
        scored = [("cross-validated", climb.describe(objective))]
    found = fit(objective, rows, labels, options, verbose=sys.stderr.isatty())
    report, classes, task = found.report, labels.classes, labels.task
    clock.append(time.perf_counter())
    if not report.converged:
        note(f"warning: {report.advice(options).replace('max_iter', '--max-iter')}")

    names = ("l1_ratio", "multi_class", "class_weight", "tol", "max_iter")
    params = {"random_state": args.seed} | {name: getattr(args, name) for name in names}
    gap, epochs = report.last["gap"], report.last["epoch"]
    save_model(found.model(params, recipe), args.model)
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
        examples = drop_unlabelled(examples, source)
    return examples, reader.texts.column_names


def _labels(examples: Examples, source: Source, args: Namespace, loss: Loss) -> Labels:
    if loss.name in loss_names(classifies=True):
        classification = Classification(loss.name, args.multi_class, args.class_weight)
        return class_labels(examples, source, classification)
    if args.class_weight or args.multi_class != "auto":
        raise ValueError("--class-weight and --multi-class need a loss for classes")
    return regression(numeric_targets(examples, source, loss._compiled().lowest_target))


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
        return recipe, recipe.fit_transform(examples.inputs, thread_count(args.jobs))
    except ValueError as error:
        if "empty vocabulary" not in str(error):
            raise
        source.reject(
            "its texts hold no terms; check --text-column, or try --word-ngrams 0 --char-ngrams 3"
        )
