"""Keeping the health record up to date, and storing the notices that it gives rise to."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Iterable, Iterator

from monitor.clock import Seconds
from monitor.config import secrets
from monitor.config.snapshot import Snapshot
from monitor.coordinator.disk import Disk
from monitor.coordinator.list_fetching import ListFetcher
from monitor.coordinator.troubles import Troubles
from monitor.publish.health import HealthRecord, Part, worst
from monitor.store.notes import Notes
from monitor.store.notices import Notice, NoticeLog

_TICK: Seconds = 1.0
_TOLD = "troubles told"


def list_parts(snapshot: Snapshot, fetcher: ListFetcher, refusal: str) -> Iterator[Part]:
    """`refusal` is why the last reload was refused, if it was."""
    for item in snapshot.config.watchlists:
        unread = item.file(snapshot.config.data_dir).name in refusal
        yield worst(
            Part("list", item.title, desk=item.desk),
            ("degraded", secrets.scrub(fetcher.problem(item))),
            ("degraded", unread and "a change to it was refused"),
        )


def config_part(refusal: str, *, has_desks: bool) -> Part:
    """The cause may quote any desk's list, and this record goes to every desk."""
    cause = "config_error in /api/status has why" if has_desks else refusal
    return worst(Part("config"), ("degraded", refusal and f"a change was refused: {cause}"))


class HealthWatch:
    def __init__(
        self,
        notes: Notes,
        disk: Disk,
        notices: NoticeLog,
        retain: Callable[[str, str], None],
        parts: Callable[[], Awaitable[Iterable[Part]]],
    ) -> None:
        self._notes, self._disk, self._notices, self._parts = notes, disk, notices, parts
        self._troubles = Troubles(disk.metrics, retain, notes.get(_TOLD) or {})
        self.record = HealthRecord()

    async def check(self) -> None:
        await asyncio.to_thread(self._disk.measure)
        self.record.update(await self._parts())

    def _tell(self, notices: list[Notice]) -> None:
        self._notices.add(*notices)  # with none, this stores any that an earlier turn could not
        self._notes.keep(_TOLD, self._troubles.told)

    async def run(self) -> None:
        while True:
            notices = self._troubles.update(self.record.parts(), time.monotonic())
            await asyncio.to_thread(self._tell, notices)
            await asyncio.sleep(_TICK)
            await self.check()
