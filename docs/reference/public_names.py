"""What the API reference covers. Its pages and the check of the docstrings both follow this."""

import inspect
from collections.abc import Iterator
from importlib import import_module
from typing import Any

MODULES = ["dfsdca", "dfsdca.text", "dfsdca.dask"]


def public_objects(module_name: str) -> Iterator[tuple[str, Any]]:
    """Yields the full name and the value of each public function and class of a module."""
    module = import_module(module_name)
    for name in module.__all__:
        yield f"{module_name}.{name}", getattr(module, name)


def own_members(cls: type) -> list[str]:
    """Returns the public methods and properties that dfsdca defines for a class or for its bases.

    Those that come from scikit-learn are left to scikit-learn's own reference.
    """
    names = []
    for name in dir(cls):
        member = getattr(cls, name, None)
        function = member.fget if isinstance(member, property) else member
        if name.startswith("_") or not (inspect.isfunction(function) or inspect.ismethod(function)):
            continue
        if function.__module__.startswith("dfsdca"):
            names.append(name)
    return names
