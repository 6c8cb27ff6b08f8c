"""Detections on their way to the broker: at least once, even on a full disk.

They go in order, but for those that the broker has refused.
"""

import threading
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress

from monitor.detection import Detection
from monitor.store.detections import STORAGE_ERRORS, Alert, DetectionStore, OutboxMessage

# While the disk refuses writes, this many detections and messages wait in memory.
_MOST_IN_MEMORY = 50_000


class Outbox:
    """Its methods block, and may be called from any thread. There must be only one publisher."""

    def __init__(self, store: DetectionStore, on_error: Callable[[Exception], object]) -> None:
        self._store, self._on_error = store, on_error
        self._lock = threading.Lock()
        self._alerts: deque[Alert] = deque(maxlen=_MOST_IN_MEMORY)
        self._messages: deque[OutboxMessage] = deque(maxlen=_MOST_IN_MEMORY)
        self._completed: deque[Detection] = deque(maxlen=_MOST_IN_MEMORY)
        self._in_flight: OutboxMessage | None = None
        self._acknowledged = 0
        self._delivered: list[int] = []
        """Accepted, and not yet deleted."""
        self._aside: list[tuple[int | None, OutboxMessage]] = []
        self._on_disk = store.count_messages()

    @property
    def pending(self) -> int:
        return self._on_disk + len(self._messages) + len(self._aside)

    def is_repeat(self, new: Alert) -> bool:
        def key(alert: Alert) -> tuple[str, str, str]:
            return alert.detection.source, alert.detection.watchlist, alert.detection.name

        with self._lock:
            unstored = [old for old in self._alerts if key(old) == key(new)]
        if any(new.repeats(o.run, o.detection.start, o.detection.end, o.time) for o in unstored):
            return True
        with suppress(*STORAGE_ERRORS):
            return self._store.is_repeat(new)
        return False  # an alert given twice is better than one not given

    def post(self, alerts: Sequence[Alert] = (), messages: Sequence[OutboxMessage] = ()) -> None:
        """Commits these, and whatever an earlier failure left in memory."""
        with self._lock:
            self._alerts.extend(alerts)
            self._messages.extend(messages)
            # A message that is being sent from memory stays there, and so do those behind it.
            waiting = [] if self._in_flight else list(self._messages)
            if not (self._alerts or waiting):
                return
            try:
                self._store.commit(self._alerts, waiting)
            except STORAGE_ERRORS as error:
                self._on_error(error)
                return
            self._alerts.clear()
            if waiting:
                self._on_disk += len(waiting)
                self._messages.clear()

    def complete(self, detections: Sequence[Detection]) -> None:
        """Stores these alerts' later text, and any that an earlier call raised over."""
        with self._lock:
            self._completed.extend(detections)
            if self._completed and not self._alerts:  # an alert must be stored to be completed
                self._store.complete(self._completed)
                self._completed.clear()

    def unstored(self) -> list[Alert]:
        with self._lock:
            return list(self._alerts)

    def unsent(self) -> list[OutboxMessage]:
        """The messages that only memory has."""
        with self._lock:
            return [*(message for number, message in self._aside if not number), *self._messages]

    def look_for_others(self) -> bool:
        """Whether another process, such as an import, has added messages."""
        with self._lock, suppress(*STORAGE_ERRORS):
            if not self._on_disk:
                self._on_disk = len(self._store.messages(self._acknowledged, _MOST_IN_MEMORY))
                return self._on_disk > 0
        return False

    def first(self) -> tuple[int | None, OutboxMessage] | None:
        """The oldest message, and its number if it is on disk."""
        with self._lock:
            self._in_flight = None
            try:
                if found := self._store.messages(self._acknowledged, 1):
                    return found[0]
            except STORAGE_ERRORS as error:
                self._on_error(error)
            if self._messages:
                self._in_flight = self._messages[0]
                return None, self._in_flight
            return None

    def release(self) -> None:
        """The first message was not delivered, so it may move to disk again."""
        with self._lock:
            self._in_flight = None

    def _pass(self, number: int | None) -> None:
        with self._lock:
            if number is not None:
                self._acknowledged, self._on_disk = number, max(self._on_disk - 1, 0)
            elif self._messages and self._messages[0] is self._in_flight:
                self._messages.popleft()
            self._in_flight = None

    def _remove(self, number: int | None) -> None:
        self._delivered += [] if number is None else [number]
        try:
            if number is not None:
                self._store.remove_messages(self._delivered)
                self._delivered = []
        except STORAGE_ERRORS as error:
            self._on_error(error)

    def acknowledge(self, number: int | None) -> None:
        self._pass(number)
        self._remove(number)

    def set_aside(self, number: int | None, message: OutboxMessage) -> None:
        """The first message stays stored, and the next becomes the first."""
        self._aside.append((number, message))
        self._pass(number)

    def aside(self) -> list[tuple[int | None, OutboxMessage]]:
        return list(self._aside)

    def settle(self, number: int | None, message: OutboxMessage) -> None:
        """One that was set aside has been accepted."""
        self._aside.remove((number, message))
        self._remove(number)
