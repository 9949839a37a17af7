"""Runs a command, and turns whatever goes wrong into one line and an exit status."""

import atexit
import errno
import gc
import io
import os
import signal
import stat
import sys
from collections.abc import Sequence
from importlib import import_module
from types import FrameType
from typing import NoReturn

from dfsdca._cli.arguments import parser
from dfsdca._cli.input_flags import as_flag
from dfsdca._cli.output import note
from dfsdca._data import BadLine, DataError
from dfsdca._features.store import TemporaryFileError
from dfsdca._support.memory import memory_for

# A shell reports a process that a signal ended as 128 plus the signal's number.
_STATUS_INTERRUPTED = 130
_STATUS_CLOSED_PIPE = 141
_STATUS_TERMINATED = 143


class _Terminated(KeyboardInterrupt):
    """The process got SIGTERM. Whatever cleans up after Ctrl-C cleans up after this too."""


def _raise_terminated(_number: int, _frame: FrameType | None) -> NoReturn:
    raise _Terminated


def main(argv: Sequence[str] | None = None) -> int:
    """Runs the command in ``argv``, or in the process's arguments, and returns its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
    if argv is None:
        # The process ends with the command. Collecting its garbage then can take as long as the
        # command did, so the collector is told to leave it.
        atexit.register(gc.freeze)
        # pyarrow's own allocator holds on to about 25 MB more while Parquet is streamed.
        os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
        if signal.getsignal(signal.SIGTERM) == signal.SIG_DFL:
            signal.signal(signal.SIGTERM, _raise_terminated)
    args = parser().parse_args(argv)
    subject = args.data[0] if "data" in args else args.model
    try:
        with memory_for(f"running {args.command} on {subject}"):
            import_module(f"dfsdca._cli.{args.command}").run(args)
        sys.stdout.flush()
    except _Terminated:
        note("terminated")
        return _STATUS_TERMINATED
    except KeyboardInterrupt:
        note("interrupted")
        return _STATUS_INTERRUPTED
    except TemporaryFileError as error:
        cause = f" ({os.strerror(error.errno)})" if error.errno else ""
        note(
            f"error: {error.filename}: cannot keep the rows in a temporary file{cause}. "
            "Free some space, or set --temp-dir to another folder"
        )
        return 1
    except OSError as error:
        if _is_closed_pipe(error):
            # The program that reads our output wants no more. Python flushes that output again on
            # exit, and would complain unless it leads somewhere.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return _STATUS_CLOSED_PIPE
        note(f"error: {error.filename or 'standard output'}: {error.strerror or error}")
        return 1
    except DataError as error:
        advice = " (--skip-bad-lines skips such lines)" if isinstance(error, BadLine) else ""
        note(f"error: {error.message.worded(as_flag)}{advice}")
        return 1
    except (ValueError, MemoryError) as error:
        note(f"error: {error}")
        return 1
    return 0


def _is_closed_pipe(error: OSError) -> bool:
    """Whether a write failed because its pipe was closed, which Windows reports as EINVAL."""
    if isinstance(error, BrokenPipeError):
        return True
    if error.errno != errno.EINVAL or error.filename is not None:
        return False
    try:
        return stat.S_ISFIFO(os.fstat(sys.stdout.fileno()).st_mode)
    except (OSError, ValueError):  # Standard output has no descriptor.
        return False
