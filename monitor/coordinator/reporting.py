"""Reports on a schedule. Each becomes a notice for its one notifier, and is delivered as any is."""

import time
from collections.abc import Callable
from dataclasses import asdict
from datetime import datetime, timedelta

from monitor.clock import Seconds, rfc3339
from monitor.config.schema import NotifyConfig
from monitor.config.snapshot import Snapshot
from monitor.coordinator.delivery import hears
from monitor.store.detections import DetectionStore
from monitor.store.notices import Notice
from monitor.store.report import LENGTHS, make_report, summary

# After a long stop, one report covers the periods that were missed, as far back as this.
_LONGEST: Seconds = 31 * 86_400


def last_period(config: NotifyConfig, now: Seconds) -> tuple[Seconds, Seconds]:
    """The latest that has ended. It is counted in local time, so summer time does not shift it."""
    local, length = datetime.fromtimestamp(now), timedelta(seconds=LENGTHS[config.report or "day"])
    monday = datetime.combine(local.date() - timedelta(local.weekday()), config.report_at)
    end = monday + (local - monday) // length * length
    return (end - length).timestamp(), end.timestamp()


class ReportSchedule:
    def __init__(self, store: DetectionStore, tell: Callable[[Notice], None]) -> None:
        self._store, self._tell = store, tell

    def turn(self, snapshot: Snapshot, now: Seconds | None = None) -> None:
        """Blocks. A notifier's first report is of the first period to end after it was added."""
        for config in snapshot.config.notify:
            if not config.report:
                continue
            note, (since, until) = f"reported {config.key}", last_period(config, now or time.time())
            last = self._store.notes.get(note)
            if last and last < until:
                self._send(snapshot, config, (max(min(last, since), until - _LONGEST), until))
            self._store.notes.keep(note, until)

    def _send(
        self, snapshot: Snapshot, config: NotifyConfig, span: tuple[Seconds, Seconds]
    ) -> None:
        lists = {name for name, desk in snapshot.desks.items() if hears(config, name, desk)}
        stream = config.streams[0] if len(config.streams) == 1 else None
        report = make_report(self._store, snapshot.config.titles(), span, stream, lists=lists)
        end = rfc3339(span[1])
        self._tell(
            Notice(
                f"report {config.key} {end}",
                "report",
                "",
                end,
                summary(report),
                part="",
                desk=config.desk,
                details=asdict(report),
                to=config.key,
            )
        )
