"""Writes the figures of the README and the manual from results.json.

Each stands between ``<!-- name -->`` and ``<!-- end -->``, and is made by the function of that name
in tables.py or headlines.py.
"""

import json
import re
from pathlib import Path

import headlines
import tables
from run import RESULTS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def with_figures(page: Path) -> str:
    """Returns the page's text with its figures made anew."""
    results, makers = json.loads(RESULTS.read_text()), vars(tables) | vars(headlines)
    return re.sub(
        r"<!-- (\w+) -->\n.*?<!-- end -->",
        lambda found: f"<!-- {found[1]} -->\n{makers[found[1]](results)}\n<!-- end -->",
        page.read_text(encoding="utf-8"),
        flags=re.DOTALL,
    )


def main() -> None:
    import figures  # Only the plots need Matplotlib.

    for page in PAGES:
        page.write_text(with_figures(page), encoding="utf-8")
    results = json.loads(RESULTS.read_text())
    figures.draw_whole_job(results)
    figures.draw_languages(results)


if __name__ == "__main__":
    main()
