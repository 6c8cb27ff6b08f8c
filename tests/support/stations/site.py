"""The programme, and the site from which a station sends it."""

import threading
import time
from functools import cache

import numpy as np

from tests.support.sound import MP3_BYTES, RATE, chatter, mp3, save, sentence

EARLY, LATE = "Philadelphia", "Florence Nightingale"
LATE_AT, LENGTH = 20, 60
# Where LATE starts within its sentence.
LATE_OFFSET = 1.3
STATIONS = {}


def station(function):
    STATIONS[function.__name__] = function
    return function


@cache
def programme():
    parts = [
        chatter(2, 1),
        sentence(EARLY, seconds=5),
        chatter(LATE_AT - 7, 2),
        sentence(LATE, seconds=5),
    ]
    return np.concatenate([*parts, chatter(LENGTH - LATE_AT - 5, 3)])


@cache
def on_air():
    return mp3(programme())


def part(start, end=LENGTH):
    return programme()[start * RATE : end * RATE]


class Site:
    def __init__(self, name, lab, radio, daemon_started):
        self.name, self.lab, self.radio, self._started = name, lab, radio, daemon_started
        self.folder = lab.folder / name
        self.folder.mkdir()
        self.began = None

    def begin(self):
        self.began = self.began or time.time()
        return self.began

    @property
    def now(self):
        return time.time() - self.begin()

    def route(self, handler, leaf="live"):
        def while_on_air(caller):
            over = self.began and self.now > LENGTH
            return caller.reply(status="HTTP/1.0 410 Gone") if over else handler(caller)

        return self.radio.route(f"/{self.name}/{leaf}", while_on_air)

    def live(self, data, kind="audio/mpeg", rate=MP3_BYTES, leaf="live"):
        def handler(caller):
            caller.reply(kind)
            caller.play(data, self.begin(), self.now if caller.number else 0, rate=rate)

        return self.route(handler, leaf)

    def later(self, action):
        """In the background, once the daemon is up."""
        threading.Thread(target=lambda: self._started.wait() and action(), daemon=True).start()

    def wav(self):
        return save(self.folder / "programme.wav", programme())

    def broadcast(self, *output, start=0, seconds=LENGTH):
        """ffmpeg sends the programme at its natural pace."""
        source = ["-re", "-ss", start, "-t", seconds, "-i", self.folder / "programme.wav"]
        self.began = time.time() - start
        return self.lab.program("ffmpeg", *source, *output)
