"""The threads that write lattices and audio, seal shards and apply retention.

No alert waits for either of them.
"""

import itertools
import queue
import shutil
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import structlog

from monitor.clock import Seconds
from monitor.daemon import memory
from monitor.daemon.config import Config
from monitor.daemon.messages import Heard
from monitor.index import factors, shard
from monitor.publish.metrics import Metrics
from monitor.store import archive
from monitor.store.directory import DataDirectory

# Lattices are committed this often, which bounds what a crash can lose.
_COMMIT_EVERY: Seconds = 0.25
_MOST_QUEUED = 20_000
_TICK: Seconds = 1.0
_EXPIRE_EVERY, _SCRUB_EVERY = 5, 300
_COMPLAIN_EVERY: Seconds = 60.0
# A clip is kept with whatever sound there is once its stream has been quiet this long.
_CLIP_PATIENCE: Seconds = 60.0

log = structlog.get_logger()


class Keeper:
    def __init__(self, data: DataDirectory, config: Callable[[], Config], metrics: Metrics) -> None:
        self._data, self._config, self._metrics = data, config, metrics
        self._queue: queue.Queue[Heard] = queue.Queue(_MOST_QUEUED)
        self._stopping = threading.Event()
        self._complained: dict[str, Seconds] = {}
        self._writer = threading.Thread(target=self._write, name="writer", daemon=True)
        self._writer.start()
        self._housekeeper = threading.Thread(
            target=self._keep_house, name="housekeeper", daemon=True
        )
        self._housekeeper.start()

    def complain(self, store: str, error: Exception) -> None:
        self._metrics.storage_errors.labels(store).inc()
        if time.monotonic() - self._complained.get(store, -_COMPLAIN_EVERY) >= _COMPLAIN_EVERY:
            self._complained[store] = time.monotonic()
            log.error("cannot write to the data directory", store=store, cause=repr(error))

    @contextmanager
    def _surviving(self, store: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # a full or failing disk must not end the thread
            self.complain(store, error)

    def add(self, heard: Heard) -> None:
        with self._surviving("index"):
            self._queue.put_nowait(heard)

    def _write(self) -> None:
        while True:
            last = self._stopping.wait(_COMMIT_EVERY)
            batch = [self._queue.get() for _ in range(self._queue.qsize())]
            if lattices := [(h.track, lattice, h.origin) for h in batch for lattice in h.lattices]:
                with self._surviving("index"):
                    self._data.index.append(lattices)
            if sound := [
                (h.track.stream, h.track.run, h.origin, r) for h in batch for r in h.recordings
            ]:
                with self._surviving("audio"):
                    self._data.archive.append(sound)
            if last:
                return

    def _keep_clips(self, *, final: bool = False) -> None:
        """Copies each alert's sound out of the archive, once the sound after it has come."""
        now, clips = time.time(), []
        overdue = {
            stored.number for stored in self._data.detections.awaiting_clips(now - _CLIP_PATIENCE)
        }
        for stored in self._data.detections.awaiting_clips(float("inf")):
            d = stored.detection
            parts = self._data.archive.around(d.source, stored.run, d.start, d.end)
            whole = (
                parts
                and parts[-1].start + parts[-1].frames >= archive.clip_frames(d.start, d.end)[1]
            )
            if whole or final or stored.number in overdue:
                clips.append((archive.join(parts), stored.number))
        if clips:
            self._data.detections.keep_clips(clips)

    def _expire(self) -> None:
        data, keep, now = self._data, self._config().retention, time.time()
        with self._surviving("index"):
            data.index.expire(now - keep.index_age, keep.index_size)
            self._metrics.stored.labels("index").set(data.index.size())
        with self._surviving("audio"):
            data.archive.expire(now - keep.audio_age, keep.audio_size)
            self._metrics.stored.labels("audio").set(data.archive.database.size())
        with self._surviving("detections"):
            data.detections.expire(now - keep.detections_age, keep.detections_size)
            self._metrics.stored.labels("detections").set(data.detections.database.size())
            disk = shutil.disk_usage(data.path)
            self._metrics.disk_free.set(disk.free)
            self._metrics.disk_size.set(disk.total)

    def _scrub(self, turn: int) -> None:
        """Checks one shard in full, so that damage is found before a search needs it."""
        if listings := self._data.index.listings():
            listing = listings[turn % len(listings)]
            try:
                self._data.index.verify(listing, always=True)
            except shard.DAMAGE as error:
                self._data.index.set_aside(listing, error)

    def _keep_house(self) -> None:
        damaged, sealing_resumes = 0, 0
        with self._surviving("index"):
            factors.warm_up()
        for tick in itertools.count():
            with self._surviving("detections"):
                self._keep_clips()
            if tick % _EXPIRE_EVERY == 0:
                self._expire()
            if tick and tick % round(memory.RELEASE_EVERY / _TICK) == 0:
                memory.release()
            sealed = False
            with self._surviving("index"):
                if tick >= sealing_resumes:
                    sealing_resumes = tick + 30  # stands if sealing fails
                    if sealed := self._data.index.seal(self._config().index.shard_span):
                        memory.release()
                    sealing_resumes = tick
                if tick % _SCRUB_EVERY == _SCRUB_EVERY - 1:
                    self._scrub(tick // _SCRUB_EVERY)
            self._metrics.damaged.inc(self._data.index.damaged - damaged)
            damaged = self._data.index.damaged
            if self._stopping.wait(0 if sealed else _TICK):
                return

    def stop(self) -> None:
        """Writes what is queued. A shard that is being sealed is left for the next start."""
        self._stopping.set()
        self._writer.join(1)
        self._housekeeper.join(0.3)
        with self._surviving("detections"):
            self._keep_clips(final=True)
