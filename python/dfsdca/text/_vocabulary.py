"""The vectorisers' attribute ``vocabulary_``, which becomes a dict only when it is asked for.

The engine counts with ``Terms``. Making a dict of a million terms takes longer than the fit, and
most programs never look at it. Those that do may also change it, and the engine must then follow.
"""

from collections.abc import Callable
from typing import Any

from dfsdca._features.terms import Terms


def _forgetting_terms(method: Callable[..., Any]) -> Any:
    """Wraps a method that changes a dict, so that it first clears ``terms``."""

    def change(self: "WatchedDict", *arguments: Any, **named: Any) -> Any:
        self.terms = None
        return method(self, *arguments, **named)

    return change


class WatchedDict(dict[Any, int]):
    """A dict from term to column. ``terms`` is the engine's copy, and any change clears it."""

    terms: Terms | None = None

    __setitem__ = _forgetting_terms(dict.__setitem__)
    __delitem__ = _forgetting_terms(dict.__delitem__)
    __ior__ = _forgetting_terms(dict.__ior__)
    clear = _forgetting_terms(dict.clear)
    pop = _forgetting_terms(dict.pop)
    popitem = _forgetting_terms(dict.popitem)
    setdefault = _forgetting_terms(dict.setdefault)
    update = _forgetting_terms(dict.update)

    def __reduce__(self) -> tuple[Any, ...]:
        """It is pickled as a plain dict."""
        return dict, (), None, None, iter(self.items())


class HasVocabulary:
    """Gives a vectoriser ``vocabulary_``. Released pickles name the attribute behind it."""

    _vocabulary: Terms | dict[Any, int]

    @property
    def vocabulary_(self) -> dict[Any, int]:
        """A dict from each term to its column."""
        given = self._vocabulary
        if isinstance(given, Terms):
            self._vocabulary = watched = WatchedDict(
                zip(given.names(), range(len(given)), strict=True)
            )
            watched.terms = given
            return watched
        if not isinstance(given, WatchedDict):  # Unpickling leaves a plain dict.
            self._vocabulary = given = WatchedDict(given)
        return given

    @vocabulary_.setter
    def vocabulary_(self, columns: dict[Any, int]) -> None:
        self._vocabulary = WatchedDict(columns)

    @vocabulary_.deleter
    def vocabulary_(self) -> None:
        del self._vocabulary


def terms_of(vectorizer: HasVocabulary) -> Terms:
    """Returns the vectoriser's present vocabulary in the form that the engine takes."""
    if isinstance(vectorizer._vocabulary, Terms):
        return vectorizer._vocabulary
    columns = vectorizer.vocabulary_
    if not isinstance(columns, WatchedDict):  # A subclass has a ``vocabulary_`` of its own.
        return Terms.of_mapping(columns)
    if columns.terms is None:
        columns.terms = Terms.of_mapping(columns)
    return columns.terms
