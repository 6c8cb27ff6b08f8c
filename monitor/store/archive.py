"""The rolling audio archive, and clips cut from it."""

import struct
import threading
from bisect import bisect_left
from collections.abc import Sequence
from pathlib import Path
from sqlite3 import Connection
from typing import NamedTuple

from monitor.audio.opus import OpusChunk, play
from monitor.clock import FRAME_RATE, Samples, Seconds, frames_in
from monitor.sqlite import NOTHING, Database, Schema, Spared

FILE = "audio.db"
SCHEMA = Schema(
    (
        """
        CREATE TABLE audio (
            stream TEXT, run INTEGER, start INTEGER, frames INTEGER, time REAL, packets BLOB);
        CREATE INDEX by_place ON audio (stream, run, start);
        CREATE INDEX by_time ON audio (time)
        """,
    ),
    durable=False,
)
MARGIN: Seconds = 3.0
"""A clip has this much sound on either side of the name."""
_LONGEST_ROW = 30 * FRAME_RATE
_HELD_FRAMES = 120 * FRAME_RATE
_LAST_RUN = 2**63 - 1
_PART = struct.Struct("<qII")  # start, frames, bytes

Sound = Sequence[tuple[str, int, Seconds, OpusChunk]]
"""Each item is a stream, its run, the Unix time of its frame 0, and a recording."""


def clip_frames(start: Seconds, end: Seconds) -> tuple[int, int]:
    return max(frames_in(start - MARGIN), 0), frames_in(end + MARGIN)


def join(chunks: Sequence[OpusChunk]) -> bytes:
    return b"".join(_PART.pack(r.start, r.frames, len(r.packets)) + r.packets for r in chunks)


def split(data: bytes) -> list[OpusChunk]:
    chunks, offset = [], 0
    while offset < len(data):
        start, frames, size = _PART.unpack_from(data, offset)
        offset += _PART.size + size
        chunks.append(OpusChunk(start, frames, data[offset - size : offset]))
    return chunks


def clip_sound(chunks: Sequence[OpusChunk], start: Seconds, end: Seconds) -> Samples | None:
    """The name with its margins, as far as they have been heard; None if it is not there."""
    first, last = clip_frames(start, end)
    heard_to = max((chunk.start + chunk.frames for chunk in chunks), default=0)
    return play(chunks, first, min(last, heard_to)) if heard_to > frames_in(start) else None


class Place(NamedTuple):
    """A frame of a stream's run, and the Unix time at which it was broadcast."""

    run: int
    frame: int
    time: Seconds


def _following(connection: Connection, stream: str, run: int, frame: int) -> Place | None:
    rows = connection.execute(
        "SELECT run, start, frames, time FROM audio WHERE stream = ? AND (run, start) >= (?, ?) "
        "ORDER BY run, start",
        (stream, run, frame - _LONGEST_ROW),
    )
    for its_run, start, frames, time in rows:
        if (into := max(frame - start, 0) if its_run == run else 0) < frames:
            return Place(its_run, start + into, time + into / FRAME_RATE)
    return None


def _end(connection: Connection, stream: str, run: int) -> Place | None:
    row = connection.execute(
        f"SELECT run, start + frames, time + frames / {FRAME_RATE}.0 FROM audio "
        "WHERE stream = ? AND run <= ? ORDER BY run DESC, start DESC LIMIT 1",
        (stream, run),
    ).fetchone()
    return Place(*row) if row else None


def _frame_at(connection: Connection, stream: str, first: Place, end: Place, time: Seconds) -> int:
    """By bisection, since a run's clock is corrected as it goes and no index has its times."""

    def time_of(frame: int) -> Seconds:
        return (_following(connection, stream, first.run, frame) or end).time

    return first.frame + bisect_left(range(first.frame, end.frame), time, key=time_of)


class Archive:
    def __init__(self, folder: Path, *, writable: bool) -> None:
        self.database = Database(folder / FILE, SCHEMA, writable=writable)
        self._lock = threading.Lock()
        self._held: dict[str, dict[tuple[int, int], OpusChunk]] = {}

    def hold(self, items: Sound) -> None:
        """Lets `between` find these until they are appended, which on a full disk is never.

        Only the newest two minutes of each stream are held.
        """
        with self._lock:
            for stream, run, _, chunk in items:
                held = self._held.setdefault(stream, {})
                held[run, chunk.start] = chunk
                while (old := next(iter(held)))[0] != run or old[1] < chunk.start - _HELD_FRAMES:
                    del held[old]

    def append(self, items: Sound) -> None:
        rows = [
            (stream, run, r.start, r.frames, origin + r.start / FRAME_RATE, r.packets)
            for stream, run, origin, r in items
        ]
        with self.database.writing() as connection:
            connection.executemany("INSERT INTO audio VALUES (?, ?, ?, ?, ?, ?)", rows)
        with self._lock:
            for stream, run, _, chunk in items:
                self._held.get(stream, {}).pop((run, chunk.start), None)

    def around(self, stream: str, run: int, start: Seconds, end: Seconds) -> list[OpusChunk]:
        return self.between(stream, run, *clip_frames(start, end))

    def between(self, stream: str, run: int, first: int, last: int) -> list[OpusChunk]:
        """Every chunk that has some of these frames."""
        if not self.database.exists:
            return []
        with self._lock:  # first, so that one which is appended meanwhile is not missed
            held = {
                chunk
                for (its_run, start), chunk in self._held.get(stream, {}).items()
                if its_run == run and start <= last and start + chunk.frames > first
            }
        with self.database.reading() as connection:
            rows = connection.execute(
                "SELECT start, frames, packets FROM audio WHERE stream = ? AND run = ? "
                "AND start BETWEEN ? AND ? AND start + frames > ? ORDER BY start",
                (stream, run, first - _LONGEST_ROW, last, first),
            )
            return sorted(held.union(OpusChunk(*row) for row in rows), key=lambda c: c.start)

    def following(self, stream: str, run: int, frame: int) -> Place | None:
        """The first recorded frame from this one on, in this run or a later one."""
        with self.database.reading() as connection:
            return _following(connection, stream, run, frame)

    def at(self, stream: str, time: Seconds) -> Place | None:
        """The frame that was broadcast then, or the first one recorded after it.

        A burst of sound sets a stream's clock back, so two frames may have one time. The later
        was dated by the corrected clock.
        """
        if not self.database.exists:
            return None
        with self.database.reading() as connection:
            row = connection.execute(
                "SELECT run, start, time FROM audio INDEXED BY by_time WHERE time BETWEEN ? AND ? "
                f"AND stream = ? AND time + frames / {FRAME_RATE}.0 > ? "
                "ORDER BY run DESC, start DESC LIMIT 1",
                (time - _LONGEST_ROW / FRAME_RATE, time, stream, time),
            ).fetchone()
        if row:
            run, start, began = row
            into = int((time - began) * FRAME_RATE)
            return Place(run, start + into, began + into / FRAME_RATE)
        runs = self.runs(stream, time)
        return self.following(stream, *runs[0][:2]) if runs else None

    def newest(self, stream: str) -> Place | None:
        """The end of what has been recorded."""
        with self.database.reading() as connection:
            return _end(connection, stream, _LAST_RUN)

    def runs(self, stream: str, since: Seconds) -> list[tuple[int, int, int]]:
        """Each run with sound after `since`, with its first frame from then on, and its end."""
        found: list[tuple[int, int, int]] = []
        if not self.database.exists:
            return found
        with self.database.reading() as connection:
            first = _following(connection, stream, 0, 0)
            while first and (end := _end(connection, stream, first.run)):
                if end.time > since:
                    frame = _frame_at(connection, stream, first, end, since)
                    found.append((first.run, frame, end.frame))
                first = _following(connection, stream, first.run + 1, 0)
        return found

    def expire(self, before: Seconds, most_bytes: int, spared: Spared = NOTHING) -> None:
        self.database.trim("audio", before, most_bytes, spared)
