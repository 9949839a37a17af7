"""``vocabulary_``, which becomes a dict only when it is asked for."""

from collections.abc import Callable
from typing import Any

from dfsdca._features.terms import Terms


def _changing(method: Callable[..., Any]) -> Any:
    def change(self: "WatchedDict", *arguments: Any, **named: Any) -> Any:
        self.terms = None
        return method(self, *arguments, **named)

    return change


class WatchedDict(dict[Any, int]):
    """Forgets its ``terms`` when it is changed, so that the engine never counts by an old copy."""

    terms: Terms | None = None

    __setitem__ = _changing(dict.__setitem__)
    __delitem__ = _changing(dict.__delitem__)
    __ior__ = _changing(dict.__ior__)
    clear = _changing(dict.clear)
    pop = _changing(dict.pop)
    popitem = _changing(dict.popitem)
    setdefault = _changing(dict.setdefault)
    update = _changing(dict.update)

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (), None, None, iter(self.items())


class HasVocabulary:
    _vocabulary: Terms | dict[Any, int]

    @property
    def vocabulary_(self) -> dict[Any, int]:
        """Each term's column."""
        given = self._vocabulary
        if isinstance(given, Terms):
            self._vocabulary = watched = WatchedDict(
                zip(given.names(), range(len(given)), strict=True)
            )
            watched.terms = given
            return watched
        if not isinstance(given, WatchedDict):  # As it is unpickled.
            self._vocabulary = given = WatchedDict(given)
        return given

    @vocabulary_.setter
    def vocabulary_(self, columns: dict[Any, int]) -> None:
        self._vocabulary = WatchedDict(columns)

    @vocabulary_.deleter
    def vocabulary_(self) -> None:
        del self._vocabulary

    def _terms(self) -> Terms:
        if isinstance(self._vocabulary, Terms):
            return self._vocabulary
        watched: Any = self.vocabulary_
        terms: Terms = watched.terms or Terms.of_mapping(watched)
        watched.terms = terms
        return terms
