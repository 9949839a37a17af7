"""Which of a fit's metadata go to the splitter and to the scorer of a cross-validation."""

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
    """The scorer's request, and whether it leaves open if it takes ``sample_weight``.

    scikit-learn makes that an error. Here such a scorer gets the fit's weights, as without routing.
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
    def to(method: str) -> Any:
        return MethodMapping().add(caller="fit", callee=method)

    return (
        MetadataRouter(owner=type(estimator).__name__)
        .add_self_request(estimator)
        .add(splitter=estimator.cv, method_mapping=to("split"))
        .add(scorer=_scorer_request(estimator)[0], method_mapping=to("score"))
    )


def route(estimator: Any, weights: Any, groups: Any, others: Metadata) -> tuple[Metadata, Metadata]:
    """The keyword arguments of the splitter and of the scorer."""
    split, score = {"groups": groups}, {} if weights is None else {"sample_weight": weights}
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
    undecided = _scorer_request(estimator)[1]
    return split | routed.splitter.split, (score if undecided else {}) | routed.scorer.score
