"""The peers hear whole sentences, cut at the reference's own times: better than they could live."""

import csv
from collections.abc import Iterator
from pathlib import Path

from monitor.audio.files import read_whole
from monitor.clock import SAMPLE_RATE, Samples, Seconds


def sentences(recording: Path, together: Seconds = 0) -> Iterator[tuple[Seconds, Samples]]:
    """The start and the sound of each sentence, or of as many as fit in `together`."""
    spans: list[tuple[Seconds, Seconds]] = []
    with (recording.parent / "transcripts.tsv").open() as file:
        for line in csv.DictReader(file, delimiter="\t", quoting=csv.QUOTE_NONE):
            if line["path"] == recording.name:
                start, end = float(line["start"]), float(line["end"])
                joins = spans and end - spans[-1][0] <= together
                spans.append((spans.pop()[0] if joins else start, end))
    sound = read_whole(recording)
    for start, end in spans:
        yield start, sound[round(start * SAMPLE_RATE) : round(end * SAMPLE_RATE)]
