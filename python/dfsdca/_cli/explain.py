"""``dfsdca explain``."""

from argparse import Namespace
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from dfsdca._cli.output import note, print_table, printable
from dfsdca._features.svmlight import SvmlightFeatures
from dfsdca._features.text import TextFeatures
from dfsdca._model import decode
from dfsdca._model.file import open_predictor
from dfsdca._model.predictor import Predictor
from dfsdca._solver.weights import weights_by_output
from dfsdca._support.types import Array, Floats


def run(args: Namespace) -> None:
    model = open_predictor(args.model)
    if model.is_from_fasttext:
        note("fastText trained this model, so it has no certificate, and no names for its n-grams")
    if args.text is not None:
        _explain_text(model, args)
        return
    terms = term_names(model)
    if isinstance(terms, Mapping) and not terms and not model.is_from_fasttext:
        note(
            "this model holds no names for its terms; use --text, "
            "or give DaskTextClassifier name_terms=True"
        )
    named = np.array(list(terms), int) if isinstance(terms, Mapping) else None
    for title, strongest in strongest_features(model, args.top, named):
        print(printable(title))
        print_table([(f"  {terms[j]}", f"{weight:+.4g}") for j, weight in strongest])


def _explain_text(model: Predictor, args: Namespace) -> None:
    if not model.takes_text:
        raise ValueError(f"{args.model}: --text needs a model of text")
    scores = model.scores((args.text,))
    if model.classes is None:
        best, score = 0, scores[0, 0]
        title = f"{decode.mean_response(scores, model.loss)[0, 0]:.6g}"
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
    model: Predictor, count: int, among: Array | None
) -> Iterator[tuple[str, list[tuple[int, float]]]]:
    """Yields each class, or each direction of a target, with the features that pull most that way.

    Each feature comes with its weight for that class. Only those ``among`` these count, if given.
    """

    def largest(features: Array, weights: Floats) -> list[tuple[int, float]]:
        best = np.argsort(-weights, kind="stable")[:count]
        return [(features[j], weights[j]) for j in best if weights[j] > 0]

    names = model.class_names
    for output, (features, weights) in enumerate(weights_by_output(model.weights)):
        if among is not None:
            wanted = np.isin(features, among)
            features, weights = features[wanted], weights[wanted]
        if not names:
            target = "the target" if model.outputs == 1 else f"target {output + 1}"
            yield f"raises {target}", largest(features, weights)
            yield f"lowers {target}", [(j, -weight) for j, weight in largest(features, -weights)]
        elif model.outputs < len(names):  # Two classes share one output.
            yield names[0], largest(features, -weights)
            yield names[1], largest(features, weights)
        else:
            yield names[output], largest(features, weights)


def term_names(model: Predictor) -> Sequence[str] | Mapping[int, str] | Array:
    if isinstance(model.features, TextFeatures):
        return model.features.names()
    if model.feature_names is not None:
        return model.feature_names
    return (model.features or SvmlightFeatures()).indices(model.weights.shape[0])
