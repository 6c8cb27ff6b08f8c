"""Writes docs/results.md from one run, on this machine and this commit.

The arguments are the sections to measure; with none, it measures them all, which takes hours.
Each is kept in build/results until the product changes, so an interrupted run goes on where it
stopped. The peers' runs are kept until they are deleted.
"""

import os
import platform
import re
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

from benchmarks.common import CORES
from benchmarks.runs import KEPT_IN

PAGE = Path("docs/results.md")


class Section(NamedTuple):
    title: str
    method: str
    command: str


SECTIONS = {
    "room": Section(
        "Accuracy",
        "Each set has its own names among about a thousand that are never said. `sw-news` is 32 "
        "minutes of Swahili radio news with 163 mentions. `en-read` and `es-read` are read "
        "sentences, with 198 mentions in 18 minutes and 35 in 7. Spanish has no pack. With so few "
        "mentions, two points are noise. The last columns give recall at so many false alerts an "
        "hour. [Training](training.md#evaluating) defines the measures.",
        "room",
    ),
    "other": Section(
        "Short lists, no pack, and spoken examples",
        "All on `sw-news`, with default settings. An example is one mention, cut from other days.",
        "unpacked",
    ),
    "names": Section(
        "Readings, languages and suffixes",
        "With the second look off. The Kichwa is five chapters that the scorer was not fitted to.",
        "names",
    ),
    "music": Section("Music and song", "No model was fitted to any of it.", "music"),
    "cost": Section(
        "Speed",
        "Each program has one core, and is timed by its CPU from start to end. The peers are "
        "faster-whisper in int8, batched, with its transcript searched by sound. 4a8f74c is the "
        "last release. The peers' runs are slow, and are kept from one commit to the next.",
        "cost",
    ),
    "live": Section(
        "Live",
        "Stereo MP3 streams at their own pace, with a room's list, for 90 s. The server, the "
        "broker and the subscriber share the daemon's cores. A delay runs from the end of the "
        "name. `long` lasts five minutes, `archive` takes every second look from the archive, "
        "`off` takes none, and `release` is the last release. The scan is of the same sound. With "
        "thirty streams the least likely candidates fall ever further behind.",
        "live",
    ),
    "soak": Section(
        "A soak",
        "Six streams as fast as they can be decoded, with faults, and the deep tier loaded. "
        "No daemon keeps up with the second looks at that pace, so the recall lacks those that "
        "still wait at the end.",
        "soak 6 auto",
    ),
    "lists": Section("Long lists", "Swahili on one core, with the second look off.", "speed lists"),
    "transcripts": Section("Readable transcripts", "On one core.", "transcripts"),
    "faults": Section("Faults", "Each part of a running daemon is broken in turn.", "faults"),
    "load": Section(
        "Load",
        "20 long clips, 40 searches and 500 idle connections at once, while the daemon listens.",
        "load",
    ),
}


def _measured(section: Section, kept: Path) -> str:
    if not kept.exists():
        command = [sys.executable, "-m", *f"benchmarks.{section.command}".split()]
        kept.parent.mkdir(parents=True, exist_ok=True)
        environment = os.environ | {KEPT_IN: str(kept.parent)}
        kept.write_text(subprocess.check_output(command, text=True, env=environment))
    return kept.read_text().strip()


def main(*chosen: str) -> None:
    if unknown := set(chosen) - set(SECTIONS):
        sys.exit(f"There is no section {unknown.pop()!r}. Choose from {', '.join(SECTIONS)}.")
    last_change = ["git", "log", "-1", "--format=%h", "--", "monitor", ":!*.md"]
    commit = subprocess.check_output(last_change, text=True).strip()
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    processor, command = model[1] if model else platform.machine(), " ".join(["results", *chosen])
    parts = [
        "# Results",
        f"`python -m benchmarks.{command}` wrote this page, for the product of commit {commit}, "
        f"on {len(CORES)} cores of this processor: {processor}.",
    ]
    for key in chosen or SECTIONS:
        section = SECTIONS[key]
        tables = _measured(section, Path("build/results", commit, key))
        parts += [f"## {section.title}", section.method, tables]
    PAGE.write_text("\n\n".join(parts) + "\n")


if __name__ == "__main__":
    main(*sys.argv[1:])
