"""Fails unless each public function, class and method documents its parameters, result and errors.

Usage: python docs/reference/check_docstrings.py
"""

import ast
import inspect
import sys
import textwrap
from collections.abc import Iterator
from typing import Any

from numpydoc.docscrape import NumpyDocString
from public_names import MODULES, own_members, public_objects


def statements(function: Any) -> list[ast.AST]:
    """Returns the syntax nodes of a function's body, or none if Python generated the function."""
    try:
        source = inspect.getsource(function)
    except (OSError, TypeError):
        return []
    definition = ast.parse(textwrap.dedent(source)).body[0]
    return [node for statement in definition.body for node in ast.walk(statement)]


def can_raise(value: Any) -> bool:
    """Says whether a function or a constructor must have a Raises section.

    It must if it has a raise statement, or if it takes arguments and calls anything that could
    refuse them. A constructor that only stores its arguments, as an estimator's does, need not.
    """
    if inspect.isclass(value):
        body = statements(value.__init__) + statements(getattr(value, "__post_init__", None))
    else:
        body = statements(value)
    if any(isinstance(node, ast.Raise) for node in body):
        return True
    callees = {ast.unparse(node.func) for node in body if isinstance(node, ast.Call)}
    return bool(parameter_names(value)) and bool(callees - {"super", "super().__init__"})


def parameter_names(value: Any) -> list[str]:
    return [name for name in inspect.signature(value).parameters if name != "self"]


def has_result(value: Any) -> bool:
    if inspect.isclass(value):
        return False
    return inspect.signature(value).return_annotation not in (None, "None")


def omissions(value: Any) -> Iterator[str]:
    """Yields a phrase for each thing that the docstring of a function or class gets wrong."""
    text = inspect.getdoc(value)
    if not text:
        yield "has no docstring"
        return
    if isinstance(value, property):
        return  # A property reads as an attribute, so its summary describes its result.

    sections = NumpyDocString(text)
    documented = [
        name.strip(" *\\")
        for entry in sections["Parameters"] + sections["Other Parameters"]
        if entry.desc
        for name in entry.name.split(",")
    ]
    parameters = parameter_names(value)
    if missing := [name for name in parameters if name not in documented]:
        yield f"does not describe {', '.join(missing)}"
    kinds = [parameter.kind for parameter in inspect.signature(value).parameters.values()]
    takes_any_keyword = inspect.Parameter.VAR_KEYWORD in kinds
    unknown = [name for name in documented if name not in parameters]
    if unknown and not takes_any_keyword:
        yield f"describes {', '.join(unknown)}, which it does not take"
    if has_result(value) and not (sections["Returns"] or sections["Yields"]):
        yield "has no Returns section"
    if can_raise(value) and not sections["Raises"]:
        yield "has no Raises section"


def documented_objects() -> Iterator[tuple[str, Any]]:
    for module in MODULES:
        for name, value in public_objects(module):
            yield name, value
            if inspect.isclass(value):
                for member in own_members(value):
                    yield f"{name}.{member}", getattr(value, member)


def main() -> None:
    problems = {name: "; ".join(omissions(value)) for name, value in documented_objects()}
    failures = [f"{name}: {problem}" for name, problem in problems.items() if problem]
    if failures:
        sys.exit("\n".join(failures))
    print(f"The docstrings of all {len(problems)} public names are complete.")


if __name__ == "__main__":
    main()
