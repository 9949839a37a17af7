"""A fitted estimator or pipeline as plain data."""

from dataclasses import fields
from typing import Any

import numpy as np
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.utils.validation import check_is_fitted

from dfsdca._features.settings import TermSettings
from dfsdca._features.terms import Terms
from dfsdca._features.text import TermFeatures, TextFeatures
from dfsdca._model.predictor import Predictor


def as_predictor(estimator: Any, steps: list[Any]) -> Predictor:
    # A user's subclass may cut text in a way of its own, which a file cannot hold.
    known = (
        s
        for s in steps
        if isinstance(s, TfidfVectorizer) and type(s).__module__.startswith(("sklearn.", "dfsdca."))
    )
    if len(steps) > 1 or list(known) != steps:
        raise ValueError(f"in a model file, only a TfidfVectorizer may come first, not {steps!r}")
    check_is_fitted(estimator, "coef_")
    params = {
        name: _plain(value) for name, value in estimator.get_params().items() if name != "loss"
    }
    if hasattr(estimator, "C_"):
        params |= {
            "C": estimator.C_,
            "l1_ratio": getattr(estimator, "l1_ratio_", params["l1_ratio"]),
        }
    return Predictor(
        estimator._task,
        estimator._fitted_loss,
        estimator._weights(),
        np.atleast_1d(estimator.intercept_),
        getattr(estimator, "classes_", None),
        params,
        estimator.objective_,
        estimator.gap_,
        estimator.n_iter_,
        getattr(estimator, "feature_names_in_", None),
        _recipe(steps[0]) if steps else None,
        getattr(estimator, "_flat", False),
    )


def _plain(value: Any) -> Any:
    """A setting as JSON can hold it. An object, such as a splitter, leaves only its name."""
    if isinstance(value, dict):
        value = list(value.items())
    if isinstance(value, (np.ndarray, np.generic)):
        value = value.tolist()
    if isinstance(value, (list, tuple)):
        return [_plain(item) for item in value]
    return value if isinstance(value, str | int | float | None) else type(value).__name__


def _recipe(vectorizer: TfidfVectorizer) -> TextFeatures:
    if vectorizer.preprocessor or vectorizer.tokenizer or vectorizer.input != "content":
        raise ValueError("a model file cannot hold a vectorizer's own functions or file input")
    settings = {field.name: getattr(vectorizer, field.name) for field in fields(TermSettings)}
    settings["stop_words"] = sorted(vectorizer.get_stop_words() or ()) or None
    terms = Terms(vectorizer.get_feature_names_out().tolist())
    idf = vectorizer.idf_.astype(float) if vectorizer.use_idf else np.ones(len(terms))
    return TextFeatures(
        [TermFeatures(TermSettings(**settings), terms=terms, idf=idf)], compose=False
    )
