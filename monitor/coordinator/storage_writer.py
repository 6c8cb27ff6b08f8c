"""The thread that writes lattices and audio. No alert waits for it."""

import queue
import threading
from typing import Self

from monitor.clock import Seconds
from monitor.coordinator.disk import Disk
from monitor.store.archive import Sound
from monitor.store.directory import DataDirectory
from monitor.store.outbox import Outbox
from monitor.worker.messages import DecodeResult

# Lattices are committed this often, which bounds what a crash can lose.
_COMMIT_EVERY: Seconds = 0.25
_MOST_QUEUED = 20_000


def _sound(result: DecodeResult) -> Sound:
    return [(result.track.stream, result.track.run, result.origin, its) for its in result.chunks]


class StorageWriter:
    def __init__(self, data: DataDirectory, disk: Disk, outbox: Outbox) -> None:
        self._data, self._disk, self._outbox = data, disk, outbox
        self._queue: queue.Queue[DecodeResult] = queue.Queue(_MOST_QUEUED)
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._write, name="storage writer", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        """Writes what is queued."""
        self._stopping.set()
        self._thread.join(1)

    def expect(self, result: DecodeResult) -> None:
        """Call it before the result's alerts go out, so that their clips play at once."""
        self._data.archive.hold(_sound(result))

    def add(self, result: DecodeResult) -> None:
        with self._disk.surviving("index"):
            self._queue.put_nowait(result)

    def _write(self) -> None:
        while True:
            last = self._stopping.wait(_COMMIT_EVERY)
            batch = [self._queue.get() for _ in range(self._queue.qsize())]
            lattices = [(h.track, lattice, h.origin) for h in batch for lattice in h.lattices]
            if lattices and not self._disk.full:
                with self._disk.surviving("index"):
                    self._data.index.append(lattices)
            sound = [item for result in batch for item in _sound(result)]
            if sound and not self._disk.full:
                with self._disk.surviving("audio"):
                    self._data.archive.append(sound)
            with self._disk.surviving("detections"):
                self._outbox.complete([its for result in batch for its in result.completed])
            if last:
                return
