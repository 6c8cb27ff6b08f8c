"""The coordinator: owns the watchlist, the stores and MQTT, and tells the workers what to hear."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Protocol

import structlog

from monitor.clock import Seconds
from monitor.daemon import logs, names, systemd
from monitor.daemon.alerts import AlertDesk
from monitor.daemon.backfill import Backfiller
from monitor.daemon.board import Board
from monitor.daemon.config import Config
from monitor.daemon.keeper import Keeper
from monitor.daemon.languages import Languages, stamps
from monitor.daemon.loading import load_config
from monitor.daemon.lookback import LookBack
from monitor.daemon.messages import Alert, Health, Heard, Plan
from monitor.daemon.setup import RESTART_ONLY, Setup, files_named
from monitor.daemon.worker import Worker
from monitor.errors import NamedropError
from monitor.matching.scanning import cores
from monitor.publish.broker import Broker, embedded_broker
from monitor.publish.metrics import Metrics
from monitor.publish.mqtt import Publisher
from monitor.store.directory import DataDirectory
from monitor.store.outbox import Outbox

_TICK: Seconds = 0.25
_FILE_TICK: Seconds = 0.1
# These add up to under the five seconds in which a stop must be over.
_DRAIN, _FAREWELL = 1.2, 1.5

log = structlog.get_logger()


class Workers(Protocol):
    def apply(self, plan: Plan) -> None: ...
    def health(self) -> list[Health]: ...
    def stop(self, patience: Seconds) -> None: ...


class Coordinator:
    """Made by `coordinating`. Its coroutines and attributes belong to the event loop."""

    def __init__(
        self, setup: Setup, path: Path | None, data: DataDirectory, broker: Broker, base_url: str
    ) -> None:
        self.setup, self.data, self.broker, self.base_url = setup, data, broker, base_url
        self.config_error: str | None = None
        self.metrics, self.languages = Metrics(), Languages()
        self._path, self._loop = path, asyncio.get_running_loop()
        self._changing = asyncio.Lock()
        self._reload_asked = False
        self._watched = stamps(
            [*filter(None, [path]), *files_named(setup.config), *setup.examples()]
        )
        self._keeper = Keeper(data, lambda: self.setup.config, self.metrics)
        self.outbox = Outbox(
            data.detections, lambda error: self._keeper.complain("detections", error)
        )
        self.metrics.outbox.set_function(lambda: self.outbox.pending)
        mqtt = setup.config.mqtt
        version = 3 if mqtt.embedded or mqtt.version == "3.1.1" else 5 if mqtt.version else None
        self.publisher = Publisher(broker, self.outbox, self.metrics, version=version)
        self.board = Board(self.metrics, self.publisher.retain)
        self._desk = AlertDesk(self.outbox, self.metrics, base_url, self._posted)
        self._backfiller = Backfiller(self._take)
        self._workers: Workers | None = None

    @property
    def lookback(self) -> LookBack:
        return LookBack(self.setup.config, self.data, self.languages, self.base_url)

    def _posted(self, payload: str, heard_at: Seconds | None) -> None:
        with suppress(RuntimeError):  # the loop has closed; the letter is in the outbox
            self._loop.call_soon_threadsafe(self.publisher.wake, payload, heard_at)

    def _take(self, alerts: Sequence[Alert]) -> None:
        self._desk.take(alerts, self.setup.config.cooldown)

    def _heard(self, heard: Heard) -> None:
        self._keeper.add(heard)
        self._take(heard.alerts)

    def _start_workers(self) -> Workers:
        config = self.setup.config
        if config.cluster is None:
            # The spare thread works while another waits for the GIL, or for an alert to be stored.
            return Worker(config.decoding.threads or cores() + 1, self._heard, self.languages)
        from monitor.daemon.cluster import Cluster

        return Cluster(config.cluster, config.decoding.threads or 1, self._heard, self.languages)

    async def adopt(self, setup: Setup) -> None:
        """Raises NamedropError, with nothing changed, if the set-up cannot be used."""
        logs.hide(setup.config.secrets())
        first = self._workers is None
        self._workers = self._workers or await asyncio.to_thread(self._start_workers)
        await asyncio.to_thread(self._workers.apply, setup.plan())
        before = set() if first else {s.language for s in self.setup.config.streams}
        self.setup = setup
        lists = {item.path.stem for item in setup.config.watchlists} | {
            e.watchlist for e in setup.entries
        }
        self.metrics.follow(
            (stream.id for stream in setup.config.streams), lists or [names.CONSOLE]
        )
        self.metrics.names.set(len(setup.entries))
        self.metrics.config_valid.set(self.config_error is None)
        self.board.follow(setup.config.streams)
        self._backfiller.consider((self.lookback, setup.entries))
        for warning in setup.warnings[:50]:
            log.warning(warning)
        for code in sorted({stream.language for stream in setup.config.streams} - before):
            language = self.languages.get(setup.config.resources(code))
            log.info(
                "language",
                code=code,
                spelling=language.speller.description,
                tiers=",".join(language.decoder.tiers),
            )
            for warning in language.warnings:
                log.warning(warning)

    async def edit(self, change: Callable[[Setup], names.Edits]) -> None:
        """Applies and stores the console's edits, as `change` leaves them."""
        async with self._changing:
            before = self.setup
            setup = await asyncio.to_thread(lambda: before.edited(change(before)))
            await self.adopt(setup)
            try:
                await asyncio.to_thread(
                    self.data.detections.set_note, names.EDITS_NOTE, setup.edits
                )
            except Exception:  # an edit that would not survive a restart is not made
                await self.adopt(before)
                raise

    def ask_reload(self) -> None:
        self._reload_asked = True

    def _read_again(self) -> Setup:
        old = self.setup.config
        self._watched = stamps(self._watched)
        config = load_config(self._path) if self._path else old
        self._watched = (
            stamps([*filter(None, [self._path]), *files_named(config), *self.setup.examples()])
            | self._watched
        )
        for key in RESTART_ONLY:
            if getattr(config, key) != getattr(old, key):
                log.warning("this change takes effect at the next start", key=key)
        if config.decoding.threads != old.decoding.threads:
            log.warning("this change takes effect at the next start", key="decoding.threads")
        config = config.model_copy(update={key: getattr(old, key) for key in RESTART_ONLY})
        setup = Setup.read(config, self.setup.edits)
        self._watched = stamps(setup.examples()) | self._watched
        return setup

    async def _reload(self) -> None:
        async with self._changing:
            try:
                await self.adopt(await asyncio.to_thread(self._read_again))
                self.config_error = None
                log.info(
                    "reloaded",
                    streams=len(self.setup.config.streams),
                    names=len(self.setup.entries),
                )
            except Exception as error:  # whatever is wrong with the new files, the old ones stand
                cause = str(error) if isinstance(error, NamedropError) else repr(error)
                self.config_error = logs.scrub(cause)
                log.error("reload refused; the running set-up stays", cause=cause)
            self.metrics.config_valid.set(self.config_error is None)

    async def watch_files(self) -> None:
        """A changed file is read once it has stopped changing."""
        seen = self._watched
        while True:
            await asyncio.sleep(_FILE_TICK)
            previous, seen = seen, await asyncio.to_thread(stamps, list(self._watched))
            if self._reload_asked or (seen != self._watched and seen == previous):
                self._reload_asked = False
                await self._reload()

    async def watch_streams(self) -> None:
        assert self._workers
        petted = 0.0
        while True:
            events = self.board.update(await asyncio.to_thread(self._workers.health))
            await asyncio.to_thread(self.outbox.post, (), events)  # also retries after a full disk
            if events:
                self.publisher.wake()
            self.metrics.ready.set(self.board.unready() is None)
            if not self.board.stuck and time.monotonic() - petted > 1:
                petted = time.monotonic()
                systemd.notify("WATCHDOG=1")
            await asyncio.sleep(_TICK)

    async def stop(self, publishing: "asyncio.Task[None]") -> None:
        systemd.notify("STOPPING=1")
        self._backfiller.consider(None)
        if self._workers:
            await asyncio.to_thread(self._workers.stop, _DRAIN)
        self.board.update(
            [Health(s.id, 0, "down", "Namedrop has stopped") for s in self.setup.config.streams]
        )
        self.publisher.stop()
        await asyncio.gather(
            asyncio.to_thread(self._keeper.stop), asyncio.wait([publishing], timeout=_FAREWELL)
        )
        publishing.cancel()


@asynccontextmanager
async def coordinating(
    config: Config, path: Path | None, base_url: str
) -> AsyncIterator[tuple[Coordinator, list["asyncio.Task[None]"]]]:
    """A running coordinator, and its tasks: if one of those ends, the daemon must."""
    logs.hide(config.secrets())
    setup = await asyncio.to_thread(Setup.read, config, {})
    broker = config.mqtt.broker()
    broker.tls_context()
    async with AsyncExitStack() as stack:
        data = stack.enter_context(DataDirectory(config.data_dir, writable=True))
        if edits := data.detections.note(names.EDITS_NOTE):
            setup = replace(setup.edited(edits), warnings=setup.warnings)
        if config.mqtt.embedded:
            broker = replace(
                broker, port=await stack.enter_async_context(embedded_broker(broker.port))
            )
        coordinator = Coordinator(setup, path, data, broker, base_url)
        try:
            await coordinator.adopt(setup)
        except BaseException:
            await coordinator.stop(asyncio.create_task(asyncio.sleep(0)))
            raise
        publishing = asyncio.create_task(coordinator.publisher.run())
        stack.push_async_callback(coordinator.stop, publishing)
        watching = [
            asyncio.create_task(coordinator.watch_files()),
            asyncio.create_task(coordinator.watch_streams()),
        ]
        for task in watching:
            stack.callback(task.cancel)
        yield coordinator, [publishing, *watching]
