"""Opening the data directory and the broker, and starting a coordinator on them."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, ExitStack, asynccontextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from monitor.config import edits as name_edits
from monitor.config import secrets
from monitor.config.schema import Config
from monitor.config.snapshot import Snapshot
from monitor.coordinator.coordinator import Coordinator, Process
from monitor.coordinator.disk import Disk
from monitor.publish.broker import stable_client_id
from monitor.publish.embedded import embedded_broker
from monitor.publish.metrics import Metrics
from monitor.store.detections import STORAGE_ERRORS
from monitor.store.directory import DataDirectory
from monitor.store.sessions import SessionLog


@asynccontextmanager
async def coordinating(
    config: Config, path: Path | None, base_url: str, process: Process
) -> AsyncIterator[tuple[Coordinator, list["asyncio.Task[None]"]]]:
    """A running coordinator, and its tasks: if one of those ends, the daemon must."""
    secrets.hide(config.secrets())
    broker = config.mqtt.broker()
    broker = replace(broker, client_id=broker.client_id or stable_client_id(config.data_dir))
    broker.tls_context()
    async with AsyncExitStack() as stack:
        stopped = stack.enter_context(ExitStack())
        data = stack.enter_context(DataDirectory(config.data_dir, writable=True))
        edits = data.detections.notes.get(name_edits.EDITS_NOTE) or {}
        snapshot = await asyncio.to_thread(Snapshot.read, config, edits)
        if snapshot.edits != edits:
            with suppress(*STORAGE_ERRORS):  # they lapse again at the next start
                data.detections.notes.set(name_edits.EDITS_NOTE, snapshot.edits)
        disk, embedded = Disk(data.path, Metrics()), None
        disk.measure()
        stopped.callback(disk.reserve.regain)
        data.detections.database.make_room = disk.reserve.release
        if config.mqtt.embedded:
            sessions = SessionLog(data.path, partial(disk.report, "detections"))
            sessions.database.make_room = disk.reserve.release
            stack.callback(sessions.close)
            embedded = await stack.enter_async_context(embedded_broker(broker.port, sessions))
            broker = replace(broker, port=embedded.port)
        coordinator = Coordinator(snapshot, path, data, disk, broker, embedded, base_url, process)
        stack.callback(coordinator.unstored.keep_at_last)
        yield coordinator, await stack.enter_async_context(coordinator.running())
