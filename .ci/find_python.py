"""Prints the path of the oldest or the newest Python on this machine that the package supports.

Usage: python find_python.py oldest|newest. It looks on the PATH and among pyenv's versions.
"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

PYPROJECT = Path(__file__).parents[1] / "pyproject.toml"


def candidates() -> list[Path]:
    folders = [Path(folder) for folder in os.get_exec_path()]
    if shutil.which("pyenv"):
        pyenv_root = subprocess.check_output(["pyenv", "root"], text=True).strip()
        folders += Path(pyenv_root).glob("versions/*/bin")
    programs = [program for folder in folders for program in folder.glob("python3.*")]
    return [program for program in programs if re.fullmatch(r"python3\.\d+", program.name)]


def minor_version(program: Path) -> int:
    return int(program.name.removeprefix("python3."))


def can_make_environments(program: Path) -> bool:
    """False for pyenv's shim of a version that is not active, and for Debian's without venv."""
    return subprocess.run([program, "-c", "import ensurepip"], capture_output=True).returncode == 0


def main(which: str) -> None:
    bound = re.search(r'^requires-python = ">=3\.(\d+)"', PYPROJECT.read_text("utf-8"), re.M)
    if bound is None:
        sys.exit("requires-python in pyproject.toml is not of the form >=3.N")
    supported = [program for program in candidates() if minor_version(program) >= int(bound[1])]
    for program in sorted(supported, key=minor_version, reverse=which == "newest"):
        if can_make_environments(program):
            print(program)
            return
    sys.exit(f"this machine has no Python 3.{bound[1]} or later")


if __name__ == "__main__":
    if sys.argv[1:] not in (["oldest"], ["newest"]):
        sys.exit(__doc__)
    main(sys.argv[1])
