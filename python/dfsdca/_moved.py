"""Where the classes are now that pickles of earlier releases name."""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

_MOVES = {
    "_features": "_model.features",
    "_linear": "_solver.linear",
    "_losses": "_solver.losses",
    "_minimize": "_solver.minimize",
    "_problems": "_solver.problems",
    "_files.model_file": "_model.file",
    "_files.svmlight": "_data.svmlight",
}


class _Forwarder(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):  # Tools that inspect every module must not load these.
            raise AttributeError(name)
        moved_to = _MOVES[self.__name__.removeprefix("dfsdca.")]
        return getattr(import_module(f"dfsdca.{moved_to}"), name)


def register() -> None:
    for name in _MOVES:
        sys.modules[f"dfsdca.{name}"] = _Forwarder(f"dfsdca.{name}")
