"""Converts a fitted estimator, and any vectoriser before it, to what a model file holds."""

from dataclasses import fields
from typing import Any

import numpy as np
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.utils.validation import check_is_fitted

from dfsdca._features.settings import TermSettings
from dfsdca._features.terms import Terms
from dfsdca._features.text import TermFeatures, TextFeatures
from dfsdca._model.predictor import Predictor
from dfsdca._solver.losses import require_built_in


def as_predictor(estimator: Any, steps: list[Any]) -> Predictor:
    """``steps`` are the steps of a pipeline before the estimator, and may be empty.

    Raises ValueError if the estimator is not fitted, or a model file cannot hold the steps.
    """
    if len(steps) > 1 or not all(map(_is_stock_tfidf_vectorizer, steps)):
        raise ValueError(f"in a model file, only a TfidfVectorizer may come first, not {steps!r}")
    check_is_fitted(estimator, "coef_")
    require_built_in(
        estimator._fitted_loss,
        "a model file cannot hold a CustomLoss, because it stores no code. Pickle the estimator "
        "instead, or keep its coef_ and intercept_.",
    )
    params = {
        name: _as_json(value) for name, value in estimator.get_params().items() if name != "loss"
    }
    if hasattr(estimator, "C_"):
        params |= {
            "C": estimator.C_,
            "l1_ratio": getattr(estimator, "l1_ratio_", params["l1_ratio"]),
        }
    return Predictor(
        task=estimator._task,
        loss=estimator._fitted_loss,
        weights=estimator._weights(),
        intercepts=np.atleast_1d(estimator.intercept_),
        classes=getattr(estimator, "classes_", None),
        params=params,
        objective=estimator.objective_,
        gap=estimator.gap_,
        epochs=estimator.n_iter_,
        feature_names=getattr(estimator, "feature_names_in_", None),
        features=_text_features(steps[0]) if steps else None,
        flat=getattr(estimator, "_flat", False),
    )


def _is_stock_tfidf_vectorizer(step: Any) -> bool:
    """A user's subclass does not count, as a file cannot hold its own way of making features."""
    is_library_class = type(step).__module__.startswith(("sklearn.", "dfsdca."))
    return isinstance(step, TfidfVectorizer) and is_library_class


def _as_json(value: Any) -> Any:
    """Converts a setting for JSON. An object, such as a splitter, becomes its class's name."""
    if isinstance(value, dict):
        value = list(value.items())
    if isinstance(value, (np.ndarray, np.generic)):
        value = value.tolist()
    if isinstance(value, (list, tuple)):
        return [_as_json(item) for item in value]
    return value if isinstance(value, str | int | float | None) else type(value).__name__


def _text_features(vectorizer: TfidfVectorizer) -> TextFeatures:
    if vectorizer.preprocessor or vectorizer.tokenizer or vectorizer.input != "content":
        raise ValueError("a model file cannot hold a vectorizer's own functions or file input")
    settings = {field.name: getattr(vectorizer, field.name) for field in fields(TermSettings)}
    settings["stop_words"] = sorted(vectorizer.get_stop_words() or ()) or None
    terms = Terms(vectorizer.get_feature_names_out().tolist())
    idf = vectorizer.idf_.astype(float) if vectorizer.use_idf else np.ones(len(terms))
    return TextFeatures(
        [TermFeatures(TermSettings(**settings), terms=terms, idf=idf)], compose=False
    )
