"""A recording's lattices and sound on their way into the stores, and the ledger of what is there.

A recording is in the ledger only once all of it is stored. Until then, storing it again writes the
same shards and rows in place of those that an interrupted import left.
"""

import hashlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass

import numpy as np

from monitor.audio.files import PartlyHeard
from monitor.audio.opus import OpusChunk, Recorder
from monitor.clock import FRAME_RATE, SAMPLE_RATE, Samples, Seconds
from monitor.importing.recordings import Recording
from monitor.index.rolling import RollingIndex
from monitor.index.span import AFTER, BEFORE, LatticeSpan, Track
from monitor.lattice.record import Costs, Lattice
from monitor.store.archive import Archive
from monitor.store.detections import DetectionStore
from monitor.store.notes import write_note

_ROW = 10 * SAMPLE_RATE
_ROWS_A_COMMIT = 30
# A shard takes a tail this short too, so that a logger's hour and a second is one shard.
_TAIL = 60 * FRAME_RATE


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="surrogateescape")).hexdigest()[:16]


class ShardWriter:
    """Cuts a track's unbroken lattice into shards of about `span`, each with its context."""

    def __init__(self, index: RollingIndex, origin: Seconds, span: Seconds) -> None:
        self._index, self._origin, self._span = index, origin, round(span * FRAME_RATE)
        self._track: Track | None = None
        self._held: list[Costs] = []
        self._start = self._owned = self.end = 0
        self.names: list[str] = []

    def add(self, track: Track, lattice: Lattice) -> None:
        if track != self._track or lattice.start != self.end:
            self.finish()
            self._track, self._held = track, []
            self._start = self._owned = lattice.start
        self._held.append(lattice.costs)
        self.end = lattice.end
        while self.end >= self._owned + self._span + _TAIL:
            self._write(self._owned + self._span)

    def finish(self) -> None:
        if self.end > self._owned:
            self._write(self.end)

    def _write(self, last: int) -> None:
        assert self._track
        costs, track = np.concatenate(self._held), self._track
        lattice = Lattice(self._start, costs[: last + AFTER - self._start])
        self.names.append(f"{track.run * 10**6:020}-{_digest(track.stream)}-{len(self.names)}")
        span = LatticeSpan(track, lattice, (self._owned, last), [(self._start, self._origin)])
        self._index.add(self.names[-1], [span])
        kept = max(last - BEFORE, self._start)
        self._held, self._start, self._owned = [costs[kept - self._start :].copy()], kept, last


def drop_sound(archive: Archive, stream: str, run: int) -> None:
    with archive.database.writing() as connection:
        connection.execute("DELETE FROM audio WHERE stream = ? AND run = ?", (stream, run))


def archiving(
    pieces: Iterable[Samples], archives: Sequence[Archive], stream: str, recording: Recording
) -> Iterator[Samples]:
    """The same pieces, each encoded and stored as it passes."""
    recorder, gathered, chunks = Recorder(0), [np.zeros(0, np.float32)], list[OpusChunk]()

    def encode() -> None:
        sound = np.concatenate(gathered)
        chunks.extend(recorder.push(sound[n : n + _ROW]) for n in range(0, len(sound), _ROW))
        del gathered[1:]

    def store() -> None:
        for archive in archives:
            archive.append([(stream, recording.run, recording.time, c) for c in chunks if c.frames])
        chunks.clear()

    def finish() -> None:
        encode()
        chunks.append(recorder.push(None))
        store()

    for archive in archives:
        drop_sound(archive, stream, recording.run)
    try:
        for piece in pieces:
            gathered.append(piece)
            if sum(map(len, gathered)) >= _ROW // 2:
                encode()
            if len(chunks) >= _ROWS_A_COMMIT:
                store()
            yield piece
    except PartlyHeard:
        finish()
        raise
    finish()


@dataclass(frozen=True)
class Imported:
    label: str
    identity: str
    content: str
    run: int
    time: Seconds
    shards: list[str]


class Ledger:
    """One stream's imports. `former` are the ids that it has had before."""

    def __init__(self, store: DetectionStore, stream: str, former: Sequence[str] = ()) -> None:
        self._store, self._stream, self._ids = store, stream, (stream, *former)

    def _note(self, key: object) -> object:
        return next(
            filter(None, (self._store.notes.get(f"import/{i}/{key}") for i in self._ids)), None
        )

    def at(self, run: object) -> Imported | None:
        found = self._note(run)
        return Imported(**found) if isinstance(found, dict) else None

    def of(self, recording: Recording) -> Imported | None:
        """The last import of this file or episode, at whatever time."""
        return self.at(self._note(f"of {_digest(recording.identity)}"))

    def waiting(self) -> object:
        """The rules' state, where the last recording ended."""
        return self._note("rules")

    def keep_waiting(self, waiting: object) -> None:
        self._store.notes.set(f"import/{self._stream}/rules", waiting)

    def add(self, recording: Recording, shards: list[str], heard: Seconds, waiting: object) -> None:
        r, prefix = recording, f"import/{self._stream}"
        entry = Imported(r.label, r.identity, r.content, r.run, r.time, shards)
        with self._store.database.writing() as connection:
            write_note(connection, f"{prefix}/{r.run}", asdict(entry))
            write_note(connection, f"{prefix}/of {_digest(r.identity)}", r.run)
            write_note(connection, f"{prefix}/rules", waiting)
            row = (self._stream, r.time, r.time + heard, heard)
            connection.execute("REPLACE INTO coverage VALUES (?, ?, ?, ?)", row)

    def remove(self, old: Imported) -> None:
        """With its detections."""
        with self._store.database.writing() as connection:
            for stream in self._ids:
                for query, value in (
                    ("detections WHERE stream = ? AND run = ?", old.run),
                    ("coverage WHERE stream = ? AND since = ?", old.time),
                    ("notes WHERE key = 'import/' || ? || '/' || ?", str(old.run)),
                ):
                    connection.execute(f"DELETE FROM {query}", (stream, value))
