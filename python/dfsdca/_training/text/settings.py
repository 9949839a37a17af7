"""``Settings``: what the user asked of a training run, on the command line or in Python."""

from dataclasses import dataclass, replace
from typing import Any

from dfsdca._solver.options import Options
from dfsdca._training.fit import tolerances
from dfsdca._training.search import CrossValidation
from dfsdca._training.text.rules import CORPUS_GAP, CORPUS_TOL, Recipe

FEATURES = ("fasttext",)  # These are the kinds of feature that may be asked for by name.


@dataclass
class Settings:
    given: Recipe
    options: Options  # Its ``tol`` is not used. ``stopping`` derives one from the next two fields.
    tol: float | None = None
    compact: bool = True
    features: str | None = None
    tune: bool = False
    verbose: bool = False
    hash_bits: int | None = None
    l1_ratio: float = 0.0
    intercept: bool = True
    scheme: str = "auto"
    class_weight: str | None = (
        None  # It is "balanced", "dict" or None. The labels hold the weights.
    )
    cross_validation: CrossValidation | None = None
    temp_dir: str | None = None

    def __post_init__(self) -> None:
        self.stopping()  # This checks the tolerance.

    @property
    def threads(self) -> int:
        return self.options.threads

    def stopping(self, is_large_corpus: bool = False) -> tuple[Options, float | None]:
        """Returns the final fit's options and, if it is compact, the limit on its stored gap."""
        if is_large_corpus and self.compact and self.tol is None:
            return replace(self.options, tol=CORPUS_TOL), CORPUS_GAP
        tol, gap_limit = tolerances(self.tol, self.compact, self.options.tol)
        return replace(self.options, tol=tol), gap_limit

    def record(self, is_large_corpus: bool = False) -> dict[str, Any]:
        """Returns the settings that the model keeps in its ``params``."""
        options, gap_limit = self.stopping(is_large_corpus)
        return {
            "l1_ratio": self.l1_ratio,
            "multi_class": self.scheme,
            "class_weight": self.class_weight,
            "max_iter": options.max_iter,
            "random_state": options.seed,
            "tol": gap_limit or options.tol,
        }
