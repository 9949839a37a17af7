"""Checks that every binding and C++ test compiles for macOS and Windows, with Zig's Clang.

By default the compiler checks the syntax and instantiates the templates, but generates no code.
The headers are then precompiled once for each platform, which could hide a missing include. With
--link each source is compiled on its own, and the programs and the bindings are linked.
"""

import argparse
import os
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pybind11

MACOS, WINDOWS = "aarch64-macos", "x86_64-windows-gnu"
ZIG = [sys.executable, "-m", "ziglang"]
EIGEN = Path(sysconfig.get_path("purelib")) / "cmeel.prefix/include/eigen3"

# Python's headers are portable but for pyconfig.h. This machine's serves for macOS, which has the
# same sizes of types and the POSIX headers. These lines replace it for 64-bit Windows.
WINDOWS_PYCONFIG = """
#pragma once
#include <stdint.h>
#include <stdio.h>
#include <sys/types.h>
#define MS_WINDOWS
#define MS_WIN32
#define MS_WIN64
#define NT_THREADS
#define HAVE_SSIZE_T 1
#define SIZEOF_INT 4
#define SIZEOF_LONG 4
#define SIZEOF_LONG_LONG 8
#define SIZEOF_SIZE_T 8
#define SIZEOF_VOID_P 8
#define SIZEOF_WCHAR_T 2
#define ALIGNOF_SIZE_T 8
"""

Command = list[str | Path]


def run_all(commands: Iterable[Command]) -> None:
    """Runs the commands on all cores, and exits with their messages if any of them fails."""

    def succeeds(command: Command) -> bool:
        done = subprocess.run(command, capture_output=True, text=True)
        if done.returncode != 0:
            print(done.stdout, done.stderr, file=sys.stderr)
        return done.returncode == 0

    with ThreadPoolExecutor(os.cpu_count()) as pool:
        failures = list(pool.map(succeeds, commands)).count(False)
    if failures:
        sys.exit(f"{failures} of the compiler's runs failed")


class CrossBuild:
    """The sources under ``root``, built for one of Zig's targets in the folder ``scratch``."""

    def __init__(self, root: Path, target: str, scratch: Path) -> None:
        self.root = root
        self.target = target
        self.scratch = scratch
        self.bindings = sorted(root.glob("cpp/bindings/**/*.cpp"))
        self.tests = sorted(root.glob("tests/cpp/**/*.cpp"))
        self.python_headers = scratch / "python"
        shutil.copytree(sysconfig.get_path("include"), self.python_headers)
        pyconfig = self.python_headers / "pyconfig.h"
        if target == WINDOWS:
            pyconfig.write_text(WINDOWS_PYCONFIG)
        else:
            # Debian's pyconfig.h only includes the real one, from a folder for the processor.
            include = Path(sysconfig.get_path("include"))
            multiarch = sysconfig.get_config_var("MULTIARCH") or ""
            real = include.parent / multiarch / include.name / "pyconfig.h"
            if real.exists():
                shutil.copy(real, pyconfig)
        self.flags: Command = ["-std=c++20", f"-I{root}/cpp/include"]
        self.flags += ["-DDFSDCA_MODULE=core", "-DDFSDCA_BASELINE"]
        for folder in (EIGEN, pybind11.get_include(), self.python_headers):
            self.flags += ["-isystem", folder]

    def clang(self) -> Command:
        """Returns the command that runs Clang with the target's C and C++ libraries.

        ``zig c++`` fails unless Clang writes an output, so it cannot pass on -fsyntax-only. This
        asks it which options it gives Clang, and keeps those that describe the target.
        """
        empty = self.scratch / "empty.cpp"
        empty.touch()
        done = subprocess.run(
            [*ZIG, "c++", "-target", self.target, "-E", empty],
            env={**os.environ, "ZIG_VERBOSE_CC": "1"},
            capture_output=True,
            text=True,
            check=True,
        )
        options = re.findall(r" (-target \S+|-isystem \S+|-D\S+)", done.stderr)
        if not options:
            sys.exit(f"Zig did not print its Clang command:\n{done.stderr}")
        return [*ZIG, "clang", "-nostdinc", "-nostdinc++", *shlex.split(" ".join(options))]

    def check_syntax(self) -> None:
        compiler = [*self.clang(), *self.flags]
        headers = [self.root / "cpp/bindings/arrays.hpp"]
        headers += sorted(self.root.glob("cpp/include/**/*.hpp"))
        prefix, precompiled = self.scratch / "prefix.hpp", self.scratch / "prefix.pch"
        prefix.write_text("".join(f'#include "{header}"\n' for header in headers))
        run_all([[*compiler, "-fpch-instantiate-templates", prefix, "-o", precompiled]])
        run_all(
            [*compiler, "-fsyntax-only", "-include-pch", precompiled, source]
            for source in self.bindings + self.tests
        )

    def python_library(self) -> Path:
        """Writes a C file that stands in for the target's Python library, and returns its path.

        It defines each name in Python's headers, so any other undefined symbol fails the link.
        """
        names = set()
        for header in self.python_headers.rglob("*.h"):
            names.update(re.findall(r"\b_?Py\w+", header.read_text(encoding="utf-8")))
        source = self.scratch / "python.c"
        source.write_text("".join(f"void {name}(void) {{}}\n" for name in sorted(names)))
        return source

    def link(self) -> None:
        """Links the bindings into one shared library, and each test into a program."""
        compiler = [*ZIG, "c++", "-target", self.target, "-O0", "-g0", "-fno-sanitize=undefined"]
        objects = {
            source: self.scratch / f"{number}-{source.stem}.o"
            for number, source in enumerate(self.bindings + self.tests)
        }
        run_all([*compiler, *self.flags, "-c", path, "-o", objects[path]] for path in objects)

        # Zig builds its C++ library during the first link, so that one runs alone.
        inputs = [self.python_library(), *(objects[source] for source in self.bindings)]
        run_all([[*compiler, "-shared", *inputs, "-o", self.scratch / "bindings"]])
        # A fuzzer has no main function without libFuzzer, which Zig lacks.
        programs = [objects[test] for test in self.tests if not test.name.startswith("fuzz_")]
        run_all([*compiler, path, "-o", path.with_suffix(".exe")] for path in programs)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--link", action="store_true", help="also generate code and link it")
    parser.add_argument("--target", choices=[MACOS, WINDOWS], help="check only this platform")
    parser.add_argument("--root", type=Path, default=Path(__file__).parents[1], help="a checkout")
    arguments = parser.parse_args()
    for target in [arguments.target] if arguments.target else [MACOS, WINDOWS]:
        with tempfile.TemporaryDirectory() as scratch:
            build = CrossBuild(arguments.root.resolve(), target, Path(scratch))
            if arguments.link:
                build.link()
            else:
                build.check_syntax()
        verb = "compile and link" if arguments.link else "compile"
        print(f"{len(build.bindings)} bindings and {len(build.tests)} tests {verb} for {target}")


if __name__ == "__main__":
    main()
