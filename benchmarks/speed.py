"""`scan`'s speed, where its time goes, the cost of long lists, and the time to start."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import numpy as np

from benchmarks.common import SWAHILI, heading, many_names, row
from monitor.acoustic.graph import Graph
from monitor.acoustic.mel import log_mel
from monitor.acoustic.runtime import open_session
from monitor.audio.files import duration, read_whole
from monitor.audio.segmenter import Segmenter
from monitor.clock import FRAME_SAMPLES, SAMPLE_RATE
from monitor.matching import scanning
from monitor.matching.language import Language, Resources, shared_encoder
from monitor.matching.matcher import warm_up
from monitor.watchlist.entry import Entry
from tests.support.lab import Lab
from tests.support.product import COMMAND, stream
from tests.support.radio import Studio
from tests.support.waiting import wait_for

T = TypeVar("T")
FILES = sorted(SWAHILI.glob("*.opus"))
# The encoder's matrix products for a frame: two convolutions and four layers.
OPERATIONS = 2 * (2 * 240 * 512 + 1536 * 512 + 4 * 12 * 512 * 512)


def timed(work: Callable[[], T]) -> tuple[T, float]:
    began = time.perf_counter()
    return work(), time.perf_counter() - began


def scan(files: list[Path], names: int, cores: int, folder: Path) -> tuple[float, float]:
    """The command's times real time, start-up included, and its peak memory in MB."""
    (folder / "names.txt").write_text("\n".join(many_names(names)))
    chosen = ",".join(map(str, sorted(os.sched_getaffinity(0))[:cores]))
    command = [
        "taskset",
        "-c",
        chosen,
        *COMMAND,
        "scan",
        *files,
        "-w",
        folder / "names.txt",
        "-l",
        "sw",
    ]
    began, process = time.perf_counter(), subprocess.Popen(command, stdout=subprocess.DEVNULL)
    usage = os.wait4(process.pid, 0)[2]
    return sum(duration(file) for file in files) / (
        time.perf_counter() - began
    ), usage.ru_maxrss / 1e3


def matrix_rate() -> float:
    """The best that ONNX Runtime's int8 product does on one core here, in operations a second."""
    rates = []
    for rows, width in ((256, 1024), (1024, 1024), (512, 2048)):
        graph = Graph()
        model = graph.serialise(
            "x", width, [graph.linear("x", np.ones((width, width)), np.zeros(width))]
        )
        session, x = (
            open_session(f"rate-{width}", lambda m=model: m),
            np.ones((1, rows, width), np.float32),
        )
        rates.append(
            2
            * rows
            * width**2
            / min(timed(lambda s=session, x=x: s.run(None, {"x": x}))[1] for _ in range(20))
        )
    return max(rates)


def stages() -> None:
    language, encoder, seconds = Language(Resources("sw")), shared_encoder(), {}
    sound, seconds["Reading Opus"] = timed(lambda: read_whole(FILES[-1]))
    segmenter = Segmenter()
    windows = segmenter.push(sound) + segmenter.flush()
    _, seconds["Log-mel"] = timed(lambda: [log_mel(window.sound) for window in windows])
    features, both = timed(lambda: [encoder(window.sound) for window in windows])
    seconds["Encoder"], decoder = both - seconds["Log-mel"], language.decoder
    lattices, seconds["Heads"] = timed(
        lambda: [
            decoder.from_features(f, w.kept, w.start)
            for f, w in zip(features, windows, strict=True)
        ]
    )
    heading(
        (
            "Names",
            "Compiling",
            "After a one-name edit",
            "Matching, times real time",
            "CPU against 100 names",
        )
    )
    hearing, matching = sum(seconds.values()), {}
    for count in (100, 1000, 10_000, 100_000):
        fresh, entries = Language(Resources("sw")), [Entry(name) for name in many_names(count)]
        matcher, compiling = timed(lambda f=fresh, e=entries: f.matcher(f.terms(e)))
        _, editing = timed(
            lambda f=fresh, e=entries: f.matcher(f.terms([*e[1:], Entry("Someone New")]))
        )
        warm_up(matcher)
        _, matching[count] = timed(lambda m=matcher: list(scanning.hits(lattices, m)))
        more = (hearing + matching[count]) / (hearing + matching[100]) - 1
        row(
            f"{count:,}",
            f"{compiling:.1f} s",
            f"{editing:.2f} s",
            round(len(sound) / SAMPLE_RATE / matching[count]),
            f"{more:+.0%}",
        )
    seconds["Matching 1,000 names"] = matching[1000]
    heading(list(seconds))
    row(*(f"{part / sum(seconds.values()):.0%}" for part in seconds.values()))
    rate = (
        OPERATIONS
        * sum(len(window.sound) for window in windows)
        / FRAME_SAMPLES
        / seconds["Encoder"]
    )
    print(
        f"\nThe encoder runs at {rate / 1e9:.0f} G operations a second, of the "
        f"{matrix_rate() / 1e9:.0f} G that one large int8 product reaches."
    )


def starting(lab: Lab) -> None:
    helping = min(
        timed(lambda: subprocess.run([*COMMAND, "--help"], capture_output=True))[1]
        for _ in range(3)
    )
    daemon = lab.daemon([stream("one", Studio(lab.radio()).url, language="sw")], many_names(1000))
    print(
        f"--help takes {helping:.2f} s. From start to listening, with 1,000 names: "
        f"{timed(daemon.start)[1]:.1f} s."
    )
    for names in (many_names(10_000), [*many_names(10_000), "Someone New"]):
        daemon.set_names(names)
        _, taken = timed(
            lambda n=names: wait_for(
                lambda: (
                    daemon.logged("reloaded") and daemon.logged("reloaded")[-1]["names"] == len(n)
                ),
                120,
            )
        )
        print(f"From saving the file to listening for its {len(names):,} names: {taken:.1f} s.")
        time.sleep(3)
    daemon.lines.clear()


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch, Lab(Path(scratch)) as lab:
        scan(FILES[-1:], 152, 2, lab.folder)  # warms the caches
        heading(("Names", "Cores", "Sound", "Times real time", "Peak memory"))
        for files, names, cores in (
            (FILES, 152, 1),
            (FILES, 1000, 1),
            (FILES, 1000, 2),
            (FILES[-1:], 1000, 2),
        ):
            speed, memory = scan(files, names, cores, lab.folder)
            row(
                f"{names:,}",
                cores,
                f"{sum(map(duration, files)) / 60:.0f} min",
                round(speed),
                f"{memory:.0f} MB",
            )
        starting(lab)
    stages()


if __name__ == "__main__":
    sys.exit(main())
