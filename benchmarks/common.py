"""The speech, the names and the scorer that the benchmarks share."""

import json
import os
import random
import subprocess
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from babel import Locale

from monitor.audio.files import read_whole
from monitor.clock import Samples
from monitor.lattice.record import Lattice
from monitor.matching import scanning
from monitor.matching.matcher import Matcher

if "NAMEDROP_SPEECH" not in os.environ:
    sys.exit("Skipped: NAMEDROP_SPEECH is not set.")
SPEECH = Path(os.environ["NAMEDROP_SPEECH"]).absolute()
SWAHILI = SPEECH / "eval" / "sw-news"
SETS = {"sw-news": "sw", "es-read": "es", "en-read": "en"}
# Left out of all training, for measuring.
UNSEEN_MUSIC, UNSEEN_NOISE = SPEECH / "train/music/vibe-ace.opus", SPEECH / "train/noise/boat.opus"


def recordings(folder: Path) -> dict[str, Samples]:
    return {path.name: read_whole(path) for path in sorted(folder.glob("*.opus"))}


def listed(folder: Path = SWAHILI) -> list[str]:
    return (folder / "watchlist.txt").read_text().splitlines()


def many_names(count: int) -> list[str]:
    """The Swahili list, then made-up names of one or two words with the letters of real places."""
    english, rng = Locale("en"), random.Random(0)
    real = " ".join(map(str, [*english.territories.values(), *english.languages.values()]))
    following = defaultdict(list)
    for word in (
        f"^^{word.lower()}$" for word in real.split() if word.isascii() and word.isalpha()
    ):
        for place in range(2, len(word)):
            following[word[place - 2 : place]].append(word[place])

    def made_up() -> str:
        word = "^^"
        while word[-1] != "$":
            word += rng.choice(following[word[-2:]])
        return word[2:-1].title() if 8 <= len(word) <= 13 else made_up()

    names = dict.fromkeys(listed())
    while len(names) < count:
        names[" ".join(made_up() for _ in range(rng.choice((1, 2, 2))))] = None
    return list(names)[:count]


def detect(lattices: dict[str, list[Lattice]], matcher: Matcher) -> list[dict[str, Any]]:
    """As `scan --all` does."""
    return [
        detection.to_dict()
        for source, chunks in lattices.items()
        for detection in scanning.detections(scanning.hits(chunks, matcher), source, weak=True)
    ]


def score(folder: Path, detections: Iterable[dict[str, Any]]) -> dict[str, float]:
    """By the independent scorer, which lies beside the speech."""
    with tempfile.NamedTemporaryFile("w") as file:
        file.writelines(json.dumps(detection) + "\n" for detection in detections)
        file.flush()
        return json.loads(
            subprocess.check_output([sys.executable, SPEECH.parent / "score.py", folder, file.name])
        )


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def heading(cells: Sequence[str]) -> None:
    print()
    row(*cells)
    row(*["---"] * len(cells))
