"""The thread that keeps clips, seals shards and trims the stores. No alert waits for it."""

import itertools
import sys
import threading
import time
from collections.abc import Callable
from typing import Self

from monitor.clock import Seconds
from monitor.config.snapshot import Snapshot
from monitor.coordinator.clips import ClipKeeper
from monitor.coordinator.disk import Disk
from monitor.coordinator.trusted_clock import TrustedClock
from monitor.index import factors, shard
from monitor.publish.metrics import Metrics
from monitor.store import notices
from monitor.store.directory import DataDirectory
from monitor.store.renaming import rename_stream

_TICK: Seconds = 1.0
_EXPIRE_EVERY, _NOTE_EVERY, _SCRUB_EVERY = 5, 30, 300
# A renamed stream's last sound comes in under its old id, so history is moved for this long.
_RENAMING: Seconds = 10.0
_CLOCK, _RENAMED = "clock", "renamed"


def _stored_clock(data: DataDirectory) -> TrustedClock:
    if state := data.detections.notes.get(_CLOCK):
        return TrustedClock(*state)
    # No daemon has kept one yet, so the time is taken to be that of the newest thing stored.
    stores = ((data.archive.database, "audio"), (data.detections.database, "detections"))
    newest = max(database.newest(table) for database, table in stores)
    return TrustedClock(min(newest or time.time(), time.time()))


class Retention:
    def __init__(
        self,
        data: DataDirectory,
        snapshot: Callable[[], Snapshot],
        metrics: Metrics,
        disk: Disk,
        release_memory: Callable[[], None],
    ) -> None:
        self._data, self._snapshot, self._metrics = data, snapshot, metrics
        self._disk, self._clips = disk, ClipKeeper(data)
        self._surviving, self._release_memory = disk.surviving, release_memory
        self.clock, self._turned = _stored_clock(data), time.monotonic()
        self._renamed: dict[str, str] = data.detections.notes.get(_RENAMED) or {}
        self._renaming: dict[tuple[str, str], Seconds] = {}
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="retention", daemon=True)

    def __enter__(self) -> Self:
        self._turn_clock(note=True)
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        """A shard that is being sealed is left for the next start."""
        self._stopping.set()
        self._thread.join(0.3)
        with self._surviving("audio"):
            self._clips.keep(final=True)

    def _turn_clock(self, *, note: bool) -> None:
        before, self._turned = self._turned, time.monotonic()
        self.clock.turn(time.time(), self._turned - before)
        if note:
            with self._surviving("detections"):
                self._data.detections.notes.set(_CLOCK, self.clock.state())

    def _expire(self) -> None:
        data, keep, cutoff = self._data, self._snapshot().config.retention, self.clock.cutoff
        for name, store, size, age, most in (
            ("index", data.index, data.index.size, keep.index_age, keep.index_size),
            ("audio", data.archive, data.archive.database.size, keep.audio_age, keep.audio_size),
            (
                "detections",
                data.detections,
                data.detections.database.size,
                keep.detections_age,
                keep.detections_size,
            ),
        ):
            with self._surviving(name):
                before, spared = cutoff(age)
                store.expire(before, most, spared)
                self._metrics.stored.labels(name).set(size())
        with self._surviving("detections"):
            for table, age in (("notices", notices.KEPT), ("set_aside", keep.detections_age)):
                before, spared = cutoff(age)
                data.detections.database.trim(table, before, sys.maxsize, spared)

    def _follow_renames(self) -> None:
        """An id that returns, as after an undo, takes its history back."""
        snapshot, now = self._snapshot(), time.monotonic()
        ids = snapshot.stream_ids()
        wanted = {old: new for old, new in snapshot.renamed().items() if old not in ids}
        moves = wanted.items() - self._renamed.items()
        moves |= {(new, old) for old, new in self._renamed.items() if old in ids and new not in ids}
        self._renaming = {
            (old, new): began
            for (old, new), began in (dict.fromkeys(moves, now) | self._renaming).items()
            if old not in ids
        }
        for move, began in list(self._renaming.items()):
            rename_stream(self._data, *move)
            if now - began > _RENAMING:
                del self._renaming[move]
        if wanted != self._renamed:
            self._data.detections.notes.set(_RENAMED, wanted)
            self._renamed = wanted

    def _scrub(self, turn: int) -> None:
        """Checks one shard in full, so that damage is found before a search needs it."""
        if listings := self._data.index.listings():
            listing = listings[turn % len(listings)]
            try:
                self._data.index.verify(listing, always=True)
            except shard.DAMAGE as error:
                if not shard.is_damage(error):
                    raise
                self._data.index.set_aside(listing, error)

    def _run(self) -> None:
        damaged, sealing_resumes = 0, 0
        with self._surviving("index"):
            factors.warm_up()
        for tick in itertools.count():
            self._turn_clock(note=tick % _NOTE_EVERY == _NOTE_EVERY - 1)
            with self._surviving("audio"):
                self._clips.keep()
            with self._surviving("detections"):
                self._follow_renames()
            if tick % _EXPIRE_EVERY == 0:
                self._expire()
            sealed = False
            with self._surviving("index"):
                if tick >= sealing_resumes and not self._disk.full:
                    sealing_resumes = tick + 30  # stands if sealing fails
                    if sealed := self._data.index.seal(self._snapshot().config.index.shard_span):
                        self._release_memory()
                    sealing_resumes = tick
                if tick % _SCRUB_EVERY == _SCRUB_EVERY - 1:
                    self._scrub(tick // _SCRUB_EVERY)
            self._metrics.damaged.inc(self._data.index.damaged - damaged)
            damaged = self._data.index.damaged
            if self._stopping.wait(0 if sealed else _TICK):
                return
