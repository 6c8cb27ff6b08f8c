"""Spikes, as the stored detections show them. So a restart forgets nothing."""

from typing import Any

from monitor.clock import Seconds
from monitor.rules.spikes import HISTORY, Limits, may_be_spike, spike_at
from monitor.store.detections import Alert, DetectionStore

_NOTE = "spikes"


def spike_of(store: DetectionStore, alert: Alert, limits: Limits) -> dict[str, Any] | None:
    """The spike that this alert begins, if it does. Ask once, before the alert is stored."""
    detection, now = alert.detection, alert.time

    def said(span: Seconds) -> list[tuple[Seconds, str]]:
        with store.database.reading() as connection:
            rows = connection.execute(
                "SELECT time, stream FROM detections WHERE watchlist = ? AND name = ? "
                "AND time > ? AND time <= ? AND mark IS NOT 'wrong'",
                (detection.watchlist, detection.name, now - span, now),
            )
            return [*rows, (now, detection.source)]

    if not may_be_spike(said(limits.window), limits):
        return None
    began, key = store.notes.get(_NOTE) or {}, f"{detection.watchlist}/{detection.name}"
    if spike := spike_at(now, said(HISTORY + limits.window), began.get(key), limits):
        recent = {other: time for other, time in began.items() if time > now - HISTORY}
        store.notes.keep(_NOTE, recent | {key: now})
    return spike
