"""Lets the pickles of earlier releases find the classes and functions that have moved since.

A pickle names each class by its module and its name at the time of writing.
"""

import sys
from collections.abc import Callable
from importlib import import_module
from types import ModuleType
from typing import Any

# Each module of an earlier release that is gone, with the module that took its place.
_MOVED_MODULES = {
    "_files.model_file": "_model.model",
    "_files.svmlight": "_data.svmlight",
    "_linear": "_solver.linear",
    "_losses": "_solver.losses",
    "_minimize": "_solver.minimize",
    "_problems": "_solver.problems",
    "_model.alphabets": "_features.alphabets",
    "_model.analyzers": "_features.analyzers",
    "_model.features": "_features",
    "_model.terms": "_features.terms",
    "_solver.types": "_support.types",
}

# Each class or function that has a new name or a new module, under its old name.
_MOVED_NAMES = {
    "Grams": "_features.settings.TermSettings",
    "Indices": "_features.svmlight.SvmlightFeatures",
    "Texts": "_features.text.TextFeatures",
    "TfIdf": "_features.text.TermFeatures",
    "load_model": "_model.model.load_model",
    "save_model": "_model.model.save_model",
}


def finder(old_module: str) -> Callable[[str], Any]:
    """Returns a ``__getattr__`` for a module, which finds the names that the module once had."""
    new_module = _MOVED_MODULES.get(old_module.removeprefix("dfsdca."))

    def find(name: str) -> Any:
        if name in _MOVED_NAMES:
            module, _, new_name = _MOVED_NAMES[name].rpartition(".")
            return getattr(import_module(f"dfsdca.{module}"), new_name)
        # Tools that inspect every module ask for names such as __file__, and must load nothing.
        if new_module is None or name.startswith("__"):
            raise AttributeError(f"module {old_module!r} has no attribute {name!r}")
        return getattr(import_module(f"dfsdca.{new_module}"), name)

    return find


def register() -> None:
    """Puts a stand-in for each module that is gone where ``import`` will find it."""
    for name in _MOVED_MODULES:
        stand_in = ModuleType(f"dfsdca.{name}")
        vars(stand_in)["__getattr__"] = finder(stand_in.__name__)
        sys.modules[stand_in.__name__] = stand_in
