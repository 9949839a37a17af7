"""The README's list of speeds, in which every figure comes from results.json."""

import statistics
import textwrap

from tables import Found, certified_speedup, percent, vectorizer_speedup

PEER_NAMES = {
    "scikit-learn": "a scikit-learn pipeline",
    "fastText, 10 dimensions": "fastText with 10 dimensions",
    "Vowpal Wabbit": "Vowpal Wabbit",
}


def _times(ratio: float) -> str:
    return f"{ratio:.0f}" if ratio >= 10 else f"{ratio:.1f}"


def _span(ratios: list[float]) -> str:
    return f"{_times(min(ratios))} to {_times(max(ratios))}"


def _speedup(programs: Found, peer: str) -> float:
    return programs[peer]["seconds"] / programs["dfsdca"]["seconds"]


def _against(programs: Found, peer: str) -> str:
    """Returns our speed-up over a peer, and the peer's accuracy."""
    accuracy = percent(programs[peer]["accuracy"])
    return f"{_times(_speedup(programs, peer))} times as fast as {PEER_NAMES[peer]} ({accuracy}%)"


def _small_files(results: Found) -> str:
    reviews = results["classifiers"]["imdb"]
    ours = reviews["dfsdca"]
    short_texts = [results["classifiers"][name] for name in ("banking77", "cooking")]
    over_scikit_learn = [_speedup(found, "scikit-learn") for found in short_texts]
    over_fasttext = [_speedup(found, "fastText, 5 epochs") for found in short_texts]
    over_vowpal_wabbit = _speedup(results["classifiers"]["banking77"], "Vowpal Wabbit")
    return (
        f"20,000 reviews go from a CSV file to a {ours['size']:.0f} MB model that is "
        f"{percent(ours['accuracy'])}% accurate in {ours['seconds']:.1f} s. That is "
        f"{_against(reviews, 'scikit-learn')}, {_against(reviews, 'fastText, 10 dimensions')}, "
        f"and {_against(reviews, 'Vowpal Wabbit')}. On two sets of short texts in many classes, we "
        f"are {_span(over_scikit_learn)} times as fast as scikit-learn, and "
        f"{_span(over_fasttext)} times as fast as fastText with its default 100 dimensions. On one "
        f"of them Vowpal Wabbit also ran, and the ratio is {_times(over_vowpal_wabbit)}."
    )


def _corpus_training(results: Found) -> str:
    found = results["corpus_training"]["kernel-170k"]
    ours = found["dfsdca"]
    on_languages = _speedup(results["corpus_training"]["languages"], "fastText")
    return (
        f"255 MB of JSON Lines train to {percent(ours['accuracy'])}% in {ours['seconds']:.1f} s, "
        f"which is {_against(found, 'Vowpal Wabbit')} and "
        f"{_against(found, 'fastText, 10 dimensions')}. On 57 MB of short texts in 88 languages, "
        f"we train {_times(on_languages)} times as fast as fastText with 16 dimensions."
    )


def _corpus_scoring(results: Found) -> str:
    long, short = (
        {name: found["rate"] for name, found in results["corpus_scoring"][data].items()}
        for data in ("kernel-170k", "languages")
    )
    rate, peer_on_short = long["dfsdca predict"], short["fastText, 16 dimensions"]
    return (
        f"The model of those 255 MB scores {rate:.0f} MB a second, which is "
        f"{_times(rate / long['fastText, 10 dimensions'])} times as fast as fastText with 10 "
        f"dimensions, and {_times(rate / long['fastText, 100 dimensions'])} times with its default "
        f"100. On the 88 languages the ratio to fastText with 16 dimensions is "
        f"{_times(short['dfsdca predict'] / peer_on_short)}, or "
        f"{_times(short['dfsdca predict --out'] / peer_on_short)} if we also write a table."
    )


def _vectorizers(results: Found) -> str:
    ratios = [vectorizer_speedup(found) for found in results["vectorizers"].values()]
    return f"The vectorisers give scikit-learn's result {_span(ratios)} times as fast."


def _solver(results: Found) -> str:
    ratios = {name: certified_speedup(found) for name, found in results["race"].items()}
    with_l1 = [ratio for name, ratio in ratios.items() if "L1" in name]
    with_l2 = [ratio for name, ratio in ratios.items() if "L1" not in name]
    worst, middle, best = map(_times, sorted(with_l1))
    return (
        f"With an L2 penalty and no intercept, the solver proves its optimum {_span(with_l2)} "
        "times as fast as the fastest of LIBLINEAR, scikit-learn, Snap ML and Cyanure reaches it. "
        f"The median is {_times(statistics.median(with_l2))}. "
        f"Three workloads with L1 have ratios of {best}, {middle} and {worst}, and below 1 "
        "LIBLINEAR is faster."
    )


def _custom_loss(results: Found) -> str:
    ratios = [found["L-BFGS-B"] / found["dfsdca"] for found in results["custom_loss"].values()]
    return (
        f"On sparse text, a loss written in NumPy fits {_span(ratios)} times as fast as with "
        "SciPy's L-BFGS-B."
    )


def speeds(results: Found) -> str:
    claims = (_small_files, _corpus_training, _corpus_scoring, _vectorizers, _solver, _custom_loss)
    return "\n".join(
        textwrap.fill(claim(results), 100, initial_indent="- ", subsequent_indent="  ")
        for claim in claims
    )
