"""The coordinator: owns the watchlist, the stores and MQTT, and tells the workers what to hear."""

import asyncio
import itertools
import json
import time
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import ExitStack, asynccontextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import structlog

from monitor.clock import Seconds
from monitor.config import edits as name_edits
from monitor.config import secrets
from monitor.config.schema import StreamConfig
from monitor.config.snapshot import Snapshot
from monitor.coordinator.alerts import AlertRouter
from monitor.coordinator.deferred import DeferredLooks
from monitor.coordinator.delivery import Newsroom
from monitor.coordinator.disk import Disk
from monitor.coordinator.health_watch import HealthWatch, config_part, list_parts
from monitor.coordinator.heartbeat import Heartbeat
from monitor.coordinator.list_fetching import ListFetcher
from monitor.coordinator.notifying import Notifiers
from monitor.coordinator.reporting import ReportSchedule
from monitor.coordinator.retention import Retention
from monitor.coordinator.ruling import Ruling
from monitor.coordinator.setup_files import SetupFiles
from monitor.coordinator.spiking import SpikeWatch
from monitor.coordinator.storage_writer import StorageWriter
from monitor.coordinator.stream_status import StreamStatuses
from monitor.coordinator.stream_trial import try_streams
from monitor.coordinator.unstored import Unstored
from monitor.coordinator.workers import make_workers
from monitor.errors import NamedropError
from monitor.publish.broker import Broker
from monitor.publish.embedded import EmbeddedBroker
from monitor.publish.health import Part
from monitor.publish.mqtt import Publisher
from monitor.publish.status import DaemonStatus, StreamStatus
from monitor.search.backfill import Backfiller
from monitor.search.lookback import LookBack
from monitor.store.coverage import CoverageLog, last_heard
from monitor.store.detections import Alert, OutboxMessage
from monitor.store.directory import DataDirectory
from monitor.store.links import Links
from monitor.store.notices import Notice, NoticeLog
from monitor.store.outbox import Outbox
from monitor.store.set_aside import SetAside, SetAsideStore
from monitor.store.triage import Triage
from monitor.worker.messages import DecodeResult, Health
from monitor.worker.model_cache import ModelCache

_TICK: Seconds = 0.25
_UPKEEP_TICK: Seconds = 1.0
_COVERAGE_EVERY = 20
_DESKS = "desks of lists"
# With the workers' draining, this is under the five seconds in which a stop must be over.
_FAREWELL: Seconds = 1.5

log = structlog.get_logger()


class Process(NamedTuple):
    """What the coordinator needs of the process that it runs in."""

    prepare_worker: Callable[[], None]
    """Called in each of a cluster's processes, so it must be picklable."""
    release_memory: Callable[[], None]


class Coordinator:
    """Made by `coordinating`. Its coroutines and attributes belong to the event loop."""

    def __init__(
        self,
        snapshot: Snapshot,
        path: Path | None,
        data: DataDirectory,
        disk: Disk,
        broker: Broker,
        embedded: EmbeddedBroker | None,
        base_url: str,
        process: Process,
    ) -> None:
        self.snapshot, self.data, self.broker, self.base_url = snapshot, data, broker, base_url
        self.config_error: str | None = None
        self.metrics, self.models = disk.metrics, ModelCache()
        self.files, self._loop = SetupFiles(path, snapshot), asyncio.get_running_loop()
        self._changing = asyncio.Lock()
        store, self._disk = data.detections, disk
        self._retention = Retention(
            data, lambda: self.snapshot, self.metrics, disk, process.release_memory
        )
        report = partial(disk.report, "detections")
        self.outbox, self._notices = Outbox(store, report), NoticeLog(store.database, report)
        self._writer = StorageWriter(data, disk, self.outbox)
        self.unstored = Unstored(
            disk, self.outbox, self._notices, store.notes, embedded.log if embedded else None
        )
        self.unstored.recover()  # before the parts below read their notes
        self.metrics.outbox.set_function(lambda: self.outbox.pending)
        self.metrics.set_aside.set_function(lambda: len(self.outbox.aside()))
        mqtt = snapshot.config.mqtt
        version = 3 if mqtt.embedded or mqtt.version == "3.1.1" else 5 if mqtt.version else None
        self.publisher = Publisher(
            broker,
            self.outbox,
            self.metrics,
            version=version,
            keep=embedded.keep if embedded else None,
        )
        ids = snapshot.renamed() | {stream.id: stream.id for stream in snapshot.config.streams}
        heard = {ids[s]: last for s, last in last_heard(store.database, ids, time.time()).items()}
        self.stream_statuses = StreamStatuses(self.metrics, self.publisher.retain, heard)
        self.triage, self.links = Triage(store), Links(store, base_url)
        self._coverage, self._set_aside = CoverageLog(), SetAsideStore(store.database)
        # A list that has gone keeps its desk, since its alerts may still be on their way.
        self._desks: dict[str, str | None] = store.notes.get(_DESKS) or {}
        room = Newsroom(
            store, self.outbox, self._notices, self._set_aside, self.links.make, lambda: self._desks
        )
        self._notifiers = Notifiers(room, disk, self.metrics)
        self._reports = ReportSchedule(store, self.tell)
        self._lists = ListFetcher(lambda: self.snapshot.config, self.metrics)
        self._heartbeat = Heartbeat(
            lambda: self.snapshot.config.heartbeat, lambda: not self.stream_statuses.stuck
        )
        self._health = HealthWatch(
            store.notes, disk, self._notices, self.publisher.retain, self._parts
        )
        spikes = SpikeWatch(store, disk, lambda: self.snapshot.config.spikes, self.tell)
        self._router = AlertRouter(self.outbox, self.metrics, base_url, self._posted, spikes)
        self._workers = make_workers(
            snapshot.config, self._decoded, self.models, process.prepare_worker
        )
        self._deferred = DeferredLooks(
            store.database,
            disk,
            lambda: self.snapshot,
            lambda: self.lookback,
            self._workers.load,
            self._decoded,
        )
        self._ruling = Ruling(store.notes, self._take, self._deferred.unsettled)
        self._backfiller = Backfiller(self._ruling.backfill)
        self._languages_logged: set[str] = set()

    @property
    def lookback(self) -> LookBack:
        return LookBack(
            self.snapshot.config,
            self.data,
            self.models,
            self.base_url,
            self.snapshot.rulebook.names,
        )

    def _posted(self, payload: str, heard_at: Seconds | None) -> None:
        with suppress(RuntimeError):  # the loop has closed; the message is in the outbox
            self._loop.call_soon_threadsafe(self.publisher.wake, payload, heard_at)

    def _take(self, alerts: Sequence[Alert]) -> None:
        self._router.take(alerts, self.snapshot.config.cooldown, self._desks)

    def tell(self, notice: Notice, topic: str | None = None) -> None:
        """To the notifiers that want it, and to this MQTT topic. It blocks; any thread may call."""
        self._notices.add(notice)
        if topic:
            payload = json.dumps(notice.record(), ensure_ascii=False)
            self.outbox.post((), [OutboxMessage(topic, payload)])
            self._posted(payload, None)

    def _decoded(self, result: DecodeResult) -> None:
        self._writer.expect(result)
        self._deferred.add(result.deferred)
        self._writer.add(replace(result, completed=self._ruling.take(result)))
        if result.second_look:
            self.metrics.looks.labels(result.second_look).inc()

    def _apply(self, snapshot: Snapshot) -> None:
        with self._ruling.changing(snapshot.rulebook, snapshot.config):
            self._workers.apply(snapshot.plan(self.data.detections.mistakes()))

    def _prepare(self, snapshot: Snapshot) -> None:
        """A list's desk and its notifiers are known before any of its alerts can come."""
        known = self._desks
        self._desks = desks = known | name_edits.past_desks(snapshot.edits) | snapshot.desks
        try:
            self._notifiers.follow(snapshot.config.notifiers())
            self._apply(snapshot)
        except Exception:
            self._desks = known
            self._notifiers.follow(self.snapshot.config.notifiers())
            raise
        if desks != known:
            self.data.detections.notes.keep(_DESKS, desks)

    async def heed_marks(self) -> None:
        async with self._changing:
            await asyncio.to_thread(self._apply, self.snapshot)

    async def adopt(self, snapshot: Snapshot) -> None:
        """Raises NamedropError, with nothing changed, if the set-up cannot be used."""
        secrets.hide(snapshot.config.secrets())
        await asyncio.to_thread(self._prepare, snapshot)
        self.files.watch(snapshot.files())
        before, self._languages_logged = (
            self._languages_logged,
            {s.language for s in snapshot.config.streams},
        )
        self.snapshot = snapshot
        lists = {item.title for item in snapshot.config.watchlists} | {
            e.watchlist for e in snapshot.entries
        }
        self.metrics.follow(
            (stream.id for stream in snapshot.config.streams), lists or [name_edits.CONSOLE]
        )
        self.metrics.names.set(len(snapshot.entries))
        self.metrics.config_valid.set(self.config_error is None)
        self.stream_statuses.follow(snapshot.config.streams)
        self._backfiller.consider((self.lookback, snapshot.entries))
        for warning in snapshot.warnings[:50]:
            log.warning(warning)
        for code in sorted({stream.language for stream in snapshot.config.streams} - before):
            language = self.models.get(snapshot.config.resources(code))
            log.info(
                "language",
                code=code,
                spelling=language.g2p.description,
                tiers=",".join(language.decoder.tiers),
            )
            doubts = await asyncio.to_thread(language.doubts, snapshot.rulebook.names)
            for warning in (*language.warnings, *doubts):
                log.warning(warning)

    def _keep_edits(self, _before: Snapshot, after: Snapshot) -> None:
        self.data.detections.notes.set(name_edits.EDITS_NOTE, after.edits)

    async def edit(
        self,
        change: Callable[[Snapshot], name_edits.Edits],
        keep: Callable[[Snapshot, Snapshot], None] | None = None,
    ) -> None:
        """Applies the console's edits as `change` leaves them, and has `keep` store them."""
        async with self._changing:
            before = self.snapshot
            snapshot = await asyncio.to_thread(lambda: before.edited(change(before)))
            await self.adopt(snapshot)
            try:
                await asyncio.to_thread(keep or self._keep_edits, before, snapshot)
            except Exception:  # an edit that would not survive a restart is not made
                await self.adopt(before)
                raise

    async def _reload(self) -> None:
        async with self._changing:
            try:
                before = self.snapshot
                await self.adopt(await asyncio.to_thread(self.files.read_again, before))
                if self.snapshot.edits != before.edits:
                    with self._disk.surviving("detections"):
                        await asyncio.to_thread(self._keep_edits, before, self.snapshot)
                self.config_error = None
                log.info(
                    "reloaded",
                    streams=len(self.snapshot.config.streams),
                    names=len(self.snapshot.entries),
                )
            except Exception as error:  # whatever is wrong with the new files, the old ones stand
                cause = str(error) if isinstance(error, NamedropError) else repr(error)
                self.config_error = secrets.scrub(cause)
                log.error("reload refused; the running set-up stays", cause=cause)
            self.metrics.config_valid.set(self.config_error is None)

    async def watch_files(self) -> None:
        async for _ in self.files.changes():
            await self._reload()

    def _write_coverage(self) -> None:
        with self._disk.surviving("detections"):
            self._coverage.write(self.data.detections.database)

    async def watch_streams(self) -> None:
        for tick in itertools.count():
            report = await asyncio.to_thread(self._workers.health)
            events = self.stream_statuses.update(report)
            self._coverage.note(
                {h.stream: (h.decoded, h.state == "live") for h in report}, time.time()
            )
            await asyncio.to_thread(self._ruling.lapse, report)
            if tick % _COVERAGE_EVERY == 0:
                await asyncio.to_thread(self._write_coverage)
            if events:
                await asyncio.to_thread(self.outbox.post, (), events)
                self.publisher.wake()
            self.metrics.ready.set(self.stream_statuses.unready() is None)
            await asyncio.sleep(_TICK)

    async def _parts(self) -> list[Part]:
        notifiers = await asyncio.to_thread(self._notifiers.parts)
        refusal = self.config_error or ""
        return [
            *self.stream_statuses.parts(),
            self._deferred.part(self.stream_statuses.report),
            *list_parts(self.snapshot, self._lists, refusal),
            *notifiers,
            *(self.publisher.part(), self._disk.part(), self._retention.clock.part()),
            *self._heartbeat.parts(),
            config_part(refusal, has_desks=any(self._desks.values())),
        ]

    def _upkeep(self) -> None:
        self._deferred.save()
        with self._disk.surviving("detections"):
            clock = self._retention.clock
            if not (clock.stepped and clock.part().cause):  # its periods may not have ended
                self._reports.turn(self.snapshot)
        with self._disk.surviving("detections"):
            self.unstored.keep()
        if self.outbox.look_for_others():
            self._posted("", None)

    async def keep_up(self) -> None:
        while True:
            await asyncio.to_thread(self._upkeep)
            await asyncio.sleep(_UPKEEP_TICK)

    def set_aside(self) -> list[SetAside]:
        """Blocks."""
        return self._set_aside.listed()

    async def resend(self, number: int) -> bool:
        return await asyncio.to_thread(self._set_aside.ask_again, number)

    async def discard(self, number: int) -> bool:
        return await asyncio.to_thread(self._set_aside.remove, number)

    async def accept_list(self, title: str) -> bool:
        """Fetches a list that was held back, and takes it as it is."""
        return await self._lists.accept(title)

    async def try_stream(self, stream: StreamConfig) -> tuple[bool, str]:
        ((_, well, detail),) = await asyncio.to_thread(lambda: list(try_streams([stream])))
        return well, detail

    def status(self) -> DaemonStatus:
        statuses, publisher = self.stream_statuses, self.publisher
        return DaemonStatus(
            statuses.unready(),
            statuses.stuck,
            publisher.connected,
            publisher.problem,
            self.outbox.pending,
            self.config_error,
            self._health.record.parts(),
        )

    def streams(self) -> list[StreamStatus]:
        return self.stream_statuses.statuses()

    @asynccontextmanager
    async def running(self) -> AsyncIterator[list["asyncio.Task[None]"]]:
        """Gives its tasks: if one of those ends, the daemon must."""
        decoding, storing = ExitStack(), ExitStack()
        tasks: list[asyncio.Task[None]] = []
        try:
            storing.callback(self._write_coverage)
            storing.callback(self._notifiers.close)
            storing.enter_context(self._retention)
            storing.enter_context(self._writer)
            await asyncio.to_thread(decoding.enter_context, self._workers)
            decoding.enter_context(self._backfiller)
            await self.adopt(self.snapshot)
            storing.enter_context(self._deferred)
            await self._health.check()
            work = (
                self.publisher.run(),
                self.watch_files(),
                self.watch_streams(),
                self._health.run(),
                self.keep_up(),
                self._lists.run(),
                self._heartbeat.run(),
            )
            tasks += map(asyncio.create_task, work)
            yield list(tasks)
        finally:
            for task in tasks[1:]:
                task.cancel()
            await asyncio.to_thread(decoding.close)
            streams = self.snapshot.config.streams
            self.stream_statuses.update(
                [Health(s.id, 0, "down", "Namedrop has stopped") for s in streams]
            )
            self.publisher.stop()
            await asyncio.gather(
                asyncio.to_thread(storing.close),
                *(asyncio.wait([task], timeout=_FAREWELL) for task in tasks[:1]),
            )
            for task in tasks:
                task.cancel()
