"""How much room the data directory has, and so what may be written."""

import shutil
from pathlib import Path

from monitor.coordinator.storage_errors import StorageErrors
from monitor.publish.health import Part, worst
from monitor.publish.metrics import Metrics
from monitor.store.reserve import Reserve

_MB = 10**6


class Disk(StorageErrors):
    def __init__(self, folder: Path, metrics: Metrics) -> None:
        self._folder, self.reserve, self.metrics = folder, Reserve(folder), metrics
        super().__init__(metrics)
        self.full = False
        """While it is, the archive and the index pause, and leave what there is to alerts."""
        self._low = ""

    def measure(self) -> None:
        with self.surviving("detections"):
            total, _, free = shutil.disk_usage(self._folder)
            self.metrics.disk_free.set(free)
            self.metrics.disk_size.set(total)
            # It takes twice the room to resume as to pause, or it would do both every second.
            self.full = free < self.reserve.size * (1 + self.full)
            self._low = f"{free // _MB} MB are free" if free < min(total / 20, 1000 * _MB) else ""
            self.reserve.fill()

    def part(self) -> Part:
        failing = self.failing()
        full = "it is full: alerts go on, but sound is not being archived or indexed"
        return worst(
            Part("disk"),
            ("failed", self.full and full),
            *(("failed", f"{store} cannot be written: {why}") for store, why in failing.items()),
            ("degraded", not self.full and self._low),
        )
