"""``dfsdca explain``."""

from argparse import Namespace
from collections.abc import Iterator

import numpy as np

from dfsdca._cli.output import print_table, printable
from dfsdca._features.svmlight import SvmlightFeatures
from dfsdca._features.text import TextFeatures
from dfsdca._model import decode
from dfsdca._model.file import open_predictor
from dfsdca._model.predictor import Predictor
from dfsdca._solver.weights import SparseWeights
from dfsdca._support.types import Array, Floats


def run(args: Namespace) -> None:
    model = open_predictor(args.model)
    if args.text is not None:
        _explain_text(model, args)
        return
    terms = term_names(model)
    for title, strongest in strongest_features(model, args.top):
        print(printable(title))
        print_table([(f"  {terms[j]}", f"{weight:+.4g}") for j, weight in strongest])


def _explain_text(model: Predictor, args: Namespace) -> None:
    if not model.takes_text:
        raise ValueError(f"{args.model}: --text needs a model of text")
    scores = model.scores((args.text,))
    if model.classes is None:
        best, score = 0, scores[0, 0]
        title = f"{decode.mean_response(scores, model.loss.name)[0, 0]:.6g}"
    else:
        class_scores = decode.by_class(scores, model.task)[0]
        best, score = int(class_scores.argmax()), class_scores.max()
        title = model.class_names[best]
        if model.has_probabilities:
            title += f" (probability {model.probabilities(scores)[0, best]:.4g})"
    spans = model.word_contributions(args.text, best)
    words = [(args.text[start:end], value) for start, end, value in spans]
    print(printable(title))
    rows = [*words, ("(intercept)", score - sum(value for _, value in words)), ("(score)", score)]
    print_table([(f"  {word}", f"{value:+.4f}") for word, value in rows])


def strongest_features(
    model: Predictor, count: int
) -> Iterator[tuple[str, list[tuple[int, float]]]]:
    """Each class, or each direction of a target, with the features that pull that way most."""
    names, outputs = model.class_names, model.outputs
    for k, (features, weights) in enumerate(_columns(model.weights)):
        sides = [(names[k], 1, 1)] if names else []
        if not names:
            target = "the target" if outputs == 1 else f"target {k + 1}"
            sides = [(f"raises {target}", 1, 1), (f"lowers {target}", -1, 1)]
        elif outputs < len(names):
            sides = [(names[0], -1, -1), (names[1], 1, 1)]
        for title, pull, sign in sides:
            best = np.argsort(-pull * weights, kind="stable")[:count]
            yield title, [(features[j], sign * weights[j]) for j in best if pull * weights[j] > 0]


def _columns(table: Floats | SparseWeights) -> Iterator[tuple[Array, Array]]:
    features, outputs = table.shape
    if not isinstance(table, SparseWeights):
        return ((np.arange(features), column) for column in table.T)
    order = np.argsort(table.outputs, kind="stable")
    owners = np.arange(features).repeat(np.diff(table.offsets))
    own = np.split(order, np.bincount(table.outputs, minlength=outputs).cumsum()[:-1])
    return ((owners[at], table.values[at]) for at in own)


def term_names(model: Predictor) -> list[str] | Array:
    if isinstance(model.features, TextFeatures):
        return [name for part in model.features.parts for name in part.names()]
    if model.feature_names is not None:
        return model.feature_names
    return (model.features or SvmlightFeatures()).indices(model.weights.shape[0])
