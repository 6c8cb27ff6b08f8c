"""Surviving a full or failing disk, and saying so without flooding the log."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

import structlog

from monitor.clock import Seconds
from monitor.publish.metrics import Metrics

_LOG_EVERY: Seconds = 60.0
# Every store is written more often than this, so one with no newer failure is working again.
_FAILING_FOR: Seconds = 15.0

log = structlog.get_logger()


class StorageErrors:
    def __init__(self, metrics: Metrics) -> None:
        self._metrics = metrics
        self._logged: dict[str, Seconds] = {}
        self._failed: dict[str, tuple[Seconds, str]] = {}

    def report(self, store: str, error: Exception) -> None:
        self._metrics.storage_errors.labels(store).inc()
        self._failed[store] = (time.monotonic(), str(getattr(error, "strerror", None) or error))
        if time.monotonic() - self._logged.get(store, -_LOG_EVERY) >= _LOG_EVERY:
            self._logged[store] = time.monotonic()
            log.error("cannot write to the data directory", store=store, cause=repr(error))

    @contextmanager
    def surviving(self, store: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # a full or failing disk must not end the thread
            self.report(store, error)

    def failing(self) -> dict[str, str]:
        """Each store that has lately failed, with the cause."""
        recent = time.monotonic() - _FAILING_FOR
        return {s: cause for s, (moment, cause) in list(self._failed.items()) if moment > recent}
