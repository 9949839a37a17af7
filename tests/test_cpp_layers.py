"""The includes of the C++ core point one way, down the table in docs/architecture.md."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[1]
CORE = ROOT / "cpp" / "include" / "dfsdca"


def documented_layers():
    """Return the folders and files of each row of the table, from the top down."""
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    section = page.split("## The core")[1].split("\n## ")[0]
    first_cells = re.findall(r"^\| (`.*?`) \|", section, flags=re.MULTILINE)
    return [["dfsdca.hpp"], *(re.findall(r"`(.*?)`", cell) for cell in first_cells)]


def depth_of(header, layers):
    for depth, paths in enumerate(layers):
        if header.startswith(tuple(paths)):
            return depth
    raise AssertionError(f"{header} is in no row of the table in docs/architecture.md")


def test_every_documented_layer_exists():
    paths = [path for layer in documented_layers() for path in layer]
    assert "support/" in paths
    assert [path for path in paths if not (CORE / path).exists()] == []


def test_no_header_includes_one_from_a_higher_layer():
    layers = documented_layers()
    upward = []
    for path in CORE.rglob("*.hpp"):
        header = path.relative_to(CORE).as_posix()
        depth = depth_of(header, layers)
        source = path.read_text(encoding="utf-8")
        for included in re.findall(r'#include ["<]dfsdca/(.*)[">]', source):
            if depth_of(included, layers) < depth:
                upward.append(f"{header} includes {included}")
    assert upward == []
