"""How many sure alerts the default beam loses, on the bulletin as MP2 at 24 offsets.

An offset moves the sound against the codec's frames and the encoder's, which changes the lattice.
"""

import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from benchmarks.common import CORES, heading, many_names, row, scan
from tests.support.sound import BULLETIN, NAMES, encode, whole

OFFSETS = range(0, 24 * 41, 41)
"""In samples."""
SURE = 0.7


def alerts(
    files: Sequence[Path], names: Sequence[str], *options: str
) -> dict[tuple[str, str], float]:
    """The best score of each name that alerts, in each file."""
    found = scan(files, names, "en", "--second-look=off", *options, cores=CORES).detections
    weakest_first = sorted(found, key=lambda detection: detection["score"])
    return {(d["source"], d["name"]): d["score"] for d in weakest_first if d["alert"]}


def main() -> None:
    own = NAMES.read_text().splitlines()
    with tempfile.TemporaryDirectory() as scratch:
        files = [Path(scratch) / f"{offset}.ts" for offset in OFFSETS]
        for offset, path in zip(OFFSETS, files, strict=True):
            encode(np.pad(whole(BULLETIN), (offset, 0)), "-ar", 48_000, "-c:a", "mp2", path)
        heading(("Names", "Sure alerts with `--all`", "Lost without it"))
        for names in (own, list(dict.fromkeys([*own, *many_names(1000)]))):
            sure = {key for key, score in alerts(files, names, "--all").items() if score >= SURE}
            row(len(names), len(sure), len(sure - alerts(files, names).keys()))


if __name__ == "__main__":
    main()
