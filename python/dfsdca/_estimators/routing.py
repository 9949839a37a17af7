"""Decides which keyword arguments of a cross-validated fit go to its splitter and its scorer."""

from typing import Any

from sklearn import get_config
from sklearn.base import is_classifier
from sklearn.metrics import get_scorer
from sklearn.utils.metadata_routing import (
    MetadataRequest,
    MetadataRouter,
    MethodMapping,
    get_routing_for_object,
    process_routing,
)

Metadata = dict[str, Any]


def _scorer_request(estimator: Any) -> tuple[Any, bool]:
    """Returns the scorer's metadata request, and whether it is undecided on ``sample_weight``.

    With metadata routing, scikit-learn raises an error if weights are passed and a scorer has not
    said whether it wants them. Here such a scorer gets the fit's weights, as it does without
    routing.
    """
    default = "accuracy" if is_classifier(estimator) else "r2"
    request = get_routing_for_object(get_scorer(estimator.scoring or default))
    if not isinstance(request, MetadataRequest):
        return request, False
    undecided = request.score.requests.get("sample_weight") is None
    if undecided:
        request.score.add_request(param="sample_weight", alias=False)
    return request, undecided


def router(estimator: Any) -> Any:
    """Returns the ``MetadataRouter`` from the estimator's ``fit`` to its ``cv`` and ``scoring``."""

    def from_fit_to(method: str) -> Any:
        return MethodMapping().add(caller="fit", callee=method)

    return (
        MetadataRouter(owner=type(estimator).__name__)
        .add_self_request(estimator)
        .add(splitter=estimator.cv, method_mapping=from_fit_to("split"))
        .add(scorer=_scorer_request(estimator)[0], method_mapping=from_fit_to("score"))
    )


def route(estimator: Any, weights: Any, groups: Any, others: Metadata) -> tuple[Metadata, Metadata]:
    """Returns the keyword arguments for the splitter, and those for the scorer.

    ``others`` are any further keyword arguments of ``fit``. They raise TypeError unless
    scikit-learn's metadata routing is enabled.
    """
    split = {"groups": groups}
    score = {} if weights is None else {"sample_weight": weights}
    if not get_config()["enable_metadata_routing"]:
        if others:
            raise TypeError(
                f"fit() got the unexpected keyword argument {min(others)!r}; "
                "other metadata need sklearn.set_config(enable_metadata_routing=True)"
            )
        return split, score
    named = {name: value for name, value in (split | score).items() if value is not None}
    requested = router(estimator).consumes("fit", named)
    routed = process_routing(
        estimator, "fit", **{name: named[name] for name in requested}, **others
    )
    _, undecided = _scorer_request(estimator)
    if not undecided:
        score = {}  # The scorer gets only what it has asked for.
    return split | routed.splitter.split, score | routed.scorer.score
