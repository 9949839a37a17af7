"""The README's list of speeds, in which every figure comes from results.json."""

import textwrap

from tables import Found, certified_speedup, percent, vectorizer_speedup


def _times(ratio: float) -> str:
    return f"{ratio:.0f}" if ratio >= 10 else f"{ratio:.1f}"


def _span(ratios: list[float]) -> str:
    return f"{_times(min(ratios))} to {_times(max(ratios))}"


def _against(ours: Found, theirs: Found, peer: str) -> str:
    ratio = _times(theirs["seconds"] / ours["seconds"])
    return f"{ratio} times as fast as {peer} ({percent(theirs['accuracy'])}%)"


def _small_file(results: Found) -> str:
    found = results["classifiers"]["imdb"]
    ours = found["dfsdca"]
    return (
        f"20,000 reviews go from a CSV file to a {ours['size']:.0f} MB model that is "
        f"{percent(ours['accuracy'])}% accurate in {ours['seconds']:.1f} s. That is "
        f"{_against(ours, found['scikit-learn'], 'a scikit-learn pipeline')}, "
        f"{_against(ours, found['fastText, 5 epochs'], 'fastText at its default five epochs')}, "
        f"and {_against(ours, found['Vowpal Wabbit'], 'Vowpal Wabbit')}."
    )


def _corpus(results: Found) -> str:
    training, scoring = (results[k]["kernel-170k"] for k in ("corpus_training", "corpus_scoring"))
    ours, rate = training["dfsdca"], scoring["dfsdca predict"]["rate"]
    return (
        f"255 MB of JSON Lines train to {percent(ours['accuracy'])}% in {ours['seconds']:.1f} s, "
        f"which is {_against(ours, training['Vowpal Wabbit'], 'Vowpal Wabbit')}. The model scores "
        f"{rate:.0f} MB a second, {_times(rate / scoring['fastText']['rate'])} times as much as "
        "fastText's. On short texts in many classes the lead is much smaller."
    )


def _vectorizers(results: Found) -> str:
    ratios = [vectorizer_speedup(found) for found in results["vectorizers"].values()]
    return f"The vectorisers give scikit-learn's result {_span(ratios)} times as fast."


def _solver(results: Found) -> str:
    ratios = {name: certified_speedup(found) for name, found in results["race"].items()}
    with_l1 = [ratio for name, ratio in ratios.items() if "L1" in name]
    with_l2 = [ratio for name, ratio in ratios.items() if "L1" not in name]
    return (
        f"With an L2 penalty, the solver proves its optimum {_span(with_l2)} times as fast as the "
        "fastest of LIBLINEAR, scikit-learn, Snap ML and Cyanure reaches it. With L1 the ratio is "
        f"{_span(with_l1)}, so LIBLINEAR can be the faster."
    )


def _custom_loss(results: Found) -> str:
    ratios = [found["L-BFGS-B"] / found["dfsdca"] for found in results["custom_loss"].values()]
    return f"A loss written in NumPy fits {_span(ratios)} times as fast as with SciPy's L-BFGS-B."


def speeds(results: Found) -> str:
    claims = (_small_file, _corpus, _vectorizers, _solver, _custom_loss)
    return "\n".join(
        textwrap.fill(claim(results), 100, initial_indent="- ", subsequent_indent="  ")
        for claim in claims
    )
