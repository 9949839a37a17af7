from dataclasses import dataclass

import numpy as np
import pytest

from dfsdca._cli.main import main


@pytest.fixture(autouse=True)
def seed_unseeded_fits():
    """A fit with no ``random_state`` draws its seed from NumPy, so this makes each test repeat."""
    np.random.seed(0)  # noqa: NPY002


@dataclass
class Ran:
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs the command in a scratch folder. With ``fails``, it must end in a line that has that."""
    monkeypatch.chdir(tmp_path)

    def run(command, fails=None):
        try:
            status = main(command.split())
        except SystemExit as stop:
            status = stop.code
        ran = Ran(status, *capsys.readouterr())
        assert (status != 0) == bool(fails), ran.err
        if fails:
            assert ran.err.count("error:") == 1
            assert fails in ran.err.splitlines()[-1]
        return ran

    return run
