"""Texts with a numeric column, under each kind of regression loss."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit
from sklearn import metrics
from synthetic import topical_documents

from dfsdca import Loss, load_model

TEXTS, TOPICS = topical_documents(900, 2, signal=0.7, length=8)
NOISE = np.random.default_rng(0).gamma(8, 1 / 8, len(TEXTS))
PRICES = 1e5 * (1 + 2 * TOPICS) * NOISE
TRAINING_ROWS = 600


def write(targets):
    lines = [f"{text},{target!r}\n" for text, target in zip(TEXTS, targets.tolist(), strict=True)]
    for name, part in (("train", lines[:TRAINING_ROWS]), ("new", lines[TRAINING_ROWS:])):
        Path(f"{name}.csv").write_text("text,label\n" + "".join(part))


@pytest.mark.parametrize(
    ("loss", "targets", "mean_loss"),
    [
        (Loss("quantile", 0.7), PRICES, lambda y, p: metrics.mean_pinball_loss(y, p, alpha=0.7)),
        (Loss("epsilon_insensitive", 1e3), PRICES, lambda y, p: (abs(y - p) - 1e3).clip(0).mean()),
        (Loss("tweedie", 2.0), PRICES, lambda y, p: metrics.mean_gamma_deviance(y, p) / 2),
        (
            Loss("tweedie", 1.2),
            PRICES * (NOISE > 0.7),
            lambda y, p: metrics.mean_tweedie_deviance(y, p, power=1.2) / 2,
        ),
        (
            Loss("cross_entropy"),
            expit(4 * TOPICS - 3 + NOISE),
            lambda y, p: -(y * np.log(p) + (1 - y) * np.log1p(-p)).mean(),
        ),
    ],
)
def test_train_evaluate_and_predict(cli, loss, targets, mean_loss):
    write(targets)
    parameter = "" if loss.parameter is None else f"--loss-parameter {loss.parameter}"
    trained = cli(f"train train.csv model --char-ngrams 0 --loss {loss.name} {parameter}")
    assert "warning" not in trained.err
    assert load_model("model").loss == loss

    true, printed = targets[TRAINING_ROWS:], cli("predict model new.csv").out
    predicted = np.array(printed.split(), float)
    assert_allclose(predicted, load_model("model").predict(TEXTS[TRAINING_ROWS:]), rtol=1e-5)
    results = json.loads(cli("evaluate model new.csv --json").out)
    assert results["mean_loss"] == pytest.approx(mean_loss(true, predicted), rel=1e-4)
    if loss.name == "quantile":
        assert results["share_below_prediction"] == pytest.approx((true < predicted).mean())
        assert 0.6 < results["share_below_prediction"] < 0.8

    # The summary's baseline is the best constant, which the default C beats at this scale of y.
    constants = np.quantile(targets[targets > 0], np.linspace(0.01, 0.99, 99))
    constants = [*constants, targets.mean()]
    best = min(mean_loss(targets, np.full(len(targets), constant)) for constant in constants)
    baseline = trained.out.splitlines()[-1].split("mean loss")[1].split(",")[0]
    assert float(baseline) == pytest.approx(best, rel=0.1)
    assert results["mean_loss"] < 0.9 * best


def test_C_is_chosen_by_the_loss_itself(cli):
    write(PRICES)
    out = cli("train new.csv model --char-ngrams 0 --loss quantile -C auto --cv 2").out
    assert "mean loss" in next(line for line in out.splitlines() if "cross-validated" in line)


def test_targets_and_parameters_out_of_range(cli):
    write(expit(NOISE))
    cli("train train.csv model --loss quantile --loss-parameter 1", fails="below 1, but q is 1")
    cli("train train.csv model --char-ngrams 0 --loss cross_entropy")
    write(np.r_[0.5, 0, 1.5, expit(NOISE[3:])])
    cli("train train.csv other --loss tweedie --loss-parameter 2", fails="line 3")
    cli("train train.csv other --loss cross_entropy", fails="line 4")
    results = json.loads(cli("evaluate model train.csv --json").out)
    assert results["mean_loss"] is None
    assert results["mae"] > 0
