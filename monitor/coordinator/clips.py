"""Copying each alert's sound out of the archive, once the sound after it has come."""

import time

from monitor.clock import Seconds
from monitor.store import archive
from monitor.store.directory import DataDirectory

# A clip is kept with whatever sound there is once none has been added to it for this long. The
# alert's own time is no guide: a stream may run far ahead of the clock, or behind it.
_PATIENCE: Seconds = 60.0


class ClipKeeper:
    def __init__(self, data: DataDirectory) -> None:
        self._data = data
        self._waiting: dict[int, tuple[int, Seconds]] = {}

    def keep(self, *, final: bool = False) -> None:
        now, clips, waiting = time.monotonic(), [], {}
        for stored in self._data.detections.awaiting_clips(float("inf")):
            first, last = archive.clip_frames(*stored.detection.span)
            chunks = self._data.archive.between(stored.detection.source, stored.run, first, last)
            heard = chunks[-1].start + chunks[-1].frames if chunks else 0
            before, since = self._waiting.get(stored.number, (heard, now))
            waiting[stored.number] = (heard, since := since if before == heard else now)
            if heard >= last or final or now - since > _PATIENCE:
                clips.append((archive.join(chunks), stored.number))
        self._waiting = waiting
        if clips:
            self._data.detections.keep_clips(clips)
