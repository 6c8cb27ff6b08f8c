"""Second looks at live candidates: on spare CPU, the most doubtful first, and never for long."""

import os
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Self

import structlog

from monitor.clock import Samples, Seconds
from monitor.scoring.detector import Detector
from monitor.scoring.looks import Look
from monitor.scoring.second_look import SecondLook
from monitor.scoring.spotter import Hit
from monitor.worker.messages import DecodeResult

# After this long a candidate is decided without its look. A longer wait delays doubtful alerts.
DEADLINE: Seconds = 2.4
_NICENESS = 8

log = structlog.get_logger()


@dataclass(frozen=True, eq=False)
class PendingLook:
    look: Look
    sound: Samples
    detector: Detector
    second_look: SecondLook
    source: object
    decide: Callable[[Sequence[Hit]], DecodeResult]
    """From the look's hits, scored again or not, to their alerts."""
    due: Seconds = field(default_factory=lambda: time.monotonic() + DEADLINE)


class LookQueue:
    """One thread takes the looks. Whoever removes one from the queue gives its alerts."""

    def __init__(
        self, emit: Callable[[DecodeResult], None], has_spare_cpu: Callable[[], bool]
    ) -> None:
        self._emit, self._has_spare_cpu = emit, has_spare_cpu
        self._changed = threading.Condition()
        self._pending: list[PendingLook] = []
        self._stopped = False

    def __enter__(self) -> Self:
        threading.Thread(target=self._run, name="second look", daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopped = True
        self.expire(float("inf"))

    def add(self, looks: Sequence[PendingLook]) -> None:
        if looks:
            with self._changed:
                self._pending += looks
                self._changed.notify()

    def expire(self, now: Seconds) -> None:
        """Decides the overdue ones without their look, even if it has begun."""
        for pending in [pending for pending in self._pending if pending.due <= now]:
            self._finish(pending, pending.look.every)

    def _finish(self, pending: PendingLook, hits: Sequence[Hit]) -> None:
        with self._changed:
            if pending not in self._pending:
                return
            self._pending.remove(pending)
        try:
            result = pending.decide(hits)
            self._emit(replace(result, second_look="taken" if hits[0].second_look else "skipped"))
        except Exception:  # one candidate's fault must not end the thread
            log.exception("a doubtful candidate could not be decided")

    def _run(self) -> None:
        with suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, threading.get_native_id(), os.nice(0) + _NICENESS)
        while not self._stopped:
            with self._changed:
                if not (self._pending and self._has_spare_cpu()):
                    self._changed.wait(0.25)
                    continue
                pending = min(self._pending, key=lambda pending: pending.look.margin)
            hits: Sequence[Hit] = pending.look.every
            try:
                hits = pending.second_look.take(
                    pending.look, pending.sound, pending.detector, pending.source
                )
            except Exception:
                log.exception("a second look failed")
            self._finish(pending, hits)
