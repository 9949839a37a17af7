"""The Python in the manual runs, its links lead somewhere, and public names have docstrings."""

import importlib
import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest

import dfsdca
import dfsdca.dask
import dfsdca.text

ROOT = Path(__file__).parents[1]
PAGES = {
    page: page.read_text(encoding="utf-8")
    for page in [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]
}


@pytest.mark.parametrize(
    "page", [p for p in PAGES if "```python" in PAGES[p]], ids=lambda p: p.name
)
def test_snippets_run(page, tmp_path):
    """A page's snippets run in order. A comment ``# -> text`` gives a line of their output."""
    code = "\n".join(re.findall(r"^```python\n(.*?)^```", PAGES[page], re.S | re.M))
    # Under -c, as in a notebook, Dask's workers do not import the program again.
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert "ConvergenceWarning" not in done.stderr
    assert set(re.findall(r"# -> (.*)", code)) <= set(done.stdout.splitlines())


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", PAGES[page])
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_figures_are_those_of_the_benchmarks(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    report = importlib.import_module("report")
    assert "<!-- speeds -->" in PAGES[ROOT / "README.md"]
    assert [page.name for page in report.PAGES if report.with_figures(page) != PAGES[page]] == []


@pytest.mark.parametrize("module", [dfsdca, dfsdca.dask, dfsdca.text])
def test_public_names_have_docstrings(module):
    for name in module.__all__:
        public = getattr(module, name)
        assert public.__doc__, name
        for key, method in inspect.getmembers(public, inspect.isfunction):
            assert key.startswith("_") or method.__doc__, f"{name}.{key}"
