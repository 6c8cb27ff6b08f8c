"""What the stores have refused goes into the reserve, and comes out of it at the next start."""

from dataclasses import asdict, astuple, replace

import structlog

from monitor.coordinator.disk import Disk
from monitor.detection import Detection
from monitor.errors import NamedropError
from monitor.scoring.mistakes import Excerpt
from monitor.store.detections import Alert, OutboxMessage
from monitor.store.notes import Notes
from monitor.store.notices import Notice, NoticeLog
from monitor.store.outbox import Outbox
from monitor.store.sessions import SessionLog

log = structlog.get_logger()


class Unstored:
    """Its methods block."""

    def __init__(
        self,
        disk: Disk,
        outbox: Outbox,
        notices: NoticeLog,
        notes: Notes,
        sessions: SessionLog | None,
    ) -> None:
        self._disk, self._reserve, self._outbox = disk, disk.reserve, outbox
        self._notices, self._notes, self._sessions = notices, notes, sessions
        self._seen = object()

    def recover(self) -> None:
        held = self._reserve.held
        alerts = [
            replace(Alert(**its), detection=Detection(**its["detection"]), heard_at=None)
            for its in held("alerts")
        ]
        alerts = [replace(a, excerpt=a.excerpt and Excerpt(*a.excerpt)) for a in alerts]
        self._outbox.post(alerts, [OutboxMessage(*its) for its in held("messages")])
        self._notices.add(*(Notice(**its) for its in held("notices")))
        for key, value in held("notes"):
            self._notes.keep(key, value)
        if self._sessions:
            for topic, payload in held("broker"):
                self._sessions.add(topic, payload.encode("latin-1"))

    def keep(self) -> None:
        """Tries the stores again, and has the reserve hold the rest. It may raise OSError."""
        self._outbox.post()
        self._notices.add()
        with self._disk.surviving("detections"):
            self._notes.store()
        if self._sessions:
            self._sessions.store()
        # A note may say that something was told or decided, so it is read before what it speaks of.
        notes, notices = self._notes.unstored(), self._notices.unstored()
        alerts, messages = self._outbox.unstored(), self._outbox.unsent()
        kept = list(self._sessions.unstored) if self._sessions else []
        if (left := (alerts, messages, notices, notes, kept)) != self._seen:
            self._seen, hold = left, self._reserve.hold
            hold("alerts", [asdict(alert) for alert in alerts])
            hold("messages", [astuple(message) for message in messages])
            hold("notices", [asdict(notice) for notice in notices])
            hold("notes", list(notes.items()))
            hold("broker", [(its.topic, its.payload.decode("latin-1")) for its in kept])
        self._reserve.write()

    def keep_at_last(self) -> None:
        try:
            self.keep()
        except OSError as error:
            alerts, messages = self._outbox.unstored(), self._outbox.unsent()
            for alert in alerts:
                log.error("an alert could not be stored", detection=alert.detection.to_dict())
            if alerts or messages:
                raise NamedropError(
                    f"The disk takes nothing ({error.strerror or error}), so {len(alerts)} alerts "
                    f"were not stored, and {len(messages)} messages were not published. "
                    "The alerts are in the log."
                ) from error
