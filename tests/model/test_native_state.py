"""The engine's objects and buffers, under serialisers and under calls that interrupt each other."""

import pickle
import signal
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from processes import posix_only
from synthetic import documents

from dfsdca import _text, load_model
from dfsdca.text import CountVectorizer, HashingVectorizer, TextClassifier, TfidfVectorizer

TEXTS, LABELS = documents(60, ["a", "b"])
PROTOCOLS = range(pickle.HIGHEST_PROTOCOL + 1)


def results_of(fitted):
    if isinstance(fitted, TextClassifier):
        return fitted.predict_proba(TEXTS)
    return fitted.transform(TEXTS).toarray()


@pytest.fixture(
    params=[
        CountVectorizer,
        lambda: TfidfVectorizer(min_df=2),
        lambda: TfidfVectorizer(vocabulary=sorted(set(TEXTS[0].lower().split()))),
        lambda: HashingVectorizer(n_features=64),
        TextClassifier,
    ]
)
def fitted(request):
    estimator = request.param().fit(TEXTS, LABELS)
    results_of(estimator)  # This fills the caches of native objects.
    return estimator


def test_every_pickle_protocol_round_trips(fitted):
    for protocol in PROTOCOLS:
        copied = pickle.loads(pickle.dumps(fitted, protocol))
        assert_array_equal(results_of(copied), results_of(fitted))


def test_skops_round_trips(fitted):
    skops = pytest.importorskip("skops.io")
    content = skops.dumps(fitted)
    copied = skops.loads(content, trusted=skops.get_untrusted_types(data=content))
    assert_array_equal(results_of(copied), results_of(fitted))


@pytest.mark.parametrize("kind", [item for item in vars(_text).values() if isinstance(item, type)])
def test_a_native_object_refuses_to_be_pickled(kind):
    native = kind.__new__(kind)
    with pytest.raises(TypeError, match="cannot pickle"):
        native.__reduce__()
    for protocol in PROTOCOLS:
        with pytest.raises(TypeError, match="cannot pickle"):
            pickle.dumps(native, protocol)


@posix_only
def test_a_signal_handler_may_predict_during_a_prediction():
    model = load_model(Path(__file__).with_name("released") / "v2-softmax.model")
    long_text, short_text = " ".join(TEXTS) * 20, TEXTS[0]
    expected_long, expected_short = model.decision_function([long_text, short_text])
    from_handler = []

    def predict_in_handler(*_):
        from_handler.append(model.decision_function([short_text])[0])

    previous = signal.signal(signal.SIGVTALRM, predict_in_handler)
    signal.setitimer(signal.ITIMER_VIRTUAL, 0.01, 0.01)
    try:
        # The engine lets handlers run every 50 ms, so the call grows until it has several of them.
        for copies in 4 ** np.arange(1, 8):
            from_handler.clear()
            scores = model.decision_function([long_text] * copies)
            assert_array_equal(scores, [expected_long] * copies)
            if len(from_handler) >= 4:
                break
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, previous)
    assert len(from_handler) >= 4
    assert_array_equal(from_handler, [expected_short] * len(from_handler))
