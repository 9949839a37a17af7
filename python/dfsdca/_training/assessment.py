"""Says how good a model is on held-out rows, beside a model that ignores the text."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dfsdca._model import decode
from dfsdca._model.predictor import Predictor
from dfsdca._solver.extension import core
from dfsdca._solver.linear import Targets
from dfsdca._solver.losses import Loss, loss_traits
from dfsdca._support.types import Array
from dfsdca._training.held_out import HeldOut

# A lead over the baseline counts only if it is more than this many of its standard errors.
_STANDARD_ERRORS = 2
# A class with one label a row counts as never found if its recall is no more than this.
_LEAST_RECALL = 0.05
# A class is reported as never found only if it had this many held-out rows. A multilabel task
# has a higher limit, because it nearly always has a tail of labels that are too rare to learn.
_ROWS_TO_MISS, _ROWS_TO_MISS_OF_SEVERAL = 3, 10
# A regression's baseline is fitted to about this many rows, by halving a range this many times.
_BASELINE_ROWS, _BASELINE_HALVINGS = 20_000, 60


@dataclass
class Assessment:
    rows: int
    # Each measure's name, with the model's score and the baseline's. The first is the main one.
    measures: dict[str, tuple[float, float]]
    baseline: str  # What the baseline does, in words.
    beats_baseline: bool
    never_found: list[Any] = field(default_factory=list)
    advises_balancing: bool = False
    has_tiny_classes: bool = (
        False  # Whether holding a row out mostly leaves its class little or none.
    )

    def as_dict(self) -> dict[str, Any]:
        """Returns ``TextClassifier.held_out_``."""
        figures: dict[str, Any] = {"rows": self.rows}
        for name, (score, baseline) in self.measures.items():
            key = name.lower().replace(" ", "_")
            figures |= {key: score, f"baseline_{key}": baseline}
        return figures | {"never_found": self.never_found}

    def summary(self) -> list[tuple[str, str]]:
        """Returns two lines for the summary of a training run."""
        scores = ", ".join(f"{name} {score:.4g}" for name, (score, _) in self.measures.items())
        baselines = ", ".join(f"{name} {base:.4g}" for name, (_, base) in self.measures.items())
        return [
            ("held out", f"{scores} on {self.rows:,} rows"),
            ("baseline", f"{baselines} by {self.baseline}"),
        ]

    def warnings(self, balancing_option: str) -> list[str]:
        """``balancing_option`` is how the caller's users ask for balanced class weights."""
        if self.has_tiny_classes:
            return [
                f"most classes have fewer than {_ROWS_TO_MISS} rows, so the held-out score "
                "understates the model, and cannot say how good it is; add more rows"
            ]
        messages = []
        if not self.beats_baseline:
            name, (score, baseline) = next(iter(self.measures.items()))
            messages.append(
                f"on {self.rows:,} held-out rows the model is no better than {self.baseline}, "
                f"allowing for chance ({name} {score:.3g} against {baseline:.3g}); "
                "check the labels, add more rows, or try a smaller C"
            )
        if self.never_found:
            names = ", ".join(repr(name)[:40] for name in self.never_found[:5])
            if len(self.never_found) > 5:
                names += f" and {len(self.never_found) - 5:,} more"
            advice = "add more rows of them" if len(self.never_found) > 1 else "add more rows of it"
            if self.advises_balancing:
                advice += f", or use {balancing_option}"
            messages.append(
                f"on held-out rows the model never, or almost never, found {names}; {advice}"
            )
        return messages


def assess(held_out: HeldOut, model: Predictor) -> Assessment:
    """Scores the held-out rows by the rules with which ``model`` turns scores into answers."""
    if model.classes is None:
        return _assess_regression(held_out)
    if model.task == "multilabel":
        return _assess_several_labels(held_out, model)
    targets = held_out.labels.targets
    assert targets.labels is not None
    codes, right = targets.labels[held_out.rows], held_out.best_is_right()
    commonest_right = codes == np.bincount(targets.labels).argmax()
    shares = held_out.shares
    accuracy, baseline = np.average([right, commonest_right], axis=1, weights=shares).tolist()
    measures = {"accuracy": (accuracy, baseline)}
    if held_out.is_weighted:
        commonest_right = codes == np.bincount(targets.labels, targets.weights).argmax()
        weighted = held_out.mean(right), held_out.mean(commonest_right)
        measures = {"weighted accuracy": weighted} | measures
    counted = held_out.weights > 0
    class_rows = np.bincount(codes[counted], shares[counted], len(model.classes))
    class_hits = np.bincount(codes[counted & right], shares[counted & right], len(model.classes))
    return Assessment(
        rows=len(codes),
        measures=measures,
        baseline="always giving the commonest class",
        beats_baseline=_is_clear_lead(right * 1.0 - commonest_right, held_out),
        never_found=model.classes[
            (class_rows >= _ROWS_TO_MISS) & (class_hits <= _LEAST_RECALL * class_rows)
        ].tolist(),
        advises_balancing=not held_out.is_weighted and class_rows.max() > 2 * class_rows.min(),
        has_tiny_classes=held_out.mean(np.bincount(targets.labels)[codes] < _ROWS_TO_MISS) > 0.5,
    )


def _assess_several_labels(held_out: HeldOut, model: Predictor) -> Assessment:
    label_lists = held_out.labels.targets.label_lists
    assert label_lists is not None
    assert model.classes is not None
    true, predicted = held_out.targets > 0, model.marks(held_out.scores)
    right = held_out.best_is_right()
    commonest_right = true[:, np.bincount(label_lists, minlength=1).argmax()]
    hits, true_count = true & predicted, held_out.mean(true.sum(axis=1))

    def micro_f1(hit_count: float, predicted_count: float) -> float:
        return 2 * hit_count / (true_count + predicted_count) if hit_count else 0.0

    missed = (held_out.shares @ true >= _ROWS_TO_MISS_OF_SEVERAL) & ~hits.any(axis=0)
    return Assessment(
        rows=len(right),
        measures={
            "precision at 1": (held_out.mean(right), held_out.mean(commonest_right)),
            "micro F1": (
                micro_f1(held_out.mean(hits.sum(axis=1)), held_out.mean(predicted.sum(axis=1))),
                micro_f1(held_out.mean(commonest_right), 1),
            ),
        },
        baseline="always giving the commonest label",
        # Where one label is on nearly every row, the best label says little, but the others do.
        beats_baseline=_is_clear_lead(right * 1.0 - commonest_right, held_out)
        or _is_clear_lead(_wrong_marks_saved(true, predicted), held_out),
        never_found=model.classes[missed].tolist(),
    )


def _wrong_marks_saved(true: Array, predicted: Array) -> Array:
    """Returns how many fewer marks each row has wrong than under each label's commoner answer."""
    commoner_answer = true.mean(axis=0) > 0.5
    return np.asarray((true != commoner_answer).sum(axis=1) - (true != predicted).sum(axis=1))


def _assess_regression(held_out: HeldOut) -> Assessment:
    """Judges by the training loss, since a good fit of a quantile has a poor squared error."""
    loss, true = held_out.loss, held_out.targets[:, 0]
    constant_scores = np.full(len(true), _best_constant_score(loss, held_out.labels.targets))
    losses = loss._values(held_out.scores[:, 0], true)
    baseline_losses = loss._values(constant_scores, true)
    errors = held_out.errors()
    baseline_errors = decode.mean_response(constant_scores, loss) - true
    roots = held_out.mean(errors**2) ** 0.5, held_out.mean(baseline_errors**2) ** 0.5
    measures, baseline = {"root mean squared error": roots}, "always giving the mean"
    if not loss_traits(loss).is_least_squares:
        means = held_out.mean(losses), held_out.mean(baseline_losses)
        measures, baseline = {"mean loss": means} | measures, "always giving the best constant"
    return Assessment(
        rows=len(errors),
        measures=measures,
        baseline=baseline,
        beats_baseline=_is_clear_lead(baseline_losses - losses, held_out),
    )


def _best_constant_score(loss: Loss, targets: Targets) -> float:
    """Returns the one score for all rows at which the slope of their loss changes sign."""
    assert targets.values is not None
    values, traits = targets.values.ravel(), loss_traits(loss)
    weights = np.ones(len(values)) if targets.weights is None else targets.weights
    if traits.is_least_squares:
        return float(np.average(values, weights=weights))
    rows = np.flatnonzero(weights)
    rows = rows[:: 1 + len(rows) // _BASELINE_ROWS]
    values, weights = values[rows], weights[rows]
    low, high = float(values.min()), float(values.max())
    if traits.link != "identity":
        low, high = -core.certain_score, core.certain_score
    for _ in range(_BASELINE_HALVINGS):
        middle = (low + high) / 2
        if weights @ loss._values(np.full(len(values), middle), values, order=1) > 0:
            high = middle
        else:
            low = middle
    return (low + high) / 2


def _is_clear_lead(leads: Array, held_out: HeldOut) -> bool:
    """Returns whether the mean of the rows' leads is more than chance would give."""
    mean, weights = held_out.mean(leads), held_out.weights
    # The copies of a text err together, so together they add as much variance as one whole row.
    variance = ((weights * (leads - mean)) ** 2 / held_out.shares).sum() / weights.sum() ** 2
    return bool(mean > _STANDARD_ERRORS * np.sqrt(variance))
