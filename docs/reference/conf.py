"""Sphinx's settings, and the two directives that fill the pages from the installed package."""

import argparse
import inspect
import os
import sys
import textwrap
from pathlib import Path

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util.docutils import SphinxDirective

import dfsdca
from dfsdca._cli.arguments import parser

sys.path.insert(0, str(Path(__file__).parent))
from public_names import own_members, public_objects

project = "dfsdca"
release = dfsdca.__version__
extensions = ["sphinx.ext.autodoc", "numpydoc"]
html_show_copyright = False
autodoc_typehints = "none"  # The docstrings give the types in words.
numpydoc_show_class_members = False  # Each method is documented in full below its class.

os.environ["COLUMNS"] = "88"  # argparse would otherwise wrap the help to the terminal's width.


class PublicNames(SphinxDirective):
    """``.. public-names:: MODULE`` gives each public function and class of the module a section."""

    required_arguments = 1

    def run(self) -> list[nodes.Node]:
        lines = []
        for name, value in public_objects(self.arguments[0]):
            title = name.rpartition(".")[2]
            lines += [title, "-" * len(title), ""]
            if not inspect.isclass(value):
                lines += [f".. autofunction:: {name}", ""]
                continue
            lines.append(f".. autoclass:: {name}")
            if members := own_members(value):
                lines.append(f"   :members: {', '.join(members)}")
            lines.append("")
        return self.parse_text_to_nodes("\n".join(lines), allow_section_headings=True)


class CommandHelp(SphinxDirective):
    """``.. command-help::`` gives the program and each of its commands a section with its help."""

    def run(self) -> list[nodes.Node]:
        program = parser()
        (commands,) = (a for a in program._actions if isinstance(a, argparse._SubParsersAction))
        lines = []
        for command in [program, *commands.choices.values()]:
            lines += [command.prog, "-" * len(command.prog), "", ".. code-block:: text", ""]
            lines.append(textwrap.indent(command.format_help(), "   "))
        return self.parse_text_to_nodes("\n".join(lines), allow_section_headings=True)


def setup(app: Sphinx) -> None:
    app.add_directive("public-names", PublicNames)
    app.add_directive("command-help", CommandHelp)
