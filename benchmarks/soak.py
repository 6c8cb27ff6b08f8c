"""24 stream-hours as fast as they can be decoded, with 500 reconnections, watched from outside."""

import csv
import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
import psutil

from benchmarks.common import SWAHILI, heading, listed, recordings, row
from monitor.clock import SAMPLE_RATE
from tests.support.lab import Lab
from tests.support.product import stream
from tests.support.radio import Caller
from tests.support.sound import encode
from tests.support.waiting import wait_for

STREAMS, CONNECTIONS, SECONDS = 6, 85, 170
PARTS = 4
"""The programme is this many connections long, so each stream repeats it every 11 minutes."""


def main(connections: int = CONNECTIONS) -> None:
    name, sound = next(iter(recordings(SWAHILI).items()))
    options = (
        "-ar",
        16_000,
        "-b:a",
        "48k",
        "-id3v2_version",
        0,
        "-write_xing",
        0,
        "-f",
        "mp3",
        "-",
    )
    parts = [
        encode(sound[n * SECONDS * SAMPLE_RATE :][: SECONDS * SAMPLE_RATE], *options)
        for n in range(PARTS)
    ]
    with (SWAHILI / "reference.tsv").open() as file:
        said = Counter(
            r["name"]
            for r in csv.DictReader(file, delimiter="\t")
            if r["path"] == name and float(r["end"]) < PARTS * SECONDS
        )

    def serve(caller: Caller) -> None:
        if caller.number < connections:
            caller.reply(body=parts[caller.number % PARTS])
        else:
            caller.reply()
            caller.hold()

    with tempfile.TemporaryDirectory() as scratch, Lab(Path(scratch)) as lab:
        radio, broker = lab.radio(), lab.mosquitto().start()
        heard = lab.subscriber(broker.port)
        streams = [
            stream(f"s{n}", radio.route(f"/{n}", serve), language="sw") for n in range(STREAMS)
        ]
        daemon = lab.daemon(
            streams, listed(), broker, retention={"index_size": "40MB", "audio_size": "40MB"}
        ).start()
        process, total = psutil.Process(daemon.process.pid), STREAMS * connections * SECONDS
        heading(
            ("Stream-hours", "Memory, MB", "Threads", "Descriptors", "Reconnects", "Stored, MB")
        )
        for mark in [*range(3600, total - 1800, 3600), total - 5]:
            samples = []

            def reached(mark: int = mark, samples: list[tuple[int, int, int]] = samples) -> bool:
                samples.append(
                    (process.memory_info().rss, process.num_threads(), process.num_fds())
                )
                return len(samples) % 20 == 0 and daemon.metric("audio_seconds_total") >= mark

            wait_for(reached, 1200)
            memory, threads, descriptors = np.median(samples[-40:], axis=0)
            totals = (
                daemon.metric("stream_reconnects_total"),
                daemon.metric("storage_bytes") / 1e6,
            )
            row(
                *(
                    round(figure)
                    for figure in (mark / 3600, memory / 1e6, threads, descriptors, *totals)
                )
            )
        wait_for(lambda: len(heard.detections()) == daemon.metric("detections_total"))
        print(
            f"\nDropped: {daemon.metric('audio_dropped_seconds_total')} s. Alerts received: "
            f"{len(heard.detections())}."
        )
        # One pass of the programme on each stream is 68 stream-minutes.
        alerts = [heard.detections(s["id"]) for s in streams]
        for label, first in (("first", 0), ("last", (connections - PARTS) * SECONDS)):
            found = [
                Counter(
                    d["name"]
                    for d in own
                    if first <= d["start"] - _drift(first) < first + PARTS * SECONDS
                )
                for own in alerts
            ]
            print(
                f"Recall in the {label} hour: "
                f"{np.mean([(counts & said).total() for counts in found]) / said.total():.1%}"
            )
        daemon.lines.clear()


def _drift(position: float) -> float:
    """MP3's padding and the gap marked at each reconnection lengthen a connection by this much."""
    return position / SECONDS * 0.2


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
