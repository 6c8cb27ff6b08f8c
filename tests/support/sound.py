"""The bundled synthetic speech, cut up and encoded as tests need it."""

import csv
import os
import subprocess
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from monitor.audio.files import read_whole
from monitor.cli.demo import BUNDLE

RATE = 16_000
BULLETIN, NAMES = BUNDLE / "bulletin.opus", BUNDLE / "names.txt"
DOUBTFUL = "Copen Haven"
"""Near enough to the bulletin's Copenhagen to want a second look. Live, its score moves with
where the windows fall, and now and then it is sure."""
PHRASES = Path(__file__).parent.parent / "data" / "phrases.opus"
SPEECH = Path(os.environ.get("NAMEDROP_SPEECH", "unset")).absolute()
needs_speech = pytest.mark.skipif(
    "NAMEDROP_SPEECH" not in os.environ, reason="NAMEDROP_SPEECH is not set"
)


def script(path=BULLETIN):
    with path.with_suffix(".tsv").open() as file:
        return [
            (float(r["start"]), float(r["end"]), r["sentence"])
            for r in csv.DictReader(file, delimiter="\t")
        ]


def said():
    """Each name that the bulletin says, with the span of its sentence."""
    names = NAMES.read_text().splitlines()
    return {name: (start, end) for start, end, text in script() for name in names if name in text}


whole = cache(read_whole)


def sentence(words, path=BULLETIN, seconds=None):
    """The first sentence with these words in it, padded with silence to a length."""
    start, end, _ = next(row for row in script(path) if words in row[2])
    sound = whole(path)[round((start - 0.2) * RATE) : round((end + 0.2) * RATE)]
    return np.pad(sound, (0, max(round((seconds or 0) * RATE) - len(sound), 0)))


def chatter(seconds, seed=0):
    """Speech with no listed name in it, which never quite repeats itself."""
    from monitor.training.effects import at_speed

    rng = np.random.default_rng(seed)
    plain = np.concatenate([sentence("fish market"), sentence("Good evening")])
    pieces = [
        at_speed(plain, speed)
        for speed in rng.permutation(np.arange(0.85, 1.2, 0.0125))[: int(seconds / 4) + 2]
    ]
    return np.concatenate(pieces)[: round(seconds * RATE)]


def encode(sound, *arguments):
    """Through the ffmpeg program. `sound` is mono, or `(samples, channels)`."""
    channels = str(1 if sound.ndim == 1 else sound.shape[1])
    command = ["ffmpeg", "-v", "error", "-f", "f32le", "-ar", str(RATE), "-ac", channels, "-i", "-"]
    data = sound.astype(np.float32).tobytes()
    return subprocess.run(
        [*command, *map(str, arguments)], input=data, capture_output=True, check=True
    ).stdout


MP3_BYTES = 8000


def mp3(sound, rate=22_050, *more):
    """Bare frames, at MP3_BYTES a second."""
    return encode(
        sound,
        "-ar",
        rate,
        *more,
        "-b:a",
        "64k",
        "-id3v2_version",
        0,
        "-write_xing",
        0,
        "-f",
        "mp3",
        "-",
    )


def save(path, sound):
    encode(sound, "-y", path)
    return path


def lag_of(sound, second):
    """How many seconds late this second of the bulletin comes in `sound`."""
    wanted, size = whole(BULLETIN)[second * RATE : (second + 1) * RATE], 2 * len(sound)
    likeness = np.fft.irfft(np.fft.rfft(sound, size) * np.fft.rfft(wanted, size).conj())
    assert likeness.max() > 0.5 * (wanted @ wanted), f"second {second} is not there"
    return likeness.argmax() / RATE - second
