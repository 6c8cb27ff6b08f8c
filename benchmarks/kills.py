"""SIGKILL at random moments of storing, sealing, trimming, publishing and backing up.

First the whole daemon is killed. Then a process that runs only its stores and publisher is: that
one never rests, so more of its kills fall in the middle of a write. The argument is the number of
rounds of each.
"""

import sys
import tempfile
from pathlib import Path

from benchmarks.common import heading, row
from tests.support.crashing import kill_rounds
from tests.support.killing import kill_daemon_rounds
from tests.support.lab import Lab


def main(rounds: int = 200) -> None:
    """A loss ends it with an error."""
    heading(("Killed", "Times", "Detections checked", "Shards checked"))
    for label, kill in (("The daemon", kill_daemon_rounds), ("Its stores", kill_rounds)):
        with tempfile.TemporaryDirectory() as scratch, Lab(Path(scratch)) as lab:
            row(label, rounds, *kill(lab, rounds))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
