"""``dfsdca explain``."""

from argparse import Namespace
from collections.abc import Iterator

import numpy as np

from dfsdca._cli.output import print_table, printable
from dfsdca._cli.scoring import class_names
from dfsdca._model import decode
from dfsdca._model.features import Indices, Texts
from dfsdca._model.file import load_model
from dfsdca._model.model import Model
from dfsdca._solver.types import Array, Floats
from dfsdca._solver.weights import SparseWeights


def run(args: Namespace) -> None:
    model = load_model(args.model)
    if args.text is not None:
        _explain_text(model, args)
        return
    terms = term_names(model)
    for title, strongest in strongest_features(model, args.top):
        print(printable(title))
        print_table([(f"  {terms[j]}", f"{weight:+.4g}") for j, weight in strongest])


def _explain_text(model: Model, args: Namespace) -> None:
    if not isinstance(model._recipe, Texts):
        raise ValueError(f"{args.model}: --text needs a model of text")
    scores, words = model._scores((args.text,)), model.explain(args.text)
    if model.classes_ is None:
        title, score = f"{model.predict([args.text])[0]:.6g}", scores[0, 0]
    else:
        ((name, value),), score = (
            model.predict_top([args.text], 1)[0],
            decode.by_class(scores, model.task).max(),
        )
        title = f"{name} (probability {value:.4g})" if model._has_probabilities else str(name)
    print(printable(title))
    rows = [*words, ("(intercept)", score - sum(value for _, value in words)), ("(score)", score)]
    print_table([(f"  {word}", f"{value:+.4f}") for word, value in rows])


def strongest_features(model: Model, count: int) -> Iterator[tuple[str, list[tuple[int, float]]]]:
    """Each class, or each direction of a target, with the features that pull that way most."""
    names, outputs = class_names(model), len(model.intercept_)
    for k, (features, weights) in enumerate(_columns(model._weights)):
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


def term_names(model: Model) -> list[str] | Array:
    if isinstance(model._recipe, Texts):
        return [name for part in model._recipe.parts for name in part.names()]
    if model.feature_names_in_ is not None:
        return model.feature_names_in_
    return (model._recipe or Indices()).indices(model._weights.shape[0])
