"""Learns from held-out scores how to turn scores into probabilities and into labels."""

import numpy as np

from dfsdca._model.decode import Calibration, label_marks
from dfsdca._solver.linear import is_absent
from dfsdca._support.types import Array, Floats
from dfsdca._training.held_out import HeldOut

# The weight of the slope that suits a loss in general. It matters only when the rows are few.
_PRIOR_WEIGHT = 2.0
# With fewer held-out rows than this, taking one out changes a fit so much that its score misleads.
_LEAST_ROWS = 20
# Classes are uneven if the largest is this many times the smallest.
_UNEVEN_RATIO = 2
# The slope stays positive, so that the probabilities keep the order of the scores.
_LEAST_SLOPE = 1e-3
# With many labels there are millions of scores, so each is rounded to this many steps a unit.
_SCORE_STEPS = 256
# The calibration of several labels has one of these numbers of straight pieces, the first for which
# each piece has enough positives and every piece rises.
_PIECES, _POSITIVES_FOR_A_PIECE = (10, 4), 50
# The positives that the labels need for a shared threshold, and that a label needs for its own.
_POSITIVES_FOR_THRESHOLD, _POSITIVES_FOR_OWN_THRESHOLD = 30, 50


def calibrate(held_out: HeldOut, may_bend: bool = True) -> Calibration:
    """Returns the most likely slope and, for several labels a row, offset (Platt 1999).

    With one label a row there is no offset here, so the best class stays what it was. With
    several, the map also bends, unless ``may_bend`` is false.
    """
    if held_out.labels.task == "multilabel":
        return _calibrate_labels(held_out, may_bend)
    scores, codes, weights = _class_scores(held_out)
    (slope,) = _most_likely(scores[None], codes, weights, held_out)
    return Calibration(float(slope))


def _calibrate_labels(held_out: HeldOut, may_bend: bool) -> Calibration:
    """Nearly all the scores are those of clear negatives. A straight line that suits them is far
    too sure of the highest scores, so the line bends at some quantiles of the positives' scores."""
    scores, marks, weights = _rounded_scores(held_out)

    def fitted(starts: list[float]) -> Calibration:
        columns = [scores, np.ones_like(scores), *(np.maximum(scores - x, 0) for x in starts)]
        terms = np.stack([_as_two_classes(column) for column in columns])
        slope, offset, *changes = _most_likely(terms, marks, weights, held_out).tolist()
        return Calibration(slope, offset, tuple(zip(starts, changes, strict=True)))

    positives = held_out.scores[held_out.targets > 0]
    positives = np.sort(positives[~is_absent(-abs(positives))])
    for pieces in _PIECES if may_bend else ():
        if len(positives) < pieces * _POSITIVES_FOR_A_PIECE:
            continue
        bent = fitted([float(positives[k * len(positives) // pieces]) for k in range(1, pieces)])
        slopes = bent.slope + np.cumsum([change for _, change in bent.bends])
        if slopes.min() >= _LEAST_SLOPE:
            return bent
    return fitted([])


def class_offsets(held_out: HeldOut) -> Floats | None:
    """Returns what to add to each score, where one label a row comes in very uneven classes.

    A fit to text memorises a rare class's few rows, so new rows lean towards the common classes
    more than they should. Class weights cannot mend that, since a memorised row has no loss left
    to weigh. The offset of a class is the logarithm of its size times one factor, which is fitted
    together with the slope, by maximum likelihood under the rows' weights. So with balanced
    weights, new rows of all classes are then found alike.
    """
    all_codes = held_out.labels.targets.labels
    if all_codes is None:
        return None
    scores, codes, weights = _class_scores(held_out)
    sizes = np.bincount(all_codes, minlength=scores.shape[1]).clip(min=1)
    if sizes.max() < _UNEVEN_RATIO * sizes.min() or len(held_out.rows) < _LEAST_ROWS:
        return None
    log_sizes = np.log(sizes)
    log_sizes -= log_sizes.mean()
    terms = np.stack([scores, np.broadcast_to(log_sizes, scores.shape)])
    slope, factor = _most_likely(terms, codes, weights, held_out)
    offsets = np.asarray(log_sizes * factor / slope)
    return np.diff(offsets) if held_out.scores.shape[1] == 1 else offsets


def _usual_slope(held_out: HeldOut) -> float:
    """The scores of the logistic loss are log odds already. Those of a hinge are about a third."""
    return 1.0 if held_out.loss.name == "logistic" else 3.0


def _as_two_classes(scores: Floats) -> Floats:
    """Returns two columns whose softmax is the sigmoid of the scores."""
    return np.column_stack([np.zeros(len(scores)), scores])


def _class_scores(held_out: HeldOut) -> tuple[Floats, Array, Floats]:
    """Returns the scores by class, the classes and the weights of the rows that could be right."""
    all_codes = held_out.labels.targets.labels
    assert all_codes is not None
    scores, codes = held_out.scores, all_codes[held_out.rows]
    if scores.shape[1] == 1:
        usable = ~is_absent(-abs(scores[:, 0]))
        scores = _as_two_classes(scores[:, 0])
    else:
        usable = ~is_absent(scores[np.arange(len(codes)), codes])
    return scores[usable], codes[usable], held_out.weights[usable]


def _rounded_scores(held_out: HeldOut) -> tuple[Floats, Array, Floats]:
    """Returns each distinct pair of a rounded score and a mark, with its total weight."""
    usable = ~is_absent(-abs(held_out.scores))
    steps = np.rint(held_out.scores[usable] * _SCORE_STEPS).astype(np.intp)
    lowest = steps.min(initial=0)
    weights = np.broadcast_to(held_out.weights[:, None], usable.shape)[usable]
    totals = np.bincount(2 * (steps - lowest) + (held_out.targets[usable] > 0), weights)
    cells = np.flatnonzero(totals)
    return (cells // 2 + lowest) / _SCORE_STEPS, cells % 2, totals[cells].astype(float)


def _most_likely(terms: Floats, codes: Array, weights: Floats, held_out: HeldOut) -> Floats:
    """Returns the coefficients under which a softmax best predicts the classes in ``codes``.

    ``terms`` has the shape (coefficients, rows, classes), and the softmax is of their weighted sum.
    The first coefficient is the slope. The method is Newton's, with a Gaussian prior.
    """
    prior = np.zeros(len(terms))
    prior[0] = _usual_slope(held_out)
    if len(held_out.rows) < _LEAST_ROWS:
        return prior
    # Each term is measured from the true class, which makes the gradient a plain expectation.
    terms = terms - terms[:, np.arange(len(codes)), codes][:, :, None]
    narrow_terms = terms.astype(np.float32)
    coefficients = prior.copy()
    for _ in range(50):
        logits = np.tensordot(coefficients.astype(np.float32), narrow_terms, 1)
        probabilities = np.exp((logits - logits.max(axis=1, keepdims=True)).clip(min=-60))
        probabilities /= probabilities.sum(axis=1, keepdims=True)
        means = np.einsum("irk,rk->ir", narrow_terms, probabilities)
        deviations = narrow_terms - means[:, :, None]
        covariances = np.einsum("irk,jrk->ijr", deviations * probabilities, deviations)
        gradient = means @ weights + _PRIOR_WEIGHT * (coefficients - prior)
        hessian = covariances @ weights + _PRIOR_WEIGHT * np.eye(len(prior))
        step = np.linalg.solve(hessian, gradient)
        # One step may change the slope by half of itself, and another coefficient by one.
        limits = np.r_[coefficients[0] / 2, np.ones(len(prior) - 1)]
        coefficients -= step / max(1, (abs(step) / limits).max())
        if abs(step).max() < 1e-3 or coefficients[0] < _LEAST_SLOPE:
            break
    return coefficients


def label_thresholds(held_out: HeldOut, at_least_one: bool) -> Floats:
    """Returns the score above which to give each label, for the best micro F1.

    All labels share one threshold, except those with many positives. With ``at_least_one``, each
    row's best label is given whatever its score.
    """
    scores, marks = held_out.scores, held_out.targets > 0
    weights = np.broadcast_to(held_out.weights[:, None], marks.shape)
    given_anyway = label_marks(scores, np.inf, at_least_one)
    # No useful threshold gives more than five times as many labels as there truly are.
    floor = np.quantile(scores, max(0, 1 - 5 * marks.mean()))
    undecided = ~given_anyway & (scores >= floor)
    if marks.sum() < _POSITIVES_FOR_THRESHOLD or not undecided.any():
        return np.zeros(scores.shape[1])

    cuts, hits, given = _cuts(scores[undecided], marks[undecided], weights[undecided])
    all_hits = weights[given_anyway & marks].sum() + hits
    f1 = 2 * all_hits / (weights[marks].sum() + weights[given_anyway].sum() + given)
    thresholds = np.full(scores.shape[1], cuts[f1.argmax()])

    common = (marks.sum(axis=0) >= _POSITIVES_FOR_OWN_THRESHOLD) & undecided.any(axis=0)
    for label in np.flatnonzero(common):
        rows = undecided[:, label]
        cuts, hits, given = _cuts(scores[rows, label], marks[rows, label], weights[rows, label])
        # To first order, this is what each of the label's cuts adds to the micro F1.
        thresholds[label] = cuts[(2 * hits - f1.max() * given).argmax()]
    return thresholds


def _cuts(scores: Floats, marks: Array, weights: Floats) -> tuple[Floats, Floats, Floats]:
    """Returns thresholds from the top down, with the weight of the hits and of all labels above."""
    order = np.argsort(-scores, kind="stable")
    ranked = np.r_[scores[order], -np.inf]
    # A cut lies halfway to the next score, but at most a half below its own.
    between = (ranked[:-1] + np.maximum(ranked[1:], ranked[:-1] - 1)) / 2
    hits = (weights * marks)[order].cumsum()
    return np.r_[ranked[0] + 1e-6, between], np.r_[0, hits], np.r_[0, weights[order].cumsum()]
