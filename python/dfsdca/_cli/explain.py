"""``dfsdca explain``."""

from argparse import Namespace

import numpy as np

from dfsdca._cli.output import print_table, printable
from dfsdca._cli.scoring import class_names
from dfsdca._model.features import Indices, Texts
from dfsdca._model.file import load_model
from dfsdca._model.model import Model
from dfsdca._solver.types import Array, Floats


def run(args: Namespace) -> None:
    model = load_model(args.model)
    terms = _terms(model)
    for title, pull, weights in _sides(model):
        print(printable(title))
        strongest = np.argsort(-pull, kind="stable")[: args.top]
        print_table([(f"  {terms[j]}", f"{weights[j]:+.4g}") for j in strongest if pull[j] > 0])


def _sides(model: Model) -> list[tuple[str, Floats, Floats]]:
    """Each heading, with what to rank its terms by and the weights to show."""
    names, coef = class_names(model), model.coef_
    if not names:
        return [
            (
                f"{verb} {'the target' if len(coef) == 1 else f'target {k + 1}'}",
                sign * weights,
                weights,
            )
            for k, weights in enumerate(coef)
            for verb, sign in (("raises", 1), ("lowers", -1))
        ]
    by_class = [-coef[0], coef[0]] if len(coef) < len(names) else list(coef)
    return list(zip(names, by_class, by_class, strict=True))


def _terms(model: Model) -> list[str] | Array:
    if isinstance(model._recipe, Texts):
        return [name for part in model._recipe.parts for name in part.names()]
    if model.feature_names_in_ is not None:
        return model.feature_names_in_
    return (model._recipe or Indices()).indices(model.coef_.shape[1])
