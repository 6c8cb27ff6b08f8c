"""Breaking what a daemon stands on: its clock, its disk and its streams."""

import itertools
import os
import queue
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from tests.support.sound import MP3_BYTES, RATE, chatter, mp3
from tests.support.waiting import wait_for

_STEPPED = """
import runpy, sys, time
path, now, now_ns = sys.argv.pop(1), time.time, time.time_ns
def step():
    with open(path) as file:
        return int(file.read())
time.time, time.time_ns = lambda: now() + step(), lambda: now_ns() + step() * 10**9
runpy.run_module("monitor", run_name="__main__", alter_sys=True)
"""
_READER = """
import signal, sqlite3, sys
connection = sqlite3.connect(sys.argv[1])
connection.execute("BEGIN")
connection.execute("SELECT * FROM notes").fetchall()
open(f"{sys.argv[1]}.read", "w").close()
signal.pause()
"""


class Clock:
    """`command` runs Namedrop with a time of day that can be stepped."""

    def __init__(self, folder):
        self._path = folder / "step"
        self.step(0)
        self.command = [sys.executable, "-c", _STEPPED, str(self._path)]

    def step(self, seconds):
        self._path.with_suffix(".new").write_text(str(seconds))
        self._path.with_suffix(".new").replace(self._path)


@contextmanager
def refusing(store):
    """Meanwhile every write to this store's database fails."""
    with store.database.writing() as connection:
        pass
    connection.execute("PRAGMA query_only = 1")
    try:
        yield
    finally:
        connection.execute("PRAGMA query_only = 0")


def can_mount():
    trial = ["unshare", "-rm", "mount", "-t", "tmpfs", "tmpfs", "/mnt"]
    with suppress(OSError):
        return subprocess.run(trial, capture_output=True).returncode == 0
    return False


class SmallDisk:
    """A real file system of 64 MB at `path`, which only programs run with `prefix` can see."""

    def __init__(self, lab):
        self.path = lab.folder / "disk"
        self.path.mkdir()
        script = 'mount -t tmpfs -o size=64m tmpfs "$0" && touch "$0/ready" && exec sleep 9999'
        holder = lab.program("unshare", "-rm", "sh", "-c", script, self.path)
        self.seen = Path(f"/proc/{holder.pid}/root{self.path}")
        wait_for((self.seen / "ready").exists)
        self.prefix = ["nsenter", "-t", str(holder.pid), "-U", "-m", "--preserve-credentials"]
        self.prefix.append(f"--wd={os.getcwd()}")

    def fill(self):
        with suppress(OSError), (self.seen / "filler").open("ab", buffering=0) as file:
            while file.write(bytes(1 << 20)):
                pass

    def read_slowly(self, lab, database):
        """As a long backup does. Until its process ends, each write needs more of the disk."""
        reader = lab.program(*self.prefix, sys.executable, "-c", _READER, self.path / database)
        wait_for((self.seen / f"{database}.read").exists)
        return reader

    def empty(self):
        (self.seen / "filler").unlink()


class Station:
    """Talks on, at `speed` times real time, and says names when it is told to.

    After three minutes it is taken for a loop, unless it is given varied sounds to `talk`.
    """

    def __init__(self, radio, path="/station", talk=None):
        self.speed, self.longest, self.sent = 1.0, float("inf"), 0.0
        """`longest` is the seconds after which it closes each connection."""
        self._script, self._pending, self._callers = queue.Queue(), b"", 0
        self._talk = itertools.cycle(map(mp3, talk or (chatter(3, seed) for seed in range(40))))
        self.url = radio.route(path, self._serve)

    def say(self, sound):
        self._script.put(mp3(np.pad(sound, (RATE // 2, RATE // 2))))

    def _take(self, size):
        while len(self._pending) < size:
            self._pending += next(self._talk) if self._script.empty() else self._script.get()
        data, self._pending = self._pending[:size], self._pending[size:]
        self.sent += size / MP3_BYTES
        return data

    def _serve(self, caller):
        self._callers = mine = self._callers + 1
        caller.reply()
        began = last = time.monotonic()
        while not caller.closing.wait(0.1) and mine == self._callers:
            now = time.monotonic()
            caller.socket.sendall(self._take(round((now - last) * self.speed * MP3_BYTES)))
            if (last := now) - began > self.longest and self._script.empty():
                return
