"""The two large corpora, and the forms of them that the peers and the benchmarks need.

README.md defines the files that ``--data`` must hold. Everything else is made once and cached.
"""

import json
import subprocess
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path

from classifiers import FEW_DIMENSIONS, split_off
from datasets import CACHE
from measure import PEER

SHARD_ROWS = 50_000
DEFAULT_DIMENSIONS = 100  # This is fastText's own default.
# With runs of characters, fastText identifies languages well at 16 dimensions.
FASTTEXT_FOR_LANGUAGES = json.dumps({"dim": 16, "minn": 2, "maxn": 4, "lr": 0.5})
FASTTEXT_WITH_BIGRAMS = json.dumps({"wordNgrams": 2})
SMALL_FASTTEXT_WITH_BIGRAMS = json.dumps({"dim": FEW_DIMENSIONS, "wordNgrams": 2})


def cached_file(name: str, make: Callable[[Path], object]) -> Path:
    """Returns the cached file or folder of this name. ``make`` writes it if there is none."""
    path = CACHE / name
    if not path.exists():
        CACHE.mkdir(parents=True, exist_ok=True)
        make(unfinished := CACHE / f"unfinished-{name}")
        unfinished.replace(path)
    return path


def labelled_texts(path: Path) -> Iterator[tuple[str, str]]:
    """Yields the text and the label of each line of JSON, or of each line for fastText."""
    with open(path, encoding="utf-8", newline="\n") as lines:
        for line in lines:
            if path.suffix == ".jsonl":
                row = json.loads(line)
                yield row["text"], row["label"]
            else:
                label, _, text = line.rstrip("\n").partition(" ")
                yield text, label.removeprefix("__label__")


def prepared(path: Path, program: str) -> Path:
    """Returns ``kernel`` as a peer's own lines, in lower case and with punctuation split off."""

    def make(target: Path) -> None:
        with open(target, "w", encoding="utf-8") as out:
            for text, label in labelled_texts(path):
                start = f"__label__{label}"
                if program == "vw":
                    start = "1 |" if label == "other" else "-1 |"
                out.write(f"{start} {split_off(text)}\n")

    return cached_file(f"{path.stem}.{program}", make)


def sorted_shards(path: Path, copies: int) -> Path:
    """Returns a folder of Zstandard shards, which hold ``copies`` of the rows, sorted by label."""

    def make_one_copy(folder: Path) -> None:
        folder.mkdir()
        with open(path, "rb") as stream:
            lines = iter(sorted(stream, key=lambda line: line[line.rindex(b'"label"') :]))
        while shard := b"".join(islice(lines, SHARD_ROWS)):
            name = folder / f"{len(list(folder.iterdir())):03}.jsonl.zst"
            subprocess.run(["zstd", "-q", "-o", name], input=shard, check=True)

    def make_copies(folder: Path) -> None:
        folder.mkdir()
        for shard in cached_file("kernel-shards", make_one_copy).iterdir():
            for copy in range(copies):
                (folder / shard.name.replace(".", f"-{copy}.", 1)).hardlink_to(shard)

    return cached_file(f"kernel-shards-{copies}", make_copies)


def fasttext_name(train: Path, settings: str) -> str:
    """Returns the name under which fastText's model of this file is cached."""
    return f"{train.name}.{json.loads(settings).get('dim', DEFAULT_DIMENSIONS)}.bin"


def fasttext_model(train: Path, settings: str) -> Path:
    def make(target: Path) -> None:
        subprocess.run([*PEER, "fasttext", train, target, settings], check=True)

    return cached_file(fasttext_name(train, settings), make)
