"""Runs a command, and turns whatever goes wrong into one line and an exit status."""

import atexit
import gc
import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from dfsdca._cli.arguments import parser
from dfsdca._cli.output import note
from dfsdca._support.memory import memory_for


def main(argv: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
    if argv is None:  # The process is ours. Its last collections would take as long as its job.
        atexit.register(gc.freeze)
    args = parser().parse_args(argv)
    try:
        with memory_for(f"running {args.command} on {getattr(args, 'data', args.model)}"):
            import_module(f"dfsdca._cli.{args.command}").run(args)
        sys.stdout.flush()
    except BrokenPipeError:  # The reader has all it wants. Python would complain again on exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except KeyboardInterrupt:
        note("interrupted")
        return 130
    except OSError as error:
        note(f"error: {error.filename or 'standard output'}: {error.strerror or error}")
        return 1
    except (ValueError, MemoryError) as error:
        note(f"error: {error}")
        return 1
    return 0
